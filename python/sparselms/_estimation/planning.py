"""Looks at a stretch of the recordings, and decides how to run a filter over them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._options import Array
from .._recordings import Recording
from . import direction
from .correlation import SIGNIFICANT, Repetition, correlate, repetition
from .fitting import Fit, most_taps
from .search import search
from .signals import finite, piece, read

_PROBE = 1 << 19  # samples that are looked at
_MOST_PROBES = 8
_LEAST = 64
_WIDEST = 1e100  # of a level, either way


@dataclass
class Plan:
    dtype: np.dtype[Any]
    lag: int  # of the strongest path
    first_lag: int  # of tap 0
    taps: Array  # by least squares, for x turned with the carrier from RECEIVED's first sample on
    early_taps: Array  # the same, but where that can be, from the first half alone
    filled: int  # RECEIVED's first sample at which SENT has reached all the fitted taps
    carrier_offset: float
    offsets: tuple[complex, complex]  # to take out of SENT and RECEIVED
    gain: float  # for SENT after that, so that the taps are of an ordinary size
    related: bool
    period: int | None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Probe(NamedTuple):
    """A stretch of a recording, scaled to a peak of 1."""

    samples: Array
    start: int
    scale: float


def _probe(name: str, recording: Recording, start: int, is_complex: bool) -> _Probe:
    z = finite(read(recording, start, min(_PROBE, recording.length - start)))
    scale = float(np.abs(z.view(float)).max()) or 1
    if not 1 / _WIDEST < scale < _WIDEST:
        raise ValueError(
            f"{name} has a peak of {scale:.3g}, which is no signal's; is its format right?"
        )
    return _Probe(
        (z.view(float) / scale).view(z.dtype).astype(complex if is_complex else float), start, scale
    )


def _probes(
    sent: Recording, received: Recording, near: int
) -> Iterator[tuple[_Probe, _Probe, Repetition | None]]:
    """Stretches that hold signal. Those in which SENT repeats tell the least, and come last."""
    common = min(sent.length - max(-near, 0), received.length - max(near, 0))
    if common < _LEAST:
        raise ValueError(
            f"the recordings have {max(common, 0)} samples in common; at least {_LEAST} are needed"
        )
    is_complex = sent.is_complex or received.is_complex

    def pair(start: int) -> tuple[_Probe, _Probe]:
        return (
            _probe("SENT", sent, start + max(-near, 0), is_complex),
            _probe("RECEIVED", received, start + max(near, 0), is_complex),
        )

    silent, repeating, count = [], [], min(_MOST_PROBES, -(-common // _PROBE))
    for start in map(int, np.linspace(0, max(common - _PROBE, 0), count)):
        x, d = pair(start)
        if names := [n for n, z in (("SENT", x), ("RECEIVED", d)) if np.var(z.samples) < 1e-24]:
            silent.append(names[0])
        elif repeats := repetition(x.samples):
            repeating.append((start, repeats))
        else:
            yield x, d, None
    if len(silent) == count:
        raise ValueError(
            f"{silent[0]} holds no signal: its samples are all the same, or not finite"
        )
    for start, repeats in sorted(repeating, key=lambda row: -row[1].span):
        yield *pair(start), repeats


def _with_offset_of_x(fit: Fit) -> tuple[Fit, complex]:
    """With a carrier offset it matters whether x's mean was sent, or came from its recorder."""
    mean = complex(fit.x.mean())
    centred = replace(fit, x=fit.x - fit.x.mean())
    return (fit, 0) if fit.carrier and fit.left < centred.left else (centred, mean)


def _shortened(fit: Fit, num_taps: int) -> Fit:
    """The window of that length with the most of the channel, and the strongest path."""
    if num_taps >= fit.length:
        return fit
    sums = np.r_[0, np.cumsum(np.abs(fit.taps) ** 2)]
    totals = (sums[num_taps:] - sums[:-num_taps])[: fit.lag - fit.first + 1]
    totals[: max(fit.lag - fit.first - num_taps + 1, 0)] = -1
    equals = np.flatnonzero(totals >= totals.max() * (1 - 1e-9))
    return replace(fit, first=fit.first + int(equals[len(equals) * 2 // 3]), length=num_taps)


def _from_first_half(fit: Fit) -> Fit | None:
    """The same fit to the first half, unless that falls well short of it, as on a sweep."""
    early = replace(fit, share=0.5)
    if len(early.rows) < 2 * fit.length:
        return None
    return early if fit.problem.left(early.taps) < 2 * fit.problem.left(fit.taps) else None


def _repetition_note(repeats: Repetition) -> str:
    if repeats.span == 1:
        return "SENT is one tone, which repeats at any period: it tells a gain, but no delay"
    return (
        f"SENT repeats every {repeats.period} samples, so delays are known only within one period"
        + (", and within half of one if the channel may invert" if repeats.inverted else "")
    )


def plan(sent: Recording, received: Recording, num_taps: int | None, near: int = 0) -> Plan:
    """Finds the lag, within half a million samples of ``near``."""
    for x, d, repeats in _probes(sent, received, near):  # noqa: B007
        fit, related = search(x.samples, d.samples, repeats)
        if related:
            break
    shift, is_complex = d.start - x.start, np.iscomplexobj(x.samples)
    warnings, notes = [], [_repetition_note(repeats)] if repeats else []
    if is_complex and fit.explained < 0.25:
        mirrored = correlate(x.samples.conj(), d.samples).prominence
        if mirrored > max(SIGNIFICANT, 4 * correlate(x.samples, d.samples).prominence):
            warnings.append(
                "RECEIVED matches the conjugate of SENT: I and Q are swapped in one of them"
            )
    if not related:
        length = min(32, most_taps(fit.x, fit.d, 0, repeats))
        fit = replace(fit, first=-(length // 4), length=length, carrier=0)
    elif warning := direction.swapped(fit, shift + fit.lag):
        warnings.append(warning)

    fit, x_mean = _with_offset_of_x(fit)
    lag, num_taps = fit.lag, num_taps or fit.length
    most = repeats.span if repeats else min(sent.length, received.length) // 2
    if num_taps > most:
        notes.append(f"these recordings determine at most {most} of the {num_taps} taps")
    fit = _shortened(fit, num_taps)
    early, end = fit, min(received.length, sent.length + shift + lag)
    if (max(shift + lag, 0) + end) // 2 < d.start + fit.rows.stop:
        early = _from_first_half(fit) or fit
        if early is fit and related:
            notes.append(
                "the first half does not determine the taps, so they were fitted to the whole, "
                "and the held cancellation is not that of unseen samples"
            )
    if fit.carrier and repeats and repeats.span > 1:
        notes.append(
            f"carrier offsets that are 1/{repeats.span} of a cycle a sample apart can look alike "
            "on this signal, each with other delays"
        )
    if is_complex and not repeats and fit.explained > 0.5 and fit.carrier_visibility < 0.05:
        notes.append(
            "SENT sweeps in frequency, so a carrier offset and a delay look alike: the offset may "
            "be too small, and the lag off to match"
        )

    before = (num_taps - fit.length) // 3
    ordinary = all(1e-9 < level < 1e9 for level in (x.scale, d.scale))
    gain = 1 if 1e-9 < d.scale / x.scale < 1e9 else d.scale / x.scale
    turn = np.exp(-2j * np.pi * fit.carrier * (d.start + fit.first - before)) if fit.carrier else 1
    taps = [
        piece(own.taps, -before, num_taps) * (d.scale / x.scale / gain * turn)
        for own in (fit, early)
    ]
    offsets = x.scale * x_mean, d.scale * fit.problem.constant(fit.taps)
    return Plan(
        np.result_type("f4" if ordinary else "f8", "c8" if is_complex else "f4"),
        shift + lag,
        shift + fit.first - before,
        taps[0],
        taps[1],
        shift + fit.first + fit.length - 1,
        fit.carrier,
        offsets if is_complex else (offsets[0].real, offsets[1].real),
        gain,
        related,
        repeats.period if repeats else None,
        warnings,
        notes,
    )
