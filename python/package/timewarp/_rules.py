"""What an LP's methods may not use, because it would differ between two runs of one event."""

import datetime
import io
import os
import random
import sys
import time
import uuid
from collections.abc import Iterator

_CLOCKS = [
    *(getattr(time, name + unit) for name in ("time", "monotonic") for unit in ("", "_ns")),
    *(
        getattr(time, name + unit)
        for name in ("perf_counter", "process_time")
        for unit in ("", "_ns")
    ),
    *(
        datetime.datetime.now,
        datetime.datetime.utcnow,
        datetime.datetime.today,
        datetime.date.today,
    ),
]
_UNREPEATABLE = [os.urandom, os.getpid, uuid.uuid1, uuid.uuid4, random.SystemRandom, id]


def is_hash_seed_fixed() -> bool:
    """Python tells this only of the seed 0. The variable itself may have been set too late."""
    return not sys.flags.hash_randomization


def is_generator_of_numbers(value: object) -> bool:
    numpy = sys.modules.get("numpy.random")
    return isinstance(
        value, (random.Random, *((numpy.RandomState, numpy.Generator) if numpy else ()))
    )


def objection(value: object, is_searched: bool) -> str | None:
    """Why a method may not use this value from outside its LP, if it may not."""
    if is_generator_of_numbers(value) or is_generator_of_numbers(getattr(value, "__self__", None)):
        return "whose numbers a rollback cannot take back; use self.rng"
    if callable(value) and any(value == clock for clock in _CLOCKS):
        return "which is the wall clock; use self.now"
    if any(value is it for it in _UNREPEATABLE):
        return "which differs from run to run; use self.rng, or a count in the LP"
    if isinstance(value, Iterator) and not isinstance(value, io.IOBase):
        return "which changes as it is read; keep a count in the LP"
    has_text = isinstance(value, set | frozenset) and any(type(it) is not int for it in value)
    makes_one = value is set or value is frozenset or value is hash
    if (has_text or makes_one) and not is_searched and not is_hash_seed_fixed():
        return (
            "whose order or value varies with Python's hash seed; use a dict or a list, or start "
            "Python with PYTHONHASHSEED=0"
        )
    return None
