"""What every format of recording has in common."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.options import Array, vector
from .store import Stretch

MOST_CHANNELS = 256
_LARGEST_READ = 1 << 24  # bytes


class Encoding(NamedTuple):
    """How samples lie in a binary file."""

    part: str  # NumPy's name for the type of I, Q or a real sample; "<i3" is 24 bits
    is_complex: bool
    zero: float = 0
    bits: int = 0  # of an integer that does not fill its type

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
        return 2.0 ** ((self.bits or 8 * self.width) - 1) if self.is_integer else 1.0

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
    """One signal. ``read(start, count)`` gives samples as the file counts them: integers are not
    divided by ``full_scale``. ``name`` is the channel's, and ``encoding`` one to write back in."""

    files: list[Path]
    length: int
    is_complex: bool
    read: Callable[[int, int], Array]
    encoding: Encoding | None = None
    sample_rate: float | None = None
    notes: list[str] = field(default_factory=list)
    format: str = ""
    full_scale: float = 1.0
    name: str = ""

    def __post_init__(self) -> None:
        if self.length == 0:
            raise ValueError("it holds no samples")
        if self.sample_rate is not None and not 0 < self.sample_rate < math.inf:
            raise ValueError(f"its sample rate is {self.sample_rate}")


def from_segments(
    segments: list[Stretch],
    encoding: Encoding,
    sample_rate: float | None = None,
    channels: int = 1,
    notes: Sequence[str] = (),
    unread: int = 0,
) -> list[Recording]:
    """Streams each of the ``channels`` that take turns in the segments. ``unread`` counts the
    file's bytes that are in no segment and in no known header."""
    frame = encoding.size * channels
    starts = [0, *itertools.accumulate(segment.size // frame for segment in segments)]
    if unread := unread + sum(segment.size % frame for segment in segments):
        notes = [
            *notes,
            f"{unread:,} of its bytes were not read, being neither whole samples nor a known "
            "header; it may be truncated, in another format, or several files in one",
        ]

    def read(channel: int, start: int, count: int) -> Array:
        pieces, end = [], start + count
        while start < end:
            i = bisect.bisect_right(starts, start) - 1
            take = min(end, starts[i + 1], start + 1 + _LARGEST_READ // frame) - start
            data = segments[i].read((start - starts[i]) * frame, take * frame)
            if channels > 1:
                data = np.frombuffer(data, f"V{encoding.size}")[channel::channels].tobytes()
            pieces.append(data)
            start += take
        return encoding.decode(b"".join(pieces))

    return [
        Recording(
            [segments[0].store.path],
            starts[-1],
            encoding.is_complex,
            functools.partial(read, channel),
            encoding,
            sample_rate,
            list(notes),
            full_scale=encoding.full_scale,
        )
        for channel in range(channels)
    ]


def gap_note(gaps: list[tuple[int, int]]) -> list[str]:
    """Each gap is the index of the sample that follows it, and how many samples it lacks."""
    if not gaps:
        return []
    at, lost = gaps[0]
    return [
        f"it has {len(gaps):,} gap(s), the first of {lost:,} samples before sample {at:,}. The "
        "pieces were joined, so its timing jumps there"
    ]


def gaps_in_time(
    stamps: Sequence[tuple[int, float]], sample_rate: float, tolerance: float
) -> list[tuple[int, int]]:
    """From the times, in seconds, of some samples. A gap is more than ``tolerance`` samples."""
    lost = [
        (k, (time - earlier) * sample_rate - (k - j))
        for (j, earlier), (k, time) in itertools.pairwise(stamps)
    ]
    return [(k, round(count)) for k, count in lost if count > tolerance]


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
