"""The adaptive filter for NumPy arrays."""

import os
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base import options
from .._base.interrupts import ctrl_c_raises
from .._base.options import Array
from .adaptive import Adaptive, FilterWarning


def paths_of(
    stretch: tuple[Array, Array, int, float], num_taps: int, inputs: int
) -> list[dict[str, float]]:
    if inputs > 1:
        raise ValueError(f"paths() needs one input, and this filter has {inputs}")
    from .._sounding import recent  # which imports SciPy

    paths, doubts = recent.paths(*stretch, num_taps)
    for doubt in doubts:
        warnings.warn(doubt, FilterWarning, stacklevel=3)
    return paths


class Filter(Adaptive):
    """Identifies the channel from ``x`` to ``d``, sample by sample.

    ``algorithm`` is one of ``sparselms.ALGORITHMS`` or ``sparselms.LEAST_SQUARES``, and
    ``num_taps`` is 1 to 65,536, or to 1,024 for rls. ``dtype`` is float32, float64, complex64 or
    complex128. Every setting has a default that follows the signals' scale:

    - ``step`` ("normalized", "fixed" or "variable"), ``mu`` and ``delta``
    - ``rho``, ``eps``, ``p``, ``beta``, ``alpha``, ``support``, ``forgetting`` or
      ``max_doppler``, as the algorithm has them
    - ``basis`` ("time", "dct", "dft" or a unitary matrix), ``taps`` and ``frozen``
    - ``delay``, ``track_dc``, ``track_carrier`` and ``track_clock``
    - ``inputs``, and ``order`` and ``image`` for a transmitter's distortion
    - ``realtime`` and ``sample_rate``, for a live stream. ``status`` then has ``load`` and
      ``adapted_share``, and results depend on timing

    Taps reach the output only while they are seen to help, unless the step is fixed or both
    ``mu`` and ``delta`` are given. ``status`` has ``withheld`` and ``fallbacks``.

    A filter may be shared between threads, and releases the GIL while it works. ``copy`` and
    ``pickle`` keep its settings, taps and tracked offsets, but no past samples.
    """

    def __init__(
        self, algorithm: str, num_taps: int, dtype: DTypeLike = np.complex64, **settings: Any
    ) -> None:
        super().__init__("Estimator", algorithm, num_taps, dtype, settings)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._remake(state, Filter.__init__)

    def process(self, x: ArrayLike, d: ArrayLike) -> tuple[Array, Array]:
        """Filters and adapts. Returns the estimate ``y`` of ``d``, and ``e = d - y``.

        State carries over from call to call, and the result does not depend on how the
        stream is cut. A NaN or an infinity is skipped, counted and warned of.

        With several ``inputs``, ``x`` has a row for each. With ``track_clock`` it may have another
        length than ``d``: what is left over waits for the next call, and a lack is warned of.
        """
        sent = options.rows("x", x, self._dtype, self._fixed["inputs"])
        received = options.samples("d", d, self._dtype)
        y, e = np.empty_like(received), np.empty_like(received)
        with self._stream.lock:
            if sent.shape[1] != len(received) and not self._core.settings()["track_clock"]:
                raise ValueError(f"x has {sent.shape[1]} samples, but d has {len(received)}")
            taken = done = 0
            solves_here = self._algorithm in ("auto", "block_ls") and not self._fixed["realtime"]
            interruptible = solves_here and ctrl_c_raises()
            while done < len(received):
                taken, more = self._core.process(
                    sent, taken, received[done:], y[done:], e[done:], interruptible
                )
                done += more
            if taken < sent.shape[1]:
                self._core.queue(sent, taken)
            messages = self._core.take_warnings()
        self._warn(messages)
        return y, e

    def paths(self) -> list[dict[str, float]]:
        """The paths in the last 32,768 samples, or in four times ``num_taps`` if that is more.

        Each is a dict of ``delay`` in samples, ``power_db``, and ``doppler`` and
        ``doppler_spread`` in cycles a sample, as from ``sparselms.estimate``. Measuring them takes
        0.2 s or more, in which another thread may go on with ``process``.
        """
        return paths_of(self._core.recent(), self._num_taps, self._fixed["inputs"])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Filter":
        """The filter that ``save`` or an estimator block wrote to ``path``."""
        return cls._load(path, "filter")


class InternalFilter(Filter):
    """Adds what the package's own tools need of the core, and users do not."""

    def resume(self, status: dict[str, Any]) -> None:
        """Takes the DC and carrier offsets in ``status``, or zeros, as nearly right."""
        self._core.resume(status)

    def delay_jobs(self, samples: int) -> None:
        """Makes each result of a solve or search come this late, as from a slow worker."""
        self._core.delay_jobs(samples)

    def learning_curve(
        self, x: Array, d: Array, truth: Array, supports: list[Any]
    ) -> tuple[tuple[Array, Array, Array, Array], list[str]]:
        """Runs each row from the initial taps, with no guard. Returns the squared distance summed
        over the rows; each row's errors, last and previous taps; and any warnings."""
        distance, error = np.zeros(d.shape[1]), np.empty_like(d)
        with self._stream.lock:
            last, previous = self._core.learning_curve(x, d, truth, supports, distance, error)
            return (distance, error, last, previous), self._core.take_warnings()
