"""One streaming pass of an adaptive filter over two recordings, and what it achieves."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.options import Array
from .._filters.adaptive import FilterWarning
from .._filters.filter import Filter, InternalFilter
from .._recordings import Recording
from .._sounding.least_squares import nearest_taps
from .._sounding.signals import db, energy, finite, rotated
from . import distortion
from .planning import Plan
from .probes import read

_CHUNK, _CARRIER_CHUNK = 1 << 17, 1 << 13
_LEAST_STEP = 64
_CURVE_POINTS = 400
_CLEARLY_BETTER = 0.8
_LEAST_FLOOR = 1e-5  # of x's mean spectrum
_KEPT = 1 << 16  # samples at the end, for the spectra
_HOLD, _MOST_HOLDS = 1024, 64  # samples for which taps are held, and how many times


@dataclass
class Outcome:
    taps: Array  # a row for each term
    strengths: Array  # the power that each term adds to the echo of those before it
    dc: complex
    cancellation_db: float
    held_cancellation_db: float
    received_power: float
    warnings: list[str]
    notes: list[str]
    curve: list[tuple[float, float]]  # sample, cancellation in dB
    last: tuple[Array, Array]  # the end of RECEIVED, and of the residual


class _Pass:
    """The filter sees x rotated with the carrier, so that the channel seems to stand still.

    That holds the phase on narrow signals, on which a loop and the taps would chase each other.
    """

    def __init__(self, received: Recording, plan: Plan, f: Filter) -> None:
        self._received, self._plan, self.filter = received, plan, f
        self._offset, self._since, self._cycles = plan.carrier_offset, 0, 0.0
        self._last_taps = np.zeros_like(plan.taps)
        self._fit_phase, self._loudest = complex(1), 0.0
        #: energies of d, and of what is left by the held taps and by the plan's
        self.held = np.zeros(3)
        self.strengths = np.zeros(len(plan.taps))

    def _rotated(self, z: Array, first: int) -> Array:
        if not self._offset:
            return z
        phase: complex = np.exp(2j * np.pi * self._cycles)
        return rotated(z, self._offset, first - self._since) * phase

    def x(self, first: int, stop: int) -> Array:
        """What tap 0 of each row sees at these samples of RECEIVED."""
        x = self._plan.terms.rows(read(self._plan.sent, first - self._plan.first_lag, stop - first))
        with np.errstate(invalid="ignore"):  # an infinity stays a bad sample
            return self._rotated(x if self._plan.gain == 1 else x * self._plan.gain, first)

    def d(self, first: int, stop: int) -> Array:
        return read(self._received, first, stop - first) - self._plan.offset

    def process(self, x: Array, d: Array) -> Array:
        return self.filter.process(x if len(x) > 1 else x[0], d)[1]

    def taps(self) -> Array:
        return np.atleast_2d(self.filter.taps).astype(self._plan.taps.dtype)

    def dc(self) -> complex:
        status = self.filter.status
        real = self.filter.dtype.kind == "f"
        return float(status["dc_real"]) if real else complex(status["dc_real"], status["dc_imag"])

    def echoes(self, first: int, stop: int, *all_taps: Array) -> list[Array]:
        x = finite(self.x(first - self._plan.taps.shape[1] + 1, stop))
        return [distortion.echo(x, taps) for taps in all_taps]

    def follow_carrier(self, now: int) -> None:
        """If the offset drifts, the taps rotate. Half of their rotation goes into the offset."""
        taps = self.taps()
        rotation, elapsed = np.sum(taps * self._last_taps.conj()), now - self._since
        self._cycles = (self._cycles + self._offset * elapsed) % 1
        if abs(rotation) > 0.35 * (energy(taps) + energy(self._last_taps)):
            self._offset += 0.5 * float(np.angle(rotation)) / (2 * np.pi * elapsed)
        self._since, self._last_taps = now, taps

    def without_dc(self, d: Array) -> Array:
        """A tracked offset that makes d louder is the taps' doing, and is not theirs to cancel."""
        return min(finite(d - self.dc()), finite(d), key=energy)

    def loud_start(self, x: Array) -> int | None:
        """Where in this piece x first comes within 20 dB of its loudest so far."""
        starts = np.arange(0, len(x), _HOLD)
        powers = np.add.reduceat(np.abs(finite(x)) ** 2, starts) / np.diff(np.r_[starts, len(x)])
        self._loudest = max(self._loudest, float(powers.max()))
        loud = starts[powers >= 0.01 * self._loudest]
        return int(loud[0]) if len(loud) else None

    def hold(self, first: int, stop: int) -> None:
        """Scores the present taps, and the plan's, on these samples."""
        d, taps = self.d(first, stop), self.taps()
        alone = [taps * row[:, None] for row in np.eye(len(taps))]
        fitted, *parts = self.echoes(first, stop, self._plan.early_taps, *alone)
        held = np.sum(parts, axis=0)
        self.strengths += [energy(part) for part in parts]
        if self._offset:  # only the adapting taps know where the phase has wandered
            self._fit_phase = np.exp(1j * np.angle(np.sum(held * fitted.conj())))
            fitted *= self._fit_phase
        self.held += [
            energy(finite(z)) for z in (self.without_dc(d), d - self.dc() - held, d - fitted)
        ]

    def channel(self, now: int, may_be_fitted: bool, noise: float) -> tuple[Array, complex, float]:
        """The taps of the terms themselves, the DC offset, and what the taps cancel when held.

        Those of least squares are the clearer, so they are taken unless the channel has moved.
        ``noise`` is the share of d that the filter has left.
        """
        plan, taps, dc = self._plan, self.taps(), self.dc()
        total, left, fitted_left = self.held
        averaged = plan.fades and fitted_left > 2 * noise * total  # over states that are gone
        if may_be_fitted and fitted_left <= 1.05 * left and not averaged:
            taps, dc, left = plan.taps * (self._fit_phase if self._offset else 1), 0, fitted_left
        elif may_be_fitted and plan.fades:  # they have wandered where x could not correct them
            x = rotated(plan.probe, self._offset)
            taps[0] = nearest_taps(x, taps[0], np.zeros_like(taps[0]), max(noise, _LEAST_FLOOR))[0]
        taps = self._rotated(taps[:, ::-1], now - taps.shape[1])[:, ::-1] * plan.gain
        dc += plan.offset - (0 if self._offset else plan.terms.constant(taps))
        return plan.terms.plain_taps(taps), complex(dc), float(db(total, left))


def run(
    received: Recording,
    plan: Plan,
    algorithm: str,
    settings: dict[str, Any],
    write: Callable[[Array], object],
) -> Outcome:
    """Passes the residual to ``write``, piece by piece, in RECEIVED's units.

    The filter adapts where the recordings overlap, and is measured on the second half of that.
    ``auto`` starts from the plan's taps, and the others, which are asked for by name, from zeros.
    """
    (rows, num_taps), fitted = plan.taps.shape, algorithm == "auto" and plan.related
    f = InternalFilter(
        algorithm, num_taps, plan.dtype, inputs=rows, track_dc=True, frozen=True, **settings
    )
    f.resume({})  # most of the DC is out already, so the rest is averaged slowly
    own = _Pass(received, plan, f)
    begin = max(plan.lag, plan.first_lag, 0)
    end = min(received.length, plan.sounding + plan.lag)
    middle = (begin + end) // 2
    adapting = range(
        min(max(plan.filled if fitted else plan.first_lag, 0), middle),
        max(min(end, plan.sent.length + plan.first_lag), middle + 1),
    )
    end = max(adapting.stop, (middle + end + 1) // 2)
    step = min(_CHUNK, max(_LEAST_STEP, (end - begin) // _CURVE_POINTS))
    holds = range(middle, end, max(_HOLD, (end - middle) // _MOST_HOLDS))
    marks = {adapting.start, adapting.stop, end, received.length, *holds}
    chunks = range(0, received.length, _CARRIER_CHUNK if plan.carrier_offset else _CHUNK)
    edges = sorted({*chunks, *range(begin, end, step), *marks})
    curve: dict[int, Array] = {}
    hold_due = False
    totals, last = np.zeros(2), (np.zeros(0), np.zeros(0))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FilterWarning)
        own.process(own.x(-num_taps, 0), np.zeros(num_taps))
        if fitted:
            f.set(taps=plan.early_taps)
        for first, stop in itertools.pairwise(edges):
            if first in (adapting.start, adapting.stop):
                f.set(frozen=first not in adapting)
            if plan.carrier_offset and first in chunks:
                own.follow_carrier(first)
            x, d = own.x(first, stop), own.d(first, stop)
            # A hold waits for x, which may come in rare pulses, but not beyond the last piece.
            loud, hold_due = own.loud_start(x[0]), (hold_due or first in holds) and first < end
            if hold_due and (loud is not None or stop == end):
                own.hold(start := first + (loud or 0), min(start + _HOLD, end))
                hold_due = False
            e = own.process(x, d)
            if fitted and first in plan.fitted:  # on a sweep, adapting can only spoil the fit
                still = finite(d - own.echoes(first, stop, plan.early_taps)[0])
                e = still if energy(still) < _CLEARLY_BETTER * energy(e) else e
            write(e * received.full_scale)
            if begin <= first < end:
                d = own.without_dc(d)
                sums = np.array([energy(d), energy(e), stop, 1])
                point = (first - begin) * _CURVE_POINTS // (end - begin)
                curve[point] = curve.get(point, 0) + sums
            if middle <= first < end:
                totals += sums[:2]
                if stop > end - _KEPT:
                    last = np.r_[last[0], d][-_KEPT:], np.r_[last[1], e][-_KEPT:]
            if stop == end:
                taps, dc, held_db = own.channel(end, fitted, totals[1] / (totals[0] or 1))

    status = f.status
    problems = [str(w.message) for w in caught if str(w.message).startswith("diverged")][:1]
    if bad := status["bad_samples"]:
        problems.append(f"skipped {bad} NaN or infinite samples")
    fallbacks = status["fallbacks"]
    return Outcome(
        taps,
        own.strengths,
        dc,
        float(db(*totals)),
        held_db,
        totals[0] / (end - middle),
        problems,
        [f"the taps stopped helping, and were withheld, {fallbacks} time(s)"] if fallbacks else [],
        [(s[2] / s[3], float(db(s[0], s[1]))) for s in curve.values()],
        last,
    )
