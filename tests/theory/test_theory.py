"""The core against theory, and theory against the core."""

import itertools
import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.linalg

from flowgraphs import make, run, tag
from signals import db, gaussian, power, symbols
from sparselms import Filter, FilterWarning, channels, montecarlo, theory
from sparselms.cli import main, tune
from sparselms.montecarlo import Scenario
from sparselms.theory import _paper

COLOUR = np.array([0.9, 0.4, 0.2])
INPUTS = {
    "white bpsk": ("bpsk", [1.0]),
    "white gaussian": ("gaussian", [1.0]),
    "coloured": ("gaussian", COLOUR),
}


def covariance(colour, n):
    lags = np.correlate(colour, colour, "full")[len(colour) - 1 :]
    return scipy.linalg.toeplitz(np.pad(lags, (0, n - len(lags))))


TRIAL = 6000


def by_filter(algorithm, dtype, x, d, settings, trial):
    f = Filter(algorithm, 16, dtype, **settings)
    return np.hstack(
        [
            (f.set(taps=None), f.process(x[k : k + trial], d[k : k + trial])[0])[1]
            for k in range(0, len(x), trial)
        ]
    )


def by_flowgraph(algorithm, dtype, x, d, settings, trial):
    clears = [tag(k, "command", {"taps": None}) for k in range(0, len(x), trial)]
    return run(
        make(algorithm, "estimator", dtype, 16, **settings), x, d, tags=(clears, []), outputs=1
    ).out[0]


# The blocks give Filter's bits, which tests/blocks shows, so two flowgraphs stand for all.
@pytest.mark.parametrize(
    ("simulate", "kind", "algorithm", "dtype"),
    [
        *itertools.product([by_filter], INPUTS, ["lms"], ["float32"]),
        *itertools.product([by_filter], INPUTS, ["oracle"], ["complex64"]),
        (by_flowgraph, "coloured", "lms", "complex64"),
        (by_flowgraph, "white bpsk", "oracle", "float32"),
    ],
)
def test_learning_curve_and_steady_state(simulate, kind, algorithm, dtype):
    (source, colour), mu, rng = INPUTS[kind], 0.002, np.random.default_rng(0)
    h = channels.random_taps(16, 6, dtype=dtype, seed=1)
    used = np.flatnonzero(h) if algorithm == "oracle" else np.arange(16)
    settings = {"step": "fixed", "mu": mu} | ({"support": used} if algorithm == "oracle" else {})
    x = np.convolve((symbols if source == "bpsk" else gaussian)(rng, 600 * TRIAL, dtype), colour)[
        : 600 * TRIAL
    ]
    echo = np.convolve(x, h)[: len(x)]
    d = echo + 0.1 * gaussian(rng, len(x), dtype)
    y = simulate(algorithm, dtype, x, d, settings, TRIAL)
    measured = np.mean(np.abs(y - echo).reshape(-1, TRIAL)[1:] ** 2, axis=0)

    r = covariance(colour, 16)[np.ix_(used, used)]
    expected = theory.lms_learning_curve(h[used], 0.01, TRIAL, mu=mu, covariance=r, source=source)
    # Means over 600 trials and 300 samples scatter by about 0.1 dB.
    np.testing.assert_allclose(
        *(db(curve.reshape(-1, 300).mean(axis=1)) for curve in (measured, expected)), atol=0.3
    )
    steady = theory.lms_excess_mse(r, 0.01, mu=mu, source=source, is_complex=dtype == "complex64")
    y = simulate(algorithm, dtype, x, d, settings, len(x))
    assert db(power((y - echo)[5 * TRIAL :]) / steady) == pytest.approx(0, abs=0.3)


def test_the_gaussian_formula_is_high_for_bpsk_at_the_papers_step():
    gaussian_value, bpsk = (
        theory.lms_excess_mse(16, 1, mu=0.05, source=s) for s in ("gaussian", "bpsk")
    )
    assert bpsk == pytest.approx(0.8 / 1.2)
    assert db(gaussian_value / bpsk) == pytest.approx(0.38, abs=0.005)


def test_step_bounds_part_convergence_from_divergence():
    mean, square = theory.step_bounds(16, source="bpsk")
    assert (mean, square) == pytest.approx((1, 1 / 8))
    assert theory.step_bounds(16)[1] == pytest.approx(1 / 9)
    assert theory.step_bounds(np.diag([1.0, 4]))[0] == 0.25
    scenario = Scenario(16, 1e-4, 3000, 2)
    assert (
        montecarlo.run(scenario, {"lms": {"step": "fixed", "mu": 0.9 * square}}, 20)[
            "lms"
        ].distance[-1]
        < 0.01
    )
    with pytest.warns(FilterWarning, match="diverged"):
        montecarlo.run(scenario, {"lms": {"step": "fixed", "mu": 1.2 * square}}, 20)


@pytest.fixture(scope="module")
def reproduction(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    assert main(["reproduce", "--output", str(folder)]) == 0
    assert all(
        (folder / f"{name}.png").stat().st_size > 10_000
        for name in ("example1", "example2", "example3", "table1")
    )
    return json.loads((folder / "results.json").read_text())


# From an independent float64 simulation: lms, za, rza, rl1, lp and the oracle.
STEADY_DB = {
    "S=1, 10 dB": (-11.8, -12.5, -14.1, -14.6, -15.0, -25.9),
    "S=1, 20 dB": (-21.8, -23.9, -29.1, -29.3, -28.4, -36.0),
    "S=4, 10 dB": (-11.8, -12.3, -13.5, -13.8, -14.7, -19.5),
    "S=4, 20 dB": (-21.8, -23.0, -25.9, -25.8, -23.1, -29.6),
    "DCT, S=2, 10 dB": (-11.8, -12.4, -13.8, -14.2, -15.1),
    "DCT, S=2, 20 dB": (-21.8, -23.5, -26.3, -26.6, -26.6),
}


def test_the_paper_is_reproduced(reproduction):
    np.testing.assert_allclose(
        [row["alpha"] for row in reproduction["table1"].values()], _paper.TABLE_1, atol=0.1
    )
    np.testing.assert_allclose(
        [row["alpha"] for row in reproduction["example3_alpha"].values()],
        [2.7, 2.3, 2.0, 1.6],
        atol=0.1,
    )
    for case, row in (reproduction["example1"] | reproduction["example2"]).items():
        np.testing.assert_allclose(list(row["steady_db"].values()), STEADY_DB[case], atol=0.4)
    for row in reproduction["example1"].values():  # the prediction is for the time domain
        np.testing.assert_allclose(
            list(row["theory_db"].values()), list(row["steady_db"].values()), atol=0.5
        )
    for row in reproduction["example3"].values():
        assert row["formula_db"] == pytest.approx(row["steady_db"]["rl1"], abs=0.5)
        assert 0 < row["beta"] < theory.beta_prime_bound(16, mu=0.05, eps=0.05)
    verdicts = {claim["claim"]: claim["agrees"] for claim in reproduction["claims"]}
    assert (
        verdicts["Example 1, S=1, 10 dB: best first"]
        and not verdicts["Example 1, S=1, 20 dB: best first"]
    )


def test_rl1_in_a_flowgraph_meets_the_papers_formula():
    rng, h = (
        np.random.default_rng(0),
        channels.random_taps(16, 4, values="sign", normalize=False, dtype=float),
    )
    x = symbols(rng, 60_000, float)
    block = make("rl1", "estimator", "float32", 16, step="fixed", mu=0.05, rho=2e-4, eps=0.05)
    taps = (
        run(block, x, np.convolve(x, h)[: len(x)] + 0.1 * rng.normal(size=len(x)), outputs=3)
        .out[2]
        .reshape(-1, 16)[500:]
    )
    alpha, beta = (
        theory.alpha_prime(taps[1:], taps[:-1], h, eps=0.05),
        theory.beta_prime(taps[1:], taps[:-1], mu=0.05, eps=0.05),
    )
    formula = theory.rl1_excess_mse(16, 0.01, mu=0.05, rho=2e-4, alpha=alpha, beta=beta)
    assert db(formula / (16 * power(taps - h))) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("colour", [[1.0], COLOUR])
def test_the_mean_error_stays_within_theorem_1(colour):
    h, r = channels.random_taps(16, 8, dtype=float) / 5, covariance(colour, 16)
    settings = {"mu": 0.02, "rho": 2e-4, "eps": 0.2}
    result = montecarlo.run(
        Scenario(16, 1e-4, 2000, channel=h, source="gaussian", colour=colour),
        {"rl1": {"step": "fixed", **settings}},
        300,
    )["rl1"]
    share = np.abs(
        np.mean(result.taps - h, axis=0) @ np.linalg.eigh(r)[1]
    ) / theory.mean_error_bound(r, **settings)
    assert 0.1 < share.max() < 1  # the bias is real, and bounded


def gain_db(h, rho):
    filters = {
        name: {"step": "fixed", "mu": 0.05, **own}
        for name, own in (("lms", {}), ("rl1", {"rho": rho, "eps": 0.05}))
    }
    results = montecarlo.run(Scenario(16, 0.01, 1500, channel=h), filters, 500)
    return db(results["lms"].distance[700:].mean() / results["rl1"].distance[700:].mean())


def test_crossovers_in_rho_and_in_sparsity():
    h = np.r_[np.ones(4), np.zeros(12)]
    limit = theory.largest_rho(h, 0.01, mu=0.05, eps=0.05)
    assert gain_db(h, 0.8 * limit) > 0 > gain_db(h, 1.25 * limit)
    most = theory.largest_sparsity(16, 0.01, mu=0.05, rho=5e-4, eps=0.05, energy=1)
    assert (
        gain_db((np.arange(16) < most) / np.sqrt(most), 5e-4)
        > 0
        > gain_db((np.arange(16) < most + 2) / np.sqrt(most + 2), 5e-4)
    )
    assert theory.largest_rho(np.ones(16), 0.01, mu=0.05, eps=0.05) == 0


@pytest.mark.parametrize(
    ("n", "active", "snr_db", "dtype"),
    [
        (16, 1, 20, "float64"),
        (16, 4, 10, "complex128"),
        (64, 4, 30, "complex128"),
        (64, 48, 20, "float64"),
        (256, 32, 30, "float64"),
    ],
)
def test_excess_mse_predicts_the_steady_state(n, active, snr_db, dtype):
    h, mu, noise = (
        channels.random_taps(n, active, values="sign", dtype=dtype),
        0.5 / n,
        10 ** (-snr_db / 10),
    )
    sigma = np.sqrt(theory.excess_mse("lms", h, noise, mu=mu) / n)
    filters = {"lms": {}, "oracle": {}}
    for pull in (0.5, 2, 6):  # in deviations of LMS's taps
        force, mass = pull * mu * sigma, np.sum(np.sqrt(np.abs(h) + sigma / 4))
        filters |= {
            f"za {pull}": {"rho": force / 2},
            f"rza {pull}": {"rho": force, "eps": 0.5 / sigma},
            f"rl1 {pull}": {"rho": 2 * force * sigma, "eps": 2 * sigma},
            f"lp {pull}": {"rho": 0.05 * force / mass, "eps": 0.05},
            f"l0 {pull}": {"rho": 2 * force * sigma, "beta": 0.5 / sigma},
        }
    results = montecarlo.run(
        Scenario(n, noise, 100 * n, channel=h, dtype=dtype),
        {
            name: {"algorithm": name.split()[0], "step": "fixed", "mu": mu, **own}
            for name, own in filters.items()
        },
        max(12, 300 // active),
    )
    steady = {name: db(result.distance[50 * n :].mean()) for name, result in results.items()}
    for name, own in filters.items():
        assert db(theory.excess_mse(name.split()[0], h, noise, mu=mu, **own)) == pytest.approx(
            steady[name], abs=0.5
        ), name
    assert (
        active < 8 or steady["za 6"] > steady["lms"] or n == 256
    )  # the grid has penalties that hurt


@pytest.mark.parametrize(
    ("algorithm", "settings", "cause"),
    [
        ("lms", {"mu": 0.125}, "unstable"),
        ("lp", {"mu": 0.05, "rho": 0.5, "eps": 0.05}, "unstable"),
        ("rl1", {"mu": 0.05}, "needs exactly"),
        ("auto", {"mu": 0.05}, "no theory"),
        ("za", {"mu": 0.05, "rho": -1}, "rho"),
    ],
)
def test_excess_mse_refuses(algorithm, settings, cause):
    with pytest.raises(ValueError, match=cause):
        theory.excess_mse(algorithm, np.eye(16)[0], 0.01, **settings)


@pytest.mark.parametrize("is_complex", [False, True])
def test_tune_keeps_its_promises(is_complex, capsys):
    assert (
        main(
            [
                "tune",
                "--taps",
                "64",
                "--active",
                "4",
                "--snr",
                "20",
                "--power",
                "4",
                "--json",
                *["--complex"][:is_complex],
            ]
        )
        == 0
    )
    advice, h = json.loads(capsys.readouterr().out), tune.typical_channel(64, 4, 1, is_complex)
    filters = {
        "lms": {"step": "fixed", "mu": advice["settings"]["mu"]},
        advice["algorithm"]: advice["settings"],
    }
    plain, sparse = (
        r.distance
        for r in montecarlo.run(
            Scenario(64, 0.04, 4000, channel=h, colour=[2.0], dtype=h.dtype), filters, 200
        ).values()
    )
    assert db(plain[2000:].mean() / sparse[2000:].mean()) == pytest.approx(
        advice["gain_db"], abs=0.5
    )
    assert advice["gain_db"] > 5
    arrival = [np.argmax(curve < 2 * plain[2000:].mean()) for curve in (sparse, plain)]
    assert arrival[0] <= arrival[1] == pytest.approx(advice["convergence_samples"], rel=0.2)


def test_monte_carlo_depends_on_the_seed_and_not_on_the_workers():
    def simulate(executor, seed=1):
        return np.hstack(
            [
                part.ravel()
                for part in montecarlo.run(
                    Scenario(8, 0.1, 2000, 2), {"oracle": {}}, 500, seed=seed, executor=executor
                )["oracle"]
            ]
        )

    with ThreadPoolExecutor(1) as one, ProcessPoolExecutor(3, get_context("spawn")) as three:
        np.testing.assert_array_equal(simulate(one), simulate(three))
        assert not np.array_equal(simulate(one), simulate(one, seed=2))
