"""The sample rate that an estimator holds, beside GNU Radio's fft_filter_ccc with 256 taps.

    ./run python benchmarks/rates.py [--taps N ...] [--rounds N]

That filter does not adapt, and so is the limit. All run in flowgraphs, on one thread each, without
`realtime`. "Settled" is on a still channel. The other rows are whole scenes of live.py, from a cold
start. Each run is held against the limit's runs before and after it. Run it on an idle machine.
"""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio import sparselms as blocks

import contestants
import live
from contestants import PERIOD, Block, Contestant, Stream
from sparselms import _core
from speed import MOST_ERROR_DB, estimator

SCENES = ("no echo", "ofdm", "talker", "fading")
# The least ratio to the limit, by row and length.
TARGETS = {("auto, settled", taps): 0.15 for taps in (64, 256, 1024, 16384)} | {
    ("auto, no echo", 1024): 0.02,
    ("block_ls, settled", 16384): 0.2,
}


def rate(contestant: Contestant, count: int) -> float:
    return count / contestant.seconds(count) / 1e6


def rows(taps: int, rounds: int) -> Iterator[tuple[str, Block, int, int]]:
    """A name, the block, the samples in a run, and the runs."""
    for name in ("auto", "block_ls", "rl1"):
        block = estimator(name, taps)
        block.warm_up += PERIOD * (name != "rl1")
        count = min(PERIOD, PERIOD * 64 // taps) if name == "rl1" else 2 * PERIOD
        yield f"{name}, settled", block, count, rounds
        if not block.error_db() < MOST_ERROR_DB:
            raise SystemExit(f"{name} with {taps} taps does not cancel, so its rate means nothing")
    for scene in live.scenes(taps, 0):
        if scene.name in SCENES:
            stream = Stream(scene.x, scene.echo + scene.rest, scene.echo, "complex64")
            block = Block(partial(blocks.auto_estimator_cc, taps), stream, fresh=True)
            yield f"auto, {scene.name}", block, PERIOD, 3 if scene.still else 1


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--taps", type=int, nargs="+", default=[64, 256, 1024, 16384])
    parser.add_argument("--rounds", type=int, default=9, help="of each settled row")
    given = parser.parse_args()
    limit = partial(rate, contestants.fft_filter(256), contestants.LONGEST)
    print("SIMD target:", _core.simd_targets()[0])
    print("                     taps    MS/s   limit  over the limit: median   worst  target")
    for taps in given.taps:
        for name, block, count, runs in rows(taps, given.rounds):
            limits, rates = [limit()], []
            for _ in range(runs):
                rates.append(rate(block, count))
                limits.append(limit())
            ratios = rates / np.maximum(limits[:-1], limits[1:])
            target = TARGETS.get((name, taps), 0)
            verdict = f"{target:8g}{'  missed' * bool(ratios.min() < target)}" if target else ""
            print(
                f"{name:18}{taps:7}{np.median(rates):8.3g}{np.median(limits):8.3g}"
                f"{np.median(ratios):24.2g}{ratios.min():8.2g}{verdict}",
                flush=True,
            )


if __name__ == "__main__":
    main()
