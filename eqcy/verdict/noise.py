"""The noise of a user's function, measured by differences of high order (Moré and Wild, 2011)."""

from typing import NamedTuple

import numpy as np

from eqcy.functions.undefined import notes
from eqcy.functions.wrapping import guarded_value
from eqcy.linalg.arrays import Array
from eqcy.verdict.criterion import Criterion
from eqcy.verdict.scale import ResidualScale

_POINTS, _ORDER = 8, 4  # values on a line, and the order of their differences
_SPREAD = 70**0.5  # of the fourth differences of noise with a standard deviation of 1
_DEVIATIONS = 5  # standard deviations, taken as the bound on an error
# The spacing grows until a row has left the steps of its rounding. A smooth F adds nothing to
# the fourth differences below the last.
_SPACINGS = 10.0 ** np.arange(-12, -3.5, 1)
_LAST_DIGITS = 1e-14  # of x: a shorter spacing would only measure the rounding of x
_SLOPE_STEP = 1e-2  # relative, for the terms: long enough that noise does not distort them
_GRID_SHARE = 10  # values on a grid have errors of at least their smallest step over this
_SMALL = 1e-4  # a variable below this size may be zero but for the noise
_ORDINARY = 1e-13  # rounding that the usual difference steps already allow for
_LOOSEST = 1e-2  # beyond this tolerance it is no longer noise that is in the way
_LOOSEST_WITH_KINKS = 1e-5  # a jump in F among the values looks like large noise
_NOTICEABLE = 10  # noise below tol over this is not what stopped the run
_TOL_MARGIN = 3  # the tolerance suggested is a power of ten at least this many times the noise


class Noise(NamedTuple):
    """F's errors at a point, which passes the test at the tolerance `reachable`."""

    level: float  # as a share of F's terms
    reachable: float
    single: bool  # F returns single-precision numbers

    def __str__(self) -> str:
        cause = "returns float32 numbers, whose noise is" if self.single else "has noise of"
        return (
            f"your function {cause} about {self.level:.0e} of its terms, which is more than tol "
            f"allows; tol={self.reachable:g} is within reach, and this point passes it"
        )


def _along(scale: ResidualScale, x: Array, lengths: Array, steps: Array) -> Array:
    """F at x plus these multiples of one direction. It is one-sided, as x may lie on a kink."""
    lb, ub = scale.bounds()
    random = np.random.default_rng(0)
    move = lengths * random.uniform(0.5, 1.5, x.size) * random.choice([-1, 1], x.size)
    farthest = x + _SLOPE_STEP * move
    move = np.where((lb <= farthest) & (farthest <= ub), move, -move)
    return np.array([guarded_value(scale.field, np.clip(x + t * move, lb, ub)) for t in steps])


def _terms(scale: ResidualScale, x: Array, lengths: Array) -> Array:
    near, far = _along(scale, x, lengths, np.array([0, _SLOPE_STEP]))
    return np.abs(near) + np.abs(far - near) / _SLOPE_STEP


def _errors(scale: ResidualScale, x: Array, spacings: list[Array], rows: Array) -> Array:
    """A bound on the error of each row, from the first spacing that resolves it."""
    errors, pending = np.zeros(x.size), rows.copy()
    for lengths in spacings:
        if not pending.any():
            break
        values = _along(scale, x, lengths, np.arange(1.0, _POINTS + 1))
        steps = np.diff(values, axis=0)
        resolved = pending & ((steps != 0).sum(axis=0) > _POINTS / 2)
        spread = np.sqrt(np.mean(np.diff(values, _ORDER, axis=0) ** 2, axis=0))
        found = _DEVIATIONS * spread / _SPREAD
        if (
            lengths is not spacings[0]
        ):  # the values lie on a grid, and the steps differ by its width
            found = np.maximum.reduce(
                [found, np.ptp(steps, axis=0), np.abs(steps).min(axis=0) / _GRID_SHARE]
            )
        errors[pending] = np.fmax(errors, found)[pending]
        pending &= ~resolved
    return np.nan_to_num(errors)


def _level(scale: ResidualScale, x: Array) -> tuple[float, bool]:
    """The noise as a share of the terms, and whether some is now allowed. Sets `field.noise`."""
    scale.estimate_sizes_at(x)
    own = np.minimum(np.abs(x), scale.sizes()[1])
    absolute = np.where(np.abs(x) < _SMALL, _SMALL, own)
    spacings = [np.maximum(spacing * own, _LAST_DIGITS * np.abs(x)) for spacing in _SPACINGS]
    terms = terms_at_zero = _terms(scale, x, own)
    if (own < absolute).any():
        spacings += [spacing * absolute for spacing in _SPACINGS]
        terms_at_zero = np.fmax(terms, _terms(scale, x, absolute))
    errors = _errors(scale, x, spacings, terms_at_zero > 0)
    # Next to 0 a relative error means nothing, so there the noise itself is the limit.
    allowed = (scale.tol * terms < errors) & (errors <= scale.tol * terms_at_zero)
    scale.allow_noise(np.where(allowed, errors, 0.0))
    shares = errors[errors > 0] / terms_at_zero[errors > 0]
    if shares.size and (typical := float(np.median(shares))) < _LOOSEST:
        scale.field.noise = max(scale.field.noise, typical * (typical > _ORDINARY))
    return float(shares.max(initial=0)), bool(allowed.any())


def noise_at(criterion: Criterion, x: Array, multipliers: Array) -> Noise | None:
    """The noise at x, if x is as close to a solution as that allows."""
    scales, tol = [scale for scale in criterion.scales if not scale.field.affine], criterion.tol
    with np.errstate(all="ignore"):
        levels, allowed = zip(*(_level(scale, x[: scale.n]) for scale in scales), strict=True)
    level, single = max(levels), any(scale.field.single for scale in scales)
    tolerances = [tol] if any(allowed) else []
    kinked = notes.kink or any(scale.kinked for scale in scales)
    if tol / _NOTICEABLE < level < (_LOOSEST_WITH_KINKS if kinked else _LOOSEST):
        first = np.ceil(np.log10(_TOL_MARGIN * max(level, tol)))
        tolerances += [10.0**first, 10.0 ** (first + 1)]
    passed = next((t for t in tolerances if criterion.excess_at(x, multipliers, t) <= 1), None)
    for scale in scales:  # elsewhere the errors may be far smaller, as they are away from a pole
        scale.allow_noise(np.zeros(scale.n))
    return None if passed is None else Noise(level, passed, single)
