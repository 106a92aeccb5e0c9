"""CSV and its relatives: which columns are the samples."""

import contextlib
import re
from pathlib import Path

import numpy as np

from .._base.options import Array
from .base import Recording, from_array
from .table import Table, parse

_LARGEST = 1 << 28  # bytes; text is read whole
_REAL = {"i", "re", "real", "inphase"}
_IMAGINARY = {"q", "im", "imag", "imaginary", "quadrature"}
_AXIS = {
    "t",
    "time",
    "timestamp",
    "index",
    "idx",
    "n",
    "k",
    "no",
    "nr",
    "id",
    "row",
    "seconds",
    "unnamed",
}
_SECONDS = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "seconds": 1,
    "ms": 1e-3,
    "us": 1e-6,
    "\u03bcs": 1e-6,
    "ns": 1e-9,
}


def _words(name: str) -> list[str]:
    return re.findall(
        r"[^\W\d_]+", name.lower().replace("in-phase", "inphase").replace("in phase", "inphase")
    )


def _is_even(column: Array) -> bool:
    steps = np.diff(column.real)
    usual = np.median(steps) if len(steps) else 0
    return bool(usual > 0 and np.all(np.abs(steps - usual) < 0.6 * usual))


def _axes(table: Table) -> list[int]:
    """The columns that count samples or time."""
    axes = []
    for i, column in table.columns.items():
        steps = np.diff(column.real)
        named = (
            bool(table.header.names)
            and bool(set(_words(table.header.names[i])[:1] or ["index"]) & _AXIS)
            and not table.header.names[i].isdigit()
        )
        ordered = len(steps) >= 3 and (np.all(steps >= 0) or np.all(steps <= 0)) and np.any(steps)
        if len(table.columns) > 1 and (named or ordered):
            axes.append(i)
    return axes


def _sample_rate(table: Table, axes: list[int]) -> float | None:
    for i in axes:
        column = table.columns[i].real
        words = _words(table.header.names[i]) if table.header.names else []
        steps = np.diff(column)
        if len(steps) and not _is_even(column) and np.all(steps != 0):
            line = table.lines[1 + int(np.argmax(np.abs(steps - abs(np.median(steps)))))]
            raise ValueError(
                f"line {line}: column {i + 1} counts time or samples but does not rise evenly; "
                "if the rows are right, name the samples with --columns"
            )
        if words and words[-1] in _SECONDS and column[-1] > column[0]:
            return float(f"{len(steps) / (column[-1] - column[0]) / _SECONDS[words[-1]]:.6g}")
    time_base = dict(zip(map(str.lower, table.header.upper), table.header.row, strict=False))
    with contextlib.suppress(KeyError, ValueError, ZeroDivisionError):
        return float(f"{1 / float(time_base['increment']):.6g}")
    return None


def _named(table: Table, columns: str) -> list[int]:
    """A name from either row of the header, or else a number from 1."""
    names, titles = (
        [name.lower() for name in row] for row in (table.header.names, table.header.upper)
    )
    chosen = []
    for name in map(str.strip, columns.lower().split(",")):
        place = int(name) - 1 if name.isdecimal() else titles.index(name) if name in titles else -1
        place = names.index(name) if name in names else place
        if place not in table.columns:
            raise ValueError(f"it has no column of numbers {name!r}; it has {_listed(table)}")
        chosen.append(place)
    if len(chosen) > 2:
        raise ValueError("--columns takes one column, or two for I and Q")
    return chosen


def _listed(table: Table) -> str:
    return ", ".join(
        table.header.names[i] if table.header.names and table.header.names[i] else str(i + 1)
        for i in table.columns
    )


def _guessed(table: Table, axes: list[int]) -> list[int]:
    rest = [i for i in table.columns if i not in axes]
    words = {i: set(_words(table.header.names[i])) if table.header.names else set() for i in rest}
    real, imaginary = ([i for i in rest if words[i] & kind] for kind in (_REAL, _IMAGINARY))
    if len(real) == len(imaginary) == 1 and real != imaginary:
        return real + imaginary
    promised = [cell.lower() for cell in table.header.row]
    if (
        not table.header.names
        and _REAL.intersection(promised)
        and _IMAGINARY.intersection(promised)
    ):
        raise ValueError(f"its rows do not fit its header, {','.join(table.header.row)}")
    if len(rest) == 1 or (len(rest) == 2 and not any(words.values())):
        return rest
    raise ValueError(f"its columns are {_listed(table)}; name one, or I and Q, with --columns")


def read(path: Path, columns: str | None, decimal: str | None) -> Recording:
    if path.stat().st_size > _LARGEST:
        raise ValueError("text over 256 MB is not read; save it in a binary format")
    table = parse(path.read_bytes(), decimal)
    axes = _axes(table)
    chosen = _named(table, columns) if columns else _guessed(table, axes)
    axes = [i for i in axes if i not in chosen and (not columns or _is_even(table.columns[i]))]
    parts = [table.columns[i] for i in chosen]
    if len(parts) == 2 and any(part.imag.any() for part in parts):
        raise ValueError("it has two columns of complex numbers; name one with --columns")
    samples = parts[0] if parts[0].imag.any() else parts[0].real
    if len(parts) == 2:
        samples = np.column_stack(parts).real.copy().view(complex)[:, 0]
    recording = from_array(path, lambda: samples, _sample_rate(table, axes))
    titles = table.header.upper
    recording.notes += [
        f"--columns counts from 1, so {i + 1} is the column that is headed {titles[i]!r}"
        for i in chosen
        if columns and len(titles) == len(table.columns) > i and titles[i].isdecimal()
    ]
    return recording
