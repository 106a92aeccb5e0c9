"""Chooses the stretches of two recordings that are searched for the channel."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.options import Array
from .._recordings import Recording
from .._sounding.signals import finite, piece, spectrum
from .correlation import Repetition, repetition

_PROBE, _LONGEST_PROBE = 1 << 19, 1 << 22  # samples that are looked at
_MOST_PROBES = 8
_LEAST = 64
_WIDEST = 1e100  # of a level, either way


class Probe(NamedTuple):
    """A stretch of a recording, scaled to a peak of 1."""

    samples: Array
    start: int
    scale: float


def read(recording: Recording, start: int, count: int) -> Array:
    """In units of its full scale, with zeros beyond its ends."""
    first, end = max(start, 0), min(start + count, recording.length)
    kind = complex if recording.is_complex else float
    inside = recording.read(first, end - first) if first < end else np.zeros(0)
    samples = piece(np.asarray(inside, kind), start - first, count)
    samples.view(float)[:] /= recording.full_scale
    return samples


def _probe(name: str, recording: Recording, start: int, count: int, is_complex: bool) -> Probe:
    z = finite(read(recording, start, min(count, recording.length - start)))
    scale = float(np.abs(z.view(float)).max()) or 1
    if not 1 / _WIDEST < scale < _WIDEST:
        raise ValueError(
            f"{name} has a peak of {scale:.3g}, which is no signal's; is its format right?"
        )
    return Probe(
        (z.view(float) / scale).view(z.dtype).astype(complex if is_complex else float), start, scale
    )


def _changes_band(sent: Recording) -> bool:
    """Whether some part of it lies at frequencies that its first probe lacks, as a sweep's does."""

    def bands(start: int) -> Array:
        z = finite(read(sent, start, _PROBE))
        return spectrum(z / (np.abs(z).max() or 1), 64)

    first, starts = bands(0), range(_PROBE, min(sent.length, _LONGEST_PROBE), _PROBE)
    return any(own[first < 0.01 * own].sum() > 0.1 * own.sum() for own in map(bands, starts))


def probes(
    sent: Recording, received: Recording, near: int
) -> Iterator[tuple[Probe, Probe, Repetition | None]]:
    """Stretches that hold signal. Those in which SENT repeats tell the least, and come last."""
    common = min(sent.length - max(-near, 0), received.length - max(near, 0))
    if common < _LEAST:
        raise ValueError(
            f"the recordings have {max(common, 0)} samples in common; at least {_LEAST} are needed"
        )
    is_complex = sent.is_complex or received.is_complex
    size = _LONGEST_PROBE if _PROBE < common <= _LONGEST_PROBE and _changes_band(sent) else _PROBE

    def pair(start: int) -> tuple[Probe, Probe]:
        return (
            _probe("SENT", sent, start + max(-near, 0), size, is_complex),
            _probe("RECEIVED", received, start + max(near, 0), size, is_complex),
        )

    silent, repeating, count = [], [], min(_MOST_PROBES, -(-common // size))
    for start in map(int, np.linspace(0, max(common - size, 0), count)):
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


def sounding_length(x: Probe, length: int, tail: int) -> int:
    """A second half that is silent would show no cancellation, so it does not count."""
    if x.start + len(x.samples) < length:
        return length
    energies = np.cumsum(np.abs(x.samples - x.samples[-len(x.samples) // 4 :].mean()) ** 2)
    end = x.start + int(np.searchsorted(energies, 0.999 * energies[-1])) + 1
    return min(max(end + tail, _LEAST), length) if end < 0.6 * length else length
