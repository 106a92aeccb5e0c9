"""Identifies the channel between two recordings."""

import os
from pathlib import Path
from typing import Any

from .._recordings import Choice, PerFile, Source
from .job import Job
from .report import Report


def estimate(
    sent: Source,
    received: Source | None = None,
    *,
    num_taps: int | None = None,
    algorithm: str = "auto",
    lag: int = 0,
    order: int = 1,
    image: bool = False,
    sample_rate: float | None = None,
    residual: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    format: PerFile = None,
    variable: PerFile = None,
    columns: PerFile = None,
    decimal: PerFile = None,
    channel: Choice = None,
    save_taps: str | os.PathLike[str] | None = None,
    history: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Report:
    """Finds the lag, carrier offset, clock drift, taps and paths from ``sent`` to ``received``.

    Each is a 1-D array, or the path of a recording. Without ``received``, ``sent`` is a file that
    holds both. The keywords are the options of the command ``sparselms estimate``, with
    ``num_taps`` for ``--taps``. ``format``, ``variable``, ``columns``, ``decimal`` and ``channel``
    take one value for whichever file needs it, or a pair.

    Returns a dict of the fields of the command's JSON. Read its ``warnings``: recordings that
    look unrelated or swapped are reported there, and raise nothing.
    """
    reading: dict[str, Choice] = {
        "format": format,
        "variable": variable,
        "columns": columns,
        "decimal": decimal,
        "channel": channel,
    }
    left, picture, taps, over_time = (
        None if path is None else Path(path) for path in (residual, plot, save_taps, history)
    )
    job = Job(
        sent,
        received,
        num_taps,
        algorithm,
        lag,
        order,
        image,
        sample_rate,
        left,
        picture,
        taps,
        over_time,
        reading,
        settings,
    )
    return job.run()[0]
