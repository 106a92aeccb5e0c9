"""Each recursion inside auto equals its NumPy form. tests/core/recursions.cc runs the C++."""

import ctypes

import numpy as np
import pytest

import auto_recursions as reference
import waveforms
from signals import db, power
from sparselms._base import installation
from waveforms import convolve, gaussian

LIBRARY = installation.SITE.parent / "tests" / "librecursions.so"
pytestmark = pytest.mark.skipif(not LIBRARY.exists(), reason="the C++ tests are not built")


def core(name, *arguments):
    function = getattr(ctypes.CDLL(str(LIBRARY)), name)
    function.restype = ctypes.c_double
    kinds = {int: ctypes.c_size_t, float: ctypes.c_double, np.ndarray: lambda array: array.ctypes}
    return function(*(kinds[type(argument)](argument) for argument in arguments))


def hypotheses():
    table = np.zeros((100, 3))
    return table[: int(core("hypotheses", table))]


def test_the_tracker_is_a_diagonal_kalman_filter():
    link, y = waveforms.link("psk2", 21, 20, 300, 0), np.zeros(300, complex)
    variance = core("diagonal_kalman", 21, 300, link.x, link.d, 1.0, y)  # no error is an outlier
    expected = reference.diagonal_kalman(link.x, link.d, np.full(21, variance), 1)
    assert power(expected) > 1e-4
    np.testing.assert_allclose(y, expected, rtol=0, atol=1e-12)


def test_each_hypothesis_is_a_kalman_filter_of_value_and_rate():
    table, means = hypotheses(), np.zeros(40, complex)
    measured = np.exp(0.2j * np.arange(40)) + 0.1 * gaussian(np.random.default_rng(0), 40)
    for shares, hypothesis in zip(np.eye(len(table)), table, strict=True):
        core("multiple_model", 40, measured, 0.01, 200.0, shares, means)
        # Renewal shrinks a ramp's covariance by a quarter of a percent at each step.
        expected = reference.tap_kalman(measured, 0.01, 200, *hypothesis)
        np.testing.assert_allclose(means, expected, rtol=0, atol=0.02 if hypothesis[2] else 1e-9)


@pytest.mark.parametrize("z", [0.01, 0.2j, 0.3 - 0.1j, 2.0])
def test_the_hypotheses_are_mixed_by_bayes_rule(z):
    sizes, mean = hypotheses()[:, 0], np.zeros(1, complex)
    shares = np.geomspace(1, 1e-3, len(sizes))
    core("multiple_model", 1, np.array([z], complex), 0.01, 0.0, shares, mean)
    assert mean[0] == pytest.approx(reference.mixture_mean(z, 0.01, sizes, shares), abs=1e-9)


def test_the_whitener_is_a_linear_predictor():
    x, taps = waveforms.psk(4, np.random.default_rng(0), 128), np.zeros(8, complex)
    floor = core("whitener", 128, x, taps)
    np.testing.assert_allclose(taps, reference.whitener(x, 8, floor), rtol=0, atol=1e-12)


# Three paths of 100 taps are worth up to 15 dB. On coloured input their neighbours stay open.
@pytest.mark.parametrize(("name", "gain_db"), [("white", 8), ("psk2", 3)])
def test_a_fit_is_least_squares_under_the_prior_that_it_learns(name, gain_db):
    rng, taps, prior = np.random.default_rng(0), np.zeros(100, complex), np.zeros(100)
    x = waveforms.WAVEFORMS[name](rng, 1099)
    regressors = reference.rows(x, 100)[99:]
    echo = regressors[:, [5, 40, 77]] @ [1, 0.3j, -0.1]
    d = echo + 0.03 * gaussian(rng, 1000)
    noise = core("fit", 100, 1000, x, d, taps, prior)
    expected, plain = (
        regressors @ reference.regularized_least_squares(regressors, d, 1 / noise, precisions)
        for precisions in (1 / prior, np.ones(100))
    )
    assert db(noise / 0.03**2) == pytest.approx(0, abs=0.5)  # 1,000 samples scatter by 0.14 dB
    # Conjugate gradients stop early, but far within the estimate's own error.
    assert power(regressors @ taps - expected) < 0.03 * power(expected - echo)
    assert db(power(plain - echo) / power(expected - echo)) > gain_db


def test_the_path_tracker_is_a_kalman_filter_of_gains_and_rates():
    rng, y, noises = np.random.default_rng(0), np.zeros(2000, complex), np.zeros(2000)
    x, shapes = waveforms.symbols(rng, 2015), gaussian(rng, 32) / 4
    outputs = reference.rows(x, 16)[15:] @ shapes.reshape(2, 16).T
    echo = np.sum(outputs * np.exp(2j * np.pi * np.outer(np.arange(2000), [2e-4, -3e-4])), axis=1)
    d = echo + 0.1 * gaussian(rng, 2000)
    first = core("gain_kalman", 2000, x, d, shapes, 0.01, 1e-11, y, noises)
    pair = np.ones(2)
    expected = reference.gain_kalman(
        outputs, d, noises, first * pair, first * 1e-11**0.5 * pair, 0.01**4 * 0.01 * pair
    )
    # The core adds the drift only every 50 samples, which changes little beside its own error.
    assert power((y - expected)[200:]) < 0.05 * power((expected - echo)[200:])
    assert db(power((y - echo)[200:]) / 0.01) < -5


def test_the_equalizers_rls_is_least_squares_however_its_prior_and_memory_change():
    rng, taps = np.random.default_rng(0), np.zeros(12, complex)
    sent, forgetting, precisions = waveforms.symbols(rng, 300), np.zeros(300), np.zeros(12)
    x = convolve(sent, np.array([1, 0, 0, 0.3j])) + 0.05 * gaussian(rng, 300)
    core("sparse_rls", 12, 300, x, sent, taps, forgetting, precisions)
    weights = np.r_[np.cumprod(forgetting[:0:-1])[::-1], 1]
    expected = reference.regularized_least_squares(reference.rows(x, 12), sent, weights, precisions)
    np.testing.assert_allclose(taps, expected, rtol=0, atol=1e-9)
    assert weights[0] < 0.9 and precisions[1] > 100 * precisions[3]
