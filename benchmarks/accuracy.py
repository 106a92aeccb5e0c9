"""Holds auto, with its one setting, against rivals that are tuned to each scene.

    SPARSELMS_DATA=FOLDER ./run python benchmarks/accuracy.py [--development] [--plot FILE]

Scores are in dB, and lower is better. Without SPARSELMS_DATA the measured scenes are left out.
"""

import argparse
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
    tuned = [*RIVALS, "oracle"] if scene.family == "moving" else RIVALS
    return {name: rivals.tuned_db(scene, draws, name) for name in tuned} | {
        "auto": rivals.score_db(scene, draws, "auto", {})
    }


def misses(family: str, scores: Scores) -> list[str]:
    limits = {"the best rival": min(scores[name] for name in RIVALS) + 0.5}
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
        "moving": "moving,\nsparse",
        "abrupt": "abrupt\nchanges",
        "profile": "delay\nprofiles",
        "uwb": "measured\nUWB",
        "g168": "speech,\nG.168",
    }
    figure, (plot,) = plots.figure(1, 1, 9, 3.6)
    for shift, name in zip((-0.25, 0, 0.25), ("rl1", "ipnlms", "auto"), strict=True):
        gains = [np.mean([s["lms"] - s[name] for s in rows]) for rows in families.values()]
        label = "auto, one setting for all" if name == "auto" else f"{name}, tuned to each scene"
        places = np.arange(len(gains)) + shift
        plot.bar(places, gains, 0.25, color=plots.COLOURS[name], label=label, zorder=2)
    plot.set_xticks(range(len(families)), [titles.get(f, f) for f in families])
    plot.set(ylabel="dB better than tuned NLMS")
    plot.margins(y=0.25)
    plot.legend(ncols=3, loc="upper center")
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
    columns, chosen = [*RIVALS, "oracle", "auto"], scenes.scenes(given.development)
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
    if given.plot:
        draw(families, given.plot)


if __name__ == "__main__":
    main()
