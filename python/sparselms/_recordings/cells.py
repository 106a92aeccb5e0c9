"""Splits lines into cells and reads the numbers in them, however they are spelled."""

import contextlib
import csv
import re
import warnings

import numpy as np

from .._base.options import Array

Row = tuple[int, list[str]]  # a line number, and its cells
WHOLE_LINE = "\x1f"  # the delimiter of a table with one column, since no text has it
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TIME = re.compile(
    r"\d+:\d\d(:\d\d)?(\.\d+)?|\d{1,4}([-/.])\d\d?\3\d{1,4}|"
    rf"(\d\d?[ -])?{_MONTH}( \d\d?,?)?[ -]\d{{2,4}}",
    re.IGNORECASE,
)


def as_number(cell: str) -> complex | None:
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


def is_time(cell: str) -> bool:
    """Whether it holds a date or a time of day."""
    return bool(_TIME.search(cell))


def has_unit(cell: str) -> bool:
    """Whether it is a number with an electrical unit, whose prefix may change from row to row."""
    return bool(re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)? ?([pnu\u03bcmk]?[VAW]|dB\w*|%)", cell))


def is_comment(text: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment."""
    return bool(re.match(r"\s*(%|```|#(?!#|N/A|[A-Z/0]+[!?]))", text))


def split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            cells = line.split()
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise ValueError(f"line {number}: it is not a table: {error}") from None
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def find_delimiter(sample: list[tuple[int, str]], decimal: str | None) -> str:
    """The first candidate that occurs and gives numbers, and leaves the fewest of them in text."""
    candidates = [c for c in ";\t|," if sum(c in line for _, line in sample) > len(sample) / 2]
    if decimal == "comma" and not any('"' in line for _, line in sample):
        candidates = [c for c in candidates if c != ","]

    def failures(delimiter: str) -> tuple[bool, int]:
        counts = []
        for _, cells in split(sample, delimiter):
            texts = [cell for cell in cells if as_number(cell) is None and not has_unit(cell)]
            stranded = re.findall(r"\d[^\s;|]*", _TIME.sub(" ", " ".join(texts)))
            counts.append((len(cells) - len(texts), len(stranded)))
        numbers, lost = np.median(counts or [(0, 0)], axis=0)
        return numbers == 0, int(lost)

    return min([*candidates, WHOLE_LINE, " "], key=failures)


def check_commas(rows: list[Row], numeric: list[int], delimiter: str, decimal: str | None) -> None:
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


def _without_quotes(text: str, delimiter: str, comma: str) -> str | None:
    """``comma`` takes the place of those within quotes."""
    parts = text.split('"')
    within = "\0".join(parts[1::2])
    edges = (f'{delimiter}"', f'"{delimiter}', '\n"', '"\n', ' "')
    at_edges = sum(map(f"\n{text}\n".count, edges))
    if len(parts) % 2 == 0 or "\n" in within or at_edges < len(parts) - 1:
        return None
    parts[1::2] = within.replace(",", comma).replace(delimiter, "?").split("\0")
    return "".join(parts)


def parse_fast(
    text: str, delimiter: str, width: int, numeric: list[int], mark: str
) -> list[Array] | None:
    """The numeric columns of many rows through NumPy's parser, or None if any row needs a closer
    look. ``mark`` is the decimal mark, and a number that has the other one gives None."""
    if mark == ",":
        text = text.replace(".", "?")
    if '"' in text and delimiter != " ":
        text = _without_quotes(text, delimiter, "." if mark == "," else "?") or "?"
    if mark == "," != delimiter:
        text = text.replace(",", ".")
    for kind in (float, complex):
        if kind is complex:
            text = re.sub(r"[iIJ](?<=[\d*].)", "j", text).replace("*j", "j")
            if delimiter != " ":
                for sign in "+-":
                    text = text.replace(f" {sign}", sign).replace(f"{sign} ", sign)
            text = text.replace("+-", "-")
            if text.count("(") > text.count("j)"):  # an accountant's minus sign
                return None
        spare = " \t" + delimiter
        lines = [kept for line in text.split("\n") if (kept := line.rstrip(spare))]
        if any(sign in text for sign in "#%`"):
            lines = [
                line for line in lines if line.lstrip()[:1] not in "#%`" or not is_comment(line)
            ]
        layout = [(str(i), kind if i in numeric else "U1") for i in range(width)]
        separator = None if delimiter == " " else delimiter
        with contextlib.suppress(ValueError, IndexError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a block with no rows
            table = np.loadtxt(lines, layout, comments=None, delimiter=separator, ndmin=1)
            return [table[str(i)] for i in numeric]
    return None
