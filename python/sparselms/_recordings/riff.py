"""Walks the chunks of a WAV file, whose lengths a recorder may have left wrong."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from .store import Stretch

UNKNOWN_SIZE = 0xFFFFFFFF
# Of the standards, of sound editors, and of SDR programs: auxi, and the KiwiSDR's time stamps.
_KNOWN = re.compile(
    rb"fmt |data|ds64|fact|LIST|JUNK|junk|PAD |FLLR|PEAK|cue |plst|smpl|inst|acid|bext|cart|levl|"
    rb"chna|axml|iXML|_PMX|DISP|id3 |ID3 |auxi|kiwi"
)
_MOST_UNKNOWN = 16  # chunks in a row
_MOST_PADDING = 1 << 16  # bytes


class Chunk(NamedTuple):
    name: bytes
    claimed: int  # bytes
    body: Stretch


def _head(file: Stretch, at: int) -> tuple[bytes, int]:
    name, size = struct.unpack("<4sI", file.read(at, 8).ljust(8, b"\0"))
    return name, size


def _trailer(file: Stretch, at: int) -> int:
    """The length of the padding or of the tag that lies here outside any chunk, or 0."""
    start, left = file.read(at, 16), file.size - at
    if re.match(rb"ID3[\2-\4].{6}", start, re.DOTALL):  # its length has 7 bits a byte
        return 10 + sum((byte & 127) << 7 * k for k, byte in enumerate(start[9:5:-1]))
    if start.startswith(b"APETAGEX"):
        return 32 + int.from_bytes(start[12:], "little")
    padding = not any(start) and left <= _MOST_PADDING and not any(file.read(at, left))
    return max(left, 0) if padding or (left == 128 and start.startswith(b"TAG")) else 0


def _is_chunk(file: Stretch, at: int) -> bool:
    name, size = _head(file, at)
    fits = re.fullmatch(rb"[ -~]{4}", name) and at + 8 + size <= file.size
    return bool(_KNOWN.fullmatch(name) or fits)


def _ends_samples(file: Stretch, at: int) -> bool:
    """Whether the file's end, a trailer or a known chunk is here, or after other chunks."""
    for _ in range(_MOST_UNKNOWN):
        name, size = _head(file, at)
        if file.size - at < 8 or _KNOWN.fullmatch(name) or _trailer(file, at):
            return True
        if not _is_chunk(file, at):
            break
        at += 8 + size + size % 2
    return False


def _extent(file: Stretch, first: int, claimed: int) -> tuple[int, int]:
    """A data chunk's true size and its pad byte. That is the claim, if need be with what 32 bits
    lost of it; or else all that there is."""
    for size in range(claimed, file.size - first + 1, 1 << 32):
        for pad in range(1 + size % 2):  # some writers leave it out
            if _ends_samples(file, first + size + pad):
                return size, pad
    return max(file.size - first, 0), 0


def _walk(file: Stretch) -> Iterator[Chunk]:
    """Bytes that are no chunk end it, as a chunk with no name."""
    at, long_size = 12, UNKNOWN_SIZE
    while at < file.size:
        if size := _trailer(file, at):
            at += size
            continue
        if not _is_chunk(file, at):
            yield Chunk(b"", 0, file.part(at, file.size))
            return
        name, claimed = _head(file, at)
        size, pad = claimed, claimed % 2
        if name == b"ds64":
            long_size = int.from_bytes(file.read(at + 16, 8), "little")
        elif name == b"data":
            claimed = long_size if claimed == UNKNOWN_SIZE else claimed
            size, pad = _extent(file, at + 8, claimed)
        yield Chunk(name, claimed, file.part(at + 8, size))
        at += 8 + size + pad


def chunks(file: Stretch) -> tuple[list[Chunk], int]:
    """The known chunks, and how many bytes the others hold."""
    if not re.fullmatch(rb"(RIFF|RF64)....WAVE", file.read(0, 12), re.DOTALL):
        raise ValueError("it does not start as a WAV file does")
    found = list(_walk(file))
    unread = sum(chunk.body.size for chunk in found if not _KNOWN.fullmatch(chunk.name))
    return [chunk for chunk in found if _KNOWN.fullmatch(chunk.name)], unread
