"""Finds the numbers in a text file, however a person or a spreadsheet saved it.

The first and the last rows are looked at cell by cell, to learn the layout. The rest goes through
NumPy's parser block by block, and only a block that it refuses is looked at in the same way.
"""

import collections
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.options import Array
from .cells import (
    WHOLE_LINE,
    Row,
    as_number,
    check_commas,
    find_delimiter,
    is_comment,
    is_time,
    parse_fast,
    split,
)
from .header import Header, find_header, looks_like_data, settings_in
from .lines import BLOCK, Block

_SAMPLED_ROWS = 200
_LONGEST_HEADER = 64  # rows
_WITNESSES = 16  # rows of each block, in which commas are checked
_LONGEST_LINE = 1 << 20  # characters
_SUMMARY = re.compile(r"(?i)(grand )?(total|sum|mean|average)s?:?")


@dataclass
class Body:
    """The rows of numbers."""

    blocks: list[Block]
    delimiter: str
    width: int
    numeric: list[int]

    def rows(self, lines: list[tuple[int, str]]) -> list[Row]:
        return [row for row in split(lines, self.delimiter) if not is_comment(row[1][0])]

    def values(self, cells: list[str]) -> list[complex | None]:
        return [as_number(cells[i]) if len(cells) == self.width else None for i in self.numeric]

    def line(self, row: int) -> int:
        rows = (each for block in self.blocks for each in self.rows(block.numbered()))
        return next(itertools.islice(rows, row, None))[0]

    def columns(self, decimal: str | None) -> dict[int, Array]:
        witnesses = [row for block in self.blocks for row in self._witnesses(block)]
        commas = any("," in cells[i] for _, cells in witnesses for i in self.numeric)
        most = sum(block.text.count("\n") + 1 for block in self.blocks)
        columns, done = {i: np.empty(most) for i in self.numeric}, 0
        for block in self.blocks:
            parts = parse_fast(
                block.text, self.delimiter, self.width, self.numeric, "," if commas else "."
            ) or self._parse_slowly(block, witnesses)
            for i, part in zip(self.numeric, parts, strict=True):
                if columns[i].dtype.kind != "c" and part.dtype.kind == "c" and part.imag.any():
                    known, columns[i] = columns[i][:done], np.empty(most, complex)
                    columns[i][:done] = known
                    del known
                columns[i][done : done + len(part)] = (
                    part if columns[i].dtype.kind == "c" else part.real
                )
            done += len(parts[0])
        check_commas(sorted(witnesses), self.numeric, self.delimiter, decimal)
        return {i: column[:done] for i, column in columns.items()}

    def _witnesses(self, block: Block) -> list[Row]:
        """All the rows of a short file, and of a long one the first of each block."""
        if len(self.blocks) > 1:
            start = block.text.split("\n", _WITNESSES)[:_WITNESSES]
            block = block._replace(text="\n".join(start))
        return [row for row in self.rows(block.numbered()) if len(row[1]) == self.width]

    def _parse_slowly(self, block: Block, witnesses: list[Row]) -> list[Array]:
        rows = self.rows(block.numbered())
        table = [self.values(cells) for _, cells in rows]
        for (number, cells), values in zip(rows, table, strict=True):
            if None in values:
                shown = (self.delimiter.strip(WHOLE_LINE) or " ").join(cells)[:60]
                raise ValueError(
                    f"line {number}: expected {len(self.numeric)} number(s), but found {shown!r}"
                )
        for mark in ",.":
            marked = (row for row in rows if any(mark in row[1][i] for i in self.numeric))
            witnesses += itertools.islice(marked, _WITNESSES)
        return list(np.array(table, complex).reshape(-1, len(self.numeric)).T)


class Table(NamedTuple):
    header: Header
    columns: dict[int, Array]  # the numeric ones, by position
    body: Body
    texts: dict[int, str]  # a cell of each other column, but for an oscilloscope's settings
    settings: dict[str, str]  # the cell after each label, above the numbers or beside them
    notes: list[str]


def _is_timed(cells: list[str], times: list[int]) -> bool:
    return all(re.search(r"\d", cells[i]) for i in times)


def _last_lines(blocks: list[Block]) -> list[tuple[int, str]]:
    """They show the layout, which titles and headers would not."""
    lines: list[tuple[int, str]] = []
    for block in reversed(blocks):
        lines[:0] = [line for line in block.numbered() if line[1].strip(",;| \t")]
        while lines and is_comment(lines[-1][1]):
            lines.pop()
        if len(lines) >= _SAMPLED_ROWS or sum(len(line) for _, line in lines[1:]) > BLOCK:
            break
    return lines[-_SAMPLED_ROWS:]


def _as_column(number: int, line: str, delimiter: str) -> Iterator[Block]:
    """A row vector, with each cell on a line of its own."""
    start = 0
    while start < len(line):
        end = line.find(delimiter, start + BLOCK)
        while end >= 0 and line.count('"', start, end) % 2:
            end = line.find(delimiter, end + 1)
        # One more cell keeps an empty one at the cut from being trimmed.
        piece = line[start:] if end < 0 else line[start : end + 1] + "0"
        for _, cells in split([(number, piece)], delimiter):
            kept = cells if end < 0 else cells[:-1]
            yield Block("\n".join(cell or "(empty)" for cell in kept), number, 0)
        start = len(line) if end < 0 else end + 1


def parse(blocks: list[Block], decimal: str | None) -> Table:
    last = _last_lines(blocks)
    if len(last) > 1 and max(len(line) for _, line in last) > _LONGEST_LINE:
        raise ValueError("its rows are too long; save each signal as a column")
    delimiter = find_delimiter([(number, line[:BLOCK]) for number, line in last], decimal)
    if len(last) == 1 and any(
        len(c) > 3 for _, c in split([(last[0][0], last[0][1][:BLOCK])], delimiter)
    ):
        blocks, delimiter = list(_as_column(*last[0], delimiter)), WHOLE_LINE
        last = _last_lines(blocks)
    layouts = [
        ((len(cells), tuple(i for i, c in enumerate(cells) if as_number(c) is not None)), cells)
        for _, cells in reversed(split(last, delimiter))
    ]
    shapes = collections.Counter(shape for shape, _ in layouts)
    width, numeric = next((shape for shape, _ in shapes.most_common() if shape[1]), (0, ()))
    if not numeric:
        raise ValueError("it holds no numbers")
    body = Body(blocks, delimiter, width, list(numeric))
    alike = [cells for shape, cells in layouts if shape == (width, numeric)]
    typical = alike[len(alike) // 2]
    times = [i for i, cell in enumerate(typical) if is_time(cell)]
    if any(_SUMMARY.fullmatch(cell) for cell in set(alike[0]) - set(typical)) or not _is_timed(
        alike[0], times
    ):
        raise ValueError(f"line {last[-1][0]}: it looks like a total, and not a sample; remove it")

    places = (
        (k, place, row)
        for k, block in enumerate(blocks)
        for place, line in enumerate(block.text.split("\n"))
        for row in split([(block.first + block.step * place, line)], delimiter)
    )
    near, doubtful = collections.deque[tuple[int, int, Row]](maxlen=_LONGEST_HEADER), False
    for entry in places:
        near.append(entry)
        cells = entry[2][1]
        # A setting such as "Gain,20" has the layout of a time and a sample.
        if None not in body.values(cells) and _is_timed(cells, times):
            break
        doubtful |= looks_like_data(cells) or (
            len(near) == near.maxlen and not is_comment(cells[0])
        )
    start = [*near, *itertools.islice(places, 8)]
    rows = [row for _, _, row in start]
    header, first = find_header(rows, len(near) - 1, width, body.numeric, delimiter)
    k, place, (number, cells) = start[first]
    body.blocks = [
        Block(blocks[k].text.split("\n", place)[-1], number, blocks[k].step),
        *blocks[k + 1 :],
    ]
    columns, settings = body.columns(decimal), settings_in(rows)
    beside = "record length" in settings  # Tektronix
    texts = {
        i: cell
        for i, cell in enumerate(typical)
        if i not in columns and (cell or (cells[i] and not beside))
    }
    skipped = f"the lines before line {number} were not read, as they lack the layout of the rest"
    return Table(header, columns, body, texts, settings, [skipped] * doubtful)
