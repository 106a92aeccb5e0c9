"""Saved runs, and a run's rows beside one."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.stats

from waveforms import Array

from .trials import Result, Scene

VERSION = 1
CONFIDENCE = 0.99
# A smaller change is not marked, however sure: dB of error, and ratios of convergence and cost.
LEAST_DB, LEAST_RATIO, LEAST_COST_RATIO = 0.5, 1.2, 1.5
HEADER = (
    f"{'':38}{'error, dB':^37}{'samples to goal':^17}{'ns a sample':^16}{'longest':>9}\n"
    f"{'scene':38}{'goal':>6}{'now':>7} {'saved':>7}{'change':>8}{'noise':>7} "
    f"{'now':>8}{'saved':>8} {'now':>8}{'saved':>7} {'call, ms':>9}"
)


class Row(NamedTuple):
    """A scene's draws. `yardstick` is the time of a fixed FFT filter beside them."""

    results: list[Result]
    yardstick: float

    def column(self, name: str, draws: int | None = None) -> Array:
        return np.array([getattr(result, name) for result in self.results[:draws]])


def save(path: Path, rows: dict[str, Row]) -> None:
    """A line for each scene, so that a diff shows which have changed."""

    def line(name: str, row: Row) -> str:
        draws = [
            [round(r.error_db, 2), r.samples, round(r.nanoseconds), round(r.stall_ms, 1)]
            for r in row.results
        ]
        return f"{json.dumps(name)}: {json.dumps([round(row.yardstick, 2), draws])}"

    lines = ",\n".join(line(name, row) for name, row in rows.items())
    path.write_text(f'{{"version": {VERSION}, "scenes": {{\n{lines}\n}}}}\n')


def load(path: Path) -> dict[str, Row]:
    try:
        saved = json.loads(path.read_text(encoding="utf-8-sig"))
        if saved["version"] != VERSION:
            raise ValueError(f"it has version {saved['version']}, not {VERSION}")
        return {
            name: Row([Result(*map(float, draw)) for draw in draws], float(yardstick))
            for name, (yardstick, draws) in saved["scenes"].items()
        }
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is no saved run of the scoreboard: {error}") from None


class Change(NamedTuple):
    """The mean of paired differences, and how large chance can make it."""

    mean: float
    noise: float

    @classmethod
    def of(cls, differences: Array) -> "Change":
        count = len(differences)
        if count < 2:
            return cls(float(np.mean(differences)), np.inf)
        spread = np.std(differences, ddof=1) / np.sqrt(count)
        quantile = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, count - 1)
        return cls(float(np.mean(differences)), float(quantile * spread))

    def mark(self, least: float) -> str:
        """+ for worse, and - for better."""
        return " " if abs(self.mean) <= max(self.noise, least) else "+" if self.mean > 0 else "-"


class Comparison(NamedTuple):
    error: Change
    convergence: Change  # these two of logarithms
    cost: Change

    @classmethod
    def of(cls, row: Row, saved: Row) -> "Comparison":
        """On the draws that both have."""
        draws = min(len(row.results), len(saved.results))

        def ratios(name: str) -> Array:
            now, before = (np.maximum(np.abs(own.column(name, draws)), 1) for own in (row, saved))
            return np.asarray(np.log(now / before))

        return cls(
            Change.of(row.column("error_db", draws) - saved.column("error_db", draws)),
            Change.of(ratios("samples")),
            Change.of(ratios("nanoseconds") - np.log(row.yardstick / saved.yardstick)),
        )

    def marks(self) -> str:
        return (
            self.error.mark(LEAST_DB)
            + self.convergence.mark(np.log(LEAST_RATIO))
            + self.cost.mark(np.log(LEAST_COST_RATIO))
        )


def misses(scene: Scene, row: Row) -> bool:
    return bool(row.column("error_db").mean() > scene.goal_db)


def _samples(row: Row) -> str:
    samples = row.column("samples")
    middle = np.median(np.where(samples < 0, np.inf, samples))
    return "never" if np.isinf(middle) else f"{middle:.0f}" if middle else ""


def line(scene: Scene, row: Row, saved: Row | None) -> str:
    before, marks = [" " * 22, "", ""], "   "
    if saved:
        comparison = Comparison.of(row, saved)
        (change, noise), marks = comparison.error, comparison.marks()
        cost = np.median(saved.column("nanoseconds")) * row.yardstick / saved.yardstick
        level = saved.column("error_db", len(row.results)).mean()
        before = [
            f"{level:7.1f}{round(change, 1) + 0:+8.1f}{noise:7.1f}",
            _samples(saved),
            f"{cost:.0f}",
        ]
    return (
        f"{scene.name:38}{scene.goal_db:6g}{row.column('error_db').mean():7.1f}"
        f"{'!' if misses(scene, row) else ' '}{before[0]}{marks[0]}"
        f"{_samples(row):>8}{before[1]:>8}{marks[1]}"
        f"{np.median(row.column('nanoseconds')):8.0f}{before[2]:>7}{marks[2]}"
        f"{np.median(row.column('stall_ms')):9.1f}"
    )
