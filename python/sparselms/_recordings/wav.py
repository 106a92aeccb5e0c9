"""WAV. Python's and SciPy's readers cannot stream every kind."""

import re
import struct
from pathlib import Path

from .base import Encoding, Recording, from_segments
from .store import Stretch, whole

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_MOST_CHUNKS = 1000
_MOST_PADDING = 1 << 16  # bytes
_TAGS = (b"LIST", b"id3 ", b"ID3 ", b"ID3\2", b"ID3\3", b"ID3\4", b"APETAGEX")
PARTS = {
    (_PCM, 8): "|u1",
    (_PCM, 16): "<i2",
    (_PCM, 24): "<i3",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}


def _chunk(file: Stretch, at: int) -> tuple[bytes, int]:
    name, size = struct.unpack("<4sI", file.read(at, 8).ljust(8, b"\0"))
    return name, size


def _holds_no_samples(rest: Stretch) -> bool:
    """Whether this is padding, tags, or chunks that end with it."""
    start, at = rest.read(0, 8), 0
    if start.startswith(_TAGS) or (rest.size == 128 and start.startswith(b"TAG")):
        return True
    if rest.size <= _MOST_PADDING and not rest.read(0, rest.size).strip(b"\0"):
        return True
    for _ in range(_MOST_CHUNKS):
        name, size = _chunk(rest, at)
        if not re.fullmatch(rb"[ -~]{4}", name) or at + 8 + size > rest.size:
            break
        at += 8 + size + size % 2
    return rest.size - at < 8


def _true_size(data: Stretch, claimed: int) -> int:
    """The claim, if need be with what 32 bits lost of it; or else all that there is."""
    for size in range(claimed, data.size + 1, 1 << 32):
        for pad in {0, size % 2}:  # some writers leave it out
            if _holds_no_samples(data.part(size + pad, data.size)):
                return size
    return data.size


def read(path: Path) -> list[Recording]:
    file, at, chunks = whole(path), 12, {}
    if not re.fullmatch(rb"(RIFF|RF64)....WAVE", file.read(0, 12), re.DOTALL):
        raise ValueError("it does not start as a WAV file does")
    for _ in range(_MOST_CHUNKS):
        name, claimed = _chunk(file, at)
        if name in (b"data", bytes(4)):
            break
        chunks[name] = file.read(at + 8, min(claimed, 64))
        at += 8 + claimed + claimed % 2
    layout = chunks.get(b"fmt ", b"")
    if name != b"data" or len(layout) < 16:
        raise ValueError("it is truncated or damaged: it has no format or no data chunk")
    kind, channels, rate, _, frame, bits = struct.unpack_from("<HHIIHH", layout)
    if kind == _EXTENSIBLE:
        kind = int.from_bytes(layout[24:26], "little")
    if (kind, bits) not in PARTS or not 0 < frame == channels * bits // 8:
        raise ValueError(
            f"WAV format {kind} with {bits} bits is not supported; save it as PCM or float"
        )
    if claimed == _UNKNOWN_SIZE and b"ds64" in chunks:
        claimed = int.from_bytes(chunks[b"ds64"][8:16], "little")
    data = file.part(at + 8, file.size)
    size, notes = _true_size(data, claimed), []
    if size != claimed:
        wrapped = size > claimed and (size - claimed) % (1 << 32) == 0
        notes.append(
            f"its header claims {claimed:,} bytes of samples, but it holds {size:,}, which were "
            f"read; {'the length wrapped at 4 GiB' if wrapped else 'it is unfinished or truncated'}"
        )
    encoding = Encoding(PARTS[kind, bits], False, 128 if bits == 8 else 0)
    return from_segments([data.part(0, size)], encoding, float(rate), channels, notes)


def header(encoding: Encoding, length: int, sample_rate: float | None) -> bytes:
    if sample_rate is None or not 1 <= sample_rate < 2**32 or sample_rate % 1:
        raise ValueError("WAV needs a whole sample rate below 2^32; give --sample-rate")
    rate, size = int(sample_rate), length * encoding.size
    kind = _PCM if encoding.is_integer else _FLOAT
    layout = b"fmt " + struct.pack(
        "<IHHIIHH",
        16,
        kind,
        1 + encoding.is_complex,
        rate,
        min(rate * encoding.size, _UNKNOWN_SIZE),
        encoding.size,
        8 * encoding.width,
    )
    if size + 36 < _UNKNOWN_SIZE:
        return (
            b"RIFF"
            + struct.pack("<I", size + 36)
            + b"WAVE"
            + layout
            + b"data"
            + struct.pack("<I", size)
        )
    unknown = struct.pack("<I", _UNKNOWN_SIZE)
    sizes = b"ds64" + struct.pack("<IQQQI", 28, size + 72, size, length, 0)
    return b"RF64" + unknown + b"WAVE" + sizes + layout + b"data" + unknown
