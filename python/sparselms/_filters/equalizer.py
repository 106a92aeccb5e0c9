"""The equalizer for NumPy arrays."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base import options
from .._base.options import Array
from .adaptive import OF_BLOCKS, Adaptive


class Equalizer(Adaptive):
    """Undoes a channel, as the equalizer blocks do and with the same results.

    ``algorithm`` is one of ``sparselms.ALGORITHMS`` or "rls", and ``num_taps`` counts the forward
    taps. ``dtype`` is float32, float64, complex64 or complex128. The settings are the blocks':

    - ``inputs``, ``sps``, ``feedback_taps``, ``decision_delay`` and ``constellation``
    - ``training``, ``pilots``, ``training_offset``, ``after_training``, ``burst_length`` and
      ``reset_on_training``
    - ``track_clock``, ``track_dc``, ``image`` and ``phase_bandwidth``
    - ``realtime``, ``sample_rate``, ``taps``, ``frozen``, and those of the algorithm

    ``status`` has ``state``, ``locked``, ``snr_db``, ``carrier_offset`` and ``clock_ppm``.

    An equalizer may be shared between threads, and releases the GIL while it works. ``copy`` and
    ``pickle`` keep its settings, taps, carrier and symbol timing, but no past samples.
    """

    _rest: Array  # samples of a symbol period that is not yet whole
    _REMADE = (*Adaptive._REMADE, "_has_training", "_sps", "_rest", "_begun")  # noqa: SLF001

    def __init__(
        self, algorithm: str, num_taps: int, dtype: DTypeLike = np.complex64, **settings: Any
    ) -> None:
        _refuse_block_settings(settings)
        training = options.plain({"training": settings.get("training")})["training"]
        self._has_training = isinstance(training, np.ndarray) and training.size > 0
        tagged = {"training_tag": "start"} if self._has_training else {}
        super().__init__("Equalizer", algorithm, num_taps, dtype, settings | tagged)
        self._sps: int = self._fixed["sps"]
        self._forget()

    def __getstate__(self) -> dict[str, Any]:
        with self._stream.lock:
            return super().__getstate__() | {
                "partial_symbol": self._rest.copy(),
                "begun": self._begun,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._remake(state, Equalizer.__init__)
        self._rest, self._begun = state["partial_symbol"], state["begun"]

    def _forget(self) -> None:
        self._rest = np.empty((0, self._fixed["inputs"]), self._dtype)
        self._begun = False

    def process(self, samples: ArrayLike, starts: ArrayLike | None = None) -> tuple[Array, Array]:
        """Returns a soft symbol and its error for every ``sps`` samples; with ``track_clock``,
        for every symbol that was sent.

        Output k estimates symbol k - ``decision_delay``. ``starts`` are the indices in
        ``samples`` at which a training begins. If the first call has no ``starts``, not even an
        empty list, one begins at its first sample. With several ``inputs``, ``samples`` has a row
        for each.

        State carries over from call to call, and the result does not depend on how the stream
        is cut. A NaN or an infinity is skipped, counted and warned of.
        """
        given = options.rows("samples", samples, self._dtype, self._fixed["inputs"]).T
        places = [] if starts is None else _indices(starts, len(given))
        if places and not self._has_training:
            raise ValueError("starts needs training symbols")
        with self._stream.lock:
            if starts is None and self._has_training and not self._begun:
                places = [0]
            self._begun = True
            for place in places:
                self._core.tag(len(self._rest) + place)
            stream = np.ascontiguousarray(np.r_[self._rest, given] if len(self._rest) else given)
            rest = len(stream) - len(stream) % self._sps
            whole, done = stream[:rest], 0
            symbols, errors = self._outputs(rest)
            while len(whole):
                taken, made = self._core.process(whole, symbols[done:], errors[done:])
                whole, done = whole[taken:], done + made
            self._rest = stream[rest:].copy()
            messages = self._core.take_warnings()
        self._warn(messages)
        return symbols[:done], errors[:done]

    def process_packet(self, samples: ArrayLike) -> tuple[Array, Array]:
        """Returns a soft symbol and its error for every symbol of one packet.

        Output k is symbol k, from the first to the last. The training begins ``training_offset``
        samples into the packet, and may lie anywhere in it. The taps carry over from the last
        packet, unless ``reset_on_training`` is set. A packet that is empty, or too short for its
        training, gives a warning.
        """
        given = options.rows("samples", samples, self._dtype, self._fixed["inputs"]).T
        if self._has_training and self._core.settings()["training_offset"] < 0:
            raise ValueError("training_offset must not be negative for a packet")
        with self._stream.lock:
            symbols, errors = self._outputs(len(given))
            count = self._core.process_packet(np.ascontiguousarray(given), symbols, errors)
            self._rest, self._begun = self._rest[:0], True
            messages = self._core.take_warnings()
        self._warn(messages)
        return symbols[:count], errors[:count]

    def _outputs(self, frames: int) -> tuple[Array, Array]:
        room = self._core.most_symbols(frames)
        return np.empty(room, self._dtype), np.empty(room, self._dtype)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as given; ``None`` where the equalizer chooses for itself."""
        return {name: value for name, value in super().settings.items() if name not in OF_BLOCKS}

    def set(self, **settings: Any) -> None:
        """Changes settings: all of them or, if one is refused, none."""
        _refuse_block_settings(settings)
        super().set(**settings)

    def reset(self) -> None:
        """Returns to the taps given at construction, and forgets the stream."""
        with self._stream.lock:
            self._core.reset()
            self._core.restart_stream()
            self._forget()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Equalizer":
        """The equalizer that ``save`` or an equalizer block wrote to ``path``.

        If it had a lock, ``process(samples, starts=[])`` goes on with the same stream.
        """
        return cls._load(path, "equalizer")


def _refuse_block_settings(settings: dict[str, Any]) -> None:
    if found := OF_BLOCKS & settings.keys():
        raise ValueError(
            f"{min(found)} is a setting of the blocks; use process(starts=...), process_packet, "
            "status and save"
        )


def _indices(starts: ArrayLike, count: int) -> list[int]:
    places = [options.count("starts", place) for place in options.vector("starts", starts).tolist()]
    for place in places:
        if not 0 <= place < count:
            raise ValueError(f"starts has {place}, which is outside this call's {count} samples")
    return places
