"""Times the auto DFE beside GNU Radio's, with 32 + 16 taps at 2 samples a symbol.

    ./run python benchmarks/dfe_speed.py

Both are blocks in flowgraphs, on the same QPSK through three paths at 22 dB SNR. They run in
turn, and each one's best round counts.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, sparselms

from equalizer_peers import constellation
from links import QPSK, receive
from waveforms import Array, power

FORWARD, FEEDBACK, DELAY, ROUNDS = 32, 16, 8, 7


class Scene(NamedTuple):
    name: str
    target: float
    bursts: int
    length: int  # in symbols
    training: int
    offset: float  # of the carrier, in cycles a symbol


SCENES = [
    Scene("One long burst", 5, 1, 1 << 20, 256, 0),
    Scene("The same with a carrier offset", 5, 1, 1 << 20, 256, 1e-4),
    Scene("Bursts of 512, training 64", 0.7, 256, 512, 64, 0),
    Scene("Bursts of 512, training 128", 0.7, 256, 512, 128, 0),
]


def stream(scene: Scene) -> tuple[Array, Array]:
    """The symbols, and the samples. Each burst has its own phase."""
    rng = np.random.default_rng(0)
    sent = rng.choice(QPSK, (scene.bursts, scene.length))
    sent[:, : scene.training] = sent[0, : scene.training]
    x = [receive(rng, own, 22, offset=scene.offset)[: 2 * scene.length] for own in sent]
    return sent, np.concatenate([*x, np.zeros(FORWARD)]).astype(np.complex64)


def timed(block: Any, x: Array, tags: range) -> tuple[float, Array]:
    marks = [gr.python_to_tag((k, pmt.intern("start"), pmt.PMT_T, pmt.PMT_NIL)) for k in tags]
    graph, sink = gr.top_block(), blocks.vector_sink_c(1, len(x) // 2)
    graph.connect(blocks.vector_source_c(x, tags=marks), block, sink)
    start = time.perf_counter()
    graph.run()
    return time.perf_counter() - start, np.array(sink.data())


def row(scene: Scene) -> str:
    sent, x = stream(scene)
    known, period = sent[0, : scene.training], 2 * scene.length

    def ours() -> Any:
        settings = {"training": known, "training_tag": "start", "reset_on_training": True}
        return sparselms.auto_equalizer_cc(FORWARD, sps=2, feedback_taps=FEEDBACK, **settings)

    def stock() -> Any:
        rule = digital.adaptive_algorithm_lms(constellation(QPSK), 0.005).base()
        return digital.decision_feedback_equalizer(FORWARD, FEEDBACK, 2, rule, True, known, "start")

    makers: list[tuple[Callable[[], Any], int]] = [(ours, 0), (stock, 2 * DELAY)]
    best, snrs = [np.inf] * 2, [0.0] * 2
    for _ in range(ROUNDS):
        for k, (make, late) in enumerate(makers):
            seconds, y = timed(make(), x, range(late, scene.bursts * period, period))
            errors = y[DELAY:][: sent.size].reshape(sent.shape) - sent
            snrs[k] = -10 * np.log10(power(errors[:, scene.training : -DELAY]))
            best[k] = min(best[k], 1e9 * seconds / sent.size)
    ratio = best[1] / best[0]
    cells = [f"{ns:.0f} ({snr:.1f})" for ns, snr in zip(best, snrs, strict=True)]
    missed = f", MISSED {scene.target}" * (ratio < scene.target)
    return f"| {scene.name} | {' | '.join(cells)} | {ratio:.2f}{missed} |"


if __name__ == "__main__":
    print("| ns a symbol (SNR, dB) | `auto` | Stock LMS | Ratio of rates |\n" + "|---" * 4 + "|")
    for scene in SCENES:
        print(row(scene), flush=True)
