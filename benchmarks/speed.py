"""Times the blocks and their peers side by side, and checks the project's speed targets.

    ./run python benchmarks/speed.py [--taps N ...] [--only PATTERN] [--plot FILE]

Each contestant runs in turn, round after round, and its best round counts: on a shared machine
noise only ever slows things down. Peers that are not installed are left out.
"""

import argparse
import itertools
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import sparselms as blocks

import contestants
from contestants import Block, Contestant, Equalizer, echoes
from sparselms import _core
from sparselms._base import plots

LENGTHS = (16, 64, 256, 1024, 4096, 16384, 65536)
TRACKED = ("dc", "carrier", "clock")
Entries = Iterator[tuple[str, Callable[[], Contestant | None]]]
Figures = dict[str, dict[int, float]]

RL1, STOCK, BEST_RLS = "rl1_estimator_cc", "linear_equalizer", "gr-adapt's fastest RLS"
# A contestant, what it is held against, and the least ratio at each length.
TARGETS: list[tuple[str, str, dict[int, float]]] = [
    ("block_ls_estimator_cc", "fft_filter_ccc", dict.fromkeys(LENGTHS[3:], 0.2)),
    ("auto_estimator_cc", RL1, {256: 0.35, 16384: 10}),
    ("rls_estimator_cc", BEST_RLS, dict.fromkeys(LENGTHS[:3], 5)),
    ("rl1_equalizer_cc", STOCK, {16: 12, 64: 12}),
    (RL1, STOCK, {16: 12, **dict.fromkeys(LENGTHS[1:6], 18)}),
    (f"{RL1} track_dc", RL1, {64: 0.8}),
    (f"{RL1} track_carrier", RL1, {64: 0.8}),
    (f"{RL1} track_clock", RL1, {256: 0.6}),
]
# A rate counts only if y is this close to the noiseless echo, or to the symbols. A fixed step
# of 0.1 / N leaves -43 dB at best.
MOST_ERROR_DB = -20


def estimator(
    algorithm: str, taps: int, fault: str = "", dtype: str = "complex64", **stream: Any
) -> Block:
    settings: dict[str, Any] = {}
    if algorithm in ("lms", "rl1"):
        settings |= {"step": "fixed", "mu": 0.1 / taps}
    if fault in TRACKED:
        settings[f"track_{fault}"] = True
    make = getattr(blocks, f"{algorithm}_estimator_{'cc' if 'complex' in dtype else 'ff'}")
    return Block(
        partial(make, taps, **settings),
        echoes(taps, fault, dtype, **stream),
        warm_up=(1 << (14 if algorithm == "rls" else 17)) + 48 * taps,
        fresh=fault in ("clock", "path"),
    )


def equalizer(algorithm: str, taps: int, **settings: Any) -> Contestant:
    make = getattr(blocks, f"{algorithm}_equalizer_cc")
    return Equalizer(partial(make, taps, **settings), contestants.link(), "d")


def field(taps: int) -> Entries:
    for algorithm in ("auto", "block_ls", *["rl1", "lms"] * (taps <= 16384)):
        yield f"{algorithm}_estimator_cc", partial(estimator, algorithm, taps)
    yield "fft_filter_ccc", partial(contestants.fft_filter, taps)
    if taps > 16384:
        return
    for algorithm in ("auto", "rl1"):
        yield f"{algorithm}_estimator_ff", partial(estimator, algorithm, taps, dtype="float32")
    yield STOCK, partial(contestants.stock_equalizer, taps)
    yield "gr-adapt lms", partial(contestants.gr_adapt, "lms", taps)
    yield "liquid-dsp eqlms", partial(contestants.liquid, taps)
    if taps > 256:
        return
    for fault in TRACKED if taps > 16 else ():
        yield f"{RL1} track_{fault}", partial(estimator, "rl1", taps, fault)
    yield "rl1_equalizer_cc", partial(equalizer, "rl1", taps)
    yield "auto_equalizer_cc", partial(equalizer, "auto", taps)
    yield "rls_estimator_cc", partial(estimator, "rls", taps)
    for name in ("rls", "qrd_rls", "iqrd_rls"):
        yield f"gr-adapt {name}", partial(contestants.gr_adapt, name, taps)


def race(present: dict[str, Contestant], rounds: int, seconds: float = 0.1) -> dict[str, float]:
    """Each contestant's best rate in MS/s, from runs of about ``seconds``."""
    counts, best = dict.fromkeys(present, 256), dict.fromkeys(present, 0.0)
    for _, (name, contestant) in itertools.product(range(rounds + 2), present.items()):
        best[name] = max(best[name], counts[name] / contestant.seconds(counts[name]) / 1e6)
        counts[name] = int(np.clip(best[name] * 1e6 * seconds, 256, contestants.LONGEST))
    return best


def measure(lengths: list[int], only: str, rounds: int) -> tuple[Figures, Figures]:
    rates: Figures = {}
    errors: Figures = {}
    for taps in lengths:
        made = {name: make() for name, make in field(taps) if re.search(only, name)}
        present = {name: contestant for name, contestant in made.items() if contestant}
        for name, rate in race(present, rounds).items():
            error = errors.setdefault(name, {})[taps] = present[name].error_db()
            rates.setdefault(name, {})[taps] = rate
            if re.match("gr-adapt .*rls", name) and error < MOST_ERROR_DB:
                best = rates.setdefault(BEST_RLS, {})
                best[taps] = max(best.get(taps, 0), rate)
    return rates, errors


def report(lengths: list[int], rates: Figures, errors: Figures) -> None:
    print(f"{'MS/s (error in dB) at taps':31}", *(f"{taps:8}      " for taps in lengths))
    for name, row in errors.items():
        notes = {n: f"({error:.0f})" for n, error in row.items() if np.isfinite(error)}
        cells = (f"{rates[name][n]:8.3g} {notes.get(n, ''):5}" if n in row else "" for n in lengths)
        print(f"{name:31}", *(f"{cell:14}" for cell in cells))
    print()
    for name, peer, bounds in TARGETS:
        for taps in sorted(bounds.keys() & rates.get(name, {}) & rates.get(peer, {}).keys()):
            ratio = rates[name][taps] / rates[peer][taps]
            met = ratio >= bounds[taps] and errors[name][taps] < MOST_ERROR_DB
            missed = "" if met else f", MISSED {bounds[taps]}"
            print(f"{name} / {peer}, {taps} taps: {ratio:.3g}{missed}")
    for name in sorted(rates.keys() & {RL1, "auto_estimator_cc", "block_ls_estimator_cc"}):
        fits = (f"{taps_that_fit(rates[name], rate)} at {rate} MS/s" for rate in (2.4, 10, 20))
        print(f"taps that fit, {name}:", ", ".join(fits))


def taps_that_fit(row: dict[int, float], rate: float) -> int:
    """Every shorter filter fits too."""
    return int(np.interp(1 / rate, np.maximum.accumulate([1 / r for r in row.values()]), [*row], 0))


def draw(rates: Figures, path: Path) -> None:
    figure, (plot,) = plots.figure(1, 1, 8, 4.8)
    lines: dict[str, tuple[str, str]] = {
        **{
            f"{name}_estimator_cc": (plots.COLOURS[name], "-")
            for name in ("auto", "block_ls", "rl1", "rls")
        },
        "fft_filter_ccc": ("#777777", ":"),
        STOCK: ("#000000", "--"),
        "gr-adapt lms": ("#009e73", "--"),
        BEST_RLS: (plots.COLOURS["rls"], "--"),
    }
    for name, (colour, style) in lines.items():
        if name in rates:
            plot.loglog(*zip(*rates[name].items(), strict=True), "o" + style, c=colour, label=name)
    plot.set(xlabel="complex taps", ylabel="MS/s", xticks=LENGTHS, xticklabels=LENGTHS)
    plot.minorticks_off()
    plot.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    plots.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--taps", type=int, nargs="+", default=list(LENGTHS))
    parser.add_argument("--only", default="", help="contestants whose names match")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    print("SIMD target:", _core.simd_targets()[0])
    rates, errors = measure(given.taps, given.only, given.rounds)
    report(given.taps, rates, errors)
    if given.plot:
        draw(rates, given.plot)


if __name__ == "__main__":
    main()
