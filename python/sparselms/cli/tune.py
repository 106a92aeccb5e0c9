"""Recommend an algorithm and its settings from theory."""

import argparse
import contextlib
import itertools
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.stats

from .. import _core, theory
from .._base import options
from .._base.options import Array

# In units of LMS's noise on one tap. A harder pull at zero than 4 would hold back weak taps
# as they grow, and the filter would then converge later than LMS.
_PULLS = (0.25, 0.5, 1, 2, 4)
_KNEES = (0.5, 1, 2, 4, 8)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--taps", metavar="N", type=int, required=True, help="the filter's length")
    parser.add_argument(
        "--active", metavar="S", type=int, required=True, help="how many taps are not zero"
    )
    parser.add_argument(
        "--snr", metavar="DB", type=float, required=True, help="the echo's power over the noise's"
    )
    parser.add_argument(
        "--complex", action="store_true", help="for complex samples (default: real)"
    )
    parser.add_argument("--power", type=float, default=1.0, help="of the input (default: 1)")
    parser.add_argument(
        "--energy", type=float, default=1.0, help="of the channel's taps (default: 1)"
    )
    parser.add_argument("--mu", type=float, help="the fixed step (default: 0.5 / (taps * power))")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def typical_channel(taps: int, active: int, energy: float, is_complex: bool) -> Array:
    """Active taps whose sizes span a Gaussian's evenly."""
    law = scipy.stats.rayleigh if is_complex else scipy.stats.halfnorm
    sizes = law.ppf((np.arange(active) + 0.5) / active)
    return np.pad(sizes * math.sqrt(energy) / np.linalg.norm(sizes), (0, taps - active)).astype(
        complex if is_complex else float
    )


def _candidates(channel: Array, mu: float, sigma: float) -> Iterator[tuple[str, dict[str, float]]]:
    mass = float(np.sum(np.sqrt(np.abs(channel) + sigma / 4)))
    for force in (pull * mu * sigma for pull in _PULLS):
        yield "za", {"rho": force / 4}
    for pull, knee in itertools.product(_PULLS, sigma * np.array(_KNEES)):
        force = pull * mu * sigma
        yield "rl1", {"rho": force * knee, "eps": knee}
        yield "rza", {"rho": force, "eps": 1 / knee}
        yield "l0", {"rho": force * knee, "beta": 1 / knee}
        yield "lp", {"rho": force * math.sqrt(knee / 4) / mass, "eps": math.sqrt(knee / 4)}


def recommend(
    channel: Array, noise_var: float, mu: float
) -> dict[str, tuple[float, dict[str, float]]]:
    """Each algorithm's least excess MSE and its settings, best first, at unit input power."""
    best: dict[str, tuple[float, dict[str, float]]] = {
        "lms": (theory.excess_mse("lms", channel, noise_var, mu=mu), {})
    }
    for name, exact in _candidates(channel, mu, math.sqrt(best["lms"][0] / len(channel))):
        settings = {key: float(f"{value:.3g}") for key, value in exact.items()}
        with contextlib.suppress(ValueError):  # unstable
            error = theory.excess_mse(name, channel, noise_var, mu=mu, **settings)  # type: ignore[arg-type]
            if name not in best or error < best[name][0]:
                best[name] = error, settings
    return dict(
        sorted(best.items(), key=lambda item: item[1][0] * (0.98 if item[0] == "lms" else 1))
    )


def run(arguments: argparse.Namespace) -> int:
    taps = int(options.within("--taps", arguments.taps, 1, _core.MAX_TAPS))
    active = int(options.within("--active", arguments.active, 1, taps))
    power = options.positive("--power", arguments.power)
    energy = options.positive("--energy", arguments.energy)
    usual = float(f"{0.5 / (taps * power):.3g}")
    mu = usual if arguments.mu is None else options.positive("--mu", arguments.mu)
    if mu * power * taps >= 2:
        raise ValueError(f"--mu {mu:g} is unstable: it must be below {2 / (taps * power):.3g}")
    noise_var = energy * 10 ** (-options.within("--snr", arguments.snr, -20, 120) / 10)
    channel = typical_channel(taps, active, energy, arguments.complex)
    ranked = recommend(channel, noise_var, mu * power)
    plain, oracle = ranked["lms"][0], theory.excess_mse("oracle", channel, noise_var, mu=mu * power)
    rows: list[dict[str, Any]] = [
        {
            "algorithm": name,
            "settings": {"step": "fixed", "mu": mu, **settings},
            "misalignment_db": 10 * math.log10(error / energy),
            "gain_db": 10 * math.log10(plain / error),
        }
        for name, (error, settings) in ranked.items()
    ]
    # Samples for LMS's error to fall to its floor.
    rate = -math.log(max(1 - 2 * mu * power + (mu * power) ** 2 * taps, 1e-3))
    samples = math.ceil(max(math.log(energy / plain), 1) / rate)
    report = {
        **rows[0],
        "convergence_samples": samples,
        "oracle_gain_db": 10 * math.log10(plain / oracle),
        "alternatives": rows[1:],
    }
    print(json.dumps(report) if arguments.json else _text(report, rows, taps, arguments.complex))
    return 0


def _text(report: dict[str, Any], rows: list[dict[str, Any]], taps: int, is_complex: bool) -> str:
    def keywords(row: dict[str, Any]) -> str:
        return ", ".join(f"{key}={json.dumps(value)}" for key, value in row["settings"].items())

    name = report["algorithm"]
    dtype, suffix = ("complex64", "cc") if is_complex else ("float32", "ff")
    fields = "   ".join(f"{key}: {value}" for key, value in report["settings"].items())
    return "\n".join(
        [
            f"Use {name}: {report['gain_db']:.1f} dB below LMS, with the same convergence time of "
            f"about {report['convergence_samples']} samples.",
            f"An oracle that knew the active taps would gain {report['oracle_gain_db']:.1f} dB.",
            "",
            f'Python     sparselms.Filter("{name}", {taps}, dtype="{dtype}", {keywords(report)})',
            f"Flowgraph  sparselms.{name}_estimator_{suffix}({taps}, {keywords(report)})",
            f"GRC        {name} estimator   num_taps: {taps}   {fields}",
            "",
            "algorithm  misalignment     gain  settings",
            *(
                f"{row['algorithm']:9}{row['misalignment_db']:11.1f} dB{row['gain_db']:6.1f} dB  "
                f"{keywords(row)}"
                for row in rows
            ),
            "",
            "This assumes white input and a still channel. If either is in doubt, use auto.",
        ]
    )
