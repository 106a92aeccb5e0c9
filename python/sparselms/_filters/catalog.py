"""Python's view of the core's table of algorithms and parameters."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from .. import _core


class Algorithm(NamedTuple):
    name: str
    title: str
    help: str
    most_taps: int
    equalizes: bool

    @property
    def structures(self) -> tuple[str, ...]:
        return ("estimator", "equalizer", "updater") if self.equalizes else ("estimator",)


class Parameter(NamedTuple):
    name: str
    kind: str
    default: Any
    live: bool
    help: str
    low: float
    high: float
    open: bool
    choices: tuple[str, ...]


TABLE = {row[0]: Algorithm(*row) for row in _core.algorithms()}


def parameters(
    algorithm: str, structure: str = "filter", is_complex: bool = True
) -> dict[str, Parameter]:
    """The settings of an algorithm in a filter, estimator, equalizer or updater."""
    rows = _core.parameters(algorithm, getattr(_core.Structure, structure), is_complex)
    return {row[0]: Parameter(*row) for row in rows}


# These two are listed apart: they have no basis, and not every length or structure.
LEAST_SQUARES = tuple(name for name in TABLE if "forgetting" in parameters(name))
ALGORITHMS = tuple(name for name in TABLE if name not in LEAST_SQUARES)
STEPPED = tuple(name for name in ALGORITHMS if "step" in parameters(name))


class Member(NamedTuple):
    """One class of ``gnuradio.sparselms``."""

    name: str
    algorithm: str
    structure: str
    is_complex: bool

    def parameters(self) -> dict[str, Parameter]:
        return parameters(self.algorithm, self.structure, self.is_complex)


def members() -> Iterator[Member]:
    for name, algorithm in TABLE.items():
        for structure in algorithm.structures:
            if structure == "updater":
                yield Member(f"adaptive_algorithm_{name}", name, structure, True)
            else:
                yield Member(f"{name}_{structure}_ff", name, structure, False)
                yield Member(f"{name}_{structure}_cc", name, structure, True)


def describe(algorithm: str, structure: str, is_complex: bool) -> str:
    """Help text: what the algorithm does, then each setting."""
    entry = TABLE[algorithm]
    lines = [textwrap.fill(f"{entry.title}. {entry.help}", 88), ""]
    for p in parameters(algorithm, structure, is_complex).values():
        lines.append(textwrap.fill(f"{p.name}: {p.help}", 88, subsequent_indent="    "))
    return "\n".join(lines)


def term_names(order: int, image: bool) -> list[str]:
    """Of an input's rows of taps."""
    return ["x", *(f"x|x|^{p}" for p in range(2, order, 2)), *["conj(x)"] * image]
