"""Estimator blocks behind radios: two clocks, several inputs, and what rx_time tags mean."""

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr
from gnuradio import sparselms as sparse

import waveforms
from flowgraphs import finish, make, run, source, tag
from marks import every_algorithm, every_other
from signals import db, field_pair, misalignment, power
from sparselms import Filter
from waveforms import gaussian, link, symbols, two_clocks

RATE = 1e6


def stamps(offset, seconds, rate=RATE):
    """As gr-uhd and gr-soapy send them."""
    time = pmt.make_tuple(pmt.from_uint64(100 + int(seconds // 1)), pmt.from_double(seconds % 1))
    return [tag(offset, "rx_time", time), tag(offset, "rx_rate", rate), tag(offset, "rx_freq", 1e9)]


def losses(block):
    return block.status()["overflows"], block.status()["lost_samples"]


@pytest.mark.parametrize("ppm", [-500, 500])
@pytest.mark.parametrize("chunk", [50, None])
def test_each_input_is_taken_at_its_own_rate(ppm, chunk):
    x, echo, noise = two_clocks("psk2", 32, 50, 200_000, ppm)
    x, d = x.astype("complex64"), (echo + noise).astype("complex64")
    block = sparse.auto_estimator_cc(32, track_clock=True)
    result = run(block, x, d, tags=([tag(150_000, "on x")], [tag(150_000, "on d")]), chunk=chunk)
    np.testing.assert_array_equal(result.out, Filter("auto", 32, track_clock=True).process(x, d))
    assert db(power(result.out[1][150_000:])) < -49
    places = {key: offset for offset, key in result.tags}
    assert places["on d"] == 150_000 and places["on x"] == pytest.approx(
        150_000 - 0.15 * ppm, abs=20
    )


def from_one_source(ppm, count):
    """A finished block that has taken x and d from one source, which stalls if a buffer fills.

    The SNR is 40 dB, and the path lies at tap 8. ``ppm`` is a multiple of 250.
    """
    period, size = 4000, gr.sizeof_gr_complex
    spectrum = np.zeros(period + round(period * ppm / 1e6), complex)
    spectrum[np.r_[:1000, -1000:0]] = symbols(np.random.default_rng(0), 2000) / np.sqrt(2000)
    x = np.fft.ifft(spectrum, norm="forward")
    d = np.roll(np.fft.ifft(np.r_[spectrum[:2000], spectrum[-2000:]], norm="forward"), 8)
    graph, block = gr.top_block(), sparse.rl1_estimator_cc(16, track_clock=True)
    sent, receiver = blocks.head(size, count), blocks.add_cc()
    graph.connect(blocks.vector_source_c(x, True), sent, (block, 0), blocks.null_sink(size))
    # This path lets a period of d through for each period of x.
    pace = blocks.keep_m_in_n(size, 1, len(x), 0), blocks.repeat(size, period)
    graph.connect(sent, *pace, blocks.multiply_const_cc(0), receiver, (block, 1))
    graph.connect(blocks.vector_source_c(d, True), (receiver, 1))
    graph.connect(analog.fastnoise_source_c(analog.GR_GAUSSIAN, 0.01, 1, 1 << 16), (receiver, 2))
    graph.run()
    return block


@pytest.mark.parametrize("ppm", [-500, 500])
def test_a_drift_longer_than_the_buffers_from_one_source(ppm):
    """x and d part by 10,000 samples. Were they read in step, the source would stall."""
    status = from_one_source(ppm, 20_000_000).status()
    assert status["sample"] > 20_000_000 * (1 - ppm / 1e6) - 8000
    assert status["cancellation_db"] > 35 and status["clock_ppm"] == pytest.approx(ppm, abs=0.5)


def test_a_delay_is_found_while_the_clocks_drift():
    x, echo, noise = two_clocks("psk2", 32, 40, 200_000, 200)
    block = sparse.auto_estimator_cc(96, delay_search=4096, track_clock=True)
    e = run(block, x[3000:], echo + noise).out[1]
    assert db(power(e[150_000:])) < -39 and block.status()["realignments"] == 1


@pytest.mark.parametrize("chunk", [1, 8192])
def test_d_follows_the_inputs_and_the_taps_come_in_rows(chunk):
    x = gaussian(np.random.default_rng(0), (3, 1500)).astype("complex64")
    d = np.roll(x[2], 1) + 0.1j * x[0].conj()
    block, f = (
        sparse.auto_estimator_cc(4, inputs=3, image=True),
        Filter("auto", 4, inputs=3, image=True),
    )
    tags = [[tag(9, "all")], [tag(9, "all"), tag(20, "second")], [], [tag(9, "all")]]
    result = run(block, *x, d, tags=tags, outputs=3, chunk=chunk)
    np.testing.assert_array_equal(result.out[:2], f.process(x, d))
    np.testing.assert_array_equal(block.taps(), f.taps)
    np.testing.assert_allclose(result.out[2][-24:].reshape(6, 4), f.taps, atol=1e-4)
    assert f.taps[4, 1] == pytest.approx(1, abs=1e-3) and result.tags == [
        (9, "all"),
        (20, "second"),
    ]


def test_a_state_file_of_other_rows_is_refused(tmp_path):
    Filter("auto", 8, order=3).save(tmp_path / "taps.json")
    with pytest.raises(ValueError, match="the file has inputs=1, but this filter has inputs=2"):
        sparse.auto_estimator_cc(8, inputs=2, state_file=tmp_path / "taps.json")


@every_algorithm
@pytest.mark.parametrize("port", [0, 1])
def test_an_overflow_is_reported_and_made_up_for(algorithm, port):
    *streams, h = field_pair(8000)
    streams[port] = np.delete(streams[port], np.s_[4000:4321])
    tags = [[], []]
    tags[port] = stamps(0, 0) + stamps(4000, 4321 / RATE)
    block = make(algorithm, "estimator", "complex64", 32)
    _, e = run(block, *streams, tags=tags).out
    assert db(power(e[4400 if port == 0 else 4000 :][:100])) < -26
    assert misalignment(block.taps(), h) < -30
    assert losses(block) == (1, 321)
    assert "overflow on " + "xd"[port] in block.status()["warning"]


@every_other(
    ("signal", "loss"),
    [("white", 30), ("psk8", 40), ("fm", 30), ("ofdm", -5)],
    [(3, 1, 0), (3, 1, 1), (700, 4, 1), (30_000, 1, 1), (30_000, 5, 0)],
)
def test_losses_of_any_size_and_behind_a_decimator(signal, loss):
    (name, snr_db), (lost, decimation, port) = signal, loss
    own = link(name, 64, snr_db, 120_000, 1)
    streams, tags = [own.x, own.d], [[], []]
    streams[port] = np.delete(streams[port], np.s_[50_001 : 50_001 + lost])
    tags[port] = stamps(0, 0) + stamps(50_001, (50_001 + lost) * decimation / RATE)
    outputs = []
    for chunk in (None, 333):
        block = sparse.auto_estimator_cc(64)
        outputs.append(run(block, *streams, tags=tags, chunk=chunk).out[1])
        assert losses(block) == (1, lost)
    np.testing.assert_array_equal(*outputs)
    assert len(outputs[0]) == len(streams[1])
    assert db(power(outputs[0][-20_000:]) / power(own.noise)) < 0.3


NO_LOSS = {
    "retune": stamps(20_000, 0.02),
    "rate change": stamps(20_000, 0.02, 2 * RATE) + stamps(30_000, 0.025, 2 * RATE),
    "late rate change": stamps(20_000, 0.01999, 2 * RATE) + stamps(30_000, 0.02502, 2 * RATE),
    "small clock step": stamps(20_000, 0.020005),
    "clock step": stamps(20_000, 0.035),
    "clock set back": stamps(20_000, -50),
    "clock set to the date": stamps(20_000, 1.7e9),
    "decimator": stamps(20_000, 0.08) + stamps(30_000, 0.12),
    "resampler": stamps(20_000, 0.03),
    "at the very end": stamps(59_990, 0.07),
}


@pytest.mark.parametrize("event", NO_LOSS)
@pytest.mark.parametrize("port", [0, 1])
@pytest.mark.parametrize("name", ["white", "fm", "pn"])
@pytest.mark.parametrize("retuned", [False, True])
@pytest.mark.filterwarnings("ignore:the taps stopped helping")
def test_other_time_tags_change_nothing(event, port, name, retuned):
    own, tags = link(name, 32, 30, 60_000, 2), [[], []]
    d = own.d
    if retuned:  # to another channel
        other = waveforms.convolve(own.x, waveforms.paths(np.random.default_rng(3), 32)[0])
        d[20_000:] = (other + own.noise)[20_000:]
    tags[port] = stamps(0, 0) + NO_LOSS[event]
    block = sparse.rl1_estimator_cc(32)
    result = run(block, own.x, d, tags=tags)
    assert losses(block) == (0, 0)
    np.testing.assert_array_equal(result.out, Filter("rl1", 32).process(own.x, d))
    assert sorted(offset for offset, _ in result.tags) == sorted(t.offset for t in tags[port])


def test_a_long_look_ahead_cannot_stall_a_shared_source():
    """The echo goes for good where the clock steps by far more than the buffers hold."""
    x = gaussian(np.random.default_rng(0), 400_000)
    graph, block, channel = gr.top_block(), sparse.rl1_estimator_cc(8), blocks.multiply_cc()
    sent, sink = source(x), blocks.vector_sink_c()
    gains = np.where(np.arange(len(x)) < 20_000, 1, np.roll(x, 99))
    graph.connect(sent, (block, 0), sink)
    graph.connect(sent, channel, (block, 1))
    graph.connect(
        source(gains, stamps(0, 0) + stamps(20_000, 0.22) + [tag(50_000, "kept")]), (channel, 1)
    )
    graph.start()
    finish(graph)
    assert len(sink.data()) == len(x) and losses(block) == (0, 0)
    assert [t.offset for t in sink.tags() if str(t.key) == "kept"] == [50_000]


def test_a_loss_that_the_tags_cannot_count_is_warned_of():
    x, d, _ = field_pair(8000)
    block, store, graph = (
        sparse.rl1_estimator_cc(32, interval=0),
        blocks.message_debug(),
        gr.top_block(),
    )
    times = [stamps(offset, seconds)[0] for offset, seconds in ((0, 0), (4000, 1))]
    graph.connect(source(x), (block, 0), blocks.null_sink(8))
    graph.connect(source(np.delete(d, np.s_[4000:4321]), times), (block, 1))
    graph.msg_connect(block, "status", store, "store")
    graph.start()
    finish(graph)
    assert "set sample_rate or delay_search" in pmt.to_python(store.get_message(0))["warning"]


def test_a_loss_with_a_carrier_offset_a_drift_and_a_delay():
    x, echo, noise = two_clocks("psk2", 32, 40, 150_000, -200)
    d = np.delete(echo * np.exp(6e-3j * np.arange(len(echo))) + noise, np.s_[80_000:100_000])
    block = sparse.auto_estimator_cc(32, delay=500, track_carrier=True, track_clock=True)
    e = run(block, x[500:], d, tags=([], stamps(0, 0) + stamps(80_000, 0.1))).out[1]
    assert losses(block) == (1, pytest.approx(20_000, abs=5)) and db(power(e[85_000:])) < -39
