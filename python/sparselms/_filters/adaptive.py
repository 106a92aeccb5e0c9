"""What the estimator and the equalizer for NumPy share."""

import os
import threading
import warnings
import weakref
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _core
from .._base import options
from .._base.options import Array, DType
from . import catalog

_Own = TypeVar("_Own", bound="Adaptive")

# An equalizer's settings that mean nothing without a flowgraph.
OF_BLOCKS = {"training_tag", "length_tag", "interval", "state_file"}
_PICKLE_VERSION = 1


class FilterWarning(RuntimeWarning):
    """The filter diverged, fell back on earlier taps, ran out of x or of time, or skipped a NaN;
    or its paths are in doubt; or a setting may not mean what was intended."""


def read_taps_file(
    path: str | os.PathLike[str],
) -> tuple[str, int, str, bool, dict[str, Any], dict[str, Any]]:
    """The algorithm, length and type, whether it is an equalizer, its settings and its status."""
    stored = _core.read_file(os.fspath(path))
    if stored[6]:
        warnings.warn(f"{os.fspath(path)}: {stored[6]}", FilterWarning, stacklevel=4)
    return stored[:6]


class _StreamLock:
    """Keeps each call of ``process`` whole. The core has its own lock, for all other calls.

    A signal handler may take it again, and a forked child gets a new one.
    """

    _all: ClassVar["weakref.WeakSet[_StreamLock]"] = weakref.WeakSet()

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._all.add(self)

    @classmethod
    def renew_all(cls) -> None:
        for own in list(cls._all):
            if own.lock.acquire(blocking=False):
                own.lock.release()
            else:
                own.lock = threading.RLock()


os.register_at_fork(after_in_child=_StreamLock.renew_all)


class Adaptive:
    # The attributes that a copy makes anew. Any others are a user's, and are copied.
    _REMADE: tuple[str, ...] = ("_dtype", "_algorithm", "_num_taps", "_core", "_stream", "_fixed")

    def __init__(
        self, kind: str, algorithm: str, num_taps: int, dtype: DTypeLike, settings: dict[str, Any]
    ) -> None:
        if not isinstance(algorithm, str):
            raise TypeError(f"algorithm must be a name such as 'rl1', not {algorithm!r}")
        self._dtype = options.sample_type(dtype)
        self._algorithm = algorithm
        self._num_taps = options.count("num_taps", num_taps)
        make = getattr(_core, f"{kind}_{self._dtype.name}")
        self._core = make(algorithm, self._num_taps, options.plain(settings, self._num_taps))
        self._stream = _StreamLock()
        self._fixed: dict[str, Any] = self._core.settings()

    def __repr__(self) -> str:
        name, dtype = type(self).__name__, self._dtype.name
        return f"{name}({self._algorithm!r}, {self._num_taps}, dtype={dtype!r})"

    def __getstate__(self) -> dict[str, Any]:
        """For ``copy`` and ``pickle``: what a taps file holds, and the taps for ``reset``."""
        settings, taps, status = self._core.state()
        return {
            "version": _PICKLE_VERSION,
            "algorithm": self._algorithm,
            "num_taps": self._num_taps,
            "dtype": self._dtype.name,
            "settings": {n: v for n, v in settings.items() if n not in OF_BLOCKS},
            "initial_taps": self._fixed["taps"],
            "taps": taps,
            "status": status,
            "attributes": {n: v for n, v in vars(self).items() if n not in self._REMADE},
        }

    def _remake(self, state: dict[str, Any], make: Callable[..., None]) -> None:
        """``make`` is our own class's ``__init__``, since a user's subclass may take anything."""
        if state["version"] > _PICKLE_VERSION:
            raise ValueError(
                f"this pickle has version {state['version']}, and this release reads up to "
                f"version {_PICKLE_VERSION}; upgrade sparselms"
            )
        settings, dtype = state["settings"], np.dtype(state["dtype"])
        initial = options.natural(settings | {"taps": state["initial_taps"]}, dtype.kind == "c")
        make(self, state["algorithm"], state["num_taps"], dtype, **initial)
        vars(self).update(state["attributes"])
        if not np.array_equal(settings["taps"], state["initial_taps"]):
            self._core.configure({"taps": settings["taps"]})
        # One that has not run is left as it is made, since given taps would end a blind start.
        _, taps, status = self._core.state()
        if not (np.array_equal(taps, state["taps"]) and status == state["status"]):
            self._core.take_over(state["taps"], state["status"])

    @property
    def dtype(self) -> DType:
        return self._dtype

    @property
    def taps(self) -> Array:
        """A copy of the taps in FIR order: ``np.convolve(x, taps)`` gives ``y``. An equalizer's
        feedback taps follow its forward taps. Several inputs or terms have a row each."""
        taps: Array = self._core.taps()
        return options.shaped(taps, self._num_taps, self._fixed.get("feedback_taps"))

    @taps.setter
    def taps(self, taps: ArrayLike) -> None:
        self.set(taps=taps)

    @property
    def status(self) -> dict[str, Any]:
        """``error_power``, ``cancellation_db``, ``active_taps``, ``diverged`` and more."""
        return dict(self._core.status())

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as given; ``None`` where the filter chooses for itself."""
        return options.natural(self._core.settings(), self._dtype.kind == "c")

    def set(self, **settings: Any) -> None:
        """Changes settings: all of them or, if one is refused, none."""
        try:
            self._core.configure(options.plain(settings, self._num_taps))
        except MemoryError:
            names = ", ".join(settings)
            raise MemoryError(f"there is too little memory to set {names}; none is set") from None

    def reset(self) -> None:
        """Returns to the taps given at construction, and forgets the stream."""
        self._core.reset()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the taps and settings to a JSON file, which is replaced in one step."""
        self._core.save(os.fspath(path))

    @staticmethod
    def _warn(messages: list[str]) -> None:
        for message in messages:
            warnings.warn(message, FilterWarning, stacklevel=3)

    @classmethod
    def _load(cls: type[_Own], path: str | os.PathLike[str], structure: str) -> _Own:
        algorithm, num_taps, dtype, equalizer, settings, status = read_taps_file(path)
        try:
            if equalizer != (structure == "equalizer"):
                source = "an equalizer" if equalizer else "an estimator"
                raise ValueError(f"it is from {source}; channels.load_taps reads its taps")
            is_complex = options.sample_type(dtype).kind == "c"
            known = catalog.parameters(algorithm, structure, is_complex).keys() - OF_BLOCKS
            own = {name: value for name, value in settings.items() if name in known}
            make: Any = cls
            loaded: _Own = make(algorithm, num_taps, dtype, **options.natural(own, is_complex))
        except (TypeError, ValueError) as error:
            raise ValueError(f"cannot load {path}: {error}") from None
        loaded._core.resume(status)  # noqa: SLF001
        return loaded
