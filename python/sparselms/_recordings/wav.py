"""WAV. SciPy and libsndfile refuse a killed recorder's files, and neither reads a KiwiSDR's."""

import struct
from pathlib import Path

from . import raw, riff
from .base import Encoding, Recording, from_segments, gap_note, gaps_in_time
from .riff import UNKNOWN_SIZE, Chunk
from .store import Stretch, whole

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_STALE_STAMPS = 2  # a KiwiSDR's first blocks may carry old times
PARTS = {
    (_PCM, 8): "|u1",
    (_PCM, 16): "<i2",
    (_PCM, 24): "<i3",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}


def _layout(text: bytes) -> tuple[Encoding, int]:
    """From the format chunk: a sample's encoding, and the number of channels."""
    kind, channels, _, _, frame, bits = struct.unpack_from("<HHIIHH", text)
    if kind == _EXTENSIBLE:
        kind = int.from_bytes(text[24:26], "little")
    if (kind, bits) not in PARTS or not 0 < frame == channels * bits // 8:
        raise ValueError(
            f"WAV format {kind} with {bits} bits is not supported; save it as PCM or float"
        )
    return Encoding(PARTS[kind, bits], False, 128 if bits == 8 else 0), channels


def states_its_type(path: Path) -> bool:
    return whole(path).read(12, 24) != b"fmt \x10".ljust(24, b"\0")


def _unstated_layout(data: Stretch, given: str | None) -> tuple[Encoding, str]:
    """``airspy_rx`` fills its format chunk in only at a clean exit. It writes I and Q, as 16-bit
    integers or as floats, unless it is told to write real samples."""
    note = "its header was never filled in, as when airspy_rx is killed; it was read as "
    if given in raw.ENCODINGS:
        return raw.ENCODINGS[given], note + given
    name = "cf32" if raw.holds_floats(data) else "cs16"
    return raw.ENCODINGS[name], f"{note}{name}, and --format names another type"


def _length_notes(data: list[Chunk]) -> list[str]:
    claimed, size = sum(c.claimed for c in data), sum(c.body.size for c in data)
    if size == claimed:
        return []
    wrapped = size > claimed and (size - claimed) % (1 << 32) == 0
    return [
        f"its header claims {claimed:,} bytes of samples, but it holds {size:,}, which were "
        f"read; {'the length wrapped at 4 GiB' if wrapped else 'it is unfinished or truncated'}"
    ]


def _kiwi_gaps(chunks: list[Chunk], frame: int, rate: int) -> list[tuple[int, int]]:
    """A KiwiSDR puts its GNSS time before each block of samples, and loses whole blocks."""
    stamps, count, block = [], 0, 0
    for name, _, body in chunks:
        if name == b"data":
            count, block = count + body.size // frame, max(block, body.size // frame)
        elif name == b"kiwi" and body.size == 10:
            seconds, nanoseconds = struct.unpack("<2xII", body.read(0, 10))
            stamps += [(count, seconds + 1e-9 * nanoseconds)] if seconds or nanoseconds else []
    return gaps_in_time(stamps[_STALE_STAMPS:], rate, block / 2)


def read(path: Path, given: str | None) -> list[Recording]:
    """``given`` is the format that the user named, for a file that does not state its own."""
    chunks, unread = riff.chunks(whole(path))
    layouts = {chunk.body.read(0, 64) for chunk in chunks if chunk.name == b"fmt "}
    data = [chunk for chunk in chunks if chunk.name == b"data"]
    if len(layouts) > 1:
        raise ValueError("its sample rate or type changes part of the way through")
    if not (data and layouts) or len(layout := layouts.pop()) < 16:
        raise ValueError("it is truncated or damaged: it has no format or no data chunk")
    notes, rate = _length_notes(data), int.from_bytes(layout[4:8], "little")
    if any(layout):
        encoding, channels = _layout(layout)
    else:
        (encoding, note), channels = _unstated_layout(data[0].body, given), 1
        notes.append(note)
    if not rate:
        notes.append("its header has no sample rate; --sample-rate gives one")
    notes += gap_note(_kiwi_gaps(chunks, encoding.size * channels, rate))
    segments = [chunk.body for chunk in data]
    return from_segments(segments, encoding, float(rate) or None, channels, notes, unread)


def holds(encoding: Encoding) -> bool:
    zero = 128 if encoding.width == 1 else 0
    return encoding.part in PARTS.values() and encoding.zero == zero and not encoding.bits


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
        min(rate * encoding.size, UNKNOWN_SIZE),
        encoding.size,
        8 * encoding.width,
    )
    if size + 36 < UNKNOWN_SIZE:
        return (
            b"RIFF"
            + struct.pack("<I", size + 36)
            + b"WAVE"
            + layout
            + b"data"
            + struct.pack("<I", size)
        )
    unknown = struct.pack("<I", UNKNOWN_SIZE)
    sizes = b"ds64" + struct.pack("<IQQQI", 28, size + 72, size, length, 0)
    return b"RF64" + unknown + b"WAVE" + sizes + layout + b"data" + unknown
