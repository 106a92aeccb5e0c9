"""auto trains like least squares, and better when the training is short."""

import numpy as np
import pytest
import scipy.fft

from equalizer_peers import PRIORS, rls_score
from links import QPSK, made_up, measured, pam, psk, qam, replayed
from signals import data
from waveforms import gaussian

# The settings that benchmarks/equalizer_links.py finds best for RLS: forgetting, prior, bandwidth.
TUNED = {
    "HF modem": (0.98, 0.3, 0.05),
    "Rooftop bursts": (0.9997, 0.003, 0.006),
    "Ultrasound": (0.9997, 100, 0),
    "UWB": (0.9997, 100, 0),
    "G.168": (0.9997, 100, 0),
}


@pytest.mark.parametrize("kind", TUNED)
def test_measured_links_are_within_1_db_of_tuned_rls(kind):
    links = [link for name, link in measured(data("")) if name.startswith(kind)]
    assert links
    for link in links:
        (snr, errors), peer = link.score(link.equalize()), rls_score(link, *TUNED[kind])
        assert snr > peer[0] - 1 and errors <= 1.5 * peer[1]


@pytest.mark.parametrize("algorithm", ["lms", "rl1", "rls"])
def test_the_hf_modem_needs_no_settings(algorithm):
    link = next(measured(data("")))[1]
    snr, errors = link.score(link.equalize(algorithm))
    assert snr > 23 and errors == 0  # with no phase loop, under 4 dB


@pytest.mark.parametrize("points", [QPSK, pam(2)], ids=["complex", "real"])
def test_a_channel_that_needs_all_taps_together(points):
    """No tap does much good alone, so a sparse prior by itself would stay at 3 dB."""
    tail = gaussian(np.random.default_rng(1), 60, np.iscomplexobj(points)) * 0.3
    link = replayed(np.r_[1.0, tail], points, 200, (8, 64), 1)
    snr, errors = link.score(link.equalize())
    assert errors == 0 and snr > rls_score(link, 1, 100, 0)[0] - 1


def test_a_short_training_is_far_ahead_of_rls_with_any_prior():
    link = made_up(qam(16), 300, 70, (16, 64), 28, 6, paths={0: 1, 11.3: 0.5j, 37.6: -0.4})
    snr, errors = link.score(link.equalize())
    assert errors == 0 and snr > 5 + max(rls_score(link, 1, prior, 0)[0] for prior in PRIORS)


PERIODIC = {
    "alternating": np.tile(QPSK[[0, 3]], 32),
    "barker": np.tile([1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1], 6) * QPSK[0],
    "chirps": np.tile(np.exp(-1j * np.pi * np.arange(16) ** 2 / 16), 5),
}


@pytest.mark.parametrize("preamble", PERIODIC)
def test_the_taps_do_not_learn_a_periodic_preamble(preamble):
    """Feedback taps alone would predict it with no error."""
    link = made_up(QPSK, 400, PERIODIC[preamble], (24, 20), 18, 6, paths={0: 1, 1.3: 0.2j})
    snr, errors = link.score(link.equalize())
    assert errors == 0 and snr > 16  # the noise leaves 17.8


@pytest.mark.parametrize("snr_db", [8, 60])
def test_a_start_in_mid_stream_at_low_and_high_snr(snr_db):
    """The echoes of unknown symbols are noise to the first few of the training."""
    link = made_up(QPSK, 2000, 200, (32, 16), snr_db, 2)
    peer = max(rls_score(link, forgetting, 100, 0) for forgetting in (1, 0.99))
    assert link.score(link.equalize())[0] > peer[0] - 0.5


def test_it_follows_fading_better_than_rls_with_any_memory():
    link = made_up(psk(8), 4000, 80, (24, 12), 28, doppler=3e-4)
    peer = max(rls_score(link, forgetting, 0.3, 0.02) for forgetting in (0.997, 0.99, 0.98, 0.95))
    assert link.score(link.equalize())[0] > peer[0]


@pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1", "lms"])
def test_64_qam_goes_on_from_its_training(algorithm):
    link = made_up(qam(64), 6000, 400, (21, 0), 40, 3, paths={0: 1, 1: 0.5})
    assert link.score(link.equalize(algorithm))[1] == 0


@pytest.mark.parametrize("gain", [1e-6, 3e4])
def test_the_level_does_not_matter(gain):
    link = made_up(qam(16), 1000, 64, (24, 12), 26, offset=2e-3)
    scaled = link._replace(bursts=[gain * x for x in link.bursts])
    assert scaled.score(scaled.equalize())[0] == pytest.approx(
        link.score(link.equalize())[0], abs=0.3
    )


@pytest.mark.parametrize("algorithm", ["lms", "rl1", "ipnlms"])
def test_the_solve_takes_a_gradient_rule_as_far_as_auto(algorithm):
    """By itself it would still be at 0 dB."""
    tail = 0.3 * gaussian(np.random.default_rng(1), 60)
    link = replayed(np.r_[1.0, tail], QPSK, 200, (8, 64), 1)
    assert link.score(link.equalize(algorithm))[0] > link.score(link.equalize())[0] - 1


@pytest.mark.parametrize("basis", ["time", "dct"])
def test_the_solve_keeps_to_the_oracles_support(basis):
    link, support = made_up(QPSK, 100, 100, (8, 4), 25, offset=0.02), [3, 4, 5, 8]
    equalizer = link.equalizer("oracle", support=support, basis=basis)
    equalizer.process(link.bursts[0])
    forward, feedback = np.split(equalizer.taps, [8])
    values = np.r_[scipy.fft.dct(forward) if basis == "dct" else forward, feedback]
    assert list(np.flatnonzero(abs(values) > 1e-5)) == support
