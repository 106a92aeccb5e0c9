"""QPSK packets with a midamble, through echoes and a carrier offset, into PDUs of bytes."""

import numpy as np
import pmt
from gnuradio import blocks, digital, filter, gr, pdu, sparselms

MESSAGE = b"Half of the text comes before a <z9/K!v_3Q~m;W^> midamble, and half comes after."
TRAINING = slice(128, 192)  # in symbols
GAP, SPS = 40, 2


def run(count: int = 5, snr_db: float = 20) -> list[bytes]:
    """The packets as they are received."""
    points = np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]) / 2**0.5
    qpsk = digital.constellation_rect(points, [0, 1, 2, 3], 4, 2, 2, 1, 1).base()
    packet = [qpsk.points()[byte >> shift & 3] for byte in MESSAGE for shift in (0, 2, 4, 6)]
    pulse = filter.firdes.root_raised_cosine(2**0.5, SPS, 1, 0.35, 21)
    graph, store = gr.top_block(), blocks.message_debug()
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    graph.connect(
        blocks.vector_source_c((packet + [0] * GAP) * count),
        filter.interp_fir_filter_ccf(SPS, pulse),
        sparselms.sparse_channel_cc(taps=[1, 0, 0, 0.4j, *[0] * 8, -0.3], snr_db=snr_db),
        blocks.rotator_cc(0.02),
        filter.fir_filter_ccf(1, pulse),
        # These two stand in for a burst detector.
        blocks.keep_m_in_n(8, SPS * len(packet), SPS * (len(packet) + GAP), len(pulse) - 1),
        blocks.stream_to_tagged_stream(8, 1, SPS * len(packet), "packet_len"),
        sparselms.auto_equalizer_cc(
            16,
            sps=SPS,
            feedback_taps=8,
            constellation=qpsk,
            training=packet[TRAINING],
            training_offset=SPS * TRAINING.start,
            length_tag="packet_len",
        ),
        digital.constellation_decoder_cb(qpsk),
        blocks.repack_bits_bb(2, 8, "packet_len"),
        to_pdu,
    )
    graph.msg_connect(to_pdu, "pdus", store, "store")
    graph.run()
    messages = (store.get_message(k) for k in range(store.num_messages()))
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


if __name__ == "__main__":
    for received in run():
        print(received.decode("ascii", "replace"))
