"""A traced problem is the same problem, wherever one can be used."""

import _thread
import pickle
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import eqcy
from eqcy import Problem, Status, bifunctions, mappings, models, operators, sets, solve, trace
from eqcy.models import Block, BlockModel, NashGame, Player
from eqcy.solvers.names import CLASSES
from tests.functions.test_compiled import by_ctypes
from tests.support import ROOT
from tests.test_stored import eqcy_modules_named_by

A, Q = np.array([[3.0, 1, 0], [-1, 2, 0.5], [0, -0.5, 2]]), np.array([-4.0, -3, 1])
BOX = sets.Box(-2, 2, n=3)
LINKS = {"from_node_id": [1, 1], "to_node_id": [2, 2], "free_flow_time": [10, 20]}
LINKS |= {"capacity": 100, "b": 1, "power": 2}


def F(x):
    return A @ x + Q + 0.1 * x**3


def f(x, y):
    return F(x) @ (y - x) + np.sum(np.exp(y / 2) - np.exp(x / 2))


def kinked(x, y):
    return F(x) @ (y - x) + np.abs(y).sum() - np.abs(x).sum()


def disc(n=3):
    return sets.LevelSet(lambda x: x @ x - 1, None, n)


def cost(k):
    return lambda x: x[k] * (x.sum() - 9 + k) + 0.1 * x[k] ** 4


def players(**first):
    given = {"cost": cost(0), "strategies": sets.Box(0, 5)} | first
    return [Player(**given), Player(cost(1), strategies=sets.Box(0, 5))]


def market(price, output, tax, slopes):
    return {"price": output - 10 / price, "output": 1 + tax + slopes * output - price}


def block_model(conditions=market):
    blocks = [Block(name, ["oil", "gas"], lb=0.01, start=1) for name in ("price", "output")]
    return BlockModel(conditions, blocks, {"tax": 0.0, "slopes": np.array([1.0, 2])})


def halved(x):
    return np.array([x[0], np.sin(x[1]) / 2, x[2] / 2])


def fixed(S):
    return Problem(BOX, operator=lambda x: np.sinh(x - [1, 0, 0]), fixed_points=S, x0=[0, 1, 1])


GAMES = {
    "costs": lambda: NashGame(players()),
    "a gradient": lambda: NashGame(
        players(cost=None, gradient=lambda x: 2 * x[0] + x[1] - 9 + 0.4 * x[0] ** 3)
    ),
    "a whole gradient": lambda: NashGame(players(cost=None, gradient=lambda x: 2 * x - 3)),
    "matrices": lambda: NashGame(players(cost=([[2, 1], [1, 0]], [-9, 0]))),
    "shared rows": lambda: NashGame(players(), shared=([[1, 1]], [2])),
    "a shared level set": lambda: NashGame(players(), shared=disc(2)),
    "strategies": lambda: NashGame(players()[:1] + [Player(cost(1), strategies=disc(1))]),
    "minimization": lambda: models.Minimization(lambda x: np.exp(x).sum() + Q @ x, BOX),
    "saddle point": lambda: models.SaddlePoint(
        lambda x, y: np.exp(x[0]) + x @ y - y @ y, *[sets.Box(-1, 1, n=2)] * 2
    ),
    "cournot": lambda: models.Cournot(
        models.IsoelasticDemand(50, 1.5),
        [1, 2, 1],
        owner=list("aab"),
        cost_slope=0.5,
        shared=disc(),
    ),
}
PROBLEMS = GAMES | {
    "operator": lambda: Problem(BOX, operator=lambda x: F(x)),
    "jacobian": lambda: Problem(
        BOX, operator=operators.Function(F, lambda x: A + np.diag(0.3 * x**2))
    ),
    "bifunction": lambda: Problem(BOX, bifunction=lambda x, y: f(x, y)),
    "mixed": lambda: Problem(BOX, bifunction=bifunctions.Mixed(F, lambda x: np.cosh(x).sum())),
    "l1": lambda: Problem(BOX, bifunction=bifunctions.Mixed(lambda x: F(x), bifunctions.L1())),
    "mapping": lambda: fixed(lambda x: halved(x)),
    "average": lambda: fixed(mappings.Average([halved, lambda x: x], [1, 2])),
    "composition": lambda: fixed(mappings.Composition(mappings.Projection(disc()), halved)),
    "family": lambda: fixed(mappings.Family(lambda i: lambda x: halved(x), terms=3)),
    "subgradient projection": lambda: fixed(mappings.SubgradientProjection(disc())),
    "level set": lambda: Problem(disc(), operator=F),
    "level sets": lambda: Problem(
        sets.LevelSet([lambda x: x**2 - 1, lambda x: np.exp(x).sum() - 5], None, 3), operator=F
    ),
    "product": lambda: Problem(sets.Product(sets.Box(0, 1), disc(2)), operator=F),
    "intersection": lambda: Problem(sets.Intersection(sets.Box(0, 0.7), disc()), bifunction=f),
    "weighted": lambda: Problem(BOX, operator=F, space=eqcy.spaces.Weighted([1, 2, 3])),
    "weighted bifunction": lambda: Problem(
        BOX, bifunction=f, space=eqcy.spaces.Weighted([1, 2, 3])
    ),
    "lp": lambda: Problem(BOX, bifunction=f, space=eqcy.spaces.Lp(3, 1.5)),
    "own rows": lambda: NashGame(players(constraints=([[1, 1]], [3]))),
    "own level set": lambda: NashGame(
        players(constraints=sets.LevelSet(lambda x: x[0] ** 2 - x[1], None, 2))
    ),
    "matrix game": lambda: models.MatrixGame(A),
    "bimatrix game": lambda: models.BimatrixGame(A, A.T),
    "complementarity": lambda: models.Complementarity(lambda x: F(x), lb=[0, 0, 0]),
    "blocks": lambda: block_model(lambda **given: market(**given)),
    "split": lambda: models.SplitFeasibility(
        sets.Box(0, 9), [[1], [2]], sets.LevelSet(lambda z: np.exp(-z).sum() - 0.5, None, 2)
    ),
    "traffic": lambda: models.Traffic(LINKS, {(1, 2): 400}),
    "link times": lambda: models.Traffic(LINKS, {(1, 2): 4}, lambda v: [1, 2] + v**2 + v[::-1]),
    "nl": lambda: eqcy.load(ROOT / "tests/data/binary.nl"),
}


def assert_same(found, expected, atol=1e-5):
    assert found.success and expected.success, (found.message, expected.message)
    np.testing.assert_allclose(found.x, expected.x, atol=atol)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_answer_is_that_of_the_untraced_problem(name):
    problem = PROBLEMS[name]()
    before, traced = dict(vars(problem)), trace(problem)
    assert type(traced) is type(problem) and repr(traced)
    assert vars(problem).keys() == before.keys()
    assert all(vars(problem)[key] is value for key, value in before.items())
    found, expected = solve(traced), solve(problem)
    assert_same(found, expected)
    assert (found.multipliers is None) == (expected.multipliers is None)
    for kind, values in vars(expected.multipliers).items() if expected.multipliers else ():
        np.testing.assert_allclose(getattr(found.multipliers, kind), values, atol=1e-4)
    x = found.x + 0.01
    assert traced.residual(x) == pytest.approx(problem.residual(x), abs=1e-5)
    data = pickle.dumps((traced, found))
    assert eqcy_modules_named_by(data) == {"eqcy.pickles"}
    assert_same(solve(pickle.loads(data)[0]), found, 1e-12)
    assert_same(solve(trace(traced)), found, 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", eqcy.examples.names())
def test_an_example(name):
    problem = eqcy.examples.load(name)
    traced = pickle.loads(pickle.dumps(trace(problem)))
    if name == "deblurring":  # its solve takes many seconds
        assert traced.residual(problem.x0) == pytest.approx(problem.residual(problem.x0))
        return
    found = solve(traced)
    assert found.success and traced.name == problem.name
    assert problem.residual(found.x) < 1e-5 * max(1, np.abs(found.x).max())


@pytest.mark.parametrize("name", GAMES)
def test_the_methods_of_a_game(name):
    game = GAMES[name]()
    traced, x = trace(game), np.linspace(0.2, 0.5, game.n)
    np.testing.assert_equal(traced.split(x), game.split(x))
    np.testing.assert_allclose(traced.best_response_gaps(x), game.best_response_gaps(x), 1e-4)
    if hasattr(game, "value"):
        assert traced.value(x) == pytest.approx(game.value(x))
    expected, change = solve(traced), game.nikaido_isoda()(x, 2 * x)
    for source in (game, traced):
        problem = trace(Problem(source.feasible_set, bifunction=source.nikaido_isoda(), x0=x))
        assert problem.bifunction(x, 2 * x) == pytest.approx(change)
        assert_same(solve(pickle.loads(pickle.dumps(problem))), expected)


def test_traced_players_join_another_game():
    shared, traced = ([[1, 1]], [2]), trace(NashGame(players()))
    assert_same(solve(trace(NashGame(traced.players, shared))), solve(NashGame(players(), shared)))


@pytest.mark.parametrize("name", ["operator", "costs", "shared rows", "blocks"])
def test_sensitivity(name):
    problem = PROBLEMS[name]()
    found = pickle.loads(pickle.dumps(solve(trace(problem)))).sensitivity()
    for kind, values in vars(solve(problem).sensitivity()).items():
        if isinstance(values, np.ndarray):
            np.testing.assert_allclose(getattr(found, kind), values, atol=1e-5)


def test_a_block_model_keeps_its_names_and_parameters():
    model = block_model()
    traced, start = trace(model), {"price": 2.0}
    np.testing.assert_allclose(solve(traced, start)["price"], solve(model)["price"])
    assert list(solve(traced).variable_names) == list(model.variable_names)
    for name, values in model.conditions(start).items():
        np.testing.assert_allclose(traced.conditions(start)[name], values)
    expected = solve(model.replace(tax=1.0))
    for source in (traced, pickle.loads(pickle.dumps(traced))):
        assert source.replace(tax=1.0).is_traced and source.parameters["tax"] == 0
        assert_same(solve(source.replace(tax=1.0)), expected)
        assert_same(eqcy.prepare(source).update(tax=1.0).solve(), expected)


def test_labelled_conditions_are_matched_by_label():
    pd = pytest.importorskip("pandas")
    costs = pd.Series({"gas": 2.0, "oil": 1.0})
    model = BlockModel(lambda x: {"x": x[::-1] ** 3 - costs}, [Block("x", ["oil", "gas"], start=1)])
    assert_same(solve(trace(model)), solve(model))


def test_a_trace_is_a_snapshot():
    target = np.ones(2)
    problems = [
        Problem(sets.Box(0, 9, n=2), operator=lambda x: x**3 - target),
        Problem(sets.Box(0, 9), operator=lambda x: x**3 - target),
        models.Minimization(lambda x: np.sum((x - target) ** 2), sets.Box(0, 9)),
        BlockModel(lambda x, a: {"x": x - a * target}, [Block("x", 2)], {"a": 1}),
    ]
    traced = [trace(problem) for problem in problems]
    target[:] = 8
    for problem in (*traced, traced[-1].replace(a=1)):
        assert problem.residual([1, 1]) == 0
        result = solve(problem, [2, 2])
        assert result.success and result.x == pytest.approx([1, 1])


def test_an_open_size_comes_from_the_start():
    problem = Problem(sets.Box(0, 9), operator=lambda x: x**3 - np.arange(x.size))
    traced, x0 = trace(problem), np.ones(4)
    for n in (2, 3):
        assert_same(solve(traced, np.ones(n)), solve(problem, np.ones(n)))
    sized = trace(problem, x0)
    x0[:] = 5
    assert sized.n == 4 and (sized.x0 == 1).all() and problem.x0 is None
    assert trace(traced, np.ones(3)).n == 3
    named = trace(Problem(sets.Box(-2, 2), operator=F))
    assert solve(pickle.loads(pickle.dumps(named)), np.ones(3)).success
    with pytest.raises(ValueError, match="one variable"):
        solve(named)


def test_a_function_that_differs_from_its_trace_is_refused():
    random = np.random.default_rng(0)
    with pytest.raises(eqcy.TraceError, match="arguments alone"):
        trace(Problem(BOX, operator=lambda x: x + 1e-3 * random.random(3)))


def two_faced(x):
    """It differs from its trace only far from the start."""
    return x - 1000 + (type(x) is np.ndarray and x[0] > 500)


def test_a_difference_at_the_solution_is_no_success():
    traced = trace(Problem(sets.Whole(2), operator=two_faced))
    for result in (
        solve(traced),
        solve(traced, method="extragradient"),
        *eqcy.solve_many([traced]),
    ):
        assert result.status is Status.STALLED and "the operator F gives" in result.message
    assert solve(pickle.loads(pickle.dumps(traced))).success
    assert eqcy.prepare(traced).solve().success


def test_the_parts_of_models_are_compared_at_the_solution():
    game = trace(NashGame([Player(gradient=lambda x: np.arcsinh(two_faced(x)), strategies=2)]))
    far = sets.LevelSet(lambda z: -two_faced(z), None, 1)
    for problem in (
        Problem(game.feasible_set, bifunction=game.nikaido_isoda()),
        models.SplitFeasibility(sets.Whole(1), [[100]], far),
    ):
        assert "its trace gives" in solve(trace(problem)).message


@pytest.mark.parametrize(
    "problem",
    [
        Problem(sets.Custom(lambda x: x / max(1, np.linalg.norm(x)), 3), operator=F),
        Problem(sets.Custom(lambda x: x.clip(0, 1), 3), bifunction=f),
        Problem(sets.Product(sets.Custom(lambda x: x.clip(0, 1), 1), disc(2)), operator=F),
        fixed(mappings.Multivalued(lambda x: [halved(x), halved(halved(x))])),
        Problem(disc(), operator=by_ctypes(F)),
        fixed(by_ctypes(halved)),
    ],
)
def test_parts_that_are_no_formulas_are_kept(problem):
    assert_same(solve(trace(problem)), solve(problem))


@pytest.mark.parametrize("name", ["operator", "bifunction", "intersection", "mapping", "costs"])
@pytest.mark.slow_for(name=["intersection"])
def test_named_solvers_take_the_same_steps(name):
    problem = PROBLEMS[name]()
    traced = trace(problem)
    for kind in CLASSES.values():
        if kind().objection_to(problem) is None:
            found, expected = (kind().solve(p, max_iter=5) for p in (traced, problem))
            if not isinstance(kind(), eqcy.solvers.NewtonSolver):
                np.testing.assert_allclose(found.x, expected.x, atol=0.05, err_msg=kind.__name__)
    # Only the default steps differ, as they come from estimates of the Lipschitz constant.
    if (solver := eqcy.solvers.Extragradient(0.1)).objection_to(problem) is None:
        found, expected = (solver.solve(p, max_iter=5, plain=True) for p in (traced, problem))
        np.testing.assert_allclose(found.x, expected.x, atol=1e-5)


def test_a_custom_solver():
    class Mine(eqcy.solvers.CustomSolver):
        def update(self, x, k, moves):
            return moves.prox(moves.prox(x, x, 0.1), x, 0.1)

    traced = trace(Problem(BOX, bifunction=kinked))
    assert_same(Mine().solve(traced), solve(traced))


def test_the_nearest_solution():
    def gap(x):
        return np.sinh(x.sum() - 1) * np.ones(3)

    problem = Problem(BOX, operator=gap, x0=[1, 0, 1.5])
    result = solve(trace(problem), nearest=True)
    assert result.nearest and result.x == pytest.approx([0.5, -0.5, 1], abs=1e-4)


@pytest.mark.parametrize("name", ["kinked", "level set", "own level set"])
def test_only_the_users_variables_are_seen(name):
    problem, seen = PROBLEMS.get(name, lambda: Problem(BOX, bifunction=kinked))(), []
    result = solve(trace(problem), history=True, callback=lambda it: seen.append(it.x.size))
    assert result.success and set(seen) == {problem.n} == {result.x.size}
    assert_same(result, solve(trace(problem)))


@pytest.mark.parametrize("name", ["operator", "bifunction"])
def test_a_workspace(name):
    problem = PROBLEMS[name]()
    found, expected = (eqcy.prepare(p).update(ub=0.5).solve() for p in (trace(problem), problem))
    assert_same(found, expected)


@pytest.mark.parametrize("name", ["operator", "bifunction", "composition", "costs", "level set"])
@pytest.mark.slow_for(name=["bifunction", "level set"])
def test_a_diagnosis(name):
    problem = PROBLEMS[name]()
    found, expected = eqcy.diagnose(trace(problem)), eqcy.diagnose(problem)
    assert (found.monotone, found.mappings_ok) == (expected.monotone, expected.mappings_ok)
    assert found.lipschitz == pytest.approx(expected.lipschitz, rel=0.1)


def test_saving(tmp_path):
    affine = trace(Problem(BOX, operator=lambda x: A @ x + Q))
    eqcy.save(affine, tmp_path / "affine.npz")
    assert_same(solve(eqcy.load(tmp_path / "affine.npz")), solve(affine))
    traced = trace(Problem(BOX, bifunction=kinked))
    eqcy.save(result := solve(traced), tmp_path / "result.json")
    assert_same(eqcy.load_result(tmp_path / "result.json"), result)
    with pytest.raises(ValueError, match="pickle"):
        eqcy.save(traced, tmp_path / "kinked.npz")


def test_threads_share_traced_problems():
    names = ["bifunction", "costs", "intersection", "blocks", "link times"]
    problems = [trace(PROBLEMS[name]()) for name in names]
    for found, problem in zip(eqcy.solve_many(3 * problems, 3), 3 * problems, strict=True):
        assert_same(found, solve(problem), 1e-12)
    table = eqcy.compare(problems[:2], ["extragradient", "auto"], repeats=1)
    assert all(run.result.success for run in table.runs)


@pytest.mark.slow
def test_processes_solve_what_lambdas_stated():
    problems = [trace(PROBLEMS[name]()) for name in ("bifunction", "own level set", "blocks")]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for found, problem in zip(eqcy.solve_many(problems, executor=pool), problems, strict=True):
            assert_same(found, solve(problem), 1e-12)


def test_threads_that_trace_leave_the_warning_filters_alone():
    filters, both = list(warnings.filters), threading.Barrier(2, timeout=30)

    def waiting(x):
        both.wait()
        assert warnings.filters == filters
        return F(x)

    with ThreadPoolExecutor(2) as pool:
        results = pool.map(lambda _: solve(trace(Problem(BOX, operator=waiting))), range(2))
    assert_same(*results)


def test_limits_and_ctrl_c(ctrl_c):
    traced, endless = trace(Problem(BOX, bifunction=kinked)), {"tol": 0, "max_iter": 10**9}
    step = eqcy.solvers.Extragradient(1e-9)
    assert step.solve(traced, time_limit=0.02, **endless).status is Status.TIME_LIMIT
    threading.Timer(0.05, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        step.solve(traced, time_limit=20, **endless)
    assert solve(traced).success


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((F,), TypeError, "eqcy.Problem"),
        ((Problem(BOX, operator=F), [1, 2]), ValueError, "x0"),
        ((Problem(BOX, operator=F), [1, 2, np.nan]), ValueError, "x0"),
        ((Problem(BOX, operator=lambda x: x[:2]),), ValueError, "the operator F"),
        ((Problem(BOX, operator=lambda x: None),), TypeError, "None"),
        ((Problem(BOX, bifunction=lambda x, y: y - x),), ValueError, "the bifunction f"),
        ((Problem(BOX, bifunction=lambda x: x),), TypeError, "argument"),
        ((NashGame(players(cost=lambda x: x)),), ValueError, "player 1"),
        ((block_model(lambda **_: {"prize": 0}),), ValueError, "price"),
        ((block_model(lambda **_: [0]),), TypeError, "dict"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        trace(*arguments)


def test_a_huge_graph_is_refused_quickly():
    problem = Problem(sets.Whole(20_000), operator=lambda x: np.exp(x - x[:, None]).sum(1))
    started = time.process_time()
    with pytest.raises(ValueError, match="constant matrices, or solve it untraced"):
        trace(problem)
    assert time.process_time() - started < 2


def suggests_tracing(problem):
    return "eqcy.trace" in solve(problem, max_iter=1, tol=1e-14).message


@pytest.mark.parametrize("name", ["operator", "bifunction", "costs", "blocks", "average", "l1"])
def test_only_an_untraced_failure_suggests_tracing(name):
    assert suggests_tracing(problem := PROBLEMS[name]())
    assert not suggests_tracing(trace(problem))


def test_tracing_is_not_suggested_where_it_cannot_help():
    compiled = Problem(BOX, operator=by_ctypes(F), fixed_points=by_ctypes(halved))
    updated = eqcy.prepare(trace(PROBLEMS["bifunction"]())).update(ub=1).problem
    assert not any(map(suggests_tracing, (PROBLEMS["traffic"](), compiled, updated)))
