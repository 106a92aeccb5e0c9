"""Cancellation when the receiver's sample clock drifts against the sender's.

./run python benchmarks/drift.py           the table
./run python benchmarks/drift.py SAMPLES   a long run in a flowgraph, both ways
"""

import resource
import sys
import warnings
from typing import Any

import numpy as np

from sparselms import Filter
from waveforms import Array, drifted, gaussian, link, power, symbols

DRIFTS_PPM = (0, -2, -20, -500, 20, 500)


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


def two_clocks(
    name: str, num_taps: int, snr_db: float, count: int, ppm: Any, is_complex: bool = True
) -> tuple[Array, Array, Array]:
    """x, with some to spare; and the echo and the noise on d's clock."""
    own = link(name, num_taps, snr_db, count + count // 1000 + 100, 5, is_complex)
    ppm = np.resize(ppm, len(own.x))
    return own.x, drifted(own.echo, ppm)[:count], own.noise[:count]


def from_one_source(ppm: float, count: int) -> Any:
    """A finished block that has taken x and d from one source, which stalls if a buffer fills.

    The SNR is 40 dB, and the path lies at tap 8. ``ppm`` is a multiple of 250.
    """
    from gnuradio import analog, blocks, gr, sparselms

    period, size = 4000, gr.sizeof_gr_complex
    spectrum = np.zeros(period + round(period * ppm / 1e6), complex)
    spectrum[np.r_[:1000, -1000:0]] = symbols(np.random.default_rng(0), 2000) / np.sqrt(2000)
    x = np.fft.ifft(spectrum, norm="forward")
    d = np.roll(np.fft.ifft(np.r_[spectrum[:2000], spectrum[-2000:]], norm="forward"), 8)
    graph, block = gr.top_block(), sparselms.rl1_estimator_cc(16, track_clock=True)
    sent, receiver = blocks.head(size, count), blocks.add_cc()
    graph.connect(blocks.vector_source_c(x, True), sent, (block, 0), blocks.null_sink(size))
    # This path lets a period of d through for each period of x.
    pace = blocks.keep_m_in_n(size, 1, len(x), 0), blocks.repeat(size, period)
    graph.connect(sent, *pace, blocks.multiply_const_cc(0), receiver, (block, 1))
    graph.connect(blocks.vector_source_c(d, True), (receiver, 1))
    graph.connect(analog.fastnoise_source_c(analog.GR_GAUSSIAN, 0.01, 1, 1 << 16), (receiver, 2))
    graph.run()
    return block


def long_run(count: int) -> None:
    for ppm in (-500, 500):
        for samples in (count // 100, count):
            block = from_one_source(ppm, samples)
            print(
                "{sample} samples: {clock_ppm:.3f} ppm, {cancellation_db:.1f} dB,".format(
                    **block.status()
                ),
                f"path at tap {np.argmax(abs(block.taps()))},",
                f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB",
            )


def table() -> None:
    warnings.filterwarnings("ignore", "the taps stopped helping")
    count, last = 400_000, slice(300_000, None)
    scenes = [two_clocks("psk2", 64, 60, count, ppm) for ppm in DRIFTS_PPM]
    print("| Drift in ppm |", *(f"{ppm} |" for ppm in DRIFTS_PPM))
    print("|---" * (1 + len(DRIFTS_PPM)) + "|")
    worst = 0.0
    for name in ("auto", "rls", "block_ls", "rl1"):
        cells = []
        for ppm, (x, echo, noise) in zip(DRIFTS_PPM, scenes, strict=True):
            f = Filter(name, 64, track_clock=True)
            errors = (
                f.process(x, echo + noise)[1],
                Filter(name, 64).process(x[:count], echo + noise)[1],
            )
            cells.append(
                "{:.1f} ({:.0f}) |".format(
                    *(10 * np.log10(power(echo) / power(e[last])) for e in errors)
                )
            )
            worst = max(worst, abs(f.status["clock_ppm"] - ppm))
        print(f"| `{name}` |", *cells)
    print(f"clock_ppm is at most {worst:.3f} off")


if __name__ == "__main__":
    long_run(int(float(sys.argv[1]))) if sys.argv[1:] else table()
