"""Times the filters and their peers side by side, and checks the project's speed targets.

    ./run python benchmarks/speed.py [--all] [--plot FILE]

Each contestant runs in turn, round after round, and its best round counts: on a shared machine
noise only ever slows things down. Peers that are not installed are left out.
"""

import argparse
import itertools
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import sparselms as blocks

import contestants
from contestants import Contestant, kernel
from sparselms import ALGORITHMS, _core
from sparselms._base import plots
from sparselms._filters.catalog import STEPPED

LENGTHS = (16, 64, 256, 1024, 8192)
Entries = Iterator[tuple[str, Contestant | None]]
Rates = dict[str, dict[int, float]]

# A contestant, what it is held against, and the least ratio at each length.
TARGETS: list[tuple[str, str, dict[int, float]]] = [
    ("rl1_estimator_cc", "linear_equalizer", {16: 12, 64: 18, 256: 18, 1024: 18}),
    ("rl1_equalizer_cc", "linear_equalizer", {16: 5, 64: 8, 256: 8, 1024: 8, 8192: 8}),
    ("rl1_estimator_cc", "gr-adapt cc", {64: 6, 256: 6, 1024: 6}),
    ("lms_estimator_ff", "gr-adapt ff", {64: 3, 256: 3, 1024: 3}),
    ("lms kernel cc", "peak for cc", {256: 0.7, 1024: 0.7}),
    ("rl1_estimator_cc normalized", "rl1_estimator_cc", dict.fromkeys(LENGTHS, 0.85)),
    *(
        (name, "rl1_estimator_cc", dict.fromkeys(LENGTHS, 0.4))
        for name in ("lp_estimator_cc", "rl1_estimator_cc dct", "rl1_estimator_cc dft")
    ),
    *(
        (f"auto_estimator_{t}", f"rl1_estimator_{t}", dict.fromkeys(LENGTHS, 1 / 3) | {256: 0.35})
        for t in ("cc", "ff")
    ),
]


def suffix(dtype: str) -> str:
    return "cc" if "complex" in dtype else "ff"


def settings_for(algorithm: str, taps: int, step: str = "fixed", **more: Any) -> dict[str, Any]:
    stepping = {"step": step, "mu": 0.1 / taps if step == "fixed" else None}
    return stepping | more if algorithm in STEPPED else more


def block(
    algorithm: str,
    taps: int,
    dtype: str,
    structure: str = "estimator",
    listen: bool = False,
    **more: Any,
) -> Contestant:
    make = partial(
        getattr(blocks, f"{algorithm}_{structure}_{suffix(dtype)}"),
        taps,
        **settings_for(algorithm, taps, **more),
    )
    streams = (0, 1) if structure == "estimator" else (1,)
    if algorithm in STEPPED:
        return contestants.flowgraph(make, dtype, streams, listen)
    return contestants.settled(contestants.flowgraph(cache(make), dtype, streams, listen), taps)


def headline(taps: int) -> Entries:
    for algorithm, dtype in itertools.product(("lms", "rl1", "auto"), ("complex64", "float32")):
        yield f"{algorithm}_estimator_{suffix(dtype)}", block(algorithm, taps, dtype)
    yield "block_ls_estimator_cc", block("block_ls", taps, "complex64")
    yield "rls_estimator_cc", block("rls", taps, "complex64") if taps <= 256 else None
    yield "lp_estimator_cc", block("lp", taps, "complex64")
    yield "rl1_estimator_cc normalized", block("rl1", taps, "complex64", step="normalized")
    for basis in ("dct", "dft"):
        yield f"rl1_estimator_cc {basis}", block("rl1", taps, "complex64", basis=basis)
    for algorithm in ("rl1", "auto"):
        yield f"{algorithm}_equalizer_cc", block(algorithm, taps, "complex64", "equalizer")
    yield "linear_equalizer", contestants.stock_equalizer(taps)
    for dtype in ("complex64", "float32"):
        yield f"gr-adapt {suffix(dtype)}", contestants.gr_adapt(taps, dtype)
        yield f"lms kernel {suffix(dtype)}", kernel("lms", taps, dtype, **settings_for("lms", taps))
    yield "liquid eqlms kernel cc", contestants.liquid(taps)
    yield "padasip kernel ff", contestants.padasip(taps)


def everything(taps: int) -> Entries:
    dtypes = ("complex64", "float32", "complex128", "float64")
    for algorithm, step, basis, dtype in itertools.product(
        ALGORITHMS, ("fixed", "normalized", "variable"), ("time", "dct", "dft"), dtypes
    ):
        if algorithm in STEPPED or step == "fixed":
            name = f"{algorithm} {step if algorithm in STEPPED else ''} {basis} {dtype}"
            settings = settings_for(algorithm, taps, step, basis=basis)
            yield f"{name} kernel", kernel(algorithm, taps, dtype, **settings)
            if dtype in dtypes[:2]:
                yield f"{name} flowgraph", block(algorithm, taps, dtype, step=step, basis=basis)


def race(entries: Entries, rounds: int, seconds: float) -> dict[str, float]:
    """Each contestant's best rate in MS/s, from runs of about ``seconds``."""
    present = {name: contestant for name, contestant in entries if contestant}
    counts, best = dict.fromkeys(present, 1024), dict.fromkeys(present, 0.0)
    for _, (name, contestant) in itertools.product(range(rounds + 2), present.items()):
        best[name] = max(best[name], counts[name] / contestant(counts[name]) / 1e6)
        counts[name] = int(np.clip(best[name] * 1e6 * seconds, 1024, contestants.LONGEST))
    return best


def measure(field: Any, rounds: int, seconds: float) -> Rates:
    rates: Rates = {}
    for taps in LENGTHS:
        result = race(iter([*field(taps), ("peak", contestants.multiply_adds)]), rounds, seconds)
        peak = 1000 * result.pop("peak")  # LMS needs 8 multiply-adds a complex tap, 2 a real one
        result |= {"peak for cc": peak / (8 * taps), "peak for ff": peak / (2 * taps)}
        for name, rate in result.items():
            rates.setdefault(name, {})[taps] = rate
    return rates


def report(rates: Rates) -> None:
    print(f"{'MS/s at taps':44}", *(f"{taps:8}" for taps in LENGTHS), "  share of the peak")
    for name, row in rates.items():
        peak = rates["peak for cc" if "complex" in name or "cc" in name else "peak for ff"]
        wide = 2 if "float64" in name or "complex128" in name else 1
        shares = (
            " ".join(f"{wide * row[n] / peak[n]:4.0%}" for n in LENGTHS) if "kernel" in name else ""
        )
        print(
            f"{name:44}",
            *(f"{row[taps]:8.3g}" if taps in row else " " * 8 for taps in LENGTHS),
            "",
            shares,
        )


def verdict(name: str, ratios: dict[Any, tuple[float, float]]) -> None:
    cells = (
        f"{key}: {ratio:.2f}{'' if ratio >= least else f' (MISSED {least:.2f})'}"
        for key, (ratio, least) in ratios.items()
    )
    print(f"{name:50}", ", ".join(cells))


def side_checks(rounds: int) -> None:
    def compare(
        name: str, field: dict[Any, Contestant], least: float, weight: Any = lambda key: 1
    ) -> None:
        first, *rest = race(iter(field.items()), rounds, 0.06).items()
        verdict(
            f"{name}, against {first[0]}",
            {
                key: (rate * weight(key) / (first[1] * weight(first[0])), least)
                for key, rate in rest
            },
        )

    support = {n: np.arange(8) * (n // 8 - 1) + 2 for n in (64, 8192)}
    compare(
        "oracle with 8 active taps",
        {n: block("oracle", n, "complex64", support=s) for n, s in support.items()},
        0.5,
    )
    for algorithm in ("rl1", "auto"):
        compare(
            f"{algorithm}, taps a second",
            {n: kernel(algorithm, n, "complex64") for n in (1024, 4096, 16384)},
            0,
            lambda n: n,
        )
        kinds = ("white", "silence", "denormal", *["coloured"][: algorithm == "auto"])
        compare(
            f"{algorithm}, 256 taps",
            {kind: kernel(algorithm, 256, "complex64", kind) for kind in kinds},
            0,
        )
    for taps in (64, 1024):
        rate = race(iter([("", block("rl1", taps, "complex64"))]), 1, 0.1)[""]
        field: dict[Any, Contestant] = {
            "none": block("rl1", taps, "complex64", interval=0),
            "30 a second": block(
                "rl1", taps, "complex64", listen=True, interval=int(rate * 1e6 / 30)
            ),
        }
        compare(f"snapshots of {taps} taps", field, 0.95)


def draw(rates: Rates, path: Path) -> None:
    figure, (plot,) = plots.figure(1, 1, 7.5, 4.5)
    lines: dict[str, tuple[str, str]] = {
        **{
            f"{name}_estimator_cc": (plots.COLOURS[name], "-")
            for name in ("lms", "rl1", "auto", "rls", "block_ls")
        },
        "gr-adapt cc": ("#009e73", "--"),
        "liquid eqlms kernel cc": ("#e69f00", "--"),
        "linear_equalizer": ("#000000", "--"),
    }
    for name, (colour, style) in lines.items():
        if name in rates:
            label = name.replace(" kernel", "")
            plot.loglog(
                list(rates[name]),
                list(rates[name].values()),
                "o" + style,
                color=colour,
                label=label,
            )
    plot.set(xlabel="complex taps", ylabel="MS/s", xticks=LENGTHS, xticklabels=LENGTHS)
    plot.minorticks_off()
    plot.legend()
    plots.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--all", action="store_true", help="every algorithm, step, basis and type instead"
    )
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    print("SIMD target:", _core.simd_targets()[0])
    if given.all:
        return report(measure(everything, given.rounds, 0.02))
    rates = measure(headline, given.rounds, 0.06)
    report(rates)
    print()
    for name, peer, least in TARGETS:
        if peer in rates:
            verdict(
                f"{name} / {peer}",
                {n: (rates[name][n] / rates[peer][n], bound) for n, bound in least.items()},
            )
    side_checks(given.rounds)
    for name in ("rl1_estimator_cc", "auto_estimator_cc", "rl1_estimator_ff"):
        slowness = [1 / rate for rate in rates[name].values()]
        fit = {r: np.interp(1 / r, slowness, LENGTHS, left=0) for r in (2.4, 10, 20)}
        print(f"taps that fit, {name}:", ", ".join(f"{n:.0f} at {r} MS/s" for r, n in fit.items()))
    if given.plot:
        draw(rates, given.plot)
    return None


if __name__ == "__main__":
    main()
