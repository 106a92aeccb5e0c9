"""The estimator, equalizer and adaptive-algorithm classes, made from the table of algorithms."""

import os
import weakref
from typing import Any, ClassVar

from sparselms._base import options
from sparselms._base.options import Array
from sparselms._filters import catalog
from sparselms._filters.filter import paths_of

from . import _blocks
from ._base import Wrapper


class Tunable(Wrapper):
    _algorithm: ClassVar[str]
    _complex: ClassVar[bool]
    _num_taps: int | None = None

    def set(self, **settings: Any) -> None:
        """Changes settings, from any thread: all of them or, if one is refused, none."""
        self._set(options.plain(settings, self._num_taps))

    def settings(self) -> dict[str, Any]:
        """The settings as given; ``None`` where the filter chooses for itself."""
        return options.natural(self._settings(), self._complex)


class FilterBlock(Tunable):
    def __init__(self, num_taps: int, **settings: Any) -> None:
        length = options.count("num_taps", num_taps)
        super().__init__(self._algorithm, length, options.plain(settings, length))
        self._num_taps = length
        self._feedback_taps = self._settings().get("feedback_taps")

    def taps(self) -> Array:
        """The taps in FIR order. An equalizer's feedback taps follow its forward taps.
        Several inputs or terms have a row each."""
        return options.shaped(self._taps(), self._num_taps or 1, self._feedback_taps)

    def status(self) -> dict[str, Any]:
        """What the ``status`` port would send now."""
        return dict(self._status())

    def reset(self) -> None:
        """Returns to the taps given at construction, and forgets the stream."""
        self._reset()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the taps and settings to a JSON file, which is replaced in one step."""
        self._save(os.fspath(path))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Takes the taps, and the settings that can change while running, from a file."""
        self._load(os.fspath(path))


class EstimatorBlock(FilterBlock):
    def __init__(self, num_taps: int, **settings: Any) -> None:
        super().__init__(num_taps, **settings)
        ESTIMATORS.add(self)

    def paths(self) -> list[dict[str, float]]:
        """The paths in its last samples, as for ``sparselms.Filter.paths``. The flowgraph goes on
        while they are measured."""
        return paths_of(self._recent(), self._num_taps or 1, self._settings()["inputs"])


#: Those that exist, among which a channel view finds the one that it shows.
ESTIMATORS: "weakref.WeakSet[EstimatorBlock]" = weakref.WeakSet()


class AdaptiveAlgorithm(Tunable):
    def __init__(self, constellation: Any, **settings: Any) -> None:
        if not hasattr(constellation, "points"):
            raise TypeError(f"constellation must be a digital.constellation, not {constellation!r}")
        super().__init__(self._algorithm, constellation, options.plain(settings))


def _accessors(parameter: catalog.Parameter) -> dict[str, Any]:
    def getter(self: Tunable) -> Any:
        return self.settings()[parameter.name]

    def setter(self: Tunable, value: Any) -> None:
        self.set(**{parameter.name: value})

    getter.__doc__ = setter.__doc__ = parameter.help
    accessors = {f"set_{parameter.name}": setter}
    return accessors if parameter.name == "taps" else {**accessors, parameter.name: getter}


def _make(member: catalog.Member) -> type:
    bases: tuple[type, Any]
    if member.structure == "updater":
        bases = (AdaptiveAlgorithm, _blocks.adaptive_algorithm)
    else:
        own = EstimatorBlock if member.structure == "estimator" else FilterBlock
        bases = (own, getattr(_blocks, member.name.removeprefix(f"{member.algorithm}_")))
    body = {
        "__doc__": catalog.describe(member.algorithm, member.structure, member.is_complex),
        "__module__": __package__,
        "_algorithm": member.algorithm,
        "_complex": member.is_complex,
    }
    for parameter in member.parameters().values():
        if parameter.live:
            body.update(_accessors(parameter))
    made: type = type(bases[1])(member.name, bases, body)
    return made


CLASSES = {member.name: _make(member) for member in catalog.members()}
