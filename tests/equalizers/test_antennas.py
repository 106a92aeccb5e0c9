"""An equalizer that combines several inputs."""

import numpy as np
import pytest

import diversity
from flowgraphs import make, run
from links import QPSK
from marks import every_equalizer
from signals import db, power
from sparselms import Equalizer
from waveforms import convolve, gaussian

COUNT, DELAY = 6000, 3


def antennas(responses, offset=0):
    """At one sample a symbol, with the noise 20 dB down at each."""
    rng = np.random.default_rng(0)
    sent = rng.choice(QPSK, COUNT)
    samples = np.array([convolve(sent, np.array(own)) for own in responses])
    samples = samples * np.exp(2j * np.pi * offset * np.arange(COUNT))
    return sent, (samples + 0.1 * gaussian(rng, samples.shape)).astype("complex64")


@pytest.mark.parametrize(("channel", "doppler"), [("flat", 1e-4), ("three paths", 1e-5)])
def test_two_fading_branches_gain_what_the_mmse_combiner_gains(channel, doppler):
    errors = [
        diversity.scores(diversity.CHANNELS[channel], doppler, 20_000, seed) for seed in range(12)
    ]
    (one, two), (best_one, best_two) = np.mean(errors, axis=0)
    assert db(one / two) > db(best_one / best_two) - 1 > 3
    assert db(two / best_two) < 1  # so the gain does not come from a poor single antenna


@every_equalizer
@pytest.mark.parametrize("feedback", [0, 2])
def test_each_antenna_fills_the_others_null(algorithm, feedback):
    # Together they are flat, with a gain of 2, which gives 23 dB.
    sent, samples = antennas([[0.5**0.5] * 2, [0.5**0.5 * 1j, -(0.5**0.5) * 1j]], 2e-3)
    settings = {
        "inputs": 2,
        "feedback_taps": feedback,
        "training": sent[:300],
        "decision_delay": DELAY,
    }
    q = Equalizer(algorithm, 6, **settings)
    y = np.concatenate([q.process(part)[0] for part in np.split(samples, [1, 700], axis=1)])
    assert db(power((y[DELAY:] - sent[:-DELAY])[1000:])) < -22
    assert q.status["carrier_offset"] == pytest.approx(2e-3, rel=0.05)
    assert q.taps.shape == ((14,) if feedback else (2, 6))
    block = make(algorithm, "equalizer", "complex64", 6, **settings)
    np.testing.assert_array_equal(run(block, *samples, chunk=97).out[0], y)


def test_the_taps_are_in_rows_and_load_again(tmp_path):
    sent, samples = antennas([[1], [0, 1j], [0]])
    q = Equalizer("auto", 6, inputs=3, training=sent[:300], decision_delay=DELAY)
    q.process(samples)
    expected = np.zeros((3, 6), complex)
    expected[[0, 1], [3, 2]] = 0.5, -0.5j
    np.testing.assert_allclose(q.taps, expected, atol=0.05)
    q.save(tmp_path / "taps.json")
    np.testing.assert_allclose(Equalizer.load(tmp_path / "taps.json").taps, q.taps, atol=1e-6)


@pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])
def test_a_blind_start_passes_over_a_dead_antenna(algorithm):
    q = Equalizer(algorithm, 6, inputs=3)
    q.process(antennas([[0], [1, 0.3j], [0.7j, 0, 0.2]])[1])
    assert q.status["locked"] and q.status["snr_db"] > 20
