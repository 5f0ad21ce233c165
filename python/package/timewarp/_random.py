"""`self.rng`: the methods of `random.Random`, on the running event's own numbers."""

import random
from typing import Any, NoReturn

from . import _core

_SMALL = 1 << 32


class Random(random.Random):
    """It has no state, so a rollback has nothing to restore."""

    randrange, _any_range = staticmethod(_core.randrange), random.Random.randrange
    choice = staticmethod(_core.choice)
    uniform = staticmethod(_core.uniform)
    random = staticmethod(_core.random)
    expovariate = staticmethod(_core.expovariate)
    # The inherited `gauss` would keep every other draw for the next event.
    gauss = normalvariate = staticmethod(_core.normalvariate)

    def __init__(self) -> None:
        pass

    def getrandbits(self, k: int, /) -> int:
        if k < 0:
            raise ValueError("number of bits must be non-negative")
        return sum(_core.getrandbits(min(64, k - low)) << low for low in range(0, k, 64))

    def _randbelow(self, n: int) -> int:
        if n < _SMALL:
            return _core.below(n)
        return self.getrandbits(n.bit_length() + 64) % n

    def seed(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("self.rng belongs to the running event; give the seed to `run`")

    getstate = setstate = seed
