"""One estimate from its inputs to its outputs, for the command and for ``sparselms.estimate``."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import _recordings
from .._base import options, output
from .._base.options import Array
from .._filters import catalog
from .._filters.filter import Filter
from .._recordings import Choice, Source
from . import cancelling, planning, saving
from .report import Report, report


def settings_offered() -> dict[str, catalog.Parameter]:
    """Those of any algorithm that an estimate leaves to its user."""
    rows = {n: p for a in catalog.TABLE for n, p in catalog.parameters(a).items()}
    del rows["sample_rate"]  # which is for realtime
    return {n: p for n, p in rows.items() if p.kind in ("real", "choice", "basis")}


def _sample_rate(stated: dict[str, float | None]) -> float | None:
    rates = {name: rate for name, rate in stated.items() if rate is not None}
    if rates and max(rates.values()) > 1.0001 * min(rates.values()):
        listed = ", ".join(f"{name} is at {rate:.10g} S/s" for name, rate in rates.items())
        raise ValueError(f"the sample rates differ: {listed}. Resample one recording first")
    return list(rates.values())[-1] if rates else None


class Job:
    """Making one checks all that can be checked before the work."""

    def __init__(
        self,
        sent: Source,
        received: Source | None,
        num_taps: int | None,
        algorithm: str,
        lag: int,
        order: int,
        image: bool,
        sample_rate: float | None,
        residual: Path | None,
        plot: Path | None,
        save_taps: Path | None,
        history: Path | None,
        reading: dict[str, Choice],
        settings: dict[str, Any],
    ) -> None:
        if unknown := settings.keys() - settings_offered().keys():
            raise TypeError(f"estimate has no argument {min(unknown)!r}")
        self._num_taps = None if num_taps is None else options.count("num_taps", num_taps)
        taps = 1 if self._num_taps is None else self._num_taps
        checked = Filter(algorithm, taps, order=order, image=image, **settings).settings
        self._terms: tuple[int, bool] = checked["order"], checked["image"]
        self._algorithm, self._settings, self._plot = algorithm, settings, plot
        self._save_taps, self._history = save_taps, history
        self._lag = options.count("lag", lag)
        if sample_rate is not None:
            sample_rate = options.positive("--sample-rate", sample_rate)

        x, d = self.sent, self.received = _recordings.open_pair(sent, received, reading)
        self._rate = _sample_rate(
            {"SENT": x.sample_rate, "RECEIVED": d.sample_rate, "--sample-rate": sample_rate}
        )
        self.is_complex = x.is_complex or d.is_complex
        if checked["image"] and not x.is_complex:
            raise ValueError("--image needs a complex SENT: a real signal is its own image")
        self._writer = residual and _recordings.Writer(residual, d, self.is_complex, self._rate)
        outputs = (self._writer.files if self._writer else []) + [
            p for p in (plot, save_taps, history) if p
        ]
        output.check_outputs(outputs, x.files + d.files)
        if plot:
            from .._base import plots

            plots.check_name(plot)
        self._title = " to ".join(
            Path(given).name if isinstance(given, str | os.PathLike) else name
            for name, given in (("SENT", sent), ("RECEIVED", received))
            if given is not None
        )
        self.notes = list(dict.fromkeys(x.notes + d.notes))
        if x.is_complex != d.is_complex:
            self.notes.append(
                f"{'SENT' if x.is_complex else 'RECEIVED'} is complex and the other is real; is a "
                "format wrong?"
            )

    def run(self, progress: Callable[[int], object] = int) -> tuple[Report, cancelling.Outcome]:
        """``progress`` hears how many more samples are done; with a history, each counts twice."""
        plan = planning.plan(self.sent, self.received, self._num_taps, self._lag, *self._terms)
        writer = self._writer
        with writer.open() if writer else contextlib.nullcontext(len) as save:

            def write(residual: Array) -> None:
                save(residual)
                progress(len(residual))

            outcome = cancelling.run(self.received, plan, self._algorithm, self._settings, write)
        result = report(plan, outcome, self._algorithm, self._rate)
        result.update(samples=self.received.length, notes=self.notes + result["notes"])
        if writer and writer.clipped:
            result["warnings"].append(
                f"{writer.clipped} values were clipped in {writer.path}; a float format holds "
                "them all"
            )
        if self._save_taps:
            result["notes"] += saving.save_taps(self._save_taps, plan, outcome)
        if self._plot:
            from .plot import draw

            draw(
                outcome,
                plan.measurement.sounding if plan.measurement else None,
                self._rate,
                self._title,
                self._plot,
            )
        if self._history and plan.measurement:
            notes = saving.save_history(self._history, self.received, plan, self._rate, progress)
            result["notes"] += [note for note in notes if note not in result["notes"]]
        elif self._history:
            result["warnings"].append(f"there is no channel, so {self._history} was not written")
        return result, outcome
