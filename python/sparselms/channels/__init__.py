"""Test channels: random sparse ones, standard delay profiles, and taps from files."""

import os

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base import options
from .._base.options import Array, DType
from . import _files, _multipath, _profiles

__all__ = ["PROFILES", "load_taps", "misalignment_db", "profile_taps", "random_taps"]

PROFILES: tuple[str, ...] = tuple(_profiles.PROFILES)


def random_taps(
    num_taps: int,
    active: int,
    *,
    values: str = "gaussian",
    basis: str | ArrayLike = "time",
    normalize: bool = True,
    dtype: DTypeLike = np.complex64,
    seed: int | np.random.Generator = 0,
) -> Array:
    """Taps with ``active`` coefficients at random places in ``basis``.

    ``values`` is "gaussian" (unit variance) or "sign" (+1 or -1). With ``normalize`` the
    taps are then scaled to unit energy.
    """
    kind = options.sample_type(dtype)
    rng = np.random.default_rng(seed)
    paths = _multipath.sparse(rng, num_taps, active, values, basis, kind.kind == "c")
    return _cast(
        _multipath.to_taps(_multipath.normalized(paths) if normalize else paths, num_taps), kind
    )


def profile_taps(
    name: str,
    sample_rate: float,
    *,
    delay_spread: float = 100e-9,
    dtype: DTypeLike = np.complex64,
    seed: int | np.random.Generator = 0,
) -> Array:
    """One of ``PROFILES`` at ``sample_rate``, each path at its stated power and a random phase.

    A delay of zero lies at tap 8, which leaves room for the fractional delays' precursors.
    ``delay_spread``, in seconds, scales the TDL profiles.
    """
    kind = options.sample_type(dtype)
    rng = np.random.default_rng(seed)
    paths = _multipath.profile(rng, name, sample_rate, delay_spread, kind.kind == "c")
    return _cast(_multipath.to_taps(paths, _multipath.length(paths)), kind)


def load_taps(path: str | os.PathLike[str]) -> Array:
    """Taps from a saved filter, an estimate's JSON, or any file that ``sparselms estimate`` reads.

    A saved bulk delay becomes leading zeros. Several inputs or terms have a row each. Integers are
    divided by their full scale, and what ``estimate`` would note about the file is a warning.
    """
    found = _files.read(path)
    if not isinstance(found, _files.Taps):
        raise ValueError(
            f"{path} holds taps over time; numpy.load reads them, and the channel model"
        )
    delay = _files.playable(path, found.delay, 0) if found.delay < 0 else found.delay
    return np.pad(found.taps, [(0, 0)] * (found.taps.ndim - 1) + [(delay, 0)])


def misalignment_db(taps: ArrayLike, truth: ArrayLike) -> float:
    """``|taps - truth|^2 / |truth|^2`` in dB. The shorter of the two is padded with zeros."""
    w, h = options.vector("taps", taps), options.vector("truth", truth).astype(complex)
    size = max(len(w), len(h))
    if not h.any():
        raise ValueError("truth is all zeros, so there is nothing to measure against")
    error = np.pad(w, (0, size - len(w))) - np.pad(h, (0, size - len(h)))
    return float(10 * np.log10(max(np.vdot(error, error).real / np.vdot(h, h).real, 1e-300)))


def _cast(taps: Array, dtype: DType) -> Array:
    return (taps if dtype.kind == "c" else taps.real).astype(dtype)
