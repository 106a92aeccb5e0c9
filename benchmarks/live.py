"""Estimators with `realtime` in a flowgraph whose source, like a radio, cannot wait.

    ./run python benchmarks/live.py [--algorithms NAME ...] [--taps N ...] [--rate HZ] [--inline]

The source has an RTL-SDR's buffer. Its rate is by default 1/40 of that of GNU Radio's
fft_filter_ccc with 256 taps. The error is that of y against the noiseless echo in the last
quarter. Meanwhile another thread calls status(), taps() and a setter. Run it on an idle machine.
"""

import argparse
import gc
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr, sparselms

import contestants
import waveforms
from speed import race
from waveforms import Array, power

COUNT, CHUNK, BUFFER = 1 << 21, 4096, 131072  # samples


class Scene(NamedTuple):
    name: str
    x: Array
    echo: Array
    rest: Array  # all else in d
    goal_db: float
    still: bool = True  # or only `auto` is meant for it


def scenes(taps: int, seed: int) -> Iterator[Scene]:
    def link(name: str, snr_db: float, doppler: float = 0) -> tuple[Array, Array, Array]:
        return waveforms.link(name, taps, snr_db, COUNT, seed, doppler=doppler)[:3]

    rng = np.random.default_rng([seed, 1])
    yield Scene("ofdm", *link("ofdm", 60), -60)
    yield Scene("fm", *link("fm", 60), -55)
    yield Scene("chirps", *link("chirps", 40), -40)
    x, echo, noise = link("psk2", 40)
    talker = 0.3 * waveforms.psk(4, rng, COUNT) * (np.arange(COUNT) // 20000 % 2)
    yield Scene("talker", x, echo, noise + talker, -35, still=False)
    yield Scene("fading", *link("ofdm", 40, 2e-6), -35, still=False)
    yield Scene("no echo", waveforms.fm(rng, COUNT), 0 * x, waveforms.fm(rng, COUNT), -30)


class Radio(gr.sync_block):  # type: ignore[misc]
    """Delivers x and d by the clock, and notes the most samples that were ever unfiltered."""

    def __init__(self, scene: Scene, rate: float, filtered: Callable[[], int]) -> None:
        super().__init__("radio", [], [np.complex64] * 2)
        self.signals = [z.astype(np.complex64) for z in (scene.x, scene.echo + scene.rest)]
        self.rate, self.filtered = rate, filtered
        self.begun, self.backlog = 0.0, 0.0

    def work(self, input_items: Any, output_items: list[Array]) -> int:
        self.begun, first = self.begun or time.perf_counter(), self.nitems_written(0)
        time.sleep(max(0, self.begun + (first + CHUNK) / self.rate - time.perf_counter()))
        due = (time.perf_counter() - self.begun) * self.rate
        self.backlog = max(self.backlog, due - self.filtered())
        count = min(len(output_items[0]), int(due) - first, COUNT - first)
        for output, signal in zip(output_items, self.signals, strict=True):
            output[:count] = signal[first : first + count]
        return count if first < COUNT and self.backlog < 8 * BUFFER else -1


def play(block: Any, scene: Scene, rate: float) -> tuple[float, float, float]:
    """The most samples waiting, the error in dB, and the longest call in seconds."""
    graph, sink = gr.top_block(), blocks.vector_sink_c(1, COUNT)
    radio = Radio(scene, rate, lambda: sink.nitems_read(0))
    graph.connect((radio, 0), (block, 0), sink)
    graph.connect((radio, 1), (block, 1))
    graph.start()
    longest = 0.0
    while radio.nitems_written(0) < COUNT and radio.backlog < 8 * BUFFER:
        for call in (block.status, block.taps, lambda: block.set_frozen(False)):
            time.sleep(0.02)
            begun = time.perf_counter()
            call()
            longest = max(longest, time.perf_counter() - begun)
    graph.wait()
    y = np.array(sink.data())
    left = power((y - scene.echo[: len(y)])[-len(y) // 4 :])
    return radio.backlog, 10 * np.log10(max(left, 1e-10)), longest


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--algorithms", nargs="+", default=["auto", "block_ls"])
    parser.add_argument("--taps", type=int, nargs="+", default=[64, 256, 1024, 16384])
    parser.add_argument("--rate", type=float, help="in samples a second")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--inline", action="store_true", help="without realtime")
    given = parser.parse_args()
    rate = given.rate or 1e6 * race({"": contestants.fft_filter(256)}, 5)[""] / 40
    settings = {} if given.inline else {"realtime": True, "sample_rate": rate}
    gc.freeze()  # or a full collection would stall the source, which is Python, for 50 ms
    print(f"{rate / 1e6:.2f} MS/s")
    print("           taps  scene     waiting  error, dB  goal  load  adapted  longest call, ms")
    misses = []
    for taps in given.taps:
        for scene in scenes(taps, given.seed):
            for name in [name for name in given.algorithms if scene.still or name == "auto"]:
                block = getattr(sparselms, f"{name}_estimator_cc")(taps, **settings)
                backlog, error, longest = play(block, scene, rate)
                load, share = (block.status().get(key, np.nan) for key in ("load", "adapted_share"))
                misses.append(bool(backlog > BUFFER or error > scene.goal_db))
                print(
                    f"{name:9}{taps:6}  {scene.name:8}{backlog:9.0f}{error:11.1f}{scene.goal_db:6}"
                    f"{load:6.2f}{share:9.2f}{1e3 * longest:18.1f}{'  missed' * misses[-1]}",
                    flush=True,
                )
    print(f"{sum(misses)} of {len(misses)} overflow or cancel too little")
    sys.exit(any(misses))


if __name__ == "__main__":
    main()
