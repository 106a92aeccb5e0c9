"""The adaptive filter for NumPy arrays."""

import os
import threading
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _core
from .._base import options
from .._base.options import Array
from . import catalog

# Multiply-adds between two chances for Ctrl-C.
_WORK_PER_CALL = 1 << 28


class FilterWarning(RuntimeWarning):
    """The filter diverged, fell back on earlier taps, or skipped input that was not finite."""


class Filter:
    """Identifies the channel from ``x`` to ``d``, sample by sample.

    ``algorithm`` is one of ``sparselms.ALGORITHMS`` or ``sparselms.LEAST_SQUARES``, and
    ``num_taps`` is 1 to 65,536, or to 1,024 for rls. ``dtype`` is float32, float64, complex64 or
    complex128. Every setting has a default that follows the signals' scale:

    - ``step`` ("normalized", "fixed" or "variable"), ``mu`` and ``delta``
    - ``rho``, ``eps``, ``p``, ``beta``, ``alpha``, ``support``, ``forgetting`` or
      ``max_doppler``, as the algorithm has them
    - ``basis`` ("time", "dct", "dft" or a unitary matrix), ``taps`` and ``frozen``
    - ``delay``, ``track_dc`` and ``track_carrier``

    Taps reach the output only while they are seen to help, unless the step is fixed or both
    ``mu`` and ``delta`` are given. ``status`` has ``withheld`` and ``fallbacks``.

    A filter may be shared between threads, and releases the GIL while it works.
    """

    def __init__(
        self, algorithm: str, num_taps: int, dtype: DTypeLike = np.complex64, **settings: Any
    ) -> None:
        if not isinstance(algorithm, str):
            raise TypeError(f"algorithm must be a name such as 'rl1', not {algorithm!r}")
        self._dtype = options.sample_type(dtype)
        self._algorithm = algorithm
        self._num_taps = options.count("num_taps", num_taps)
        make = getattr(_core, f"Estimator_{self._dtype.name}")
        self._core = make(algorithm, self._num_taps, options.plain(settings))
        self._lock = threading.Lock()
        matrix = algorithm == "rls" or not isinstance(settings.get("basis"), str | None)
        self._chunk = _WORK_PER_CALL // self._num_taps ** (2 if matrix else 1)

    def __repr__(self) -> str:
        return f"Filter({self._algorithm!r}, {self._num_taps}, dtype={self._dtype.name!r})"

    def process(self, x: ArrayLike, d: ArrayLike) -> tuple[Array, Array]:
        """Filters and adapts. Returns the estimate ``y`` of ``d``, and ``e = d - y``.

        State carries over from call to call, and the result does not depend on how the
        stream is cut. A NaN or an infinity is skipped, counted and warned of.
        """
        sent = options.samples("x", x, self._dtype)
        received = options.samples("d", d, self._dtype)
        if len(sent) != len(received):
            raise ValueError(f"x has {len(sent)} samples, but d has {len(received)}")
        y, e = np.empty_like(received), np.empty_like(received)
        with self._lock:
            for start in range(0, len(sent), self._chunk):
                part = slice(start, start + self._chunk)
                self._core.process(sent[part], received[part], y[part], e[part])
            messages = self._core.take_warnings()
        for message in messages:
            warnings.warn(message, FilterWarning, stacklevel=2)
        return y, e

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._dtype

    @property
    def taps(self) -> Array:
        """A copy of the taps in FIR order: ``np.convolve(x, taps)`` gives ``y``."""
        with self._lock:
            taps: Array = self._core.taps()
        return taps

    @taps.setter
    def taps(self, taps: ArrayLike) -> None:
        self.set(taps=taps)

    @property
    def status(self) -> dict[str, Any]:
        """``error_power``, ``cancellation_db``, ``active_taps``, ``diverged`` and more."""
        with self._lock:
            return dict(self._core.status())

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as given; ``None`` where the filter chooses for itself."""
        with self._lock:
            return options.natural(self._core.settings(), self._dtype.kind == "c")

    def set(self, **settings: Any) -> None:
        """Changes settings: all of them or, if one is refused, none."""
        with self._lock:
            self._core.configure(options.plain(settings))

    def reset(self) -> None:
        """Returns to the taps given at construction, and forgets the stream."""
        with self._lock:
            self._core.reset()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the taps and settings to a JSON file, which is replaced in one step."""
        with self._lock:
            self._core.save(os.fspath(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Filter":
        """The filter that ``save`` or an estimator block wrote to ``path``."""
        algorithm, num_taps, dtype, equalizer, settings, status = _core.read_file(os.fspath(path))
        try:
            if equalizer:
                raise ValueError("it is from an equalizer; channels.load_taps reads its taps")
            is_complex = options.sample_type(dtype).kind == "c"
            known = catalog.parameters(algorithm, "filter", is_complex)
            own = {name: value for name, value in settings.items() if name in known}
            loaded = cls(algorithm, num_taps, dtype, **options.natural(own, is_complex))
        except (TypeError, ValueError) as error:
            raise ValueError(f"cannot load {path}: {error}") from None
        loaded._core.resume(status)
        return loaded


class InternalFilter(Filter):
    """Adds what the package's own tools need of the core, and users do not."""

    def resume(self, status: dict[str, Any]) -> None:
        """Takes the DC and carrier offsets in ``status``, or zeros, as nearly right."""
        with self._lock:
            self._core.resume(status)

    def trace(
        self, x: Array, d: Array, truth: Array, supports: list[Any]
    ) -> tuple[tuple[Array, Array, Array, Array], list[str]]:
        """Runs each row from the initial taps, with no guard. Returns the squared distance and
        error summed over the rows, each row's last and previous taps, and any warnings."""
        distance, error = np.zeros((2, d.shape[1]))
        with self._lock:
            last, previous = self._core.trace(x, d, truth, supports, distance, error)
            return (distance, error, last, previous), self._core.take_warnings()
