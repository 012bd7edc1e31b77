"""Bifunctions f of equilibrium problems: f(x, y) >= 0 for all y in C."""

from eqcy.bifunctions._base import Bifunction
from eqcy.bifunctions._function import Function
from eqcy.bifunctions._mixed import L1, Mixed
from eqcy.bifunctions._quadratic import Quadratic

__all__ = ["L1", "Bifunction", "Function", "Mixed", "Quadratic"]
