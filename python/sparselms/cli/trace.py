"""Plot the inner signals and decisions that SPARSELMS_TRACE recorded."""

import argparse
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import output, plots
from .._base.options import Array

_VERSION = 1
_KINDS = ("level", "value", "state", "event")  # in the order of the panels
_MOST_POINTS = 500  # of a curve; each then stands for a stretch of time
_DEPTH = 1e-12  # a power below this share of its panel's peak is drawn there
_TICK = 64  # samples between two records of a signal


class Series(NamedTuple):
    times: list[int]
    values: list[float]  # empty for states and events


class Trace(NamedTuple):
    title: str
    panels: dict[tuple[str, str], dict[str, Series]]  # by kind and name, then by label
    end: int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", metavar="FILE", type=Path, help="a .trace file")
    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help="default: the trace's name, with .png"
    )
    parser.add_argument(
        "--only", metavar="PATTERN", default="", help="a regular expression for the panels' names"
    )
    parser.add_argument("--start", metavar="N", type=float, default=0, help="the first sample")
    parser.add_argument("--stop", metavar="N", type=float, default=np.inf, help="the last sample")


def read(path: Path) -> Trace:
    panels: dict[tuple[str, str], dict[str, Series]] = {}
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        head, time = file.readline(1000).rstrip().split("\t"), 0
        if len(head) != 3 or head[0] != "sparselms trace":
            raise ValueError(f"{path} is no trace; set SPARSELMS_TRACE to a folder to record one")
        if head[1] != str(_VERSION):
            raise ValueError(f"{path} has version {head[1]}, and this release reads {_VERSION}")
        for number, line in enumerate(file, 2):
            if not line.strip():
                continue
            try:
                stamp, kind, name, label, *rest = line.rstrip().split("\t")
                time = int(stamp)
                values = [float(rest[0])] if _KINDS.index(kind) < 2 else []
            except (ValueError, IndexError):
                if not line.endswith("\n"):  # the filter is still writing, or was killed
                    break
                raise ValueError(f"{path}, line {number}: cannot read {line[:80]!r}") from None
            series = panels.setdefault((kind, name), {}).setdefault(label, Series([], []))
            series.times.append(time)
            series.values.extend(values)
    return Trace(head[2], panels, time)


def run(arguments: argparse.Namespace) -> int:
    path = arguments.plot or arguments.trace.with_suffix(".png")
    output.check_outputs([path], [arguments.trace])
    plots.check_name(path)
    try:
        only = re.compile(arguments.only)
    except re.error as error:
        raise ValueError(f"--only is no regular expression: {error}") from None
    trace = read(arguments.trace)
    span = max(arguments.start, 0), min(arguments.stop, trace.end)
    if not span[0] < span[1]:
        raise ValueError(f"there is nothing to plot: the trace runs from 0 to {trace.end}")
    chosen = [key for key in trace.panels if only.search(key[1])]
    chosen.sort(key=lambda key: (_KINDS.index(key[0]), ":" in key[1], key[1]))
    if not chosen:
        names = "; ".join(name for _, name in trace.panels)
        raise ValueError(f"--only matches no panel. The trace has: {names}")
    plots.save(_draw(trace, chosen, span), path)
    print(f"Saved {path}.")
    return 0


def _draw(trace: Trace, chosen: list[tuple[str, str]], span: tuple[float, float]) -> Any:
    heights = [
        {"level": 1.5, "value": 0.8}.get(key[0], 0.1 + 0.17 * len(trace.panels[key]))
        for key in chosen
    ]
    height = sum(heights) + 0.3 * len(chosen) + 1
    figure, axes = plots.figure(len(chosen), 1, 13, height, trace.title, heights)
    colours: dict[str, int] = {}
    for plot, (kind, name) in zip(axes, chosen, strict=True):
        panel = trace.panels[kind, name]
        plot.set_title(
            name + ", dB" * (kind == "level"), loc="left", size=9, pad=2, parse_math=False
        )
        plot.set_xlim(span)
        plot.tick_params(labelsize=8, labelbottom=plot is axes[-1])
        if kind in ("level", "value"):
            _draw_curves(plot, panel, span, kind == "level", colours)
        else:
            _draw_marks(plot, panel, trace.end, kind == "state")
    axes[-1].set_xlabel("symbol" if " equalizer " in trace.title else "sample")
    return figure


def _summary(series: Series, span: tuple[float, float]) -> Array:
    """Rows of time, mean, least and most, for each stretch of time. A NaN marks a gap."""
    times, values = np.array(series.times), np.array(series.values)
    kept = (times >= span[0]) & (times <= span[1]) & np.isfinite(values)
    times, values, step = times[kept], values[kept], (span[1] - span[0]) / _MOST_POINTS
    _, firsts, counts = np.unique(times // step, return_index=True, return_counts=True)
    total, least, most = (f.reduceat(values, firsts) for f in (np.add, np.minimum, np.maximum))
    gaps = np.flatnonzero(np.diff(times[firsts]) > max(3 * step, 2 * _TICK)) + 1
    return np.insert([times[firsts], total / counts, least, most], gaps, np.nan, axis=1)


def _draw_curves(
    plot: Any,
    panel: dict[str, Series],
    span: tuple[float, float],
    db: bool,
    colours: dict[str, int],
) -> None:
    """`colours` keeps a label's colour from panel to panel."""
    curves = {label: _summary(series, span) for label, series in panel.items()}
    peak = max(np.nanmax(rows[3], initial=1e-30) for rows in curves.values())
    labels, lines, taken = sorted(curves, key=lambda label: label not in colours), [], set[int]()
    for label in labels:
        times, *levels = rows = curves[label]
        if db:
            levels = list(10 * np.log10(np.maximum(rows[1:], _DEPTH * peak)))
        if label not in colours or colours[label] in taken:
            colours[label] = min(set(range(len(taken) + 1)) - taken)
        taken.add(colours[label])
        colour, scattered = f"C{colours[label]}", np.isnan(times).sum() > len(times) / 5
        style = "." if scattered or len(times) == 1 else "-"
        lines += plot.plot(times, levels[0], style, color=colour, lw=1, ms=4)
        plot.fill_between(times, *levels[1:], color=colour, alpha=0.15, lw=0)
    legend = plot.legend(
        lines,
        [f" {label}" for label in labels],
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        fontsize=8,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _draw_marks(plot: Any, panel: dict[str, Series], end: int, lasting: bool) -> None:
    """A row for each label: with bars for a state, and ticks for events."""
    labels = sorted(panel)
    changes = sorted((t, row) for row, label in enumerate(labels) for t in panel[label].times)
    times, rows = np.array(changes).T
    if lasting:
        plot.hlines(rows, times, np.r_[times[1:], end], lw=5, capstyle="butt")
    plot.plot(times, rows, "|", color="C0" if lasting else "C3", ms=5 if lasting else 8)
    plot.set_yticks(range(len(labels)), labels, parse_math=False)
    plot.set_ylim(len(labels) - 0.4, -0.6)
