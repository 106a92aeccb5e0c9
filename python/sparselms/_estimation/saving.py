"""Writes the measured channel for the channel model: its last taps, or its taps over time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base.options import Array
from .._filters.filter import Filter
from .._recordings import Recording
from .._sounding import moving
from .._sounding.channel import Channel
from .._sounding.least_squares import nearest_taps
from .._sounding.measure import measure
from .._sounding.signals import finite, rotated
from ..channels import _history
from .cancelling import Outcome
from .measuring import Measurement
from .planning import Plan
from .probes import read

_CHUNK, _LENGTHS = 1 << 16, 16  # samples that are fitted at once, or so many for each tap
_REACH = 512  # lags beside the measured ones, to which paths may move
_AS_GOOD = 1.2  # times the residual
_ON_TIME = 1.6  # times the residual: the most that it is worth to leave out delays below 0
_EXACT = 1e-7  # of the echo's power: an error that never matters
_SILENT = 1e-4  # of x's usual power
_LEFT_OUT = 0.05  # of the residual: what the taps that a history leaves out may add to it


def _lateness(first: int) -> list[str]:
    note = f"the channel begins before a delay of 0, so its replay is {-first} samples late"
    return [note] if first < 0 else []


def save_taps(path: Path, plan: Plan, outcome: Outcome) -> list[str]:
    """As a saved filter, whose delay cannot be negative. Returns notes."""
    rows, first = outcome.taps, plan.first_lag
    if first < 0 <= plan.lag and len(rows) == 1:
        noise = max(10 ** -(max(outcome.cancellation_db, 0) / 10), _EXACT)
        causal, lost = nearest_taps(plan.probe, rows[0], rows[0, -first:], noise / 10)
        if lost < (_ON_TIME - 1) * noise:
            rows, first = causal[None], 0
    terms = {"order": plan.terms.order} | ({"image": True} if plan.terms.image else {})
    taps = rows if plan.dtype.kind == "c" else rows.real
    Filter("auto", rows.shape[1], plan.dtype, taps=taps, delay=max(first, 0), **terms).save(path)
    return _lateness(first)


class _Follower:
    """Fits one stretch of the recordings after another, each from the shapes of the last."""

    def __init__(self, received: Recording, plan: Plan, measurement: Measurement) -> None:
        self._received, self._plan, self._measurement = received, plan, measurement
        self._last = replace(measurement.channel, hop=measurement.channel.hop or _CHUNK)
        self._allowed = range(self._last.first - _REACH, self._last.lags.stop + _REACH)
        self._may_be_causal = self._allowed.start < 0 <= plan.lag
        self.noise = np.inf  # the least so far
        self.doubts = set[str]()

    def _read(self, start: int, stop: int) -> tuple[Array, Array]:
        """These samples of d, with NaN where x is bad or has ended. x begins earlier, by the end
        of the allowed lags."""
        plan, (x_scale, d_scale), lags = self._plan, self._measurement.scales, self._allowed
        first, count = start - lags.stop, stop - start
        x = plan.terms.rows(read(plan.sent, first, count + len(lags)))[0] / x_scale
        d = (read(self._received, start, count) - plan.offset) / d_scale
        with np.errstate(invalid="ignore"):
            d = rotated(d.astype(plan.taps.dtype), -plan.carrier_offset, start)
        d[moving.activity(~np.isfinite(x), range(count), range(-len(lags), 0)) > 0] = np.nan
        d[max(plan.sent.length + self._last.first - start, 0) :] = np.nan
        return finite(x).astype(d.dtype), d

    def fit(self, samples: range) -> Channel | None:
        """None if x is silent there."""
        lags, last = self._allowed, self._last
        margin = max(min(4 * last.hop, _CHUNK // 8), len(last.lags))
        start = max(samples.start - margin, 0)
        x, d = self._read(start, min(samples.stop + margin, self._received.length))
        if np.var(x) < _SILENT * np.var(self._plan.probe) or np.isfinite(d).sum() < len(last.lags):
            return None

        # In x and d as they are here, lags are less by lags.stop.
        rows, allowed, inner = range(len(d)), range(-len(lags), 0), d.copy()
        inner[: max(last.lags.stop - start, 0)] = np.nan  # it may begin in mid-stream
        fit, _, doubts = measure(x, inner, rows, last.delayed(-lags.stop), allowed)
        self.doubts.update(doubts)
        if self._may_be_causal:
            self._may_be_causal, allowed = False, range(-lags.stop, 0)
            window = range(max(fit.lags.start, allowed.start), fit.lags.stop)
            cut = Channel(window.start, fit.channel().within(window), fit.hop)
            causal = measure(x, inner, rows, cut, allowed).fit
            if causal.noise < _ON_TIME * max(fit.noise, _EXACT * float(np.var(finite(d)))):
                fit, self._allowed = causal, range(lags.stop)
        if start < last.lags.stop:
            whole = measure(x, d, rows, fit.channel(), allowed).fit
            fit = whole if whole.noise < _AS_GOOD * fit.noise else fit
        self.noise = min(self.noise, fit.noise)
        found = replace(fit.channel().delayed(lags.stop), origin=start)
        self._last = found if np.any(found.shapes) else self._last
        return found


def save_history(
    path: Path,
    received: Recording,
    plan: Plan,
    rate: float | None,
    progress: Callable[[int], object],
) -> list[str]:
    """Returns notes."""
    assert plan.measurement
    follower = _Follower(received, plan, plan.measurement)
    end = max(min(received.length, plan.sent.length + plan.lag), 1)
    count = max(end // max(_CHUNK, _LENGTHS * len(plan.measurement.channel.lags)), 1)
    edges = np.linspace(0, end, count + 1).astype(int)
    fits: list[tuple[range, Channel]] = []
    for samples in map(range, edges, edges[1:]):
        if channel := follower.fit(samples):
            fits.append((samples, channel))
        progress(len(samples))
    if not fits:
        raise ValueError(f"cannot write {path}: too few samples of SENT lie in RECEIVED")

    channels = [channel for _, channel in fits]
    lags = range(min(c.first for c in channels), max(c.lags.stop for c in channels))
    powers = np.max([np.sum(np.abs(c.within(lags)) ** 2, axis=0) for c in channels], axis=0)
    weakest = np.argsort(powers)
    spare = _LEFT_OUT * follower.noise / np.var(plan.probe)
    dropped = min(int(np.searchsorted(np.cumsum(powers[weakest]), spare)), len(lags) - 1)
    kept = np.sort(weakest[dropped:])
    interval = max(min(*(c.hop // 2 for c in channels), end // 4), 1)
    times = np.arange(0, end + interval, interval)
    x_scale, d_scale = plan.measurement.scales

    def rows() -> Iterator[Array]:
        """Where x was silent, the taps stay as they were."""
        parts = np.split(times, np.searchsorted(times, [samples.start for samples, _ in fits[1:]]))
        for (samples, channel), part in zip(fits, parts, strict=True):
            gains = channel.gains(np.clip(part, samples.start, samples.stop + interval))
            yield gains @ channel.within(lags)[:, kept] * (d_scale / x_scale)

    delays = lags.start + kept
    kind = np.dtype("c8" if plan.dtype.kind == "c" else "f4")
    _history.write(path, rows(), len(times), kind, delays, interval, plan.carrier_offset, rate)
    lacks = {"clock drift": plan.drift, "distortion": len(plan.taps) > 1}
    notes = [f"the history leaves out the {name}" for name, present in lacks.items() if present]
    return [*sorted(follower.doubts), *_lateness(int(delays[0])), *notes]
