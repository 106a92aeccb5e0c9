"""Run every estimator on a sparse channel, and compare with theory."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .. import channels, montecarlo, theory
from .._base import installation, output, plots
from .._base.options import Array
from .._filters import catalog
from ..theory import _paper
from ..theory._paper import MU, TAPS, db

_ACTIVE, _SNR_DB, _SAMPLES, _TRIALS = 2, 20, 600, 200
_NOISE = 10 ** (-_SNR_DB / 10)
_STEADY = slice(400, None)

Curves = dict[str, tuple[Array, Array]]  # mean misalignment at each sample, and the last taps


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot", metavar="FILE", type=Path, default=Path("demo.png"), help="default: %(default)s"
    )


def _filters(channel: Array) -> dict[str, dict[str, Any]]:
    """The paper's settings where it has them, and otherwise the defaults at its step."""
    paper = _paper.SETTINGS | {"oracle": {"support": np.flatnonzero(channel)}}
    step = {"step": "fixed", "mu": MU}
    return {n: step | paper.get(n, {}) if n in catalog.STEPPED else {} for n in catalog.ALGORITHMS}


def _in_flowgraph(channel: Array) -> Curves:
    import pmt
    from gnuradio import blocks, gr
    from gnuradio import sparselms as sparse

    bpsk = np.random.default_rng(1).choice([-1.0, 1.0], _TRIALS * _SAMPLES)
    clear = pmt.to_pmt({"taps": None})  # a command tag starts each trial from zero taps
    tags = [
        gr.tag_utils.python_to_tag((k, pmt.intern("command"), clear, pmt.PMT_NIL))
        for k in range(0, len(bpsk), _SAMPLES)
    ]
    graph, source = gr.top_block(), blocks.vector_source_f(bpsk, tags=tags)
    model = sparse.sparse_channel_ff(taps=channel, snr_db=_SNR_DB)
    graph.connect(source, model)
    parts = {}
    for name, settings in _filters(channel).items():
        estimator = getattr(sparse, f"{name}_estimator_ff")(TAPS, **settings)
        sink = blocks.vector_sink_f()
        graph.connect(source, estimator, blocks.null_sink(gr.sizeof_float))
        graph.connect(model, (estimator, 1), blocks.null_sink(gr.sizeof_float))
        graph.connect((estimator, 2), meter := sparse.misalignment_f(TAPS, channel), sink)
        parts[name] = estimator, sink, meter
    graph.run()
    return {
        name: (np.mean(10 ** (np.reshape(sink.data(), (_TRIALS, -1)) / 10), axis=0), block.taps())
        for name, (block, sink, _) in parts.items()
    }


def _in_numpy(channel: Array) -> Curves:
    scenario = montecarlo.Scenario(TAPS, _NOISE, _SAMPLES, channel=channel)
    results = montecarlo.run(scenario, _filters(channel), _TRIALS)
    return {name: (r.distance, r.taps[-1]) for name, r in results.items()}


def run(arguments: argparse.Namespace) -> int:
    output.check_outputs([arguments.plot])
    plots.check_name(arguments.plot)
    channel = channels.random_taps(TAPS, _ACTIVE, values="sign", dtype=float, seed=3)
    try:
        curves, where = _in_flowgraph(channel), "a GNU Radio flowgraph"
    except ImportError as error:
        print(f"sparselms: {installation.explain_missing_blocks(error)}", file=sys.stderr)
        curves, where = _in_numpy(channel), "NumPy, without the blocks"

    print(f"BPSK through {_ACTIVE} of {TAPS} taps at {_SNR_DB} dB SNR:", end=" ")
    print(f"{_TRIALS} trials in {where}.\n")
    print("           steady-state error (dB)    gain over")
    print("algorithm  simulated       theory     LMS (dB)")
    steady = {name: db(curve[_STEADY].mean()) for name, (curve, _) in curves.items()}
    for name, error_db in steady.items():
        predicted = "-"
        if (own := _paper.SETTINGS.get(name)) is not None:
            predicted = f"{db(theory.excess_mse(name, channel, _NOISE, mu=MU, **own)):.1f}"
        print(f"{name:9}{error_db:11.1f}{predicted:>13}{steady['lms'] - error_db:13.1f}")
    plots.save(_draw(curves, channel), arguments.plot)
    print(
        f"\nAll but auto, which sets its own step, use the paper's mu = {MU}. Saved "
        f"{arguments.plot}."
    )
    return 0


def _draw(curves: Curves, channel: Array) -> Any:
    figure, (learning, taps) = plots.figure(1, 2, 11, 4)
    for name, (curve, _) in curves.items():
        learning.plot(db(curve), color=plots.COLOURS[name], label=name, linewidth=1.3)
    predicted = theory.lms_learning_curve(channel, _NOISE, _SAMPLES, mu=MU, source="bpsk")
    learning.plot(db(predicted), "k--", linewidth=0.9, label="lms in theory")
    learning.set(title="Learning curves", xlabel="sample", ylabel="misalignment (dB)")
    learning.legend(ncol=3)
    taps.bar(range(TAPS), channel, color="#dddddd", label="channel")
    for shift, name in zip((-0.22, 0, 0.22), ("lms", "rl1", "auto"), strict=True):
        delays, colour = np.arange(TAPS) + shift, plots.COLOURS[name]
        taps.plot(delays, curves[name][1], "o", markersize=4, color=colour, label=name)
    taps.set(title="Taps after one trial", xlabel="delay (samples)", xticks=range(0, TAPS, 2))
    taps.legend()
    return figure
