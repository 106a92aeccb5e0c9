"""Runs the equalizer over the bursts."""

import functools
import itertools
import math
from collections.abc import Callable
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
_ANY_STEP = 1, _SAME_CLOCK
_END_SLACK = 0.25  # of a symbol: with no more than this at the recording's end, it is left out
_MOST_DRIFT = 0.004  # of the symbol clock, in a burst whose training is not at its start
_PLOTTED = 4000  # symbols

Write = Callable[[Array], object]


@dataclass
class Burst:
    """From one training to the next. Its signal may end sooner."""

    start: int  # of its training, in the front end's samples
    meter: Meter
    length: int = 0  # in symbols


def _repeats_with_no_gap(places: list[float], period: int, reach: float) -> bool:
    """In symbols. The strongest path may change from one match to the next, and some be missed."""
    steps = np.diff(places)
    periods = np.round(steps / period)
    slips = steps - period * periods
    near = len(steps) and periods.min() == 1 and np.abs(slips).max() <= min(reach, period / 4)
    return bool(near and abs(slips.sum()) < periods.sum() / 2)


class Receiver:
    """Keeps what the plot shows: payload symbols from the start, and the first locked taps."""

    def __init__(self, equalizer: Equalizer, source: FrontEnd) -> None:
        self._equalizer, self._source = equalizer, source
        self._feeder = Feeder(equalizer, source)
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

    def _show(self, payload: Array) -> None:
        self._shown.append(payload[: max(_PLOTTED - self._shown_count, 0)])
        self._shown_count += len(self._shown[-1])

    def _keep_taps(self, burst: Burst, locked: bool) -> None:
        if self._taps_of is None or self._taps_of is burst:
            self.taps, self._taps_of = self._equalizer.taps, burst if locked else self._taps_of

    def _meter(self) -> Meter:
        return Meter(self._training, self._spacing)

    def _run_burst(self, burst: Burst, end: Callable[[], int], write: Write) -> None:
        """``end`` gives the burst's length by the symbol clock, which is right once it is near."""
        feeder, kept, length = self._feeder, [], None
        feeder.train()
        while burst.length != length:
            first = burst.length
            if (expected := end()) < first + 2 * _LONGEST_PIECE:
                length = max(expected, first + 1)
            step = min(max(first // 8, _SHORTEST_PIECE), _LONGEST_PIECE)
            marks = (mark for mark in (self._training, self._limit, length or 0) if mark > first)
            burst.length = min([first + step, *marks])
            symbols, errors = feeder.take(burst.length - first)
            status = self._equalizer.status
            if burst.length <= max(self._limit or burst.length, self._training):
                burst.meter.add(symbols, errors, status, feeder.done)
            write(symbols)
            if self._shown_count + first < _PLOTTED + self._training:
                kept.append(symbols)
            if status["locked"] or burst.length == self._training:
                self._keep_taps(burst, status["locked"])
        self._show(np.concatenate([np.empty(0), *kept])[self._training : burst.meter.length])

    def run(self, places: list[float], write: Write) -> list[Burst]:
        """``places`` are those of the trainings. Each burst is written from its training on."""
        feeder, bursts, sps = self._feeder, list[Burst](), self._source.sps
        # With no gaps it is known how many symbols lie between the matches, and the taps follow
        # the paths.
        gapless = _repeats_with_no_gap([at / sps for at in places], self._training, 2 * self._delay)
        unit, slack = (self._training, max(self._delay / 2, _SAME_CLOCK)) if gapless else _ANY_STEP

        def length(first: int, following: float | None) -> int:
            if following is None:
                return math.ceil(feeder.symbol_at(self._source.length) - first - _END_SLACK)
            return unit * round((feeder.symbol_at(following) - first) / unit)

        for place, following in itertools.zip_longest(places, places[1:]):
            late = feeder.symbol_at(place) - feeder.done
            if not bursts or abs(late) >= slack:
                feeder.restart(round(place))
                late = 0
            bursts.append(Burst(round(place - late * sps), self._meter()))
            self._run_burst(bursts[-1], functools.partial(length, feeder.done, following), write)
        return bursts

    def run_packets(self, places: list[float], head: int, write: Write) -> list[Burst]:
        """The same for bursts of ``burst_length`` symbols, of which ``head`` come before the
        training. Each is on its own, and is written whole."""
        equalizer, sps, length, bursts = self._equalizer, self._source.sps, self._limit, []
        # The clock's drift decides how many samples the symbols take.
        before, after = (int(count * _MOST_DRIFT) for count in (head, length - head))
        equalizer.set(training_offset=(before + head) * sps, burst_length=0)
        training = equalizer.settings["training"]
        for place in places:
            samples = self._source.read(
                round(place) - (before + head) * sps, (before + length + after) * sps
            )
            equalizer.reset()
            outputs = np.array(equalizer.process_packet(samples / (np.abs(samples).max() or 1)))
            # The symbols that the errors are from show where the training came out.
            outputs = np.pad(outputs, ((0, 0), (0, length)))
            references = outputs[:, head : head + 2 * before + len(training)].sum(axis=0)
            first = np.abs(np.correlate(references, training)).argmax()
            symbols, errors = outputs[:, first : first + length]
            burst, status = Burst(round(place), self._meter(), length=length), equalizer.status
            payload = np.r_[:head, head + len(training) : length]
            for part in np.arange(head, head + len(training)), payload:
                if len(part):
                    burst.meter.add(symbols[part], errors[part], status, length)
            burst.meter.length = length
            write(symbols)
            self._keep_taps(burst, status["locked"])
            self._show(symbols[payload])
            bursts.append(burst)
        return bursts
