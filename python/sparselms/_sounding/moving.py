"""Fits a moving channel by alternating least squares: the gains for given shapes, then the shapes
for those gains. Each path that still shows in the residual starts one more shape."""

import copy
import functools

import numpy as np
import scipy.fft
import scipy.ndimage

from .._base.options import Array
from . import ambiguity, splines
from .channel import Channel
from .least_squares import PROFILE_TAPS, Problem, spectral_overlap
from .signals import energy, finite, piece, smooth_spectrum

_LEAST_SAMPLES, _SAMPLES_PER_TAP = 1024, 3
_MOST_SHAPES, _MOST_ROUNDS, _MOST_STEPS = 32, 12, 6
_CYCLES_PER_HOP = 0.16  # a cubic spline then follows a tone to -57 dB
_SHORTEST_HOP = 16
_SAMPLES_PER_GAIN = 2  # independent ones in a hop, at least
_SPECTRUM_LAGS = 64
_MARGIN = 32  # taps beside a path, for its pulse
_NEAR = 512  # lags on either side that a quick search covers
_PROGRESS = 0.97  # the most of the noise that a step may leave, for another to be worth it
_SHAPE_MARGIN = 1.5  # times the most that noise would show, by the Marchenko-Pastur law
_EXACT = 1e-8  # of d's power: a residual so small is not searched


def activity(x: Array, rows: range, lags: range) -> Array:
    """The energy of x that these lags see, at each of these samples of d."""
    sent = piece(x, rows.start + 1 - lags.stop, len(rows) + len(lags) - 1)
    sums = np.r_[0, np.cumsum(np.abs(sent) ** 2)]
    return np.asarray(sums[len(lags) :] - sums[: len(rows)])


def _colour(z: Array) -> Array:
    """Its spectrum, with a mean of 1."""
    power = smooth_spectrum(z - z.mean(), _SPECTRUM_LAGS) + 1e-300
    return np.asarray(power / power.mean())


class MovingFit:
    """Of these rows of d, where NaN marks a sample that must not be used. x and d must be of
    ordinary sizes."""

    def __init__(self, x: Array, d: Array, rows: range, start: Channel) -> None:
        self._x, self._d, self._rows, self.hop = x, d[rows.start : rows.stop], rows, start.hop
        self.unexplained = 0.0  #: the largest share of the residual that still looked like a path
        self._kind = np.dtype("c8" if np.iscomplexobj(d) else "f4")
        self._coefficients = self._gains = np.ones((1, 1), self._kind)
        self._overlap = 1.0  # how much more noise a gain takes in than if the noise were white
        self._place(start, start.lags)
        self._band = _colour(self.sent)
        self._hop_per_shape = _SAMPLES_PER_GAIN * float(np.mean(self._band**2))
        self._update_residual()
        if self.hop:
            self._fit_gains()  # which tells the noise

    def _place(self, channel: Channel, lags: range) -> None:
        """Takes these shapes, in a window that may be wider."""
        self.lags, count, first = lags, len(self._d), self._rows.start
        self.shapes = channel.within(lags)
        oldest = np.arange(count) + first + 1 - lags.stop
        self._known = np.isfinite(self._d) & (oldest >= 0) & (oldest + len(lags) <= len(self._x))
        self._count = max(int(self._known.sum()), 1)
        self._target = (finite(self._d) * self._known).astype(self._kind)
        #: how much each sample tells of the channel; 1 on average
        self.activity = activity(self._x, self._rows, lags) * self._known
        self.activity /= self.activity.mean() or 1
        sent = self.sent = piece(self._x, first + 1 - lags.stop, count + len(lags) - 1)
        self._power = energy(sent) / len(sent) or 1
        self._problem = functools.cache(functools.partial(Problem, sent, self._target))
        size = scipy.fft.next_fast_len(max(4 * len(lags), 1024))
        self._block = size - len(lags) + 1
        padded = np.pad(sent, (0, -count % self._block)).astype(np.complex64)
        windows = np.lib.stride_tricks.sliding_window_view(padded, size)[:: self._block]
        self._spectra = scipy.fft.fft(windows)
        self._outputs = self._filtered(self.shapes)

    def _own_kind(self, z: Array) -> Array:
        return z if self._kind.kind == "c" else z.real

    def _filtered(self, shapes: Array) -> Array:
        """x through each shape, by overlap and save."""
        outputs = np.empty((len(shapes), len(self._d)), self._kind)
        for output, shape in zip(outputs, shapes, strict=True):
            response = scipy.fft.fft(shape.astype(np.complex64), self._spectra.shape[1])
            blocks = scipy.fft.ifft(self._spectra * response, overwrite_x=True)[:, -self._block :]
            output[:] = self._own_kind(blocks.ravel()[: len(output)]) * self._known
        return outputs

    def _correlation(self, z: Array) -> Array:
        """X^H z"""
        blocks = np.pad(z, (0, -len(z) % self._block)).reshape(-1, self._block)
        transforms = scipy.fft.fft(blocks, self._spectra.shape[1]).conj()
        lags = scipy.fft.ifft(np.sum(transforms * self._spectra, axis=0)).conj()
        return self._own_kind(lags[: len(self.lags)][::-1].astype(complex))

    def _update_residual(self) -> None:
        left = self._target - np.sum(self._gains * self._outputs, axis=0)
        offset = (left.sum() / self._count).astype(self._kind) * self._known
        self._target = self._target - offset
        self.residual = left - offset
        # The gains take in this share of the noise by chance.
        taken = len(self.shapes) * self._overlap / self.hop if self._gains.size > 1 else 0
        self._kept = 1 - min(taken, 0.5)
        least = 1e-13 * energy(self._target) + 1e-30
        self.noise = max(energy(self.residual), least) / (self._count * self._kept)

    @property
    def risk(self) -> float:
        """What it should leave of unseen samples, by generalized cross-validation."""
        return self.noise / self._kept

    def _fit_gains(self) -> None:
        self._coefficients = splines.fit(self._outputs, self._target, self.hop, self.noise)
        self._gains = splines.every_value(self._coefficients, self.hop, len(self._d))
        self._update_residual()

    def _tidy(self, prune: bool) -> None:
        """Turns the shapes into principal components. It may drop those that noise explains."""
        step = max(min(self.hop // 4, len(self._d) // 1024), 1)
        gains = self._gains[:, ::step].astype(self.shapes.dtype)
        weights = self.activity[::step] / (self.activity[::step].sum() or 1)
        powers, axes = np.linalg.eigh((gains * weights) @ gains.conj().T)
        root = axes * np.sqrt(np.maximum(powers, 1e-12 * powers.max() + 1e-30))
        outputs = self._outputs.astype(gains.dtype)
        energies, vectors = np.linalg.eigh(root.conj().T @ (outputs.conj() @ outputs.T) @ root)
        mixing = (root @ vectors[:, ::-1]).T
        count = len(mixing)
        if prune:
            dimensions = np.sqrt(len(self._coefficients)) + np.sqrt(
                min(len(self.lags), 8 * _MARGIN)
            )
            chance = self.noise * self._overlap * dimensions**2
            count = int(np.clip(np.sum(energies > _SHAPE_MARGIN * chance), 1, _MOST_SHAPES))
        self._coefficients = (self._coefficients @ np.linalg.inv(mixing)[:, :count]).astype(
            self._kind
        )
        self.shapes = mixing[:count] @ self.shapes
        self._outputs = mixing[:count].astype(self._kind) @ self._outputs
        self._gains = splines.every_value(self._coefficients, self.hop, len(self._d))
        self._update_residual()

    def _fit_shapes(self) -> None:
        """Uncorrelated gains make that nearly a separate problem for each shape. Its own profile
        is its prior, as for a still channel."""
        sizes = np.sum(np.abs(self._outputs) ** 2, axis=1, dtype=float) / (
            self._count * self._power
        )
        unsure = self.noise / (self._count * self._power)  # of a tap
        profiles = scipy.ndimage.uniform_filter1d(np.abs(self.shapes) ** 2, PROFILE_TAPS, axis=1)
        loads = self.noise * (
            1 / (np.abs(profiles) + unsure / 3)
            + len(self.lags) / (sizes[:, None] + len(self.lags) * unsure)
        )
        gradients = np.array([self._correlation(g.conj() * self.residual) for g in self._gains])
        gradients -= loads * self.shapes
        left = self.noise * self._count
        steps = np.array(
            [self._problem().step(g, load, left) for g, load in zip(gradients, loads, strict=True)]
        )
        outputs = self._filtered(steps)
        curvature = energy(np.sum(self._gains * outputs, axis=0)) + np.sum(
            loads * np.abs(steps) ** 2
        )
        length = float(np.vdot(steps, gradients).real / (curvature or 1))
        self.shapes = self.shapes + length * steps
        self._outputs = self._outputs + length * outputs
        self._update_residual()

    def settle(self) -> None:
        """Alternates while that pays, and keeps the shapes that stand out from the noise."""
        for _ in range(_MOST_STEPS):
            self._fit_gains()
            self._overlap = spectral_overlap(self._band, _colour(self.residual))
            self._tidy(prune=False)
            before = self.noise
            self._fit_shapes()
            if self.noise > _PROGRESS * before:
                break
        self._fit_gains()
        self._tidy(prune=True)

    def _lengthen_hop(self) -> None:
        """For as long as the knots that it drops explain little more than they would by chance."""
        while self.hop < len(self._d):
            finer, self.hop = self.noise, 2 * self.hop
            self._fit_gains()
            dropped = len(self.shapes) * self._count / self.hop
            chance = (dropped / 2 + 6 * np.sqrt(dropped)) * self._overlap / self._count
            if self.noise > finer * (1 + chance):
                self.hop //= 2
                self._fit_gains()
                break
        self._tidy(prune=False)

    def sightings(self, allowed: range, reach: int) -> list[ambiguity.Sighting]:
        """Of paths in the residual, at allowed lags within ``reach`` of the window."""
        spare = self._count // _SAMPLES_PER_TAP - len(self.lags)
        if self._count < _LEAST_SAMPLES or spare < 0 or self.noise < _EXACT * np.var(self._target):
            return []
        reach = min(reach, spare // 2)
        lags = range(
            max(self.lags.start - reach, allowed.start), min(self.lags.stop + reach, allowed.stop)
        )
        margin = max(_NEAR - reach, 0)
        return ambiguity.search(
            self._x, self._rows.start, self.residual, self.activity, lags, self.lags, margin
        )

    def extend(self, seen: list[ambiguity.Sighting], allowed: range, shortest_hop: int) -> None:
        """Gives each a shape, as far as the hop has room, and fits again."""
        wanted = _CYCLES_PER_HOP / max(*(s.doppler for s in seen), 1 / len(self._d))
        wanted = max(
            wanted, _SHORTEST_HOP, shortest_hop, 2 * self._hop_per_shape * (len(self.shapes) + 1)
        )
        start, self.hop = self.channel(), min(self.hop or len(self._d), 1 << int(np.log2(wanted)))
        if not (seen := seen[: max(int(self.hop / self._hop_per_shape) - len(self.shapes), 0)]):
            self.settle()
            return
        margin = _MARGIN + len(self.lags) // 8
        low, high = min(s.lag for s in seen) - _MARGIN, max(s.lag for s in seen) + _MARGIN + 1
        lags = range(
            max(low - margin, allowed.start) if low < self.lags.start else self.lags.start,
            min(high + margin, allowed.stop) if high > self.lags.stop else self.lags.stop,
        )
        if lags != self.lags:
            self._place(start, lags)
        new = np.zeros((len(seen), len(lags)))
        new[np.arange(len(seen)), [s.lag - lags.start for s in seen]] = np.sqrt(
            self.noise / self._power
        )
        self.shapes = np.vstack([self.shapes, new])
        self._outputs = np.vstack([self._outputs, self._filtered(new)])
        self.settle()
        self._lengthen_hop()

    def grown(self, allowed: range, shortest_hop: int) -> "MovingFit":
        """With more shapes and a shorter hop, until nothing more shows or it no longer pays."""
        fit = self
        for _ in range(_MOST_ROUNDS):
            if not (seen := fit.sightings(allowed, _NEAR) or fit.sightings(allowed, len(allowed))):
                break
            before, fit = fit, copy.copy(fit)
            before.unexplained = max(s.share * bool(s.doppler) for s in seen)
            fit.extend(seen, allowed, shortest_hop)
            if fit.risk >= before.risk:
                return before
            if fit.noise > _PROGRESS * before.noise and len(fit.shapes) <= len(before.shapes):
                fit.unexplained = before.unexplained
                break
        return fit

    def channel(self) -> Channel:
        return Channel(
            self.lags.start,
            self.shapes,
            self.hop,
            self._coefficients if self.hop else None,
            self._rows.start,
        )
