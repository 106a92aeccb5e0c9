"""Marks that repeat a test for each algorithm in the catalog, or each type."""

import itertools

import pytest

from sparselms._filters.catalog import LEAST_SQUARES, STEPPED, TABLE

DTYPES = ["float32", "float64", "complex64", "complex128"]
SINGLE = ["float32", "complex64"]
EQUALIZING = [name for name, entry in TABLE.items() if entry.equalizes]
every_algorithm = pytest.mark.parametrize("algorithm", TABLE)
every_equalizer = pytest.mark.parametrize("algorithm", EQUALIZING)
both_types = pytest.mark.parametrize("dtype", SINGLE)
every_stepped_algorithm = pytest.mark.parametrize("algorithm", STEPPED)
every_algorithm_and_step = pytest.mark.parametrize(
    ("algorithm", "step"),
    [
        pytest.param(a, {"step": s}, id=f"{a}-{s}")
        for a in STEPPED
        for s in ("normalized", "fixed", "variable")
    ]
    + [pytest.param(a, {}, id=a) for a in TABLE if a not in STEPPED],
)


def every_other(names, *lists):
    """Half of the combinations, as on a chessboard. Of three lists, every pair of values meets."""
    places = itertools.product(*(range(len(values)) for values in lists))
    rows = zip(places, itertools.product(*lists), strict=True)
    return pytest.mark.parametrize(names, [row for at, row in rows if sum(at) % 2 == 0], ids=str)


def taken(algorithm, **settings):
    """The settings, less any step or basis that the algorithm lacks."""
    lacking = {"step": algorithm not in STEPPED, "basis": algorithm in LEAST_SQUARES}
    return {name: value for name, value in settings.items() if not lacking.get(name)}
