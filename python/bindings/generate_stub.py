"""Writes the type stub of gnuradio.sparselms from the table of algorithms."""

import sys
from collections.abc import Iterator
from pathlib import Path

from sparselms._filters import catalog

HEAD = """\
from typing import Any

from numpy.typing import ArrayLike

from ._adaptive import AdaptiveAlgorithm, EstimatorBlock, FilterBlock
"""
PLAIN = {
    "_channel": ("sparse_channel_cc", "sparse_channel_ff"),
    "_misalignment": ("misalignment_c", "misalignment_f"),
    "_view": ("channel_view",),
}
TYPES = {
    "flag": "bool",
    "integer": "int",
    "real": "float",
    "choice": "str",
    "text": "str",
    "basis": "str | ArrayLike",
}


def annotation(parameter: catalog.Parameter) -> str:
    if parameter.name in ("constellation", "state_file"):
        return "Any"
    return TYPES.get(parameter.kind, "ArrayLike") + (" | None" if parameter.default is None else "")


def lines() -> Iterator[str]:
    yield HEAD
    for module, names in PLAIN.items():
        yield from (f"from .{module} import {name} as {name}" for name in names)
    for member in catalog.members():
        base, first = (
            ("AdaptiveAlgorithm", "constellation: Any")
            if member.structure == "updater"
            else (
                "EstimatorBlock" if member.structure == "estimator" else "FilterBlock",
                "num_taps: int",
            )
        )
        rows = member.parameters().values()
        keywords = [f"{p.name}: {annotation(p)} = ..." for p in rows]
        yield f"\nclass {member.name}({base}):"
        arguments = ["self", first, *(["*"] if keywords else []), *keywords]
        yield f"    def __init__({', '.join(arguments)}) -> None: ..."
        for p in rows:
            if p.live:
                yield f"    def set_{p.name}(self, value: {annotation(p)}) -> None: ..."


if __name__ == "__main__":
    Path(sys.argv[1]).write_text("\n".join(lines()) + "\n")
