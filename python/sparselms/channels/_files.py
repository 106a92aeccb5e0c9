"""Reads taps from a saved filter, an estimate's JSON, a history or a recording."""

import json
import os
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import options
from .._base.options import Array
from .._filters.adaptive import read_taps_file
from . import _history

_NEGLIGIBLE = 1e-5  # of the taps' energy


class Taps(NamedTuple):
    taps: Array  # in rows if there are several inputs or terms
    delay: int  # of the first
    measured: bool


def _from_report(path: str | os.PathLike[str]) -> Taps | None:
    """None unless it is the JSON of ``sparselms estimate``."""
    try:
        report = json.loads(Path(path).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None  # the taps file's reader says why
    if not isinstance(report, dict) or "first_tap_delay" not in report:
        return None
    try:
        pairs = options.numeric("taps", report.get("taps", ()))
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
            raise ValueError("taps must be a list of real and imaginary parts")
        delay = options.count("first_tap_delay", report["first_tap_delay"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a usable estimate: {error}") from None
    taps = pairs @ [1, 1j] if pairs[:, 1].any() else pairs[:, 0].astype(float)
    sums = np.cumsum(np.abs(taps) ** 2)
    empty = min(int(np.searchsorted(sums, _NEGLIGIBLE * sums[-1])), max(-delay, 0))
    return Taps(taps[empty:], delay + empty, True)


def read(path: str | os.PathLike[str]) -> Taps | _history.History:
    from .. import _recordings

    start = b""
    if Path(path).is_file():
        with Path(path).open("rb") as file:
            start = file.read(256)
    if _history.is_history(path, start):
        return _history.read(path)
    if os.fspath(path).lower().endswith(".json") or re.match(rb'\s*\{\s*"algorithm"', start):
        if found := _from_report(path):
            return found
        _, num_taps, dtype, _, settings, _ = read_taps_file(path)
        taps, kind = (
            options.shaped(settings["taps"], num_taps, settings.get("feedback_taps")),
            options.sample_type(dtype),
        )
        return Taps(
            (taps if kind.kind == "c" else taps.real).astype(kind),
            int(settings.get("delay") or 0),
            True,
        )
    recording = _recordings.open_recording(path)
    if recording.length > _core.MAX_TAPS:
        raise ValueError(f"{path} holds {recording.length} taps; the limit is {_core.MAX_TAPS}")
    for note in recording.notes:
        warnings.warn(note, stacklevel=3)
    return Taps(recording.read(0, recording.length) / recording.full_scale, 0, False)


def playable(source: object, first: int, length: int) -> int:
    """The delay at which the model can put the first of so many taps: not below 0, nor too long."""
    if length > _core.MAX_TAPS:
        raise ValueError(
            f"the delays in {source} span {length} taps; the limit is {_core.MAX_TAPS}"
        )
    if 0 <= first <= _core.MAX_TAPS - length:
        return first
    way = f"{-first} samples later" if first < 0 else f"{first} samples earlier"
    why = "begins before a delay of 0" if first < 0 else f"ends beyond {_core.MAX_TAPS} taps"
    warnings.warn(f"the channel in {source} {why}, so it comes {way}", stacklevel=3)
    return 0
