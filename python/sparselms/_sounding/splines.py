"""Gains that vary as cubic B-splines, with a knot every ``hop`` samples."""

import numpy as np
import scipy.linalg

from .._base.options import Array

_BATCH = 1 << 19  # numbers that are worked on at once
_POLYNOMIALS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def _basis(fractions: Array) -> Array:
    return np.asarray(fractions[:, None] ** np.arange(4) @ _POLYNOMIALS)


def values(coefficients: Array, hop: int, times: Array) -> Array:
    """A row for each time, and a column for each gain."""
    spans = np.clip(times // hop, 0, len(coefficients) - 4).astype(int)
    basis = _basis(times / hop - spans)
    return np.asarray(sum(basis[:, [m]] * coefficients[spans + m] for m in range(4)))


def every_value(coefficients: Array, hop: int, count: int) -> Array:
    """A row for each gain, with its first ``count`` samples."""
    windows = np.lib.stride_tricks.sliding_window_view(coefficients.T, 4, axis=1)
    basis = _basis(np.arange(hop) / hop).T.astype(coefficients.dtype)
    return np.asarray((windows.reshape(-1, 4) @ basis).reshape(len(windows), -1)[:, :count])


def fit(signals: Array, target: Array, hop: int, load: float) -> Array:
    """The coefficients of the gains by which these rows sum to the target, by least squares.

    ``load`` weighs their differences, which bridges the stretches where the signals are silent.
    """
    (count, length), kind = signals.shape, signals.dtype
    spans, width = -(-length // hop), 4 * count
    basis = _basis(np.arange(hop) / hop).T.astype(signals.real.dtype)
    bands = np.zeros((width, spans + 3, count), np.result_type(kind, float))
    cross = np.zeros_like(bands[0])
    columns = np.arange(width)
    rows = columns[:, None] + columns
    step = max(_BATCH // (width * max(hop, width)), 1)
    for first in range(0, spans, step):
        part, size = slice(first * hop, (first + step) * hop), min(step, spans - first)
        both = np.vstack([signals[:, part], target[part]])
        both = np.pad(both, [(0, 0), (0, size * hop - both.shape[1])])
        both = both.reshape(count + 1, size, hop).transpose(1, 0, 2)
        design = (both[:, None, :count] * basis[:, None]).reshape(size, width, hop)
        gram = design.conj() @ np.concatenate([design, both[:, count:]], axis=1).transpose(0, 2, 1)
        lower = gram[:, np.minimum(rows, width - 1), columns] * (rows < width)
        for m in range(4):
            own, places = slice(m * count, (m + 1) * count), slice(first + m, first + m + size)
            bands[:, places] += lower[:, :, own].transpose(1, 0, 2)
            cross[places] += gram[:, own, width]
    bands[0] *= 1 + 4e-6  # above the rounding of single precision
    bands[0] += 2 * load
    bands[0, [0, -1]] -= 0.999 * load
    bands[count, :-1] -= load
    solved = scipy.linalg.solveh_banded(bands.reshape(width, -1), cross.ravel(), lower=True)
    return np.asarray(solved.reshape(-1, count), kind)
