"""Writes a signal that has a recording's length and units, piece by piece."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from .._base.options import Array
from .._base.output import replacing
from . import file_meta, matlab, numpy_files, raw, sigmf_files, wav
from .base import Encoding, Recording
from .formats import by_extension

_HEADERS = {
    "wav": wav.header,
    "file-meta": file_meta.header,
    "npy": numpy_files.npy_header,
    "npz": numpy_files.npy_header,
}
_PROBE = 1 << 16  # samples


def _holds_counts(recording: Recording) -> bool:
    """Whether a file with no full scale holds a converter's counts, as CSV and .mat often do."""
    count = min(recording.length, _PROBE)
    starts = {0, (recording.length - count) // 2, recording.length - count}
    parts = np.concatenate([recording.read(start, count).view(float) for start in starts])
    parts = parts[np.isfinite(parts)]
    return bool(np.all(parts == np.rint(parts)) and np.any(np.abs(parts) > 1))


class Writer:
    """The format follows the extension; with an unknown one it is that of ``like``. So is the
    value that an integer format's full scale stands for, unless that is given. ``name`` is the
    array's in a .mat or .npz file."""

    def __init__(
        self,
        path: Path,
        like: Recording,
        is_complex: bool,
        sample_rate: float | None,
        full_scale: float | None = None,
        name: str = "residual",
    ) -> None:
        self.path, self.clipped, self._name = path, 0, name
        self._format, self._rate = by_extension(path) or like.format, sample_rate
        self.files = sigmf_files.files(path) if self._format == "sigmf" else [path]
        self._encoding = self._choose_encoding(like, is_complex)
        # Integers and WAV have a full scale; other formats take the numbers as they are.
        scaled = self._encoding.is_integer or self._format == "wav"
        self._scale = self._encoding.full_scale / (full_scale or like.full_scale) if scaled else 1
        if (
            self._encoding.is_integer
            and not full_scale
            and like.full_scale == 1
            and _holds_counts(like)
        ):
            self._scale = 1
        if self._format == "sigmf":
            sigmf_files.check_writable(path)
        make = _HEADERS.get(self._format)
        self._header = make(self._encoding, like.length, sample_rate) if make else b""
        if self._format == "mat" and like.length * (16 if is_complex else 8) >= 1 << 31:  # doubles
            raise ValueError(f"cannot write {path}: a .mat file holds under 2 GB; use .npy")

    def _choose_encoding(self, like: Recording, is_complex: bool) -> Encoding:
        if self._format in raw.ENCODINGS:
            if is_complex and not raw.ENCODINGS[self._format].is_complex:
                raise ValueError(
                    f"cannot write {self.path}: the output is complex, and {self._format} is real"
                )
            return raw.ENCODINGS[self._format]
        # A WAV file that stated no type may have been read as one that WAV does not have.
        foreign = self._format == "wav" and like.encoding and not wav.holds(like.encoding)
        if like.encoding and self._format == like.format and not foreign:
            return like.encoding._replace(is_complex=is_complex)
        return Encoding("<f4", is_complex)

    @contextlib.contextmanager
    def open(self) -> Iterator[Callable[[Array], object]]:
        """Yields a function that takes the next samples."""
        sigmf = self._format == "sigmf"
        with (
            sigmf_files.writing(self.path, self._encoding, self._rate)
            if sigmf
            else replacing(self.path) as scratch
        ):
            if self._format == "mat":
                pieces: list[Array] = []
                yield pieces.append
                matlab.write(scratch, self._name, np.concatenate(pieces), self._rate)
                return
            with (
                numpy_files.writing_npz(scratch, self._name, self._rate)
                if self._format == "npz"
                else scratch.open("wb")
            ) as file:
                file.write(
                    b"I,Q\n"
                    if self._format == "csv" and self._encoding.is_complex
                    else self._header
                )
                yield lambda samples: file.write(self._encode(samples))

    def _encode(self, samples: Array) -> bytes:
        if self._format == "csv":
            layout = "{0.real:.9g},{0.imag:.9g}\n" if self._encoding.is_complex else "{:.9g}\n"
            return "".join(map(layout.format, samples.tolist())).encode()
        data, clipped = self._encoding.encode(samples * self._scale)
        self.clipped += clipped
        return data
