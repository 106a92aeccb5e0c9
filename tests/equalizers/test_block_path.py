"""A linear equalizer with one sample a symbol and a sure lock takes a tick at a time."""

import numpy as np
import pytest

from links import QPSK, pam, qam
from signals import db, gaussian, power
from sparselms import Equalizer
from waveforms import convolve

COUNT, TRAINING, TAPS, DELAY = 12_000, 1500, 16, 4
GRIDS = {"qpsk": QPSK, "qam16": qam(16), "qam64": qam(64), "bpsk": pam(2), "pam4": pam(4)}
engines = pytest.mark.parametrize("algorithm", ["rl1", "auto", "rls"])


def scene(points, dtype="complex64"):
    rng = np.random.default_rng(0)
    sent = rng.choice(points, COUNT)
    return sent, convolve(sent, np.array([0.9, 0, 0, 0.3])) + 0.01 * gaussian(rng, COUNT, dtype)


def equalizer(algorithm, sent, points=QPSK, dtype="complex64", **settings):
    known = {"training": sent[:TRAINING], "constellation": points, "decision_delay": DELAY}
    return Equalizer(algorithm, TAPS, dtype, **known, **settings)


def error_db(soft, sent, first):
    return db(power((soft[DELAY:] - sent[:-DELAY])[first:]))


@pytest.mark.parametrize("name", GRIDS)
def test_given_settings_are_the_plain_recursion(target, name):
    points = np.asarray(GRIDS[name])
    dtype = "complex128" if name[0] == "q" else "float64"
    points = points if name[0] == "q" else points.real
    (sent, x), taps, wanted = scene(points, dtype), np.zeros(TAPS), []
    rows = np.lib.stride_tricks.sliding_window_view(np.r_[np.zeros(TAPS - 1), x], TAPS)[:, ::-1]
    for t, u in enumerate(rows[DELAY:5000]):
        wanted.append(taps @ u)
        symbol = sent[t] if t < TRAINING else points[np.argmin(abs(points - wanted[-1]))]
        taps = taps + 0.01 * (symbol - wanted[-1]) * u.conj()
    own = equalizer("lms", sent, points, dtype, step="fixed", mu=0.01)
    np.testing.assert_allclose(own.process(x[:5000])[0][DELAY:], wanted, atol=1e-11)


@pytest.mark.filterwarnings("ignore::sparselms.FilterWarning")
@engines
def test_the_cuts_do_not_matter(algorithm):
    sent, x = scene(QPSK)
    x[4000], x[5001], x[7000:7300] = np.nan, 100, 0
    x[9000:] *= np.exp(2e-3j * np.arange(COUNT - 9000))
    whole, cut = (equalizer(algorithm, sent) for _ in range(2))
    parts = np.split(x, np.cumsum(np.resize([1, 7, 64, 100], 270)))
    pieces = [(cut.process(part), cut.taps, cut.status)[0] for part in parts]
    np.testing.assert_array_equal(np.hstack(pieces), whole.process(x))
    assert cut.status == whole.status


@engines
@pytest.mark.parametrize("offset", [1e-4, 1e-3, 5e-3])
def test_a_carrier_offset_that_begins_late_is_followed(algorithm, offset):
    sent, x = scene(QPSK)
    x[6000:] *= np.exp(1j * offset * np.arange(COUNT - 6000))
    assert error_db(equalizer(algorithm, sent).process(x)[0], sent, 10_000) < -33


def test_impulses_do_not_move_the_taps():
    sent, x = scene(QPSK)
    x[4000::500] += 0.6
    soft = equalizer("rl1", sent).process(x)[0]
    misses = (soft[DELAY:] - sent[:-DELAY])[4000:11_500].reshape(-1, 500)
    # 2 dB if they do. These 360 symbols scatter by 0.25 dB.
    assert db(power(misses[:, TAPS:40]) / power(misses[:, 250:450])) < 0.75


@engines
def test_a_training_in_the_middle_of_a_tick_starts_there(algorithm):
    sent, x = scene(QPSK)
    own = equalizer(algorithm, sent)
    soft = own.process(np.r_[x[:5021], 1j * x], [0, 5021])[0]
    assert error_db(soft[5021:], sent, TRAINING) < -32 and own.status["trainings"] == 2
