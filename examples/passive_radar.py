"""An FM passive radar cancels the direct signal and the clutter, and finds an aircraft 50 dB down.

    passive_radar.py [PICTURE.png]

The signals are simulated: no radio was attached.
"""

import sys
from typing import Any

import numpy as np
from gnuradio import analog, blocks, filter, gr, sparselms
from matplotlib.figure import Figure

from range_doppler import BATCH, BATCHES, DELAYS, RangeDoppler

RATE = 240e3
DELAY, DOPPLER, TARGET_DB = (
    40,
    120,
    -50,
)  # of the aircraft: samples, Hz, and against the direct signal
SHIFTS = np.fft.fftshift(np.fft.fftfreq(BATCHES, BATCH / RATE))
KILOMETRES = 299_792.458 / RATE  # of extra path, for each sample of delay


def run() -> dict[str, Any]:
    """Returns the pictures of the fourth quarter second, before and after cancelling."""
    clutter = np.zeros(32, complex)
    clutter[[2, 5, 11, 30]] = 1, 0.3j, -0.1, 0.03

    graph, size = gr.top_block(), gr.sizeof_gr_complex
    station = analog.frequency_modulator_fc(2 * np.pi * 75e3 / RATE)
    graph.connect(
        analog.noise_source_f(analog.GR_GAUSSIAN, 1, 1),
        blocks.head(gr.sizeof_float, 4 * BATCHES * BATCH),
        filter.fir_filter_fff(1, filter.firdes.low_pass(1, RATE, 15e3, 4e3)),
        station,
    )
    antenna = blocks.add_cc()
    graph.connect(station, sparselms.sparse_channel_cc(taps=clutter, snr_db=50), antenna)
    graph.connect(
        station,
        sparselms.sparse_channel_cc(taps=[0] * DELAY + [10 ** (TARGET_DB / 20)], snr_db=None),
        blocks.rotator_cc(2 * np.pi * DOPPLER / RATE),
        (antenna, 1),
    )

    # Its taps are too slow to follow the aircraft, so that stays in e.
    canceller, radar = sparselms.block_ls_estimator_cc(DELAYS), RangeDoppler()
    graph.connect(station, (canceller, 0), blocks.null_sink(size))
    graph.connect(antenna, (canceller, 1), (radar, 2))
    graph.connect(station, (radar, 0))
    graph.connect(antenna, (radar, 1))
    sinks = {"before": blocks.vector_sink_f(), "after": blocks.vector_sink_f()}
    for port, sink in enumerate(sinks.values()):
        graph.connect((radar, port), sink)
    graph.run()
    return {
        name: np.reshape(sink.data(), (-1, DELAYS, BATCHES))[-1] for name, sink in sinks.items()
    }


def strongest_mover(picture: Any) -> tuple[int, float, float]:
    """Its delay and Doppler shift, and how far it stands above the picture's median."""
    moving = np.where(abs(SHIFTS) > 15, picture, -np.inf)
    delay, column = np.unravel_index(np.argmax(moving), moving.shape)
    return int(delay), float(SHIFTS[column]), float(moving.max() - np.median(picture))


def draw(pictures: dict[str, Any], path: str) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for plot, (moment, picture) in zip(axes, pictures.items(), strict=True):
        image = plot.pcolormesh(SHIFTS, KILOMETRES * np.arange(DELAYS), picture, vmin=-95, vmax=-35)
        plot.set(title=f"{moment.title()} cancelling", xlabel="Doppler shift (Hz)")
        plot.plot(DOPPLER, KILOMETRES * DELAY, "o", markersize=26, fillstyle="none", color="red")
    axes[0].set_ylabel("extra path (km)")
    figure.colorbar(image, label="dB against the direct signal")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    made, name = run(), sys.argv[1] if len(sys.argv) > 1 else "passive_radar.png"
    print(f"the aircraft is at a delay of {DELAY} samples and {DOPPLER:+} Hz")
    for when, own in made.items():
        print(
            "{:7} the strongest mover is at {} samples and {:+.0f} Hz, {:.0f} dB above the rest".format(
                when, *strongest_mover(own)
            )
        )
    draw(made, name)
    print(f"saved {name}")
