"""The ``eqcy`` command."""

from eqcy.cli._main import main

__all__ = ["main"]
