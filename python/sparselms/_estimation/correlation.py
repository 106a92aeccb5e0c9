"""Finds where a sent signal lies in a received one, and whether it repeats."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from .._base.options import Array
from .._sounding.signals import envelope

# A path is believed this far above the correlation's noise, in power. Among two million lags
# of real noise the highest reaches about 26.
SIGNIFICANT = 45
_NEARBY = 4096  # lags on either side that tell the noise
_RAMP = 32  # samples


class Response(NamedTuple):
    """The power at each lag of d behind x, from ``first`` on."""

    first: int
    power: Array
    is_complex: bool

    @property
    def peak(self) -> int:
        return self.first + int(np.argmax(self.power))

    def around(self, first: int, end: int) -> "Response":
        first = max(first, self.first)
        return Response(first, self.power[first - self.first : end - self.first], self.is_complex)

    def noise(self, chosen: Array | slice = slice(None)) -> float:
        """The mean power that chance alone gives, from the chosen lags."""
        usual = np.median(self.power[chosen]) / (np.log(2) if self.is_complex else 0.455)
        return float(usual + 1e-12 * self.power.max() + 1e-37)

    @property
    def prominence(self) -> float:
        """Of the peak. The noise is greatest where the signals overlap most, as they do there."""
        return (
            float(self.power.max()) / self.around(self.peak - _NEARBY, self.peak + _NEARBY).noise()
        )


def _transform(z: Array, size: int) -> Array:
    return np.asarray(scipy.fft.fft((z / (np.abs(z).max() or 1)).astype(np.complex64), size))


def correlate(x: Array, d: Array) -> Response:
    """Cross-correlates with both spectra flattened.

    Each path is then one sharp peak, and a strong tone in either signal counts for little.
    """
    size = scipy.fft.next_fast_len(len(x) + len(d))
    # Recordings that begin in mid-stream would otherwise match at their sharp edges.
    ramp = np.sin(np.linspace(0.05, np.pi / 2, min(_RAMP, len(d) // 8))) ** 2
    faded = d - d.mean()
    faded[: len(ramp)] *= ramp
    faded[len(d) - len(ramp) :] *= ramp[::-1]
    sent, cross = _transform(x - x.mean(), size), _transform(faded, size)
    cross /= np.sqrt(envelope(cross, 512, 1e-2))
    cross *= sent.conj() / np.sqrt(envelope(sent, 512, 1e-2))
    power = np.abs(scipy.fft.ifft(cross, overwrite_x=True)) ** 2
    return Response(
        1 - len(x), np.roll(power, len(x) - 1)[: len(x) + len(d) - 1], np.iscomplexobj(d)
    )


class Repetition(NamedTuple):
    """A signal is the same ``span`` samples later, apart from a factor of size 1."""

    span: int
    inverted: bool  # as a square wave is

    @property
    def period(self) -> int:
        return self.span * (1 + self.inverted)


def _self_similarity(z: Array) -> Array:
    """The correlation coefficient at each shift that leaves 40% of ``z`` or more overlapping."""
    shifts = np.arange(int(0.6 * len(z)))
    power = np.abs(scipy.fft.fft(z, scipy.fft.next_fast_len(len(z) + len(shifts)))) ** 2
    energies = np.r_[0, np.cumsum(np.abs(z) ** 2, dtype=float)]
    both = energies[len(z) - shifts] * (energies[-1] - energies[shifts])
    return np.asarray(scipy.fft.ifft(power)[shifts] / np.sqrt(both + 1e-6 * energies[-1] ** 2))


def repetition(x: Array) -> Repetition | None:
    """None unless all of ``x`` repeats. A complex tone has a span of 1."""
    # Flattening the spectrum keeps a loud tone from hiding a weaker signal that does not repeat.
    transform = _transform(x - x.mean(), len(x))
    flat = scipy.fft.ifft(transform / np.sqrt(envelope(transform, 16, 3e-2)))
    if np.abs(_self_similarity(flat)[len(x) // 4 :]).max() < 0.75:
        return None
    similarity = _self_similarity(scipy.fft.ifft(transform))
    size = np.abs(similarity)
    least = 0.95 * size[len(x) // 4 :].max()
    if not np.any(size < 0.9 * least):
        return Repetition(1, False)
    start = int(np.argmax(size < 0.9 * least))
    if not np.any(size[start:] >= least):
        return None
    start += int(np.argmax(size[start:] >= least))
    end = start + int(np.argmax(np.r_[size[start:], 0] < 0.9 * least))
    span = start + int(np.argmax(size[start:end]))
    return Repetition(span, bool(similarity[span].real < -0.9 * size[span]))
