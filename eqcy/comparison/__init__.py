"""Fair comparisons of solvers: one residual for all, with tables and plots."""

from eqcy.comparison._compare import compare
from eqcy.comparison._comparison import Comparison
from eqcy.comparison._run import Run

__all__ = ["Comparison", "Run", "compare"]
