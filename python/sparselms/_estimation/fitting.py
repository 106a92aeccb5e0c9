"""Chooses the taps' window and the carrier offset by how well least squares fits them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.signal

from .._base.options import Array
from .._sounding.least_squares import Problem
from .._sounding.signals import energy, frequency, piece, rotated
from .correlation import SIGNIFICANT, Repetition, correlate

_FEWEST_TAPS, _MOST_TAPS = 32, 16384
_SAMPLES_PER_TAP = 4
_REACH = 4096  # how far beyond the window a further path is looked for
_PATHS_TRIED = 3
# Of the echo's energy: a path that makes no difference to the residual is sought down to the first,
# and to the second as far as distortion cannot pose as it.
_FAINT, _FAINTEST = 1e-4, 1e-6
_LEAST_VISIBLE, _MOST_REFINEMENTS = 1e-3, 4
_NOTICEABLE = 0.05  # of the residual's energy
# A tail stands this many standard deviations above chance. A sum over few lags is skewed.
_TAIL_DEVIATIONS, _FEW_LAGS = 4, 3
_TAIL_CAUTION = 1.25  # a tail that is weaker against chance adds under 1 dB to the taps' error


@dataclass(frozen=True)
class Fit:
    """d[k] = sum of taps[i] x'[k - first - i] + a constant. x' is x moved up by ``carrier``."""

    x: Array
    d: Array
    repeats: Repetition | None
    first: int
    length: int
    carrier: float = 0
    share: float = 1  # of the overlap that is fitted, from its start

    @cached_property
    def rows(self) -> range:
        """The samples of d for which x is known at every tap: a recording may begin mid-stream."""
        start, end = self.first + self.length - 1, self.first + len(self.x)
        inner = self.x[self.length : max(len(self.x) - self.length, 0)]
        if energy(inner - np.median(self.x.real[::7])) < 0.25 * len(self.x) * self.x.var():
            start, end = self.first, end + self.length - 1  # but a pulse at its edge does not
        start, end = max(start, 0), min(end, len(self.d))
        if self.repeats and end - start > 6 * self.repeats.span:
            # A path that is placed a period off matches everywhere but at the ends.
            start, end = start + self.repeats.span, end - self.repeats.span
        return range(start, start + int(self.share * max(end - start, 0)))

    def sent(self, rows: range) -> Array:
        """The part of x' that the taps see at these samples of d."""
        start = rows.start - self.first - self.length + 1
        return rotated(piece(self.x, start, len(rows) + self.length - 1), self.carrier, start)

    @property
    def received(self) -> Array:
        return self.d[self.rows.start : self.rows.stop]

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.sent(self.rows), self.received)

    @cached_property
    def dense(self) -> Array:
        return self.problem.dense()

    @cached_property
    def taps(self) -> Array:
        return self.problem.best(self.dense)

    @cached_property
    def left(self) -> float:
        """The share of d that the dense taps leave."""
        return self.problem.left(self.dense) / self.problem.total if self.problem.total else 1

    @property
    def explained(self) -> float:
        """The share of d that they explain, beyond what so many taps would by chance."""
        return 1 - self.left / max(1 - self.length / len(self.rows), 0.5)

    @cached_property
    def residual(self) -> Array:
        return self.problem.residual(self.dense)

    @property
    def echo(self) -> Array:
        return np.asarray(self.received - self.received.mean() - self.residual)

    @cached_property
    def carrier_visibility(self) -> float:
        """The share of a change of carrier that other taps cannot imitate. A chirp's is near 0."""
        rotation = Problem(self.sent(self.rows), self.echo * np.linspace(-1, 1, len(self.rows)))
        return rotation.left(rotation.dense()) / rotation.total if rotation.total else 1

    @property
    def lag(self) -> int:
        """Of the strongest path. Within x's band a path is one peak, whatever taps make it."""
        spectrum = self.problem.spectrum
        band = spectrum / (spectrum + 0.1 * spectrum.mean() + 1e-300)
        profile = np.abs(scipy.fft.ifft(scipy.fft.fft(self.dense, len(band)) * band))
        peak = int(np.argmax(profile[: self.length]))
        blur = int(0.5 / max(band.mean(), 1 / self.length))
        start = max(peak - blur, 0)
        near = np.abs(self.taps[start : peak + blur + 1])
        return self.first + (start + int(np.argmax(near)) if near.any() else peak)


def most_taps(x: Array, d: Array, lag: int, repeats: Repetition | None) -> int:
    """How many taps the overlap at this lag can determine."""
    overlap = min(len(d), len(x) + lag) - max(lag, 0)
    return max(
        1, min(_MOST_TAPS, overlap // _SAMPLES_PER_TAP, repeats.span if repeats else overlap)
    )


def covering(fit: Fit, low: int, high: int, most: int, least: int = 0) -> Fit:
    """A window for the paths at these lags, with room for their tails."""
    wanted = max(_FEWEST_TAPS, least, 1 << int(np.ceil(np.log2(1.125 * (high - low) + 16))))
    length = min(wanted, most)
    spare = max(length - 1 - (high - low), 0)
    return replace(fit, first=low - spare // 3, length=length)  # most of a tail comes after


def within_reach(fit: Fit, peak: int, most: int) -> range:
    """The lags in and around the window at which a further path is looked for."""
    low, high = fit.first - _REACH, fit.first + fit.length + _REACH
    if fit.repeats:
        low = max(low, peak - fit.repeats.span // 4)
        high = min(high, peak + fit.repeats.span * 3 // 4)
    return range(max(low, fit.first + fit.length - most), min(high, fit.first + most))


def _surroundings(fit: Fit, peak: int, most: int) -> tuple[Array, Array]:
    """Lags around the window, and how far x stands out in the residual at each: 1 by chance, and
    0 within the window."""
    low, high = (near := within_reach(fit, peak, most)).start, near.stop
    residual, start = fit.residual, fit.rows.start
    x = rotated(piece(fit.x - fit.x.mean(), start - high, len(residual) + high - low), fit.carrier)
    response = correlate(x, residual).around(low - high, 0)
    lags = high + response.first + np.arange(len(response.power))
    outside = (lags < fit.first) | (lags >= fit.first + fit.length)
    return lags, response.power * outside / (response.noise(outside) if outside.any() else 1)


def _missed_paths(lags: Array, clear: Array) -> Iterator[int]:
    """Lags outside the window at which x is clearly in the residual, the clearest first."""
    for _ in range(_PATHS_TRIED):
        if clear.max(initial=0) < SIGNIFICANT:
            return
        yield (lag := int(lags[np.argmax(clear)]))
        clear = clear * (np.abs(lags - lag) >= _FEWEST_TAPS)


def _has_tail(fit: Fit, lags: Array, clear: Array) -> bool:
    """Whether x is in the residual beside the window, though at no one lag clearly. That finds a
    tail far below the noise, and is deaf to the little that distortion adds outside x's band."""
    band = fit.problem.spectrum
    independent = band.mean() ** 2 / np.mean(band**2)  # of the lags
    outwards = clear[lags >= fit.first + fit.length], clear[lags < fit.first][::-1]
    for side in (side[: fit.length] for side in outwards):
        counts = np.arange(1, len(side) + 1)
        spread = np.sqrt(2 * counts / independent) + _FEW_LAGS / independent
        if np.any(np.cumsum(side - 1) > _TAIL_DEVIATIONS * spread):
            return True
    return False


def grow(x: Array, d: Array, repeats: Repetition | None, peak: int, carrier: float) -> Fit:
    """Starts with a short window around the peak, and widens it for as long as that pays."""
    most, low, high = most_taps(x, d, peak, repeats), peak, peak
    fit = covering(Fit(x, d, repeats, peak, 1, carrier), low, high, most)
    while True:
        fit = refined(fit) if carrier else fit
        if fit.length == most:
            return fit
        lags, clear = _surroundings(fit, peak, most)
        spurious = fit.problem.spurious(fit.dense, fit.residual) / (fit.problem.total or 1)
        faintest = min(max(spurious, _FAINTEST * fit.explained), _FAINT * fit.explained)
        least = min(_NOTICEABLE * fit.left, faintest)
        for missed in _missed_paths(lags, clear):
            span = min(low, missed), max(high, missed)
            wider = covering(fit, *span, most, fit.length)
            if _pays(fit, wider, least, 1):
                low, high = span
                break
        else:
            # A diffuse tail has no peak. Distortion that repeats with x is fitted by chance too.
            wider = covering(fit, low, high, most, 2 * fit.length)
            independent = min(len(fit.rows), 4 * repeats.span if repeats else len(fit.rows))
            faint = _has_tail(fit, lags, clear) and _pays(fit, wider, least, _TAIL_CAUTION)
            caution = 3 * len(fit.rows) / independent
            if not (faint or _pays(fit, wider, _NOTICEABLE * fit.left, caution)):
                return fit
        fit = wider


def _pays(fit: Fit, wider: Fit, least: float, caution: float) -> bool:
    """Whether the gain on the same samples is ``least`` above ``caution`` times that by chance."""
    if len(wider.rows) < 2 * wider.length or not wider.problem.total:
        return False
    before = np.var(
        wider.received - scipy.signal.oaconvolve(fit.sent(wider.rows), fit.dense, "valid")
    )
    left = len(wider.rows) * before / wider.problem.total
    chance = left * (wider.length - fit.length) / len(wider.rows)
    return bool(left > 1e-11 and left - wider.left > max(least, 1e-12) + caution * chance)


def refined(fit: Fit) -> Fit:
    """With the carrier offset by which d still rotates against the fit, if that fits better."""
    for _ in range(_MOST_REFINEMENTS):
        rotation = frequency((fit.received - fit.received.mean()) * fit.echo.conj())
        best = replace(fit, carrier=fit.carrier + rotation)
        if not best.left < fit.left * (1 - 1 / len(fit.rows)):
            break
        hidden = _LEAST_VISIBLE < fit.carrier_visibility < 0.8
        if not hidden:
            return best
        # The taps have imitated most of the rotation.
        further = replace(fit, carrier=fit.carrier + rotation / fit.carrier_visibility)
        fit = further if further.left < best.left else best
    return fit
