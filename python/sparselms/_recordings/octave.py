"""The text that Octave's ``save`` writes by default."""

import io
import math
import re
from codecs import BOM_UTF8
from pathlib import Path

import numpy as np

from .._base.options import Array
from . import arrays, lines

MAGIC = tuple(
    bom + text for text in (b"# Created by Octave", b"# name: ") for bom in (b"", BOM_UTF8)
)
_ENTRY = re.compile(rb"# name: (\S+)\s+# type: (?:global )?([^\r\n]+)\s+")
_SIZES = re.compile(rb"# rows: (\d+)\s+# columns: (\d+)|# ndims: \d+\s+([\d ]+)")
_FIELDS = re.compile(rb"\s*# length: (\d+)")
_NUMERIC = re.compile(r"(float |u?int(?:8|16|32|64) )?(complex )?(scalar|matrix)")
_ONE_A_LINE = bytes.maketrans(b"(), \t\r", b"\n" * 6)


def is_table(path: Path) -> bool:
    """Whether it is at most one matrix of real columns, which reads as any other table does."""
    lines.check_size(path)
    data = path.read_bytes()
    entries = list(_ENTRY.finditer(data))
    if len(entries) == 1 and entries[0][2].strip() == b"matrix":
        sizes = _SIZES.match(data, entries[0].end())
        return bool(sizes and sizes[1] and int(sizes[1]) > int(sizes[2]))
    return not entries


def variables(path: Path) -> arrays.Contents:
    lines.check_size(path)
    data, found, nested = path.read_bytes(), arrays.Contents({}, []), 0
    entries = list(_ENTRY.finditer(data))
    for entry, end in zip(entries, [*(e.start() for e in entries[1:]), len(data)], strict=False):
        name, kind = (text.decode(errors="replace").strip() for text in entry.groups())
        sizes = _SIZES.match(data, entry.end())
        shape = (
            tuple(map(int, sizes[3].split() if sizes[3] else sizes.group(1, 2))) if sizes else ()
        )
        start = sizes.end() if sizes else entry.end()
        if nested:
            nested -= 1
        elif numeric := _NUMERIC.fullmatch(kind):
            by_column = bool(sizes and sizes[3])
            text = memoryview(data)[start:end]
            found.variables[name] = _variable(path, text, shape, by_column, numeric)
        elif not kind.endswith(("string", "bool")):
            found.others.append(name)
        # The entries of a cell or a struct follow it, and look like any other.
        if kind == "cell":
            nested += math.prod(shape)
        elif kind.endswith("struct") and (fields := _FIELDS.match(data, start)):
            nested += int(fields[1])
    return found


def _variable(
    path: Path, text: memoryview, shape: tuple[int, ...], by_column: bool, kind: re.Match[str]
) -> arrays.Variable:
    def load() -> Array:
        count = math.prod(shape) * (2 if kind[2] else 1)
        numbers = bytes(text).replace(b"NA", b"nan").translate(_ONE_A_LINE).strip()
        with arrays.parsing("Octave"):
            values = np.loadtxt(io.BytesIO(numbers), ndmin=1) if numbers else np.zeros(0)
            if len(values) != count:
                raise ValueError(f"an array has {len(values):,} of its {count:,} numbers")
        values = values.view(complex) if kind[2] else values
        return values.reshape(shape or 1, order="F" if by_column else "C")

    declared = np.dtype((kind[1] or "float").strip())
    return arrays.Variable(
        shape, lambda: arrays.from_array(path, load(), declared), lambda: load().item()
    )
