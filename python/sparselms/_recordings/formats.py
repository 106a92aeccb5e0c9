"""Tells a recording's format, and opens it."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from . import (
    channel_choice,
    file_meta,
    matlab,
    numpy_files,
    octave,
    raw,
    sigmf_files,
    sigmf_reading,
    text,
    wav,
)
from .base import Recording

_UHD_NAMES = {"fc64": "cf64", "fc32": "cf32", "sc16": "cs16", "sc8": "cs8"}
FORMATS = (*raw.ENCODINGS, *_UHD_NAMES, "sigmf", "file-meta", "wav", "npy", "npz", "mat", "csv")
_EXTENSIONS = _UHD_NAMES | {
    "cfile": "cf32",
    "c64": "cf32",
    "ci16": "cs16",
    "ci8": "cs8",
    "tsv": "csv",
    "txt": "csv",
}
_MAGIC = {
    b"RIFF": "wav",
    b"RF64": "wav",
    b"\x93NUMPY": "npy",
    b"PK\3\4": "npz",
    b"MATLAB ": "mat",
    **dict.fromkeys(octave.MAGIC, "mat"),
    **dict.fromkeys(file_meta.MAGIC, "file-meta"),
}


def by_extension(path: Path) -> str | None:
    extension = path.suffix.lower()[1:]
    name = "sigmf" if sigmf_files.claims(path) else _EXTENSIONS.get(extension, extension)
    return name if name in FORMATS else None


class Reading(NamedTuple):
    """The options that say how to read a file."""

    format: str | None = None
    variable: str | None = None
    columns: str | None = None
    decimal: str | None = None
    channel: str | None = None

    @property
    def kind(self) -> str | None:
        """The format, by our name for it."""
        return self.format and _UHD_NAMES.get(self.format, self.format)


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Puts the file's name into an error."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except MemoryError as error:
        raise MemoryError(
            f"there is not enough memory to hold {path}; save it in a format that streams, such as "
            "cf32, WAV or .npy"
        ) from error


def by_content(path: Path, reading: Reading) -> str | None:
    """The format of a file that says what it is."""
    if sigmf_files.claims(path) or (not path.exists() and sigmf_files.files(path)[-1].exists()):
        return "sigmf"
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(128)
    if not start:
        raise ValueError("it is empty")
    own = by_extension(path)
    is_table = "csv" in (own, reading.format) and not (
        start.startswith(octave.MAGIC) and (reading.variable or not octave.is_table(path))
    )
    for magic, name in _MAGIC.items():
        if start.startswith(magic) and not (name == "mat" and is_table):
            return name
    if own == "mat" and b"\0" not in start and not reading.format:  # from save -ascii
        return "csv"
    return "csv" if path.suffix.lower() == ".csv" else None


def by_name(path: Path) -> str | None:
    return "file-meta" if file_meta.detached_header(path).is_file() else by_extension(path)


def open_channels(path: Path, reading: Reading, apart: bool = False) -> list[Recording]:
    """``apart`` says that the columns of a table are to be channels, not I and Q."""
    if reading.format not in (None, *FORMATS):
        raise ValueError(f"unknown format {reading.format!r}; choose from {', '.join(FORMATS)}")
    if reading.decimal not in (None, "point", "comma"):
        raise ValueError(f"decimal must be 'point' or 'comma', not {reading.decimal!r}")
    with blaming(path):
        kind = by_content(path, reading) or reading.kind or by_name(path)
        if kind is None:
            raise ValueError(
                f"its extension does not tell its format; give --format: {', '.join(FORMATS)}"
            )
        if kind in raw.ENCODINGS:
            channels = raw.read(path, kind)
        elif kind == "csv":
            apart = apart or reading.channel is not None
            channels = text.read(path, reading.columns, reading.decimal, apart)
        elif kind == "wav":
            channels = wav.read(path, reading.kind)
        elif kind in ("mat", "npz"):
            channels = (matlab.read if kind == "mat" else numpy_files.read_npz)(
                path, reading.variable
            )
        else:
            channels = {
                "sigmf": sigmf_reading.read,
                "file-meta": file_meta.read,
                "npy": numpy_files.read_npy,
            }[kind](path)
    for channel in channels:
        channel.format = kind
    return channels


def one_signal(path: Path, channels: list[Recording], wanted: str | None) -> Recording:
    with blaming(path):
        pairs = channels[0].format in ("wav", "npy", "npz", "mat")
        recording = channel_choice.choose(channels, wanted, pairs)
    return dataclasses.replace(recording, notes=[f"{path}: {note}" for note in recording.notes])


def open_recording(name: str | os.PathLike[str], **options: str | None) -> Recording:
    """``options`` are Reading's. Raises OSError, ValueError or MemoryError with the file's name
    and the cause."""
    path, reading = Path(name), Reading(**options)
    return one_signal(path, open_channels(path, reading), reading.channel)
