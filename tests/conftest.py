import os

import hypothesis
import pytest

from sparselms import _core

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["SPARSELMS_ABORT"] = "1"  # on a failed assertion in the core
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(params=_core.simd_targets())
def target(request):
    """Runs the test on each SIMD target that this processor has."""
    _core.select_simd_target(request.param)
    yield request.param
    _core.select_simd_target("")
