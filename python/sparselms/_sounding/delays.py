"""Finds the delays of the paths in a channel's shapes, finer than a sample.

Only the band that x excites counts. Within it every path is the same pulse, up to what a radio's
own filters add. The pulses are fitted by orthogonal matching pursuit, refined by Gauss-Newton.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.interpolate
import scipy.ndimage
import scipy.signal

from .._base.options import Array

OVERSAMPLING = 4
MOST_PATHS = 64
RANGE = 1e-4  # the weakest path, as a share of the strongest
_FAINT = 0.3  # of x's mean spectrum: a frequency at this level counts half
_HIGHEST = 0.365  # cycles a sample; interpolators fail beyond
_EDGE = 0.3  # of the band, on each side
# A filter or a cut-off sinc leaves ghosts beside a path, which move as it does. At a distance of
# so many cells they may have this share of its power, over the distance squared.
_GHOST = 0.05
_ALONE = 4  # cells
_INFLATED = 3  # times the profile around it: the most power that a pulse may have
_TRIED = 256  # peaks in a round
_RIDGE = 1e-5  # keeps two close pulses from cancelling each other


class Band:
    """Weights for each frequency, which sum to 1, and the pulse that they make of a path."""

    def __init__(self, spectrum: Array, is_complex: bool) -> None:
        self.frequencies = f = scipy.fft.fftfreq(len(spectrum))
        excited = spectrum / (spectrum + _FAINT * spectrum.mean() + 1e-300) + 1e-300
        if np.sum(excited[np.abs(f) < _HIGHEST]) > excited.sum() / 2:
            excited *= np.abs(f) < _HIGHEST
        if not is_complex and self._width(excited * (f > 0)) < self._width(excited) / 4:
            excited *= f > 0  # a real passband signal, on whose carrier paths have phases
        # Filters bend a band most at its edges, so those are tapered, unless it is all edges.
        size = int(_EDGE * 2 * excited.sum() / excited.max()) + 1
        around = scipy.ndimage.uniform_filter1d(excited / excited.max(), size, mode="wrap")
        tapered = excited * np.sin(np.pi * np.clip(around - 0.5, 0, 0.5)) ** 2
        weights = tapered if tapered.sum() > excited.sum() / 3 else excited
        self.weights = weights / weights.sum()
        self.cell = 1 / max(self._width(weights), 1e-9)  # the resolution, in samples
        #: of a tap's noise, what a path's gain takes in at each frequency
        self.noise_weights = self.weights**2 * spectrum.mean() / (spectrum + 1e-300) * len(f)
        #: one period, with lag 0 in the middle
        self.lags = (np.arange(OVERSAMPLING * len(f)) - OVERSAMPLING * len(f) // 2) / OVERSAMPLING
        self.pulse = self.curve(np.ones((len(f), 1)))

    def _width(self, weights: Array) -> float:
        """Of the flat band with the same RMS width."""
        return float(np.sqrt(12 * np.cov(self.frequencies, aweights=weights + 1e-300, ddof=0)))

    def profile(self, responses: Array) -> Array:
        """The band-limited impulse responses at ``lags``, from a column for each."""
        size = len(self.weights)
        spectrum = np.zeros((len(self.lags), responses.shape[1]), complex)
        spectrum[np.rint(self.frequencies * size).astype(int)] = responses * self.weights[:, None]
        return np.asarray(scipy.fft.fftshift(scipy.fft.ifft(spectrum, axis=0, norm="forward"), 0))

    def curve(self, responses: Array) -> scipy.interpolate.BSpline:
        """The same, at any lag."""
        return scipy.interpolate.make_interp_spline(self.lags, self.profile(responses), k=5)

    def overlaps(self, first: Array, second: Array, derivative: int = 0) -> Array:
        """The inner products of the pulses at these delays."""
        period = len(self.weights)
        apart = (first[:, None] - second + period / 2) % period - period / 2
        return np.asarray(self.pulse(apart, derivative)[..., 0])


class Pulses(NamedTuple):
    delays: Array
    amplitudes: Array  # a row for each pulse, a column for each shape
    inverse: Array  # of their Gram matrix
    explained: float

    @property
    def powers(self) -> Array:
        return np.asarray(np.sum(np.abs(self.amplitudes) ** 2, axis=1))


class PulseFit:
    """``responses`` has a column for each shape. ``chance`` is the most power that noise gives a
    path, and the delays lie within ``reach`` of 0."""

    def __init__(self, band: Band, responses: Array, chance: float, reach: float) -> None:
        self._band, self._responses, self._reach = band, responses, reach
        self._curve = band.curve(responses)
        self.profile = np.sum(np.abs(band.profile(responses)) ** 2, axis=1)
        self._least = max(chance, RANGE / 2 * self.profile.max(), 1e-300)
        self.pulses = self._at(np.zeros(0))
        self._refused: list[float] = []
        for _ in range(MOST_PATHS // 2):
            new, before = self._missing(), self.pulses
            if not new:
                break
            for tried in (new, new[:1])[: len(new)]:
                more = self._pruned(self._refined(self._at(np.r_[before.delays, tried])))
                if more.explained > before.explained + self._least / 2 and not self._cancel(more):
                    self.pulses = more
                    break
            else:
                self._refused.append(new[0])

    def _cancel(self, own: Pulses) -> bool:
        """Whether large pulses cancel each other, as they do to imitate a filter."""
        side = int(self._band.cell * OVERSAMPLING / 2) + 1
        near = np.searchsorted(self._band.lags, own.delays)[:, None] + np.arange(-side, side + 1)
        return bool(
            np.any(own.powers > _INFLATED * self.profile.take(near, mode="wrap").max(axis=1))
        )

    def _at(self, delays: Array) -> Pulses:
        inverse = np.linalg.inv(self._band.overlaps(delays, delays) + _RIDGE * np.eye(len(delays)))
        seen = self._curve(delays)
        amplitudes = inverse @ seen
        return Pulses(delays, amplitudes, inverse, float(np.vdot(seen, amplitudes).real))

    def rest(self) -> Array:
        """The band-limited shapes without the pulses."""
        atoms = np.exp(-2j * np.pi * self._band.frequencies[:, None] * self.pulses.delays)
        return self._band.profile(self._responses - atoms @ self.pulses.amplitudes)

    def _missing(self) -> list[float]:
        """Delays at which the rest has more than noise and ghosts."""
        band, own, rest = self._band, self.pulses, self.rest()
        power = np.sum(np.abs(rest) ** 2, axis=1) * (np.abs(band.lags) <= self._reach)
        peaks = scipy.signal.find_peaks(power, self._least / 20)[0]
        peaks = peaks[
            np.all(np.abs(band.lags[peaks, None] - self._refused) > band.cell / 2, axis=1)
        ]
        peaks = peaks[np.argsort(-power[peaks])[:_TRIED]]
        lags = band.lags[peaks]
        overlaps = band.overlaps(lags, own.delays)
        room = 1 - np.sum((overlaps @ own.inverse) * overlaps.conj(), axis=1).real
        found = rest[peaks] / np.sqrt(np.maximum(room, 0.05))[:, None]
        sizes = np.sum(np.abs(found) ** 2, axis=1)

        apart = np.maximum(np.abs(lags[:, None] - own.delays) / band.cell, 1)
        ghosts = self._ghost_share(apart, sizes) / apart**2
        doubt = (own.amplitudes.T * ghosts[:, None]) @ own.amplitudes.conj()
        doubt += self._least * np.eye(rest.shape[1])
        score = np.sum(found.conj() * np.linalg.solve(doubt, found[..., None])[..., 0], axis=1).real

        real, new = np.flatnonzero(score > 1), list[float]()
        for i in real[np.argsort(-sizes[real])]:
            clear = all(abs(lags[i] - other) > _ALONE * band.cell for other in new)
            if clear and sizes[i] >= sizes[real].max() / 4:
                new.append(float(lags[i]))
        return new[: MOST_PATHS - len(own.delays)]

    def _ghost_share(self, apart: Array, sizes: Array) -> float:
        """On a still channel no movement tells a path from a ghost. But all paths pass the same
        filters, so the cleanest one that stands alone shows what ghosts there can be."""
        own = self.pulses
        alone = np.sum(np.abs(own.delays[:, None] - own.delays) < _ALONE * self._band.cell, 1) == 1
        if self._responses.shape[1] > 1 or not alone.any():
            return _GHOST
        beside = np.max(sizes[:, None] * apart**2 * (apart < _ALONE), axis=0, initial=self._least)
        return min(_GHOST, 4 * float(np.min((beside / own.powers)[alone])))

    def _refined(self, own: Pulses) -> Pulses:
        damping, band = 1e-3, self._band
        for _ in range(20):
            slopes, bends = (band.overlaps(own.delays, own.delays, n) for n in (1, 2))
            unexplained = self._curve(own.delays, 1) - slopes @ own.amplitudes
            gradient = np.sum(own.amplitudes.conj() * unexplained, axis=1).real
            hessian: Array = -bends - slopes @ own.inverse @ slopes.conj().T
            hessian = (hessian * (own.amplitudes.conj() @ own.amplitudes.T)).real
            hessian += np.diag(damping * (own.powers + self._least) / band.cell**2)
            step = np.clip(np.linalg.solve(hessian, gradient), -band.cell / 3, band.cell / 3)
            moved = self._at(np.clip(own.delays + step, -self._reach, self._reach))
            gain = moved.explained - own.explained
            if abs(gain) < 1e-4 * self._least:
                return moved
            own, damping = (moved, damping / 3) if gain > 0 else (own, 20 * damping)
        return own

    def _pruned(self, own: Pulses) -> Pulses:
        """Without those that the others have made needless."""
        while len(own.delays) > 1:
            worth = own.powers / own.inverse.diagonal().real
            if worth.min() > self._least / 2:
                break
            own = self._refined(self._at(np.delete(own.delays, np.argmin(worth))))
        return own
