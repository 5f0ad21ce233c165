"""A model that is about to run: all that the engine's side asks of Python, besides the events."""

import collections
import functools
import inspect
import numbers
import os
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from . import _classes, _core
from ._audit import Audit
from ._lp import LP
from ._random import Random
from ._timer import Timer

Derive = Callable[[dict[str, float]], Mapping[str, float]]

_STATISTICS = (_core.Counter, _core.Tally, _core.Level, _core.Histogram, _core.Resource)


class Prepared:
    def __init__(
        self, groups: Sequence[tuple[_core.Group[LP], dict[str, object]]], derive: Derive | None
    ) -> None:
        if not groups:
            raise _core.InputError("the model has no LP; add some with `Model.add`")
        self.groups, self._attributes = zip(*groups, strict=True)
        self._derive = derive
        self.tags, self.names, self.named = _classes.Tags(), _classes.Names(), _classes.Named()
        self.rng = Random()
        audit = Audit(group._class for group in self.groups)
        for group, attributes in groups:
            name = group._class.__name__
            audit.watch(name, name, functools.partial(tuple, (group._class, group)))
            for key in attributes:
                audit.watch(name, key, functools.partial(attributes.get, key))
        self.constants = [(0, self.rng), *audit.constants()]
        self.identity, self.change = audit.identity(), audit.change

    def start(self, lp: LP, group: int) -> None:
        type(lp).__init__(lp, **self._attributes[group])
        start: Callable[[], object] = lp.start
        self.refuse_generator(lp, "start", start())

    def refuse_generator(self, lp: LP, method: str, returned: object) -> None:
        if inspect.isgenerator(returned) or inspect.iscoroutine(returned):
            returned.close()
            raise TypeError(
                f"{type(lp).__name__}.{method} yields or awaits, but an event runs to its end; "
                "put what comes later in another method, and call that with self.after"
            )

    def report(self, lp: LP) -> tuple[dict[str, list[object]], dict[str, float]]:
        """The LP's statistics by name, and its own figures."""
        found: dict[str, list[object]] = {}
        for name, part in _statistics(lp):
            found.setdefault(name, []).append(part)
        return found, _figures(lp.report(), f"{type(lp).__name__}.report")

    def derive(self, sums: list[tuple[str, float]]) -> dict[str, float]:
        return _figures(self._derive(dict(sums)), "results") if self._derive else {}


def _statistics(lp: LP) -> Iterator[tuple[str, object]]:
    """Each is named by the attributes that lead to it, and by no key or index."""
    own = [(name, value) for name, value in vars(lp).items() if name != "_resources"]
    unseen, seen = collections.deque(own), {id(lp)}
    while unseen:
        name, value = unseen.popleft()
        if isinstance(value, float | int | str | type | Timer) or id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, _STATISTICS):
            yield name, value
        elif isinstance(value, dict | list | tuple | collections.deque):
            unseen += ((name, it) for it in (value.values() if isinstance(value, dict) else value))
        elif not (callable(value) or inspect.ismodule(value)):
            slots = getattr(type(value), "__slots__", ())
            keys = [*getattr(value, "__dict__", ()), *slots]
            unseen += ((f"{name}_{key}", getattr(value, key, None)) for key in keys)


def _figures(figures: Any, origin: str) -> dict[str, float]:
    if not isinstance(figures, Mapping):
        raise TypeError(f"{origin} must return a dict of numbers, not {figures!r:.60}")
    for name, figure in figures.items():
        if not (isinstance(name, str) and isinstance(figure, numbers.Real)):
            raise TypeError(f"{origin} must give names and numbers, not {name!r}: {figure!r:.60}")
    return dict(figures)


def describe(error: BaseException) -> str:
    """An exception with its traceback, less the frames of this package."""
    if isinstance(error, _core.ModelError):
        return str(error)
    told = traceback.TracebackException.from_exception(error)
    told.stack[:] = [it for it in told.stack if os.path.dirname(it.filename) != _HERE]
    return ("\n" if told.stack else "") + "".join(told.format()).rstrip()


_HERE = os.path.dirname(__file__)
