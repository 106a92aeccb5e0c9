"""With no training it opens the eye, whatever the input's level does."""

from functools import cache

import numpy as np
import pytest

import blind
from links import QPSK, apsk, nearest, pam, psk, qam, receive
from marks import every_equalizer
from signals import db, power
from sparselms import Equalizer
from waveforms import gaussian

COUNT = 9000
POINTS = {"qpsk": (QPSK, 20), "8psk": (psk(8), 26), "16qam": (qam(16), 28), "pam4": (pam(4), 28)}
PATHS = {0: 1, 0.8: 0.3, 2.2: -0.25}


def wrong(y, sent, points):
    """The share of wrong decisions in the last 1,500, at the best delay and symmetric turn."""
    turns = psk(len(points) if np.ptp(abs(points)) < 1e-6 else 4)
    return min(
        np.mean(abs(nearest(turn * y[delay:][: len(sent)][-1500:], points) - sent[-1500:]) > 1e-3)
        for delay in range(16)
        for turn in turns
    )


@pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])
@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize("level", ["ramp", "noise first", "up", "down", "half"])
def test_it_locks_and_stays_right(algorithm, name, level):
    (points, snr_db), rng = POINTS[name], np.random.default_rng(0)
    sent = rng.choice(points, COUNT + 20)
    x = receive(rng, sent, snr_db, PATHS, offset=1e-3)[: 2 * COUNT + 40]
    if level == "ramp":
        x[:80] *= np.geomspace(1e-7, 1, 80)
    elif level == "noise first":
        x[:4000] = 0.01 * gaussian(rng, 4000, np.iscomplexobj(x))
    else:
        x[COUNT:] *= {"up": 100, "down": 0.01, "half": 0.5}[level]
    equalizer = Equalizer(algorithm, 25, x.dtype, sps=2, constellation=points)
    assert wrong(equalizer.process(x)[0], sent[:COUNT], points) == 0
    status = equalizer.status
    assert status["locked"] and status["state"] == "decision" and status["losses"] <= 2


@every_equalizer
@pytest.mark.parametrize("gain", [0.01, 0.4, 100])
def test_constant_modulus_follows_a_change_of_level(algorithm, gain):
    rng = np.random.default_rng(1)
    x = receive(rng, rng.choice(QPSK, COUNT), 25, PATHS)[: 2 * COUNT]
    x[COUNT:] *= gain
    y = Equalizer(algorithm, 25, sps=2, after_training="cma").process(x)[0]
    before, after = (db(power(abs(y[first:][:1500]) - 1)) for first in (3000, 5200))
    assert after < before + 1.5 < -20


@cache
def scene(name):
    chosen = next(scene for scene in blind.scenes() if scene.name == name)
    return chosen, chosen.stock()[0]


@every_equalizer
@pytest.mark.parametrize("name", ["QPSK at 15 dB", "FM at 25 dB", "FM at 40 dB", "FSK at 30 dB"])
def test_constant_modulus_is_within_3_db_of_the_tuned_stock_one(algorithm, name):
    chosen, stock = scene(name)
    assert chosen.own(algorithm)[0] < stock + 3


@pytest.mark.parametrize("after", ["cma", "decision"])
def test_given_taps_are_the_start(after):
    rng = np.random.default_rng(2)
    sent = rng.choice(QPSK, 500)
    taps = np.r_[(-0.8) ** np.arange(24), np.zeros(8)]
    y = Equalizer("auto", 32, taps=taps, after_training=after).process(np.convolve(sent, [1, 0.8]))
    assert db(power(y[0][:500] - sent)) < -35


@pytest.mark.parametrize("after", ["cma", "decision"])
def test_reset_forgets_the_level(after):
    rng = np.random.default_rng(3)
    x = receive(rng, rng.choice(QPSK, 1000), 20, PATHS)
    ramped = x * np.r_[np.geomspace(1e-7, 1, 200), np.ones(len(x) - 200)]
    equalizer = Equalizer("auto", 16, sps=2, after_training=after)
    first = equalizer.process(ramped)
    equalizer.process(100 * x)
    equalizer.reset()
    np.testing.assert_array_equal(equalizer.process(ramped), first)


@pytest.mark.parametrize("gain", [0.03, 1])  # the second is behind an AGC
def test_constant_modulus_keeps_nothing_that_it_learnt_on_noise(gain):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        noise, x = (receive(rng, rng.choice(QPSK, COUNT), snr, PATHS) for snr in (-40, 25))
        x = np.r_[gain * noise / np.sqrt(power(noise)), x[: 2 * COUNT]]
        y = Equalizer("auto", 15, sps=2, after_training="cma").process(x)[0]
        assert db(power(abs(y[-2000:]) - 1)) < -20, seed


@pytest.mark.parametrize(
    ("name", "offset"), [("qpsk", 0.05), ("qpsk", -0.075), ("16qam", 0.075), ("8psk", -0.06)]
)
def test_a_far_carrier_is_found(name, offset):
    (points, snr_db), rng = POINTS[name], np.random.default_rng(0)
    sent = rng.choice(points, COUNT + 20)
    equalizer = Equalizer("auto", 25, sps=2, constellation=points)
    y = equalizer.process(receive(rng, sent, snr_db, PATHS, offset=offset)[: 2 * COUNT + 40])[0]
    assert wrong(y, sent[:COUNT], points) == 0
    assert equalizer.status["carrier_offset"] == pytest.approx(offset, abs=1e-4)


@pytest.mark.parametrize("offset", [0, 0.03])
def test_constant_modulus_does_not_mix_bpsk_symbols(offset):
    """Behind this echo the input has a constant modulus already."""
    rng = np.random.default_rng(0)
    sent, turns = rng.choice(psk(2), COUNT), np.exp(2j * np.pi * offset * np.arange(COUNT))
    x = np.convolve(sent, [1, 0.5j])[:COUNT] * turns + 0.05 * gaussian(rng, COUNT)
    y = Equalizer("auto", 15, constellation=[1, -1], after_training="cma").process(x)[0]
    last, own = (y * turns.conj())[-500:], sent[-507:-7]
    assert db(power(last - own * np.mean(last * own))) < -20


@pytest.mark.parametrize(
    "points", [apsk((4, 1), (12, 2.85)), apsk((4, 1), (12, 2.84), (16, 5.27))], ids=["16", "32"]
)
def test_apsk_ends_at_a_true_phase(points):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        sent = rng.choice(points, 3 * COUNT + 20)
        equalizer = Equalizer("auto", 25, sps=2, constellation=points)
        y = equalizer.process(receive(rng, sent, 30, PATHS, offset=1e-3)[: 6 * COUNT + 40])[0]
        assert wrong(y, sent[: 3 * COUNT], points) == 0 and equalizer.status["locked"], seed


def test_constant_modulus_does_not_amplify_noise():
    """A Costas loop after it would wander too far to pull in."""
    rng = np.random.default_rng(0)
    x = 0.03 * np.r_[gaussian(rng, 10_000), 8 * receive(rng, rng.choice(QPSK, 3000), 25, PATHS)]
    y = Equalizer("auto", 15, sps=2, after_training="cma").process(x)[0]
    assert db(power(y[1500:5000])) < -25 and abs(db(power(y[5100:8000]))) < 0.5
