"""A loss of lock is seen, said and mended, and the status tells the truth."""

import numpy as np
import pytest

from links import QPSK, Link, made_up, pam, qam, receive, replayed
from marks import every_equalizer
from signals import db, power
from waveforms import gaussian

engines = pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1", "lms"])
START, END = 2000, 5000  # of the trouble, in symbols


def troubled(trouble, points, paths, snr_db, end=END):
    rng = np.random.default_rng(0)
    sent = rng.choice(points, end + 2500)
    if trouble == "idle":
        sent[START:end] = np.resize(points[:2], end - START)
    keyed = sent.copy()
    keyed[START:end] *= trouble != "pause"
    x, span = receive(rng, keyed, 200, paths, offset=1e-4), slice(2 * START, 2 * end)
    noise = gaussian(rng, len(x), np.iscomplexobj(x))
    if trouble == "fade":
        x[span] *= 1 - 0.98 * np.hanning(2 * (end - START))
    elif trouble == "jam":
        x[span] += 3 * noise[span][::-1]
    payload = np.arange(len(sent)) > end + (1000 if trouble == "fade" else 150)
    return Link([x + 10 ** (-snr_db / 20) * noise], sent, points, 400, 12, 12, payload=payload)


@engines
@pytest.mark.parametrize("trouble", ["pause", "fade", "jam", "idle"])
@pytest.mark.parametrize(
    ("points", "paths", "snr_db"),
    [
        (QPSK, {0: 1, 2: 0.3j, 5: 0.2}, 18),
        (QPSK, {0: 1, 6: 0.9}, 22),  # this echo alone keeps the decisions going
        (qam(16), {0: 1, 3.4: 0.4}, 28),
        (pam(2), {0: 1, 4: -0.7}, 18),
    ],
    ids=["mild", "strong", "16qam", "real"],
)
def test_a_dfe_carries_on_with_the_same_phase(algorithm, trouble, points, paths, snr_db):
    link = troubled(trouble, points, paths, snr_db)
    assert link.score(link.equalize(algorithm))[1] == 0


@every_equalizer
@pytest.mark.parametrize("length", [20, 200])
def test_a_short_pause(algorithm, length):
    link = troubled("pause", QPSK, {0: 1, 2: 0.5j, 7: 0.3}, 18, START + length)
    assert link.score(link.equalize(algorithm))[1] == 0


def test_a_pause_is_fed_back_as_zeros():
    """On this channel one wrong decision causes others for good."""
    pulse = np.r_[1, 0.4 * gaussian(np.random.default_rng(1), 40)]
    link = replayed(pulse, QPSK, 400, (4, 44), 1)
    keyed = link.sent.copy()
    keyed[1500:1800] = 0
    x = np.convolve(keyed, pulse) + 0.02 * gaussian(np.random.default_rng(2), len(keyed) + 40)
    link = link._replace(bursts=[x], payload=np.arange(len(keyed)) >= 1800)
    assert link.score(link.equalize())[1] == 0


@engines
@pytest.mark.parametrize("trouble", ["pause", "jam"])
def test_the_status_says_so(algorithm, trouble):
    link = troubled(trouble, QPSK, {0: 1, 6: 0.9}, 22)
    equalizer = link.equalizer(algorithm)
    before, during, after = (
        (equalizer.process(x), equalizer.status)[1]
        for x in np.split(link.bursts[0], [2 * START, 2 * END, 2 * len(link.sent)])[:3]
    )
    assert (before["locked"], before["losses"], before["state"]) == (True, 0, "decision")
    assert not during["locked"] and during["losses"] >= 1 and during["snr_db"] < 3
    assert during["state"] in ("lost", "no signal")
    assert after["locked"] and after["snr_db"] == pytest.approx(before["snr_db"], abs=2)


def test_taps_that_feed_on_themselves_have_no_lock():
    link = made_up(QPSK, 3000, 8, (4, 2), 20, sps=1)
    equalizer = link.equalizer("lms", after_training="frozen")
    equalizer.process(link.bursts[0][:100])
    equalizer.taps = [0, 0, 1e-3, 0, 1, 0]
    errors = equalizer.process(link.bursts[0][100:3000])[1]
    assert db(power(errors[-500:])) < -40  # its decisions come true
    assert not equalizer.status["locked"] and equalizer.status["snr_db"] == 0


@engines
def test_a_new_channel_is_found_blind(algorithm):
    rng = np.random.default_rng(4)
    sent = rng.choice(QPSK, 9000)
    old, new = (receive(rng, sent, 22, paths) for paths in ({0: 1, 6: 0.9}, {0: 1, 2: -0.4}))
    link = Link([np.r_[old[:4000], new[4000:]]], sent, QPSK, 400, 12, 8)
    y = link.equalize(algorithm)[0, -2000:]
    assert min(db(power(1j**k * y - sent[-2000:])) for k in range(4)) < -19


@pytest.mark.parametrize(
    ("points", "snr_db"),
    [(QPSK, 5), (QPSK, 8), (QPSK, 40), (qam(16), 14), (qam(64), 21), (pam(4), 15)],
)
def test_the_snr_is_that_against_what_was_sent(points, snr_db):
    """The error of the decisions alone would be up to 2 dB too hopeful."""
    link = made_up(points, 8000, 500, (8, 0), snr_db, paths={0: 1})
    equalizer, said = link.equalizer(), []
    for x in np.split(link.bursts[0][:17000], 34):
        equalizer.process(x)
        said.append(equalizer.status["snr_db"])
    assert np.mean(said[3:]) == pytest.approx(link.score(link.equalize())[0], abs=0.6)


@pytest.mark.parametrize("points", [QPSK, qam(16), qam(64)], ids=["4", "16", "64"])
@pytest.mark.parametrize("after", ["decision", "cma"])
def test_noise_never_locks(points, after):
    link = made_up(points, 20_000, 100, (16, 4), -60)
    equalizer = link.equalizer(after_training=after)
    for x in np.split(link.bursts[0][:40_000], 40):
        equalizer.process(x)
        assert not equalizer.status["locked"] and equalizer.status["snr_db"] < 6


@engines
def test_a_linear_equalizer_does_not_learn_an_idle_pattern(algorithm):
    link = troubled("idle", QPSK, {0: 1, 0.7: 0.4}, 14)._replace(forward=24, feedback=0)
    link = link._replace(payload=abs(np.arange(len(link.sent)) - END - 50) < 50)
    assert link.score(link.equalize(algorithm))[0] > 14.5  # 16 before it, and under 13 if learnt


def test_an_input_far_below_its_level_is_no_signal():
    link = made_up(QPSK, 1000, 200, (16, 0), 30)
    equalizer = link.equalizer()
    equalizer.process(np.r_[link.bursts[0][:2000], 0.01 * link.bursts[0][2000:2200]])
    assert equalizer.status["state"] == "no signal"
