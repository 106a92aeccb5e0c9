"""What stands above a table's numbers: names, units and settings."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from .cells import Row, as_number, is_comment, is_time

_UNIT = re.compile(r"[\[(].*|-|[mu\u03bcn]?[sVA]|(?i:seconds?|sequence|volts?|amps?|amperes?)")


class Header(NamedTuple):
    names: Sequence[str] = ()  # one for each column, with its unit; or none
    row: Sequence[str] = ()  # the row above the numbers, even if it does not fit them
    upper: Sequence[str] = ()  # the row above that


def find_header(
    rows: list[Row], first: int, width: int, numeric: list[int], delimiter: str
) -> tuple[Header, int]:
    """The names above the first row of numbers, and the row where the data then starts."""
    pandas = (["0"], ["0", "1"], ["", "0"], ["", "0", "1"])  # its default names
    decimals = [any("." in cell for cell in cells) for _, cells in rows[first + 1 : first + 9]]
    if rows[first][1] in pandas and len(decimals) == 8 and all(decimals):
        first += 1
    above = [[cell.lstrip("#% ") for cell in cells] for _, cells in rows[max(first - 2, 0) : first]]
    above = [cells[1:] if len(cells) > width and not cells[0] else cells for cells in above]
    if not above or re.fullmatch(r"columns: \d+", " ".join(above[-1]).strip()):  # Octave's
        return Header(), first
    upper, lower = above[0] if len(above) == 2 else [], above[-1]
    # An oscilloscope may put its time base in both rows, to the right of the samples.
    titles, units = upper[:width], lower[:width]
    wordy = all(as_number(cell) is None for cell in units)
    if len(upper) == len(lower) >= width and wordy and all(as_number(c) is None for c in titles):
        known = [bool(_UNIT.fullmatch(cell)) for cell in units]
        short = all(re.fullmatch(r"[\[(]?\S{0,5}", cell) for cell in units)
        if all(known) or (short and (len(set(units)) < width or any(c[:1] in "[(" for c in units))):
            names = [f"{name} {unit}" for name, unit in zip(titles, units, strict=True)]
            return Header(names, lower, upper), first
    if delimiter == " " and 0 < width - len(lower) < numeric[0]:
        lower = lower[:1] * (width - len(lower)) + lower  # one name for a date and its time
    if len(lower) != width:
        return Header((), lower, upper), first
    if not (wordy or is_comment(rows[first - 1][1][0]) or lower in pandas):
        # A damaged row of data, which is then refused; or else a setting.
        return Header(), first - any(as_number(lower[i]) is None for i in numeric)
    return Header(lower, lower, upper), first


def looks_like_data(cells: list[str]) -> bool:
    first = next(cell for cell in cells if cell)
    numbers = any(as_number(cell) is not None for cell in cells)
    return numbers and not is_comment(first) and (as_number(first) is not None or is_time(first))


def settings_in(rows: list[Row]) -> dict[str, str]:
    """The cell after each label."""
    return {
        label.lower(): value
        for _, cells in rows
        for label, value in itertools.pairwise(cells)
        if label[:1].isalpha() and value
    }
