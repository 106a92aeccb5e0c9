"""The paths in a running filter's last samples."""

import numpy as np
import scipy.ndimage

from .._base.options import Array
from .channel import Channel
from .least_squares import Problem
from .measure import measure
from .paths import Sounding
from .signals import finite, turned

_LEAST_SAMPLES, _SAMPLES_PER_TAP = 64, 2
_MUTED = 16  # zeros in a row


def paths(x: Array, d: Array, delay: int, carrier: float, num_taps: int) -> list[dict[str, float]]:
    """The first four arguments are a ``Stretch`` of the core."""
    spoilt = np.cumsum(~np.isfinite(x))
    known = np.isfinite(d) & ~scipy.ndimage.binary_opening(d == 0, np.ones(_MUTED))
    known[num_taps:] &= spoilt[num_taps:] == spoilt[:-num_taps]
    known[:num_taps] = False
    if known.sum() < max(_LEAST_SAMPLES, _SAMPLES_PER_TAP * num_taps):
        return []
    kind = np.result_type(x, float)
    x, d = finite(x).astype(kind), np.where(known, d, 0).astype(kind)
    x_scale, d_scale = float(np.abs(x).max()), float(np.abs(d).max())
    if not (x_scale and d_scale):
        return []
    x, d = turned(x / x_scale, carrier), (d / d_scale - d.sum() / d_scale / known.sum()) * known
    rows = range(int(np.argmax(known)), len(d) - int(np.argmax(known[::-1])))
    problem = Problem(x[rows.start + 1 - num_taps : rows.stop], d[rows.start : rows.stop])
    # That takes the gaps for zeros, so with any it is only a start.
    start = Channel(
        0, problem.best(problem.dense())[None], len(rows) * int(known.sum() < len(rows))
    )
    fit = measure(x, np.where(known, d, np.nan), rows, start, range(num_taps)).fit
    return Sounding(fit, delay, carrier, d_scale / x_scale).paths
