"""A call that can be put off, interrupted and taken up again."""

from collections.abc import Callable
from typing import TypeVarTuple

from ._core import Ticket
from ._lp import LP

_Ts = TypeVarTuple("_Ts")


class Timer:
    """A countdown of the LP `owner`, such as a machine's work on a part, or a timeout."""

    def __init__(self, owner: LP) -> None:
        self._owner = owner
        self._ticket: Ticket | None = None
        self._due = 0.0
        self._left: float | None = None
        self._method: Callable[..., object] = owner.start
        self._args: tuple[object, ...] = ()

    def start(self, delay: float, method: Callable[[*_Ts], object], /, *args: *_Ts) -> None:
        """Calls a method of its LP after `delay`, in place of any call that it was to make."""
        self.stop()
        self._ticket = self._owner.after(delay, method, *args)
        self._due, self._method, self._args = self._owner.now + delay, method, args

    def stop(self) -> float | None:
        """Makes it idle. Returns the time that was left, unless it was idle already."""
        left = self.remaining
        if self._ticket is not None:
            self._ticket.cancel()
        self._ticket = self._left = None
        return left

    def interrupt(self) -> None:
        """Halts a running timer, which keeps the time that is left."""
        self._left = self.stop()

    def resume(self) -> None:
        """Lets an interrupted timer run for the rest of its time. Any other stays as it is."""
        if self._left is not None:
            self.start(self._left, self._method, *self._args)

    @property
    def due(self) -> float | None:
        """The time at which it will ring, if it is running."""
        return self._due if self._ticket is not None and self._ticket.is_ahead else None

    @property
    def remaining(self) -> float | None:
        """The time that is left, if it is running or interrupted."""
        return self._left if self.due is None else self._due - self._owner.now
