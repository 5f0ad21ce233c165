"""The class that a model's LPs derive from."""

from collections.abc import Mapping

from . import _core


class LP(_core.Lp):
    """A logical process. Its attributes are its state, and its methods are its events.

    A method may be undone and run again. So it must change only its own LP, and take the time from
    `self.now` and random numbers from `self.rng`.
    """

    def __init__(self, **attributes: object) -> None:
        """Takes the keywords of `Model.add` as attributes."""
        for name, value in attributes.items():
            setattr(self, name, value)

    def start(self) -> None:
        """Runs at time 0, to make the state and schedule the first events."""

    def report(self) -> Mapping[str, float]:
        """This LP's own figures, whose sums over all LPs are results.

        Counters, tallies, levels, histograms and resources are reported without it.
        """
        return {}
