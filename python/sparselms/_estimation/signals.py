"""Small measures and slices that every step of an estimate needs."""

from typing import Any

import numpy as np
import scipy.fft
import scipy.optimize
import scipy.signal

from .._base.options import Array
from .._recordings import Recording


def db(power: Any, reference: Any) -> Any:
    return 10 * (np.log10(np.maximum(power, 1e-300)) - np.log10(np.maximum(reference, 1e-300)))


def energy(z: Array) -> float:
    return float(np.sum(np.abs(z) ** 2, dtype=float))


def finite(z: Array) -> Array:
    return np.where(np.isfinite(z), z, 0)


def piece(z: Array, start: int, count: int) -> Array:
    """``z[start : start + count]``, with zeros beyond its ends."""
    first, end = max(start, 0), min(start + count, len(z))
    samples = np.zeros(count, z.dtype)
    if first < end:
        samples[first - start : end - start] = z[first:end]
    return samples


def read(recording: Recording, start: int, count: int) -> Array:
    """The same of a recording, in units of its full scale."""
    first, end = max(start, 0), min(start + count, recording.length)
    kind = complex if recording.is_complex else float
    inside = recording.read(first, end - first) if first < end else np.zeros(0)
    samples = piece(np.asarray(inside, kind), start - first, count)
    samples.view(float)[:] /= recording.full_scale
    return samples


def turned(z: Array, frequency: float, start: int = 0) -> Array:
    """``z`` moved up by ``frequency`` cycles a sample, with no turn ``start`` samples before it."""
    if not frequency:
        return z
    return np.asarray(z * np.exp(2j * np.pi * frequency * np.arange(start, start + z.shape[-1])))


def spectrum(z: Array, bins: int) -> Array:
    """The power in each of ``bins`` bands, in the order of an FFT."""
    return np.asarray(
        scipy.signal.welch(
            z, nperseg=min(bins, len(z)), nfft=bins, detrend=False, return_onesided=False
        )[1]
    )


def frequency(z: Array) -> float:
    """Of the strongest line, in cycles a sample."""
    size = scipy.fft.next_fast_len(2 * len(z))
    z = z / (np.abs(z).max() or 1)
    lines = np.abs(scipy.fft.fft(z.astype(np.complex64), size))
    coarse = scipy.fft.fftfreq(size)[np.argmax(lines)]
    starts = np.arange(0, len(z), max(len(z) // 256, 1))
    sums = np.add.reduceat(turned(z, -coarse), starts)
    middles = (starts + np.r_[starts[1:], len(z)]) / 2
    fine = scipy.optimize.minimize_scalar(
        lambda bins: -abs(np.sum(sums * np.exp(-2j * np.pi * bins / size * middles))),
        bounds=(-1, 1),
        method="bounded",
        options={"xatol": 1e-7},
    ).x
    return float(coarse + fine / size)
