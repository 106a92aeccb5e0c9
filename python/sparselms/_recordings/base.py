"""What every format of recording has in common."""

import bisect
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.options import Array, vector


class Encoding(NamedTuple):
    """How samples lie in a binary file."""

    part: str  # NumPy's name for the type of I, Q or a real sample; "<i3" is 24 bits
    is_complex: bool
    zero: float = 0

    @property
    def is_integer(self) -> bool:
        return self.part[1] != "f"

    @property
    def width(self) -> int:
        return int(self.part[2:])

    @property
    def size(self) -> int:
        return self.width * (1 + self.is_complex)

    @property
    def full_scale(self) -> float:
        return 2.0 ** (8 * self.width - 1) if self.is_integer else 1.0

    def decode(self, data: bytes) -> Array:
        if self.width == 3:
            padded = np.zeros((len(data) // 3, 4), np.uint8)
            padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            parts = (padded.view("<i4")[:, 0] >> 8).astype(float)
        else:
            with np.errstate(invalid="ignore"):
                parts = np.frombuffer(data, self.part).astype(float)
        if self.zero:
            parts -= self.zero
        return parts.view(complex) if self.is_complex else parts

    def encode(self, samples: Array) -> tuple[bytes, int]:
        """The bytes, and how many values did not fit."""
        parts = samples.astype(complex).view(float) if self.is_complex else samples
        if not self.is_integer:
            return parts.astype(self.part).tobytes(), 0
        low = 0 if self.part[1] == "u" else -self.full_scale
        rounded = np.rint(parts + self.zero)
        fitted = np.clip(rounded, low, low + 2 * self.full_scale - 1)
        clipped = int(np.count_nonzero(fitted != rounded))
        if self.width == 3:
            return fitted.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes(), clipped
        return fitted.astype(self.part).tobytes(), clipped


@dataclass
class Recording:
    """``read(start, count)`` gives samples as the file counts them: integers are not scaled."""

    files: list[Path]
    length: int
    is_complex: bool
    read: Callable[[int, int], Array]
    encoding: Encoding | None = None
    sample_rate: float | None = None
    notes: list[str] = field(default_factory=list)
    format: str = ""

    def __post_init__(self) -> None:
        if self.length == 0:
            raise ValueError("it holds no samples")
        if self.sample_rate is not None and not 0 < self.sample_rate < math.inf:
            raise ValueError(f"its sample rate is {self.sample_rate}")

    @property
    def full_scale(self) -> float:
        return self.encoding.full_scale if self.encoding else 1.0


def from_segments(
    path: Path,
    encoding: Encoding,
    segments: list[tuple[int, int]],
    sample_rate: float | None = None,
) -> Recording:
    """Streams from stretches of a file, each a first byte and a number of bytes."""
    notes, size, counts = [], path.stat().st_size, []
    for first, claimed in segments:
        if not 0 <= claimed <= size - first:
            raise ValueError(
                f"it is truncated or damaged: its header claims {claimed:,} bytes of samples "
                f"where there are {max(size - first, 0):,}"
            )
        counts.append(claimed // encoding.size)
        if claimed % encoding.size:
            notes = ["it ends in part of a sample, so it is truncated or in another format"]
    starts = [0, *itertools.accumulate(counts)]

    def read(start: int, count: int) -> Array:
        pieces, end = [], start + count
        with path.open("rb") as file:
            while start < end:
                i = bisect.bisect_right(starts, start) - 1
                take = min(end, starts[i + 1]) - start
                file.seek(segments[i][0] + (start - starts[i]) * encoding.size)
                pieces.append(file.read(take * encoding.size))
                if len(pieces[-1]) != take * encoding.size:
                    raise ValueError(f"{path} became shorter while it was being read")
                start += take
        return encoding.decode(b"".join(pieces))

    return Recording([path], starts[-1], encoding.is_complex, read, encoding, sample_rate, notes)


def from_array(
    path: Path, load: Callable[[], Array], sample_rate: float | None = None
) -> Recording:
    """A vector, or I and Q as two columns or rows. ``load`` may map the file anew each time."""
    array = np.atleast_1d(load().squeeze())
    if array.dtype.kind not in "iufc":
        raise ValueError(f"it holds {array.dtype}, not numbers")
    paired = array.ndim == 2 and 2 in array.shape and array.dtype.kind != "c"
    if array.ndim != 1 and not paired:
        raise ValueError(f"its shape is {array.shape}; save one vector, or I and Q as two columns")
    across = paired and array.shape[1] != 2
    kind = complex if paired or array.dtype.kind == "c" else float

    def read(start: int, count: int) -> Array:
        values = np.atleast_1d(load().squeeze())
        part = (values.T if across else values)[start : start + count]
        return (
            np.array(part, float, order="C").view(complex)[:, 0] if paired else np.array(part, kind)
        )

    recording = Recording(
        [path], array.size // (1 + paired), kind is complex, read, None, sample_rate
    )
    if paired:
        recording.notes.append(f"its two {'rows' if across else 'columns'} were read as I and Q")
    return recording


def from_samples(name: str, values: ArrayLike) -> Recording:
    """An array that is in memory. ``name`` is for the errors."""
    samples = vector(name, values)
    if len(samples) == 0:
        raise ValueError(f"{name} holds no samples")
    is_complex = samples.dtype.kind == "c"
    kind = complex if is_complex else float

    def read(start: int, count: int) -> Array:
        return np.array(samples[start : start + count], kind)

    return Recording([], len(samples), is_complex, read, format="npy")
