"""Reads a recording at the equalizer's rate, through the matched filter."""

from fractions import Fraction

import numpy as np
import scipy.signal

from .._base.options import Array
from .._estimation.signals import finite, read
from .._recordings import Recording

# Other rates are brought to two samples a symbol.
_KEPT_RATES = (1, 2, 3, 4)
# Symbols on either side that the matched filter and the resampler look at.
_PULSE_REACH, _RESAMPLER_REACH = 16, 12
# The rate is the nearest fraction with no larger numerator, which is right within a few ppm.
_FINEST = 100_000
_BLOCK = 1 << 15  # samples that are filtered at once


def _root_raised_cosine(sps: int, rolloff: float) -> Array:
    frequency = np.fft.rfftfreq(64 * _PULSE_REACH * sps, 1 / sps)
    edge = np.clip((frequency - 0.5) / rolloff + 0.5, 0, 1)
    pulse = np.fft.irfft(np.cos(np.pi / 2 * edge))
    return np.roll(pulse, _PULSE_REACH * sps)[: 2 * _PULSE_REACH * sps + 1]


class FrontEnd:
    """Has no delay: sample k is at ``k * step`` in the recording."""

    def __init__(self, recording: Recording, sps: float, rolloff: float | None) -> None:
        if rolloff is not None and sps < 1 + rolloff:
            raise ValueError(f"--rrc {rolloff:g} needs at least {1 + rolloff:g} samples a symbol")
        self._recording, self.is_complex = recording, recording.is_complex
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

    def _filtered(self, start: int, count: int) -> Array:
        up, down = self.step.denominator, self.step.numerator
        margin = (_PULSE_REACH + _RESAMPLER_REACH) * self.sps
        first, last = (start - margin) // up, (start + count + margin) // up + 1
        raw = read(self._recording, first * down, (last - first) * down)
        self.had_bad_samples |= not np.isfinite(raw).all()
        samples = scipy.signal.resample_poly(finite(raw), up, down)
        if self._pulse is not None:
            samples = scipy.signal.convolve(samples, self._pulse, "same", "direct")
        return np.asarray(samples[start - first * up :][:count])
