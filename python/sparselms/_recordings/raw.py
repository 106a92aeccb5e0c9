"""Samples with no header."""

from pathlib import Path

import numpy as np

from .base import Encoding, Recording, from_segments
from .store import whole

ENCODINGS = {
    "cf32": Encoding("<f4", True),
    "f32": Encoding("<f4", False),
    "cs16": Encoding("<i2", True),
    "s16": Encoding("<i2", False),
    "cs8": Encoding("|i1", True),
    "cu8": Encoding("|u1", True, 127.5),  # RTL-SDR
}


def read(path: Path, name: str) -> list[Recording]:
    (recording,) = from_segments([whole(path)], ENCODINGS[name])
    count = min(recording.length, 1 << 16)
    parts = recording.read((recording.length - count) // 2, count).view(float)
    if ENCODINGS[name].is_integer:
        # With the wrong sign convention, samples crowd both ends of the range.
        sizes = np.abs(parts) / recording.full_scale
        if name in ("cs8", "cu8") and np.mean(sizes > 0.5) > 0.9 and np.std(sizes) > 0.01:
            other = "cu8" if name == "cs8" else "cs8"
            recording.notes.append(f"nearly all of its values are near full scale; is it {other}?")
        return [recording]
    sizes = np.abs(parts[parts != 0])
    usual = sizes[(sizes > 1e-25) & (sizes < 1e20)]
    if len(sizes) >= 16 and (
        len(usual) < 0.8 * len(sizes) or np.ptp(np.log10(np.quantile(usual, [0.5, 0.9]))) > 9
    ):
        raise ValueError(f"its values are absurd as {name}; name its real format with --format")
    return [recording]
