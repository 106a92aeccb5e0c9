"""Constellations by name, and training symbols brought to their scale."""

import math
import re

import numpy as np

from .._base.options import Array

NAMES = "bpsk, qpsk, 8psk, 16psk, 16qam, 32qam, 64qam, 128qam, 256qam, pam4, pam8"
MOST_POINTS = 4096
# A symbol is on a point if it is this near, at unit power.
_NEAR = 0.02


def unit(points: Array) -> Array:
    scaled = points / np.abs(points).max()
    return np.asarray(scaled / np.sqrt(np.mean(np.abs(scaled) ** 2)))


def by_name(name: str) -> Array | None:
    """Points of unit power, real for BPSK and PAM. QPSK's lie on the diagonals, and one of any
    other PSK at 1."""
    plain = re.sub("[-_]", "", name.lower())
    plain = {"bpsk": "pam2", "2psk": "pam2", "psk2": "pam2", "qpsk": "qam4"}.get(plain, plain)
    found = re.fullmatch(r"(\d{0,4})(psk|qam|pam)(\d{0,4})", plain)
    if not found or bool(found[1]) == bool(found[3]):
        return None
    kind, order = found[2], int(found[1] or found[3])
    if not 2 <= order <= MOST_POINTS or order & (order - 1):
        return None
    if kind == "pam":
        return unit(np.arange(1.0 - order, order, 2))
    if kind == "psk" and order > 4:
        return np.asarray(np.exp(2j * np.pi * np.arange(order) / order))
    side = math.isqrt(order)
    if side**2 != order:  # a cross: a square without its corners
        if order < 32:
            return None
        side = math.isqrt(order * 9 // 8)
    axis = np.arange(1.0 - side, side, 2)
    grid = (axis[:, None] + 1j * axis).ravel()
    inner = np.minimum(np.abs(grid.real), np.abs(grid.imag))
    return unit(grid[np.argsort(inner, kind="stable")[:order]])


def _lie_on(symbols: Array, points: Array) -> bool:
    return all(np.abs(points - symbol).min() < _NEAR for symbol in symbols)


def match(training: Array, points: Array) -> tuple[Array, Array, list[str]]:
    """The training at the points' scale, the points rotated as the training has them, and notes.

    The training may be in any unit. One that is not of these points gets their mean power."""
    if len(training) < 8:
        raise ValueError(f"the training has {len(training)} symbols, and at least 8 are needed")
    if not (np.isfinite(training).all() and training.any()):
        raise ValueError("the training must be finite, and not all zeros")
    if np.all((training.imag == 0) & (training.real >= 0)) and points.real.min() < 0:
        raise ValueError(
            "the training has no negative value, so it looks like bits or indices; give the "
            "symbols themselves, such as -1 and 1"
        )
    training = unit(training)
    kinds, radii = np.unique(np.round(training, 4)), np.unique(np.round(np.abs(points), 6))
    scales = sorted(radii[radii > 0] / np.abs(training).max(), key=lambda s: abs(math.log(s)))
    for scale in scales:
        if _lie_on(scale * kinds, points):
            return scale * training, points, []
    # Two points cannot show a rotation: BPSK preambles often lie between the payload's points.
    if np.ptp(radii) < _NEAR and len(kinds) > 2:
        rotated = points * np.exp(1j * np.angle(kinds[0] / points[0]))
        if _lie_on(kinds, rotated):
            return training, rotated, ["the constellation was rotated to fit the training"]
    return training, points, ["the training is not on the constellation, and was given its power"]
