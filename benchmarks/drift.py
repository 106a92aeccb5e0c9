"""Cancellation when the receiver's sample clock drifts against the sender's.

./run python benchmarks/drift.py
"""

import warnings

import numpy as np

from sparselms import Filter
from waveforms import gaussian, power

DRIFTS_PPM = (0, 10, 100, 300, 1000)


def cancellation_db(algorithm: str, ppm: float, count: int = 20_000, **settings: float) -> float:
    """Over the second half, for 32 taps, a signal in 40% of the band, and 30 dB SNR."""
    rng, time = np.random.default_rng(0), np.arange(count)
    tones, gains = rng.uniform(-0.2, 0.2, 300), gaussian(rng, 300, True) / np.sqrt(300)
    x, d = (
        np.exp(2j * np.pi * np.outer(t, tones)) @ gains for t in (time, time * (1 - ppm / 1e6) - 6)
    )
    _, e = Filter(algorithm, 32, "complex64", **settings).process(
        x, d + 0.0316 * gaussian(rng, count, True)
    )
    return float(10 * np.log10(power(d) / power(e[count // 2 :])))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the taps stopped helping")
    print("| Drift in ppm |", *(f"{ppm} |" for ppm in DRIFTS_PPM))
    print("|---" * (1 + len(DRIFTS_PPM)) + "|")
    for name in ("lms", "rl1", "auto", "rls", "block_ls"):
        print(f"| `{name}` |", *(f"{cancellation_db(name, ppm):.1f} |" for ppm in DRIFTS_PPM))
