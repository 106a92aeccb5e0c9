"""Looks for moving paths in a residual, by its cross-ambiguity with x: their correlation at each
delay and Doppler shift."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
import scipy.special

from .._base.options import Array
from .signals import envelope, piece

_BLOCKS = 128  # in one map
_SHORTEST_BLOCK, _BLOCK_RATIO = 32, 8  # a map shows shifts up to half a cycle a block
_FALSE_ALARM = 1e-11  # for each cell
_SWEEP_LAGS, _ALIKE = 256, 0.3  # the second is a squared correlation coefficient
_AROUND = 128  # lags that tell the level around a peak
_MOST, _WEAKEST = 8, 0.1  # of one search; the second is a share of its strongest


class Sighting(NamedTuple):
    lag: int
    doppler: float  # the most that it shows either way, in cycles a sample; 0 if it is still
    share: float  # of the residual, roughly


def _flattened(z: Array) -> Array:
    transform = scipy.fft.fft(z.astype(np.complex64), scipy.fft.next_fast_len(len(z)))
    transform /= np.abs(transform).max() or 1
    return np.asarray(scipy.fft.ifft(transform / np.sqrt(envelope(transform, 256, 0.1)))[: len(z)])


def loudest(powers: Array, count: int) -> int:
    """Where the first ``count`` samples begin that have nearly the most energy."""
    sums = np.r_[0, np.cumsum(powers, dtype=float)]
    totals = sums[count:] - sums[:-count]
    return int(np.argmax(totals >= 0.8 * totals.max()))


def _ambiguity(x: Array, e: Array, block: int) -> Array:
    """The power at each Doppler bin and lag, falling. x has the lags' samples more than e."""
    lags = len(x) - len(e) + 1
    size = scipy.fft.next_fast_len(block + lags - 1)
    windows = np.lib.stride_tricks.sliding_window_view(x, block + lags - 1)[::block]
    cross = scipy.fft.fft(e.reshape(-1, block), size).conj()
    cross *= scipy.fft.fft(windows, size)
    cross = scipy.fft.fft(scipy.fft.ifft(cross, overwrite_x=True)[:, :lags], axis=0)
    return np.asarray(np.abs(cross) ** 2)


def _map(x: Array, e: Array, block: int, far: Array) -> Array:
    """The same, scaled to be 1 by chance."""
    power = _ambiguity(x, e, block)
    # Bursts make chance depend on the lag, and a coloured residual on the Doppler shift.
    overlap = scipy.signal.fftconvolve(np.abs(x) ** 2, np.abs(e[::-1]) ** 2, "valid")
    power /= np.maximum(overlap, 0.1 * overlap.max() + 1e-30)
    usual = np.median(power[:, :: max(power.shape[1] // 1024, 1)], axis=1, keepdims=True) / np.log(
        2
    )
    power /= usual + 1e-30
    # A tone in the residual matches a stretch of tone in x at many lags. So ``far`` from the
    # known paths, only a peak counts.
    groups = np.pad(power, [(0, 0), (0, -len(far) % _AROUND)], "reflect").reshape(
        len(power), -1, _AROUND
    )
    around = np.repeat(np.median(groups[..., ::4], axis=2), _AROUND, axis=1)[:, : len(far)]
    return np.asarray(power / np.maximum(around * far, 1))


def _evenness(x: Array, e: Array, block: int) -> Array:
    """For each lag, the share of the blocks that count. As few of its bins are independent."""
    lags, sums = len(x) - len(e) + 1, np.r_[0, np.cumsum(np.abs(x) ** 2, dtype=float)]
    windows = np.lib.stride_tricks.sliding_window_view(sums[block:] - sums[:-block], lags)
    parts = windows[::block, ::8] * np.sum(np.abs(e.reshape(-1, block)) ** 2, 1, keepdims=True)
    return np.repeat(parts.mean(axis=0) ** 2 / (np.mean(parts**2, axis=0) + 1e-300), 8)[:lags]


def _bands(power: Array, evenness: Array, is_complex: bool) -> tuple[Array, Array]:
    """For each lag, in the band of bins that stands out most: its power above chance, or 0 if that
    may be luck; and its outermost bin."""
    best, excess, edge = np.ones(power.shape[1]), *np.zeros((2, power.shape[1]))
    width = 1
    while len(power) > 1:
        freedoms = np.arange(1, width + 1) / (2 - is_complex)
        limits = (scipy.special.gammainccinv(freedoms, _FALSE_ALARM) / freedoms - 1) * width
        top = power.max(axis=0) - width
        score = top / limits[np.clip(np.rint(width * evenness).astype(int) - 1, 0, width - 1)]
        better = np.flatnonzero(score > best)
        row = power[:, better].argmax(axis=0)
        best[better], excess[better] = score[better], top[better]
        edge[better] = np.minimum((row + 1) * width - 1, _BLOCKS - row * width)
        power, width = power[::2] + power[1::2], 2 * width
    return excess, edge


def _block_lengths(count: int) -> Iterator[int]:
    block = _SHORTEST_BLOCK
    while 2 * block * _BLOCKS <= count:
        yield block
        block *= _BLOCK_RATIO
    if count >= _BLOCKS:
        yield count // _BLOCKS


def sweep_time(x: Array) -> int:
    """If a Doppler shift of x can pass for a delay, as a chirp's can: the samples in one cycle of
    the least such shift. A gain that varies faster cannot be measured. Otherwise 0."""
    sent, longest = _flattened(x), 0
    for block in _block_lengths(len(x)):
        count = block * _BLOCKS
        part = sent[loudest(np.abs(sent) ** 2, count) :][:count]
        power = _ambiguity(np.pad(part, _SWEEP_LAGS), part, block)[: _BLOCKS // 2]
        delayed = power.max(axis=1) > np.maximum(_ALIKE * power.max(), 1.2 * power[:, _SWEEP_LAGS])
        if delayed.any():
            longest = count // int(np.argmax(delayed) or 1)
    return longest


def search(
    x: Array, first: int, residual: Array, activity: Array, lags: range, near: range, margin: int
) -> list[Sighting]:
    """The strongest few at these lags. ``margin`` lags more on each side help to tell the noise.

    The residual begins at sample ``first``, and ``activity`` says which of it is worth a look.
    Strong paths hide weak ones, so search again once they are taken out.
    ``near`` are the lags of the known paths.
    """
    last, size = lags.stop - 1 + margin, len(lags) + 2 * margin
    sent = _flattened(piece(x, first - last, len(residual) + size - 1))
    e = (residual / (np.abs(residual).max() or 1)).astype(np.complex64)
    far = (last - np.arange(size) < near.start) | (last - np.arange(size) >= near.stop)
    strength, doppler = np.zeros((2, size))
    for block in _block_lengths(len(e)):
        count = block * _BLOCKS
        start = loudest(activity, count)
        parts = sent[start : start + count + size - 1], e[start : start + count], block
        excess, edge = _bands(_map(*parts, far), _evenness(*parts), np.iscomplexobj(residual))
        # A longer block tells the shift more finely, unless the path is too fast and fades in it.
        finer = excess / count > strength / 2 * (doppler > 0)
        doppler[finer] = edge[finer] / count
        strength = np.maximum(strength, excess / count)
    strength[:margin] = strength[size - margin :] = 0
    peaks = strength == scipy.ndimage.maximum_filter1d(strength, 5)
    chosen = np.flatnonzero(peaks & (strength > _WEAKEST * strength.max()))
    chosen = chosen[np.argsort(-strength[chosen])][:_MOST]
    return [Sighting(last - int(i), float(doppler[i]), float(strength[i])) for i in chosen]
