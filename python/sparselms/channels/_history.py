"""The history file: a channel's taps over time. docs/paths.md describes the format."""

import os
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base import options, output
from .._base.options import Array, DType

_MARK, _VERSION = "sparselms_history_version", 1
_LONGEST_DELAY = 1 << 40


class History(NamedTuple):
    taps: Array  # a row every ``interval`` samples, a column for each delay
    delays: Array
    interval: int
    carrier_offset: float


def write(
    path: Path,
    parts: Iterable[Array],
    rows: int,
    dtype: DType,
    delays: Array,
    interval: int,
    carrier_offset: float,
    sample_rate: float | None,
) -> None:
    """The rows come in parts, and need not all fit in memory."""
    small = {
        _MARK: _VERSION,
        "delays": delays,
        "interval": interval,
        "carrier_offset": carrier_offset,
    }
    small |= {"sample_rate": sample_rate} if sample_rate else {}
    header = {"descr": dtype.str, "fortran_order": False, "shape": (rows, len(delays))}
    with output.replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, value in small.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, np.asarray(value))
        with archive.open("taps.npy", "w", force_zip64=True) as file:
            np.lib.format.write_array_header_1_0(file, header)
            for part in parts:
                file.write(part.astype(dtype).tobytes())


def is_history(path: str | os.PathLike[str], start: bytes) -> bool:
    """Whatever its name. ``start`` is its first bytes, which tell even if it is cut short."""
    if not start.startswith(b"PK"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_MARK}.npy" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return _MARK.encode() in start


def _checked(stored: dict[str, Array]) -> History:
    if missing := {_MARK, *History._fields} - stored.keys():
        raise ValueError(f"it has no {min(missing)}")
    taps, delays = (
        options.numeric("taps", stored["taps"]),
        options.vector("delays", stored["delays"]),
    )
    if taps.ndim != 2 or len(taps) < 2 or taps.shape[1] != len(delays) or not len(delays):
        raise ValueError("taps must have two or more rows, and a column for each of the delays")
    if (
        delays.dtype.kind not in "iu"
        or np.any(delays[1:] <= delays[:-1])
        or np.abs(delays).max() > _LONGEST_DELAY
    ):
        raise ValueError("delays must be whole numbers that rise")
    if not np.isfinite(taps).all():
        raise ValueError("taps contains a NaN or an infinity")
    interval = options.count("interval", stored["interval"].item())
    options.within("interval", interval, 1, 1 << 32)
    offset = options.within("carrier_offset", stored["carrier_offset"].item(), -0.5, 0.5)
    return History(taps, delays.astype(int), interval, offset)


def read(path: str | os.PathLike[str]) -> History:
    try:
        with Path(path).open("rb") as file, np.load(file) as archive:
            if (version := options.count("its version", archive[_MARK].item())) > _VERSION:
                raise ValueError(
                    f"it has version {version}, and this release reads up to version {_VERSION}; "
                    "upgrade sparselms"
                )
            return _checked({name: np.asarray(archive[name]) for name in archive.files})
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, OSError) as error:
        raise ValueError(f"{path} is a history that is damaged or cut short: {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a usable history: {error}") from None
