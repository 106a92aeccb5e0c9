"""Finds the drift between two recordings' sample clocks, and puts SENT on RECEIVED's."""

import math
import warnings
from dataclasses import replace

import numpy as np

from .. import _core
from .._base.options import Array
from .._filters.adaptive import FilterWarning
from .._filters.filter import Filter
from .._recordings import Recording
from .fitting import Fit
from .search import GAIN, search
from .signals import energy, piece, turned

_REACH = 32  # samples on either side that resampling may need
_SHORT = 8192  # samples in which even the most drift leaves a path in one place
_TRACKED = 1 << 18
_MOST_DRIFT = 1e-3
_SMEARED, _LOST = 0.9, 0.5  # shares of d that a fit explains
_LEAST_GAIN, _LAST_GAIN = 0.05, 0.002  # of the residual: to begin refining, and to go on
_MOST_REFINEMENTS = 5


def _at(z: Array, first: float, drift: float, count: int) -> Array:
    """``z`` at ``first + k (1 + drift)``, with zeros beyond its ends."""
    start = math.floor(first) - _REACH
    part = piece(z, start, math.ceil(count * (1 + drift)) + 2 * _REACH)
    values: Array = _core.resample(part.astype(complex), first - start, 1 + drift, count)
    return values if np.iscomplexobj(z) else values.real


def resampled(sent: Recording, drift: float) -> Recording:
    """Its sample k is SENT at k (1 + drift)."""

    def read(start: int, count: int) -> Array:
        place = start * (1 + drift)
        first = max(math.floor(place) - _REACH, 0)
        end = min(math.ceil(place + count * (1 + drift)) + _REACH, sent.length)
        return _at(np.asarray(sent.read(first, end - first)), place - first, drift, count)

    return replace(sent, length=math.floor((sent.length - 1) / (1 + drift)) + 1, read=read)


def _undone(fit: Fit, x: Array, drift: float, pivot: float) -> Fit:
    """The fit to x at that drift, with x[pivot] left in its place."""
    return replace(fit, x=_at(x, -drift * pivot, drift, len(x)))


def _tracked(fit: Fit, related: bool) -> tuple[Fit, float, float]:
    """A fit's window and carrier, the drift that a filter finds from there, and its start in x.

    A long stretch smears each path over many lags, so a short one tells where to begin.
    """
    x, d, start = fit.x, fit.d, fit.rows.start
    if not related or fit.explained < _LOST:
        rows = fit.rows if related else range(len(d))
        starts = range(rows.start, max(rows.stop - 2 * _SHORT, rows.start) + 1, _SHORT // 2)
        powers = np.array([d[k : k + _SHORT].var() for k in starts])
        start = starts[int(np.argmax(powers >= 0.5 * powers.max()))]
        short, related = search(x, d[start : start + _SHORT], fit.repeats)
        if not related:
            return fit, 0, 0
        fit = replace(fit, first=short.first + start, length=short.length, carrier=short.carrier)
    count, first = min(len(d) - start, _TRACKED), start - fit.first + _REACH // 2
    sent = turned(piece(x - x.mean(), first, int(count * (1 + _MOST_DRIFT)) + _REACH), fit.carrier)
    turning = {"track_carrier": True} if np.iscomplexobj(d) else {}
    f = Filter("auto", fit.length + _REACH, d.dtype, track_clock=True, **turning)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FilterWarning)
        f.process(sent, d[start : start + count] - d.mean())
    status = f.status
    fit = replace(fit, carrier=fit.carrier + status.get("carrier_offset", 0))
    return fit, 1e-6 * status["clock_ppm"], start - fit.first


def _step(fit: Fit) -> tuple[float, float, float]:
    """By Gauss and Newton: changes of the drift and the carrier, and the share of the residual that
    the first removes. On a narrow signal each can stand in for the other."""
    echo, rows = fit.echo, len(fit.rows)
    time = np.arange(rows) - rows / 2
    slope = time * (_at(echo, 0.01, 0, rows) - _at(echo, -0.01, 0, rows)) / 0.02
    slope[:_REACH] = slope[-_REACH:] = 0
    turn = 2j * np.pi * time * echo if np.iscomplexobj(echo) else np.zeros(rows)

    def along(column: Array, z: Array) -> float:
        return float(np.vdot(column, z).real / (energy(column) or 1))

    shared = along(turn, slope)
    own = slope - shared * turn
    if energy(own) <= 1e-4 * energy(slope):
        return 0, 0, 0
    drift = along(own, fit.residual)
    gain = drift**2 * energy(own) / (energy(fit.residual) or 1)
    return drift, along(turn, fit.residual) - shared * drift, gain


def find_drift(plain: Fit, related: bool) -> float:
    """In samples of x for each of d, less 1; 0 unless the fit is then clearly better."""
    fit, drift, pivot = plain, 0.0, 0.0
    if (not related or plain.explained < _SMEARED) and min(len(plain.x), len(plain.d)) > _SHORT:
        fit, drift, pivot = _tracked(plain, related)
    if drift and len(fit.rows) > 2 * fit.length:
        fit, bar = _undone(fit, plain.x, drift, pivot), plain.left
    elif related:
        fit, drift, bar = plain, 0, GAIN * plain.left
        pivot = (fit.rows.start + fit.rows.stop) / 2 - fit.first
    else:
        return 0
    for _ in range(_MOST_REFINEMENTS):
        change, turn, gain = _step(fit)
        if gain < (_LAST_GAIN if drift else _LEAST_GAIN) or abs(drift + change) > _MOST_DRIFT:
            break
        moved = _undone(replace(fit, carrier=fit.carrier + turn), plain.x, drift + change, pivot)
        if not moved.left < fit.left:
            break
        fit, drift = moved, drift + change
    return drift if fit.left < bar and plain.left > 1e-10 else 0
