"""What a function reads from outside itself, as its bytecode tells."""

import builtins
import dis
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

MISSING = object()


@dataclass(frozen=True)
class Use:
    """A name such as `results` or `time.time`."""

    name: str
    read: Callable[[], object]
    # It stands only behind `in`, which does not depend on the order of a set.
    is_searched: bool = False


def codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes(constant)


def _content(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return MISSING


def _root(function: types.FunctionType, step: dis.Instruction) -> Use | None:
    name, space = step.argval, function.__globals__
    if step.opname in ("LOAD_GLOBAL", "STORE_GLOBAL"):
        return Use(name, lambda: space.get(name, getattr(builtins, name, MISSING)))
    if step.opname in ("LOAD_DEREF", "STORE_DEREF") and name in function.__code__.co_freevars:
        cells = function.__closure__ or ()
        return Use(name, partial(_content, cells[function.__code__.co_freevars.index(name)]))
    if step.opname in ("BUILD_SET", "SET_ADD") or isinstance(name, frozenset):
        return Use("a set", lambda: set)
    return None


def uses(function: types.FunctionType) -> Iterator[Use]:
    for code in codes(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            use = _root(function, step)
            while use is not None:
                following = steps[min(at := at + 1, len(steps) - 1)]
                yield Use(use.name, use.read, following.opname == "CONTAINS_OP")
                owner, name = use.read(), following.argval
                is_member = following.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")
                if not (is_member and isinstance(owner, types.ModuleType | type)):
                    break
                use = Use(f"{use.name}.{name}", partial(getattr, owner, name, MISSING))
