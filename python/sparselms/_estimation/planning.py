"""Looks at a stretch of the recordings, and decides how to run a filter over them."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.options import Array, DType
from .._recordings import Recording
from . import clocks, direction, distortion
from .correlation import SIGNIFICANT, correlate
from .fitting import Fit, most_taps
from .measuring import Measurement, measure_paths
from .probes import Probe, probes, sounding_length
from .search import search


@dataclass
class Plan:
    sent: Recording  # on RECEIVED's clock
    drift: float  # that this has undone
    terms: distortion.Terms
    dtype: DType
    lag: int  # of the strongest path
    first_lag: int  # of tap 0
    # By least squares, for the terms' rows rotated by the carrier from RECEIVED's first sample on.
    taps: Array
    early_taps: Array  # the same, but where that can be, from the first half alone
    filled: int  # RECEIVED's first sample at which SENT has reached all the fitted taps
    sounding: int  # SENT's length, less any long silence at its end
    fitted: range  # RECEIVED's samples that the fit saw
    carrier_offset: float
    offset: complex  # to take out of RECEIVED
    gain: float  # for the rows, so that the taps are of an ordinary size
    related: bool
    period: int | None
    probe: Array  # the part of SENT that was looked at, with a peak of 1
    measurement: Measurement | None  # if they are related
    warnings: list[str]
    notes: list[str]

    @property
    def fades(self) -> bool:
        return bool(self.measurement and self.measurement.fades)


def _with_offset_of_x(fit: Fit) -> tuple[Fit, complex]:
    """With a carrier offset it matters whether x's mean was sent, or came from its recorder."""
    mean = complex(fit.x.mean())
    centred = replace(fit, x=fit.x - fit.x.mean())
    return (fit, 0) if fit.carrier and fit.left < centred.left else (centred, mean)


def _shortened(fit: Fit, num_taps: int, lag: int, powers: Array) -> Fit:
    """The window of that length with the most of the channel, and the strongest path."""
    if num_taps >= fit.length:
        return fit
    sums = np.r_[0, np.cumsum(powers)]
    totals = (sums[num_taps:] - sums[:-num_taps])[: max(lag - fit.first, 0) + 1]
    totals[: max(lag - fit.first - num_taps + 1, 0)] = -1
    equals = np.flatnonzero(totals >= totals.max() * (1 - 1e-9))
    return replace(fit, first=fit.first + int(equals[len(equals) * 2 // 3]), length=num_taps)


def _from_first_half(fit: Fit) -> Fit | None:
    """The same fit to the first half, unless that falls well short of it, as on a sweep."""
    early = replace(fit, share=0.5)
    if len(early.rows) < 2 * fit.length:
        return None
    return early if fit.problem.left(early.taps) < 2 * fit.problem.left(fit.taps) else None


def _ambiguities(fit: Fit) -> list[str]:
    """What this signal cannot tell."""
    if fit.repeats is None:
        if np.iscomplexobj(fit.d) and fit.explained > 0.5 and fit.carrier_visibility < 0.05:
            return [
                "SENT sweeps in frequency, so a carrier offset and a delay look alike: the offset "
                "may be too small, and the lag off to match"
            ]
        return []
    if fit.repeats.span == 1:
        return ["SENT is one tone, which repeats at any period: it tells a gain, but no delay"]
    notes = [
        f"SENT repeats every {fit.repeats.period} samples, so delays are known only within one "
        "period" + (", or half of one if the channel may invert" if fit.repeats.inverted else "")
    ]
    if fit.carrier:
        notes.append(
            f"carrier offsets that are 1/{fit.repeats.span} of a cycle a sample apart can look "
            "alike on this signal, each with other delays"
        )
    return notes


def _mix_ups(fit: Fit, related: bool, shift: int) -> list[str]:
    if np.iscomplexobj(fit.d) and fit.explained < 0.25:
        plain, mirrored = (correlate(x, fit.d).prominence for x in (fit.x, fit.x.conj()))
        if mirrored > max(SIGNIFICANT, 4 * plain):
            return ["RECEIVED matches the conjugate of SENT: I and Q are swapped in one of them"]
    if related and direction.swapped(fit, shift + fit.lag):
        return ["SENT and RECEIVED look swapped: the noise is in SENT, and RECEIVED is clean"]
    return []


def _located(sent: Recording, received: Recording, near: int) -> tuple[Probe, Probe, Fit, bool]:
    """The first stretches in which SENT is in RECEIVED, or else the last."""
    for x, d, repeats in probes(sent, received, near):
        fit, related = search(x.samples, d.samples, repeats)
        if related:
            break
    return x, d, fit, related


def plan(
    sent: Recording, received: Recording, num_taps: int | None, near: int, order: int, image: bool
) -> Plan:
    """Finds the lag, within half a million samples of ``near``."""
    x, d, fit, related = _located(sent, received, near)
    if drift := clocks.find_drift(fit, related):
        sent = clocks.resampled(sent, drift)
        x, d, fit, related = _located(sent, received, near)
    repeats = fit.repeats
    shift, is_complex = d.start - x.start, np.iscomplexobj(x.samples)
    warnings, notes = _mix_ups(fit, related, shift), _ambiguities(fit)
    if not related:
        length = min(32, most_taps(fit.x, fit.d, 0, repeats))
        fit = replace(fit, first=-(length // 4), length=length, carrier=0)

    fit, x_mean = _with_offset_of_x(fit)
    measurement, fit, lag = measure_paths(fit, x, d) if related else (None, fit, fit.lag)
    notes += measurement.notes if measurement else []
    num_taps = num_taps or fit.length
    most = repeats.span if repeats else min(sent.length, received.length) // 2
    if num_taps > most:
        notes.append(f"these recordings determine at most {most} of the {num_taps} taps")
    taps = fit.taps[None]
    if measurement and measurement.fades:
        taps = measurement.channel.within(range(shift + fit.first, shift + fit.first + fit.length))
    fit = _shortened(fit, num_taps, lag, np.sum(np.abs(taps) ** 2, axis=0))
    sounding = sounding_length(x, sent.length, fit.first + fit.length - lag)
    early, end = fit, min(received.length, sounding + shift + lag)
    if (max(shift + lag, 0) + end) // 2 < d.start + fit.rows.stop:
        early = _from_first_half(fit) or fit
        if early is fit and related:
            notes.append(
                "the first half does not determine the taps, so they were fitted to the whole, "
                "and the held cancellation is not that of unseen samples"
            )

    before = (num_taps - fit.length) // 3
    ordinary = all(1e-9 < level < 1e9 for level in (x.scale, d.scale))
    gain = 1 if 1e-9 < d.scale / x.scale < 1e9 else d.scale / x.scale
    rotation = (
        np.exp(-2j * np.pi * fit.carrier * (d.start + fit.first - before)) if fit.carrier else 1
    )
    terms = distortion.Terms.of(replace(fit, x=x.samples), x.scale, x_mean, order, image)
    linear = len(terms.means) == 1

    def placed(own: Fit) -> Array:
        margins = [(0, 0), (before, num_taps - fit.length - before)]
        rows = np.pad(distortion.fitted_taps(own, x.samples, terms), margins)
        return np.asarray(rows * (d.scale / x.scale / gain * rotation))

    taps = placed(fit)
    offset = d.scale * (fit.problem.constant(fit.taps) if linear else complex(fit.received.mean()))
    if related and fit.explained > 0.5:
        notes += distortion.advice(fit, x.samples, x_mean, order, image)
    return Plan(
        sent=sent,
        drift=drift,
        terms=terms,
        dtype=np.result_type("f4" if ordinary else "f8", "c8" if is_complex else "f4"),
        lag=shift + lag,
        first_lag=shift + fit.first - before,
        taps=taps,
        early_taps=taps if early is fit else placed(early),
        filled=shift + fit.first + fit.length - 1,
        sounding=sounding,
        fitted=range(d.start, d.start + len(d.samples)),
        carrier_offset=fit.carrier,
        offset=offset if is_complex else offset.real,
        gain=gain,
        related=related,
        probe=x.samples,
        measurement=measurement,
        period=repeats.period if repeats else None,
        warnings=warnings,
        notes=notes,
    )
