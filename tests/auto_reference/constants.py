"""The core's constants, read from their headers."""

import re
from types import SimpleNamespace

import numpy as np

from signals import ROOT

_HEADERS = sorted((ROOT / "gr-sparselms/core/engines/auto").glob("*constants.h"))
_TEXT = re.sub(r"//.*", "", "".join(path.read_text() for path in _HEADERS))

K = SimpleNamespace(
    **{
        name: float(top) / float(bottom) if bottom else int(top) if top.isdigit() else float(top)
        for name, top, bottom in re.findall(r"(\w+) =\s+([\d.e-]+)(?: / (\d+))?[,;]", _TEXT)
    }
)
# Columns, with one row for each hypothesis.
SIZE, WALK, RAMP = np.array(re.findall(r"\{([\d.e-]+), (\S+), ([\d.e-]+)\}", _TEXT), float).T[
    ..., None
]
TAP_SIZES = np.array(re.search(r"tap_sizes\{(.*?)\}", _TEXT, re.DOTALL)[1].split(","), float)


def square(z):
    return np.abs(z) ** 2


def beside(chances):
    """The mean of each tap's two neighbours; taps are in columns."""
    padded = np.pad(chances, ((0, 0), (1, 1)))
    return (padded[:, :-2] + padded[:, 2:]) / 2
