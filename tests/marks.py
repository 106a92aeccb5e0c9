"""Marks that repeat a test for each algorithm in the catalog, or each type."""

import pytest

from sparselms._filters.catalog import ALGORITHMS, STEPPED

DTYPES = ["float32", "float64", "complex64", "complex128"]
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
both_types = pytest.mark.parametrize("dtype", ["float32", "complex64"])
every_stepped_algorithm = pytest.mark.parametrize("algorithm", STEPPED)
every_algorithm_and_step = pytest.mark.parametrize(
    ("algorithm", "step"),
    [
        pytest.param(a, {"step": s}, id=f"{a}-{s}")
        for a in STEPPED
        for s in ("normalized", "fixed", "variable")
    ]
    + [pytest.param(a, {}, id=a) for a in ALGORITHMS if a not in STEPPED],
)
