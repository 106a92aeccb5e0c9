"""Channels as lists of paths: stretches of taps that fade together."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import options
from .._base.options import Array
from . import _profiles

# Taps on each side of a path that its fractional delay reaches. The Kaiser window keeps the
# response within 0.3% up to three quarters of the Nyquist frequency.
LEAD = 8
_KAISER_BETA = 6.0


class Path(NamedTuple):
    first: int
    taps: Array
    fades: bool = True
    shift: float = 0.0  # if it does not: its Doppler shift, as a share of the largest
    doppler: float = 0.0  # its own shift, and the RMS spread around that, in cycles a sample
    spread: float = 0.0


def to_taps(paths: list[Path], num_taps: int) -> Array:
    taps = np.zeros(num_taps, complex)
    for path in paths:
        taps[path.first : path.first + len(path.taps)] += path.taps
    return taps


def from_taps(taps: Array) -> list[Path]:
    return [Path(int(i), taps[i : i + 1]) for i in np.flatnonzero(taps)]


@lru_cache(1024)  # each draw of a profile has the same ones
def pulse(fraction: float) -> Array:
    """The taps of a delay of ``LEAD`` samples and this fraction of one."""
    offsets = np.arange(2 * LEAD + 1) - LEAD - fraction
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / (LEAD + 1)) ** 2))
    taps = np.asarray(np.sinc(offsets) * window / np.i0(_KAISER_BETA) if fraction else offsets == 0)
    taps.flags.writeable = False
    return taps


def draw_coefficients(
    rng: np.random.Generator, count: int, num_taps: int, active: int, values: str, is_complex: bool
) -> tuple[Array, Array]:
    """``count`` rows of ``active`` places, and of their values, which have unit variance."""
    options.within("num_taps", options.count("num_taps", num_taps), 1, _core.MAX_TAPS)
    options.within("active", options.count("active", active), 1, num_taps)
    if values not in ("gaussian", "sign"):
        raise ValueError(f"values must be 'gaussian' or 'sign', not {values!r}")
    shape = (count, int(active))
    gains: Array
    if values == "sign":
        gains = rng.integers(2, size=shape) * 2.0 - 1
    elif is_complex:
        gains = rng.normal(scale=math.sqrt(0.5), size=(*shape, 2)).view(complex)[..., 0]
    else:
        gains = rng.normal(size=shape)
    places = rng.permuted(np.tile(np.arange(int(num_taps)), (count, 1)), axis=1)
    return places[:, : shape[1]], gains


def sparse(
    rng: np.random.Generator, num_taps: int, active: int, values: str, basis: Any, is_complex: bool
) -> list[Path]:
    """``active`` random coefficients of unit variance, each a path."""
    (places,), (gains,) = draw_coefficients(rng, 1, num_taps, active, values, is_complex)
    if isinstance(basis, str) and basis == "time":
        return [Path(int(i), gains[k : k + 1]) for k, i in enumerate(places)]
    if active * num_taps > 1 << 24:
        raise ValueError("active * num_taps must be at most 2^24 outside the time basis")
    rows = basis_rows(basis, int(num_taps), places, is_complex)
    return [Path(0, gain * row.conj()) for gain, row in zip(gains, rows, strict=True)]


def basis_rows(basis: Any, size: int, rows: Array, is_complex: bool) -> Array:
    n, m = np.arange(size), rows[:, None]
    if not isinstance(basis, str):
        make = _core.Estimator_complex128 if is_complex else _core.Estimator_float64
        make("lms", size, options.plain({"basis": basis}))  # checks the matrix
        return np.asarray(np.asarray(basis)[rows])
    if basis == "time":
        return np.asarray(m == n, float)
    if basis == "dct":
        return np.asarray(np.sqrt((1 + (m > 0)) / size) * np.cos(np.pi * m * (n + 0.5) / size))
    if basis != "dft":
        raise ValueError(f"basis must be time, dct, dft or a unitary matrix, not {basis!r}")
    if not is_complex:
        raise ValueError("taps that are sparse in the dft basis are complex; use a complex type")
    return np.asarray(np.exp(-2j * np.pi * (m * n % size) / size) / math.sqrt(size))


def coefficients(taps: Array, basis: Any) -> Array:
    if isinstance(basis, str) and basis == "time":
        return taps
    return np.asarray(basis_rows(basis, len(taps), np.arange(len(taps)), True) @ taps)


def profile(
    rng: np.random.Generator, name: str, sample_rate: float, delay_spread: float, is_complex: bool
) -> list[Path]:
    """A profile's paths at their stated powers, which sum to 1, with random phases."""
    table = _profiles.find(name)
    options.positive("sample_rate", sample_rate)
    options.positive("delay_spread", delay_spread)
    unit = delay_spread if table.unit == "delay_spread" else table.unit
    delays = np.array(table.delays) * unit * sample_rate
    if delays.max() + 2 * LEAD >= _core.MAX_TAPS:
        raise ValueError(f"{name} at {sample_rate:g} S/s needs more than {_core.MAX_TAPS} taps")
    powers = 10 ** (np.array(table.powers_db) / 10)
    cycles = rng.random(len(delays))
    phases = np.exp(2j * np.pi * cycles) if is_complex else np.where(cycles < 0.5, 1.0, -1.0)
    gains = np.sqrt(powers / powers.sum()) * phases
    paths = []
    for i, delay in enumerate(np.round(delays, 9)):
        path = Path(int(delay), gains[i] * pulse(delay % 1))
        if table.line_of_sight and i == 0:
            path = path._replace(fades=False, shift=_profiles.LINE_OF_SIGHT_SHIFT)
        paths.append(path)
    return paths


def length(paths: list[Path]) -> int:
    return max(path.first + len(path.taps) for path in paths)


def normalized(paths: list[Path]) -> list[Path]:
    """Orthogonal paths, scaled to unit energy."""
    norm = math.sqrt(sum(np.vdot(path.taps, path.taps).real for path in paths))
    return [path._replace(taps=path.taps / norm) for path in paths]
