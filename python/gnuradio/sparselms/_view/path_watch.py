"""Keeps the paths of the estimator that a view shows, which take too long for the GUI's thread."""

import threading
import time

import pmt

from .._adaptive import ESTIMATORS, EstimatorBlock

_LEAST_PAUSE, _PAUSE_RATIO = (
    1.0,
    9,
)  # seconds; and times the last measurement's, for a tenth of a core


def _feeds(estimator: EstimatorBlock, view: str) -> bool:
    ends = estimator.message_subscribers(pmt.intern("taps"))
    while pmt.is_pair(ends):
        if pmt.symbol_to_string(pmt.caar(ends)) == view:
            return True
        ends = pmt.cdr(ends)
    return False


class PathWatch:
    """``view`` is the view's name in the flowgraph."""

    def __init__(self, view: str) -> None:
        self.paths: list[dict[str, float]] = []
        self._view, self._due, self._wanted = view, 0.0, False
        self._source: EstimatorBlock | None = None

    def poll(self, news: bool, visible: bool) -> None:
        """Starts a measurement if one is due, and the filter has run since the last."""
        self._wanted |= news
        if not (self._wanted and visible) or time.monotonic() < self._due:
            return
        # A flowgraph that has ended has no connections, so the last source stays.
        self._source = next((e for e in list(ESTIMATORS) if _feeds(e, self._view)), self._source)
        self._wanted, self._due = False, time.monotonic() + _LEAST_PAUSE
        if self._source and self._source.settings()["inputs"] == 1:
            self._due = float("inf")
            threading.Thread(target=self._measure, args=[self._source], name="paths").start()

    def _measure(self, source: EstimatorBlock) -> None:
        begun, found = time.monotonic(), []
        try:
            found = source.paths()
        finally:
            self.paths, now = found, time.monotonic()
            self._due = now + max(_LEAST_PAUSE, _PAUSE_RATIO * (now - begun))
