"""An FM passive radar cancels the direct signal and the clutter, and finds an aircraft 50 dB down.

    passive_radar.py [PICTURE.png]

The signals are simulated: no radio was attached.
"""

import sys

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


def run() -> RangeDoppler:
    """Returns the display, with the pictures of the fourth quarter second."""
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
    canceller, radar = sparselms.block_ls_estimator_cc(DELAYS), RangeDoppler(RATE)
    graph.connect(station, (canceller, 0), blocks.null_sink(size))
    graph.connect(antenna, (canceller, 1), (radar, 2))
    graph.connect(station, (radar, 0))
    graph.connect(antenna, (radar, 1))
    graph.run()
    return radar


def strongest_movers(radar: RangeDoppler) -> list[tuple[int, float, float]]:
    """In each picture: the delay, the Doppler shift, and how far that stands above the median."""
    found = []
    for picture in radar.pictures:
        moving = np.where(abs(radar.shifts) > 15, picture, -np.inf)
        delay, column = np.unravel_index(np.argmax(moving), moving.shape)
        found.append((int(delay), radar.shifts[column], moving.max() - np.median(picture)))
    return found


def main(path: str = "passive_radar.png") -> None:
    radar, figure = run(), Figure(figsize=(10, 3.8), layout="constrained")
    print(f"the aircraft is at a delay of {DELAY} samples and {DOPPLER:+} Hz")
    for moment, (delay, shift, height) in zip(
        ("before", "after"), strongest_movers(radar), strict=True
    ):
        place = f"{delay} samples and {shift:+.0f} Hz"
        print(f"{moment:7} the strongest mover is at {place}, {height:.0f} dB above the rest")
    radar.draw(figure)
    figure.savefig(path, dpi=100)
    print(f"saved {path}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
