"""Small measures and slices of signals."""

from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.optimize
import scipy.signal

from .._base.options import Array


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


def rotated(z: Array, frequency: float, start: int = 0) -> Array:
    """``z`` moved up by ``frequency`` cycles a sample, from phase 0 ``start`` samples earlier."""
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


def smooth_spectrum(z: Array, lags: int) -> Array:
    """The power spectrum times the length, from that many lags, in at least twice as many bins."""
    whole = scipy.fft.fft(z, scipy.fft.next_fast_len(len(z) + lags))
    taper = scipy.signal.windows.parzen(2 * lags - 1)[lags - 1 :]
    half = scipy.fft.ifft(np.abs(whole) ** 2)[:lags] * taper
    both = 2 * scipy.fft.fft(half, scipy.fft.next_fast_len(2 * lags)).real - half[0].real
    return np.asarray(np.abs(both))


def envelope(transform: Array, bands: int, floor: float) -> Array:
    """The power spectrum in about that many bands, and no lower than ``floor`` of its mean."""
    power = np.abs(transform) ** 2
    width = max(len(power) // bands, min(len(power), 32))
    smooth = scipy.ndimage.uniform_filter1d(power, width, mode="wrap")
    return np.asarray(np.abs(smooth) + floor * power.mean() + 1e-30)


def frequency(z: Array) -> float:
    """Of the strongest line, in cycles a sample."""
    size = scipy.fft.next_fast_len(2 * len(z))
    z = z / (np.abs(z).max() or 1)
    lines = np.abs(scipy.fft.fft(z.astype(np.complex64), size))
    coarse = scipy.fft.fftfreq(size)[np.argmax(lines)]
    starts = np.arange(0, len(z), max(len(z) // 256, 1))
    sums = np.add.reduceat(rotated(z, -coarse), starts)
    middles = (starts + np.r_[starts[1:], len(z)]) / 2
    fine = scipy.optimize.minimize_scalar(
        lambda bins: -abs(np.sum(sums * np.exp(-2j * np.pi * bins / size * middles))),
        bounds=(-1, 1),
        method="bounded",
        options={"xatol": 1e-7},
    ).x
    return float(coarse + fine / size)
