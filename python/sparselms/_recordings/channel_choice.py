"""Makes one signal of a file's channels."""

import dataclasses

import numpy as np

from .._base.options import Array
from .base import Recording

_LISTED = 12


def listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED] + ["..."] * (len(names) > _LISTED))


def describe(channels: list[Recording]) -> str:
    if len(channels) == 1:
        return "one channel"
    names = f" ({listed([c.name for c in channels])})" if all(c.name for c in channels) else ""
    return f"{len(channels)} channels{names}"


def joined(i: Recording, q: Recording) -> Recording:
    if i.is_complex or q.is_complex:
        raise ValueError("I and Q must both be real; a complex channel is named alone")
    if (i.length, i.full_scale, i.sample_rate) != (q.length, q.full_scale, q.sample_rate):
        raise ValueError("I and Q differ in length, type or sample rate")

    def read(start: int, count: int) -> Array:
        return np.column_stack([i.read(start, count), q.read(start, count)]).view(complex)[:, 0]

    encoding = i.encoding and i.encoding._replace(is_complex=True)
    notes = list(dict.fromkeys(i.notes + q.notes))
    return dataclasses.replace(i, is_complex=True, read=read, encoding=encoding, notes=notes)


def choose(channels: list[Recording], wanted: str | None, pairs: bool) -> Recording:
    """``wanted`` is a name or a number from 1, or two of them for I and Q. Without it, two real
    channels are I and Q if the format ``pairs`` them."""
    if wanted is None:
        if len(channels) == 1:
            return channels[0]
        if len(channels) > 2 or not pairs or channels[0].is_complex:
            raise ValueError(f"it has {describe(channels)}; choose one with --channel")
        recording = joined(*channels)
        recording.notes.append("its two channels were read as I and Q; --channel takes one alone")
        return recording
    names = [channel.name for channel in channels]
    chosen = []
    for word in [wanted] if wanted in names else [word.strip() for word in wanted.split(",")]:
        if word.isdecimal() and 1 <= int(word) <= len(channels):
            chosen.append(channels[int(word) - 1])
        elif word and names.count(word) == 1:
            chosen.append(channels[names.index(word)])
        else:
            raise ValueError(
                f"--channel cannot be {word!r}: it counts from 1, and there "
                f"{'is' if len(channels) == 1 else 'are'} {describe(channels)}"
            )
    if len(chosen) > 2:
        raise ValueError("--channel takes one channel, or two for I and Q")
    return joined(*chosen) if len(chosen) == 2 else chosen[0]
