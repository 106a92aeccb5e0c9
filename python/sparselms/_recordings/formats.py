"""Tells a recording's format, and opens it."""

import os
from pathlib import Path

from . import arrays, file_meta, raw, sigmf_files, text, wav
from .base import Recording

FORMATS = (*raw.ENCODINGS, "sigmf", "file-meta", "wav", "npy", "mat", "csv")
_ALIASES = {
    "cfile": "cf32",
    "fc32": "cf32",
    "c64": "cf32",
    "sc16": "cs16",
    "ci16": "cs16",
    "sc8": "cs8",
    "ci8": "cs8",
    "tsv": "csv",
    "txt": "csv",
}
_MAGIC = {
    b"RIFF": "wav",
    b"RF64": "wav",
    b"\x93NUMPY": "npy",
    b"MATLAB ": "mat",
    file_meta.MAGIC: "file-meta",
}


def by_extension(path: Path) -> str | None:
    extension = path.suffix.lower()[1:]
    name = "sigmf" if sigmf_files.claims(path) else _ALIASES.get(extension, extension)
    return name if name in FORMATS else None


def _format(path: Path, given: str | None) -> str:
    """A file that says what it is, is believed; ``given`` is for the others."""
    if sigmf_files.claims(path) or (not path.exists() and sigmf_files.files(path)[-1].exists()):
        return "sigmf"
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise ValueError("it is empty")
    for magic, name in _MAGIC.items():
        if start.startswith(magic) and not (name == "mat" and by_extension(path) == "csv"):
            return name
    if not given and file_meta.detached_header(path).is_file():
        return "file-meta"
    own = by_extension(path)
    chosen = own if path.suffix.lower() == ".csv" else given or own
    if chosen is None:
        raise ValueError(
            f"its extension does not tell its format; give --format: {', '.join(FORMATS)}"
        )
    return chosen


def open_recording(
    name: str | os.PathLike[str],
    format: str | None = None,
    variable: str | None = None,
    columns: str | None = None,
    decimal: str | None = None,
) -> Recording:
    """Raises OSError or ValueError with the file's name and the cause."""
    path = Path(name)
    if format not in (None, *FORMATS):
        raise ValueError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    if decimal not in (None, "point", "comma"):
        raise ValueError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    try:
        kind = _format(path, format)
        if kind in raw.ENCODINGS:
            recording = raw.read(path, kind)
        elif kind == "csv":
            recording = text.read(path, columns, decimal)
        elif kind == "mat":
            recording = arrays.read_mat(path, variable)
        else:
            recording = {
                "sigmf": sigmf_files.read,
                "file-meta": file_meta.read,
                "wav": wav.read,
                "npy": arrays.read_npy,
            }[kind](path)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    recording.format = kind
    recording.notes = [f"{path}: {note}" for note in recording.notes]
    return recording
