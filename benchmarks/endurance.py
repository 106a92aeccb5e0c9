"""Runs the filters that solve least squares through input that excites few of their taps.

    ./run python benchmarks/endurance.py [--samples 1e8] [--taps 32]

The stream is complex64 at 60 dB SNR: a quarter each of narrow PSK, a tone, silence and three
tones, and then a million white samples. A figure is the error over the noise, in dB, in the worst
million samples of its part after the first. It fails if one is above 0.5.
"""

import argparse
import warnings

import numpy as np

import waveforms
from sparselms import LEAST_SQUARES, Filter
from waveforms import Array, power

PIECE = 1_000_000
PARTS = ("psk10", "tone", "silence", "tones", "white")


def piece(name: str, rng: np.random.Generator) -> Array:
    """It is played over and over, so a tone has a whole number of cycles in it."""
    if name in waveforms.WAVEFORMS and not name.startswith("tone"):
        return waveforms.WAVEFORMS[name](rng, PIECE)
    spectrum = np.zeros(PIECE)
    spectrum[rng.integers(PIECE // 4, size={"silence": 0, "tone": 1, "tones": 3}[name])] = PIECE
    return np.fft.ifft(spectrum)


def excesses_db(algorithm: str, num_taps: int, pieces: int) -> list[float]:
    rng, f = np.random.default_rng(0), Filter(algorithm, num_taps)
    taps, worst = waveforms.paths(rng, num_taps)[0], []
    for name in PARTS:
        x = piece(name, rng)
        echo = waveforms.convolve(np.r_[x[-num_taps:], x], taps)[num_taps:]
        ratios = []
        for _ in range(2 if name == "white" else max(pieces, 2)):
            noise = 1e-3 * waveforms.gaussian(rng, PIECE)
            ratios.append(power(f.process(x, echo + noise)[1]) / power(noise))
        worst.append(float(10 * np.log10(max(ratios[1:]))))
    return worst


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--samples", type=float, default=1e8)
    parser.add_argument("--taps", type=int, default=32)
    given, failed = parser.parse_args(), False
    warnings.filterwarnings("ignore", "the taps stopped helping")
    print(f"{'':9}", *(f"{name:>8}" for name in PARTS))
    for algorithm in (*LEAST_SQUARES, "auto"):
        row = excesses_db(algorithm, given.taps, round(given.samples / 4 / PIECE))
        print(f"{algorithm:9}", *(f"{value:8.2f}" for value in row), flush=True)
        failed |= not max(row) <= 0.5
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
