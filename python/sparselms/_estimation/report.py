"""What an estimate tells its user."""

from typing import Any

import numpy as np

from .._filters.catalog import term_names
from .._sounding.paths import Sounding
from .._sounding.signals import db
from .cancelling import Outcome
from .planning import Plan

_ACTIVE_DB, _NOTHING_DB = -30, -200


class Report(dict[str, Any]):
    """The fields of the command's JSON, as keys and as attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"an estimate has no {name!r}; it has {', '.join(self)}")
        return self[name]


def _doubts(plan: Plan, outcome: Outcome, algorithm: str) -> list[str]:
    """They rest on the held taps, since adapting ones can lower the error with no channel."""
    held, adapting = outcome.held_cancellation_db, outcome.cancellation_db
    if plan.warnings or held >= (3 if adapting > held + 3 else 0.5 if plan.related else 6):
        return []
    if plan.fades and adapting >= 3:  # moving paths were seen, so held taps must fail
        return []
    figure = f"taps that are held still cancel {held:.1f} dB"
    if not plan.related:
        return [
            f"the recordings look unrelated: no lag correlates, and {figure}. Check the files, "
            "their formats and rates, or give a rough --lag"
        ]
    return [
        f"SENT resembles RECEIVED at one lag, but {figure}: the rest may be unrelated, the echo "
        "very weak, the channel too fast or --taps too small"
        + ("" if algorithm == "auto" else f", or {algorithm} may not suit this signal")
    ]


def _diffuse(sounding: Sounding | None) -> list[str]:
    if not (sounding and sounding.dense):
        return []
    if sounding.paths:
        return ["the channel is dense: beside the listed ones, it has no distinct paths"]
    return ["the channel is dense, with no distinct paths"]


def report(plan: Plan, outcome: Outcome, algorithm: str, rate: float | None) -> Report:
    sounding = plan.measurement.sounding if plan.measurement else None
    rows = np.ascontiguousarray(outcome.taps, complex)
    taps, names = rows[0], term_names(plan.terms.order, plan.terms.image)
    pairs = rows.view(float).reshape(len(rows), -1, 2).tolist()
    strengths = np.maximum(db(outcome.strengths, outcome.strengths[0]), _NOTHING_DB)
    levels = 2 * db(np.abs(taps), np.abs(taps).max())
    active = [
        {
            "delay": plan.first_lag + i,
            "seconds": (plan.first_lag + i) / rate if rate else None,
            "value": [float(taps[i].real), float(taps[i].imag)],
            "db": float(levels[i]),
        }
        for i in map(int, np.flatnonzero((levels > _ACTIVE_DB) & (taps != 0)))
    ]
    return Report(
        algorithm=algorithm,
        num_taps=len(taps),
        sample_rate=rate,
        lag=plan.lag,
        lag_seconds=plan.lag / rate if rate else None,
        period=plan.period,
        dc=[outcome.dc.real, outcome.dc.imag],
        carrier_offset=plan.carrier_offset or None,
        clock_ppm=1e6 * plan.drift or None,
        cancellation_db=outcome.cancellation_db,
        held_cancellation_db=outcome.held_cancellation_db,
        paths=sounding.paths if sounding else [],
        delay_spread=sounding.delay_spread if sounding else None,
        active_taps=active,
        first_tap_delay=plan.first_lag,
        taps=pairs[0],
        terms=[
            {"term": names[k], "db": float(strengths[k]), "taps": pairs[k]}
            for k in range(1, len(rows))
        ],
        warnings=[*plan.warnings, *outcome.warnings, *_doubts(plan, outcome, algorithm)],
        notes=[*plan.notes, *outcome.notes, *_diffuse(sounding)],
    )
