"""How often solve() finds a planted solution, and whether any verdict is wrong."""

import collections
import concurrent.futures
import multiprocessing
import re
import warnings

import numpy as np
from measuring import table
from normal_form import KINDS, game_of, regret
from planted import DATA_ROUNDING, RESTATEMENTS, SIZES, planted
from planted_agents import planted_agents
from planted_constants import planted_constant
from planted_contact import planted_contact
from planted_entropy import SIZES as ENTROPIC_SIZES
from planted_entropy import planted_entropy
from planted_equations import planted_equations
from planted_inclusions import planted_inclusion
from planted_models import MODELS
from planted_nearest import planted_nearest
from planted_qvis import planted_qvi
from planted_splits import planted_split

import eqcy

SECONDS, LARGE_SECONDS = 2, 5
ACCURACY, WRONG = 1e-5, 1e-3  # errors, in each variable's own unit
# A larger error is right if the message owns up to it, within this factor, and it is still small.
OWNED_UP, MOST_OWNED_UP = 5, 1e-2
SIZE_CLASSES = {"n = 1 to 3": 3, "n = 4 to 58": 58, "n = 59 to 2,001": np.inf}

# For each family: what it adds to a problem with a given seed, and its small and large problems.
PLANTED = {
    "units that differ by up to 10¹⁰": (lambda k: {}, 2400, 280),
    "the same, 10³ to 10⁹ units from 0": (lambda k: {"offset": 1e3 ** (1 + k % 3)}, 2100, 126),
    "the set restated": (lambda k: {"restated": RESTATEMENTS[k % len(RESTATEMENTS)]}, 1200, 84),
    "a penalty of 10⁴ to 10⁸": (
        lambda k: {"penalty": 100.0 ** (2 + k % 3), "shape": ["affine", "cubic"][k % 2]}, 900, 42,
    ),
    "a constant of 10³ to 10⁷ in a cost": (
        lambda k: {"constant": 1e3 * 100 ** (k % 3), "part": "bifunction"}, 300, 0,
    ),
}  # fmt: skip
SMALL_MODELS, NEAREST = "models", "`nearest=True`, up to 10⁹ from 0"
SELECTED = "`select=`, up to 10⁶ from 0"
COUNTS = {name: small + large for name, (_, small, large) in PLANTED.items()}
COUNTS |= {SMALL_MODELS: 150 * len(MODELS), NEAREST: 1600, SELECTED: 600}
SPLITS = "split problems"
COUNTS[SPLITS], LARGE_SPLITS = 800, 20  # the last of them have n = 100
INCLUSIONS, SMALL_INCLUSIONS, LARGE_INCLUSIONS = "inclusions", 900, 30
COUNTS[INCLUSIONS] = SMALL_INCLUSIONS + LARGE_INCLUSIONS
ENTROPIC, SMALL_ENTROPIC = "an `Entropy` term", 600
COUNTS[ENTROPIC] = SMALL_ENTROPIC + 32
AGENTS = "agents"
COUNTS[AGENTS] = 300
GAMES = "games in normal form"
COUNTS[GAMES] = 30 * len(KINDS)
EQUATIONS, SMALL_EQUATIONS = "`Equations`", 900
COUNTS[EQUATIONS] = SMALL_EQUATIONS + 30
CONTACTS = "`FrictionalContact`"
COUNTS[CONTACTS] = 400
QVIS = "`QVI`"
COUNTS[QVIS] = 240
ABSORBED, SMALL_ABSORBED = "a constant of 10⁶ to 10¹³ that the set absorbs", 400
COUNTS[ABSORBED] = SMALL_ABSORBED + 20


def _by_error(error):
    return "solved" if error <= ACCURACY else "rough" if error <= WRONG else "wrong"


def verdict_on(case, result):
    """One of "solved", "failed", "rough" and "wrong"."""
    if not result.success:
        return "wrong" if result.status is eqcy.Status.NO_SOLUTION else "failed"
    error, stated = case.error(result.x), re.search(r"off by about (\S+),", result.message)
    owned_up = stated and np.abs(result.x - case.solution).max() <= OWNED_UP * float(stated[1])
    return "solved" if owned_up and error <= MOST_OWNED_UP else _by_error(error)


def nearest_verdict_on(case, result):
    """A solution that is not called the nearest counts as a failure."""
    if not result.nearest:
        return "wrong" if result.status is eqcy.Status.NO_SOLUTION else "failed"
    return _by_error(case.error(result.x) - DATA_ROUNDING * np.abs(case.nearest).max())


def split_verdict_on(case, result):
    """An inconsistent pair counts as solved if the message says so."""
    if not case.consistent:
        return (
            "wrong"
            if result.success
            else "solved"
            if "inconsistent" in result.message
            else "failed"
        )
    if not result.success:
        return "wrong" if result.status is eqcy.Status.NO_SOLUTION else "failed"
    return _by_error(case.error(result.x))


def equations_verdict_on(case, result):
    """Where the bounds shut the only root out, any failure counts as solved."""
    linear = case.problem.feasible_set.linear
    if ((linear.lb <= case.solution) & (case.solution <= linear.ub)).all():
        return verdict_on(case, result)
    return "wrong" if result.success else "solved"


def _outcome(job: tuple[str, int]) -> tuple[str, str, str]:
    warnings.simplefilter("ignore")  # the models overflow far from their solutions
    family, seed = job
    if family == NEAREST:
        case = planted_nearest(seed)
        result = eqcy.solve(case.problem, case.x0, nearest=True, time_limit=SECONDS)
        verdict = nearest_verdict_on(case, result)
    elif family == SPLITS:
        case = planted_split(seed, 100 if seed >= COUNTS[SPLITS] - LARGE_SPLITS else None)
        verdict = split_verdict_on(case, eqcy.solve(case.problem, case.x0, time_limit=SECONDS))
    elif family == GAMES:
        case = game_of(KINDS[seed % len(KINDS)], seed)
        result = eqcy.solve(case.problem, time_limit=SECONDS)
        verdict = _by_error(regret(case.payoffs, result.x)) if result.success else "failed"
    elif family == EQUATIONS:
        case = planted_equations(seed, None if seed < SMALL_EQUATIONS else SIZES[seed % len(SIZES)])
        verdict = equations_verdict_on(case, eqcy.solve(case.problem, time_limit=SECONDS))
    elif family == CONTACTS:
        case = planted_contact(seed)
        result = eqcy.solve(case.problem, time_limit=SECONDS)
        verdict = _by_error(case.error(result.x)) if result.success else "failed"
    elif family == SELECTED:
        case = planted_nearest(seed, offset=[0.0, 1e3, 1e6][seed // 12 % 3], selecting=True)
        result = eqcy.solve(case.problem, select=case.select, time_limit=SECONDS)
        verdict = nearest_verdict_on(case, result)
    else:
        if family == SMALL_MODELS:
            case = MODELS[seed % len(MODELS)](seed // len(MODELS))
        elif family == QVIS:
            case = planted_qvi(seed)
        elif family == ABSORBED:
            case = planted_constant(seed, None if seed < SMALL_ABSORBED else 100)
        elif family == AGENTS:
            case = planted_agents(seed)
        elif family == INCLUSIONS:
            case = planted_inclusion(seed, None if seed < SMALL_INCLUSIONS else SIZES[seed % 6])
        elif family == ENTROPIC:
            size = ENTROPIC_SIZES[seed // 8 % len(ENTROPIC_SIZES)]
            case = planted_entropy(seed, None if seed < SMALL_ENTROPIC else size)
        else:
            added, small, _ = PLANTED[family]
            case = planted(seed, None if seed < small else SIZES[seed % len(SIZES)], **added(seed))
        seconds = SECONDS if case.problem.n < min(SIZES) else LARGE_SECONDS
        verdict = verdict_on(case, eqcy.solve(case.problem, time_limit=seconds))
    if verdict in ("rough", "wrong"):
        print(f"{verdict}:", case.label, flush=True)
    return family, next(k for k, most in SIZE_CLASSES.items() if case.problem.n <= most), verdict


def section(headlines: dict[str, str]) -> str:
    jobs = [(family, seed) for family, count in COUNTS.items() for seed in range(count)]
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        counts = collections.Counter(pool.map(_outcome, jobs))

    def total(*wanted: str) -> int:
        return sum(count for key, count in counts.items() if set(wanted) <= set(key))

    def share(*wanted: str) -> str:
        count = total(*wanted)
        return f"{total(*wanted, 'solved') / count:.0%} of {count:,}" if count else "-"

    rows = [
        [name, *(share(*which, size) for size in SIZE_CLASSES)]
        + [total(*which, "rough"), total(*which, "wrong")]
        for name, which in [*((family, [family]) for family in COUNTS), ("all", [])]
    ]
    solved = f"{total('solved') / total():.1%}"
    worst = min(SIZE_CLASSES, key=lambda size: total(size, "solved") / total(size))
    headlines[f"{total():,} problems with known solutions, badly scaled or far from the origin"] = (
        f"{solved} solved (worst {share(worst)}: {worst}), {total('wrong')} wrongly reported, and "
        f"{total('rough')} reported with only three or four right digits"
    )
    return f"""## Verdicts

Each problem is built round a known solution. `solve()` gets {SECONDS} s, or {LARGE_SECONDS} s from
n = {min(SIZES)}. The table gives the share that it solved.

- The first five families come from `benchmarks/planted.py`. A problem draws one of 13 kinds of
  set, one of seven kinds of operator, bifunction or mapping, and a shape: affine, cubic, with a
  pole beside the bounds, saturating, exponential, or a Gaussian bump times a monotone map. A set is
  restated as rows, as repeated rows, by its projection, as a level set, or with a far constraint.
  The large sizes lie on both sides of each size at which a method or a factorisation changes.
- The models of `benchmarks/planted_models.py` are a heated rod, a beam, places on a map, a kink far
  from 0, Unix times, penalties, thin wedges, trace concentrations, and games with large constants.
- The inclusions of `benchmarks/planted_inclusions.py` pair five resolvents with six kinds of F,
  among them 0 and an ill-conditioned one, in units from 10⁻⁶ to 10⁶ and up to 10⁶ units from 0.
- The problems of `benchmarks/planted_nearest.py` have many solutions. Most are monotone only on
  the set's equalities. One counts as solved only if `result.nearest` is true.
- The split problems of `benchmarks/planted_splits.py` join two of nine kinds of problem, most with
  many solutions, by one of six kinds of A. Their error is the larger residual, computed in NumPy.
  One pair in eight is inconsistent, and counts as solved if the message says so.
- The QVIs of `benchmarks/planted_qvis.py` have six kinds of moving set. Half of them are traced.
- Those of `benchmarks/planted_entropy.py` have unlike weights, and entries that underflow.
- The contacts of `benchmarks/planted_contact.py` open, stick or slide, in units from 10⁻⁸ to 10⁸.
  Their error is the largest breach of Coulomb's law, clause by clause.
- The models of `benchmarks/planted_agents.py` are exchange economies, power markets, and agents who
  start at a stationary point that is not their best. Two in three are traced.
- The constants of `benchmarks/planted_constants.py` lie in q or hide in M. Equalities, inequalities
  or bounds absorb them. An error of 30 roundings of the constant is allowed.
- The games of `benchmarks/normal_form.py` have no planted solution. Their error is their regret.
- The systems of `benchmarks/planted_equations.py` have rows in any order, sign and units. In one of
  six the bounds shut the only root out, and then any failure counts as solved.

A problem is *solved* by a success whose error is at most {ACCURACY:g} of each variable's unit. A
success with a larger error is *rough*, and *wrong* if the error is above {WRONG:g}.
`NO_SOLUTION` is wrong too.

Rounding gets two allowances. The planted solution is taken to be uncertain by 10⁻¹³ of its size.
And if the message says that rounding limits the accuracy, the error may be up to
{OWNED_UP} times the one that it states, though never above {MOST_OWNED_UP:g} of a unit.

{table(["family", *SIZE_CLASSES, "rough", "wrong"], rows)}

In all, {solved} of {total():,} are solved.
"""
