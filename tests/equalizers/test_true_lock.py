"""`locked` is said of right symbols alone."""

import numpy as np
import pytest

import locks
from links import QPSK, Link, apsk, made_up, nearest, pam
from sparselms import Equalizer
from waveforms import convolve, gaussian


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_no_lock_over_wrong_symbols_on_random_links(first):
    """Taps that hop from symbol to symbol are left to the benchmark, which counts them."""
    found = [
        own for seed in range(first, first + 100) for own in locks.readings(seed) if not own.hops
    ]
    held = [own for own in found if own.held]
    assert len(held) > 600 and [own.window for own in held if own.wrong > locks.WRONG] == []
    assert np.percentile([abs(own.excess_db) for own in held], 95) < 1
    assert np.mean([own.locked for own in found if own.wrong == 0]) > 0.99


@pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])
@pytest.mark.parametrize("levels", [2, 4])
def test_unipolar_levels_keep_their_lock_until_the_signal_ends(algorithm, levels):
    rng, points = np.random.default_rng(0), np.arange(float(levels))
    sent = rng.choice(points, 12_010)
    x = convolve(sent, np.array([1, 0, 0.2])) + np.linspace(0, 0.5, len(sent)) * np.roll(sent, 1)
    x = np.r_[x, np.zeros(300)] + 0.01 * rng.normal(size=len(x) + 300)
    link = Link([x], sent[:12_000], points, 300, 8, 4, 1)
    assert link.score(link.equalize(algorithm))[1] == 0
    equalizer = link.equalizer(algorithm)
    said = [(equalizer.process(part), equalizer.status)[1] for part in np.split(x, [6000, 12_000])]
    assert [status["locked"] for status in said] == [True, True, False]


def test_apsk_comes_back_from_a_slip_to_a_false_phase():
    link = made_up(apsk((4, 1), (12, 2.85)), 3000, 300, (16, 8), 28)
    link.bursts[0][4000:] *= np.exp(1j * np.pi / 6)
    link = link._replace(payload=np.arange(len(link.sent)) > 2200)
    assert link.score(link.equalize("rl1"))[1] == 0


@pytest.mark.parametrize(("points", "gain"), [(QPSK, 0.01j), (QPSK, -0.003), (pam(2), -0.01)])
def test_a_signal_too_weak_for_a_fixed_step_is_found_with_its_trainings_phase(points, gain):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        sent = rng.choice(points, 6010)
        x = convolve(sent, np.array([1, 0.2, 0.1])) + 0.03 * gaussian(rng, 6010, len(points) > 2)
        link = Link([gain * x], sent[:6000], points, 600, 8, 4, 1, payload=np.arange(6000) > 5000)
        assert link.score(link.equalize("lms", step="fixed"))[1] == 0, seed


@pytest.fixture(params=[0, 4], ids=["linear", "dfe"])
def saved(request, tmp_path):
    """A link, and the file of an equalizer that has had its first 2,000 symbols."""
    link = made_up(QPSK, 4000, 300, (16, request.param), 25, offset=2e-3)
    equalizer = link.equalizer()
    equalizer.process(link.bursts[0][:4000])
    equalizer.save(tmp_path / "taps.json")
    return link, tmp_path / "taps.json"


@pytest.mark.parametrize(("starts", "first"), [([], 20), (None, 320)])
def test_a_loaded_equalizer_goes_on_with_the_stream(saved, starts, first):
    """With no `starts` it expects a training, finds none, and goes back to its taps."""
    link, equalizer = saved[0], Equalizer.load(saved[1])
    assert not equalizer.status["locked"]
    y = equalizer.process(link.bursts[0][4000:8000], starts)[0][link.delay :]
    np.testing.assert_allclose(
        nearest(y[first:], QPSK), link.sent[2000 + first :][: len(y) - first]
    )
    assert equalizer.status["locked"] and equalizer.status["losses"] == 0


def test_a_loaded_equalizer_trains_on_a_new_burst(saved):
    link, equalizer = saved[0], Equalizer.load(saved[1])
    y = equalizer.process(1j * link.bursts[0])[0][link.delay :][: len(link.sent)]
    assert link.score(y[None])[1] == 0


def test_a_loaded_equalizer_keeps_its_taps_through_noise(saved):
    equalizer = Equalizer.load(saved[1])
    before = equalizer.taps
    equalizer.process(gaussian(np.random.default_rng(0), 20_000), [])
    assert not equalizer.status["locked"]
    np.testing.assert_allclose(abs(equalizer.taps), abs(before), atol=1e-5)


@pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])
def test_a_false_tag_costs_only_the_symbols_of_its_training(algorithm):
    link = made_up(QPSK, 4000, 200, (16, 4), 22, offset=2e-3)
    link = link._replace(starts=(0, 2000), payload=np.arange(4200) > 2220)
    assert link.score(link.equalize(algorithm))[1] == 0


@pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])
@pytest.mark.parametrize("tags", [(2000,), (2000, 2010)], ids=["one", "two"])
@pytest.mark.parametrize("known", [32, 64, 128])
def test_so_it_does_if_the_training_is_short_enough_to_fit_any_input(algorithm, tags, known):
    link = made_up(QPSK, 3000, known, (16, 8), 24, bursts=4, offset=1e-3)
    link = link._replace(starts=(0, *tags), payload=np.arange(3000 + known) > 2040 + known)
    assert link.score(link.equalize(algorithm))[1] == 0
