"""Output k of a packet is its symbol k, in NumPy and in a tagged stream."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

from flowgraphs import finish, make, run, source, tag
from links import QPSK, nearest, pam, qam, receive
from marks import every_equalizer
from signals import db, power
from sparselms import Equalizer, FilterWarning
from waveforms import drifted

KNOWN = 64


def packets(points=QPSK, place=0, lengths=(264,) * 6, ppm=0, offset=0, sps=2, snr_db=28):
    """Each has its own echo, gain, phase and offset. Also the settings that suit them."""
    rng = np.random.default_rng(0)
    known, sent, received, period = rng.choice(points, KNOWN), [], [], sps / (1 + 1e-6 * ppm)
    for length in lengths:
        sent.append(rng.choice(points, length))
        sent[-1][place : place + KNOWN] = known
        paths = {0: 1, 1.2: 0.3 * np.exp(2j * np.pi * rng.random()), 3: 0.1}
        x = receive(rng, np.pad(sent[-1], 20), snr_db, paths, sps, offset * rng.uniform(-1, 1))
        x = drifted(x[20 * sps :], ppm) if ppm else x[20 * sps :]
        x = rng.uniform(0.1, 1) * x[: round(length * period)]
        received.append(x.astype("c8" if np.iscomplexobj(x) else "f4"))
    settings = {"sps": sps, "feedback_taps": 4, "constellation": points, "training": known}
    return sent, received, settings | {"training_offset": round(place * period)}


def check(equalizer, sent, received, points, error_db):
    for symbols, x in zip(sent, received, strict=True):
        y, errors = equalizer.process_packet(x)
        np.testing.assert_allclose(nearest(y, points), symbols)
        np.testing.assert_allclose(y + errors, symbols, atol=1e-5)
        assert db(power(y - symbols)) < error_db and equalizer.status["locked"]
    assert equalizer.status["trainings"] == len(sent)


@every_equalizer
@pytest.mark.parametrize("place", [0, 7, 100, 200])
@pytest.mark.parametrize("points", [qam(16), pam(4)], ids=["complex", "real"])
def test_every_symbol_is_right_wherever_the_training_lies(algorithm, points, place):
    sent, received, settings = packets(points, place, offset=0.01)
    equalizer = Equalizer(algorithm, 16, received[0].dtype, **settings)
    check(equalizer, sent, received, points, -24)  # the noise leaves -27.5


@pytest.mark.parametrize("place", [0, 1000, 2000])
@pytest.mark.parametrize(("ppm", "afresh"), [(0, False), (1000, False), (-3000, True)])
def test_long_packets_whose_carrier_and_clock_are_off(place, ppm, afresh):
    sent, received, settings = packets(qam(16), place, (2064, 2500, 2101), ppm, 3e-3)
    equalizer = Equalizer("auto", 16, track_clock=True, reset_on_training=afresh, **settings)
    check(equalizer, sent, received, qam(16), -26)


@pytest.mark.parametrize(
    ("sps", "more"),
    [
        (1, {"feedback_taps": 0}),
        (4, {}),
        (2, {"after_training": "frozen"}),
        (2, {"track_dc": True}),
        (2, {"decision_delay": 1}),
        (2, {"realtime": True, "sample_rate": 1e12}),
    ],
    ids=str,
)
def test_other_settings(sps, more):
    sent, received, settings = packets(QPSK, 50, (114, 1000, 333), sps=sps)
    received = [x + 3 * ("track_dc" in more) for x in received]
    check(Equalizer("auto", 8 * sps, **settings | more), sent, received, QPSK, -18)


def test_packets_with_no_training_go_on_blind():
    rng, equalizer = np.random.default_rng(0), Equalizer("auto", 7)
    for sent in rng.choice(QPSK, (8, 500)):
        y = equalizer.process_packet(np.convolve(sent, [1, 0.2])[:500])[0]
    assert db(power(y - sent)) < -25


@pytest.mark.parametrize("length", [0, 1, 2, 127, 200])
def test_a_short_packet_is_warned_of_and_harms_no_other(length):
    sent, received, settings = packets(place=50)
    equalizer = Equalizer("auto", 16, **settings)
    equalizer.process_packet(received[0])
    with pytest.warns(FilterWarning, match="ends before its training"):
        y, errors = equalizer.process_packet(received[1][:length])
    assert len(y) == len(errors) == length // 2 and np.isfinite(y).all()
    np.testing.assert_allclose(nearest(equalizer.process_packet(received[2])[0], QPSK), sent[2])


def length_tags(received):
    starts = np.cumsum([0, *map(len, received)])
    return [tag(int(at), "length", len(x)) for at, x in zip(starts, received, strict=False)]


def through(block, samples, tags):
    """The symbols, and the tags on them with their values."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source(samples, tags), block, sink)
    graph.start()
    finish(graph)
    found = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags()]
    return np.array(sink.data()), sorted(found, key=lambda row: row[:2])


@pytest.mark.parametrize("chunk", [1, 100, None])
@pytest.mark.parametrize("ppm", [0, 2000])
def test_the_block_equals_numpy_on_packets_beyond_its_buffers(chunk, ppm):
    sent, received, settings = packets(place=30, lengths=(94, 20_000, 300), ppm=ppm)
    settings["track_clock"] = bool(ppm)
    block = make("auto", "equalizer", "complex64", 16, length_tag="length", **settings)
    tags = [*length_tags(received), tag(188 + round(30_000 / (1 + 1e-6 * ppm)), "other")]
    result = run(block, np.concatenate(received), tags=(tags,), chunk=chunk)
    equalizer = Equalizer("auto", 16, **settings)
    wanted = np.hstack([equalizer.process_packet(x) for x in received])
    np.testing.assert_array_equal(result.out, wanted)
    assert sorted(result.tags) == [
        (0, "length"),
        (94, "length"),
        (15_094, "other"),
        (20_094, "length"),
    ]
    assert len(wanted[0]) == sum(map(len, sent))


def test_a_training_tag_says_where_the_training_is():
    sent, received, settings = packets(place=100, lengths=(264,))
    settings |= {"training_offset": 1, "training_tag": "go", "length_tag": "length"}
    block = make("auto", "equalizer", "complex64", 16, **settings)
    y, tags = through(block, received[0], [*length_tags(received), tag(199, "go")])
    np.testing.assert_allclose(nearest(y, QPSK), sent[0])
    assert tags == [(0, "length", 264), (99, "go", True)]


@pytest.mark.parametrize(
    ("count", "value", "symbols", "words"),
    [
        (300, None, 0, "no length tag"),
        (0, 0, 0, "empty packet"),
        (300, -5, 0, "not a whole number"),
        (300, 300.0, 0, "not a whole number"),
        (300, "long", 0, "not a whole number"),
        (300, 1 << 40, 0, "not a whole number"),
        (1, 1, 0, "ends before its training"),
        (60, 60, 30, "ends before its training"),
        (300, 528, 150, "cut short"),
    ],
)
@pytest.mark.parametrize("first", [True, False], ids=["first", "between"])
def test_what_is_no_packet_is_warned_of_and_stops_nothing(count, value, symbols, words, first):
    sent, received, settings = packets(lengths=(264,) * 3)
    pieces = [received[0][: 0 if first else None], received[1][:count], received[2]]
    tags = length_tags(pieces)
    tags[1:2] = [] if value is None else [tag(len(pieces[0]), "length", value)]
    block = make("auto", "equalizer", "complex64", 16, length_tag="length", **settings)
    y, found = through(block, np.concatenate(pieces), tags[first:])
    lengths = [n for n in (0 if first else 264, symbols, 264) if n]
    assert found == [(sum(lengths[:k]), "length", n) for k, n in enumerate(lengths)]
    np.testing.assert_allclose(nearest(y[sum(lengths[:-1]) :], QPSK), sent[2])
    assert words in block.status()["warning"]


def test_a_stream_that_ends_within_a_packet():
    _, received, settings = packets(lengths=(264,) * 2)
    block = make("auto", "equalizer", "complex64", 16, length_tag="length", **settings)
    assert len(through(block, np.concatenate(received)[:-1], length_tags(received))[0]) == 264
    assert "stopped within a packet" in block.status()["warning"]


def test_the_training_cannot_begin_before_the_packet():
    with pytest.raises(ValueError, match="must not be negative"):
        Equalizer("auto", 8, training=QPSK, training_offset=-1).process_packet(QPSK)
    with pytest.raises(ValueError, match="must not be negative"):
        make("auto", "equalizer", "complex64", 8, training=QPSK, training_offset=-1, length_tag="n")


def test_a_slip_of_the_carrier_before_a_midamble_spoils_only_what_comes_before_it():
    sent, received, settings = packets(place=600, lengths=(800,))
    received[0][:200] *= 1j
    y = Equalizer("auto", 16, **settings).process_packet(received[0])[0]
    np.testing.assert_allclose(nearest(y[120:], QPSK), sent[0][120:])
