"""Opens what was sent and what was received, from two files or from one.

An option that is given twice is for each in turn. Given once, it is for whichever needs it.
"""

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from . import wav
from .base import Recording, from_samples
from .channel_choice import describe
from .formats import FORMATS, Reading, blaming, by_content, by_name, one_signal, open_channels

Source = str | os.PathLike[str] | ArrayLike
PerFile = str | Sequence[str | None] | None
Choice = str | int | Sequence[str | int | None] | None


def _values(option: str, given: Choice) -> list[str | None]:
    values = list(given) if isinstance(given, list | tuple) else [given]
    if not 1 <= len(values) <= 2:
        raise ValueError(f"--{option} can be given at most twice")
    allowed = str | Integral | None if option == "channel" else str | None
    if not all(isinstance(value, allowed) for value in values):
        raise TypeError(f"{option} must be text, or a pair of texts, not {given!r}")
    return [value if value is None else str(value) for value in values]


def _takers(paths: dict[int, Path], reading: Reading) -> tuple[list[int], list[str]]:
    """The files that a single format is for, and a note if it is for none."""
    stated, named = [], dict[int, str | None]()
    for i, path in paths.items():
        with blaming(path):
            if (kind := by_content(path, reading)) == "wav" and not wav.states_its_type(path):
                named[i] = None
            elif kind:
                stated.append(kind)
            else:
                named[i] = by_name(path)
    if None in named.values():
        return [i for i in named if named[i] is None], []
    if len(set(named.values())) <= 1 and reading.kind not in stated:
        return list(named), []  # it can only be meant to overrule their extension
    if set(named.values()) <= {reading.kind}:
        return [], []
    return [], [
        "--format was not used, since each file tells its own; give it twice to overrule them"
    ]


def _from_one_file(source: Source, readings: list[Reading]) -> list[Recording]:
    if not isinstance(source, str | os.PathLike):
        raise TypeError("received must hold numbers, unless sent is the path of a file with both")
    path, (first, second) = Path(source), readings
    if first != second:
        channels = open_channels(path, first)
        signal = one_signal(path, channels, first.channel)
        # Text would otherwise be parsed twice, and an archive unpacked twice.
        if not (
            first.channel and second.channel and first == second._replace(channel=first.channel)
        ):
            channels = open_channels(path, second)
        return [signal, one_signal(path, channels, second.channel)]
    if first.channel or first.columns:
        option = "--channel" if first.channel else "--columns"
        raise ValueError(f"with one file, give {option} twice: for SENT, then RECEIVED")
    channels = open_channels(path, first, apart=True)
    if len(channels) != 2:
        cure = "name RECEIVED's file too" if len(channels) == 1 else "give --channel twice"
        raise ValueError(f"{path} has {describe(channels)}, where two are needed; {cure}")
    pair = [one_signal(path, channels, number) for number in "12"]
    pair[1].notes.append(f"{path}: of its {describe(channels)}, the first is taken as SENT")
    return pair


def open_pair(sent: Source, received: Source | None, options: dict[str, Choice]) -> list[Recording]:
    given = {option: _values(option, values) for option, values in options.items()}
    readings = [Reading(**{option: given[option][i] for option in given}) for i in (0, -1)]
    if received is None:
        return _from_one_file(sent, readings)

    sources: list[Any] = [sent, received]
    notes: list[str] = []
    paths = {i: Path(s) for i, s in enumerate(sources) if isinstance(s, str | os.PathLike)}
    if len(given["format"]) == 1 and readings[0].format in FORMATS:
        takers, notes = _takers(paths, readings[0])
        readings = [r if i in takers else r._replace(format=None) for i, r in enumerate(readings)]
    channels = {i: open_channels(path, readings[i]) for i, path in paths.items()}
    shared = len(given["channel"]) == 1 and any(len(held) > 1 for held in channels.values())
    pair = [
        one_signal(
            paths[i], channels[i], None if shared and len(channels[i]) == 1 else readings[i].channel
        )
        if i in paths
        else from_samples(name, sources[i])
        for i, name in enumerate(("sent", "received"))
    ]
    pair[1].notes += notes
    return pair
