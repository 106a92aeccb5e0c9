"""Runs seeded scenes, and prints accuracy, time to converge and cost beside a saved run.

docs/testing.md explains the columns, and how large a change chance can make.
"""

import argparse
import itertools
import re
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy.signal

import sparselms

from . import SCENES, table
from .trials import Bench, Result, Unavailable

SAVED = Path(__file__).with_name("saved.json")


def yardstick() -> float:
    """Nanoseconds a sample for SciPy's FFT filter, which tells how fast the machine is now."""
    x, taps = np.ones(1 << 14, np.complex64), np.ones(256, np.complex64)
    times = timeit.repeat(partial(scipy.signal.oaconvolve, x, taps), repeat=3, number=1)
    return 1e9 * min(times) / len(x)


def run_draw(algorithm: str, gain: float, name: str, seed: int) -> tuple[Result, float] | str:
    """The result and the yardstick; or why the scene cannot be run."""
    scene = SCENES[name]
    try:
        trial = scene.draw(seed)
    except Unavailable as lack:
        return f"needs {lack}"
    try:
        return scene.score(trial, Bench(algorithm, gain)), yardstick()
    except ValueError as refusal:
        if algorithm == "auto":
            raise
        return str(refusal)


def arguments() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("./run scoreboard", description=__doc__)
    add = parser.add_argument
    add("only", metavar="PATTERN", nargs="?", default="", help="a regular expression for the names")
    add("--draws", metavar="N", type=int, help="of each scene; by default 6 to 48")
    add("--against", metavar="FILE", type=Path, default=SAVED, help="default: the project's run")
    add("--save", metavar="FILE", type=Path, nargs="?", const=SAVED, help="add the rows to it")
    add(
        "--algorithm",
        metavar="NAME",
        choices=[*sparselms.ALGORITHMS, *sparselms.LEAST_SQUARES],
        default="auto",
        help="run it in auto's place",
    )
    add("--null", action="store_true", help="change the rounding alone, to show what chance does")
    return parser


def main(words: list[str] | None = None) -> None:
    parser = arguments()
    given, start = parser.parse_args(words), time.monotonic()
    try:
        chosen = [scene for name, scene in SCENES.items() if re.search(given.only, name)]
        saved = table.load(given.against)
        kept = table.load(given.save) if given.save and given.save.exists() else {}
    except (OSError, ValueError, re.error) as error:
        parser.error(str(error))
    if not chosen:
        parser.error(f"no scene's name matches {given.only!r}")
    if given.draws is not None and given.draws < 1:
        parser.error("--draws must be at least 1")
    if given.save and not given.save.parent.is_dir():
        parser.error(f"there is no folder {given.save.parent}")
    if given.save == SAVED and (given.null or given.draws or given.algorithm != "auto"):
        parser.error("the project's run has the default options; give --save a file")

    rows: dict[str, table.Row] = {}
    jobs = [(scene.name, seed) for scene in chosen for seed in range(given.draws or scene.draws)]
    work = partial(run_draw, given.algorithm, 1.0001 if given.null else 1)
    print(table.HEADER)
    with ProcessPoolExecutor() as pool:
        outcomes = pool.map(work, *zip(*jobs, strict=True))
        for scene in chosen:
            own = list(itertools.islice(outcomes, given.draws or scene.draws))
            if not (done := [outcome for outcome in own if not isinstance(outcome, str)]):
                print(f"{scene.name:38}skipped: {own[0]}")
                continue
            results, yardsticks = zip(*done, strict=True)
            rows[scene.name] = table.Row(list(results), float(np.median(yardsticks)))
            print(table.line(scene, rows[scene.name], saved.get(scene.name)), flush=True)

    missed = sum(table.misses(SCENES[name], row) for name, row in rows.items())
    print(f"\n{len(rows)} scenes in {time.monotonic() - start:.0f} s; {missed} miss their goal (!)")
    if compared := [table.Comparison.of(rows[name], saved[name]) for name in rows if name in saved]:
        for k, title in enumerate(("Error", "Time to converge", "Cost")):
            marks = [comparison.marks()[k] for comparison in compared]
            print(f"{title}: {marks.count('+')} worse (+), {marks.count('-')} better (-)")
        change, noise = table.Change.of(np.array([own.error.mean for own in compared]))
        print(f"Mean change of the error: {change:+.2f} dB; chance allows {noise:.2f}")
    if given.save:
        kept |= rows
        table.save(given.save, {name: kept[name] for name in SCENES if name in kept})


if __name__ == "__main__":
    main()
