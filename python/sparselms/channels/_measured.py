"""Turns what was measured, a list of paths or a filter's taps, into the channel model's paths."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._base import options
from .._base.options import Array
from ._files import playable
from ._multipath import LEAD, Path, pulse

_LIMITS = {
    "delay": (-1e12, 1e12),
    "power_db": (-300, 300),
    "doppler": (-0.5, 0.5),
    "doppler_spread": (0, 0.05),
}
_WHOLE = 1e-4  # a delay so near to a whole sample needs no pulse
_MANY_TAPS = 24
_SIDELOBES = 0.8  # the most of a pulse's peak power at so many cells, times their square


def _values(index: int, path: Any) -> list[float]:
    name = f"paths[{index}]"
    if not isinstance(path, Mapping):
        if not isinstance(path, tuple | list | np.ndarray) or not 1 <= len(path) <= len(_LIMITS):
            raise TypeError(
                f"{name} must be a dict or a tuple of {', '.join(_LIMITS)}, not {path!r}"
            )
        path = dict(zip(_LIMITS, path, strict=False))
    if unknown := path.keys() - _LIMITS.keys():
        raise ValueError(f"{name} has {min(map(repr, unknown))}; a path has {', '.join(_LIMITS)}")
    if "delay" not in path:
        raise ValueError(f"{name} needs a delay")
    return [options.within(f"{name}'s {k}", path.get(k, 0), *_LIMITS[k]) for k in _LIMITS]


def from_list(paths: Iterable[Any]) -> list[Path]:
    """All come later by the fewest whole samples that leave room for their pulses."""
    if isinstance(paths, str | Mapping) or not isinstance(paths, Iterable):
        raise TypeError(f"paths must be a list of dicts or tuples, not {paths!r}")
    made = []
    for delay, power_db, doppler, spread in (_values(*pair) for pair in enumerate(paths)):
        whole = abs(delay - round(delay)) < _WHOLE
        first = round(delay) if whole else math.floor(delay) - LEAD
        taps = np.ones(1) if whole else pulse(delay % 1)
        made.append(Path(first, 10 ** (power_db / 20) * taps, doppler=doppler, spread=spread))
    if not made:
        raise ValueError("paths is empty; a dense channel has none, so replay its taps or history")
    first = min(path.first for path in made)
    length = max(path.first + len(path.taps) for path in made) - first
    shift = playable("paths", max(first, 0), length) - first
    return [path._replace(first=path.first + shift) for path in made]


def looks_measured(taps: Array) -> bool:
    """A typed list is short, or is a profile with no signs or phases."""
    return bool(np.count_nonzero(taps) >= _MANY_TAPS and np.any(taps != np.abs(taps)))


def from_pulses(taps: Array) -> list[Path]:
    """Each peak with the taps around it. On band-limited input the taps of one pulse must fade
    together, or the power changes."""
    powers = np.abs(taps) ** 2
    if not (np.isfinite(powers).all() and powers.any()):
        return [Path(0, taps)]
    # The width of the pulses, from that of the spectrum on a coarse grid.
    near = np.fft.ifft(np.abs(np.fft.fft(taps, 2 * len(taps) + 64)) ** 2)[:32]
    cell = max(2 * float(np.sum(np.abs(near / near[0]) ** 2 * (1 - np.arange(32) / 32))) - 1, 1)
    reach, owners, places = np.zeros(len(taps)), np.zeros(len(taps), int), np.arange(len(taps))
    for peak in np.argsort(-powers)[: np.count_nonzero(powers > 1e-4 * powers.max())]:
        if powers[peak] > reach[peak]:
            around = slice(max(peak - int(128 * cell), 0), peak + int(128 * cell))
            cells = np.maximum(np.abs(places[around] - peak) / cell - 0.5, 1e-3)
            skirt = powers[peak] * _SIDELOBES / cells**2
            owners[around] = np.where(skirt > reach[around], peak, owners[around])
            reach[around] = np.maximum(reach[around], skirt)
    starts = np.r_[0, np.flatnonzero(np.diff(owners)) + 1]
    parts = zip(starts, np.split(taps, starts[1:]), strict=True)
    return [Path(int(first), part) for first, part in parts if part.any()]
