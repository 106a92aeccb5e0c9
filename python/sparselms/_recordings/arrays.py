"""What the files of NumPy, MATLAB and Octave share: arrays by name, with a channel in each column
or row."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.options import Array, DType
from .base import MOST_CHANNELS, Recording
from .channel_choice import listed

_RATE_NAMES = ("fs", "sample_rate", "samp_rate", "samplerate")


class Variable(NamedTuple):
    """An array of numbers that has not been read yet."""

    shape: tuple[int, ...]
    open: Callable[[], list[Recording]]
    item: Callable[[], Any]  # of a scalar


class Contents(NamedTuple):
    variables: dict[str, Variable]
    others: list[str]  # structs, cells and the like, in which the samples might be


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """For another library's parser, which passes on whatever it meets."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"it is truncated, damaged or no {kind} file ({error})") from None


def time_axis(shape: Sequence[int]) -> tuple[int, int]:
    """Which axis runs in time, and how many channels there are."""
    long = [i for i, size in enumerate(shape) if size != 1] or [0]
    if 0 in shape:
        raise ValueError("it holds no samples")
    if len(long) > 2 or (len(long) == 2 and min(shape[i] for i in long) > MOST_CHANNELS):
        raise ValueError(
            f"its shape is {tuple(shape)}; save one vector, or a column for each channel"
        )
    axis = max(long, key=lambda i: shape[i])
    return axis, math.prod(shape) // shape[axis]


def range_of(kind: DType) -> tuple[float, float]:
    """A type's full scale and zero. No converter has 64 bits, so those are plain numbers."""
    if kind.kind not in "iu" or kind.itemsize > 4:
        return 1.0, 0.0
    full_scale = 2.0 ** (8 * kind.itemsize - 1)
    return full_scale, full_scale if kind.kind == "u" else 0.0


def from_array(
    path: Path, array: Any, declared: DType | None = None, transposed: bool = False
) -> list[Recording]:
    """``array`` can be sliced as NumPy's are. It may be stored in another type than ``declared``,
    or with its axes in reverse."""
    shape = array.shape[::-1] if transposed else array.shape
    axis, channels = time_axis(shape)
    full_scale, zero = range_of(declared or array.dtype)
    is_complex = array.dtype.kind in "cV"

    def read(channel: int, start: int, count: int) -> Array:
        index = [
            slice(start, start + count) if i == axis else min(channel, size - 1)
            for i, size in enumerate(shape)
        ]
        part = array[tuple(index[::-1] if transposed else index)]
        if part.dtype.names:
            samples = (
                np.column_stack([part["real"], part["imag"]]).astype(float).view(complex)[:, 0]
            )
        else:
            samples = np.array(part, complex if is_complex else float)
        samples.view(float)[:] -= zero
        return samples

    return [
        Recording(
            [path], shape[axis], is_complex, functools.partial(read, i), full_scale=full_scale
        )
        for i in range(channels)
    ]


def chosen(contents: Contents, name: str | None) -> list[Recording]:
    """The array that is named, or the only one; at the rate that a scalar beside it gives."""
    variables, others = contents
    sizes = {each: math.prod(variable.shape) for each, variable in variables.items()}
    vectors = [each for each, size in sizes.items() if size > 1]
    notes = []
    if name is None and len(vectors) == 1:
        name = vectors[0]
        if others:
            notes.append(f"{name} was read, but not {listed(others)}: only plain arrays are opened")
    if name not in variables:
        problem = f"it has no array {name!r}" if name else "name an array with --variable"
        raise ValueError(
            f"{problem}; it holds {', '.join(vectors) or 'none outside structs and cells'}"
        )
    stated = [each for each in variables if each.lower() in _RATE_NAMES and sizes[each] == 1]
    rate = float(variables[stated[0]].item().real) if stated else None
    return [
        dataclasses.replace(recording, sample_rate=rate, notes=recording.notes + notes)
        for recording in variables[name].open()
    ]
