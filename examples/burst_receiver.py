"""A burst QPSK receiver over a long echo: a sparse DFE beside the stock one."""

import numpy as np
from gnuradio import blocks, digital, filter, gr, sparselms

SPS, PREAMBLE, PAYLOAD, GAP = 2, 160, 1500, 340
FORWARD, FEEDBACK, DECISION_DELAY = 12, 64, 3
ECHO = 50  # symbols late


def run(snr_db: float = 14, bursts: int = 40, stock_step: float = 0.005) -> dict[str, float]:
    """Returns the symbol error rates."""
    qpsk = digital.constellation_rect(
        np.exp(0.25j * np.pi * np.array([1, 3, 5, 7])), [], 4, 2, 2, 1, 1
    ).base()
    rng = np.random.default_rng(0)
    preamble, payload = rng.choice(qpsk.points(), PREAMBLE), rng.choice(qpsk.points(), PAYLOAD)
    frame = np.r_[preamble, payload, np.zeros(GAP)]
    pulse = np.array(filter.firdes.root_raised_cosine(1, SPS, 1, 0.35, 10 * SPS + 1))
    pulse /= np.linalg.norm(pulse)

    graph = gr.top_block()
    channel = sparselms.sparse_channel_cc(
        taps=np.r_[1, np.zeros(SPS * ECHO - 1), 0.6j], snr_db=snr_db
    )
    finder = digital.corr_est_cc(
        np.kron(preamble, [1, 0]), SPS, SPS * DECISION_DELAY + 1, 0.6, digital.THRESHOLD_ABSOLUTE
    )
    graph.connect(
        blocks.vector_source_c(np.tile(frame, bursts + 1)),
        filter.interp_fir_filter_ccf(SPS, pulse),
        channel,
        blocks.rotator_cc(2 * np.pi * 2e-5),
        filter.fir_filter_ccf(1, pulse),
        finder,
    )
    equalizers = {
        "sparse": sparselms.auto_equalizer_cc(
            FORWARD,
            sps=SPS,
            feedback_taps=FEEDBACK,
            constellation=qpsk,
            decision_delay=DECISION_DELAY,
            training=preamble,
            training_tag="corr_start",
            training_offset=1,  # corr_est tags the sample before the preamble
            burst_length=PREAMBLE + PAYLOAD,
            reset_on_training=True,
        ),
        "stock": digital.decision_feedback_equalizer(
            FORWARD,
            FEEDBACK,
            SPS,
            digital.adaptive_algorithm_lms(qpsk, stock_step).base(),
            True,
            preamble,
            "corr_est",
        ),
    }
    sinks = {name: blocks.vector_sink_c() for name in equalizers}
    for name, equalizer in equalizers.items():
        graph.connect(finder, equalizer, sinks[name])
    graph.run()

    # The two pulse filters, corr_est and the equalizer each delay the symbols.
    delay = 10 + PREAMBLE + DECISION_DELAY
    rates = {}
    for name, sink in sinks.items():
        frames = np.reshape(sink.data()[delay:][: bursts * len(frame)], (bursts, -1))
        turns = np.angle(frames[:, PREAMBLE : PREAMBLE + PAYLOAD] * payload.conj())
        rates[name] = float(np.mean(~(np.abs(turns) < np.pi / 4)))
    return rates


if __name__ == "__main__":
    for equalizer_name, rate in run().items():
        print(f"{equalizer_name:7} symbol error rate {rate:.1e}")
