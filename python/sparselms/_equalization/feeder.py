"""Feeds a recording to an equalizer, by the symbols that are wanted of it."""

from collections.abc import Sequence

import numpy as np

from .._base.options import Array
from .._filters.equalizer import Equalizer
from .front_end import FrontEnd


class Feeder:
    """Places count in the front end's samples, and symbols from the training at ``start``."""

    def __init__(self, equalizer: Equalizer, source: FrontEnd) -> None:
        self.equalizer, self._source, settings = equalizer, source, equalizer.settings
        self.training = len(settings["training"])
        self.delay: int = settings["decision_delay"]
        # The equalizer is in single precision, whatever the recording's unit.
        self._scale = 1.0

    def restart(self, start: int, trainings: Sequence[int]) -> None:
        """Begins afresh, and runs up to symbol 0."""
        known = self._source.read(start, self.training * self._source.sps)
        self._scale = 1 / (np.abs(known).max() or 1)
        self.equalizer.reset()
        self.feed(start, -2 * self.delay - 1, 0, trainings)

    def feed(
        self, start: int, first: int, end: int, trainings: Sequence[int]
    ) -> tuple[Array, Array]:
        """Gives the soft symbols ``first`` to ``end``, and their errors."""
        sps = self._source.sps
        begin = start + (first + self.delay) * sps
        samples = self._source.read(begin, (end - first) * sps) * self._scale
        inside = [place - begin for place in trainings if 0 <= place - begin < len(samples)]
        if inside:  # after a gap it may be another sender
            status = self.equalizer.status
            same_sender = status["locked"] or status["state"] == "training"
            self.equalizer.set(reset_on_training=not same_sender)
        return self.equalizer.process(samples, inside)
