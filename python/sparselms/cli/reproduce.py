"""Check the paper's claims by simulation."""

import argparse
import collections
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._base import options, output, plots
from ..theory import _paper
from ..theory._paper import Results

_EXAMPLES = ("example1", "example2", "example3")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        metavar="FOLDER",
        type=Path,
        default=Path("reproduction"),
        help="for figures, JSON and the table (default: %(default)s)",
    )
    parser.add_argument(
        "--runs",
        type=int,
        default=10_000,
        help="for each curve (default: %(default)s, as in the paper)",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, help="threads; the result does not depend on them")


def run(arguments: argparse.Namespace) -> int:
    options.within("--runs", arguments.runs, 1)
    options.within("--seed", arguments.seed, 0)
    folder, experiments = arguments.output, list(_paper.experiments())
    pool = None
    if arguments.workers is not None:
        pool = ThreadPoolExecutor(int(options.within("--workers", arguments.workers, 1)))
    output.check_not_stdout(folder)
    folder.mkdir(parents=True, exist_ok=True)
    figures = [f"{name}.png" for name in (*_EXAMPLES, "table1")]
    output.check_outputs(folder / name for name in ("results.json", "claims.md", *figures))
    results: Results = collections.defaultdict(dict)
    costs = [len(e.settings) * e.scenario.samples for e in experiments]
    with tqdm(
        total=arguments.runs * sum(costs), unit="S", unit_scale=True, leave=False, disable=None
    ) as bar:
        for experiment, cost in zip(experiments, costs, strict=True):

            def progress(runs: int, cost: int = cost) -> None:
                bar.update(runs * cost)

            summary = _paper.simulate(experiment, arguments.runs, arguments.seed, pool, progress)
            results[experiment.group][experiment.name] = summary

    claims = list(_paper.claims(results))
    table = _table(claims)
    document = {"version": 1, "runs": arguments.runs, "seed": arguments.seed}
    document |= {"claims": [c._asdict() for c in claims], **results}
    for name, text in (("results.json", json.dumps(document)), ("claims.md", table)):
        with output.replacing(folder / name) as scratch:
            scratch.write_text(text + "\n")
    for group in _EXAMPLES:
        plots.save(_curves(results[group]), folder / f"{group}.png")
    plots.save(_table_1(results["table1"]), folder / "table1.png")
    print(table)
    agreed = sum(c.agrees for c in claims)
    print(f"\n{agreed} of {len(claims)} claims agree. Figures and numbers are in {folder}/.")
    return 0


def _table(claims: list[_paper.Claim]) -> str:
    rows = [("Claim", "Paper", "Here", "Agrees")]
    rows += [(*c[:3], "yes" if c.agrees else "NO") for c in claims]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [" | ".join(map(str.ljust, row, widths)) for row in rows]
    lines.insert(1, " | ".join("-" * width for width in widths))
    return "\n".join(f"| {line} |" for line in lines)


def _curves(cases: Results) -> Any:
    title = (
        "Solid: simulation. Dashed: LMS's learning curve in theory. Arrows: steady states in "
        "theory."
    )
    figure, axes = plots.figure(len(cases) // 2, 2, 10, 0.4 + 1.6 * len(cases), title)
    for plot, (case, row) in zip(axes, cases.items(), strict=True):
        for name, curve in row["curves_db"].items():
            plot.plot(curve, color=plots.COLOURS[name], label=name, linewidth=1.4)
            plot.plot(len(curve) + 8, row["theory_db"][name], "<", color=plots.COLOURS[name])
        plot.plot(row["lms_theory_db"], "k--", linewidth=0.9)
        plot.set(title=case, xlabel="sample", ylabel="$|w-h|^2$ (dB)")
    axes[0].legend(ncol=2)
    return figure


def _table_1(rows: Results) -> Any:
    figure, (plot,) = plots.figure(1, 1, 6, 3.6)
    active, alphas = range(1, len(rows) + 1), [row["alpha"] for row in rows.values()]
    plot.plot(active, alphas, color=plots.COLOURS["rl1"], label="simulated")
    plot.plot(active, _paper.TABLE_1, "ko", fillstyle="none", label="the paper's Table 1")
    plot.set(xlabel="active taps of 16", ylabel=r"$\alpha'$")
    plot.legend()
    return figure
