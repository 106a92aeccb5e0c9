"""MATLAB's files: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import functools
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from .._base.options import Array
from . import arrays, octave
from .base import Recording

_PROBE = 1024  # values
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


def _variables(path: Path) -> arrays.Contents:
    def load(**options: Any) -> dict[str, Any]:
        with arrays.parsing("MATLAB"):
            return dict(scipy.io.loadmat(path, appendmat=False, **options))

    def channels(name: str, array: Array) -> list[Recording]:
        # MATLAB stores doubles that are whole as integers, so only the class tells the scale.
        start, declared = array.ravel("K")[:_PROBE], np.dtype(float)
        if np.all(start == np.round(start)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # it drops the imaginary parts
                declared = load(variable_names=[name], mat_dtype=True)[name].dtype
        return arrays.from_array(path, array, declared)

    contents = arrays.Contents({}, [])
    for name, array in load().items():
        kind = array.dtype.kind if isinstance(array, np.ndarray) else "O"
        if name.startswith("__") or kind == "U":
            continue
        if kind in "iufc":
            opener = functools.partial(channels, name, array)
            contents.variables[name] = arrays.Variable(array.shape, opener, array.item)
        else:
            contents.others.append(name)
    return contents


def _hdf5_variables(path: Path) -> arrays.Contents:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "MATLAB's version 7.3 needs h5py: pip install h5py, or save the file with -v7"
        ) from None

    def item(array: Any) -> Any:
        return (array["real"] if array.dtype.names else array[()]).item()

    variables, others = {}, []
    with arrays.parsing("MATLAB"):
        for name, array in h5py.File(path, "r").items():  # its arrays keep it open
            if name.startswith("#") or array.attrs.get("MATLAB_empty", 0):
                continue
            if not isinstance(array, h5py.Dataset):
                others.append(name)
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
            elif kind not in ("char", "logical"):
                others.append(name)
    return arrays.Contents(variables, others)


def write(path: Path, name: str, samples: Array, sample_rate: float | None) -> None:
    rate = {"fs": sample_rate} if sample_rate else {}
    scipy.io.savemat(path, {name: samples, **rate}, appendmat=False, oned_as="column")
