"""solve() finds the answer beside poles, on plateaus, in tails and in unlike units."""

import markets
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.special import expit, softmax

import eqcy
from eqcy import Problem, bifunctions, mappings, operators, sets
from eqcy.models import Complementarity, Minimization, NashGame, Player

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the models overflow


def assert_finds(problem, solution, x0=None, units=None):
    result = eqcy.solve(problem, x0)
    assert result.success, result
    units = np.abs(solution) if units is None else units
    assert (np.abs(result.x - solution) <= 1e-6 * units).all(), result


@pytest.mark.slow_for(n=[401, 2001, 20_000])
@pytest.mark.parametrize("power", [0.5, 1, 3])
@pytest.mark.parametrize("start", [None, 10, 1e4])
@pytest.mark.parametrize("n", [1, 30, 401, 2001, 20_000])
def test_a_pole_beside_the_bound(n, start, power):
    answer = 10 ** np.random.default_rng(n).uniform(-1, 1, n)
    problem = Problem(sets.Box(1e-9, np.inf, n), operator=lambda x: 1 - (answer / x) ** power)
    assert_finds(problem, answer, start)


@pytest.mark.parametrize("start", [None, 5])
@pytest.mark.parametrize("n", [3, 450])
def test_a_pole_in_a_ball_and_on_a_simplex(n, start):
    shares = np.random.default_rng(n).uniform(0.5, 2, n)
    positive = sets.Box(1e-9, np.inf, n)
    ball = sets.Intersection(positive, sets.Ball(np.zeros(n), 1))
    assert_finds(
        Problem(ball, operator=lambda x: -shares / x), (shares / shares.sum()) ** 0.5, start
    )
    simplex = sets.Intersection(positive, sets.Simplex(n))
    assert_finds(Problem(simplex, operator=lambda x: -shares / x), shares / shares.sum(), start)


def logit_prices(quality, cost, slope):
    """Each markup is 1/(slope (1 − share)), which is a contraction once damped."""

    def mismatch(p):
        return slope * (p - cost) * (1 - softmax(np.append(quality - slope * p, 0))[:-1]) - 1

    return optimize.fsolve(mismatch, np.maximum(quality / slope, cost + 1 / slope), xtol=1e-13)


@pytest.mark.slow_for(form=["game"])
@pytest.mark.parametrize("start", [None, 3, 100])
@pytest.mark.parametrize("form", ["game", "operator"])
@pytest.mark.parametrize(
    ("firms", "cost", "slope"),
    [(1, 20, 1), (1, 500, 0.2), (2, 20, 1), (3, 50, 2), (8, 10, 1), (3, 1, 30)],
)
def test_logit_pricing(firms, cost, slope, form, start):
    random = np.random.default_rng(firms)
    costs = cost + random.random(firms) / slope
    quality = slope * costs + random.uniform(1, 3, firms)

    def shares(p):
        return softmax(np.append(quality - slope * p, 0))[:-1]

    problem = Complementarity(
        lambda p: -shares(p) * (1 - slope * (p - costs) * (1 - shares(p))), np.zeros(firms)
    )
    if form == "game":
        losses = [lambda p, k=k: -(p[k] - costs[k]) * shares(p)[k] for k in range(firms)]
        problem = NashGame([Player(loss, strategies=sets.Box(0, np.inf)) for loss in losses])
    assert_finds(problem, logit_prices(quality, costs, slope), start and start * costs)


FLAT = {
    "exp": lambda d: np.expm1(d),
    "falling exp": lambda d: -np.expm1(d),
    "tanh": np.tanh,
    "expit": lambda d: expit(d) - 0.5,
    "arctan": lambda d: np.arctan(1e3 * d),
}


@pytest.mark.parametrize("answer", [16, 40, 300, -1e4])
@pytest.mark.parametrize("name", FLAT)
def test_a_start_where_f_is_nearly_flat(name, answer):
    if name.endswith("exp") and answer < 0:
        answer = -30
    assert_finds(Problem(sets.Whole(1), operator=lambda x: FLAT[name](x - answer)), answer)


@pytest.mark.slow_for(n=[2500])
@pytest.mark.parametrize("n", [10, 450, 2500])
@pytest.mark.parametrize("name", ["exp", "tanh", "expit"])
def test_many_flat_rows(name, n):
    answer = np.random.default_rng(n).uniform(5, 40, n)
    assert_finds(Problem(sets.Box(0, np.inf, n), operator=lambda x: FLAT[name](x - answer)), answer)


@pytest.mark.slow_for(n=[450])
@pytest.mark.parametrize("C", ["whole", "box", "ball"])
@pytest.mark.parametrize("distance", [2, 5, 15])
@pytest.mark.parametrize("n", [1, 2, 10, 450])
def test_a_gaussian_bump_times_a_monotone_map(n, distance, C):
    random = np.random.default_rng(n)
    B, S = random.normal(size=(2, n, n)) / n**0.5
    M, answer = B @ B.T + 0.3 * np.eye(n) + S - S.T, random.normal(size=n)
    answer *= distance / np.linalg.norm(answer)
    C = {"whole": sets.Whole(n), "box": sets.Box(-50, 50, n), "ball": sets.Ball(np.zeros(n), 50)}[C]
    problem = Problem(C, operator=lambda x: np.exp(-((x - answer) ** 2).sum()) * (M @ (x - answer)))
    assert_finds(problem, answer, units=1)


def unlike(n, low, high):
    return np.random.default_rng(n).permutation(np.logspace(low, high, n))


@pytest.mark.slow_for(n=[450])
@pytest.mark.parametrize("exponents", [(-10, 0), (-5, 5), (0, 10)])
@pytest.mark.parametrize("n", [2, 8, 450])
@pytest.mark.parametrize("form", ["box", "ball", "l1", "l1 in a ball", "mapping", "subgradient"])
def test_units_that_differ_by_ten_orders(form, n, exponents):
    units = unlike(n, *exponents)
    M = sparse.diags_array([-0.5, 2.0, -0.5], offsets=[-1, 0, 1], shape=(n, n))
    box, ball = sets.Box(0, np.inf, n), sets.Ball(np.zeros(n), 3 * np.linalg.norm(units))

    def F(x):
        return M @ (x / units - 1) / units

    def cost(x):
        return (x - units) @ F(x) / 2

    mixed = bifunctions.Mixed(lambda x: F(x) - 1 / units, bifunctions.L1(1 / units))
    smooth = bifunctions.Function(lambda x, y: cost(y) - cost(x), lambda x, y: F(y))
    problem = {
        "box": Problem(box, operator=F),
        "ball": Problem(ball, operator=F),
        "l1": Problem(sets.Whole(n), bifunction=mixed),
        "l1 in a ball": Problem(ball, bifunction=mixed),
        "mapping": Problem(sets.Whole(n), fixed_points=lambda x: x - 0.3 * units**2 * F(x)),
        "subgradient": Problem(box, bifunction=smooth),
    }[form]
    assert_finds(problem, units)


@pytest.mark.slow_for(form=["bifunction", "objective"])
@pytest.mark.parametrize("exponents", [(-10, 0), (-5, 5), (0, 10)])
@pytest.mark.parametrize("curve", [np.square, np.cosh, lambda d: d**2 + d**4])
@pytest.mark.parametrize("form", ["bifunction", "objective", "game"])
def test_differenced_costs_in_unlike_units(form, curve, exponents):
    units, C = unlike(3, *exponents), sets.Box(0, np.inf, 3)

    def cost(x):
        return curve(x / units - 1).sum()

    problem = {
        "bifunction": Problem(C, bifunction=lambda x, y: cost(y) - cost(x)),
        "objective": Minimization(cost, C),
        "game": NashGame([Player(cost, strategies=sets.Box(0, np.inf)) for _ in units]),
    }[form]
    assert_finds(problem, units)


@pytest.mark.parametrize("exponents", [(-10, 0), (0, 10)])
def test_mappings_in_unlike_units(exponents):
    units = unlike(4, *exponents)
    turn = 0.9 * np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    matrix = units[:, None] * turn / units
    assert_finds(
        Problem(sets.Whole(4), fixed_points=mappings.Affine(matrix, units - matrix @ units)), units
    )
    corner = mappings.Projection(sets.Box(units, np.inf))
    assert_finds(Problem(sets.Box(-np.inf, units), fixed_points=corner), units)
    slow = Problem(sets.Whole(4), fixed_points=lambda x: x - units * np.arctan(x / units - 1) / 50)
    assert_finds(slow, units)


@pytest.mark.parametrize("size", [1, 1e6])
@pytest.mark.parametrize("method", ["auto", "AdaptiveExtragradient"])
def test_a_solution_that_decays_through_all_orders_of_magnitude(method, size):
    n = 300
    M = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    F = operators.Affine(M, -size * np.eye(n)[0])
    result = eqcy.solve(Problem(sets.Box(0, np.inf), operator=F), method=method)
    assert result.success
    exact = size * ((3 - 5**0.5) / 2) ** np.arange(1, n + 1)
    np.testing.assert_allclose(result.x, exact, rtol=1e-6, atol=1e-13 * size)


def test_a_better_response_at_the_start_is_found():
    """The cost has a narrow well at the start, and its slope there leads away."""

    def cost(x):
        return (x[0] - 5) ** 2 / 100 - np.exp(-1e8 * (x[0] - 1) ** 2)

    game = NashGame([Player(cost, lambda x: (x - 5) / 50, sets.Box(0, 10))])
    assert not eqcy.solve(game, [1]).success


@pytest.mark.slow_for(n=[12])
@pytest.mark.parametrize("kind", ["whole", "box", "ball"])
@pytest.mark.parametrize("n", [4, 12])
def test_a_steep_saturating_system_in_a_rotated_basis(n, kind):
    random = np.random.default_rng(n)
    basis, answer = np.linalg.qr(random.normal(size=(n, n)))[0], 40 * random.normal(size=n)
    C = {"whole": sets.Whole(n), "box": sets.Box(-500, 500, n), "ball": sets.Ball(np.ones(n), 900)}
    problem = Problem(C[kind], operator=lambda x: basis @ np.arctan(2e3 * (x - answer) @ basis))
    assert_finds(problem, answer, None, units=1)


@pytest.mark.parametrize("factor", [1e6, 1e9])
def test_a_market_in_small_units_is_solved_to_its_last_digits(factor):
    market = markets.in_smaller_units(markets.pies(), factor)
    with np.errstate(all="ignore"):
        problem = eqcy.models.Complementarity(market.F, market.lb, market.ub)
        result = eqcy.solve(problem, market.x0, max_iter=60)
    assert result.success and market.accepts(result.x)


@pytest.mark.slow
def test_that_does_not_hang_on_the_rounding_of_one_factor():
    solved = 0
    for k in range(12):
        market = markets.in_smaller_units(markets.pies(), 1e9 + 1e6 * k)
        with np.errstate(all="ignore"):
            problem = eqcy.models.Complementarity(market.F, market.lb, market.ub)
            result = eqcy.solve(problem, market.x0, max_iter=30)
        solved += result.success and market.accepts(result.x)
    assert solved >= 9
