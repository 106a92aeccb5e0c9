"""Runs the equalizer over the bursts, and measures each."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base.options import Array
from .._filters.equalizer import Equalizer
from .front_end import FrontEnd

# A training this near to the last one's symbol clock, in symbols, goes on with its taps.
_SAME_CLOCK = 0.4
# The status is read after each eighth of a burst so far, but within these limits, in symbols.
_SHORTEST_PIECE, _LONGEST_PIECE = 32, 4096
_PLOTTED = 4000  # symbols


class Reading(NamedTuple):
    symbol: int
    snr_db: float
    carrier_offset: float | None
    locked: bool


@dataclass
class Burst:
    """From one training to the next. Its signal may end sooner."""

    start: int  # in the front end's samples
    length: int  # in symbols
    new_clock: bool
    done: int = 0
    signal: int = 0  # symbols until the output's power has fallen to half for good
    readings: list[Reading] = field(default_factory=list)
    _surplus: float = 0
    _most_surplus: float = 0

    def add(self, symbols: Array, status: dict[str, Any]) -> None:
        surplus = self._surplus + np.cumsum(np.minimum(np.abs(symbols) ** 2, 2) - 0.5)
        if surplus.max() >= self._most_surplus:
            self._most_surplus, self.signal = surplus.max(), self.done + 1 + int(surplus.argmax())
        self._surplus, self.done = surplus[-1], self.done + len(symbols)
        self.readings.append(
            Reading(self.done, status["snr_db"], status.get("carrier_offset"), status["locked"])
        )

    def summary(self, training: int, limit: int) -> dict[str, Any]:
        """Means over the payload, or the status at the training's end if there is none."""
        end = min(max(self.signal, training), self.done, limit or self.done)
        heard = [reading for reading in self.readings if reading.symbol <= end]
        payload = [reading for reading in heard if reading.symbol > training] or heard[-1:]
        times, snrs, offsets, locks = zip(*payload, strict=True)
        weights = np.diff([training, *times]) if times[0] > training else None
        noise = np.average(10 ** (-np.array(snrs) / 10), weights=weights)
        return {
            "symbols": end,
            "snr_db": float(-10 * np.log10(noise)),
            "carrier_offset": None if offsets[0] is None else float(np.median(offsets)),
            "locked": bool(np.average(locks, weights=weights) > 0.5),
        }


def lay_out(places: list[float], source: FrontEnd) -> list[Burst]:
    sps, bursts = source.sps, list[Burst]()
    for place in places:
        steps = (place - bursts[-1].start) / sps if bursts else 0.5
        same = abs(steps - round(steps)) < _SAME_CLOCK
        start = bursts[-1].start + round(steps) * sps if same else round(place)
        if bursts:
            bursts[-1].length = round(steps)
        bursts.append(Burst(start, max(-((start - source.length) // sps), 1), not same))
    return bursts


class Receiver:
    """Keeps what the plot shows: payload symbols from the start, and the first locked taps."""

    def __init__(self, equalizer: Equalizer, source: FrontEnd) -> None:
        self._equalizer, self._source, settings = equalizer, source, equalizer.settings
        self._training = len(settings["training"])
        self._delay: int = settings["decision_delay"]
        self._limit: int = settings["burst_length"]
        self._shown: list[Array] = []
        self._shown_count = 0
        self._taps_of: Burst | None = None
        self.taps = equalizer.taps
        # The equalizer is in single precision, whatever the recording's unit.
        self._scale = 1.0

    @property
    def shown(self) -> Array:
        return np.concatenate([np.empty(0), *self._shown])

    def _feed(self, burst: Burst, first: int, end: int, starts: list[int]) -> Array:
        """Takes the input that completes symbols ``first`` to ``end``."""
        sps = self._source.sps
        begin = burst.start + (first + self._delay) * sps
        samples = self._source.read(begin, (end - first) * sps) * self._scale
        inside = [start - begin for start in starts if 0 <= start - begin < len(samples)]
        if inside and (status := self._equalizer.status)["state"] != "training":
            # After a gap it may be another sender.
            self._equalizer.set(reset_on_training=not status["locked"])
        return self._equalizer.process(samples, inside)[0]

    def _cuts(self, burst: Burst) -> Iterator[int]:
        """Among them are the training's end, and where the next one's first sample comes in."""
        marks = {self._training, self._limit, burst.length - self._delay, burst.length}
        at = 0
        yield at
        while at < burst.length:
            step = min(max(at // 8, _SHORTEST_PIECE), _LONGEST_PIECE)
            yield (at := min(at + step, *(mark for mark in marks if mark > at)))

    def run(self, bursts: list[Burst], write: Callable[[Array], object]) -> None:
        for number, burst in enumerate(bursts):
            # The input runs ahead of the output, and so may reach into later bursts.
            later = bursts[number + 1 : number + 2 + self._delay]
            starts = [
                b.start for b in (burst, *itertools.takewhile(lambda b: not b.new_clock, later))
            ]
            if burst.new_clock:
                known = self._source.read(burst.start, self._training * self._source.sps)
                self._scale = 1 / (np.abs(known).max() or 1)
                self._equalizer.reset()
                self._feed(burst, -2 * self._delay - 1, 0, starts)
            kept = []
            for first, end in itertools.pairwise(self._cuts(burst)):
                symbols = self._feed(burst, first, end, starts)
                status = self._equalizer.status
                burst.add(symbols, status)
                write(symbols)
                if self._shown_count + first < _PLOTTED + self._training:
                    kept.append(symbols)
                if self._taps_of in (None, burst) and (status["locked"] or end == self._training):
                    self.taps = self._equalizer.taps
                    self._taps_of = burst if status["locked"] else self._taps_of
            payload = np.concatenate([np.empty(0), *kept])[self._training : burst.signal]
            self._shown.append(payload[: max(_PLOTTED - self._shown_count, 0)])
            self._shown_count += len(self._shown[-1])
