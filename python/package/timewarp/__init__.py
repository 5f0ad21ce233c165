"""Discrete-event simulation, with exact parallel runs.

An LP is a class, whose attributes are its state and whose methods are its events.
"""

from ._command import main
from ._core import (
    Counter,
    Group,
    Histogram,
    InputError,
    Keys,
    Level,
    ModelError,
    Resource,
    Stopped,
    Tally,
    Ticket,
)
from ._lp import LP
from ._model import Model, Run
from ._timer import Timer

__all__ = [
    "LP",
    "Counter",
    "Group",
    "Histogram",
    "InputError",
    "Keys",
    "Level",
    "Model",
    "ModelError",
    "Resource",
    "Run",
    "Stopped",
    "Tally",
    "Ticket",
    "Timer",
    "main",
]
