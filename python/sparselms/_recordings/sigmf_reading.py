"""Reads SigMF recordings, collections and archives.

The ``sigmf`` package is not used here: it takes an archive to hold one recording, reads headers
between captures as samples, and holds compressed data in memory.
"""

import contextlib
import gzip
import hashlib
import itertools
import json
import lzma
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

from .base import MOST_CHANNELS, Encoding, Recording, from_segments, gap_note, gaps_in_time
from .sigmf_files import ARCHIVE, COLLECTION, DATA, META, files
from .store import Stretch, unpacked, whole, zip_member

Opener = Callable[[str], Stretch | None]  # of a file by its name; None if there is none
_LARGEST_CHECKED = 1 << 28  # bytes; a checksum of more would hold up the start
_PIECE = 1 << 20
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7": lzma.open}


def read(path: Path) -> list[Recording]:
    """Every channel of every recording, in order."""
    own = files(path)[-1]
    if not own.exists():
        raise ValueError(f"its metadata, {own}, is missing" if own != path else "it does not exist")
    try:
        with contextlib.ExitStack() as stack:
            names, opener = _archive(path, stack) if ARCHIVE.search(path.name) else _folder(own)
            recordings = [r for stem in _stems(names, opener) for r in _recording(stem, opener)]
    except MemoryError:
        raise
    except Exception as error:  # JSON may hold anything, and each kind of archive has its errors
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error) or repr(error)
        raise ValueError(f"it is not usable SigMF: {cause.splitlines()[0]}") from None
    involved = list(dict.fromkeys([own, *(file for r in recordings for file in r.files)]))
    for recording in recordings:
        recording.files = list(involved)
    return recordings


def _folder(path: Path) -> tuple[list[str], Opener]:
    def opener(name: str) -> Stretch | None:
        return whole(path.parent / name) if (path.parent / name).is_file() else None

    return [path.name], opener


def _archive(path: Path, stack: contextlib.ExitStack) -> tuple[list[str], Opener]:
    file = whole(path)
    if file.read(0, 4) == b"PK\3\4":
        zipped = stack.enter_context(zipfile.ZipFile(path))
        names = {posixpath.normpath(name): name for name in zipped.namelist()}
        return list(names), lambda n: zip_member(zipped, names[n], path) if n in names else None
    if decompress := _COMPRESSED.get(file.read(0, 2)):
        with decompress(path) as stream:
            file = unpacked(stream, path)
    file.store.file.seek(0)
    members = {}
    with tarfile.open(fileobj=file.store.file, mode="r:") as tar:
        for member in tar:
            stream = tar.extractfile(member) if member.issparse() or member.islnk() else None
            if stream or member.isfile():
                members[posixpath.normpath(member.name)] = (
                    unpacked(stream, path) if stream else file.part(member.offset_data, member.size)
                )
    return list(members), members.get


def _json(name: str, opener: Opener) -> tuple[Any, Path]:
    if (file := opener(name)) is None:
        raise ValueError(f"{name} is missing")
    return json.loads(file.read(0, file.size)), file.store.path


def _stems(names: list[str], opener: Opener) -> list[str]:
    """The recordings, in a collection's order if there is one."""
    names = [name for name in names if not posixpath.basename(name).startswith("._")]  # macOS's
    held = {name.removesuffix(META): None for name in names if name.endswith(META)}
    by_name, listed = {posixpath.basename(stem): stem for stem in held}, []
    for name in (name for name in names if name.endswith(COLLECTION)):
        for stream in _json(name, opener)[0]["collection"]["core:streams"]:
            given = (stream["name"] if isinstance(stream, dict) else stream[0]).removesuffix(META)
            stem = posixpath.normpath(posixpath.join(posixpath.dirname(name), given))
            listed.append(stem if stem in held else by_name.get(posixpath.basename(stem), stem))
    if not (listed or held):
        raise ValueError("it holds no recording")
    return list(dict.fromkeys([*listed, *held]))


def _encoding(datatype: Any) -> Encoding:
    found = re.fullmatch(r"([cr])(f(?=32|64)|[iu](?!64))(8|16|32|64)(_[lb]e)?", str(datatype))
    if not found:
        raise ValueError(f"its core:datatype is {datatype!r}")
    kind, letter, bits, order = found.groups()
    order = "|" if bits == "8" else ">" if order == "_be" else "<"
    encoding = Encoding(f"{order}{letter}{int(bits) // 8}", kind == "c")
    return encoding._replace(zero=encoding.full_scale if letter == "u" else 0)


def _count(fields: dict[str, Any], key: str, default: int = 0) -> int:
    value = fields.get(f"core:{key}", default)
    if not isinstance(value, int | float) or value < 0 or value % 1:
        raise ValueError(f"its core:{key} is {value!r}")
    return int(value)


def _check_hash(data: Stretch, stated: str | None) -> None:
    if stated and data.size <= _LARGEST_CHECKED:
        digest = hashlib.sha512()
        for at in range(0, data.size, _PIECE):
            digest.update(data.read(at, _PIECE))
        if digest.hexdigest() != stated.lower():
            raise ValueError("its data does not have the hash that its metadata states")


def _gaps_in_time(captures: list[tuple[int, Any]], rate: float) -> list[tuple[int, int]]:
    """From each capture's first sample and its ``core:datetime``, to its last digit."""
    stamps, digits = [], 0
    for start, text in captures:
        # Python's times end at microseconds, so the fraction of a second is kept apart.
        if found := re.fullmatch(r"(.{19})(?:\.(\d+))?(.*)", str(text)):
            whole, fraction, zone = found.groups("")
            with contextlib.suppress(ValueError):
                time = datetime.fromisoformat(whole + (zone.strip("Zz") or "+00:00"))
                stamps.append((start, time.timestamp(), float(f"0.{fraction}")))
                digits = max(digits, len(fraction))
    times = [(start, seconds - stamps[0][1] + rest) for start, seconds, rest in stamps]
    return gaps_in_time(times, rate, 0.5 + rate * 0.1**digits)


def _recording(stem: str, opener: Opener) -> list[Recording]:
    metadata, metadata_file = _json(stem + META, opener)
    fields, captures = metadata["global"], metadata.get("captures", [])
    encoding, channels = _encoding(fields.get("core:datatype")), _count(fields, "num_channels", 1)
    if not 1 <= channels <= MOST_CHANNELS:
        raise ValueError(f"it has {channels} channels")
    other = fields.get("core:dataset")
    data = opener(posixpath.join(posixpath.dirname(stem), other)) if other else None
    if (data := data or opener(stem + DATA)) is None:
        raise ValueError(f"its data file, {other or stem + DATA}, is missing")
    _check_hash(data, fields.get("core:sha512"))
    data = data.part(0, data.size - _count(fields, "trailing_bytes"))

    starts = [_count(capture, "sample_start") for capture in captures]
    offset = _count(fields, "offset")  # of a recording that was split; not every writer adds it
    offset = offset if min(starts, default=0) >= offset else 0
    frame, at, done = encoding.size * channels, 0, 0
    segments = []
    leads: list[tuple[int, int]] = []  # at a sample, of the original stream over the file
    ordered = sorted(zip(captures, starts, strict=True), key=lambda pair: pair[1])
    for capture, start in ordered:
        if header := _count(capture, "header_bytes"):
            size = (start - offset - done) * frame
            segments.append(data.part(at, size))
            at, done = at + size + header, start - offset
        if not leads or "core:global_index" in capture:
            leads.append((start - offset, _count(capture, "global_index", start) - start))
    segments.append(data.part(at, data.size))

    ends = [
        mark.get("core:sample_start", 0) + mark.get("core:sample_count", 0)
        for mark in [*captures, *metadata.get("annotations", [])]
    ]
    rate = None if (stated := fields.get("core:sample_rate")) is None else float(stated)
    times = [(start - offset, capture.get("core:datetime")) for capture, start in ordered]
    gaps = dict(_gaps_in_time(times, rate or 0))
    gaps |= {k: b - a for (_, a), (k, b) in itertools.pairwise(leads) if a != b}
    notes = gap_note(sorted(gaps.items()))
    if encoding.width > 1 and "_" not in fields["core:datatype"]:
        notes.append("its core:datatype has no byte order, and was read as little-endian")
    if max(ends, default=0) - offset > sum(segment.size // frame for segment in segments):
        notes.append("its data ends before its last capture or annotation, so it may be truncated")
    recordings = from_segments(segments, encoding, rate, channels, notes)
    for number, recording in enumerate(recordings, 1):
        recording.name = posixpath.basename(stem) + (f":{number}" if channels > 1 else "")
        recording.files.append(metadata_file)
    return recordings
