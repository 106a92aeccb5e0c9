"""Feeds a recording to an equalizer, by the symbols that are wanted of it."""

import numpy as np

from .._base.options import Array
from .._filters.equalizer import Equalizer
from .front_end import FrontEnd

_SPARE = 4  # symbols' worth of samples that it offers, as their clock may be slow


class Feeder:
    """Places count in the front end's samples, and symbols from the last restart."""

    def __init__(self, equalizer: Equalizer, source: FrontEnd) -> None:
        self.equalizer, self._source, settings = equalizer, source, equalizer.settings
        self.training = len(settings["training"])
        self.delay: int = settings["decision_delay"]
        self.done = 0  # symbols that it has given
        self._place = 0  # of the next sample to go in
        self._core = equalizer._core  # noqa: SLF001 - it can stop at a given symbol
        # The equalizer is in single precision, whatever the recording's unit.
        self._scale = 1.0

    def restart(self, start: int) -> None:
        """Begins afresh, and runs up to symbol 0, which begins at this place."""
        known = self._source.read(start, self.training * self._source.sps)
        self._scale = 1 / (np.abs(known).max() or 1)
        self.equalizer.reset()
        self._place, self.done = start - (self.delay + 1) * self._source.sps, -2 * self.delay - 1
        self.take(-self.done)

    def train(self) -> None:
        """The next symbol is the training's first. After a gap it may be another sender's."""
        status = self.equalizer.status
        self.equalizer.set(
            reset_on_training=not (status["locked"] or status["state"] == "training")
        )
        self._core.begin_training()

    def symbol_at(self, place: float) -> float:
        """By the symbol clock as it runs now."""
        return float(self.done + self._core.symbol_time(place - self._place))

    def take(self, count: int) -> tuple[Array, Array]:
        """Gives the next soft symbols, and their errors."""
        (symbols, errors), made = np.empty((2, count), self.equalizer.dtype), 0
        while made < count:
            samples = self._source.read(self._place, (count - made + _SPARE) * self._source.sps)
            samples = (samples * self._scale).astype(symbols.dtype)
            taken, more = self._core.process(samples, symbols[made:], errors[made:])
            self._place, made = self._place + taken, made + more
        self.done += count
        self.equalizer._warn(self._core.take_warnings())  # noqa: SLF001
        return symbols, errors
