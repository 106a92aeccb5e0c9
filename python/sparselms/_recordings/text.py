"""CSV and its relatives: which columns are the samples."""

import contextlib
import dataclasses
import re
from pathlib import Path

import numpy as np

from .._base.options import Array
from . import lines
from .arrays import from_array
from .base import Recording
from .cells import has_unit
from .channel_choice import joined, listed
from .table import Table, parse

_REAL = {"i", "re", "real", "inphase"}
_IMAGINARY = {"q", "im", "imag", "imaginary", "quadrature"}
_AXIS = {
    "t",
    "time",
    "timestamp",
    "date",
    "datetime",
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
_FEW_ROWS = 16  # so few can be in order by chance


def _words(name: str) -> list[str]:
    return re.findall(
        r"[^\W\d_]+", name.lower().replace("in-phase", "inphase").replace("in phase", "inphase")
    )


def _is_even(column: Array) -> bool:
    steps = np.diff(column.real)
    usual = np.median(steps, overwrite_input=True) if len(steps) else 0
    return bool(usual > 0 and 0.4 * usual < steps.min() <= steps.max() < 1.6 * usual)


def _is_sorted(column: Array) -> bool:
    earlier, later = column.real[:-1], column.real[1:]
    return len(later) >= 3 and bool(np.all(later >= earlier) != np.all(later <= earlier))


def _runs_like_time(column: Array) -> bool:
    """Being sorted is not enough: so are taps that decay. Time keeps an even step, but for gaps;
    or stays near a straight line, if it jitters or is written coarsely."""
    if column.dtype.kind == "c" or not _is_sorted(column):
        return False
    steps, span = np.diff(column), column[-1] - column[0]
    if np.ptp(steps) < 0.1 * abs(span) / len(steps):
        return True
    if span < 0 or len(column) < _FEW_ROWS:
        return bool(steps.min() > 0 and column[0] >= 0 and np.all(column % 1 == 0))  # indices
    least = steps.min(where=steps > 0, initial=span)
    usual = np.median(steps, overwrite_input=True)
    if np.mean((steps > 0.6 * usual) & (steps < 1.4 * usual)) > 0.8:
        return True
    del steps
    off_line = np.abs(np.linspace(column[0], column[-1], len(column)) - column).max()
    return bool(span >= 2 * least and off_line <= 0.05 * span + least)


def _named_i_and_q(table: Table, columns: list[int]) -> list[int]:
    real, imaginary = (
        [i for i in columns if kind.intersection(_words(_name(table, i)))]
        for kind in (_REAL, _IMAGINARY)
    )
    return real + imaginary if len(real) == len(imaginary) == 1 and real != imaginary else []


def _is_named_time(table: Table, column: int) -> bool:
    name = _name(table, column)
    return bool(table.header.names) and not name.isdigit() and [*_words(name), "index"][0] in _AXIS


def _axes(table: Table) -> list[int]:
    """The columns that count samples or time."""
    first, *others = table.columns
    if not others:
        alone = _name(table, first) and _is_named_time(table, first)
        return [first] if alone and _is_sorted(table.columns[first]) else []
    named = [i for i in table.columns if _is_named_time(table, i)]
    rest = [i for i in table.columns if i not in named]
    samples = rest if len(rest) == 1 else _named_i_and_q(table, rest)  # whatever their values
    doubtful = [i for i in rest if i not in samples]
    if len(doubtful) == len(table.columns) == 2:  # of two columns, time is the first
        doubtful = [first]
    return sorted(named + [i for i in doubtful if _runs_like_time(table.columns[i])])


def _sample_rate(table: Table, axes: list[int]) -> float | None:
    for i in axes:
        column = table.columns[i].real
        words = _words(table.header.names[i]) if table.header.names else []
        if len(column) > 1 and not _is_even(column) and np.all(steps := np.diff(column)):
            line = table.body.line(1 + int(np.argmax(np.abs(steps - abs(np.median(steps))))))
            raise ValueError(
                f"line {line}: column {i + 1} counts time or samples but does not rise evenly; "
                "if the rows are right, name the samples with --columns"
            )
        if words and words[-1] in _SECONDS and column[-1] > column[0]:
            return float(
                f"{(len(column) - 1) / (column[-1] - column[0]) / _SECONDS[words[-1]]:.6g}"
            )
    time_base = dict(zip(map(str.lower, table.header.upper), table.header.row, strict=False))
    interval = time_base.get("increment") or table.settings.get("sample interval", "")
    with contextlib.suppress(ValueError, ZeroDivisionError):
        return float(f"{1 / float(interval.replace(',', '.')):.6g}")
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


def _name(table: Table, column: int) -> str:
    return table.header.names[column] if table.header.names else ""


def _listed(table: Table) -> str:
    return listed([_name(table, i) or str(i + 1) for i in table.columns])


def _guessed(table: Table, axes: list[int], apart: bool) -> list[list[int]]:
    """The columns of each channel."""
    rest = [i for i in table.columns if i not in axes]
    if pair := _named_i_and_q(table, rest):
        return [pair]
    for i, cell in table.texts.items():
        if has_unit(cell):
            raise ValueError(
                f"column {i + 1} has units in its cells, as in {cell!r}; save it without"
            )
    promised = [cell.lower() for cell in table.header.row]
    if (
        not table.header.names
        and _REAL.intersection(promised)
        and _IMAGINARY.intersection(promised)
    ):
        raise ValueError(f"its rows do not fit its header, {','.join(table.header.row)}")
    if not rest:
        raise ValueError(
            f"its columns, {_listed(table)}, only count time or samples; if one is the signal, "
            "name it with --columns"
        )
    if apart:
        return [[i] for i in rest]
    # Two that are named, or that each have their own time, are two signals.
    separate = any(_words(_name(table, i)) for i in rest) or any(
        rest[0] < i < rest[-1] for i in axes
    )
    if len(rest) == 1 or (len(rest) == 2 and not separate):
        return [rest]
    raise ValueError(f"its columns are {_listed(table)}; name one, or I and Q, with --columns")


def _guess_notes(table: Table, axes: list[int], chosen: list[int]) -> list[str]:
    """What was left out or taken for granted, where the file does not say that it may be."""

    def is_stated(i: int) -> bool:
        column = table.columns[i]
        counts = column[0] in (0, 1) and np.all(np.diff(column) == 1)
        timed = (
            _SECONDS.keys() & _words(_name(table, i))[-1:] or "sample interval" in table.settings
        )
        return bool(_is_named_time(table, i) or counts or timed)

    def called(columns: list[int]) -> str:
        return listed([repr(_name(table, i)) if _name(table, i) else str(i + 1) for i in columns])

    notes, cure = [], "a header or --columns names the samples"
    if guessed := [i for i in axes if not is_stated(i)]:
        notes.append(f"column {called(guessed)} rises steadily, and was taken for time; {cure}")
    first = chosen[0]
    could_be_time = _is_sorted if len(chosen) == 2 else _runs_like_time
    if not (axes or table.header.names) and could_be_time(table.columns[first]):
        notes.append(f"column {first + 1} is sorted, but was taken for samples, not time; {cure}")
    if unread := sorted({*table.columns, *table.texts} - {*axes, *chosen}):
        notes.append(f"column(s) {called(unread)} were not read; rows count as evenly spaced")
    return notes


def read(path: Path, columns: str | None, decimal: str | None, apart: bool) -> list[Recording]:
    """One channel; or, if the caller wants them ``apart``, one for each column of samples."""
    blocks = lines.read(path)
    if sum(block.text.count("# name: ") for block in blocks) > 1:
        raise ValueError("it holds several of Octave's arrays; name one with --variable")
    table = parse(blocks, decimal)
    axes = _axes(table)
    channels = [_named(table, columns)] if columns else _guessed(table, axes, apart)
    chosen = [i for channel in channels for i in channel]
    axes = [i for i in axes if i not in chosen and (not columns or _is_even(table.columns[i]))]
    rate, titles = _sample_rate(table, axes), table.header.upper
    notes = [
        f"--columns counts from 1, so {i + 1} is the column that is headed {titles[i]!r}"
        for i in chosen
        if columns and len(titles) == len(table.columns) > i and titles[i].isdecimal()
    ]
    notes += table.notes + ([] if columns else _guess_notes(table, axes, chosen))

    def recording(channel: list[int]) -> Recording:
        parts = [from_array(path, table.columns[i])[0] for i in channel]
        if len(parts) == 2 and any(part.is_complex for part in parts):
            raise ValueError("it has two columns of complex numbers; name one with --columns")
        has_units = table.header.names and table.header.names != table.header.row
        name = titles[channel[0]] if has_units else _name(table, channel[0])
        whole = joined(*parts) if len(parts) == 2 else parts[0]
        return dataclasses.replace(whole, sample_rate=rate, notes=list(notes), name=name)

    return [recording(channel) for channel in channels]
