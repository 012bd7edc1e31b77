"""``python -m eqcy``."""

import sys

from eqcy.cli import main

sys.exit(main())
