"""What the channel view costs a flowgraph that runs as fast as it can.

    ./run python benchmarks/view.py [--taps 16384] [--rounds 7] [--screenshot FILE]

It needs a display, or QT_QPA_PLATFORM=offscreen. Spells with no view, with a view that is drawn,
and with one whose GUI has hung take turns. docs/view.png is its screenshot at 256 taps.
"""

import argparse
import time
from typing import Any

import numpy as np
from gnuradio import blocks, gr, sparselms
from PyQt5 import QtCore, QtWidgets

from sparselms import channels

SPELL = 2.0  # seconds
SETTLING = 2_000_000  # samples
MODES = ("none", "drawn", "hung")


def flowgraph(algorithm: str, taps: int, x: Any, d: Any, view: Any) -> tuple[Any, Any]:
    graph, estimator = gr.top_block(), getattr(sparselms, f"{algorithm}_estimator_cc")(taps)
    for port, samples in enumerate((x, d)):
        graph.connect(blocks.vector_source_c(samples, True), (estimator, port))
    graph.connect(estimator, blocks.null_sink(gr.sizeof_gr_complex))
    for name in ("taps", "status") if view else ():
        graph.msg_connect(estimator, name, view, name)
    return graph, estimator


def show_for(seconds: float) -> None:
    loop = QtCore.QEventLoop()
    QtCore.QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def spell(algorithm: str, taps: int, x: Any, d: Any, mode: str) -> tuple[float, float]:
    """Samples a second, and the share of a core that the GUI takes."""
    view = None if mode == "none" else sparselms.channel_view()
    graph, estimator = flowgraph(algorithm, taps, x, d, view)
    if view:
        view.widget().show()
    graph.start()
    while estimator.status()["sample"] < SETTLING:
        show_for(0.1)
    first, start, busy = estimator.status()["sample"], time.perf_counter(), time.thread_time()
    (time.sleep if mode == "hung" else show_for)(SPELL)
    count, seconds = estimator.status()["sample"] - first, time.perf_counter() - start
    busy = time.thread_time() - busy
    graph.stop()
    graph.wait()
    if view:
        view.widget().close()
    return count / seconds, busy / seconds


def screenshot(taps: int, path: str) -> None:
    """Eight fading paths, which are drawn anew once."""
    rate, kind = 2e5, gr.sizeof_gr_complex
    noise = np.random.default_rng(0).normal(size=(1 << 20, 2)) @ [1, 1j] / np.sqrt(2)
    graph, pace = gr.top_block(), blocks.throttle(kind, rate)
    channel = sparselms.sparse_channel_cc(
        taps,
        active=8,
        snr_db=40,
        sample_rate=rate,
        doppler=0.1,
        change_every=int(12 * rate),
        seed=4,
    )
    estimator = sparselms.auto_estimator_cc(taps)
    view = sparselms.channel_view(rate, title=f"auto, {taps:,} taps")
    graph.connect(blocks.vector_source_c(noise, True), pace, channel, (estimator, 1))
    graph.connect(pace, (estimator, 0), blocks.null_sink(kind))
    for name in ("taps", "status"):
        graph.msg_connect(estimator, name, view, name)
    view.widget().resize(960, 520)
    view.widget().show()
    graph.start()
    show_for(20)
    view.widget().grab().save(path)
    graph.stop()
    graph.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taps", type=int, default=16384)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--screenshot", metavar="FILE")
    arguments = parser.parse_args()
    application = QtWidgets.QApplication([])
    application.setQuitOnLastWindowClosed(False)
    if arguments.screenshot:
        screenshot(arguments.taps, arguments.screenshot)
        return
    x, noise = np.random.default_rng(0).normal(size=(2, 1 << 19, 2)) @ [1, 1j]
    h = channels.random_taps(arguments.taps, 6, seed=0)
    d = np.fft.ifft(np.fft.fft(x) * np.fft.fft(h, len(x))) + 0.03 * noise
    print(f"{'':10}{'MS/s alone':>11}{'drawn':>7}{'hung':>7}{'GUI, of a core':>16}")
    for algorithm in ("auto", "block_ls"):
        runs = np.array(
            [
                [spell(algorithm, arguments.taps, x, d, mode) for mode in MODES]
                for _ in range(arguments.rounds)
            ]
        )
        _, drawn, hung = np.median(runs[:, :, 0] / runs[:, :1, 0], axis=0)
        alone, share = np.median(runs[:, 0, 0]) / 1e6, np.median(runs[:, 1, 1])
        print(f"{algorithm:10}{alone:11.1f}{drawn:7.2f}{hung:7.2f}{share:16.2f}")


if __name__ == "__main__":
    main()
