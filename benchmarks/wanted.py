"""Runs auto for a long time through stations, silences, mutes and path changes.

    ./run python benchmarks/wanted.py [--samples 1e9] [--taps 128] [--rows inputs|order]

A round is ten pieces of a million samples at 40 dB SNR, and begins with a new channel. The
figures are the echo that is left, in dB, as the worst and the mean piece of each kind in a tenth of
the run. The last tenth plays the first's channels and noises again. It fails if memory grows, or
if the last tenth's means are 3 dB above the first's.
"""

import argparse
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

import waveforms
from soak import resident_mb
from sparselms import Filter
from waveforms import Array, convolve, power

PIECE = 1_000_000
SETTLING = 200_000  # samples after a change that are not scored
ROUND = ["new", "station", "station", "silent x", "station", "muted d", "quiet"]
ROUND += ["station", "beneath", "quiet"]
SCORED = "quiet", "station", "beneath"
ROWS: dict[str, dict[str, Any]] = {"one": {}, "inputs": {"inputs": 2}, "order": {"order": 3}}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--samples", type=float, default=1e9)
    parser.add_argument("--taps", type=int, default=128)
    parser.add_argument("--rows", choices=ROWS, default="one")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    warnings.filterwarnings("ignore", "the taps stopped helping")
    n, f = given.taps, Filter("auto", given.taps, **ROWS[given.rows])
    first, second, station = (waveforms.psk(sps, rng, PIECE) for sps in (2, 2, 3))
    hiss = 0.01 * waveforms.gaussian(rng, PIECE)
    x = np.array([first, second]) if given.rows == "inputs" else first
    other = {"one": 0 * first, "inputs": second, "order": 0.1 * first * np.abs(first) ** 2}

    def through(z: Array) -> Array:
        """x is played over and over, and the noises start anywhere."""
        return convolve(np.r_[z[-n:], z], waveforms.paths(rng, n)[0])[n:]

    def play(kind: str, echo: Array) -> float:
        rest = np.roll(hiss + station * (kind in ("station", "beneath")), rng.integers(PIECE))
        d = {"silent x": rest, "muted d": 0 * rest}.get(kind, echo + rest)
        y, _ = f.process(x * (kind != "silent x"), d)
        return power((y - echo)[SETTLING if kind in ("quiet", "beneath") else 2 * n :])

    print("  samples  memory MB", *(f"{kind:>13}" for kind in SCORED))
    rounds, tenths = max(round(given.samples / 10 / PIECE / len(ROUND)), 1), []
    for tenth in range(1, 11):
        left, rng = defaultdict(list), np.random.default_rng(1 if tenth == 10 else tenth)
        for kind in ROUND * rounds:
            if kind == "new":
                echo: Array = through(first) + through(other[given.rows])
                echo = np.asarray(echo / power(echo) ** 0.5)
            elif kind == "beneath":
                echo = echo + 0.5 * np.roll(first, rng.integers(n))
            left[kind].append(10 * np.log10(play(kind, echo)))
        tenths.append([resident_mb(), *(np.mean(left[kind]) for kind in SCORED)])
        figures = (f"{max(left[kind]):6.1f} {np.mean(left[kind]):6.1f}" for kind in SCORED)
        samples = tenth * rounds * len(ROUND) * PIECE
        print(f"{samples:9.1e}{tenths[-1][0]:11.1f}", *figures, flush=True)
    grown = tenths[-1][0] - tenths[1][0]
    return int(grown > 20 or bool(np.any(np.subtract(tenths[-1], tenths[0])[1:] > 3)))


if __name__ == "__main__":
    raise SystemExit(main())
