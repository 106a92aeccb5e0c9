"""Finds the numbers in a text file, however a person or a spreadsheet saved it."""

import codecs
import collections
import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.options import Array

Row = tuple[int, list[str]]  # a line number, and its cells
_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\ufeff": None, "\u200b": None, "\x1a": None})
_SAMPLED_ROWS = 200
_UNIT = re.compile(r"[\[(].*|[mu\u03bcn]?[sVA]|(?i:seconds?|sequence|volts?|amps?|amperes?)")


class Header(NamedTuple):
    names: Sequence[str] = ()  # one for each column, with its unit; or none
    row: Sequence[str] = ()  # the row above the numbers, even if it does not fit them
    upper: Sequence[str] = ()  # the row above that


class Table(NamedTuple):
    header: Header
    columns: dict[int, Array]  # the numeric ones, by position
    lines: list[int]


def _decode(data: bytes) -> str:
    wide = next((name for bom, name in _BOMS if data.startswith(bom)), None)
    if not wide and data[:200].count(0) > len(data[:200]) // 3:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # digits are the same in every code page
    if "\0" in text:
        raise ValueError("it is not text; name its real format with --format")
    return (
        text
        if text.isascii() and "\x1a" not in text
        else unicodedata.normalize("NFKC", text).translate(_PLAIN)
    )


def _number(cell: str) -> complex | None:
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        plain = re.sub(r"\s*([-+])\s*", r"\1", cell.replace(",", ".")).replace("+-", "-")
        try:
            return (
                complex(re.sub(r"\*?[iIJ](\)?)$", r"j\1", plain))
                if re.search(r"\d\*?[ijIJ]\)?$", plain)
                or re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", plain)
                else None
            )
        except ValueError:
            return None


def _is_comment(text: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment."""
    return bool(re.match(r"\s*(%|```|#(?!#|N/A|[A-Z/0]+[!?]))", text))


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            cells = line.split()
        elif '"' in line:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _delimiter(lines: list[tuple[int, str]], decimal: str | None) -> str:
    """The first candidate that occurs and leaves the fewest cells that are not numbers."""
    sample = lines[-_SAMPLED_ROWS:]
    candidates = [c for c in ";\t|," if sum(c in line for _, line in sample) > len(sample) / 2]
    if decimal == "comma" and not any('"' in line for _, line in sample):
        candidates = [c for c in candidates if c != ","]

    def failures(delimiter: str) -> int:
        counts = [
            sum(_number(cell) is None for cell in cells) for _, cells in _split(sample, delimiter)
        ]
        return int(np.median(counts)) if counts else 0

    return min([*candidates, "\0", " "], key=failures)


def _check_commas(rows: list[Row], numeric: list[int], delimiter: str, decimal: str | None) -> None:
    """Refuses commas that could be read in two ways."""
    cells = [(number, row[i]) for number, row in rows for i in numeric]
    commas = [(number, cell) for number, cell in cells if "," in cell]
    if commas and decimal != "comma":
        grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for _, cell in commas)
        if grouped or decimal == "point" or any("." in cell for _, cell in cells):
            raise ValueError(
                f"line {commas[0][0]}: the comma in {commas[0][1]!r} may group thousands; save "
                "without grouping, or give --decimal comma"
            )
    if delimiter == "," and decimal is None and len(numeric) > 1 and len(rows) > 8:
        wholes, parts = ([row[i] for _, row in rows] for i in numeric[-2:])
        padded = any(re.fullmatch(r"0\d+|-0", cell) for cell in parts + wholes)
        one_sided = any(cell.startswith("-") for cell in wholes)
        if (
            all(re.fullmatch(r"\d+([eE][-+]?\d+)?", cell) for cell in parts)
            and not any("." in c for c in wholes)
            and (padded or one_sided)
        ):
            raise ValueError(
                f"line {rows[0][0]}: {wholes[0]},{parts[0]} may be one number or two; give "
                "--decimal comma or --decimal point"
            )


def _header(rows: list[Row], first: int, width: int) -> tuple[Header, int]:
    """The names above the first row of numbers, and the row where the data then starts."""
    pandas = (["0"], ["0", "1"], ["", "0"], ["", "0", "1"])  # its default names
    decimals = [any("." in cell for cell in cells) for _, cells in rows[first + 1 : first + 9]]
    if rows[first][1] in pandas and len(decimals) == 8 and all(decimals):
        first += 1
    above = [[cell.lstrip("#% ") for cell in cells] for _, cells in rows[max(first - 2, 0) : first]]
    above = [cells[1:] if len(cells) > width and not cells[0] else cells for cells in above]
    if not above:
        return Header(), first
    upper, lower = above[0] if len(above) == 2 else [], above[-1]
    # An oscilloscope may put its time base in both rows, to the right of the samples.
    titles, units = upper[:width], lower[:width]
    wordy = all(_number(cell) is None for cell in units)
    if len(upper) == len(lower) >= width and wordy and all(_number(c) is None for c in titles):
        known = [bool(_UNIT.fullmatch(cell)) for cell in units]
        short = all(re.fullmatch(r"[\[(]?\S{0,5}", cell) for cell in units)
        if all(known) or (short and (len(set(units)) < width or any(c[:1] in "[(" for c in units))):
            names = [f"{name} {unit}" for name, unit in zip(titles, units, strict=True)]
            return Header(names, lower, upper), first
    if len(lower) != width:
        return Header((), lower, upper), first
    if not (wordy or _is_comment(rows[first - 1][1][0]) or lower in pandas):
        return Header(), first - 1  # a damaged row of data, which is then refused
    return Header(lower, lower, upper), first


def parse(data: bytes, decimal: str | None) -> Table:
    lines = [
        (i, line)
        for i, line in enumerate(re.split(r"\r\n|\r|\n", _decode(data)), 1)
        if line.strip()
    ]
    while lines and _is_comment(lines[-1][1]):
        lines.pop()
    delimiter = _delimiter(lines, decimal)
    try:
        rows = _split(lines, delimiter)
    except csv.Error as error:
        raise ValueError(f"it is not a table: {error}") from None
    if len(rows) == 1 and len(rows[0][1]) > 3:  # a row vector
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]

    # The last rows show which columns hold numbers; what comes before them is title and header.
    shapes = collections.Counter(
        (len(cells), tuple(i for i, cell in enumerate(cells) if _number(cell) is not None))
        for _, cells in reversed(rows[-_SAMPLED_ROWS:])
    )
    width, places = next((shape for shape, _ in shapes.most_common() if shape[1]), (0, ()))
    numeric = list(places)
    if not numeric:
        raise ValueError("it holds no numbers")

    def values(cells: list[str]) -> list[complex | None]:
        return [_number(cells[i]) if len(cells) == width else None for i in numeric]

    first = next(k for k, (_, cells) in enumerate(rows) if None not in values(cells))
    header, first = _header(rows, first, width)
    body = [row for row in rows[first:] if not _is_comment(row[1][0])]
    table = [values(cells) for _, cells in body]
    for (number, cells), row in zip(body, table, strict=True):
        if None in row:
            shown = (delimiter.strip("\0") or " ").join(cells)[:60]
            raise ValueError(
                f"line {number}: expected {len(numeric)} number(s), but found {shown!r}"
            )
    _check_commas(body, numeric, delimiter, decimal)
    columns = dict(zip(numeric, np.array(table, complex).T, strict=True))
    return Table(header, columns, [number for number, _ in body])
