"""A measured channel: a few impulse responses, its shapes, each times a gain that varies."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.options import Array
from . import splines
from .signals import piece


@dataclass(frozen=True)
class Channel:
    """d[t] = the sum over k and i of gain k at t, times shapes[k, i] x[t - first - i].

    The gains are uncorrelated, and have unit power. Any number of paths that stand still need one
    shape, and each that moves in its own way one more.
    """

    first: int
    shapes: Array
    hop: int = 0  # between the gains' knots; 0 if it is still
    coefficients: Array | None = None
    origin: int = 0  # the sample of d at the first knot

    @property
    def lags(self) -> range:
        return range(self.first, self.first + self.shapes.shape[1])

    def delayed(self, samples: int) -> "Channel":
        return replace(self, first=self.first + samples)

    def within(self, lags: range) -> Array:
        """The shapes, cut or padded to these lags."""
        return np.array([piece(shape, lags.start - self.first, len(lags)) for shape in self.shapes])

    def gains(self, times: Array) -> Array:
        """A row for each time."""
        if self.coefficients is None:
            return np.ones((len(times), 1))
        return splines.values(self.coefficients, self.hop, times - self.origin)
