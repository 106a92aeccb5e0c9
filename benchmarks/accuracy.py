"""Holds auto, with its one setting, against rivals that are tuned to each scene.

    SPARSELMS_DATA=FOLDER ./run python benchmarks/accuracy.py [--development] [--plot FILE]

Scores are in dB, and lower is better. Without SPARSELMS_DATA the measured scenes are left out.
"""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import rivals
import scenes
from sparselms._base import plots

RIVALS = ("lms", "rl1", "ipnlms")
Scores = dict[str, float]


def score(development: bool, index: int) -> Scores:
    scene = scenes.scenes(development)[index]
    seeds = (
        range(1) if scene.family == "amplifier" else range(3) if development else range(100, 104)
    )
    draws = [scene.draw(np.random.default_rng(seed)) for seed in seeds]
    tuned = [*RIVALS, *["oracle"] * (scene.family == "moving"), *["rls"] * (not scene.white)]
    return {name: rivals.tuned_db(scene, draws, name) for name in tuned} | {
        "auto": rivals.score_db(scene, draws, "auto", {})
    }


def misses(family: str, scores: Scores) -> list[str]:
    limits = {"the best rival": min(scores.get(name, 0) for name in (*RIVALS, "rls")) + 0.5}
    if family == "moving":
        limits["the oracle"] = scores["oracle"] + 2
    if family == "g168":
        limits["NLMS"] = scores["lms"] - 6
    return [
        f"MISSED by {scores['auto'] - limit:.1f} against {name}"
        for name, limit in limits.items()
        if scores["auto"] > limit
    ]


def draw(families: dict[str, list[Scores]], path: Path) -> None:
    titles = {
        "still 30": "PSK, OFDM, FSK, FM\nat 30 dB SNR",
        "still 60": "the same\nat 60 dB SNR",
        "periodic": "swept and\nperiodic",
        "fading": "fading\npaths",
        "g168": "speech,\nG.168",
    }
    shown = [family for family in titles if family in families]
    figure, (plot,) = plots.figure(1, 1, 9, 3.6)
    for shift, name in zip((-0.3, -0.1, 0.1, 0.3), ("rl1", "ipnlms", "rls", "auto"), strict=True):
        gains = [np.mean([s["lms"] - s[name] for s in families[family]]) for family in shown]
        label = "auto, no settings" if name == "auto" else f"{name}, tuned"
        places = np.arange(len(gains)) + shift
        bars = plot.bar(places, gains, 0.2, color=plots.COLOURS[name], label=label, zorder=2)
        plot.bar_label(bars, fmt="%.0f", fontsize=8)
    plot.set_xticks(range(len(shown)), [titles[family] for family in shown])
    plot.set(ylabel="dB better than tuned NLMS")
    plot.margins(y=0.25)
    plot.legend(ncol=4, loc="upper center")
    plots.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--development", action="store_true", help="the scenes and seeds that auto was designed on"
    )
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    columns, chosen = [*RIVALS, "rls", "oracle", "auto"], scenes.scenes(given.development)
    families: dict[str, list[Scores]] = {}
    print(f"{'':52}", *(f"{name:>7}" for name in columns))

    def cells(scores: Scores) -> list[str]:
        return [f"{scores[name]:7.1f}" if name in scores else " " * 7 for name in columns]

    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(score, given.development), range(len(chosen)))
        for scene, scores in zip(chosen, results, strict=True):
            families.setdefault(scene.family, []).append(scores)
            title = f"{scene.family:10}{scene.name:42}"
            print(title, *cells(scores), *misses(scene.family, scores), flush=True)
    for family, rows in families.items():
        means = {name: float(np.mean([s[name] for s in rows])) for name in rows[0]}
        print(f"{'mean of ' + family:52}", *cells(means))
    for kind in ("real", "complex"):
        times = scenes.convergence_samples(kind == "complex", range(100, 132))
        print(f"Samples to -20 dB at first and after a change, {kind}: {times}")
    for name, primed in itertools.product(("psk2", "psk4", "ofdm"), (False, True)):
        until = partial(scenes.samples_to_floor, name=name, primed=primed, seeds=range(100, 116))
        start = "a full delay line" if primed else "mid-stream"
        print(f"Samples to 3 dB over the noise, {name} from {start}:", end=" ")
        print(f"auto {until('auto')}, rls {until('rls', forgetting=1)}", flush=True)
    if given.plot:
        draw(families, given.plot)


if __name__ == "__main__":
    main()
