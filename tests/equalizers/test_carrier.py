"""By default the phase loop acquires the carrier, and chooses its own bandwidth."""

import numpy as np
import pytest

import sparselms
from links import QPSK, Link, made_up, qam, receive, replayed
from marks import every_equalizer
from waveforms import gaussian

engines = pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])


def snr(link, *arguments, **settings):
    return link.score(link.equalize(*arguments, **settings))[0]


@every_equalizer
@pytest.mark.parametrize("offset", [1e-4, -3e-3, 0.04])
def test_an_offset_costs_nothing_and_is_reported(algorithm, offset):
    still, link = (made_up(qam(16), 3000, 150, (16, 8), 26, offset=f) for f in (0, offset))
    assert snr(link, algorithm) > snr(still, algorithm, phase_bandwidth=0) - 0.5
    equalizer = link.equalizer(algorithm)
    equalizer.process(link.bursts[0][:6000])
    assert equalizer.status["carrier_offset"] == pytest.approx(offset, abs=2e-5)


@engines
@pytest.mark.parametrize("offset", [0, 2e-3])
def test_a_dense_channel(algorithm, offset):
    """Its output means nothing for a hundred symbols, so no loop could pull in on it."""
    rng = np.random.default_rng(2)
    link = replayed(np.r_[1, 0.15 * gaussian(rng, 40)], QPSK, 1000, (8, 48), 1)
    x = link.bursts[0] * np.exp(2j * np.pi * offset * np.arange(len(link.bursts[0])))
    assert snr(link._replace(bursts=[x]), algorithm) > snr(link, algorithm, phase_bandwidth=0) - 0.3


@engines
@pytest.mark.parametrize("snr_db", [7, 40])
def test_no_offset_costs_under_0_3_db(algorithm, snr_db):
    link = made_up(QPSK, 5000, 300, (16, 8), snr_db, 3)
    assert snr(link, algorithm) > snr(link, algorithm, phase_bandwidth=0) - 0.3


@engines
@pytest.mark.parametrize("phase_noise", [0.003, 0.04])
def test_it_is_as_good_as_the_best_bandwidth(algorithm, phase_noise):
    link = made_up(QPSK, 5000, 300, (16, 0), 22, 2, phase_noise=phase_noise, paths={0: 1, 0.7: 0.3})
    best = max(snr(link, algorithm, phase_bandwidth=b) for b in (0.003, 0.01, 0.03, 0.1, 0.25))
    assert snr(link, algorithm) > best - 0.3


def test_a_given_bandwidth_acquires_nothing():
    link = made_up(QPSK, 1000, 100, (16, 8), 25, offset=0.03)
    assert snr(link, "rl1") > 20 > 3 > snr(link, "rl1", phase_bandwidth=0.002)
    assert "carrier_offset" not in link.equalizer("rl1", phase_bandwidth=0).status


@pytest.mark.parametrize("bandwidth", [None, 0])
def test_given_settings_are_the_plain_recursion(bandwidth):
    link, taps, wanted = made_up(QPSK, 0, 400, (8, 0), 25, sps=1), np.zeros(8), []
    x = link.bursts[0][:404]
    for t, symbol in enumerate(link.sent):
        u = np.r_[np.zeros(8), x[: t + 5]][::-1][:8]
        wanted.append(taps @ u)
        taps = taps + 0.02 * (symbol - wanted[-1]) * u.conj()
    settings = {"step": "fixed", "mu": 0.02, "phase_bandwidth": bandwidth}
    equalizer = sparselms.Equalizer("lms", 8, "complex128", training=link.sent, **settings)
    np.testing.assert_allclose(equalizer.process(x)[0][4:], wanted, atol=1e-12)


@engines
@pytest.mark.parametrize("same_channel", [True, False])
def test_each_burst_has_its_own_phase_gain_and_offset(algorithm, same_channel):
    rng = np.random.default_rng(3)
    sent = rng.choice(qam(16), 700)
    bursts = [
        gain
        * receive(rng, sent, 30, {0: 1, 2.4: 0.3 if same_channel else 0.4 * 1j**k}, offset=offset)
        for k, (gain, offset) in enumerate([(1, 1e-3), (0.1, -2e-3), (3, 0), (1, 4e-3)])
    ]
    link = Link(bursts, sent, qam(16), 120, 16, 8)
    equalizer = link.equalizer(algorithm)
    soft = np.array([equalizer.process(x, [0])[0][link.delay :][:700] for x in bursts])
    assert link.score(soft)[1] == 0


def test_a_short_training_among_strong_echoes():
    """The search alone cannot be sure of this offset: the echoes are noise to it."""
    paths = {0: 1, 1: 0.5j, 2.5: -0.35, 3.7: 0.3}
    link = made_up(qam(16), 300, 32, (10, 4), 28, 20, paths=paths, offset=4e-3)
    assert link.score(link.equalize())[1] <= 20  # a burst that misses it has over 200


@pytest.mark.parametrize("algorithm", ["auto", "rl1"])
def test_frames_near_the_threshold_keep_what_the_loop_has_learnt(algorithm):
    """No one training shows this offset well, and the lock comes and goes."""
    rng, time = np.random.default_rng(0), np.arange(30 * 256)
    known = rng.choice(qam(16), 32)
    sent = np.concatenate([np.r_[known, rng.choice(qam(16), 224)] for _ in range(30)])
    payload = (time % 256 >= 32) & (time > 2000)
    moving, still = (
        Link([receive(rng, sent, 14, offset=f)], sent, qam(16), 32, 16, 8, 2, time[::256], payload)
        for f in (1e-3, 0)
    )
    assert snr(moving, algorithm) > snr(still, algorithm, phase_bandwidth=0) - 0.5
