"""Runs an estimator and an equalizer for a long time under a stream of commands.

    ./run python benchmarks/soak.py [--algorithm NAME] [--samples 1e9]

It fails if memory grows, if the errors drift, or if the flowgraph does not stop.
"""

import argparse
import ctypes
import itertools
import resource
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, sparselms

from sparselms import ALGORITHMS, channels
from waveforms import convolve, gaussian, symbols

COMMANDS = [
    {"frozen": True},
    {"frozen": False},
    {"interval": 1 << 20},
    {"mu": -1},
    {"interval": 1 << 21},
]


def resident_mb() -> float:
    """Without the freed arrays that glibc keeps, which come and go by tens of MB."""
    ctypes.CDLL(None).malloc_trim(0)
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--algorithm", choices=ALGORITHMS, default="rl1")
    parser.add_argument("--samples", type=float, default=1e9)
    given = parser.parse_args()
    rng, truth = np.random.default_rng(0), np.r_[0, 0, 0.9, np.zeros(8), 0.3]
    x = symbols(rng, 1 << 16)
    d = convolve(np.tile(x, 2), truth)[len(x) :] + 0.03 * gaussian(rng, len(x))
    estimator = getattr(sparselms, f"{given.algorithm}_estimator_cc")(16)
    equalizer = getattr(sparselms, f"{given.algorithm}_equalizer_cc")(
        4, feedback_taps=12, training=x[:2000], decision_delay=2
    )
    graph, received = gr.top_block(), blocks.vector_source_c(d, True)
    graph.connect(blocks.vector_source_c(x, True), estimator, blocks.null_sink(8))
    graph.connect(received, (estimator, 1))
    graph.connect(received, equalizer, blocks.null_sink(8))
    graph.start()

    commands, tenths = itertools.cycle(COMMANDS), []
    print("  samples  commands  memory MB  misalignment dB  equalizer error dB")
    sent = 0
    for tenth in range(1, 11):
        errors = []
        while equalizer.status()["sample"] < tenth * given.samples / 10:
            for block in (estimator, equalizer):
                block.to_basic_block()._post(pmt.intern("command"), pmt.to_pmt(next(commands)))  # noqa: SLF001
            sent += 2
            time.sleep(0.005)
            errors.append(
                [
                    10 ** (channels.misalignment_db(estimator.taps(), truth) / 10),
                    equalizer.status()["error_power"],
                ]
            )
        tenths.append([resident_mb(), *(10 * np.log10(np.median(errors, axis=0)))])
        row = "{:9.1e}{:10}{:11.1f}{:17.1f}{:20.1f}"
        print(row.format(tenth * given.samples / 10, sent, *tenths[-1]), flush=True)
    graph.stop()
    graph.wait()
    growth = np.subtract(tenths[-1], tenths[1])
    print(
        "Stopped cleanly. Growth since the second row: {:+.1f} MB, {:+.1f} dB, {:+.1f} dB".format(
            *growth
        )
    )
    return int(bool(np.any(growth > [2, 1, 1])))


if __name__ == "__main__":
    raise SystemExit(main())
