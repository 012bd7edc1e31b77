"""A comparison's rows as text. A name stays text in every format."""

import csv
import io
import math
import re
from collections.abc import Sequence
from typing import Any

from eqcy.comparison._run import Run

HEADER = ["problem", "solver", "status", "iterations", "evaluations", "subproblems"]
HEADER += ["residual", "error", "time (s)"]
TEXT_COLUMNS = 3

_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after the \\ of the row before, these two would be its arguments
    "*": "{*}",
}


def record(run: Run) -> dict[str, Any]:
    counts = {"iterations": "nit", "evaluations": "nfev", "subproblems": "nsub"}
    return {
        "problem": run.problem,
        "solver": run.solver,
        "status": run.status,
        "success": run.success,
        **{title: getattr(run.result, name, None) for title, name in counts.items()},
        "residual": run.residual,
        "error": run.error,
        "time": run.time,
        "time_min": min(run.times, default=math.nan),
        "time_max": max(run.times, default=math.nan),
        "message": run.message,
    }


def _is_missing(value: Any) -> bool:
    return value is None or value != value


def cells(run: Run) -> list[str]:
    data = record(run)
    values = [data[title.removesuffix(" (s)")] for title in HEADER]
    return [
        "-" if _is_missing(v) else f"{v:.1e}" if isinstance(v, float) else " ".join(str(v).split())
        for v in values
    ]


def _inert(value: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    if isinstance(value, str) and re.match(r"[\t\r\n]|\s*[=+\-@]", value):
        return "'" + value
    return "" if _is_missing(value) else value


def as_csv(runs: Sequence[Run]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_MINIMAL, lineterminator="\r\n")
    writer.writerow(record(runs[0]))
    writer.writerows([map(_inert, record(run).values()) for run in runs])
    return text.getvalue()


def as_markdown(runs: Sequence[Run]) -> str:
    rule = [":--" if k < TEXT_COLUMNS else "--:" for k in range(len(HEADER))]
    rows = [[re.sub(r"([\\`*_\[\]<>|~&$])", r"\\\1", cell) for cell in cells(run)] for run in runs]
    return "".join(f"| {' | '.join(row)} |\n" for row in (HEADER, rule, *rows))


def as_latex(runs: Sequence[Run]) -> str:
    def line(row: Sequence[str]) -> str:
        return " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\"

    columns = "l" * TEXT_COLUMNS + "r" * (len(HEADER) - TEXT_COLUMNS)
    body = [line(cells(run)) for run in runs]
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(HEADER), r"\hline", *body]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])
