"""How long an estimator holds up a flowgraph, and how much buffer a live source needs for that.

    ./run python benchmarks/stalls.py [--algorithms NAME ...] [--taps N ...] [--waveform NAME]

Each starts on six paths, and later a seventh appears, as strong as the first. A sink notes when
each work() call's output arrives. The buffer is the longest queue that those times would cause
behind a source at half the settled rate. Each figure is the best of the rounds.
"""

import argparse
import time
from typing import Any

import numpy as np
from gnuradio import gr

import waveforms
from contestants import PERIOD, Block
from speed import LENGTHS, estimator, race
from waveforms import Array, power

CONVERGENCE = 16  # filter lengths
FOUND = 0.1  # of the new path's power, which is left in the error


class Stopwatch(gr.sync_block):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("stopwatch", [np.complex64], [])
        self.y = np.ones(PERIOD, np.complex64)
        self.arrivals: list[tuple[float, int]] = []

    def start(self) -> bool:
        self.arrivals.append((time.perf_counter(), 0))
        return True

    def work(self, input_items: list[Array], output_items: Any) -> int:
        first, count = self.arrivals[-1][1], len(input_items[0])
        self.y[first : first + count] = input_items[0]
        self.arrivals.append((time.perf_counter(), first + count))
        return count


def queue_seconds(times: Array, counts: Array, rate: float) -> Array:
    """Just before each call returns."""
    lag = times - counts / rate
    return np.asarray(np.diff(times) + (lag - np.minimum.accumulate(lag))[:-1])


def lengths_to_find(misses: Array, path: Array, taps: int) -> float:
    """Until the last stretch, of an eighth of the length, in which the path is not cancelled."""
    stretch = max(taps // 8, 64)
    left = np.mean(np.abs(misses.reshape(-1, stretch)) ** 2, axis=1) / power(path)
    return float(np.max(np.flatnonzero(left > FOUND) + 1, initial=0) * stretch / taps)


def trial(block: Block, steady: Block, taps: int, settled: float) -> list[float]:
    sink, half = Stopwatch(), PERIOD // 2
    block.run(PERIOD, sink)
    times, counts = np.array(sink.arrivals).T
    queue, before = queue_seconds(times, counts, 1e6 * settled / 2), counts[1:] <= half
    first = np.searchsorted(counts, min(CONVERGENCE * taps, half))
    right = block.stream.right[half:]
    return [
        (times[first] - times[0]) / counts[first],
        1e3 * np.diff(times).max(),
        1e3 * queue[before].max(),
        1e3 * queue[~before].max(),
        lengths_to_find(sink.y[half:] - right, right - steady.stream.right[half:], taps),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--algorithms", nargs="+", default=["auto", "block_ls"])
    parser.add_argument("--taps", type=int, nargs="+", choices=LENGTHS, default=LENGTHS[2:])
    parser.add_argument("--waveform", choices=waveforms.WAVEFORMS, default="psk2")
    parser.add_argument("--snr", type=float, default=30, help="in dB")
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    print("                    MS/s     MS/s  longest   buffer, ms, for   lengths to")
    print("            taps  settled  at first  call, ms  start  new path  find the path")
    for taps in given.taps:
        for algorithm in given.algorithms:
            steady, block = (
                estimator(algorithm, taps, fault, waveform=given.waveform, snr_db=given.snr)
                for fault in ("", "path")
            )
            settled = race({algorithm: steady}, given.rounds)[algorithm]
            slowness, call, start, later, found = np.min(
                [trial(block, steady, taps, settled) for _ in range(given.rounds)], axis=0
            )
            print(
                f"{algorithm:9}{taps:7}{settled:9.3g}{1e-6 / slowness:10.2g}{call:10.1f}"
                f"{start:7.0f}{later:10.0f}{found:15.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
