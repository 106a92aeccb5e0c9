"""NumPy's and MATLAB's files."""

import io
from pathlib import Path

import numpy as np
import scipy.io

from .._base.options import Array
from .base import Encoding, Recording, from_array

_RATE_NAMES = ("fs", "sample_rate", "samp_rate", "samplerate")


def read_npy(path: Path) -> Recording:
    def load() -> Array:
        return np.asarray(np.lib.format.open_memmap(path, mode="r"))  # never unpickles

    try:
        load()
    except Exception as error:  # NumPy evaluates the header's text, which can fail in many ways
        if "object" in str(error):
            raise ValueError(
                "it holds Python objects, which are never loaded; save plain numbers"
            ) from None
        raise ValueError(f"it is truncated, damaged or no .npy file ({error})") from None
    return from_array(path, load)


def npy_header(encoding: Encoding, length: int, sample_rate: float | None) -> bytes:
    header = io.BytesIO()
    kind = f"<c{encoding.size}" if encoding.is_complex else encoding.part
    np.lib.format.write_array_header_1_0(
        header, {"descr": kind, "fortran_order": False, "shape": (length,)}
    )
    return header.getvalue()


def read_mat(path: Path, variable: str | None) -> Recording:
    try:
        contents = scipy.io.loadmat(path, appendmat=False)
    except NotImplementedError:
        raise ValueError("it is MATLAB's version 7.3; save it with -v7") from None
    except Exception as error:  # SciPy passes on whatever its parser meets
        raise ValueError(f"it is truncated, damaged or no MATLAB file ({error})") from None
    numeric = {
        n: v for n, v in contents.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iufc"
    }
    vectors = [name for name, value in numeric.items() if value.size > 1]
    if variable is None and len(vectors) == 1:
        variable = vectors[0]
    if variable not in numeric:
        problem = f"it has no array {variable!r}" if variable else "name an array with --variable"
        raise ValueError(
            f"{problem}; it holds {', '.join(vectors) or 'none outside structs and cells'}"
        )
    rates = [
        float(v.real.item()) for n, v in numeric.items() if n.lower() in _RATE_NAMES and v.size == 1
    ]
    return from_array(path, lambda: numeric[variable], rates[0] if rates else None)


def write_mat(path: Path, name: str, samples: Array, sample_rate: float | None) -> None:
    rate = {"fs": sample_rate} if sample_rate else {}
    scipy.io.savemat(path, {name: samples, **rate}, appendmat=False, oned_as="column")
