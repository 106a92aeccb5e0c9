"""Tells whether the two recordings were given the wrong way round.

A correlation cannot: each is a filtered copy of the other. But a channel delays, it has fewer taps
than its inverse, and the receiver's noise is white until an inverse colours it. Any one of these
can mislead, so two must agree and none may disagree.
"""

import numpy as np

from .fitting import Fit, grow
from .signals import db, spectrum

_WHITER_DB = 0.5
_SPARSER = 1.5


def _colour_db(fit: Fit) -> float:
    """How far the residual's spectrum is from flat, in which a narrow line counts for little."""
    bands = spectrum(fit.problem.residual(fit.dense), min(128, len(fit.rows) // 16 + 2)) + 1e-300
    return float(db(bands.mean(), np.exp(np.log(bands).mean())))


def _taps_needed(fit: Fit) -> int:
    return int(np.count_nonzero(fit.problem.sparse(fit.problem.left(fit.dense), 0.05)))


def swapped(forward: Fit, lag: int) -> str | None:
    """A warning if they were. ``lag`` is that of the whole recordings."""
    if lag > 0 or forward.explained < 0.5:
        return None
    backward = grow(forward.d, forward.x, forward.repeats, -forward.lag, -forward.carrier)
    if backward.explained < 0.5:
        return None
    many, few = _taps_needed(forward), _taps_needed(backward)
    # With no noise, the colour is only that of rounding.
    colour = _colour_db(forward) - _colour_db(backward) if backward.left > 1e-8 else 0
    if _SPARSER * many < few or colour < -_WHITER_DB:
        return None
    signs = {
        "RECEIVED comes first": lag < 0,
        f"the other way round {few} taps do the work of {many}": _SPARSER * few < many,
        "the noise seems to be in SENT": colour > _WHITER_DB and _colour_db(backward) < 1,
    }
    seen = [sign for sign, present in signs.items() if present]
    return f"SENT and RECEIVED look swapped: {', and '.join(seen)}" if len(seen) > 1 else None
