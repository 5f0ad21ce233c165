"""How the values of each class are stored in a state or an event. `codec` in Rust does the work."""

import dataclasses
import datetime
import enum
import importlib
import numbers
import pathlib
import sys
import types
from typing import Any

from ._lp import LP

# The codec's tags. An object that is a value never changes, so its aliases do not matter.
NAMED, OBJECT, OBJECT_VALUE, REDUCED, REDUCED_VALUE = range(17, 22)

_VALUES = (
    numbers.Number,
    enum.Enum,
    range,
    slice,
    datetime.date,
    datetime.time,
    datetime.timedelta,
    datetime.tzinfo,
    pathlib.PurePath,
    types.MethodType,
    types.BuiltinFunctionType,
)
_PICKLING = ("__reduce_ex__", "__reduce__", "__getstate__", "__setstate__", "__new__")


def _is_value(cls: type) -> bool:
    """Whether its objects cannot change, and are equal by what they hold."""
    numpy = sys.modules.get("numpy")
    options = getattr(cls, "__dataclass_params__", None) if dataclasses.is_dataclass(cls) else None
    return (
        issubclass(cls, _VALUES + ((numpy.generic, numpy.dtype) if numpy else ()))
        or (issubclass(cls, tuple) and not cls.__dictoffset__)
        or (options is not None and options.frozen and options.eq)
    )


class Tags(dict[type, int]):
    def __missing__(self, cls: type) -> int:
        if issubclass(cls, set | frozenset):
            raise TypeError("a set changes its order when it is copied; use a dict or a list")
        if issubclass(cls, types.GeneratorType | types.CoroutineType):
            raise TypeError("a generator cannot be copied; keep its place in attributes")
        if issubclass(cls, LP):
            raise TypeError("it is another LP; keep a reference from its group instead")
        is_plain = (
            cls.__dictoffset__ != 0
            and not any(vars(base).get("__slots__") for base in cls.__mro__)
            and all(getattr(cls, it, None) is getattr(object, it, None) for it in _PICKLING)
        )
        if issubclass(cls, type | types.FunctionType):
            self[cls] = NAMED
        elif _is_value(cls):
            self[cls] = OBJECT_VALUE if is_plain else REDUCED_VALUE
        else:
            self[cls] = OBJECT if is_plain else REDUCED
        return self[cls]


class Named(dict[bytes, object]):
    """Classes and functions, by the names under which every process can import them."""

    def __missing__(self, name: bytes) -> object:
        module, _, path = name.decode().partition(":")
        found: object = importlib.import_module(module)
        for step in path.split("."):
            found = getattr(found, step)
        self[name] = found
        return found


class Names(dict[Any, bytes]):
    def __missing__(self, value: Any) -> bytes:
        path = getattr(value, "__qualname__", None) or value.__reduce__()
        name = f"{getattr(value, '__module__', None) or 'builtins'}:{path}".encode()
        if "<" in path or Named()[name] != value:
            advice = "define it outside the method"
            raise TypeError(f"{path} has no name by which another process could find it; {advice}")
        self[value] = name
        return name


def set_state(target: Any, state: Any) -> None:
    """Gives an object its state, as pickle does."""
    if hasattr(target, "__setstate__"):
        target.__setstate__(state)
        return
    attributes, slots = state if isinstance(state, tuple) else (state, None)
    if attributes:
        vars(target).update(attributes)
    for name, value in (slots or {}).items():
        object.__setattr__(target, name, value)
