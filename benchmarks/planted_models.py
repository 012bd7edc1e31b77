"""Small models with known answers, on which a residual alone gives a wrong verdict.

Each takes a seed and returns a `Planted`, whose units are the size of what a user would look at.
"""

from fractions import Fraction

import numpy as np
from planted import Planted
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

from eqcy import Problem, operators, sets
from eqcy.models import Complementarity, MatrixGame, Minimization, NashGame, Player


def _case(problem, x0, solution, unit, name, seed):
    problem.x0 = None if x0 is None else np.array(x0, float)
    units = np.broadcast_to(unit, problem.n)
    return Planted(problem, np.array(solution, float), units, name, f"seed {seed}: {name}")


def _offset(random):
    return 10.0 ** random.choice([0, 3, 5, 7, 9]) * random.uniform(1, 2)


def second_differences(n):
    return sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csc")


def rod(seed, n=None):
    """Heat conduction, with the ends held far above absolute zero. The load is a sine wave."""
    random = np.random.default_rng(seed)
    n, ambient = n or random.choice([10, 50, 300, 2000]), random.choice([300, 1e4])
    K, grid = second_differences(n) * (n + 1) ** 2, np.arange(1, n + 1) / (n + 1)
    rise = random.uniform(0.1, 3) * np.sin(np.pi * grid)
    load = 4 * (n + 1) ** 2 * np.sin(np.pi / (2 * n + 2)) ** 2 * rise
    q = -load - K @ np.full(n, ambient)
    F = operators.Affine(K, q) if seed % 2 else lambda x: K @ x + q
    x0 = np.full(n, ambient) if seed % 3 else None
    return _case(Complementarity(F, np.zeros(n)), x0, ambient + rise, rise.max(), "rod", seed)


def beam(seed, n=None):
    """A beam whose load has risen, from its old deflection."""
    random = np.random.default_rng(seed)
    n, factor = n or random.choice([20, 100, 400]), 1 + 10 ** random.uniform(-3, 0)
    K = second_differences(n) * (n + 1) ** 2
    old = spsolve(K, spsolve(K, np.ones(n)))
    problem = Problem(sets.Box(-np.inf, 1), operator=operators.Affine(K @ K, np.full(n, -factor)))
    return _case(problem, old, factor * old, old.max(), "beam", seed)


def disc(seed):
    """The point of a disc on a map that is nearest a point outside it."""
    random = np.random.default_rng(seed)
    radius, angle = 10 ** random.uniform(0, 3), random.uniform(0, 2 * np.pi)
    center, way = _offset(random) * np.array([0.1, 1]), np.array([np.cos(angle), np.sin(angle)])
    C = sets.LevelSet(lambda x: np.hypot(*(x - center)) - radius, None, 2)
    problem = Problem(C, operator=lambda x: x - center - 3 * radius * way)
    x0 = center + radius * random.uniform(-0.5, 0.5, 2)
    return _case(problem, x0, center + radius * way, radius, "disc", seed)


def depot(seed):
    """The place with the least total distance to some sites on a map, by Weiszfeld's iteration."""
    random = np.random.default_rng(seed)
    width, corner = 10 ** random.uniform(1, 3), _offset(random) * np.array([0.1, 1])
    sites = width * random.random((random.integers(3, 9), 2))
    best = sites.mean(axis=0)
    for _ in range(5000):
        weights = (((best - sites) ** 2).sum(axis=1) + 1) ** -0.5
        best = weights @ sites / weights.sum()

    def cost(x):
        return np.sqrt(((x - corner - sites) ** 2).sum(axis=1) + 1).sum()

    problem = Problem(sets.Whole(2), bifunction=lambda x, y: cost(y) - cost(x))
    problem = problem if seed % 2 else Minimization(cost, sets.Whole(2))
    return _case(problem, corner + sites.mean(axis=0), corner + best, width, "depot", seed)


def kink(seed):
    """Soft thresholding about a point far from 0, as a bifunction that shows only its values."""
    random = np.random.default_rng(seed)
    n, middle = random.integers(1, 4), _offset(random)
    corner, pull = random.uniform(-1, 1, n), random.uniform(-3, 3, n)

    def cost(x):
        return np.abs(x - middle - corner).sum() + ((x - middle - corner - pull) ** 2).sum() / 2

    problem = Problem(
        sets.Box(middle - 5, middle + 5, n), bifunction=lambda x, y: cost(y) - cost(x)
    )
    solution = middle + corner + pull - np.clip(pull, -1, 1)
    return _case(problem, np.full(n, middle), solution, 10, "kink", seed)


def clock(seed):
    """The root of a curved function in a short window of Unix time."""
    random = np.random.default_rng(seed)
    now = random.choice([1.7e9, 1.7e12])
    root, shape = now + random.uniform(1, 9), [lambda d: d + d**3, np.sinh, np.arctan][seed % 3]
    C = sets.Box(now, now + 10) if seed % 2 else sets.Whole(1)
    x0 = None if seed % 4 == 1 else [now + 5]
    return _case(Problem(C, operator=lambda x: shape(x - root)), x0, [root], 1, "clock", seed)


def penalty(seed):
    """The point nearest a target, with a heavy penalty on missing a few equations."""
    random = np.random.default_rng(seed)
    n, weight = random.integers(3, 12), 10.0 ** random.choice([6, 8, 10])
    B, target = random.normal(size=(2, n)), random.normal(size=n)
    b, unit = random.normal(size=2), 1 / weight if seed % 2 else 1
    solution = target - B.T @ np.linalg.solve(B @ B.T + np.eye(2) / weight, B @ target - b)
    C = [
        sets.Box(-50, 50, n),
        sets.Ball(np.zeros(n), 50),
        sets.Custom(lambda x: x.clip(-50, 50), n),
    ][seed % 3]
    problem = Problem(C, operator=lambda x: unit * (x - target + weight * B.T @ (B @ x - b)))
    # Rounding alone leaves an error of about 1e-14 times the weight.
    return _case(problem, np.ones(n), solution, max(1, 1e-8 * weight), "penalty", seed)


def _exact_projection(A, b, point):
    """On two half-spaces, in rational arithmetic."""
    A, b, point = (np.vectorize(Fraction, otypes=[object])(v) for v in (A, b, point))
    (p, q), (_, r) = A @ A.T
    g, h = A @ point - b
    both = np.array([g * r - h * q, h * p - g * q]) / (p * r - q * q)
    for weights in map(np.array, ([0, 0], [g / p, 0], [0, h / r], both)):
        if min(weights) >= 0 and max(A @ (point - weights @ A) - b) <= 0:
            return (point - weights @ A).astype(float)


def wedge(seed, angle=None):
    """The projection on two half-spaces whose normals are nearly opposite."""
    random = np.random.default_rng(seed)
    n, angle = random.integers(2, 7), angle or 10.0 ** -random.integers(5, 13)
    normal, tilt, edge = random.normal(size=(3, n))
    A = np.array([normal, angle * tilt - normal])
    b, point = A @ edge, edge + 3 * random.normal(size=n)
    problem = Problem(sets.Polyhedron(A, b), operator=operators.Affine(np.eye(n), -point))
    unit = max(1, 1e-9 / angle)  # rounding the rows moves the edge by 1e-16 over the angle
    return _case(problem, None, _exact_projection(A, b, point), unit, "wedge", seed)


def trace(seed):
    """Concentrations in equilibrium: a b = K and b − a = c, and a third species d = a/2."""
    random = np.random.default_rng(seed)
    K, c = 10 ** -random.uniform(10, 60), 10 ** random.uniform(-2, 1)
    a = 2 * K / (c + np.sqrt(c * c + 4 * K))

    def F(x):
        return np.array([x[0] * x[1] - K, x[1] - x[0] - c, x[2] - x[0] / 2])

    solution = np.array([a, a + c, a / 2])
    return _case(Complementarity(F, np.zeros(3)), np.ones(3), solution, solution, "trace", seed)


def matrix_game(seed):
    """A zero-sum game with a large constant in all its payoffs."""
    random = np.random.default_rng(seed)
    m, n = random.integers(2, 10, 2)
    A = random.random((m, n)) + 10.0 ** random.choice([3, 5, 7, 9])

    def strategy(losses):
        rows, columns = losses.shape
        found = optimize.linprog(-np.ones(columns), losses - losses.min() + 1, np.ones(rows)).x
        return found / found.sum()

    solution = np.r_[strategy(-A.T), strategy(A)]
    return _case(MatrixGame(A), None, solution, 1, "matrix game", seed)


def duopoly(seed):
    """Two firms with a large fixed cost and, for odd seeds, a cost of changing their output."""
    random = np.random.default_rng(seed)
    unit, fixed = 10.0 ** random.integers(-3, 4), 10.0 ** random.choice([0, 4, 7])
    costs, old = random.uniform(5, 20, 2), random.uniform(20, 35, 2)
    frictions, x = seed % 2 * random.uniform(5, 20, 2), np.zeros(2)
    for k in (0, 1) * 100:
        change = (100 - costs[k] - x[1 - k]) / 2 - old[k]
        x[k] = old[k] + change - np.clip(change, -frictions[k] / 2, frictions[k] / 2)

    def firm(k):
        def cost(x):
            q = x / unit
            return (costs[k] - 100 + q.sum()) * q[k] + frictions[k] * abs(q[k] - old[k]) + fixed

        return Player(cost, strategies=sets.Box(0, 100 * unit if seed % 3 else np.inf))

    return _case(NashGame([firm(0), firm(1)]), None, unit * x, 30 * unit, "duopoly", seed)


MODELS = [rod, beam, disc, depot, kink, clock, penalty, wedge, trace, matrix_game, duopoly]
