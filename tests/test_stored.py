"""What each version stored still opens and solves. Each wrote its own folder of data/."""

import copy
import gzip
import importlib
import inspect
import io
import pickle

import numpy as np
import pytest

import eqcy
from tests.support import ROOT, python
from tests.support.results import assert_same_result

FOLDER = ROOT / "tests" / "data" / "0.1.0"
STORED = pickle.loads((FOLDER / "objects.pickle").read_bytes())
RESULTS = pickle.loads((FOLDER / "results.pickle").read_bytes())


@pytest.mark.parametrize("name", STORED["solved"])
def test_a_pickled_problem_gives_its_pickled_result(name):
    problem, result = STORED["solved"][name]
    again = eqcy.solve(problem)
    assert result.success and again.success and "SOLVED" in repr(result)
    np.testing.assert_allclose(again.x, result.x, atol=1e-6)


def test_pickled_solvers_workspaces_and_sensitivities():
    problem, result = STORED["solved"]["polyhedron"]
    for solver in STORED["solvers"]:
        np.testing.assert_allclose(solver.solve(problem).x, result.x, atol=1e-6)
    np.testing.assert_allclose(STORED["workspace"].solve().x, result.x, atol=1e-9)
    assert result.sensitivity() is not None and len(result.history.x) == result.nit + 1


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_file_opens_as_the_result_that_was_saved(name, suffix):
    assert_same_result(eqcy.load_result(FOLDER / f"result-{name}.{suffix}"), RESULTS[name])


@pytest.mark.parametrize("name", RESULTS)
def test_json_is_written_as_it_was(name, tmp_path):
    eqcy.save(RESULTS[name], tmp_path / "r.json")
    assert (tmp_path / "r.json").read_text() == (FOLDER / f"result-{name}.json").read_text()


def eqcy_modules_named_by(data):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return {module for module in named if module.startswith("eqcy")}


def read_catalogue(version):
    path = FOLDER.with_name(version) / "catalogue.pickle.gz"
    return pickle.loads(gzip.decompress(path.read_bytes()))


CATALOGUES = {version: read_catalogue(version) for version in ("0.1.0", "0.2.0", "0.3.0")}

LATEST = CATALOGUES["0.3.0"]
MODULES = "sets", "operators", "bifunctions", "mappings", "spaces", "schedules", "models", "solvers"
# Python pickles an exception, a user's solver has the user's name, and `Moves` lasts for one run.
NOT_STORED = {"ParameterWarning", "TraceError", "CustomSolver", "Moves"}


@pytest.fixture(scope="module", params=CATALOGUES)
def catalogue(request):
    return CATALOGUES[request.param]


def test_the_catalogue_has_every_kind_of_problem(catalogue):
    assert len(catalogue["problems"]) > 55


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version, stored in CATALOGUES.items() for name in stored["problems"]],
)
def test_every_kind_of_pickled_problem_solves(version, name):
    problem, result = CATALOGUES[version]["problems"][name]
    again = eqcy.solve(problem)
    assert result.success and again.success
    point = result if isinstance(problem, eqcy.models.Traffic) else result.x  # flows by class
    assert problem.residual(point) < 1e-5 * max(1, np.abs(result.x).max())
    assert repr(problem) and repr(result)
    if name not in CATALOGUES["0.2.0"]["problems"]:  # each of these has one solution near its start
        np.testing.assert_allclose(again.x, result.x, atol=1e-6)


def test_the_latest_catalogue_has_every_public_class():
    found = set()

    class Recorder(pickle.Pickler):
        def persistent_id(self, item):
            found.update(type(item).__mro__)

    Recorder(io.BytesIO()).dump(LATEST)
    modules = eqcy, *(getattr(eqcy, name) for name in MODULES)
    public = {getattr(module, name) for module in modules for name in module.__all__}
    assert {kind.__name__ for kind in public - found if inspect.isclass(kind)} == NOT_STORED


def test_the_latest_catalogue_names_no_module_but_one():
    assert eqcy_modules_named_by(pickle.dumps(LATEST)) == {"eqcy.pickles"}


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_the_latest_files_open_as_what_was_saved(suffix):
    folder, result = FOLDER.with_name("0.3.0"), LATEST["problems"]["polyhedron"][1]
    assert_same_result(eqcy.load_result(folder / f"result.{suffix}"), result)
    again = eqcy.solve(eqcy.load(folder / f"problem.{suffix}"))
    np.testing.assert_allclose(again.x, result.x, atol=1e-9)


def test_pickled_parameters_can_be_changed_and_differentiated():
    for name in ("parameters", "equations", "blocks"):
        for problem, result in (LATEST["problems"][key] for key in (name, f"traced {name}")):
            np.testing.assert_allclose(eqcy.solve(problem.replace(c=[1, 64])).x, [1, 4])
            np.testing.assert_allclose(result.vjp([1, 1])["c"], [1 / 12, 1 / 27], 1e-6)
    np.testing.assert_allclose(LATEST["traced workspace"].update(c=[1, 64]).solve().x, [1, 4])
    stuck = LATEST["model workspace"].update(mu=2).solve()
    np.testing.assert_allclose(stuck.x, [1, -1, 0], atol=1e-7)


def test_the_latest_reports_keep_their_methods():
    stack, (roads, flows) = LATEST["stack"], LATEST["problems"]["roads"]
    assert [status.name for status in stack.status] == ["SOLVED", "SOLVED", "ERROR"]
    np.testing.assert_allclose(stack[0].vjp([1, 0, 0])["lb"], stack[0].sensitivity("lb")[0])
    assert len(LATEST["solutions"]) == 3 and LATEST["solutions"].complete
    economy, result = LATEST["problems"]["traced agents"]
    np.testing.assert_allclose(economy.agents_at(result)["seller"].ineq, LATEST["agent"].ineq, 1e-6)
    assert str(LATEST["seeded comparison"].wide_table()) == str(LATEST["wide table"])
    assert str(roads.link_table(flows)) == str(LATEST["link table"])
    assert roads.routes(flows, 1, 2, "cars") == LATEST["routes"]


@pytest.mark.parametrize(
    ("solver", "problem", "result"),
    [
        pytest.param(
            solver,
            stored["problems"][name][0],
            result,
            id=f"{version}-{type(solver).__name__}-{name}",
        )
        for version, stored in CATALOGUES.items()
        for solver, name, result in stored["solvers"]
    ],
)
def test_every_pickled_solver_takes_the_same_steps(solver, problem, result):
    again = solver.solve(problem, max_iter=5, tol=0)
    np.testing.assert_allclose(again.x, result.x, atol=1e-6, err_msg=repr(solver))


def test_pickled_reports_and_results_keep_their_methods(catalogue):
    result = catalogue["problems"]["simplex"][1]
    np.testing.assert_allclose(result.sensitivity().dx_dq, catalogue["sensitivity"].dx_dq)
    market, outputs = catalogue["problems"]["cournot"]
    assert str(market.report(outputs)) == str(catalogue["report"])
    assert "monotone" in str(catalogue["diagnosis"]) and "Popov" in str(catalogue["comparison"])
    assert catalogue["workspace"].update(q=[1, 1, 1]).solve().success
    assert catalogue["bifunction"]([1, 2], [2, 1]) == 3


def test_a_pickled_nl_problem_keeps_its_expressions():
    path = FOLDER.with_name("0.2.0") / "expressions.pickle.gz"
    stored = pickle.loads(gzip.decompress(path.read_bytes()))
    for problem in (stored["problem"], pickle.loads(pickle.dumps(stored["problem"]))):
        values = [problem.operator(x) for x in stored["points"]]
        np.testing.assert_allclose(values, stored["values"], rtol=1e-14)
        result = eqcy.solve(problem)
        np.testing.assert_allclose(result.x, stored["result"].x, rtol=1e-9)
        for solved in (result, stored["result"]):
            np.testing.assert_allclose(solved.sensitivity().dx_dq, stored["dx_dq"], atol=1e-9)


def newer_objects():
    F, city = eqcy.operators.Affine(np.eye(2), [-1, 1]), eqcy.examples.random_city(8)
    problems = [eqcy.examples.load(name) for name in eqcy.examples.names()]
    small = [problem for problem in problems if problem.n <= 80]
    comparison = eqcy.compare("harker", {eqcy.Math("x"): "Popov"})
    flows = eqcy.solve(city)
    yield from (*problems, *(eqcy.solve(problem, max_iter=20) for problem in small))
    yield from (city, flows, city.link_table(flows), comparison, comparison.wide_table())
    yield eqcy.examples.random_market(20)
    yield eqcy.find_all(eqcy.models.MatrixGame(np.eye(2)))
    yield eqcy.solve_affine(F.M, [F.q, [np.nan, 0]], lb=0)
    yield eqcy.solvers.Popov().with_inertia(0.1).with_viscosity(np.tanh)


@pytest.mark.slow
def test_new_pickles_name_no_module_but_one(catalogue):
    for item in (catalogue, *newer_objects()):
        assert eqcy_modules_named_by(pickle.dumps(item)) == {"eqcy.pickles"}, item


@pytest.mark.slow
def test_a_pickle_opens_where_nothing_of_eqcy_is_imported_yet():
    for version in CATALOGUES:
        path = FOLDER.with_name(version) / "catalogue.pickle.gz"
        script = f"import gzip, pickle, sys; sys.path.append({str(ROOT)!r})\n"
        done = python("-c", script + f"pickle.load(gzip.open({str(path)!r}))")
        assert done.returncode == 0, done.stderr


def test_a_result_pickles_its_problems_data_once():
    problem = eqcy.models.Complementarity(eqcy.operators.Affine(np.eye(150) + 0.1, -1))
    result, matrix = eqcy.solve(problem), problem.operator.M.nbytes
    assert matrix < len(pickle.dumps(result)) < 1.2 * matrix
    assert len(pickle.dumps((problem, result))) < 1.2 * matrix


class Counted:
    pickled = 0

    def __call__(self, x):
        return x - 1

    def __getstate__(self):
        Counted.pickled += 1


def test_a_result_pickles_the_users_function_once_and_survives_without_it():
    result = eqcy.solve(eqcy.Problem(eqcy.sets.Box(0, 2), operator=Counted()))
    assert pickle.loads(pickle.dumps(result)).sensitivity().dx_dq == pytest.approx(-1)
    assert Counted.pickled == 1
    result = eqcy.solve(eqcy.Problem(eqcy.sets.Box(0, 2), operator=lambda x: x - 1))
    assert pickle.loads(pickle.dumps(result)).success
    assert copy.copy(result).sensitivity().dx_dq == pytest.approx(-1)


def test_the_modules_of_the_first_release_still_import():
    assert importlib.import_module("eqcy.result").Status is eqcy.Status
    assert importlib.import_module("eqcy.problem").Problem is eqcy.Problem


def test_solved_bimatrix_games_and_nl_models_pickle_without_naming_their_modules():
    game = eqcy.models.BimatrixGame([[2, 0], [0, 1]], [[0, 1], [3, 0]])
    for problem in game, eqcy.load(FOLDER.parent / "binary.nl"):
        x, data = eqcy.solve(problem).x, pickle.dumps(problem)
        assert b"eqcy.models" not in data and b"eqcy.files" not in data
        assert eqcy.solve(pickle.loads(data)).x == pytest.approx(x)


def test_a_pickled_road_network_keeps_its_classes_routes_and_zones():
    stored = pickle.loads(
        gzip.decompress((FOLDER.with_name("0.2.0") / "roads.pickle.gz").read_bytes())
    )
    traffic, result, classes = stored["traffic"], stored["result"], stored["classes"]
    assert classes[1].uses is None and traffic.residual(result) < 1e-10
    assert traffic.routes(result, 7, 9, "truck") == stored["routes"]
    np.testing.assert_allclose(traffic.travel_times(result, "car"), stored["times"])
    assert eqcy.solve(traffic, result).nit == 0
    for same in traffic, traffic.replace(demand=classes), traffic.replace(b=0.15).close():
        np.testing.assert_allclose(eqcy.solve(same, tol=1e-12).x, result.x, atol=1e-6)


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_older_results_have_no_stages(version):
    assert {result.stages for _, result in CATALOGUES[version]["problems"].values()} == {()}
