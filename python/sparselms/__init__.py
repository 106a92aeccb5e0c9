"""Sparse LMS channel filters for NumPy. The blocks are in ``gnuradio.sparselms``."""

import importlib
from typing import TYPE_CHECKING, Any

from ._core import VERSION as __version__
from ._filters.adaptive import FilterWarning
from ._filters.catalog import ALGORITHMS, LEAST_SQUARES
from ._filters.equalizer import Equalizer
from ._filters.filter import Filter

__all__ = [
    "ALGORITHMS",
    "LEAST_SQUARES",
    "Equalizer",
    "Filter",
    "FilterWarning",
    "__version__",
    "channels",
    "estimate",
    "montecarlo",
    "theory",
]

# A pickle names its class, and only the public name is sure to stay.
Filter.__module__ = Equalizer.__module__ = __name__

if TYPE_CHECKING:
    from . import channels, montecarlo, theory
    from ._estimation import estimate
else:

    def __getattr__(name: str) -> Any:
        """Imports the rest at first use, which spares flowgraphs the wait for SciPy."""
        if name == "estimate":
            return importlib.import_module("._estimation", __name__).estimate
        if name in __all__:
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
