"""MATLAB's files: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import functools
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from .._base.options import Array
from . import arrays, octave
from .base import Recording

_NUMERIC = re.compile(r"double|single|u?int(8|16|32|64)")


def read(path: Path, variable: str | None) -> list[Recording]:
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith(octave.MAGIC):
        return arrays.chosen(octave.variables(path), variable)
    if start.startswith((b"Octave-1-", b"\x89HDF")):
        raise ValueError("it is in one of Octave's binary formats; save it with -v7 or -text")
    is_hdf5 = start.startswith(b"MATLAB 7.3") or start[124:] in (b"\0\2IM", b"\2\0MI")
    return arrays.chosen(_hdf5_variables(path) if is_hdf5 else _variables(path), variable)


def _variables(path: Path) -> dict[str, arrays.Variable]:
    def load(name: str) -> Any:
        with arrays.parsing("MATLAB"):
            array = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
            return np.asarray(array, array.dtype)  # SciPy gives text for what it cannot read

    def variable(name: str, shape: tuple[int, ...], kind: str) -> arrays.Variable:
        # MATLAB stores doubles that are whole as integers, so only the class tells the scale.
        declared = np.dtype("double" if kind == "logical" else kind)
        return arrays.Variable(
            shape, lambda: arrays.from_array(path, load(name), declared), lambda: load(name).item()
        )

    with arrays.parsing("MATLAB"):
        listed = scipy.io.whosmat(path, appendmat=False)
    return {
        name: variable(name, shape, kind)
        for name, shape, kind in listed
        if _NUMERIC.fullmatch(kind) or kind == "logical"
    }


def _hdf5_variables(path: Path) -> dict[str, arrays.Variable]:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "MATLAB's version 7.3 needs h5py: pip install h5py, or save the file with -v7"
        ) from None

    def item(array: Any) -> Any:
        return (array["real"] if array.dtype.names else array[()]).item()

    variables = {}
    with arrays.parsing("MATLAB"):
        for name, array in h5py.File(path, "r").items():  # its arrays keep it open
            if not isinstance(array, h5py.Dataset) or array.attrs.get("MATLAB_empty", 0):
                continue
            part = array.dtype["real"] if array.dtype.names == ("real", "imag") else array.dtype
            kind = array.attrs.get("MATLAB_class", "double")
            kind = kind.decode() if isinstance(kind, bytes) else kind
            if part.kind in "iufc" and _NUMERIC.fullmatch(kind):
                variables[name] = arrays.Variable(
                    array.shape,
                    functools.partial(arrays.from_array, path, array, part, transposed=True),
                    functools.partial(item, array),
                )
    return variables


def write(path: Path, name: str, samples: Array, sample_rate: float | None) -> None:
    rate = {"fs": sample_rate} if sample_rate else {}
    scipy.io.savemat(path, {name: samples, **rate}, appendmat=False, oned_as="column")
