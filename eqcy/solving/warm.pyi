from collections.abc import Callable
from typing import Any, Self

from numpy.typing import ArrayLike

from eqcy.core.result import Result
from eqcy.graph.algebraic import Algebraic
from eqcy.linalg.arrays import Array
from eqcy.qp.linear import Linear
from eqcy.solvers.newton.engine import Engine
from eqcy.solvers.options import Options
from eqcy.verdict.error import ErrorTest

class WarmEngine(Engine):
    def _begin_at(self, x0: Array) -> None: ...
    def _disconnect(self) -> None: ...
    def _connect_traced(
        self,
        F: Algebraic,
        places: dict[str, tuple[int, tuple[int, ...]]],
        replica: Any,
        linear: Linear,
        options: Options,
        make_error_test: Callable[[], ErrorTest],
    ) -> None: ...
    def _parameter_values(self) -> Array | None: ...
    def _set_parameter_values(self, F: Any) -> bool: ...
    def _store(self, *data: Array | None) -> bool: ...
    def _note_new_entries(self, in_rows: bool) -> None: ...
    def _has_point(self) -> bool | None: ...
    def _last_point(self) -> Array: ...
    def _may_be_empty(self) -> bool: ...
    def _without_point(self) -> Result: ...
    def _update_parameters(self, changes: dict[str, Any]) -> Self: ...
    def update(
        self,
        /,
        *,
        q: ArrayLike | None = ...,
        b_ub: ArrayLike | None = ...,
        b_eq: ArrayLike | None = ...,
        lb: Any = ...,
        ub: Any = ...,
        M: Any = ...,
        A_ub: Any = ...,
        A_eq: Any = ...,
        **parameters: Any,
    ) -> Self: ...
    def solve(self, x0: ArrayLike | None = ...) -> Result: ...
