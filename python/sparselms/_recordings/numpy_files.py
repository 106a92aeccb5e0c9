"""NumPy's .npy and .npz. They stream, and nothing is ever unpickled."""

import contextlib
import functools
import io
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base.options import DType
from . import arrays
from .base import Encoding, Recording, from_segments
from .store import Stretch, whole, zip_member

_LONGEST_HEADER = 1 << 16


def _parse(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, DType]:
    """The shape, whether the order is Fortran's, and the type."""
    with arrays.parsing(".npy"):
        npy = np.lib.format
        short = npy.read_magic(stream) == (1, 0)
        read = npy.read_array_header_1_0 if short else npy.read_array_header_2_0
        shape, fortran, kind = read(stream)
    return shape, fortran, kind


def _channels(file: Stretch) -> list[Recording]:
    start = io.BytesIO(file.read(0, _LONGEST_HEADER))
    shape, fortran, kind = _parse(start)
    if kind.hasobject:
        raise ValueError("it holds Python objects, which are never loaded; save plain numbers")
    if kind.kind not in "iufc":
        raise ValueError(f"it holds {kind}, not numbers")
    size = math.prod(shape) * kind.itemsize
    data = file.part(start.tell(), size)
    if data.size != size or min(shape, default=0) < 0:
        raise ValueError(
            f"it is truncated or damaged: its header claims {size:,} bytes of samples where "
            f"there are {data.size:,}"
        )
    shape, unread = shape or (1,), file.size - start.tell() - size
    axis, channels = arrays.time_axis(shape)
    full_scale, zero = arrays.range_of(kind)
    encoding = Encoding(np.zeros(0, kind).real.dtype.str, kind.kind == "c", zero)
    if math.prod(shape[:axis] if fortran else shape[axis + 1 :]) == channels:
        recordings = from_segments([data], encoding, channels=channels, unread=unread)
    else:
        size //= channels
        rows = (data.part(i * size, size) for i in range(channels))
        recordings = [from_segments([row], encoding, unread=unread)[0] for row in rows]
    for recording in recordings:
        recording.encoding, recording.full_scale = None, full_scale
    return recordings


def read_npy(path: Path) -> list[Recording]:
    return _channels(whole(path))


def read_npz(path: Path, variable: str | None) -> list[Recording]:
    def channels(name: str) -> list[Recording]:
        with arrays.parsing(".npz"):
            member = zip_member(archive, name, path)
        return _channels(member)

    def item(name: str) -> Any:
        with arrays.parsing(".npz"), archive.open(name) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False).item()

    variables, others = {}, []
    with contextlib.ExitStack() as stack:
        with arrays.parsing(".npz"):
            archive = stack.enter_context(zipfile.ZipFile(path))
            for name in archive.namelist():
                if not name.endswith(".npy"):
                    others += [] if name.endswith("/") else [name]
                    continue
                with archive.open(name) as stream:
                    shape, _, kind = _parse(stream)
                if kind.kind in "iufc":
                    variables[name.removesuffix(".npy")] = arrays.Variable(
                        shape, functools.partial(channels, name), functools.partial(item, name)
                    )
                elif kind.kind in "OV":
                    others.append(name.removesuffix(".npy"))
        if not variables:
            raise ValueError("it is a zip archive with no arrays of numbers; unpack or export it")
        return arrays.chosen(arrays.Contents(variables, others), variable)


def npy_header(encoding: Encoding, length: int, sample_rate: float | None) -> bytes:
    header = io.BytesIO()
    kind = f"<c{encoding.size}" if encoding.is_complex else encoding.part
    np.lib.format.write_array_header_1_0(
        header, {"descr": kind, "fortran_order": False, "shape": (length,)}
    )
    return header.getvalue()


@contextlib.contextmanager
def writing_npz(path: Path, name: str, sample_rate: float | None) -> Iterator[IO[bytes]]:
    """Yields the member that is to hold the samples as .npy."""
    with zipfile.ZipFile(path, "w") as archive:
        if sample_rate:
            with archive.open("fs.npy", "w") as member:
                np.lib.format.write_array(member, np.array(sample_rate))
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            yield member
