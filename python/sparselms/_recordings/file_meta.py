"""GNU Radio's File Meta Sink format, with inline or detached headers.

A header is a serialized PMT dict of 149 bytes. It is parsed here so that no GNU Radio is needed.
"""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .base import MOST_CHANNELS, Encoding, Recording, from_segments, gap_note
from .store import Stretch, whole

# A dict, a pair, and a symbol as its key. Up to GNU Radio 3.8.2 a dict was a list of plain pairs.
MAGIC = (b"\x09\x07\x02\x00", b"\x07\x07\x02\x00\x04strt", b"\x07\x07\x02\x00\x05bytes")
_LENGTH = 149
_INT32, _DOUBLE, _UINT64 = b"\x03", b"\x04", b"\x0b"
_FIELDS = {
    "strt": (_UINT64, ">Q"),
    "bytes": (_UINT64, ">Q"),
    "type": (_INT32, ">i"),
    "size": (_INT32, ">i"),
    "rx_rate": (_DOUBLE, ">d"),
}
PARTS = {0: "|i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}


def detached_header(path: Path) -> Path:
    return path.with_name(path.name + ".hdr")


def _begins_header(file: Stretch, at: int) -> bool:
    return file.read(at, _LENGTH).startswith(MAGIC)


def _key(name: str) -> bytes:
    return b"\x07\x02" + struct.pack(">H", len(name)) + name.encode()


def _parse(header: bytes) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    try:
        fields["cplx"] = header[header.index(_key("cplx")) + len(_key("cplx"))] == 0
        for name, (tag, layout) in _FIELDS.items():
            at = header.index(_key(name) + tag) + len(_key(name) + tag)
            (fields[name],) = struct.unpack_from(layout, header, at)
        at = header.index(_key("rx_time")) + len(_key("rx_time"))
        fields["time"] = struct.unpack_from(">6xQxd", header, at)  # whole seconds, and the rest
    except (ValueError, IndexError, struct.error):
        raise ValueError("a file-meta header is truncated or damaged") from None
    if not _LENGTH <= fields["strt"] < 1 << 32 or fields["type"] not in PARTS:
        raise ValueError("a file-meta header is damaged")
    return fields


def _headers(source: Stretch, inline: bool) -> Iterator[tuple[dict[str, Any], int]]:
    """Each with the first byte of its samples. The sink writes a header with a length of 0, and
    fills that in when the segment ends, so a sink that was killed leaves samples after it."""
    at, data = 0, 0
    while at == 0 or source.size - at >= _LENGTH:
        fields = _parse(source.read(at, _LENGTH))
        at += fields["strt"]
        yield fields, at if inline else data
        data += fields["bytes"]
        at += fields["bytes"] if inline else 0
        if inline and not fields["bytes"] and not _begins_header(source, at):
            return


def _gaps(headers: list[dict[str, Any]]) -> list[tuple[int, int]]:
    """A header's time can be stale, but is never ahead unless samples were lost."""
    gaps, count, lost = [], 0, 0
    for fields in headers:
        whole_seconds, rest = (
            a - b for a, b in zip(fields["time"], headers[0]["time"], strict=True)
        )
        more = (whole_seconds + rest) * fields["rx_rate"] - count - lost
        if 1 < more < math.inf:
            gaps.append((count, round(more)))
            lost += round(more)
        count += fields["bytes"] // fields["size"]
    return gaps


def read(path: Path) -> list[Recording]:
    file = whole(path)
    inline = _begins_header(file, 0) or not detached_header(path).exists()
    found = list(_headers(file if inline else whole(detached_header(path)), inline))
    last, first = found[-1]
    notes = []
    if (left := max(file.size - first, 0)) != last["bytes"] or first > file.size:
        notes.append(
            f"its last header claims {last['bytes']:,} bytes of samples, but {left:,} follow; "
            "it is unfinished or truncated, and what is there was read"
        )
        if not (inline and last["bytes"]):  # otherwise a part of the next header follows
            last["bytes"] = left
    found = [entry for entry in found if entry[0]["bytes"]] or found
    headers = [fields for fields, _ in found]
    if len({(h["type"], h["cplx"], h["size"], h["rx_rate"]) for h in headers}) > 1:
        raise ValueError("its sample rate or type changes part of the way through")
    fields = headers[0]
    encoding = Encoding(PARTS[fields["type"]], fields["cplx"])
    channels, odd = divmod(fields["size"], encoding.size)  # items may be vectors
    if odd or not 1 <= channels <= MOST_CHANNELS:
        raise ValueError(
            f"its items have {fields['size']} bytes, but one sample has {encoding.size}"
        )
    segments = [file.part(first, fields["bytes"]) for fields, first in found]
    notes += gap_note(_gaps(headers))
    recordings = from_segments(segments, encoding, fields["rx_rate"], channels, notes)
    for recording in recordings:
        recording.files += [] if inline else [detached_header(path)]
    return recordings


def header(encoding: Encoding, length: int, sample_rate: float | None) -> bytes:
    kind = next(code for code, part in PARTS.items() if part == encoding.part)
    values = {
        "strt": _LENGTH + 1,
        "bytes": length * encoding.size,
        "type": kind,
        "size": encoding.size,
        "rx_rate": sample_rate or 1,
    }
    entries = [
        _key(name) + tag + struct.pack(layout, values[name])
        for name, (tag, layout) in _FIELDS.items()
    ]
    entries.append(_key("cplx") + bytes([not encoding.is_complex]))
    entries.append(
        _key("rx_time") + b"\x0c" + struct.pack(">I", 2) + _UINT64 + bytes(8) + _DOUBLE + bytes(8)
    )
    entries.append(_key("version") + _INT32 + bytes(4))
    return b"".join(b"\x09" + entry for entry in entries) + b"\x06\x06"  # and no extra dict
