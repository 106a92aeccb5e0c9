"""What every installation must do: identify a known channel. `blocks` tries those too."""

import sys

import numpy as np

import sparselms

TAPS = np.array([0, 0.8 + 0.3j, 0, 0, -0.2 + 0.4j, 0, 0, 0.1])
rng = np.random.default_rng(0)
x = rng.normal(size=(4000, 2)) @ [1, 1j]
d = np.convolve(x, TAPS)[: len(x)]


def check(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-3)


for dtype in ("complex64", "complex128", "float32", "float64"):
    sent, taps = (x, TAPS) if "complex" in dtype else (x.real, TAPS.real)
    f = sparselms.Filter("auto", len(taps), dtype)
    y, _ = f.process(sent, received := np.convolve(sent, taps)[: len(sent)])
    check(f.taps, taps)
    check(y[-100:], received[-100:])

result = sparselms.estimate(x, d)
check((np.array(result["taps"]) @ [1, 1j])[-result["first_tap_delay"] :][: len(TAPS)], TAPS)

if sys.argv[1:] == ["blocks"]:
    from gnuradio import blocks, gr
    from gnuradio import sparselms as ours

    graph, source = gr.top_block(), blocks.vector_source_c(x.tolist())
    channel, estimator = ours.sparse_channel_cc(taps=TAPS), ours.auto_estimator_cc(len(TAPS))
    graph.connect(source, channel, (estimator, 1))
    graph.connect(source, (estimator, 0), blocks.null_sink(gr.sizeof_gr_complex))
    graph.run()
    check(channel.taps(), TAPS)
    check(estimator.taps(), TAPS)
