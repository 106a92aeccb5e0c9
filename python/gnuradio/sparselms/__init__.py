"""Sparse LMS blocks for GNU Radio.

For each name in ``sparselms.ALGORITHMS`` there are ``<name>_estimator_ff`` and ``_cc``,
``<name>_equalizer_ff`` and ``_cc``, and ``adaptive_algorithm_<name>`` for the stock equalizers.
``rls`` has them all too, and ``block_ls`` the estimators.
``sparse_channel_ff`` and ``_cc`` model a channel; ``misalignment_f`` and ``_c`` measure against it.
``channel_view`` plots what a filter has found.
"""

from typing import TYPE_CHECKING, Any

try:
    from . import _blocks  # noqa: F401
except ImportError as error:
    from sparselms._base.installation import explain_missing_blocks

    raise ImportError(explain_missing_blocks(error)) from error

from ._adaptive import CLASSES as _CLASSES
from ._channel import sparse_channel_cc, sparse_channel_ff
from ._misalignment import misalignment_c, misalignment_f
from ._view import channel_view

__all__ = [
    "channel_view",
    "misalignment_c",
    "misalignment_f",
    "sparse_channel_cc",
    "sparse_channel_ff",
]
__all__ += list(_CLASSES)
globals().update(_CLASSES)

if TYPE_CHECKING:  # for this source tree; a built package has a stub with every class

    def __getattr__(name: str) -> Any: ...
