"""Reads a recording at baseband and at the equalizer's rate, through the matched filter."""

from fractions import Fraction

import numpy as np
import scipy.signal

from .._base.options import Array
from .._estimation.probes import read
from .._recordings import Recording
from .._sounding.signals import finite

# Other rates are brought to two samples a symbol.
_KEPT_RATES = (1, 2, 3, 4)
# Symbols on either side that the matched filter and the resampler look at.
_PULSE_REACH, _RESAMPLER_REACH = 16, 12
# The rate is the nearest fraction with no larger numerator, which is right within a few ppm.
_FINEST = 100_000
# The filter that removes a real signal's mirror image goes from pass to stop within this share of
# the symbol rate, and stops so many dB.
_MIRROR_TRANSITION, _MIRROR_DB = 0.1, 70
_BLOCK = 1 << 15  # samples that are filtered at once


def _root_raised_cosine(sps: int, rolloff: float) -> Array:
    frequency = np.fft.rfftfreq(64 * _PULSE_REACH * sps, 1 / sps)
    edge = np.clip((frequency - 0.5) / rolloff + 0.5, 0, 1)
    pulse = np.fft.irfft(np.cos(np.pi / 2 * edge))
    return np.roll(pulse, _PULSE_REACH * sps)[: 2 * _PULSE_REACH * sps + 1]


def _mean(recording: Recording) -> complex:
    total, count = 0.0, 0
    for first in range(0, recording.length, _BLOCK):
        samples = recording.read(first, min(_BLOCK, recording.length - first))
        good = samples[np.isfinite(samples)]
        total, count = total + good.sum(), count + len(good)
    return total / max(count, 1)


class FrontEnd:
    """Has no delay: sample k is at ``k * step`` in the recording. ``carrier`` is in cycles a
    sample. With ``remove_dc`` the recording's mean is taken out."""

    def __init__(
        self,
        recording: Recording,
        sps: float,
        rolloff: float | None,
        carrier: float | None = None,
        remove_dc: bool = False,
    ) -> None:
        if rolloff is not None and sps < 1 + rolloff:
            raise ValueError(f"--rrc {rolloff:g} needs at least {1 + rolloff:g} samples a symbol")
        self._recording, self.is_complex = recording, recording.is_complex or carrier is not None
        self._carrier, self._mirror_filter = carrier, np.ones(1)
        if carrier is not None and not recording.is_complex:
            count, beta = scipy.signal.kaiserord(_MIRROR_DB, 2 * _MIRROR_TRANSITION / sps)
            edge = min(abs(carrier), 0.5 - abs(carrier))  # where the mirror image may begin
            self._mirror_filter = scipy.signal.firwin(count | 1, 2 * edge, window=("kaiser", beta))
        self._dc = _mean(recording) if remove_dc else 0
        self.sps = int(sps) if sps in _KEPT_RATES else 2
        self.step = Fraction(sps).limit_denominator(int(_FINEST / sps)) / self.sps
        self.length = int(recording.length / self.step)
        self.had_bad_samples = False
        self._first = 0
        self._block: Array = np.empty(0)
        self._pulse = None if rolloff is None else _root_raised_cosine(self.sps, rolloff)

    def read(self, start: int, count: int) -> Array:
        """Zeros stand for what is beyond the ends, or not finite."""
        if not 0 <= start - self._first <= len(self._block) - count:
            self._first, self._block = start, self._filtered(start, max(count, _BLOCK))
        return self._block[start - self._first :][:count]

    def _baseband(self, raw: Array, first: int) -> Array:
        time = first + np.arange(len(raw))
        samples = finite(raw - self._dc * ((time >= 0) & (time < self._recording.length)))
        if self._carrier is None:
            return samples
        mixed = samples * np.exp(-2j * np.pi * (self._carrier * time % 1))
        return np.asarray(scipy.signal.oaconvolve(mixed, self._mirror_filter, "same"))

    def _filtered(self, start: int, count: int) -> Array:
        up, down = self.step.denominator, self.step.numerator
        margin = (_PULSE_REACH + _RESAMPLER_REACH) * self.sps
        margin += int(len(self._mirror_filter) / self.step)
        first, last = (start - margin) // up, (start + count + margin) // up + 1
        raw = read(self._recording, first * down, (last - first) * down)
        self.had_bad_samples |= not np.isfinite(raw).all()
        samples = scipy.signal.resample_poly(self._baseband(raw, first * down), up, down)
        if self._pulse is not None:
            samples = scipy.signal.convolve(samples, self._pulse, "same", "direct")
        return np.asarray(samples[start - first * up :][:count])
