"""A model, and its runs."""

import contextlib
import inspect
import json
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from . import _core
from ._lp import LP
from ._prepared import Derive, Prepared

_L = TypeVar("_L", bound=LP)
Folder = str | os.PathLike[str]
Table = dict[str, list[Any]]


class Run:
    """What a run has found. Only rank 0 has the figures, so ask `is_root` first."""

    def __init__(self, found: dict[str, Any], out: Folder | None) -> None:
        self._found, self._out = found, out
        self.rank: int = found["rank"]
        self.ranks: int = found["ranks"]
        self.is_root = self.rank == 0

    def __repr__(self) -> str:
        """A line for each result, or nothing on the other ranks."""
        results = self.results if self.is_root else {}
        return "\n".join(f"{name} = {figure}" for name, figure in results.items())

    def _get(self, name: str) -> Any:
        if not self.is_root:
            raise RuntimeError("only rank 0 has a run's figures; ask `run.is_root` first")
        return self._found[name]

    @property
    def digest(self) -> str:
        """A hash of all events and final states, which is the same on any number of ranks."""
        return str(self._get("digest"))

    @property
    def events(self) -> int:
        """The events that ran and were not undone."""
        return int(self._get("events"))

    @property
    def stopped_at(self) -> float | None:
        """The time at which an LP has called `stop`, if one has."""
        time: float | None = self._get("stopped_at")
        return time

    @property
    def results(self) -> dict[str, float]:
        """The statistics over all LPs, and the sums of what they report."""
        exact = json.loads(self._get("results_json"))
        return {
            name: it if exact[name] is None else exact[name] for name, it in self._get("results")
        }

    @property
    def lps(self) -> Table:
        """A row for each LP, as columns by name. `pandas.DataFrame(run.lps)` takes it."""
        names, results = self._get("names"), self.results
        table: Table = {"lp": list(range(len(names))), "name": list(names)}
        for name, column in self._get("columns"):
            is_count = isinstance(results[name], int) and all(it.is_integer() for it in column)
            key = f"model_{name}" if name in table else name
            table[key] = [int(it) for it in column] if is_count else list(column)
        return table

    @property
    def records(self) -> dict[str, Table]:
        """Each table that the LPs have recorded, in the same form, for a run without a folder."""
        if self._get("tables") is None:
            raise RuntimeError(f"the records are CSV files in {self._out}, one for each table")
        return {name: dict(columns) for name, columns in self._get("tables").items()}


class Model:
    """Groups of LPs.

    `results` may derive more results, such as ratios, from a dict of the others.
    """

    def __init__(self, *, results: Derive | None = None) -> None:
        self._groups: list[tuple[_core.Group[LP], dict[str, object]]] = []
        self._derive = results

    def add(self, cls: type[_L], count: int = 1, /, **attributes: object) -> _core.Group[_L]:
        """Adds so many LPs of a class. They share the keywords, which become their attributes."""
        if not (isinstance(cls, type) and issubclass(cls, LP)):
            raise TypeError(f"an LP's class derives from timewarp.LP, which {cls!r} does not")
        if any(vars(base).get("__slots__") for base in cls.__mro__):
            raise TypeError(f"{cls.__name__}.__slots__: an LP keeps its state in plain attributes")
        first = sum(len(group) for group, _ in self._groups)
        if not 1 <= count < 2**32 - first:
            raise ValueError(f"a group has from 1 to about 4 billion LPs, not {count}")
        members = ((name, inspect.getattr_static(cls, name)) for name in dir(cls))
        methods = [it for it in members if inspect.isfunction(it[1]) and not it[0].endswith("__")]
        group = _core.Group(cls, len(self._groups), first, count, methods)
        self._groups.append((group, attributes))
        return group

    def run(
        self,
        until: float | str,
        *,
        seed: int = 1,
        warmup: float | str = 0,
        out: Folder | None = None,
        overwrite: bool = False,
        set: Mapping[str, object] | None = None,
    ) -> Run:
        """Runs from time 0, on every rank if there are several. `until` may be `math.inf`.

        Statistics start at `warmup`. The folder `out` gets the report, the tables and checkpoints.
        `set` has other keys of a scenario, such as "run.sample_every".
        """
        keys = {"run.end_time": until, "run.seed": seed, "run.warmup": warmup, **(set or {})}
        return self._conduct(keys, out, overwrite, resumes=False)

    def resume(
        self,
        out: Folder,
        until: float | str | None = None,
        *,
        overwrite: bool = False,
        set: Mapping[str, object] | None = None,
    ) -> Run:
        """Continues or extends the run in `out`, on any ranks. The model must be the same."""
        keys = {} if until is None else {"run.end_time": until}
        return self._conduct({**keys, **(set or {})}, out, overwrite, resumes=True)

    def _prepare(self) -> Prepared:
        return Prepared(self._groups, self._derive)

    def _conduct(
        self, keys: Mapping[str, object], out: Folder | None, overwrite: bool, resumes: bool
    ) -> Run:
        texts = [
            (key, str(it).lower() if isinstance(it, bool) else str(it)) for key, it in keys.items()
        ]
        prepared = self._prepare()
        with _stopping_on_signals() as stop:
            return Run(_core.run(prepared, texts, out, overwrite, resumes, stop), out)


@contextlib.contextmanager
def _stopping_on_signals() -> Iterator[_core.StopHandle]:
    """A signal stops the run between two events. A second Ctrl-C interrupts the event too."""
    stop = _core.StopHandle()
    heard: list[int] = []

    def hear(number: int, _: object) -> None:
        stop.stop()
        heard.append(number)
        if heard.count(signal.SIGINT) > 1:
            raise KeyboardInterrupt

    usual = (signal.SIG_DFL, signal.default_int_handler)
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1) if is_main else ()
    before = {it: signal.signal(it, hear) for it in numbers if signal.getsignal(it) in usual}
    try:
        yield stop
    except _core.Stopped as stopped:
        if signal.SIGINT in heard:
            raise KeyboardInterrupt(str(stopped)) from None
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
