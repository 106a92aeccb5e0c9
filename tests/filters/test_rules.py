"""Every rule, on every SIMD target, equals its plain NumPy reference."""

import numpy as np
import pytest
import scipy.stats

import reference
import sparselms
from marks import DTYPES
from signals import db, gaussian, is_complex, power, symbols, through

# The paper's settings, at 16 taps.
PAPER = {
    "lms": {},
    "za": {"rho": 5e-4},
    "rza": {"rho": 4e-3, "eps": 25},
    "rl1": {"rho": 2e-4, "eps": 0.05},
    "lp": {"rho": 2e-4, "eps": 0.05, "p": 0.5},
    "lp-0.3": {"rho": 2e-5, "eps": 0.05, "p": 0.3},
    "lp-0.8": {"rho": 2e-4, "eps": 0.05, "p": 0.8},
    "oracle": {},
    "l0": {"rho": 4e-4, "beta": 10},
    "ipnlms": {"alpha": -0.5},
}
every_rule = pytest.mark.parametrize("rule", PAPER)


def case(rule, n, rho_scale):
    settings = dict(PAPER[rule], step="fixed", mu=0.4 / n)
    if "rho" in settings:
        settings["rho"] *= rho_scale * min(1, 16 / n) ** (3 if rule.startswith("lp") else 1)
    if rule == "oracle":
        settings["support"] = sorted({0, n // 3, n - 1})
    return rule.split("-")[0], settings


def channel(n, dtype):
    h = np.zeros(n, complex)
    h[[n - 1, n // 3, 0]] = [0.3 - 0.2j, -0.5j + 0.4, 0.7]
    return h if is_complex(dtype) else h.real


def assert_same_path(algorithm, n, dtype, settings, count=100, gap=0):
    rng = np.random.default_rng(n)
    x = gaussian(rng, count, dtype)
    x[40 : 40 + gap] = 0
    d = through(channel(n, dtype), x, rng, dtype, 20)
    f = sparselms.Filter(algorithm, n, dtype, **settings)
    for got, expected in zip(
        (*f.process(x, d), f.taps), reference.run(algorithm, n, x, d, **settings), strict=True
    ):
        np.testing.assert_allclose(got, expected, rtol=0, atol=1e-9)


def test_every_algorithm_has_a_reference():
    """test_recursions.py and test_least_squares.py have the rest."""
    assert {rule.split("-")[0] for rule in PAPER} | {"auto"} == set(sparselms.ALGORITHMS)
    assert sparselms.LEAST_SQUARES == ("rls", "block_ls")


@every_rule
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_double_precision_follows_the_reference(target, rule, dtype):
    # A hundredth of the paper's rho, which would amplify rounding. It still moves y by 1e-5.
    for n in (1, 3, 16, 37, 70):
        algorithm, settings = case(rule, n, 0.01)
        assert_same_path(algorithm, n, dtype, settings)


@every_rule
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_normalized_step_initial_taps_and_silence(rule, dtype):
    algorithm, settings = case(rule, 13, 0.01)
    settings.update(step="normalized", mu=0.5, delta=0.1, taps=channel(13, dtype)[::-1])
    assert_same_path(algorithm, 13, dtype, settings, gap=20)


def test_a_given_step_stays_exact_while_it_fits_only_noise():
    x, d = np.random.default_rng(0).normal(size=(2, 1000))
    settings = {"step": "normalized", "mu": 1.8, "delta": 0.1}  # e is 10 dB louder than d
    y, _ = sparselms.Filter("lms", 16, "float64", **settings).process(x, d)
    np.testing.assert_allclose(y, reference.run("lms", 16, x, d, **settings)[0], rtol=0, atol=1e-9)


@every_rule
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("basis", ["dct", "dft", "matrix"])
def test_bases_follow_the_reference(target, rule, dtype, basis):
    for n in (2, 12, 21):
        algorithm, settings = case(rule, n, 0.01)
        group = scipy.stats.unitary_group if is_complex(dtype) else scipy.stats.ortho_group
        settings["basis"] = group.rvs(n, random_state=n) if basis == "matrix" else basis
        if rule == "oracle" and basis == "dft":  # real taps have a symmetric spectrum
            settings["support"] = sorted({0, 1, n - 1})
        assert_same_path(algorithm, n, dtype, settings)


@pytest.fixture(scope="module")
def steady_reference():
    cache = {}

    def compute(rule, dtype):
        if (rule, dtype) not in cache:
            rng = np.random.default_rng(1)
            algorithm, settings = case(rule, 19, 1)
            x, h = symbols(rng, 6000, dtype), channel(19, dtype)
            d, clean = through(h, x, rng, dtype, 20), np.convolve(x, h)[: len(x)]
            y = reference.run(algorithm, 19, x, d, **settings)[0]
            cache[rule, dtype] = algorithm, settings, x, d, clean, db(power((y - clean)[1000:]))
        return cache[rule, dtype]

    return compute


@every_rule
@pytest.mark.parametrize("dtype", ["float32", "complex64"])
def test_single_precision_reaches_the_same_steady_state(target, rule, dtype, steady_reference):
    algorithm, settings, x, d, clean, expected = steady_reference(rule, dtype)
    y, _ = sparselms.Filter(algorithm, 19, dtype, **settings).process(x, d)
    assert db(power((y - clean)[1000:])) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("basis", ["time", "dct", "dft"])
def test_frozen_taps_convolve_and_sliding_transforms_do_not_drift(dtype, basis):
    rng = np.random.default_rng(2)
    x, h = gaussian(rng, 2_000_000, dtype).astype(dtype), gaussian(rng, 23, dtype)
    y, _ = sparselms.Filter("lms", 23, dtype, basis=basis, taps=h, frozen=True).process(x, x)
    error = y[-5000:] - np.convolve(x[-6000:], h)[1000:6000]
    # Up to 1,024 roundings between two fresh transforms: 60 dB above one.
    assert db(power(error) / power(y)) < db(np.finfo(dtype).eps ** 2) + 60
