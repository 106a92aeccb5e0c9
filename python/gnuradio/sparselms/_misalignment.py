"""Blocks that measure estimated taps against true ones."""

from numpy.typing import ArrayLike

from sparselms._base import options

from . import _blocks
from ._base import Wrapper


class Misalignment(Wrapper):
    """Measures ``|w - h|^2 / |h|^2`` in dB, for estimated taps ``w`` and true taps ``h``.

    By messages: connect an estimator's ``taps`` port to ``taps``, and a channel's to ``truth``;
    ``curve`` sends the latest ``points`` results, for a QT time sink. By streams: vectors of
    ``w`` into input 0, optionally of ``h`` into input 1, and one float out for each.
    """

    def __init__(self, num_taps: int, truth: ArrayLike | None = None, points: int = 256) -> None:
        given: ArrayLike = [] if truth is None else options.vector("truth", truth).astype(complex)
        super().__init__(
            options.count("num_taps", num_taps), given, options.count("points", points)
        )

    def db(self) -> float:
        """The latest result; 0 before there is one."""
        return float(self._db())

    def set_truth(self, truth: ArrayLike) -> None:
        """Fewer taps than ``num_taps`` are padded with zeros."""
        self._set_truth(options.vector("truth", truth).astype(complex))

    def set(self, *, truth: ArrayLike) -> None:
        self.set_truth(truth)


class misalignment_f(Misalignment, _blocks.misalignment_f):
    __doc__ = Misalignment.__doc__


class misalignment_c(Misalignment, _blocks.misalignment_c):
    __doc__ = Misalignment.__doc__
