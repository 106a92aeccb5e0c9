"""What every figure shares."""

from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from .output import replacing

COLOURS = {
    "lms": "#7f7f7f",
    "za": "#e69f00",
    "rza": "#56b4e9",
    "rl1": "#d55e00",
    "lp": "#cc79a7",
    "oracle": "#000000",
    "l0": "#8c6d31",
    "ipnlms": "#009e73",
    "auto": "#0072b2",
    "rls": "#6a3d9a",
    "block_ls": "#b2182b",
}


def check_name(path: Path) -> None:
    if path.suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot write {path}: a plot's name ends in .png, .svg or .pdf")


def figure(
    rows: int,
    columns: int,
    width: float,
    height: float,
    title: str = "",
    heights: list[float] | None = None,
) -> tuple[Any, list[Any]]:
    made = Figure(figsize=(width, height), layout="constrained")
    if title:
        printable = "".join(c if c.isprintable() else "?" for c in title)  # users' file names
        made.suptitle(printable, parse_math=False, usetex=False)
    axes = list(
        made.subplots(rows, columns, squeeze=False, gridspec_kw={"height_ratios": heights}).flat
    )
    for plot in axes:
        plot.grid(alpha=0.25)
        plot.spines[["top", "right"]].set_visible(False)
    return made, axes


def save(made: Any, path: Path) -> None:
    with replacing(path) as scratch:
        made.savefig(scratch, dpi=100)
