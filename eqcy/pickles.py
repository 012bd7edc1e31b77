"""Pickles that outlive the layout of the package.

A pickle names a class by its module, so moving a file would break it. Classes marked `stored`
are pickled by a lasting name instead, such as "sets.Box", through `blank` and `construct`. Those
functions, `loads_or_none` and the lasting names are a file format: change none of them.
"""

import enum
import pickle
import sys
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any, TypeVar

# Classes in these packages have the package in their lasting name: two may share a name.
_PREFIXES = ("bifunctions", "mappings", "models", "operators", "sets", "solvers", "spaces")

# What pickles of version 0.1.0 name, and is now elsewhere.
_FORMER_MODULES = """
    bifunctions._base bifunctions._mixed bifunctions._quadratic bifunctions._shifted
    mappings._base mappings._combined mappings._simple models._seat models._special
    operators._operators problem result sensitivity sets._base sets._combined sets._curved
    sets._polyhedra sets._user spaces._spaces
""".split()  # noqa: SIM905
_FORMER_NAMES = {"models.Seat": "models.PlayerBlock", "Origin": "SensitivityData"}
_FORMER_ATTRIBUTES = {
    "Algebraic": {"_rows": "program"},
    "Bifunction": {"_prox": "user_prox"},
    "ConvexSet": {
        "_functions": "functions",
        "_linear": "linear",
        "_open_size": "has_open_size",
        "_polyhedral": "is_polyhedral",
        "_subgradients": "subgradients",
    },
    "Mapping": {"_quasi_nonexpansive": "is_quasi_nonexpansive"},
    "Operator": {"_precision": "precision"},
    "Problem": {"_open_size": "has_open_size", "_seats": "_player_blocks"},
    "Result": {"_origin": "sensitivity_data"},
    "Space": {"_p": "p", "_weights": "inner_weights"},
}

_Stored = TypeVar("_Stored")
_known: dict[str, Any] = {"Gradients": lambda *_: None}  # a cache of version 0.2.0


def _lasting_name(module: str, name: str) -> str:
    package = module.split(".")[1]
    return f"{package}.{name}" if package in _PREFIXES else name


def _ours(kind: type) -> str | None:
    """The lasting name of one of our classes. A user's subclass is pickled as usual."""
    ours = kind.__module__.startswith("eqcy.")
    return _lasting_name(kind.__module__, kind.__name__) if ours else None


def _learn(kind: Any) -> None:
    if name := _ours(kind):
        assert _known.setdefault(name, kind).__module__ == kind.__module__, name
        for subclass in kind.__subclasses__():
            _learn(subclass)


def _find(name: str) -> Any:
    name = _FORMER_NAMES.get(name, name)
    package = sys.modules["eqcy"]
    for part in ("sets", "examples", *package.__all__):  # parts are imported on first use
        if name in _known:
            break
        getattr(package, part)
        for kind in [kind for kind in _known.values() if isinstance(kind, type)]:
            _learn(kind)
    if name not in _known:
        raise AttributeError(f"eqcy has no {name!r}: the pickle may be from a later version")
    return _known[name]


def blank(name: str) -> Any:
    """An object of the named class, which its pickled attributes then fill."""
    return object.__new__(_find(name))


def construct(name: str, *arguments: Any) -> Any:
    """An object of the named class, from the arguments of its constructor."""
    return _find(name)(*arguments)


def constructed(item: Any, *arguments: Any) -> tuple[Any, ...]:
    """What `__reduce__` returns for an object that is pickled as its constructor's arguments."""
    name = _ours(type(item))
    return (construct, (name, *arguments)) if name else (type(item), arguments)


def loads_or_none(data: bytes) -> Any:
    try:
        return pickle.loads(data)
    except Exception:  # the user's code may be missing where the pickle is opened
        return None


class _Optional:
    def __init__(self, data: bytes) -> None:
        self.data = data

    def __reduce__(self) -> tuple[Any, ...]:
        return loads_or_none, (self.data,)


def or_none(item: Any) -> Any:
    """A stand-in that is unpickled as the item, or as None if the item does not survive that."""
    try:
        return None if item is None else _Optional(pickle.dumps(item))
    except Exception:
        return None


def _reduce(item: Any, protocol: int) -> Any:
    if isinstance(item, enum.Enum):
        return constructed(item, item.value)
    if isinstance(item, tuple):
        return constructed(item, *item)
    if isinstance(item, str | dict):
        return constructed(item, str(item) if isinstance(item, str) else dict(item))
    name = _ours(type(item))
    if name and type(item).__reduce__ is object.__reduce__:
        return blank, (name,), item.__getstate__()
    return object.__reduce_ex__(item, protocol)  # which calls a subclass's own `__reduce__`


def stored(item: _Stored) -> _Stored:
    """Mark a function, or a class with all its subclasses, that users' pickles may hold."""
    marked: Any = item
    if isinstance(marked, FunctionType):
        _known[marked.__name__], marked.__module__ = marked, __name__
        return item
    _learn(marked)
    if "__reduce__" not in vars(marked):
        marked.__reduce_ex__ = _reduce
    if renamed := _FORMER_ATTRIBUTES.get(marked.__name__):

        def set_state(self: Any, state: Any) -> None:
            # A user's subclass with `__slots__` gives a pair.
            attributes, slots = state if isinstance(state, tuple) else (state, {})
            vars(self).update({renamed.get(k, k): v for k, v in (attributes or {}).items()})
            for name, value in slots.items():
                setattr(self, name, value)

        marked.__setstate__ = set_state
    return item


def __getattr__(name: str) -> Any:
    """Where a pickle finds a stored function."""
    if name.startswith("__"):
        raise AttributeError(name)
    return _find(name)


class _FormerModules:
    """An importer, asked last, of modules that answer with what they used to hold."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        former = name.startswith("eqcy.") and name.removeprefix("eqcy.") in _FORMER_MODULES
        return ModuleSpec(name, self) if former else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def moved(name: str) -> Any:
            if name.startswith("__"):
                raise AttributeError(name)
            return _find(_lasting_name(module.__name__, name))

        vars(module)["__getattr__"] = moved


sys.meta_path.append(_FormerModules())
