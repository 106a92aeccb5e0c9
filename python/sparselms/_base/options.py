"""Reduces what users pass to the few types that the core takes."""

import math
import numbers
import operator
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
if TYPE_CHECKING:
    DType = np.dtype[Any]
else:  # NumPy 1.21 cannot subscript it
    DType = np.dtype

_DTYPES = ("float32", "float64", "complex64", "complex128")
_LISTS = ("taps", "support", "training", "pilots", "preamble", "constellation")


def numeric(name: str, values: ArrayLike) -> Array:
    """``values`` as an array of numbers of any shape."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {type(values).__name__} of {array.dtype}")
    return array


def vector(name: str, values: ArrayLike) -> Array:
    """``values`` as a 1-D array of numbers."""
    array = numeric(name, values)
    if array.ndim != 1:
        raise ValueError(f"{name} must be 1-D, not {array.ndim}-D of shape {array.shape}")
    return array


def samples(name: str, values: ArrayLike, dtype: DType) -> Array:
    """``values`` as a contiguous 1-D array of ``dtype``; never drops an imaginary part."""
    array = vector(name, values)
    if array.dtype.kind == "c" and dtype.kind != "c":
        raise TypeError(f"{name} is complex, but the filter is real ({dtype})")
    with np.errstate(over="ignore"):  # the filter counts what overflows as a bad sample
        return np.require(array, dtype, ["C", "A"])


def rows(name: str, values: ArrayLike, dtype: DType, inputs: int) -> Array:
    """``samples`` with a row for each input. A single input is 1-D."""
    if inputs == 1:
        return samples(name, values, dtype)[None]
    array = numeric(name, values)
    if array.ndim != 2 or len(array) != inputs:
        raise ValueError(
            f"{name} must have the shape ({inputs}, samples) for inputs={inputs}, not {array.shape}"
        )
    return samples(name, array.reshape(-1), dtype).reshape(array.shape)


def count(name: str, value: Any) -> int:
    """``value`` as an integer that the core can take."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if abs(whole := operator.index(value)) >= 2**63:
        raise ValueError(f"{name} is far too large: {value}")
    return whole


def within(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """``value`` as a finite number from ``low`` to ``high``."""
    if not (
        isinstance(value, numbers.Real)
        and low <= float(value) <= high
        and abs(float(value)) < math.inf
    ):
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise ValueError(f"{name} must be a finite number {bounds}, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a finite number above 0, not {value!r}")
    return float(value)


def sample_type(dtype: DTypeLike) -> DType:
    name = np.dtype(dtype).name
    if name not in _DTYPES:
        raise TypeError(f"dtype must be one of {', '.join(_DTYPES)}, not {name}")
    return np.dtype(name)


def plain(options: Mapping[str, Any], num_taps: int | None = None) -> dict[str, Any]:
    """With ``num_taps``, the taps may come in rows of that length."""
    taps = options.get("taps")
    if num_taps and isinstance(taps, np.ndarray | list | tuple) and numeric("taps", taps).ndim == 2:
        if (shape := np.shape(taps))[1] != num_taps:
            raise ValueError(f"taps must be 1-D or have rows of {num_taps}, not the shape {shape}")
        options = {**options, "taps": np.ravel(taps)}
    return {name: _plain(name, value) for name, value in options.items()}


def shaped(taps: Array, num_taps: int, feedback_taps: int | None) -> Array:
    """A row for each input and term, unless there is only one, or there are feedback taps."""
    flat = feedback_taps or len(taps) == num_taps
    return taps if flat else taps.reshape(-1, num_taps)


def natural(settings: Mapping[str, Any], is_complex: bool) -> dict[str, Any]:
    """Settings from the core, whose lists are all flat and complex, as a user gives them."""
    result = dict(settings)
    for name, value in settings.items():
        if not isinstance(value, np.ndarray):
            continue
        if name == "support":
            result[name] = value.real.astype(int)
            continue
        if name == "basis":
            value = value.reshape(math.isqrt(value.size), -1)
        result[name] = value if is_complex else value.real
    return result


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if name == "constellation" and hasattr(value, "points"):  # GNU Radio's
        if value.dimensionality() != 1:
            raise ValueError("constellation must have one complex point for each symbol")
        value = value.points()
    if name == "basis":
        matrix = numeric(name, value)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"basis must be a name or a square matrix, not shape {matrix.shape}")
        if len(matrix) > 1024:  # before a copy is made of it
            raise ValueError(f"a matrix basis works up to 1024 taps, not {len(matrix)}")
        return matrix
    if name not in _LISTS and np.ndim(value) == 0:
        raise TypeError(f"{name} cannot be {value!r}")
    array = vector(name, sorted(value) if isinstance(value, set | frozenset) else value)
    if name == "support" and array.dtype.kind == "b":
        raise TypeError("support must list indices, not booleans; use np.flatnonzero(mask)")
    return array
