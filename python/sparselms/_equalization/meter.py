"""Measures a burst on the symbols that are written: its length, SNR, lock and offsets."""

from typing import Any

import numpy as np
import scipy.ndimage

from .._base.options import Array

# Where a signal ends is known only to a few symbols, so its last ones are not measured.
_END_DOUBT = 8
_LEAST_PAYLOAD = 16  # symbols; a burst with fewer is measured on its training
# Wrong decisions are rare if the error's power is this far below the points' squared spacing.
_SURE = 20
_UNUSUAL = 3  # times the error's power so far
# Of the symbols. A marginal lock comes and goes; one that is lost leaves wrong symbols.
_LOCKED_SHARE, _LOCKED_SHARE_WITH_LOSS = 0.5, 0.9
_OFFSET_INTERVAL = 4096  # symbols between the readings that a long burst keeps
_LEAST_CLOCKED = 1000  # symbols, before which the clock's offset is only rough
_SILENT = 0.04  # an output's power


def _weighted_mean(readings: list[tuple[int, float]]) -> float:
    """Each counts for the symbols since the one before."""
    ends, values = np.transpose(readings)
    return float(np.average(values, weights=np.diff(ends, prepend=ends[0] - 1)))


class Meter:
    """Takes a burst piece by piece, none of which spans the training's end. The symbols have unit
    power, and the nearest two points are ``spacing`` apart."""

    def __init__(self, training: int, spacing: float) -> None:
        self._training, self._spacing = training, spacing
        self.length = 0  # in symbols: until the output's power has fallen to half for good
        self._done, self._losses, self._locked, self._usual = 0, 0, False, 1.0
        self._was_clean = False  # whether it has had a lock with hardly a wrong decision
        self._surplus = self._most_surplus = 0.0
        # A row has sums from the start: of symbols, noise, locked symbols and losses of lock.
        self._recent = np.zeros((_END_DOUBT, 4))
        self._at_training_end, self._at_end = self._recent[0], self._recent[0]
        self._offsets: list[tuple[int, float]] = []
        self._clocks: list[tuple[int, float]] = []

    def _judge(self, symbols: Array, errors: Array, status: dict[str, Any]) -> tuple[Array, Array]:
        """Each payload symbol's squared distance from the one that was sent, and its lock."""
        noise, power = np.abs(errors).astype(float) ** 2, np.abs(symbols).astype(float) ** 2
        noise[(noise == 0) & (power < _SILENT)] = 1  # nothing was decided
        # Far outside the constellation, the nearest point is no likelier than any other.
        noise = np.where(noise > self._spacing**2, np.maximum(noise, power - 1), noise)
        most = self._spacing**2 / _SURE if status["locked"] or self._locked else 0
        if self._locked and not status["locked"]:  # it tells nothing of the time before
            most = max(most, _UNUSUAL * self._usual)
        sure = scipy.ndimage.uniform_filter1d(noise, _END_DOUBT) < most
        if not sure.all():  # a wrong decision hides its error, which the status allows for
            noise[~sure] += max(10 ** (-status["snr_db"] / 10) - noise[~sure].mean(), 0)
        return noise, sure | status["locked"]

    def add(self, symbols: Array, errors: Array, status: dict[str, Any], clocked: int) -> None:
        """The timing loop has run for ``clocked`` symbols."""
        count, training = len(symbols), self._done < self._training
        rows = np.zeros((count, 4))
        rows[:, 0] = 1
        if training:
            rows[:, 1] = np.abs(errors).astype(float) ** 2
        else:
            rows[:, 1], rows[:, 2] = self._judge(symbols, errors, status)
            # The equalizer counts only a sudden loss, but a lock that fades away shifts too.
            faded = self._was_clean and self._locked and not status["locked"]
            rows[-1, 3] = faded or status["losses"] > self._losses
            self._was_clean |= status["locked"] and _SURE * rows[:, 1].mean() < self._spacing**2
        sums = np.r_[self._recent, self._recent[-1] + np.cumsum(rows, axis=0)]

        surplus = self._surplus + np.cumsum(np.minimum(np.abs(symbols) ** 2, 2) - 0.5)
        last = count - 1 if training else int(surplus.argmax())
        if training or surplus[last] >= self._most_surplus:
            self._most_surplus, self.length = surplus[last], self._done + last + 1
            self._at_end = sums[last].copy()
        if training:
            sums[:, 2] = sums[:, 0] * status["locked"]  # its lock is the one at its end
            self._at_training_end = sums[-1].copy()
        self._recent, self._surplus = sums[-_END_DOUBT:].copy(), surplus[-1]
        self._done += count
        self._losses, self._locked = status["losses"], status["locked"]
        self._usual = float(rows[:, 1].mean())
        early = self._done < self._training + _OFFSET_INTERVAL
        if early or self._done % _OFFSET_INTERVAL < count:
            if "carrier_offset" in status:
                self._offsets.append((self._done, status["carrier_offset"]))
            if "clock_ppm" in status and status["locked"] and clocked >= _LEAST_CLOCKED:
                self._clocks.append((self._done, status["clock_ppm"]))

    def _measured(self) -> Array:
        payload = self._at_end - self._at_training_end
        return np.asarray(payload if payload[0] >= _LEAST_PAYLOAD else self._at_training_end)

    @property
    def lost_lock(self) -> bool:
        return bool(self._measured()[3])

    def summary(self) -> dict[str, Any]:
        count, noise, locked, losses = self._measured()
        heard = [(end, offset) for end, offset in self._offsets if end <= self.length]
        offsets = [offset for end, offset in heard if end > self._training]
        clocks = [(end, ppm) for end, ppm in self._clocks if end <= self.length]
        return {
            "symbols": self.length,
            "snr_db": float(-10 * np.log10(max(noise / count, 1e-15))),
            "carrier_offset": float(np.median(offsets or heard[-1][1])) if heard else None,
            "clock_ppm": _weighted_mean(clocks) if clocks else None,
            "locked": bool(locked > count * (_LOCKED_SHARE_WITH_LOSS if losses else _LOCKED_SHARE)),
        }
