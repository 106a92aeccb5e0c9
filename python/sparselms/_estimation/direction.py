"""Tells whether the two recordings were given the wrong way round.

A correlation cannot, since each is a filtered copy of the other. Nor can the lag, since either may
have been started first, or the number of taps, since a low-pass has a shorter inverse. What tells
is the receiver's noise: it is left white the right way round, and coloured the wrong way.
"""

import numpy as np

from .._sounding.signals import db, spectrum
from .fitting import Fit, grow

_BANDS = 64
_WHITE_DB = 0.5  # a residual with less colour is white
_CLEARLY = 4  # times as much colour


def _colour_db(fit: Fit) -> float:
    """How far the residual's spectrum is from flat, in which a narrow line counts for little."""
    bands = spectrum(fit.residual, _BANDS) + 1e-300
    return float(db(bands.mean(), np.exp(np.log(bands).mean())))


def swapped(forward: Fit, lag: int) -> bool:
    """``lag`` is that of the whole recordings. If RECEIVED comes later, the doubt remains."""
    later = lag > 0 and not forward.repeats
    if later or forward.explained < 0.25 or len(forward.rows) < 8 * _BANDS:
        return False
    backward = grow(forward.d, forward.x, forward.repeats, -forward.lag, -forward.carrier)
    if not 1e-8 < backward.left < 0.75:  # with no noise, the colour is only that of rounding
        return False
    by_chance = 0.01 + 2 * _BANDS / len(forward.rows)
    colour = _colour_db(backward)
    return colour < _WHITE_DB and _colour_db(forward) > _CLEARLY * max(colour, by_chance)
