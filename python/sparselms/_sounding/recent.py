"""The paths in a running filter's last samples."""

import numpy as np
import scipy.ndimage

from .._base.options import Array
from .channel import Channel
from .least_squares import Problem
from .measure import measure
from .paths import Sounding
from .signals import finite, rotated

_LEAST_SAMPLES, _SAMPLES_PER_TAP = 64, 2
_UNTRACKED = 2e-3  # cycles a sample: a carrier offset that is worth taking out
_MUTED = 16  # zeros in a row


def paths(
    x: Array, d: Array, delay: int, carrier: float, num_taps: int
) -> tuple[list[dict[str, float]], list[str]]:
    """Also returns doubts about them. The first four arguments are a ``Stretch`` of the core."""
    spoilt = np.cumsum(~np.isfinite(x))
    known = np.isfinite(d) & ~scipy.ndimage.binary_opening(d == 0, np.ones(_MUTED))
    known[num_taps:] &= spoilt[num_taps:] == spoilt[:-num_taps]
    known[:num_taps] = False
    if known.sum() < max(_LEAST_SAMPLES, _SAMPLES_PER_TAP * num_taps):
        return [], []
    kind = np.result_type(x, float)
    x, d = finite(x).astype(kind), np.where(known, d, 0).astype(kind)
    x_scale, d_scale = float(np.abs(x).max()), float(np.abs(d).max())
    if not (x_scale and d_scale):
        return [], []
    x, d = x / x_scale, d / d_scale
    x, d = x - x.mean(), (d - d.sum() / known.sum()) * known
    rows = range(int(np.argmax(known)), len(d) - int(np.argmax(known[::-1])))
    # A still fit takes any gaps for zeros, and is then only the start of one that may move.
    hop = len(rows) if known.sum() < len(rows) else 0
    for _attempt in range(2):
        sent = rotated(x, carrier)
        problem = Problem(sent[rows.start + 1 - num_taps : rows.stop], d[rows.start : rows.stop])
        start = Channel(0, problem.best(problem.dense())[None], hop)
        fit, _, doubts = measure(sent, np.where(known, d, np.nan), rows, start, range(num_taps))
        sounding = Sounding(fit, delay, carrier, d_scale / x_scale)
        if not sounding.moves or abs((mean := sounding.doppler()[0]) - carrier) < _UNTRACKED:
            break
        carrier = mean
    return sounding.paths, doubts
