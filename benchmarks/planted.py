"""Random problems with one known solution, in any units, on every kind of set and part.

In natural variables z, G(z − z*) is strictly monotone or pseudomonotone and is zero at z*. The
problem's variables are x = origin + units·z, and its operator is G/units minus a normal to the set
at x*.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from eqcy import Problem, bifunctions, mappings, operators, sets

SETS = [
    "whole", "box", "polyhedron", "sparse", "simplex", "ball", "ellipsoid", "l1ball", "cone",
    "levelset", "custom", "product", "intersection",
]  # fmt: skip
PARTS = {
    "operator": "an operator",
    "bifunction": "a bifunction, by differences",
    "subgradient": "a bifunction with its subgradient",
    "quadratic": "`Quadratic`",
    "l1": "an operator with an `L1` term",
    "mapping": "a mapping",
    "both": "an operator and a projection",
}
SHAPES = ["affine", "cubic", "pole", "saturating", "flat", "bump"]
RESTATEMENTS = ["rows", "repeated", "custom", "levelset", "far ball", "far plane"]
# On both sides of each size at which a method, a factorisation or a projection changes.
SIZES = [59, 61, 199, 201, 299, 301, 399, 401, 499, 501, 999, 1001, 1999, 2001]
DATA_ROUNDING = 1e-13  # of x: a few roundings of the data, times the condition number


class Planted(NamedTuple):
    problem: Problem
    solution: np.ndarray
    units: np.ndarray
    part: str
    label: str

    def error(self, x):
        """In natural variables, which are of size one, less what rounding the data may cause."""
        rounding = DATA_ROUNDING * np.abs(self.solution / self.units).max()
        return np.abs((x - self.solution) / self.units).max() - rounding


def _matrix(random, n, symmetric):
    if n > 30:
        side = random.uniform(-0.4, 0.4, (2, n - 1))
        bands = [side[0], random.uniform(1, 3, n), side[0 if symmetric else 1]]
        return sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")
    B, S = random.normal(size=(2, n, n)) / n**0.5
    return B @ B.T + 0.5 * np.eye(n) + (0 if symmetric else S - S.T)


def _shape(name, M, z):
    """G(d) for d = z − z*, and its potential where M is symmetric."""

    def energy(d):
        return d @ (M @ d) / 2

    return {
        "cubic": (lambda d: M @ d + d**3, lambda d: energy(d) + (d**4).sum() / 4),
        "pole": (
            lambda d: 0.1 * (M @ d) + 1 / z - 1 / (z + d),
            lambda d: 0.1 * energy(d) + (d / z - np.log(z + d)).sum(),
        ),
        "saturating": (lambda d: np.tanh(4 * d) + 1e-3 * (M @ d), None),
        "flat": (lambda d: np.expm1(12 * d) / 12, None),
        "bump": (lambda d: np.exp(-8 * np.mean(d**2)) * (M @ d), None),
    }.get(name, (lambda d: M @ d, energy))


def _box(random, z, units, positive):
    side = random.integers(-1, 2, z.size) * (random.random() < 0.8)
    if not positive:
        z[(side < 0) & (random.random(z.size) < 0.5)] = 0
    lb = np.where(side < 0, z, positive if positive else np.where(z > 0, 0, -np.inf))
    ub = np.where(side > 0, z, np.inf if random.random() < 0.7 else 10.0)
    return lb * units, ub * units, side * random.random(z.size) / units


def _rows(random, z, units, thin):
    n = z.size
    m = max(n // 4, 1) if thin else min(n // 2 + 1, 8)
    if thin:
        columns = np.arange(4 * m) % n
        A = sparse.csr_array((random.normal(size=4 * m), (np.arange(4 * m) // 4, columns)), (m, n))
    else:
        A = random.normal(size=(m, n))
    tight = random.random(m) < 0.6
    normal = A.T @ (tight * random.random(m))
    factors = 10 ** random.uniform(-3, 3, m)
    rows = sparse.diags_array(factors) @ A @ sparse.diags_array(1 / units)
    return rows, factors * (A @ z + ~tight), normal / units


def _set(name, random, z, units, positive, origin):
    """The set, and a normal to it at the solution. It may move z, to put it on a face."""
    n, active = z.size, random.random() < 0.7
    if name == "whole":
        return sets.Whole(n), np.zeros(n)
    if name in ("box", "custom", "polyhedron", "sparse"):
        lb, ub, normal = _box(random, z, units, positive)
        lb, ub = lb + origin, ub + origin
        if name == "box":
            return sets.Box(lb, ub), normal
        if name == "custom":
            return sets.Custom(lambda x: np.clip(x, lb, ub), n), normal
        A, b, more = _rows(random, z, units, name == "sparse")
        return sets.Polyhedron(A, b + A @ origin, lb=lb, ub=ub), normal + more
    if name == "product" and n > 1:
        k, kinds = n // 2, random.choice(["box", "ball", "simplex", "l1ball", "ellipsoid"], 2)
        first = _set(kinds[0], random, z[:k], units[:k], positive, origin[:k])
        second = _set(kinds[1], random, z[k:], units[k:], positive, origin[k:])
        return sets.Product(first[0], second[0]), np.append(first[1], second[1])
    if name == "intersection":
        first = _set("box", random, z, units, positive, origin)
        second = _set(random.choice(["ball", "ellipsoid"]), random, z, units, positive, origin)
        return sets.Intersection(first[0], second[0]), first[1] + second[1]
    if name in ("simplex", "l1ball"):
        unused = (random.random(n) < 0.3) & (np.arange(n) != units.argmax()) & (not positive)
        z[unused] = 0
        price = (random.random() + 0.1) / units.max()
        if name == "simplex":
            C = sets.Simplex(n, units @ z)
            if origin.any():
                C = sets.Polyhedron(A_eq=[np.ones(n)], b_eq=units @ z + origin.sum(), lb=origin)
            return C, price - unused * random.random(n) / units
        signs = np.where(unused, random.uniform(-1, 1, n), 1)
        return sets.L1Ball(origin, (units @ z) * (2 - active)), active * price * signs
    if name == "cone" and n > 1 and not origin.any():
        units[0] = units.max()
        x = units * z
        z[0] = np.linalg.norm(x[1:]) / units[0] + (not active)
        normal = np.append(-1, x[1:] / np.linalg.norm(x[1:])) / units[0]
        return sets.SecondOrderCone(n), active * normal
    if name in ("ellipsoid", "levelset"):
        axes, level = units**-2.0, (z @ z) * (2 - active) or 1.0
        if name == "ellipsoid":
            return sets.Ellipsoid(axes, origin, level**0.5), active * z / units
        C = sets.LevelSet(
            lambda x: axes @ (x - origin) ** 2 - level, lambda x: 2 * axes * (x - origin), n
        )
        return C, active * z / units
    x = units * z
    return sets.Ball(origin, np.linalg.norm(x) * (2 - active)), active * x / units.max() ** 2


def _restated(C, how, solution, units):
    """The same set written another way, or with a constraint that is far from active."""
    n, (A, lo, hi, lb, ub) = C.n, C.linear
    if how == "custom":
        return sets.Custom(lambda x: C.project(x) if np.isfinite(x).all() else x, n)
    if how == "levelset" and isinstance(C, sets.Ball):
        return sets.LevelSet(lambda x: np.linalg.norm(x - C.center) - C.radius, None, n)
    if how in ("rows", "repeated") and C.is_polyhedral:
        A, identity = sparse.csr_array(A), sparse.eye_array(n, format="csr")
        rows, limits = sparse.vstack([A, -A, identity, -identity], "csr"), np.r_[hi, -lo, ub, -lb]
        kept = np.tile(np.flatnonzero(limits < np.inf), 1 + (how == "repeated"))
        if kept.size:
            rows = rows[kept] if n > 30 else rows[kept].toarray()
            return sets.Polyhedron(rows, limits[kept])
    if how == "far plane":
        return sets.Intersection(C, sets.Halfspace(1 / units, (solution / units).sum() + 1e6))
    return sets.Intersection(C, sets.Ball(solution + units, 50 * np.linalg.norm(units)))


def planted(
    seed, n=None, kind=None, part=None, shape=None, spread=None, *,
    offset=0, restated=None, penalty=0, constant=0,
):  # fmt: skip
    """What is not given is drawn. The units span `spread` orders of magnitude.

    Most variables lie `offset` units from 0. The set is `restated` in one of `RESTATEMENTS`. F
    gains a `penalty` on a few directions, and a cost gains a `constant`.
    """
    random = np.random.default_rng(seed)
    drawn = [random.choice(options) for options in ([1, 2, 3, 5, 12], SETS, [*PARTS], SHAPES)]
    n, kind, part, shape = (a or b for a, b in zip((n, kind, part, shape), drawn, strict=True))
    spread = (random.choice([0, 4, 10]), spread)[spread is not None]
    if part in ("bifunction", "subgradient") and shape not in ("affine", "cubic", "pole"):
        shape = "cubic"
    if part == "bifunction" and n > 30:
        part = "subgradient"
    if part == "quadratic" or (part == "mapping" and shape != "saturating"):
        shape = "affine"
    if shape == "bump" and part == "l1":
        part = "operator"
    if shape == "pole" and kind in ("whole", "custom"):
        kind = "box"
    exponents = random.random(n)
    exponents = (exponents - exponents.min()) / (np.ptp(exponents) or 1)
    units = 10 ** (spread * (exponents - random.random()))
    z = random.uniform(0.5, 2, n)
    twists = np.random.default_rng([seed, 1])
    margin = max(1e-9, DATA_ROUNDING * offset)  # between a pole and the bounds
    origin = offset * units * twists.uniform(-1, 1, n) * (twists.random(n) < 0.8)
    C, normal = _set(kind, random, z, units, margin * (shape == "pole"), origin)
    if shape == "pole" and kind != "box":
        C = sets.Intersection(C, sets.Box(origin + margin * units, np.inf))
    solution = origin + units * z
    C = _restated(C, restated, solution, units) if restated else C
    M = _matrix(random, n, part in ("bifunction", "subgradient", "mapping"))
    if penalty:
        B = sparse.csr_array(twists.normal(size=(max(min(n // 2, 3), 1), n)) / n**0.5)
        M = M + penalty * (B.T @ B if n > 30 else (B.T @ B).toarray())
    G, potential = _shape(shape, M, z)
    weights = random.random(n) / units if part == "l1" else 0
    force = normal + weights * np.where(solution == 0, random.uniform(-1, 1, n), np.sign(solution))

    def F(x):
        d = (x - solution) / units
        return G(d) / units - force * (np.exp(-8 * np.mean(d**2)) if shape == "bump" else 1)

    def cost(x):
        return potential((x - solution) / units) - force @ (x - origin) + constant

    inverse, step = sparse.diags_array(1 / units), 0.2 / (1 + penalty)
    matrix = inverse @ M @ inverse
    explicit = shape == "affine" and random.random() < 0.5
    operator = operators.Affine(matrix, F(np.zeros(n))) if explicit else F
    parts = {
        "operator": lambda: {"operator": operator},
        "bifunction": lambda: {"bifunction": lambda x, y: cost(y) - cost(x)},
        "subgradient": lambda: {
            "bifunction": bifunctions.Function(lambda x, y: cost(y) - cost(x), lambda x, y: F(y))
        },
        "quadratic": lambda: {
            "bifunction": bifunctions.Quadratic(
                matrix - 0.1 * inverse @ inverse, 0.1 * inverse @ inverse, F(np.zeros(n))
            )
        },
        "l1": lambda: {"bifunction": bifunctions.Mixed(operator, bifunctions.L1(weights))},
        "mapping": lambda: {"fixed_points": lambda x: x - step * units * G((x - solution) / units)},
        "both": lambda: {
            "operator": operator,
            "fixed_points": mappings.Projection(sets.Box(-np.inf, solution + units * (z > 1))),
        },
    }[part]()
    x0 = None if random.random() < 0.5 else origin + units * random.uniform(0.1, 4, n)
    # From 0, the other shapes vanish or overflow, and nothing shows that a tiny unit matters.
    if x0 is None and offset and (shape not in ("affine", "cubic") or units.min() < 1e-2):
        x0 = origin
    added = {"offset": offset, "restated": restated, "penalty": penalty, "constant": constant}
    label = f"seed {seed}: n = {n}, {kind}, {part}, {shape}, units over 1e{spread}"
    label += "".join(f", {name} {value}" for name, value in added.items() if value)
    return Planted(Problem(C, **parts, x0=x0), solution, units, str(part), label)
