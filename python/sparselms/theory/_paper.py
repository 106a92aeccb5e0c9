"""The experiments of Taheri and Vorobyov's paper, and its claims about them."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import scipy.stats

from .. import montecarlo, theory
from ..montecarlo import Scenario

TAPS, MU, EPS = 16, 0.05, 0.05
SETTINGS: dict[str, dict[str, Any]] = {
    "lms": {},
    "za": {"rho": 5e-4},
    "rza": {"rho": 4e-3, "eps": 25},
    "rl1": {"rho": 2e-4, "eps": EPS},
    "lp": {"rho": 2e-4, "eps": EPS, "p": 0.5},
    "oracle": {},
}
TABLE_1 = [3.23, 2.99, 2.74, 2.45, 2.11, 1.74, 1.32, 0.89]
TABLE_1 += [0.39, -0.17, -0.79, -1.46, -2.23, -3.10, -4.07, -5.20]
EXAMPLE_3 = {2: 2.7, 4: 2.3, 6: 2.0, 8: 1.6}

_SAMPLES, _STEADY = 500, slice(350, None)
_PREDICTED_CHANNELS = 12

Results = dict[str, Any]


class Experiment(NamedTuple):
    group: str
    name: str
    scenario: Scenario
    settings: dict[str, dict[str, Any]]


class Claim(NamedTuple):
    claim: str
    stated: str
    ours: str
    agrees: bool


def db(power: Any) -> Any:
    return 10 * np.log10(power)


def experiments() -> Iterator[Experiment]:
    """The paper leaves SNR undefined; here the noise's variance is 10^(-SNR/10)."""
    for s, snr in itertools.product((1, 4), (10, 20)):
        scenario = Scenario(TAPS, 10 ** (-snr / 10), _SAMPLES, s)
        yield Experiment("example1", f"S={s}, {snr} dB", scenario, SETTINGS)
    for snr in (10, 20):
        settings = {name: dict(own) for name, own in SETTINGS.items() if name != "oracle"}
        for name in ("rza", "rl1", "lp"):
            settings[name]["rho"] /= 2 if snr == 20 else 1
        scenario = Scenario(TAPS, 10 ** (-snr / 10), _SAMPLES, 2, "sign", "dct")
        yield Experiment("example2", f"DCT, S=2, {snr} dB", scenario, settings)
    lms, rl1 = ({name: SETTINGS[name]} for name in ("lms", "rl1"))
    for s in EXAMPLE_3:
        yield Experiment("example3", f"S={s}", Scenario(TAPS, 0.01, _SAMPLES, s, "sign"), lms | rl1)
        yield Experiment("example3_alpha", f"S={s}", Scenario(TAPS, 0.01, 150, s, "sign"), rl1)
    for s in range(1, TAPS + 1):  # the table comes out only for channels of unit energy
        scenario = Scenario(TAPS, 0.01, 250, s, "sign", normalize=True)
        yield Experiment("table1", f"S={s}", scenario, {"rl1": {"rho": 5e-4, "eps": EPS}})


def simulate(
    experiment: Experiment,
    runs: int,
    seed: int,
    executor: Executor | None = None,
    progress: Callable[[int], object] | None = None,
) -> Results:
    _, _, scenario, settings = experiment
    noise = scenario.noise_var
    filters = {name: {"step": "fixed", "mu": MU, **own} for name, own in settings.items()}
    done = montecarlo.run(scenario, filters, runs, seed=seed, executor=executor, progress=progress)
    rl1, rho = done["rl1"], settings["rl1"]["rho"]
    summary: Results = {}
    if scenario.basis == "time":
        alpha = theory.alpha_prime(rl1.taps, rl1.previous_taps, rl1.channels, eps=EPS)
        beta = theory.beta_prime(rl1.taps, rl1.previous_taps, mu=MU, eps=EPS)
        formula = theory.rl1_excess_mse(TAPS, noise, mu=MU, rho=rho, alpha=alpha, beta=beta)
        bias = np.mean((rl1.taps - rl1.channels) * np.sign(rl1.channels), axis=0)
        summary = {"alpha": alpha, "beta": beta, "formula_db": float(db(max(formula, 1e-30)))}
        summary["mean_error"] = float(np.abs(bias).max())
    if scenario.samples == _SAMPLES:
        summary["curves_db"] = {n: db(r.distance).round(3).tolist() for n, r in done.items()}
        summary["steady_db"] = {n: float(db(r.distance[_STEADY].mean())) for n, r in done.items()}
        summary["theory_db"] = {n: _predicted_db(scenario, n, own) for n, own in settings.items()}
        typical = np.sqrt(np.mean(rl1.channels**2, axis=0))
        curve = theory.lms_learning_curve(typical, noise, _SAMPLES, mu=MU, source="bpsk")
        summary["lms_theory_db"] = db(curve).round(3).tolist()
    return summary


def _predicted_db(scenario: Scenario, name: str, settings: dict[str, Any]) -> float:
    """``theory.excess_mse``, averaged over channels whose taps span the distribution evenly."""
    count = _PREDICTED_CHANNELS if scenario.values == "gaussian" else 1
    sizes = np.ones(count * scenario.active)
    if scenario.values == "gaussian":
        sizes = scipy.stats.halfnorm.ppf((np.arange(len(sizes)) + 0.5) / len(sizes))
    channels = np.pad(sizes.reshape(-1, count).T, ((0, 0), (0, TAPS - scenario.active)))
    errors = [theory.excess_mse(name, h, scenario.noise_var, mu=MU, **settings) for h in channels]
    return float(db(np.mean(errors)))


def claims(results: Results) -> Iterator[Claim]:
    """``results[group][name]`` is what ``simulate`` gave for each experiment."""
    for s, stated in enumerate(TABLE_1, 1):
        ours = results["table1"][f"S={s}"]["alpha"]
        yield _alpha("Table 1", s, stated, ours, 2)
    yield from _example_1(results["example1"])
    ten, twenty = (row["steady_db"] for row in results["example2"].values())
    yield _order("Example 2, 10 dB: best first", ["lp", "rl1", "rza", "za", "lms"], ten)
    for name in ("rl1", "rza"):
        yield _order("Example 2, 20 dB: best first", [name, "lp"], twenty)
    yield from _example_3(results["example3"], results["example3_alpha"])


def _order(claim: str, stated: list[str], steady: dict[str, float]) -> Claim:
    ours = sorted(stated, key=steady.__getitem__)
    return Claim(claim, " ".join(stated), " ".join(ours), ours == stated)


def _alpha(where: str, s: int, stated: float, ours: float, digits: int) -> Claim:
    agrees = abs(ours - stated) <= 0.1
    return Claim(f"{where}: alpha' at S={s}", f"{stated:.{digits}f}", f"{ours:.2f}", agrees)


def _listed(values: Any, digits: int = 1) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def _example_1(cases: Results) -> Iterator[Claim]:
    ranking = ["oracle", "lp", "rl1", "rza", "za", "lms"]
    for case, row in cases.items():
        yield _order(f"Example 1, {case}: best first", ranking, row["steady_db"])
    apart = max(abs(row["steady_db"]["rl1"] - row["steady_db"]["rza"]) for row in cases.values())
    yield Claim("Example 1: rl1 and rza are close", "within 1 dB", f"{apart:.1f} dB", apart < 1)
    gain = {case: row["steady_db"]["lms"] - row["steady_db"]["rl1"] for case, row in cases.items()}
    for claim, less, more in (
        ("from 10 to 20 dB", "S=1, 10 dB", "S=1, 20 dB"),
        ("from S=4 to S=1", "S=4, 20 dB", "S=1, 20 dB"),
    ):
        ours = f"{gain[less]:.1f} to {gain[more]:.1f} dB"
        yield Claim(f"Example 1: rl1's gain, {claim}", "grows", ours, gain[more] > gain[less])
    row = cases["S=1, 20 dB"]
    time = {
        name: int(np.argmax(np.array(curve) < row["steady_db"]["lms"] + 3))
        for name, curve in row["curves_db"].items()
    }
    for name in ("rl1", "lp"):
        ours, faster = f"{time[name]} against {time['lms']} samples", time[name] < time["lms"]
        yield Claim(f"Example 1: {name} converges before LMS", "faster", ours, faster)


def _example_3(rows: Results, early: Results) -> Iterator[Claim]:
    for s, stated in EXAMPLE_3.items():
        yield _alpha("Example 3", s, stated, early[f"S={s}"]["alpha"], 1)
    lms, rl1 = (np.array([row["steady_db"][n] for row in rows.values()]) for n in ("lms", "rl1"))
    span = float(np.ptp(lms))
    yield Claim("Example 3: LMS's error with S", "the same", f"spread {span:.2f} dB", span < 0.1)
    yield Claim("Example 3: rl1's error with S", "grows", _listed(rl1), all(np.diff(rl1) > 0))
    yield Claim("Example 3: rl1's gain over LMS", "above 0 dB", _listed(lms - rl1), all(rl1 < lms))

    formula = "{}'s excess MSE formula, less simulation".format
    offset = float(db(theory.lms_excess_mse(TAPS, 0.01, mu=MU)) - lms.mean())
    yield Claim(formula("LMS"), "within 0.3 dB", f"{offset:.2f} dB (BPSK)", abs(offset) < 0.3)
    offsets = np.array([row["formula_db"] for row in rows.values()]) - rl1
    yield Claim(formula("rl1"), "within 0.5 dB", _listed(offsets, 2), all(np.abs(offsets) < 0.5))
    beta, bias = (max(row[key] for row in rows.values()) for key in ("beta", "mean_error"))
    limit = theory.beta_prime_bound(TAPS, mu=MU, eps=EPS)
    yield Claim("The bound on beta'", f"below {limit:.0f}", f"{beta:.0f}", beta < limit)
    bound = float(theory.mean_error_bound(TAPS, mu=MU, **SETTINGS["rl1"]).max())
    yield Claim("Theorem 1: the mean error", f"below {bound:.2f}", f"{bias:.4f}", bias < bound)
