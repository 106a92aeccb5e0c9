"""Tells a training from payload that is a little like it.

The finder's threshold is for white noise. A payload is not that: it may come from the training's
own scrambler, idle, or hold a part of the training. So the equalizer tries each doubtful match.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.signal

from .._base.options import Array
from .._filters.equalizer import Equalizer
from .feeder import Feeder
from .finder import Match
from .front_end import FrontEnd

# Of the best match's share: below the first it may be payload, and below the second it must train.
_DOUBTFUL, _WEAK = 0.9, 0.5
_LEAST_SNR_DB = 3  # at the end of a training; a payload that is half like it gives no more
# Symbols are not the training's if they are this many times as far from it as from their decisions,
# in power, and this much further still, which a few wrong decisions do not explain.
_CLEARLY_OTHER, _FEW_WRONG = 4, 0.02
_PIECE = 1 << 14  # symbols
_NEAR = 128  # symbols, over which the clock's rate is known well enough


class _Trial:
    """An equalizer that trains at one match alone, and decodes on from there when asked."""

    def __init__(self, equalizer: Equalizer, source: FrontEnd, match: Match) -> None:
        self._fresh, self._source, self._start = equalizer, source, round(match.place)
        # The last symbols and their errors. Those around two matches may overlap.
        self._recent: Array = np.empty((2, 0))

    @cached_property
    def _feeder(self) -> Feeder:
        """Made at first use, since most matches are never in doubt."""
        feeder = Feeder(copy.copy(self._fresh), self._source)
        feeder.restart(self._start)
        feeder.train()
        return feeder

    def _run(self, end: int) -> dict[str, Any]:
        """Goes on to this symbol, and gives the status."""
        while self._feeder.done < end:
            piece = self._feeder.take(min(end - self._feeder.done, _PIECE))
            self._recent = np.hstack([self._recent[:, -_PIECE:], piece])
        return self._feeder.equalizer.status

    def trains(self) -> bool:
        return bool(self._run(self._feeder.training)["snr_db"] > _LEAST_SNR_DB)

    def decodes_other(self, match: Match, known: Array) -> bool:
        """Whether it keeps its lock across this later match, and finds other symbols there."""
        # The strongest path there may be another of those within the taps.
        feeder, reach = self._feeder, self._feeder.delay + 1
        while (at := round(feeder.symbol_at(match.place))) > feeder.done + 2 * reach + _NEAR:
            self._run((feeder.done + at) // 2)
        before, after = self._run(at - reach), self._run(at + len(known) + reach)
        if not (before["locked"] and after["locked"] and before["losses"] == after["losses"]):
            return False
        symbols, errors = self._recent[:, -(len(known) + 2 * reach) :]
        fits = (
            np.abs(scipy.signal.correlate(symbols, known, "valid")) ** 2
            / np.vdot(known, known).real
        )
        powers = scipy.signal.convolve(np.abs(symbols) ** 2, np.ones(len(known)), "valid")
        mismatch = np.min(powers - fits) / len(known)
        return bool(mismatch > _CLEARLY_OTHER * np.mean(np.abs(errors) ** 2) + _FEW_WRONG)


def without_false(
    matches: list[Match], needed: float, known: Array, equalizer: Equalizer, source: FrontEnd
) -> list[Match]:
    """``known`` are the symbols that were searched for, and ``needed`` the share that chance gives
    white noise. ``equalizer`` has not run, and is only copied."""
    best = max((match.share for match in matches), default=0)
    # A coloured payload has fewer degrees of freedom. This is chance's share with half of them.
    strong = max(_WEAK * best, 1 - (1 - needed) ** 2)
    kept, last = [], None
    for match in matches:
        if last and match.share < _DOUBTFUL * best and last.decodes_other(match, known):
            continue
        trial = _Trial(equalizer, source, match)
        if match.share >= strong or trial.trains():
            kept.append(match)
            last = trial
    return kept
