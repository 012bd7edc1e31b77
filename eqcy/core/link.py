"""The second half of a split problem: a linear map, and the problem that A x must solve."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eqcy.linalg.arrays import Array
from eqcy.operators.linear_map import LinearMap
from eqcy.operators.product import Product
from eqcy.pickles import stored
from eqcy.verdict.criterion import Criterion
from eqcy.verdict.linked import LinkedCriterion

if TYPE_CHECKING:
    from eqcy.core.problem import Problem

_ROUNDING = 20 * float(np.finfo(float).eps)  # of a sum's terms
_SHARES = 0, 1e-3, 1  # of tol, tried in turn so that a true small entry outlasts the errors


@stored
class Link(NamedTuple):
    """A x solves `problem`."""

    A: LinearMap
    problem: "Problem"

    def rounded(self, x: Array, tol: float) -> Iterator[Array]:
        """A x, with the entries that are within tol of 0 or of a bound moved there.

        A method can put x exactly on such a value, but not its image, whose terms must cancel.
        """
        image, terms, moved = self.A.forward(x), self.A.terms(self.A.forward, x), 0
        _, _, _, lb, ub = self.problem.feasible_set.linear
        target = np.where(np.abs(image - lb) < np.abs(image), lb, 0)
        target = np.where(np.abs(image - ub) < np.abs(image - target), ub, target)
        for share in _SHARES:
            near = np.abs(image - target) <= _ROUNDING * terms + share * tol * np.minimum(terms, 1)
            if (count := np.count_nonzero((image - target)[near])) > moved:
                moved = int(count)
                yield np.where(near, target, image)

    def joined(self, first: Criterion, second: Criterion) -> LinkedCriterion:
        """A new kernel that asks `first` about x, and `second` about A x."""
        _, _, _, lb, ub = self.problem.feasible_set.linear
        return LinkedCriterion(first, Product(self.A), second, self.rounded, lb, ub)
