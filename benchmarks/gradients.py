"""Gradients of solutions: of sparse problems beside their solves, and of batches beside peers."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np
from measuring import best_runs, duration, in_fresh_process, mean_and_worst, race, table
from scipy import sparse

import eqcy
from eqcy import Problem, operators, sets

COUNT, N = 256, 20
ROWS = {"10 inequalities": (10, 0), "20 and 5 equalities": (20, 5), "40 inequalities": (40, 0)}
ACCURACY = 1e-4  # of the median member's gradient, relative to its largest entry
STEP = 1e-6  # of the central differences that check a gradient


def _flows(side: int, dependent: bool) -> Problem:
    """Flows on a grid, with quadratic costs. With all its nodes, the equalities are dependent."""
    line, random = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(side - 1, side)), _random()
    identity = sparse.eye_array(side)
    A = sparse.vstack([sparse.kron(line, identity), sparse.kron(identity, line)]).T.tocsr()
    A, n = A if dependent else A[1:], A.shape[1]
    F = operators.Affine(sparse.diags_array(random.uniform(1, 2, n)), random.normal(size=n))
    return Problem(sets.Polyhedron(A_eq=A, b_eq=A @ random.uniform(0, 1, n), lb=0), operator=F)


def _random() -> np.random.Generator:
    return np.random.default_rng(0)


def _sparse_row(name: str, problem: Problem) -> list[Any]:
    F, (g, change) = problem.operator, _random().normal(size=(2, problem.n))
    result = eqcy.solve(problem)
    moved = (operators.Affine(F.M, F.q + h * change) for h in (STEP, -STEP))
    ahead, behind = (eqcy.solve(Problem(problem.feasible_set, operator=G)).x for G in moved)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        assert np.isclose(result.vjp(g)["q"] @ change, g @ (ahead - behind) / (2 * STEP), 1e-4)
        solve, back = race(lambda: eqcy.solve(problem), lambda: result.vjp(g), seconds=2)
    return [name, f"{problem.n:,}", duration(solve), duration(back), f"{back / solve:.2f}"]


def _batch(inequalities: int, equalities: int) -> dict[str, Any]:
    random = _random()
    root, inner = random.normal(size=(COUNT, N, N)), random.normal(size=(COUNT, N, 1))
    A_ub, A_eq = (random.normal(size=(COUNT, m, N)) for m in (inequalities, equalities))
    M = root @ root.mT / N + 0.1 * np.eye(N)
    data = {"M": (M + M.mT) / 2, "q": random.normal(size=(COUNT, N)), "A_ub": A_ub, "A_eq": A_eq}
    b_ub = (A_ub @ inner)[..., 0] + random.uniform(size=(COUNT, inequalities))
    return data | {"b_ub": b_ub, "b_eq": (A_eq @ inner)[..., 0]}


# Each of these makes a call that solves the batch, takes the gradients of g · x for all its data,
# and returns that of q. Whatever can be prepared without the values is prepared beforehand.
def _by_stack(data: dict[str, Any], g: Any) -> Callable[[], Any]:
    return lambda: eqcy.solve_affine(**data).vjp(g)["q"]


def _through_torch(layer: Callable[..., Any], data: dict[str, Any], g: Any) -> Callable[[], Any]:
    import torch

    torch.set_num_threads(1)
    tensors = {name: torch.tensor(value, requires_grad=True) for name, value in data.items()}
    inputs, weights = list(tensors.values()), torch.tensor(g)
    return lambda: torch.autograd.grad(layer(**tensors), inputs, weights)[1].numpy()


def _through_jax(layer: Callable[..., Any], data: dict[str, Any], g: Any) -> Callable[[], Any]:
    import jax

    jax.config.update("jax_enable_x64", True)
    gradients, arrays = jax.jit(jax.grad(lambda d: (layer(**d) * g).sum())), jax.device_put(data)
    return lambda: np.asarray(jax.block_until_ready(gradients(arrays))["q"])


def _by_moreau(data: dict[str, Any], g: Any, layer: bool = False) -> Callable[[], Any]:
    import moreau
    import moreau.torch

    A, b = (np.concatenate([data[f"{part}_eq"], data[f"{part}_ub"]], axis=1) for part in "Ab")
    m, equalities = b.shape[1], data["b_eq"].shape[1]
    patterns = [part for k in (N, m) for part in (N * np.arange(k + 1), np.tile(np.arange(N), k))]
    cones = moreau.Cones(num_zero_cones=equalities, num_nonneg_cones=m - equalities)
    settings = moreau.Settings(batch_size=COUNT, enable_grad=True, solver="active_set")
    solver = (moreau.torch.Solver if layer else moreau.CompiledSolver)(
        N, m, *patterns, cones, settings
    )
    P, A = data["M"].reshape(COUNT, -1), A.reshape(COUNT, -1)
    if layer:
        arrays = {"P": P, "q": data["q"], "A": A, "b": b}
        return _through_torch(lambda P, q, A, b: solver.solve(P, A, q, b).x, arrays, g)

    def call() -> Any:
        solver.setup(P, A)
        solver.solve(data["q"], b)
        return solver.backward(g)["dq"]

    return call


def _by_qpax(data: dict[str, Any], g: Any) -> Callable[[], Any]:
    import jax
    import qpax

    def member(M: Any, q: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any) -> Any:
        return qpax.solve_qp_primal(
            M, q, A_eq, b_eq, A_ub, b_ub, solver_tol=1e-8, target_kappa=1e-8
        )

    return _through_jax(jax.vmap(member), data, g)


def _by_cvxpylayers(data: dict[str, Any], g: Any) -> Callable[[], Any]:
    import cvxpy as cp
    from cvxpylayers.torch import CvxpyLayer

    data = data | {"M": np.linalg.cholesky(data["M"]).mT}  # it takes only a root of M
    data = {name: value for name, value in data.items() if value.size}
    x, p = cp.Variable(N), {name: cp.Parameter(value.shape[1:]) for name, value in data.items()}
    rows = [p["A_ub"] @ x <= p["b_ub"], *([p["A_eq"] @ x == p["b_eq"]] if "A_eq" in p else [])]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(p["M"] @ x) / 2 + p["q"] @ x), rows)
    layer = CvxpyLayer(problem, list(p.values()), [x], solver_args={"eps": 1e-8, "mode": "dense"})
    return _through_torch(lambda **tensors: layer(*tensors.values())[0], data, g)


OURS = {
    "`solve_affine` and `vjp`": _by_stack,
    "`eqcy.torch`": lambda data, g: _through_torch(eqcy.torch.solve_affine, data, g),
    "`eqcy.jax`": lambda data, g: _through_jax(eqcy.jax.solve_affine, data, g),
}
PEERS = {
    "moreau": _by_moreau,
    "moreau.torch": partial(_by_moreau, layer=True),
    "qpax": _by_qpax,
    "cvxpylayers": _by_cvxpylayers,
}


def _differences(data: dict[str, Any], g: Any) -> Any:
    def moved(change: Any) -> Any:
        return (eqcy.solve_affine(**data | {"q": data["q"] + change}).x * g).sum(axis=1)

    return np.transpose([(moved(h) - moved(-h)) / (2 * STEP) for h in STEP * np.eye(N)])


def _batches() -> dict[str, dict[str, tuple[float, float]]]:
    """The time and the error of each route, by class. The process gets one core."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    found, g = {}, _random().normal(size=(COUNT, N))
    for kind, rows in ROWS.items():
        data = _batch(*rows)
        exact, calls = _differences(data, g), [make(data, g) for make in (OURS | PEERS).values()]
        errors = [np.abs(call() - exact).max(1) / (1 + np.abs(exact).max(1)) for call in calls]
        seconds = [seconds for _, seconds in best_runs(*calls)]
        quick = [k for k, value in enumerate(seconds) if value < 10 * min(seconds)]
        for k, value in zip(quick, race(*(calls[k] for k in quick), seconds=2), strict=True):
            seconds[k] = min(seconds[k], value)
        figures = zip(seconds, map(np.median, errors), strict=True)
        found[kind] = dict(zip(OURS | PEERS, figures, strict=True))
    return found


def section(headlines: dict[str, str]) -> str:
    problems = [
        ("obstacle", eqcy.examples.obstacle(45)),
        ("obstacle", eqcy.examples.obstacle(200)),
        ("flows on a grid", _flows(33, False)),
        ("the same, with dependent equalities", _flows(33, True)),
    ]
    rows = [_sparse_row(name, problem) for name, problem in problems]
    found = in_fresh_process(_batches)
    assert all(runs[name][1] < ACCURACY for runs in found.values() for name in OURS)
    fastest = {kind: min(runs[name][0] for name in PEERS) for kind, runs in found.items()}
    speeds = {
        name: mean_and_worst({kind: fastest[kind] / runs[name][0] for kind, runs in found.items()})
        for name in OURS
    }
    routes = [
        [
            name if name in OURS else f"{name} {metadata.version(name.partition('.')[0])}",
            *(duration(runs[name][0]) for runs in found.values()),
            f"{max(runs[name][1] for runs in found.values()):.0e}",
            speeds.get(name, ""),
        ]
        for name in OURS | PEERS
    ]
    return f"""## Gradients

`result.vjp(g)` gives the [gradient](gradients.md) of one scalar for all the data. Here it is timed
beside a cold solve of the same sparse problem, and checked against central differences.

{table(["problem", "n", "solve", "`vjp`", "in solves"], rows)}

Next come batches of {COUNT} dense quadratic programmes with n = {N}, each with its own data.
The time is for the solves and the gradients for all the data, on one core, in float64 and with
compilation left out. The error is that of the median member's gradient for q, against central
differences, in the worst class. The speed is beside the fastest peer of each class.

{table(["route", *ROWS, "error", "speed"], routes)}
"""
