"""Least-squares taps for a stretch of samples, in time and memory that grow like an FFT's."""

from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.ndimage
import scipy.signal

from .. import _core
from .._base.interrupts import ctrl_c_raises
from .._base.options import Array
from .signals import energy, smooth_spectrum, spectrum

_ITERATIONS = 400
_WHITE = 1.1  # the most that chance makes of a white residual's overlap with x
_MOST_DISTORTION = 1e-3  # of the echo; a louder residual is mostly noise
_LINEAR_SHARE = 0.2  # of distortion, that taps can fit
_FEWEST_IMITATING = 7  # taps that this takes
PROFILE_TAPS = 17  # over which the power-delay profile is smoothed
_PROFILE_PASSES = 2  # each shrinks further; more would also take weak parts of the channel
_PATHS = 64  # that a sparse fit expects to share the gain
_MOST_CHOSEN = 192  # taps of a sparse fit


def _inner(a: Array, b: Array) -> float:
    return float(np.sum((a.conj() * b).real))


def spectral_overlap(x: Array, noise: Array) -> float:
    """From their spectra: how much more this noise can pass for an echo than white noise could."""
    return max(float(np.mean(x * noise)), 1)


class Problem:
    """d = X w + a constant, where X's rows are the whole windows of x: x is the longer.

    The core's solver multiplies by X^H X and solves with it. This chooses the taps' prior.
    """

    def __init__(self, x: Array, d: Array) -> None:
        self.rows, self.length = len(d), len(x) - len(d) + 1
        n = self.length
        self._x_mean, self._d_mean = x.mean(), d.mean()
        self._x, self._d = x - self._x_mean, d - self._d_mean
        self.total = energy(self._d)

        def column_sums(z: Array) -> Array:
            sums = np.r_[0, np.cumsum(z)]
            return np.asarray((sums[self.rows :] - sums[:n])[::-1])

        self._means = column_sums(self._x) / self.rows
        self._diagonal = column_sums(np.abs(self._x) ** 2) - self.rows * np.abs(self._means) ** 2
        # A stretch in which x stands still says nothing, and must not divide by zero.
        self._power = max(float(self._diagonal.max()) / self.rows, 1e-24)
        self._solver = _core.RecordingFit(self._x, self._d, self._means, not np.iscomplexobj(d))
        self._cross = self._own_kind(self._solver.cross())

    @cached_property
    def spectrum(self) -> Array:
        """x's power spectrum, times its length."""
        return smooth_spectrum(self._x, self.length)

    def _own_kind(self, z: Array) -> Array:
        return z if np.iscomplexobj(self._d) else z.real

    def _gram(self, w: Array) -> Array:
        return self._own_kind(self._solver.gram(w))

    def _load(self, left: float, active: int) -> float:
        """The noise's power over that of a tap, if this many share the channel's gain."""
        share = max(left / self.total, 1e-10) if self.total else 1
        return share * active * self._power

    def left(self, w: Array) -> float:
        """The energy of the residual."""
        return max(self.total - _inner(w, 2 * self._cross - self._gram(w)), 1e-13 * self.total)

    def residual(self, w: Array) -> Array:
        left = self._d - scipy.signal.oaconvolve(self._x, w, "valid")
        return np.asarray(left - left.mean())

    def constant(self, w: Array) -> complex:
        return complex(self._d_mean - np.sum(w * (self._x_mean + self._means)))

    def dense(self) -> Array:
        """With a load that follows the noise, so that bands which x leaves empty stay near zero."""
        w, left = np.zeros_like(self._cross), 1e-2 * self.total
        for _ in range(3):
            w = self._descend(w, self._load(left, self.length))
            left, assumed = self.left(w), left
            if 0.25 * assumed <= left <= 4 * assumed:
                break
        return w

    def _descend(self, w: Array, load: float | Array) -> Array:
        """Solves from these taps on. Each tap may have its own load."""
        return w + self.step(self._cross - self._gram(w) - load * w, load, self.left(w))

    def step(self, gradient: Array, load: float | Array, left: float) -> Array:
        """Solves (X^H X + load) step = gradient, as far as matters beside the energy ``left``."""
        loads, diagonal = np.broadcast_to(load, self.length), self._power * self.rows
        change = self._solver.solve(
            gradient,
            loads,
            np.sqrt((diagonal + loads.min()) / (diagonal + loads)),
            _ITERATIONS,
            min(1e-5, 0.01 * self.length / self.rows),  # negligible beside the noise in the taps
            left,
            1e-11 * self.total,
            ctrl_c_raises(),
        )
        return self._own_kind(change)

    def nearest(self, w: Array, floor: float) -> Array:
        """Least squares, with a load of this share of x's energy on the change from these taps."""
        load = floor * self._power * self.rows
        return w + self.step(self._cross - self._gram(w), load, self.left(w))

    def _spectra(self, residual: Array) -> tuple[Array, Array]:
        """Of x and of the residual, each with a mean of 1."""
        bands = min(256, self.rows // 16 + 1)
        x, noise = (spectrum(z, bands) + 1e-300 for z in (self._x, residual))
        return x / x.mean(), noise / noise.mean()

    def _spurious(self, left: float, overlap: float) -> float:
        in_band = max(1 - _WHITE / overlap, 0)
        return _LINEAR_SHARE * in_band * min(left, _MOST_DISTORTION * (self.total - left))

    def spurious(self, w: Array, residual: Array) -> float:
        """The energy that taps can explain without being the channel's.

        Distortion and phase noise lie in x's own band, and do not average out as noise does. They
        would be fitted a little, by large taps that cancel each other.
        """
        return self._spurious(self.left(w), spectral_overlap(*self._spectra(residual)))

    def _sparse(self, load: float, least: float) -> Array:
        """Adds the best tap while it removes ``least``, then drops any that no longer does."""
        columns = {}

        def column(i: int) -> Array:
            if i not in columns:
                unit = np.eye(1, self.length, i)[0]
                columns[i] = self._gram(unit) + load * unit
            return np.asarray(columns[i])

        chosen: list[int] = []
        w = np.zeros_like(self._cross)
        for _ in range(3):
            # A Cholesky factor, pivoted by how much each tap would explain.
            factor = np.zeros((min(_MOST_CHOSEN, self.length), self.length), w.dtype)
            rest, room, kept, chosen = self._cross, self._diagonal + load, chosen, []
            for k in range(len(factor)):
                gains = np.abs(rest) ** 2 / np.maximum(room, load)
                gains[chosen] = 0
                i = kept[k] if k < len(kept) else int(np.argmax(gains))
                if k >= len(kept) and gains[i] <= least:
                    break
                root = np.sqrt(max(room[i], load))
                factor[k] = (column(i) - factor[:k, i].conj() @ factor[:k]) / root
                rest, room = rest - factor[k] * (rest[i] / root), room - np.abs(factor[k]) ** 2
                chosen.append(i)
            if chosen == kept:
                break
            inverse = scipy.linalg.pinvh(np.array([column(i)[chosen] for i in chosen]).T)
            values = inverse @ self._cross[chosen]
            while chosen:
                costs = np.abs(values) ** 2 / np.maximum(inverse.diagonal().real, 1e-300)
                if costs[k := int(np.argmin(costs))] > least:
                    break
                step = inverse[:, k] / (inverse[k, k] or 1)
                values = np.delete(values - step * values[k], k)
                inverse = np.delete(np.delete(inverse - np.outer(step, inverse[k]), k, 0), k, 1)
                del chosen[k]
            w = np.zeros_like(w)
            w[chosen] = values
        return w

    def _shrunk(self, w: Array, noise: float, load: float) -> tuple[Array, Array]:
        """Takes the taps' own power-delay profile as their prior variance (empirical Bayes), so
        that those which the channel does not need add little noise. Also gives each tap's load,
        which is at least ``load``."""
        w = self._descend(w, load)
        for _ in range(_PROFILE_PASSES):
            profile = scipy.ndimage.uniform_filter1d(np.abs(w) ** 2, PROFILE_TAPS, mode="mirror")
            loads = load + noise / (profile + 1e-12 * profile.max() + 1e-300)
            w = self._descend(w, loads)
        return w, loads

    def best(self, dense: Array) -> Array:
        """A sparse fit or a shrunk dense one, whichever should be nearer to the noiseless echo.

        That is Mallows' Cp: what a fit leaves, and twice the noise that its taps take in.
        """
        left, (x, colour) = self.left(dense), self._spectra(self.residual(dense))
        overlap, variance = spectral_overlap(x, colour), left / max(self.rows - self.length, 1)
        noise, spurious = overlap * variance, self._spurious(left, overlap)  # the first, of a tap
        chance = noise * (8 + 2 * np.log(self.length))  # that no tap gains by luck
        least = max(chance, spurious / _FEWEST_IMITATING)
        sparse = self._sparse(self._load(left * overlap, _PATHS), least)
        shrunk, loads = self._shrunk(dense, noise, self._load(left * overlap, self.length))

        # A tap takes in the noise of those bands in which x outweighs its load.
        relative = loads / (self._power * self.rows)
        taken = variance * np.mean(
            [c * np.sum(s / (s + relative)) for s, c in zip(x, colour, strict=True)]
        )
        saved = 2 * (taken - noise * np.count_nonzero(sparse))
        lost = self.left(sparse) - self.left(shrunk)
        return sparse if lost <= saved + chance / 2 + spurious else shrunk


def nearest_taps(x: Array, taps: Array, start: Array, floor: float) -> tuple[Array, float]:
    """Taps with nearly the same echo of x, and the share of that echo which they get wrong.

    They end where ``taps`` do, and stay as in ``start`` where x's spectrum is below ``floor`` of
    its mean.
    """
    scale = float(np.abs(taps).max()) or 1
    sent = np.pad(x - x.mean(), len(taps) - 1)
    echo = scipy.signal.oaconvolve(sent, taps / scale, "valid")
    problem = Problem(sent[: len(echo) + len(start) - 1], echo)
    found = problem.nearest(start / scale, floor)
    return found * scale, problem.left(found) / (problem.total or 1)
