"""Finds the lag and the carrier offset together: either can hide the other, or pose as it."""

from dataclasses import replace

import numpy as np
import scipy.signal

from .._base.options import Array
from .._sounding.signals import frequency, rotated
from .correlation import SIGNIFICANT, Repetition, Response, correlate
from .fitting import Fit, grow, refined

GAIN = 0.85  # the most of the residual that an offset or a drift may leave, to be believed
_CHANCE = 20  # samples' worth of the residual that one more parameter does not remove by chance
_MOST_STRIDES = 32
_WALKING_TAPS = 256  # a window as long as the period would fit any line


def _overlap(x: Array, d: Array, lag: int) -> tuple[Array, Array]:
    first, end = max(lag, 0), min(len(d), len(x) + lag)
    return x[first - lag : end - lag], d[first:end]


def _peak(x: Array, d: Array, response: Response, repeats: Repetition | None) -> int:
    """The strongest lag. Of those a period apart, the first from 0 on that fits as much of d."""
    shortest = min(len(x), len(d), 64) // 2
    peak = response.around(shortest - len(x), len(d) - shortest).peak
    if repeats is None:
        return peak
    span, x, d = repeats.span, x - x.mean(), d - d.mean()
    lags = np.arange(shortest - len(x), len(d) - shortest)
    lags = lags[(lags - peak) % span == 0]
    matches = scipy.signal.fftconvolve(d, x[::-1].conj())[lags + len(x) - 1]
    sums = np.r_[0, np.cumsum(np.abs(x) ** 2)]
    energies = sums[np.minimum(len(d) - lags, len(x))] - sums[np.maximum(-lags, 0)]
    energies += 1e-9 * sums[-1]
    explained = np.abs(matches) ** 2 / energies
    # Only a silent start or end tells them apart, and noise blurs that.
    most, each = explained.max(), explained.max() / energies[np.argmax(explained)] * np.var(x)
    apart = np.abs(lags - lags[np.argmax(explained)])
    blur = apart * each / 2 + 6 * np.sqrt(apart * each * np.var(d))
    best = int(min(lags[explained >= most - blur], key=abs))
    if not -2 * repeats.period < best < span:
        return best
    first = (peak + span // 32) % span - span // 32
    if first + span * repeats.inverted > len(d) // 2:
        return best
    if repeats.inverted and first > span // 4:  # a channel seldom inverts
        sent, received = _overlap(x, d, first)
        first += span * bool(np.sum(received * sent.conj()).real < 0)
    return int(first)


def _offsets(x: Array, d: Array, plain: Response, repeats: Repetition | None) -> list[float]:
    """Carrier offsets that are worth a try, the smallest first."""
    # The envelope, and the rotation over a few samples, survive any carrier offset.
    x, d = x - x.mean(), d - d.mean()
    lags = [plain.peak]
    for step in (0, 1, 8):
        products = [z[step:] * z[: len(z) - step].conj() for z in (x, d)]
        lags.append(correlate(*products).peak)
    offsets: list[float] = []
    for lag in dict.fromkeys(lags):
        sent, received = _overlap(x, d, lag)
        if len(sent) < 32:
            continue
        offset = frequency(received * sent.conj())
        # A chirp that repeats looks much the same a line further up, at another lag.
        lowest = offset - round(offset * repeats.span) / repeats.span if repeats else offset
        for new in (offset, lowest):
            if all(abs(new - old) * len(sent) > 0.5 for old in [0, *offsets]):
                offsets.append(new)
    return sorted(offsets, key=abs)


def _better(new: Fit, old: Fit) -> bool:
    """By enough to be worth a larger offset: it explains more, or as much with fewer taps."""
    if new.explained > 1.5 * max(old.explained, 0) or new.left < GAIN * old.left:
        return True
    sparser = old.carrier and 3 * np.count_nonzero(new.taps) <= np.count_nonzero(old.taps)
    return bool(GAIN * new.left < old.left and (sparser or 4 * new.length <= old.length))


def _along_the_lines(fit: Fit, span: int) -> Fit:
    """A repeating chirp that is moved by one line of its spectrum looks delayed, but for its ends.

    So the offset walks from line to line, in growing strides, for as long as the ends fit better.
    """
    stride, failures = 1, 0
    for _ in range(_MOST_STRIDES):
        moved = replace(fit, carrier=fit.carrier + stride / span)
        if moved.left < fit.left * (1 - _CHANCE / len(fit.rows)):
            shift = np.argmax(np.abs(moved.dense)) - np.argmax(np.abs(fit.dense))
            moved = replace(moved, first=moved.first + int(shift))
            if len(moved.rows) < 2 * moved.length:
                break
            fit, stride, failures = moved, int(np.clip(2 * stride, -4, 4)), 0
        elif abs(stride) > 1:
            stride //= abs(stride)
        elif (failures := failures + 1) == 2:
            break
        else:
            stride = -stride
    return fit


def _settled(x: Array, d: Array, repeats: Repetition | None, peak: int, offset: float) -> Fit:
    """The fit that a rough lag and offset lead to."""
    fit = grow(x, d, repeats, peak, offset)
    if not (offset and repeats):
        return fit
    length = min(fit.length, _WALKING_TAPS)
    start = (
        fit if length == fit.length else replace(fit, first=fit.lag - length // 2, length=length)
    )
    if len(start.rows) < 2 * length or (end := _along_the_lines(start, repeats.span)) is start:
        return fit
    walked = grow(x, d, repeats, end.lag, end.carrier)
    return walked if walked.explained > fit.explained or _better(walked, fit) else fit


def search(x: Array, d: Array, repeats: Repetition | None) -> tuple[Fit, bool]:
    """The best fit, and whether x is in d at all."""
    responses = {0.0: correlate(x, d)}
    if np.iscomplexobj(d):
        for offset in _offsets(x, d, responses[0], repeats):
            responses[offset] = correlate(rotated(x, offset), d)
    strongest = max(response.power.max() for response in responses.values())
    best, prominence = None, 0.0
    for offset, response in responses.items():
        if response.power.max() < 0.5 * strongest:
            continue
        peak = _peak(rotated(x, offset), d, response, repeats)
        fit = _settled(x, d, repeats, peak, offset)
        if np.iscomplexobj(d) and not offset:  # it may rotate by less than a cycle in all
            slow = refined(fit)
            if slow.left < 0.99 * fit.left:
                slow = _settled(x, d, repeats, peak, slow.carrier)
                fit = slow if _better(slow, fit) else fit
        if best is None or _better(fit, best):
            best, prominence = fit, response.prominence
    assert best is not None
    return best, prominence > SIGNIFICANT or best.explained > 0.25
