"""Draws the equalized symbols and the taps."""

from pathlib import Path

import numpy as np

from .._base import plots
from .._base.options import Array
from .._sounding.signals import db

_FLOOR_DB = -60


def draw(
    symbols: Array, points: Array, forward: Array, feedback: Array, sps: int, title: str, path: Path
) -> None:
    figure, (scatter, *others) = plots.figure(1, 3 if len(feedback) else 2, 13, 4.4, title)
    colour, reach = plots.COLOURS["auto"], 1.5 * np.abs(points).max()
    if np.iscomplexobj(symbols):
        scatter.plot(symbols.real, symbols.imag, ".", color=colour, markersize=2, alpha=0.4)
        scatter.plot(points.real, points.imag, "+", color=plots.COLOURS["rl1"])
        scatter.set(xlabel="I", ylabel="Q", xlim=(-reach, reach), aspect="equal")
    else:
        scatter.plot(symbols, ".", color=colour, markersize=2, alpha=0.4)
        scatter.set(xlabel="symbol")
    scatter.set(title=f"The first {len(symbols):,} symbols of payload", ylim=(-reach, reach))

    sections = (
        ("Forward taps", np.arange(len(forward)) / sps, forward / (np.abs(forward).max() or 1)),
        ("Feedback taps", 1 + np.arange(len(feedback)), feedback),
    )
    for axes, (name, delays, taps), unit in zip(
        others, sections, ("the strongest", "a symbol"), strict=False
    ):
        levels = np.maximum(2 * db(np.abs(taps), 1), _FLOOR_DB)
        axes.vlines(delays, _FLOOR_DB, levels, color=colour)
        axes.set(title=name, xlabel="delay (symbols)", ylabel=f"dB against {unit}")
        axes.set_ylim(_FLOOR_DB, max(levels.max(), 0) + 3)
    plots.save(figure, path)
