"""A transmitter's distortion: its terms as inputs of a filter, and whether they would pay."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.signal

from .._base.options import Array
from .._filters.adaptive import FilterWarning
from .._filters.filter import Filter
from .._sounding.signals import db, energy, piece, rotated
from .fitting import Fit

_NOTHING_NEW = 1e-8  # of a term's power, beyond the terms before it
_FITTED, _LENGTHS = 1 << 16, 16  # samples and filter lengths that are enough for a fit
_MOST_TRIED = 2048  # taps for each term
_PROMISING, _TRIFLE_DB, _WORTH_DB = 0.1, 0.5, 3


def _plain(x: Array, order: int, image: bool) -> Array:
    with np.errstate(all="ignore"):  # an infinity stays a bad sample
        return np.array([x, *(x * np.abs(x) ** p for p in range(2, order, 2)), *[x.conj()] * image])


@dataclass(frozen=True)
class Terms:
    """Rows that span the terms. The first is x, and each other is what one term adds to those
    before it, as strong as x. The filter's own terms would not do: x is rotated with the carrier
    before it sees it, and that would rotate the image the wrong way."""

    order: int
    image: bool
    scale: float  # of x, at which the rest hold
    means: Array
    mixing: Array

    @classmethod
    def of(cls, fit: Fit, scale: float, mean: complex, order: int, image: bool) -> "Terms":
        """The fit's x is in units of ``scale``, and ``mean`` is what to take out of it."""
        x = fit.x[max(fit.rows.start - fit.first, 0) :][: _FITTED * 4]
        plain = _plain(x, order, image)
        means, mixing = plain.mean(axis=1), np.eye(len(plain), dtype=x.dtype)
        rows = plain - means[:, None]
        for k in range(1, len(rows)):
            whole = energy(rows[k])
            for j in range(k):
                share = np.vdot(rows[j], rows[k]) / (energy(rows[j]) or 1)
                rows[k] -= share * rows[j]
                mixing[k] -= share * mixing[j]
            new = energy(rows[k])
            gain = np.sqrt(energy(rows[0]) / new) if new > _NOTHING_NEW * whole else 0
            rows[k] *= gain
            mixing[k] *= gain
        means *= not fit.carrier  # once rotated, they are no constants
        means[0] = mean if np.iscomplexobj(x) else mean.real
        return cls(order, image, scale, means, mixing)

    def rows(self, x: Array) -> Array:
        """In the units of ``x``."""
        if len(self.means) == 1:
            return np.asarray(x[None] - self.scale * self.means[0])
        plain = _plain(x / self.scale, self.order, self.image) - self.means[:, None]
        with np.errstate(all="ignore"):
            return np.asarray(self.scale * self.mixing @ plain)

    def constant(self, taps: Array) -> complex:
        """What taking out the means has taken from the echo of these taps."""
        return complex(self.scale * self.mixing @ self.means @ taps.sum(axis=1))

    def plain_taps(self, taps: Array) -> Array:
        """Of the terms themselves, from those of the rows."""
        powers = np.array([*range(0, self.order, 2), *[0] * self.image], float)
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.mixing.T @ taps * (self.scale**-powers)[:, None])


def echo(rows: Array, taps: Array) -> Array:
    return np.asarray(scipy.signal.oaconvolve(rows, taps, "valid", axes=1).sum(axis=0))


def _stretch(fit: Fit, terms: Terms) -> tuple[Array, Array]:
    """The rows, and d, over the start of the fit. The rows begin a filter's length earlier."""
    count = min(len(fit.rows), max(_FITTED, _LENGTHS * fit.length * len(terms.means)))
    start = fit.rows.start - fit.first - fit.length + 1
    x = terms.scale * piece(fit.x, start, count + fit.length - 1)
    d = fit.received[:count]
    rows = rotated(terms.rows(x) / terms.scale, fit.carrier, start)
    return rows - rows[:, fit.length // 2 :][:, :count].mean(axis=1, keepdims=True), d - d.mean()


def _adapted(algorithm: str, rows: Array, d: Array, **settings: Any) -> Array:
    length = rows.shape[1] - len(d) + 1
    f = Filter(algorithm, length, d.dtype, inputs=len(rows), **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FilterWarning)
        f.process(
            rows.squeeze(0) if len(rows) == 1 else rows, np.r_[np.full(length - 1, np.nan), d]
        )
    return np.atleast_2d(f.taps)


def fitted_taps(fit: Fit, x: Array, terms: Terms) -> Array:
    """A row of taps for each of the terms' rows. ``x`` is the fit's, with its mean left in."""
    if len(terms.means) == 1:
        return fit.taps[None]
    return _adapted("auto", *_stretch(replace(fit, x=x), terms))


def advice(fit: Fit, x: Array, mean: complex, order: int, image: bool) -> list[str]:
    """Whether more terms would cancel much more, of samples that their fit has not seen."""
    if fit.length > _MOST_TRIED or fit.left < 1e-10:
        return []
    can_image = bool(np.iscomplexobj(fit.d))
    whole = replace(fit, x=x)
    rows, d = _stretch(whole, Terms.of(whole, 1, mean, 7, can_image))
    seen, reach = 2 * len(d) // 3, fit.length - 1
    if seen < 2 * len(rows) * fit.length:
        return []
    # Most distortion comes through the channel that x does, which is quick to try.
    residual = fit.residual[: len(d)]
    echoes = [echo(row[None], fit.dense[None]) for row in rows[1:]]
    if sum(
        abs(np.vdot(z, residual)) ** 2 / (energy(z) or 1) for z in echoes
    ) <= _PROMISING * energy(residual):
        return []

    def left_db(order: int, image: bool) -> float:
        own = rows[[*range((order + 1) // 2), *[4] * image]]
        taps = _adapted("block_ls", own[:, : seen + reach], d[:seen], forgetting=1)
        return float(db(np.var(d[seen:] - echo(own[:, seen:], taps)), 1))

    left = {
        (o, i): left_db(o, i) for o in range(order, 8, 2) for i in dict.fromkeys((image, can_image))
    }
    best = next(key for key in left if left[key] <= min(left.values()) + _TRIFLE_DB)
    if (gain := left[order, image] - left[best]) <= _WORTH_DB:
        return []
    flags = [f"--order {best[0]}"] * (best[0] > 1) + ["--image"] * best[1]
    return [f"the transmitter distorts: {' '.join(flags)} would cancel about {gain:.0f} dB more"]
