"""The channel model blocks."""

import os
import warnings
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sparselms import _core
from sparselms._base import options
from sparselms._base.options import Array
from sparselms.channels import _files, _measured, _multipath

from . import _blocks
from ._base import Wrapper

# Abrupt changes go round this many draws, or fewer where they would hold over 2^20 numbers.
_DRAWS = 256


def _from_taps(taps: Array, measured: bool) -> list[_multipath.Path]:
    pulses = measured or _measured.looks_measured(taps)
    return _measured.from_pulses(taps) if pulses else _multipath.from_taps(taps)


def _from_file(
    path: str | os.PathLike[str], is_complex: bool
) -> tuple[list[_multipath.Path], int, tuple[Any, ...] | None]:
    """Its paths, its length, and its history if it is one."""
    found = _files.read(path)
    rotates = not isinstance(found, _files.Taps) and found.carrier_offset
    if not is_complex and (rotates or np.any(found.taps.imag)):
        raise ValueError(f"the taps in {path} are complex, but the channel is real")
    if isinstance(found, _files.Taps):
        if found.taps.ndim > 1:
            warnings.warn(f"{path} has several inputs or terms; the first is used", stacklevel=3)
        taps = np.atleast_2d(found.taps)[0].astype(complex)
        taps = np.pad(taps, (_files.playable(path, found.delay, len(taps)), 0))
        return _from_taps(taps, found.measured), len(taps), None
    first, last = map(int, found.delays[[0, -1]])
    start = first - _files.playable(path, first, last - first + 1)
    taps, delays = found.taps.astype(np.complex64), (found.delays - start).tolist()
    return [], last - start + 1, (taps, delays, found.interval, found.carrier_offset, start)


class SparseChannel(Wrapper):
    """A channel with noise, fading and abrupt changes, which publishes its true taps.

    Give one of:

    - ``active``: that many random coefficients of ``num_taps``, with unit energy. ``values`` is
      "gaussian" or "sign", and ``basis`` "time", "dct", "dft" or a unitary matrix.
    - ``profile``: one of ``sparselms.channels.PROFILES``, at ``sample_rate``. ``delay_spread``,
      in seconds, scales the TDL profiles.
    - ``paths``: those of ``sparselms.estimate``, or tuples of delay, power_db, doppler and
      doppler_spread, in samples and cycles a sample. A path with no spread is steady, and rotates.
    - ``taps``, or ``taps_file`` for a history, or what ``sparselms.channels.load_taps`` reads.

    ``snr_db`` adds white Gaussian noise that far below ``input_power`` times the channel's mean
    energy; ``noise_power`` adds more. ``doppler`` makes each path fade, in Hz with a
    ``sample_rate`` and otherwise in cycles a sample. Every ``change_every`` samples the channel
    is drawn anew. The ``taps`` port sends the taps at each change and every ``interval`` samples.
    """

    _complex: ClassVar[bool]

    def __init__(
        self,
        num_taps: int | None = None,
        *,
        active: int | None = None,
        values: str = "gaussian",
        basis: str | ArrayLike = "time",
        profile: str | None = None,
        delay_spread: float = 100e-9,
        taps: ArrayLike | None = None,
        taps_file: str | os.PathLike[str] | None = None,
        sample_rate: float | None = None,
        snr_db: float | None = None,
        input_power: float = 1.0,
        noise_power: float = 0.0,
        doppler: float = 0.0,
        change_every: int = 0,
        seed: int = 0,
        interval: int = 8192,
        paths: Iterable[Any] | None = None,
    ) -> None:
        if sum(source is not None for source in (active, profile, paths, taps, taps_file)) != 1:
            raise ValueError("give exactly one of active, profile, paths, taps and taps_file")
        whole = {"change_every": change_every, "seed": seed, "interval": interval}
        for name, value in whole.items():
            whole[name] = options.count(name, value)
            options.within(name, value, 0)
        rng = np.random.default_rng(whole["seed"])

        def draw() -> list[_multipath.Path]:
            if profile is not None:
                rate = sample_rate or 0
                return _multipath.profile(rng, profile, rate, delay_spread, self._complex)
            if num_taps is None or active is None:
                raise ValueError("active needs num_taps")
            return _multipath.normalized(
                _multipath.sparse(rng, num_taps, active, values, basis, self._complex)
            )

        history = None
        if taps_file is not None:
            own, least, history = _from_file(taps_file, self._complex)
            draws = [own]
        elif taps is not None:
            given = options.vector("taps", taps).astype(complex)
            draws, least = [_from_taps(given, measured=False)], len(given)
        elif paths is not None:
            draws = [_measured.from_list(paths)]
            least = _multipath.length(draws[0])
        else:
            draws = [draw()]
            size = sum(len(path.taps) + 16 for path in draws[0])
            draws += [draw() for _ in range(min(_DRAWS - 1, max(1, (1 << 20) // size)))]
            least = _multipath.length(draws[0])
        length = least if num_taps is None else options.count("num_taps", num_taps)
        options.within("num_taps", length, max(least, 1), _core.MAX_TAPS)
        super().__init__(length, draws, history, *whole.values())

        self._rate = 1.0 if sample_rate is None else options.positive("sample_rate", sample_rate)
        self._levels: dict[str, Any] = {}
        self.set(snr_db=snr_db, input_power=input_power, noise_power=noise_power, doppler=doppler)

    def taps(self) -> Array:
        """The true taps at this moment, in FIR order."""
        taps: Array = self._taps()
        return taps

    def change(self) -> None:
        """Draws the channel anew at once."""
        self._change()

    def set(self, **settings: Any) -> None:
        """Changes ``taps``, ``snr_db``, ``input_power``, ``noise_power`` or ``doppler``."""
        taps = settings.pop("taps", None)
        for name in settings.keys() - {"snr_db", "input_power", "noise_power", "doppler"}:
            raise ValueError(f"{name} cannot change after construction")
        levels = self._levels | settings
        doppler = options.within("doppler", levels["doppler"], 0, 0.05 * self._rate)
        absolute = options.within("noise_power", levels["noise_power"], 0, 1e30)
        relative = options.within("input_power", levels["input_power"], 0, 1e15)
        snr_db = levels["snr_db"]
        relative *= (
            0 if snr_db is None else 10 ** -(options.within("snr_db", snr_db, -150, 300) / 10)
        )
        if taps is not None:
            self._set_taps(options.vector("taps", taps).astype(complex))
        self._set_noise(absolute, relative)
        self._set_doppler(min(doppler / self._rate, 0.05))
        self._levels = levels

    def set_taps(self, taps: ArrayLike) -> None:
        self.set(taps=taps)

    def set_snr_db(self, snr_db: float | None) -> None:
        self.set(snr_db=snr_db)

    def set_noise_power(self, noise_power: float) -> None:
        self.set(noise_power=noise_power)

    def set_doppler(self, doppler: float) -> None:
        self.set(doppler=doppler)


class sparse_channel_ff(SparseChannel, _blocks.sparse_channel_ff):
    __doc__ = SparseChannel.__doc__
    _complex = False


class sparse_channel_cc(SparseChannel, _blocks.sparse_channel_cc):
    __doc__ = SparseChannel.__doc__
    _complex = True
