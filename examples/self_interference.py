"""A full-duplex radio cancels its own transmitter, and hears a station 40 dB weaker.

The transmitter's amplifier distorts and its I and Q are out of balance, so a linear filter is not
enough. All is simulated: no radio was attached.
"""

import numpy as np
from gnuradio import analog, blocks, channels, filter, gr, sparselms

RATE = 1e6


def run(station_db: float = -40, samples: int = 400_000) -> dict[str, float]:
    """Returns the station's power over everything else, in dB, before and after each canceller."""
    leak = np.zeros(64, complex)
    leak[[3, 4, 21, 47]] = 0.9, 0.4j, -0.1, 0.03j

    graph = gr.top_block()
    sent = filter.fir_filter_ccf(1, filter.firdes.low_pass(1.3, RATE, 300e3, 50e3))
    graph.connect(
        analog.noise_source_c(analog.GR_GAUSSIAN, 1, 1),
        blocks.head(gr.sizeof_gr_complex, samples),
        sent,
    )
    station = analog.sig_source_c(RATE, analog.GR_COS_WAVE, 100e3, 10 ** (station_db / 20))
    antenna, received = blocks.add_cc(), blocks.add_const_cc(0.05)  # the receiver's DC offset
    graph.connect(
        sent,
        channels.iqbal_gen(0.2, 1),
        channels.distortion_3_gen(-0.03),
        sparselms.sparse_channel_cc(taps=leak, snr_db=60),
        antenna,
        received,
    )
    graph.connect(station, (antenna, 1))

    cancellers = {
        "linear": sparselms.auto_estimator_cc(64, track_dc=True),
        "after": sparselms.auto_estimator_cc(64, track_dc=True, order=3, image=True),
    }
    sinks = {name: blocks.vector_sink_c() for name in ("before", *cancellers)}
    graph.connect(received, sinks["before"])
    for name, canceller in cancellers.items():
        graph.connect(sent, (canceller, 0), blocks.null_sink(gr.sizeof_gr_complex))
        graph.connect(received, (canceller, 1), sinks[name])
    graph.run()

    ratios = {}
    for name, sink in sinks.items():
        spectrum = np.abs(np.fft.fft(np.reshape(sink.data()[samples // 2 :], (-1, 10_000)))) ** 2
        wanted = spectrum[:, 1000].sum()
        ratios[name] = float(10 * np.log10(wanted / (spectrum.sum() - wanted)))
    return ratios


if __name__ == "__main__":
    for moment, ratio in run().items():
        print(f"{moment:7} the station is {ratio:+.1f} dB against the rest")
