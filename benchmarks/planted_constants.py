"""Problems whose constraints absorb a constant of 10⁶ to 10¹³ in F.

The variables fall into blocks, and each block has one constraint aᵀx = 1, or aᵀx >= 1. F gains a
huge multiple of a in some of them, which changes only the multipliers.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from eqcy import Problem, operators, sets

HOLDERS = ["equality", "inequality", "two inequalities", "bounds as rows", "bound", "with a ball"]
PLACES = ["in q", "in M", "in M, not constant", "between the players"]
DATA_ROUNDING = 30 * np.finfo(float).eps  # of the constant: a few roundings, times the condition


class PlantedConstant(NamedTuple):
    problem: Problem
    solution: np.ndarray
    units: np.ndarray
    constant: float
    label: str

    def error(self, x):
        """In natural variables, less what rounding the data may cause."""
        return np.abs((x - self.solution) / self.units).max() - DATA_ROUNDING * self.constant


def _set(holder, A, units):
    (m, n), one = A.shape, np.ones(len(A))
    if holder == "bound":
        return sets.Box(A.any(axis=0) * units, np.inf)
    if holder == "inequality":
        return sets.Polyhedron(-A, -one, lb=0)
    if holder == "two inequalities":
        return sets.Polyhedron(np.vstack([A, -A]), np.append(one, -one), lb=0)
    if holder == "bounds as rows":
        return sets.Polyhedron(-np.eye(n), np.zeros(n), A_eq=A, b_eq=one)
    C = sets.Polyhedron(A_eq=A, b_eq=one, lb=0)
    return sets.Intersection(C, sets.Ellipsoid(units**-2.0, 0, 5 * m)) if "ball" in holder else C


def planted_constant(seed, n=None, constant=None, holder=None, place=None, affine=None):
    """What is not given is drawn."""
    random = np.random.default_rng(seed)
    choices = [4, 5, 8, 20], 10.0 ** np.arange(6, 14), HOLDERS, PLACES, [True, False]
    given = n, constant, holder, place, affine
    drawn = [random.choice(options) for options in choices]
    n, constant, holder, place, affine = (
        b if a is None else a for a, b in zip(given, drawn, strict=True)
    )
    weights = random.integers(1, random.choice([2, 5]), n).astype(float)
    blocks = np.array_split(np.arange(n), 2 if place == PLACES[-1] else random.integers(1, 3))
    firsts = [block[0] for block in blocks]
    unused = random.random(n) < random.choice([0, 0.3, 0.9])
    unused[firsts] = False
    z = random.uniform(0.2, 1, n) * ~unused
    if holder == "bound":
        A, z[firsts] = np.eye(n)[firsts], 1
    else:
        A = linalg.block_diag(*(weights[block] / weights[block].max() for block in blocks))
        z /= (A @ z) @ (A > 0)
    B, S = random.normal(size=(2, n, n)) / n**0.5
    M = B @ B.T + 0.5 * np.eye(n) + S - S.T
    q = unused * random.uniform(0.01, 1, n) - M @ z
    sizes = constant * np.append(1, random.choice([0, 0.01, 1]))[: len(A)]
    if holder != "equality":  # an inequality needs a multiplier
        q += A.sum(axis=0)
    if place == "in q":
        q += sizes @ A
    elif place == "between the players":  # as in a matrix game, but both pay
        M = M + A.T @ (sizes[:, None] * A[::-1])
    else:
        M = M + A.T @ (sizes[:, None] * (A if place == "in M" else random.uniform(1, 2, A.shape)))
    units = 2.0 ** (random.choice([0, 6]) * random.uniform(-1, 1, n)).round()
    M, q = M / np.outer(units, units), q / units
    F = operators.Affine(M, q) if affine else lambda x: M @ x + q
    label = f"seed {seed}: n = {n}, {constant:.0e} {place}, {holder}, "
    label += "a matrix" if affine else "a function"
    problem = Problem(_set(holder, A / units, units), operator=F)
    return PlantedConstant(problem, units * z, units, constant, label)
