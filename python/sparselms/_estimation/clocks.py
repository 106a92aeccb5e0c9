"""Finds the drift between two recordings' sample clocks, and puts SENT on RECEIVED's."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import _core
from .._base.options import Array
from .._filters.adaptive import FilterWarning
from .._filters.filter import Filter
from .._recordings import Recording
from .._sounding.least_squares import Problem
from .._sounding.signals import energy, piece, rotated
from .fitting import Fit
from .search import GAIN, search

_REACH = 32  # samples on either side that resampling may need
_SHORT = 8192  # samples in which even the most drift leaves a path in one place
_TRACKED = 1 << 18
_MOST_DRIFT = 1e-3
_SMEARED, _LOST = 0.9, 0.5  # shares of d that a fit explains
_LEAST_GAIN, _LAST_GAIN = 0.05, 0.002  # of the residual: to begin refining, and to go on
_MORE_EXPLAINED = 1.2  # times, for a weak echo
_MOST_REFINEMENTS = 5
_MOST_OTHER_CHANGE = 0.25  # of what a drift explains. Fading explains a little as a drift too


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


def _beginnings(fit: Fit, related: bool) -> Iterator[tuple[Fit, int]]:
    """Windows in which the paths may lie at some sample of d, and that sample.

    A long stretch smears each path over many lags, so a short one may tell better.
    """
    if not related or fit.explained < _LOST:
        rows = fit.rows if related else range(len(fit.d))
        starts = range(rows.start, max(rows.stop - 2 * _SHORT, rows.start) + 1, _SHORT // 2)
        powers = np.array([fit.d[k : k + _SHORT].var() for k in starts])
        start = starts[int(np.argmax(powers >= 0.5 * powers.max()))]
        short, found = search(fit.x, fit.d[start : start + _SHORT], fit.repeats)
        if found:
            first = short.first + start
            yield replace(fit, first=first, length=short.length, carrier=short.carrier), start
    if related:
        yield fit, fit.rows.start


def _tracked(fit: Fit, start: int) -> tuple[Fit, float]:
    """The fit with the carrier, and the drift, that a filter finds from this sample of d on."""
    x, d = fit.x, fit.d
    count, first = min(len(d) - start, _TRACKED), start - fit.first + _REACH // 2
    sent = rotated(piece(x - x.mean(), first, int(count * (1 + _MOST_DRIFT)) + _REACH), fit.carrier)
    tracking = {"track_carrier": True} if np.iscomplexobj(d) else {}
    f = Filter("auto", fit.length + _REACH, d.dtype, track_clock=True, **tracking)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FilterWarning)
        f.process(sent, d[start : start + count] - d.mean())
    status = f.status
    fit = replace(fit, carrier=fit.carrier + status.get("carrier_offset", 0))
    return fit, 1e-6 * status["clock_ppm"]


def _step(fit: Fit) -> tuple[float, float, float]:
    """By Gauss and Newton: changes of the drift and the carrier, and the share of the residual that
    the first removes. On a narrow signal each can stand in for the other."""
    echo, rows = fit.echo, len(fit.rows)
    time = np.arange(rows) - rows / 2
    slope = time * (_at(echo, 0.01, 0, rows) - _at(echo, -0.01, 0, rows)) / 0.02
    slope[:_REACH] = slope[-_REACH:] = 0
    rotation = 2j * np.pi * time * echo if np.iscomplexobj(echo) else np.zeros(rows)

    def along(column: Array, z: Array) -> float:
        return float(np.vdot(column, z).real / (energy(column) or 1))

    shared = along(rotation, slope)
    own = slope - shared * rotation
    if energy(own) <= 1e-4 * energy(slope):
        return 0, 0, 0
    drift = along(own, fit.residual)
    gain = drift**2 * energy(own) / (energy(fit.residual) or 1)
    return drift, along(rotation, fit.residual) - shared * drift, gain


def _other_change(fit: Fit) -> float:
    """The share of d that taps which move steadily would explain besides, beyond chance."""
    time = np.sqrt(3) * np.linspace(-1, 1, len(fit.rows))
    moving = Problem(fit.sent(fit.rows), fit.residual * time)
    unexplained = moving.total * (1 - 2 * fit.length / len(fit.rows))
    return (unexplained - moving.left(moving.dense())) / fit.problem.total


def _refined(plain: Fit, fit: Fit, drift: float, pivot: float) -> float:
    """The drift that suits the fit best; 0 unless that is clearly better than the plain one."""
    fit = _undone(fit, plain.x, drift, pivot) if drift else fit
    for _ in range(_MOST_REFINEMENTS):
        change, rotation, gain = _step(fit)
        if (not drift and gain < _LEAST_GAIN) or abs(drift + change) > _MOST_DRIFT:
            break
        moved = _undone(
            replace(fit, carrier=fit.carrier + rotation), plain.x, drift + change, pivot
        )
        if not moved.left < (1 - _LAST_GAIN) * fit.left:
            break
        fit, drift = moved, drift + change
    better = fit.left < GAIN * plain.left or fit.explained > _MORE_EXPLAINED * max(
        plain.explained, 0
    )
    if not (drift and better and plain.left > 1e-10):
        return 0
    return drift if _other_change(fit) < _MOST_OTHER_CHANGE * (plain.left - fit.left) else 0


def find_drift(plain: Fit, related: bool) -> float:
    """In samples of x for each of d, less 1, or 0."""
    if (not related or plain.explained < _SMEARED) and min(len(plain.x), len(plain.d)) > _SHORT:
        for window, start in _beginnings(plain, related):
            fit, rough = _tracked(window, start)
            usable = rough and len(fit.rows) > 2 * fit.length
            if usable and (drift := _refined(plain, fit, rough, start - fit.first)):
                return drift
    middle = (plain.rows.start + plain.rows.stop) / 2 - plain.first
    return _refined(plain, plain, 0, middle) if related else 0
