"""Samples with no header."""

from pathlib import Path

import numpy as np

from .._base.options import Array
from .base import Encoding, Recording, from_segments
from .store import Stretch, whole

ENCODINGS = {
    "cf32": Encoding("<f4", True),
    "f32": Encoding("<f4", False),
    "cf64": Encoding("<f8", True),
    "f64": Encoding("<f8", False),
    "cs16": Encoding("<i2", True),
    "s16": Encoding("<i2", False),
    "sc16q11": Encoding("<i2", True, bits=12),  # bladeRF
    "cs8": Encoding("|i1", True),
    "cu8": Encoding("|u1", True, 127.5),  # RTL-SDR
}
_PROBE = 1 << 19  # bytes


def _middle(file: Stretch, encoding: Encoding) -> Array:
    """The real and imaginary parts of some samples."""
    count, most = file.size // encoding.size, _PROBE // encoding.size
    data = file.read(max(count - most, 0) // 2 * encoding.size, min(count, most) * encoding.size)
    return encoding.decode(data).view(float)


def _absurd(floats: Array) -> bool:
    """Other bytes, when taken for floats, have exponents that no signal has."""
    sizes = np.abs(floats[floats != 0])
    usual = sizes[(sizes > 1e-25) & (sizes < 1e20)]
    return len(sizes) >= 16 and bool(
        len(usual) < 0.8 * len(sizes) or np.ptp(np.log10(np.quantile(usual, [0.5, 0.9]))) > 9
    )


def holds_floats(file: Stretch) -> bool:
    """Whether it looks like single-precision samples. A double's lower half is no such number,
    or is zero."""
    floats = _middle(file, ENCODINGS["cf32"])
    lower = floats[::2][floats[1::2] != 0]
    return len(lower) >= 16 and lower.astype(bool).mean() > 0.9 and not _absurd(lower)


def read(path: Path, name: str) -> list[Recording]:
    file, encoding = whole(path), ENCODINGS[name]
    (recording,) = from_segments([file], encoding)
    parts = _middle(file, encoding)
    if not encoding.is_integer:
        if _absurd(parts) or (encoding.width == 8 and holds_floats(file)):
            raise ValueError(f"its values are absurd as {name}; name its real format with --format")
        return [recording]
    sizes = np.abs(parts) / recording.full_scale
    # With the wrong sign convention, samples crowd both ends of the range.
    if encoding.width == 1 and np.mean(sizes > 0.5) > 0.9 and np.std(sizes) > 0.01:
        other = "cu8" if name == "cs8" else "cs8"
        recording.notes.append(f"nearly all of its values are near full scale; is it {other}?")
    if sizes.max() > 1:
        recording.notes.append(
            f"it has values beyond the {encoding.bits} bits of {name}; is it cs16?"
        )
    return [recording]
