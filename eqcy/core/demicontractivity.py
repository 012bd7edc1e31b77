"""Whether mappings move points towards their fixed points: exactly for matrices, else by sampling.

S is demicontractive with the constant κ if ⟨x − S x, x − p⟩ >= ½(1 − κ)‖x − S x‖² for each fixed
point p. Then the mix κ x + (1 − κ) S x is no farther from p than x is. In ℓp that is the test.
"""

import numpy as np
from scipy import sparse

from eqcy import mappings
from eqcy.core.constraints import ROUNDING
from eqcy.core.monotonicity import negative_curvature
from eqcy.core.problem import Problem
from eqcy.core.reduction import rounding_of
from eqcy.core.sampling import Sampler, sample_count, samplers
from eqcy.functions.maps import Map
from eqcy.functions.wrapping import is_matrix_free
from eqcy.linalg.arrays import AnyMatrix, Array
from eqcy.linalg.spectra import scaled
from eqcy.spaces.geometry import Geometry

_TOLERANCE = 1e-6  # of a cosine
_NEGLIGIBLE = 1e-9  # of the samples' spread: a shorter x − S x may be the rounding of S's own data
_WAY_BACK = 0.5 ** np.arange(
    1, 8
)  # shares of the way from p to the start; such points may be fixed
# Random points miss a few directions in which S overshoots. The power method turns towards them.
_POWER_STEPS = 20
_POWER_LENGTH = 0.1  # of the sampler's spread


def _holds_for_matrix(problem: Problem, M: AnyMatrix, fixed: Array, kappa: float) -> bool:
    identity = sparse.eye_array(problem.n) if sparse.issparse(M) else np.eye(problem.n)
    weights = problem.space.inner_weights
    R = scaled(weights, identity - M)
    form = R - (1 - kappa) / 2 * (identity - M).T @ R + rounding_of(M) * scaled(weights, identity)
    return negative_curvature(form, problem.feasible_set.linear, fixed) is None


def _holds_on_samples(
    S: Map, geometry: Geometry, sampler: Sampler, fixed: Array, kappa: float
) -> bool:
    J, length = geometry.dual, geometry.measure

    def noise(x: Array) -> float:
        return _NEGLIGIBLE * length(np.abs(x - fixed) + sampler.spread) + ROUNDING * length(x)

    def fails(x: Array, image: Array, p: Array) -> bool:
        residual, distance = J(x) - J(image), length(x - p)
        mix = geometry.primal(J(x) - (1 - kappa) * residual)
        least = geometry.lyapunov(x, mix) / (2 * (1 - kappa)) if kappa < 1 else 0.0
        allowed = (_TOLERANCE * length(x - image) + noise(x)) * (distance + length(x - image))
        return bool(residual @ (x - p) < least - allowed)

    way_back = [fixed + share * (sampler.inside(sampler.centers[0]) - fixed) for share in _WAY_BACK]
    others = [p for p in way_back if length(p - S(p)) <= noise(p)][:1]
    error = fixed - S(fixed)  # it is itself only approximate

    def violated_at(x: Array, image: Array) -> bool:
        return any(fails(x, image, p) for p in others) or (
            fails(x, image, fixed) and fails(x, image + error, fixed)
        )

    samples = [(x, S(x)) for x in way_back + sampler.points(sample_count(fixed.size))]
    x, image = max(samples, key=lambda pair: np.nan_to_num(length(pair[0] - pair[1])))
    for _ in range(_POWER_STEPS):
        if not length(x - image) > noise(x):
            break
        x = sampler.pair_along(fixed, x - image, _POWER_LENGTH)[1]
        samples.append((x, image := S(x)))
    return not any(violated_at(*sample) for sample in samples)


def are_demicontractive(problem: Problem, x0: Array, fixed: Array, kappa: float = 1.0) -> bool:
    """Whether each mapping is so with that constant, given a common fixed point."""
    geometry = problem.space.geometry()
    for S in (member for mapping in problem.fixed_points for member in mapping.members()):
        if S.is_quasi_nonexpansive:
            continue
        if isinstance(S, mappings.Affine) and geometry.p == 2 and not is_matrix_free(S.M):
            if not _holds_for_matrix(problem, S.M, fixed, kappa):
                return False
            continue
        with np.errstate(all="ignore"):
            for sampler in samplers(problem, [x0, fixed]):
                if not _holds_on_samples(S.kernel(geometry), geometry, sampler, fixed, kappa):
                    return False
    return True
