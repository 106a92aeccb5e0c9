"""Equalizer blocks, and the sparse rules inside the stock equalizers."""

import numpy as np
import pytest
from gnuradio import blocks, channels, digital, filter, gr
from gnuradio import sparselms as sparse

import sparselms
from flowgraphs import finish, make, run, tag
from links import QPSK, nearest
from marks import both_types, every_equalizer, taken
from signals import db, gaussian, is_complex, power, symbols, through

DELAY = 4
CHANNEL = np.r_[1, np.zeros(6), 0.4]


def link(count, dtype="complex64", channel=CHANNEL, snr_db=30, sent=None):
    rng = np.random.default_rng(0)
    sent = symbols(rng, count, dtype) if sent is None else sent
    return sent, through(
        channel * (np.exp(0.7j) if is_complex(dtype) else 1), sent, rng, dtype, snr_db
    )


def error_db(soft, sent, first, end=None, delay=DELAY):
    end = end or len(soft) - delay
    return db(power(soft[first + delay : end + delay] - sent[first:end]))


@every_equalizer
@both_types
@pytest.mark.parametrize(
    "shape", [{}, {"feedback_taps": 8}, {"basis": "dct"}], ids=["linear", "feedback", "dct"]
)
def test_it_trains_and_then_follows_decisions(algorithm, dtype, shape):
    sent, received = link(6000, dtype)
    shape = taken(algorithm, **shape)
    block = make(
        algorithm, "equalizer", dtype, 40, training=sent[:800], decision_delay=DELAY, **shape
    )
    soft, error = run(block, received).out
    assert error_db(soft, sent, 4000) < -26  # the noise leaves -28.6
    np.testing.assert_allclose((soft + error)[4000 + DELAY :], sent[4000:-DELAY], atol=1e-5)
    assert (block.status()["state"], block.status()["trained"]) == ("decision", True)


def test_frozen_taps_are_in_fir_order_with_feedback_last():
    sent, received = link(3000, snr_db=60)
    block = sparse.rl1_equalizer_cc(
        1, feedback_taps=8, training=sent[:2000], decision_delay=0, after_training="frozen"
    )
    run(block, received)
    np.testing.assert_allclose(block.taps(), np.r_[np.exp(-0.7j), np.zeros(6), -0.4, 0], atol=0.01)
    linear = sparse.rl1_equalizer_cc(3, sps=2, taps=[1, 2j, 3], frozen=True, decision_delay=0)
    np.testing.assert_allclose(
        run(linear, received).out[0], np.convolve(received, [1, 2j, 3])[1:3000:2], atol=1e-5
    )


@every_equalizer
def test_fractional_spacing_and_any_constellation(algorithm):
    rng, points = np.random.default_rng(1), digital.constellation_16qam()
    sent = rng.choice(points.points(), 8000)
    received = through(
        np.convolve([0.3, 0.9, 0.8, 0.1], np.r_[1, np.zeros(12), 0.3j]),
        np.kron(sent, [1, 0]),
        rng,
        "complex64",
        38,
    )
    block = make(
        algorithm,
        "equalizer",
        "complex64",
        64,
        sps=2,
        constellation=points,
        training=sent[:1500],
        decision_delay=DELAY,
    )
    assert error_db(run(block, received).out[0], sent, 6000) < -26


@every_equalizer
def test_constant_modulus_opens_the_eye_blind(algorithm):
    sent, received = link(30_000)
    block = make(
        algorithm, "equalizer", "complex64", 32, after_training="cma", decision_delay=DELAY
    )
    soft = run(block, received).out[0][25_000:]
    wanted = sent[25_000 - DELAY : -DELAY]
    assert db(power(soft * np.exp(1j * np.angle(np.vdot(soft, wanted))) - wanted)) < -20  # from -8


@every_equalizer
def test_the_phase_loop_follows_a_carrier_offset(algorithm):
    sent, received = link(12_000)
    received *= np.exp(2j * np.pi * 1e-3 * np.arange(12_000))
    block = make(
        algorithm,
        "equalizer",
        "complex64",
        40,
        training=sent[:1500],
        decision_delay=DELAY,
        phase_bandwidth=0.02,
    )
    assert error_db(run(block, received).out[0], sent, 8000) < -25
    assert block.status()["carrier_offset"] == pytest.approx(1e-3, rel=0.1)


@every_equalizer
@both_types
def test_chunks_do_not_matter_and_tags_stay_on_their_symbols(algorithm, dtype):
    sent, received = link(1500, dtype)
    results = []
    for chunk in (1, 7, 8192):
        block = make(
            algorithm,
            "equalizer",
            dtype,
            24,
            sps=2,
            feedback_taps=8,
            training=sent[100:600],
            training_tag="go",
            training_offset=6,
            decision_delay=DELAY,
        )
        result = run(
            block, np.repeat(received, 2), tags=([tag(194, "go"), tag(1001, "other")],), chunk=chunk
        )
        assert result.tags == [(97 + DELAY, "go"), (500 + DELAY, "other")]
        results.append(np.r_[np.ravel(result.out), block.taps()].tobytes())
    assert results[0] == results[1] == results[2]
    assert error_db(result.out[0], sent, 1000) < -22


@every_equalizer
@pytest.mark.parametrize(
    "stray", [range(400), (100, 101), ()], ids=["every sample", "two in a symbol", "none"]
)
def test_stray_training_tags_neither_stall_nor_hide_a_later_one(algorithm, stray):
    sent, received = link(3000)
    block = make(
        algorithm,
        "equalizer",
        "complex64",
        64,
        sps=2,
        training=sent[1000:2200],
        training_tag="go",
        decision_delay=DELAY,
        **({"forgetting": 0.995} if algorithm == "rls" else {}),  # to forget the false training
    )
    tags = [tag(k, "go") for k in (*stray, 2000)]
    soft = run(block, np.repeat(received, 2), tags=(tags,), chunk=100).out[0]
    assert len(soft) == 3000
    assert error_db(soft, sent, 2400) < -22
    assert block.status()["trainings"] == 1


def test_never_trained_is_visible():
    sent, received = link(1000)
    block = sparse.rl1_equalizer_cc(16, training=sent[:100], training_tag="go")
    assert len(run(block, received).out[0]) == 1000
    assert (block.status()["state"], block.status()["trained"]) == ("never trained", False)


def test_bursts_end_and_may_start_afresh():
    sent, received = link(1000)
    junk = gaussian(np.random.default_rng(2), 2000, "complex64")
    block = sparse.rl1_equalizer_cc(
        40, training=sent[:600], training_tag="go", decision_delay=DELAY
    )
    block.set(burst_length=900, reset_on_training=True)
    soft = run(block, np.r_[received, junk, received], tags=([tag(0, "go"), tag(3000, "go")],)).out[
        0
    ]
    np.testing.assert_allclose(
        soft[1100:2900],
        np.convolve(
            junk,
            np.linalg.lstsq(
                np.array([np.roll(junk, k) for k in range(40)]).T[100:1900],
                soft[1100:2900],
                rcond=None,
            )[0],
        )[100:1900],
        atol=1e-4,
    )
    assert soft[3000 + DELAY] == 0
    assert block.status()["state"] == "between bursts"


@every_equalizer
@both_types
@pytest.mark.parametrize("fault", ["20 zeros", "long silence", "fade", "nan", "small", "large"])
def test_field_cases(algorithm, dtype, fault):
    sent, clean = link(60_000 if fault in ("long silence", "fade") else 9000, dtype)
    received, end = clean.copy(), len(clean) - 3000
    if fault == "fade":
        received[4000:end] = 1e-5 * clean[4000:end] + 0.03 * gaussian(
            np.random.default_rng(3), end - 4000, dtype
        )
    elif fault in ("small", "large"):
        received *= 1e-4 if fault == "small" else 32768
    else:
        received[
            {"20 zeros": slice(end - 20, end), "long silence": slice(4000, end), "nan": end - 1}[
                fault
            ]
        ] = np.nan if fault == "nan" else 0
    errors = []
    for samples in (clean, received):
        block = make(
            algorithm,
            "equalizer",
            dtype,
            32,
            feedback_taps=8,
            training=sent[:1000],
            decision_delay=DELAY,
        )
        soft = run(block, samples).out[0]
        assert np.isfinite(soft).all()
        errors.append(error_db(soft, sent, end + 100))
    assert errors[1] < errors[0] + 1


@every_equalizer
@pytest.mark.parametrize("feedback", [0, 8])
def test_the_rules_drive_the_stock_equalizers(algorithm, feedback):
    qpsk = digital.constellation_qpsk()
    sent, received = link(0, sent=np.random.default_rng(4).choice(qpsk.points(), 6000))
    rule = getattr(sparse, f"adaptive_algorithm_{algorithm}")(qpsk)
    stock = (
        digital.decision_feedback_equalizer(8, feedback, 1, rule, True, sent[:1500], "go")
        if feedback
        else digital.linear_equalizer(40, 1, rule, True, sent[:1500], "go")
    )
    soft = run(stock, received, tags=([tag(0, "go")],), outputs=1).out[0]
    assert error_db(soft, sent, 4000, delay=0) - db(power(sent)) < -24


@every_equalizer
@both_types
def test_numpy_gives_what_the_block_gives(algorithm, dtype):
    sent, received = link(4000, dtype)
    x = np.repeat(received, 2)
    x[3000:3600] *= 0.01
    x[5000:] *= 5 * np.exp(0.002j * np.arange(3000)) if is_complex(dtype) else 5
    settings = {"sps": 2, "feedback_taps": 8, "training": sent[50:300], "decision_delay": DELAY}
    block = make(algorithm, "equalizer", dtype, 24, training_tag="go", **settings)
    wanted = run(block, x, tags=([tag(101, "go"), tag(7001, "go")],)).out
    own = sparselms.Equalizer(algorithm, 24, dtype, **settings)
    np.testing.assert_array_equal(own.process(x, [101, 7001]), wanted)
    np.testing.assert_array_equal(own.taps, block.taps())
    assert own.status.items() <= block.status().items() and own.status["losses"] > 0


def test_corr_start_lies_one_sample_before_the_preamble():
    sent, _ = link(3000)
    finder = digital.corr_est_cc(sent[500:564], 1, 0, 0.7, digital.THRESHOLD_ABSOLUTE)
    found = run(finder, sent, outputs=1)
    (start,) = (offset for offset, key in found.tags if key == "corr_start")
    np.testing.assert_array_equal(found.out[0][start + 1 :][:64], sent[500:564].astype("c8"))


def tutorial(equalizer):
    """The error in dB at the end of GNU Radio's QPSK tutorial chain, whose filters ramp up."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    points = digital.constellation_calcdist(QPSK[[3, 1, 0, 2]], [0, 1, 2, 3], 4, 1).base()
    pulse = filter.firdes.root_raised_cosine(32, 32, 1 / 4, 0.35, 1408)
    graph.connect(
        blocks.vector_source_b(np.random.default_rng(7).integers(256, size=5000).tolist()),
        digital.generic_mod(points, True, 4, True, 0.35),
        channels.channel_model(0.02, 1e-4, 1, [1, 0.3j, 0.4, -0.2 - 0.2j], 2),
        digital.pfb_clock_sync_ccf(4, 2 * np.pi / 100, pulse, 32, 16, 1.5, 2),
        equalizer(points),
        digital.costas_loop_cc(2 * np.pi / 100, 4),
        sink,
    )
    graph.start()
    finish(graph)
    y = np.array(sink.data()[-4000:])
    return db(power(y - nearest(y, QPSK)))


@every_equalizer
@pytest.mark.parametrize("after", ["cma", "decision"])
def test_a_blind_start_in_the_tutorial_chain(algorithm, after):
    def stock(points):
        rule = digital.adaptive_algorithm_cma(points, 2e-3, 1).base()
        return digital.linear_equalizer(15, 2, rule, True, [], "")

    def own(points):
        settings = {"sps": 2, "constellation": points, "after_training": after}
        return make(algorithm, "equalizer", "complex64", 15, **settings)

    assert tutorial(own) < tutorial(stock) + 1 < -20


@both_types
def test_pilots_undo_a_change_of_sign(dtype):
    sent = symbols(np.random.default_rng(0), 3000, dtype)
    pilots = np.r_[np.zeros(18), sent[:2]]
    sent[200:] = np.where(np.resize(pilots, 2800) != 0, np.resize(pilots, 2800), sent[200:])
    x = link(3000, dtype, sent=sent)[1] * np.repeat([1, -1], 1500).astype(dtype)
    settings = {"feedback_taps": 8, "training": sent[:200], "decision_delay": DELAY}
    soft = run(make("auto", "equalizer", dtype, 8, pilots=pilots, **settings), x).out[0]
    assert error_db(soft, sent, 2000) < -25
