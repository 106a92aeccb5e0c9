"""Symbol error rate against SNR: sparse and stock equalizers, and the MMSE bound.

    ./run python benchmarks/equalizers.py [--plot FILE]

Each burst is a new channel phase, a fresh equalizer, the training, and 2,000 QPSK symbols on
which the equalizer goes on adapting. Every equalizer has the same taps. The stock one has its best
step at each point; the sparse ones have their defaults. The bound is the finite-length MMSE
equalizer that knows the channel, with correct decisions fed back.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
import scipy.linalg
import scipy.special
from gnuradio import blocks, digital, gr, sparselms

from sparselms import channels
from sparselms._base import plots
from waveforms import Array, convolve, gaussian

PAYLOAD, BURSTS = 2000, 24
SNRS = (8, 11, 14, 17, 20)
STEPS = (0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1)  # over the number of taps
POINTS = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))


class Link(NamedTuple):
    channel: str
    forward: int
    feedback: int
    delay: int
    training: int


LINKS = {
    "Brazil B at 8 MS/s, DFE 32 + 112": Link("Brazil-B", 32, 112, 24, 1000),
    "Brazil B at 8 MS/s, linear 384": Link("Brazil-B", 384, 0, 128, 4000),
    "Echo of 0.6 at 100 symbols, DFE 8 + 128": Link("echo", 8, 128, 2, 1000),
    "Echo of 0.6 at 100 symbols, linear 512": Link("echo", 512, 0, 2, 4000),
}


def channel(link: Link, rng: np.random.Generator) -> Array:
    if link.channel == "echo":
        echo = 0.6 * np.exp(2j * np.pi * rng.random())
        return np.asarray(np.r_[1, np.zeros(99), echo] / np.sqrt(1.36))
    return channels.profile_taps(link.channel, 8e6, dtype=complex, seed=rng)


def bound(link: Link, h: Array, noise: float) -> float:
    matrix = scipy.linalg.toeplitz(
        np.r_[h[0], np.zeros(link.forward - 1)], np.r_[h, np.zeros(link.forward - 1)]
    )
    matrix[:, link.delay + 1 : link.delay + 1 + link.feedback] = 0
    wanted = matrix[:, link.delay]
    gain = np.vdot(
        wanted, np.linalg.solve(matrix @ matrix.conj().T + noise * np.eye(link.forward), wanted)
    ).real
    return float(1 - (1 - scipy.special.ndtr(-np.sqrt(gain / (1 - gain)))) ** 2)


def equalizers(link: Link, sent: Array, training: int) -> dict[Any, Callable[[], Any]]:
    qpsk, known = digital.constellation_rect(POINTS, [], 4, 2, 2, 1, 1).base(), sent[:training]

    def stock(step: float) -> Any:
        rule = digital.adaptive_algorithm_lms(qpsk, step / (link.forward + link.feedback)).base()
        if link.feedback:
            return digital.decision_feedback_equalizer(
                link.forward, link.feedback, 1, rule, True, known, "start"
            )
        return digital.linear_equalizer(link.forward, 1, rule, True, known, "start")

    def ours(name: str) -> Any:
        return getattr(sparselms, f"{name}_equalizer_cc")(
            link.forward, feedback_taps=link.feedback, training=known, decision_delay=link.delay
        )

    makers: dict[Any, Callable[[], Any]] = {name: partial(ours, name) for name in ("rl1", "auto")}
    if training == link.training:
        makers |= {step: partial(stock, step) for step in STEPS}
    return makers


def point(link: Link, snr_db: float) -> dict[str, float]:
    rates: dict[Any, list[float]] = {}
    for burst in range(BURSTS):
        rng, noise = np.random.default_rng(burst), 10 ** (-snr_db / 10)
        h = channel(link, rng)
        sent = rng.choice(POINTS, link.training + PAYLOAD + 2 * link.forward + link.delay)
        received = convolve(sent, h) + np.sqrt(noise) * gaussian(rng, len(sent), True)
        rates.setdefault("MMSE bound", []).append(bound(link, h, noise))
        # The stock equalizers have no decision delay, so their tag comes that much later.
        start = gr.tag_utils.python_to_tag(
            (link.delay, pmt.intern("start"), pmt.PMT_T, pmt.PMT_NIL)
        )
        graph, source, sinks = gr.top_block(), blocks.vector_source_c(received, tags=[start]), {}
        for training in (link.training, link.training // 2):
            for name, make in equalizers(link, sent, training).items():
                sinks[name, training] = blocks.vector_sink_c(), make()
                graph.connect(source, *reversed(sinks[name, training]))
        graph.run()
        for (name, training), (sink, _) in sinks.items():
            soft = np.array(sink.data())[link.delay + training :][:PAYLOAD]
            wrong = ~(np.abs(np.angle(soft * sent[training:][:PAYLOAD].conj())) < np.pi / 4)
            rates.setdefault(
                name if training == link.training else f"{name}, half the training", []
            ).append(wrong.mean())
    means = {name: float(np.mean(values)) for name, values in rates.items()}
    return {"stock LMS": min(means.pop(step) for step in STEPS), **means}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    figure, axes = plots.figure(2, 2, 10, 7)
    with ProcessPoolExecutor() as pool:
        for plot, (title, link) in zip(axes, LINKS.items(), strict=True):
            points = list(pool.map(point, [link] * len(SNRS), SNRS))
            print(
                f"\n{title}, {link.training} training symbols\n{'SNR in dB':26}",
                *(f"{snr:8}" for snr in SNRS),
            )
            for name in points[0]:
                curve = np.array([p[name] for p in points])
                print(f"{name:26}", *(f"{rate:8.1e}" for rate in curve), flush=True)
                colour = plots.COLOURS.get(
                    name.partition(",")[0], "black" if "bound" in name else plots.COLOURS["lms"]
                )
                plot.semilogy(
                    SNRS,
                    np.where(curve > 0, curve, np.nan),
                    "o--" if "half" in name else "o-",
                    color=colour,
                    label=name,
                    markersize=3,
                )
            plot.set(
                title=f"{title}\n{link.training} training symbols",
                xlabel="SNR (dB)",
                ylabel="symbol error rate",
                ylim=(1e-5, 1),
            )
    axes[1].legend(loc="lower left", fontsize="small")
    if given.plot:
        plots.save(figure, given.plot)


if __name__ == "__main__":
    main()
