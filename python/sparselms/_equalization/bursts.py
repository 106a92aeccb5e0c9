"""Runs the equalizer over the bursts."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._base.options import Array
from .._filters.equalizer import Equalizer
from .feeder import Feeder
from .front_end import FrontEnd
from .meter import Meter

# A training this near to the last one's symbol clock, in symbols, goes on with its taps.
_SAME_CLOCK = 0.4
# The status is read after each eighth of a burst so far, but within these limits, in symbols.
_SHORTEST_PIECE, _LONGEST_PIECE = 32, 256
_PLOTTED = 4000  # symbols


@dataclass
class Burst:
    """From one training to the next. Its signal may end sooner."""

    start: int  # in the front end's samples
    length: int  # in symbols
    new_clock: bool


def _repeats_with_no_gap(places: list[float], period: int, reach: float) -> bool:
    """In symbols. The strongest path may change from one match to the next, and some be missed."""
    steps = np.diff(places)
    periods = np.round(steps / period)
    slips = steps - period * periods
    near = len(steps) and periods.min() == 1 and np.abs(slips).max() <= min(reach, period / 4)
    return bool(near and abs(slips.sum()) < periods.sum() / 2)


def lay_out(places: list[float], source: FrontEnd, training: int, delay: int) -> list[Burst]:
    """``training`` is its length, and ``delay`` the equalizer's, in symbols."""
    sps, bursts = source.sps, list[Burst]()
    # Then it is known how many symbols lie between the matches, and the taps follow the paths.
    gapless = _repeats_with_no_gap([place / sps for place in places], training, 2 * delay)
    unit, slack = (training, max(delay / 2, _SAME_CLOCK)) if gapless else (1, _SAME_CLOCK)
    for place in places:
        start, same = round(place), False
        if bursts:
            last = bursts[-1]
            steps = (place - last.start) / sps
            last.length = unit * round(steps / unit)
            if same := abs(steps - last.length) < slack:
                start = last.start + last.length * sps
        bursts.append(Burst(start, max(-((start - source.length) // sps), 1), not same))
    return bursts


class Receiver:
    """Keeps what the plot shows: payload symbols from the start, and the first locked taps."""

    def __init__(self, equalizer: Equalizer, source: FrontEnd) -> None:
        self._equalizer, self._feeder = equalizer, Feeder(equalizer, source)
        self._training, self._delay = self._feeder.training, self._feeder.delay
        self._limit: int = equalizer.settings["burst_length"]
        points = equalizer.settings["constellation"]
        self._spacing = min(np.partition(np.abs(points - point), 1)[1] for point in points)
        self._shown: list[Array] = []
        self._shown_count = 0
        self._taps_of: Burst | None = None
        self.taps = equalizer.taps

    @property
    def shown(self) -> Array:
        return np.concatenate([np.empty(0), *self._shown])

    def _cuts(self, burst: Burst) -> Iterator[int]:
        """Among them are the training's end, and where the next one's first sample comes in."""
        marks = {self._training, self._limit, burst.length - self._delay, burst.length}
        at = 0
        yield at
        while at < burst.length:
            step = min(max(at // 8, _SHORTEST_PIECE), _LONGEST_PIECE)
            yield (at := min(at + step, *(mark for mark in marks if mark > at)))

    def run(self, bursts: list[Burst], write: Callable[[Array], object]) -> list[Meter]:
        meters = []
        for number, burst in enumerate(bursts):
            # The input runs ahead of the output, and so may reach into later bursts.
            later = bursts[number + 1 : number + 2 + self._delay]
            starts = [
                b.start for b in (burst, *itertools.takewhile(lambda b: not b.new_clock, later))
            ]
            if burst.new_clock:
                self._feeder.restart(burst.start, starts)
            meter, kept = Meter(self._training, self._spacing), []
            for first, end in itertools.pairwise(self._cuts(burst)):
                symbols, errors = self._feeder.feed(burst.start, first, end, starts)
                status = self._equalizer.status
                if end <= max(self._limit or end, self._training):
                    meter.add(symbols, errors, status)
                write(symbols)
                if self._shown_count + first < _PLOTTED + self._training:
                    kept.append(symbols)
                if self._taps_of in (None, burst) and (status["locked"] or end == self._training):
                    self.taps = self._equalizer.taps
                    self._taps_of = burst if status["locked"] else self._taps_of
            payload = np.concatenate([np.empty(0), *kept])[self._training : meter.length]
            self._shown.append(payload[: max(_PLOTTED - self._shown_count, 0)])
            self._shown_count += len(self._shown[-1])
            meters.append(meter)
        return meters
