"""What the view shows, apart from how it is drawn."""

import collections
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparselms._base.options import Array
from sparselms._filters.catalog import term_names

FRAMES = 300  # that brought news; older ones scroll out
_COLUMNS = 4096  # of the waterfall, at most
_LEAST_BINS = 1024
Fields = dict[str, Any]
# The newest taps and their metadata, the newest status, the first with its warning, and the curve.
Mail = tuple[Array | None, Fields | None, Fields | None, Fields | None, list[tuple[float, float]]]


@dataclass(frozen=True)
class Display:
    sample_rate: float | None = None
    title: str = ""
    range_db: float = 60


class Trace(NamedTuple):
    """Powers at even steps: of delay in samples, or of frequency in cycles a sample."""

    name: str
    first: float
    step: float
    powers: Array

    @property
    def extent(self) -> tuple[float, float]:
        return self.first - self.step / 2, self.first + self.step * (self.powers.shape[-1] - 0.5)

    def pooled(self, low: float, high: float, most: int, mean: bool = False) -> "Trace":
        """The part from ``low`` to ``high`` in at most ``most`` points. Each is the largest of
        those that it stands for, so that one strong tap among thousands stays in sight."""
        count = self.powers.shape[-1]
        start = int(np.clip((low - self.first) / self.step, 0, count - 1))
        end = int(np.clip((high - self.first) / self.step + 2, start + 1, count))
        group = -(-(end - start) // max(most, 1))
        start -= start % group
        starts, part = np.arange(0, end - start, group), self.powers[..., start:end]
        powers = (np.add if mean else np.maximum).reduceat(part, starts, axis=-1)
        if mean:
            powers = powers / np.diff(starts, append=end - start)
        first = self.first + self.step * (start + (group - 1) / 2)
        return Trace(self.name, first, self.step * group, powers)

    def points(self) -> tuple[Array, Array]:
        """Places, and levels in dB."""
        places = self.first + self.step * np.arange(self.powers.shape[-1])
        return places, 10 * np.log10(np.maximum(self.powers, 1e-30))


def _whole(fields: Fields, name: str, default: int) -> int:
    value = fields.get(name)
    return int(value) if isinstance(value, int | float) and 0 <= value < 1e19 else default


class History:
    """``take`` gives the mail that has come since it was last called."""

    def __init__(self, take: Callable[[], Mail]) -> None:
        self._take = take
        self.profiles: list[Trace] = []
        self.responses: list[Trace] = []
        self.status: Fields = {}
        self.warning, self.warned_at = "", 0
        self.sps = 1  # an equalizer counts symbols
        self._rows = collections.deque[tuple[int, Trace]](maxlen=FRAMES)
        self._curve = collections.deque[Array](maxlen=FRAMES)

    def update(self) -> bool:
        """Whether there is news."""
        taps, layout, status, warned, curve = self._take()
        if warned:
            self.warning = str(warned.get("warning") or "")
            self.warned_at = _whole(warned, "sample", 0)
        if status is not None:
            self.status = status
            if not curve and "cancellation_db" not in status:
                self.warning = "the status port got a message that is no filter's status"
        if curve:
            if self._curve and curve[0][0] < self._curve[-1][-1, 0]:
                self._curve.clear()
            self._curve.append(np.array(curve))
        if taps is not None and len(taps):
            usable = np.where(np.isfinite(taps), taps, 0)  # and in double, where no power overflows
            self._add_taps(usable.astype(np.result_type(taps, float)), layout or {})
        elif layout is not None:
            self.warning = "the taps port got a message that is no vector or PDU of floats"
        return layout is not None or status is not None

    def _add_taps(self, taps: Array, layout: Fields) -> None:
        inputs, feedback = _whole(layout, "inputs", 1), _whole(layout, "feedback_taps", 0)
        terms = term_names(min(_whole(layout, "order", 1), 7), bool(layout.get("image")))
        length = _whole(layout, "num_taps", len(taps))
        if not length or not inputs or inputs * len(terms) * length + feedback != len(taps):
            inputs, feedback, terms, length = 1, 0, terms[:1], len(taps)
        names = [
            t.replace("x", f"x{i + 1}") if inputs > 1 else t for i in range(inputs) for t in terms
        ]
        if "feedback_taps" in layout:
            names = [f"input {i + 1}" if inputs > 1 else "forward" for i in range(inputs)]
        self.sps, delay = max(_whole(layout, "sps", 1), 1), _whole(layout, "delay", 0)
        rows = taps[: len(taps) - feedback].reshape(-1, length)
        self.profiles = [
            Trace(name, delay, 1, np.abs(row) ** 2) for name, row in zip(names, rows, strict=False)
        ]
        if feedback:
            self.profiles.append(
                Trace("feedback", self.sps, self.sps, np.abs(taps[-feedback:]) ** 2)
            )

        bins = max(2 << (length - 1).bit_length(), _LEAST_BINS)
        if rows.dtype.kind == "c":
            first, spectra = -0.5, np.fft.fftshift(np.fft.fft(rows, bins), axes=1)
        else:
            first, spectra = 0, np.fft.rfft(rows, bins)
        self.responses = [
            Trace(name, first, 1 / bins, np.abs(spectrum) ** 2)
            for name, spectrum in zip(names, spectra, strict=False)
        ]

        strongest = np.zeros(max(length, feedback * self.sps + 1 if feedback else 0), np.float32)
        for trace in self.profiles:
            places = strongest[int(trace.first) - delay :: int(trace.step)][: len(trace.powers)]
            np.maximum(places, np.minimum(trace.powers, 1e30), out=places)
        row = Trace("", delay, 1, strongest).pooled(-np.inf, np.inf, _COLUMNS)
        last, before = self._rows[-1] if self._rows else (-1, row)
        sample = _whole(layout, "sample", last + 1)
        if sample < last or before.extent != row.extent:
            self._rows.clear()
        self._rows.append((sample, row))

    def waterfall(self) -> tuple[Trace, int, int]:
        """Rows at even steps of the stream, and the items that the first and the last stand at."""
        samples = np.array([sample for sample, _ in self._rows], float)
        steps = np.linspace(samples[0], samples[-1], min(2 * len(samples) - 1, FRAMES))
        nearest = np.rint(np.interp(steps, samples, np.arange(len(samples)))).astype(int)
        rows = [row.powers for _, row in self._rows]
        powers = np.array([rows[i] for i in nearest])
        return self._rows[-1][1]._replace(powers=powers), int(samples[0]), int(samples[-1])

    def cancellation(self, most: int) -> tuple[Array, Array]:
        """Items and dB. Where points are dropped the lowest is kept, so that dips show."""
        points = np.concatenate(self._curve) if self._curve else np.zeros((0, 2))
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) <= most:
            return points[:, 0], points[:, 1]
        starts = np.arange(0, len(points), -(-len(points) // most))
        return points[starts, 0], np.minimum.reduceat(points[:, 1], starts)
