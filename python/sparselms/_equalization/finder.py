"""Finds where a training sequence begins, whatever the gain, phase and carrier offset."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from .._base.options import Array
from .front_end import FrontEnd

LARGEST_OFFSET = 0.03  # cycles a symbol
# With few symbols, no share of the power is enough to rule chance out. This one must do.
MOST_NEEDED = 0.8
# A match at the largest offset counts for this share less: a chirp matches at other delays too.
_TILT = 0.1
# One recording in so many has a false match, if it is Gaussian noise.
_ODDS = 1000
_BLOCK = 1 << 14  # symbols


class Match(NamedTuple):
    place: float  # in samples; that of the strongest path
    share: float  # of the input's power that it explains


class Finder:
    """Looks for the first ``count`` symbols of the training, among others from ``points``."""

    def __init__(self, training: Array, count: int, points: Array, source: FrontEnd) -> None:
        self._source, self._span = source, len(training) * source.sps
        self._known = training[:count] / np.linalg.norm(training[:count])
        count = len(self._known)
        side = math.ceil(LARGEST_OFFSET * 3 * count) if source.is_complex else 0
        self._offsets = np.linspace(-LARGEST_OFFSET, LARGEST_OFFSET, 2 * side + 1) * (side > 0)
        tries = _ODDS * max(source.length, 1) * len(self._offsets)
        # By chance the share is a Beta variable, with half the freedom if all lie on a line.
        linear = min(abs(np.sum(z**2)) / np.sum(np.abs(z) ** 2) for z in (training, points)) > 0.5
        self.needed = min(1 - tries ** (-(2 if linear else 1) / (count - 1)), MOST_NEEDED)

    def _shares(self, samples: Array, spectra: Array) -> Array:
        """For each start that has all of the symbols in ``samples``."""
        count, sps = len(self._known), self._source.sps
        phases = (samples / (np.abs(samples).max() or 1)).reshape(-1, sps).T
        sums = np.cumsum(np.abs(np.pad(phases, ((0, 0), (1, 0)))) ** 2, axis=1)
        energy = sums[:, count:] - sums[:, :-count]
        transform, best = scipy.fft.fft(phases.astype("c8")), np.zeros(energy.shape, "f4")
        for spectrum in spectra:
            products = scipy.fft.ifft(transform * spectrum)[:, : best.shape[1]]
            np.maximum(best, products.real**2 + products.imag**2, out=best)
        return np.asarray(best / (energy + 1e-9 * count)).T.ravel()  # rounding is no match

    def peaks(self, progress: Callable[[int], object] = int) -> Iterator[Match]:
        """Each match that is the best within a training's length either way, however weak."""
        source, count = self._source, len(self._known)
        apart = max(self._span - source.sps, 1)  # trainings may follow each other at once
        size = scipy.fft.next_fast_len(max(_BLOCK, 8 * self._span // source.sps))
        rotations = np.exp(2j * np.pi * np.outer(self._offsets, np.arange(count)))
        weights = np.sqrt(1 - _TILT * np.abs(self._offsets[:, None]) / LARGEST_OFFSET)
        spectra = scipy.fft.fft((weights * rotations * self._known).astype("c8"), size).conj()
        stride = (size - count) * source.sps - 2 * apart
        for first in range(0, source.length, stride):
            shares = self._shares(source.read(first - apart, size * source.sps), spectra)
            tops = shares == scipy.ndimage.maximum_filter1d(shares, 2 * apart + 1)
            tops[1:] &= shares[1:] > shares[:-1]
            for k in apart + np.flatnonzero(tops[apart:][: min(stride, source.length - first)]):
                left, top, right = np.sqrt(shares[k - 1 : k + 2])
                shift = (right - left) / (2 * (2 * top - left - right)) if source.sps > 1 else 0
                yield Match(float(first + k - apart + shift), float(shares[k]))
            progress(min(stride, source.length - first))
