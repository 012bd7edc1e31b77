"""Writes the folder of this release: python -m tests.data.write_catalogue.

The catalogue holds every public class that pickles. Beside it are a problem file and a result file
in each format.
"""

import gzip
import inspect
import pickle
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import eqcy
from eqcy import bifunctions, examples, mappings, models, operators, sets, solvers, spaces
from tests.data import stored_functions as own

M, q = np.array([[3.0, 1, 0], [-1, 2, 1], [0, -1, 4]]), np.array([-6.0, 2, -9])
F, box, ball = operators.Affine(M, q), sets.Box(-1, 1, 3), sets.Ball([0, 0, 0.5], 1)
clip, shifted = partial(np.clip, a_min=-1, a_max=1), partial(np.add, q)
level = sets.LevelSet(np.sum, np.ones_like, 3)
quadratic = bifunctions.Quadratic(M @ M.T + np.eye(3), np.eye(3), q)

SETS = {
    "ball": ball,
    "weighted ball": sets.Ball(np.zeros(3), 1, spaces.Weighted([1, 2, 3])),
    "open box": sets.Box(0, 1),
    "custom": sets.Custom(clip, 3),
    "ellipsoid": sets.Ellipsoid(M @ M.T),
    "diagonal ellipsoid": sets.Ellipsoid([1, 2, 3]),
    "sparse ellipsoid": sets.Ellipsoid(sparse.csr_array(M @ M.T)),
    "halfspace": sets.Halfspace([1, 1, 1], 1),
    "hyperplane": sets.Hyperplane([1, 1, 1], 1),
    "intersection": sets.Intersection(box, ball, level),
    "l1 ball": sets.L1Ball(np.zeros(3), 1),
    "level set": level,
    "polyhedron": sets.Polyhedron(sparse.csr_array([[1.0, 1, 1]]), [1], [[1, -1, 0]], [0], lb=-2),
    "product": sets.Product(sets.Ball([0, 0], 1), sets.Box(0, 1)),
    "cone": sets.SecondOrderCone(3),
    "simplex": sets.Simplex(3),
    "whole": sets.Whole(3),
}
half = mappings.Affine(np.eye(3) / 2, np.full(3, 0.1))
MAPPINGS = {
    "affine map": half,
    "average": mappings.Average([mappings.Projection(ball), half]),
    "composition": mappings.Composition(mappings.Projection(ball), half),
    "family": mappings.Family(own.member, own.halving, terms=3),
    "function": mappings.Function(np.cos),
    "multivalued": mappings.Multivalued(partial(np.multiply, [[0.5], [0.25]])),
    "subgradient projection": mappings.SubgradientProjection(level),
}
H = np.array([[2.0, 1], [1, 2]])
players = [models.Player((H, [-3, -1]), strategies=sets.Box(0, 2)) for _ in range(2)]
bound = models.Player((H, [-3, -4]), strategies=sets.Box(0, 2), constraints=([[1, 1]], [1.5]))
PROBLEMS = {
    **{name: eqcy.Problem(C, operator=F) for name, C in SETS.items()},
    **{name: eqcy.Problem(box, fixed_points=S, x0=[1, 1, 1]) for name, S in MAPPINGS.items()},
    **{name: examples.load(name) for name in examples.names()},
    "sparse": eqcy.Problem(box, operator=operators.Affine(sparse.csr_array(M), q)),
    "jac": eqcy.Problem(box, operator=operators.Function(np.sinh, partial(np.diag)), x0=[1, 1, 1]),
    "open size": eqcy.Problem(sets.Box(0.5, 1), operator=np.sinh),
    "quadratic": eqcy.Problem(box, bifunction=quadratic),
    "weighted quadratic": eqcy.Problem(box, bifunction=quadratic, space=spaces.Weighted([1, 2, 3])),
    "l1": eqcy.Problem(box, bifunction=bifunctions.Mixed(F, bifunctions.L1(1.0))),
    "mixed": eqcy.Problem(box, bifunction=bifunctions.Mixed(shifted, np.sum, np.ones_like)),
    "lp": eqcy.Problem(box, operator=F, space=spaces.Lp(3, 1.5)),
    "l2": eqcy.Problem(box, operator=shifted, space=spaces.L2(0, 1, 3)),
    "game": models.NashGame(players, shared=([[1, 1]], [1])),
    "generalized game": models.NashGame([players[0], bound]),
    "matrix game": models.MatrixGame([[1, -2], [-1, 3]]),
    "saddle": models.SaddlePoint(([[1, 2], [2, -1]], [1, 1]), sets.Box(-1, 1), sets.Box(-1, 1)),
    "saddle function": models.SaddlePoint(np.dot, sets.Box(1, 2), sets.Box(1, 2)),
    "minimization": models.Minimization(None, sets.Box(0.5, 1), np.sinh),
    "complementarity": models.Complementarity(F),
    "cournot": models.Cournot(models.LinearDemand(10, 1), [1, 2, 3], owner=["a", "b", "a"]),
    "isoelastic": models.Cournot(models.IsoelasticDemand(100, 1.5), [1, 2, 3]),
}
blocks = [models.Block("output", ["a", "b"], start=1), models.Block("price", 2, lb=0.1, start=1)]
agent = models.Agent(own.seller, ["output"], constraints=own.capacity, name="seller")
line = eqcy.Problem(sets.Box(0, 1), operator=operators.Affine([[1, 1], [1, 1]], [-1, -1]))
links = {"from_node_id": [1, 1, 3], "to_node_id": [2, 3, 2], "free_flow_time": [10, 4, 4]}
links |= {"capacity": 20, "allowed_uses": ["", "auto", "auto"]}
vehicles = [
    models.VehicleClass("cars", {(1, 2): 30}),
    models.VehicleClass("buses", {(1, 2): 2}, uses="bus"),
]
WITH_FUNCTIONS = {
    "parameters": models.Complementarity(own.cubes, np.zeros(2), parameters={"c": [8, 27]}),
    "equations": models.Equations(own.cubes, [-9, 0], parameters={"c": [-8, 27]}),
    "blocks": models.BlockModel(own.block_cubes, [models.Block("x", 2)], {"c": [8, 27]}),
    "agents": models.BlockModel(own.market, blocks, {"most": 3}, agents=[agent]),
    "qvi": models.QVI(box, own.ceiling, operator=F),
    "quasi-equilibrium": models.QVI(box, own.ceiling, bifunction=quadratic),
    "inclusion": models.Inclusion(shifted, own.resolvent, 3),
    "kinks": eqcy.Problem(sets.Box(-5, 5, 3), bifunction=own.kinked),
    "split": models.Split(line, [[1, -1]], eqcy.Problem(sets.Box(0.5, 1, 1), operator=np.sinh)),
    "road times": models.Traffic(links, vehicles, cost=own.times),
}
TRACED = "level set", "function", "open size", "mixed", "saddle function", "minimization", "fk-a1"
WITH_FUNCTIONS |= {name: PROBLEMS[name] for name in TRACED}
PROBLEMS |= {
    **WITH_FUNCTIONS,
    **{f"traced {name}": eqcy.trace(problem) for name, problem in WITH_FUNCTIONS.items()},
    "bimatrix game": models.BimatrixGame([[2, 0], [0, 1]], [[0, 1], [3, 0]]),
    "normal form": models.NormalFormGame(np.sin(np.arange(24) ** 2).reshape(3, 2, 2, 2)),
    "contact": models.FrictionalContact(np.eye(3), [-1, 1, 0], 0.5),
    "entropy": eqcy.Problem(
        SETS["simplex"], bifunction=bifunctions.Mixed(F, bifunctions.Entropy())
    ),
    "split feasibility": models.SplitFeasibility(box, M, ball),
    "roads": models.Traffic(links, vehicles),
    "nl": eqcy.load(Path(__file__).with_name("binary.nl")),
}
kinds = [getattr(solvers, name) for name in solvers.__all__]
kinds = [kind for kind in kinds if issubclass(kind, eqcy.Solver) and not inspect.isabstract(kind)]
SOLVERS = [*(kind() for kind in kinds), solvers.Halpern(eqcy.schedules.Harmonic(0, 1, 3))]
SOLVERS.append(solvers.Popov().with_inertia(0.1, x1=[0.5, 0, 1]).with_viscosity(np.tanh))


def first_steps(solver):
    for name in ("open box", "affine map", "split", "roads"):
        try:
            return name, solver.solve(PROBLEMS[name], max_iter=5, tol=0)
        except ValueError:
            continue


def solved(problem):
    return problem, eqcy.solve(problem, history=problem.n <= 3)


market, roads, economy = PROBLEMS["cournot"], PROBLEMS["roads"], PROBLEMS["agents"]
flows, iterates = eqcy.solve(roads), []
eqcy.solve(PROBLEMS["ball"], callback=iterates.append)
seeded = eqcy.compare("harker", {eqcy.Math("x"): "Popov"}, seeds=2, max_iter=5)
CATALOGUE = {
    "problems": {name: solved(problem) for name, problem in PROBLEMS.items() if problem.n <= 30},
    "solvers": [(solver, *run) for solver in SOLVERS if (run := first_steps(solver))],
    "workspace": eqcy.prepare(PROBLEMS["polyhedron"]),
    "sensitivity": eqcy.solve(PROBLEMS["simplex"]).sensitivity(),
    "report": market.report(eqcy.solve(market)),
    "diagnosis": eqcy.diagnose(PROBLEMS["simplex"]),
    "comparison": eqcy.compare(["harker"], ["auto", "Popov"]),
    "bifunction": PROBLEMS["saddle function"].nikaido_isoda(),
    "traced workspace": eqcy.prepare(PROBLEMS["traced parameters"]),
    "model workspace": eqcy.prepare(PROBLEMS["contact"]),
    "stack": eqcy.solve_affine(M, [q, -q, [np.nan, 0, 0]], lb=0),
    "solutions": eqcy.find_all(models.BimatrixGame(np.eye(2), np.eye(2))),
    "agent": economy.agents_at(eqcy.solve(economy))["seller"],
    "iterate": iterates[0],
    "seeded comparison": seeded,
    "wide table": seeded.wide_table(),
    "link table": roads.link_table(flows),
    "routes": roads.routes(flows, 1, 2, "cars"),
    "system optimum": roads.system_optimum(),
    "arguments": [*blocks, agent, *vehicles, bound],
}
folder = Path(__file__).with_name(eqcy.__version__)
folder.mkdir(exist_ok=True)
(folder / "catalogue.pickle.gz").write_bytes(gzip.compress(pickle.dumps(CATALOGUE), mtime=0))
for suffix in ("json", "npz", "mat"):
    for name, item in zip(("problem", "result"), CATALOGUE["problems"]["polyhedron"], strict=True):
        eqcy.save(item, folder / f"{name}.{suffix}")
