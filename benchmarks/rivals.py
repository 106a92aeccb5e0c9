"""Tunes each of auto's rivals to a scene by grid search."""

import itertools
import warnings
from typing import Any

import numpy as np

import sparselms
from scenes import Draw, Scene
from waveforms import power

Settings = dict[str, Any]
STEPS = [0.0025 * 2 ** (k / 2) for k in range(20)]  # up to 1.81


def score_db(scene: Scene, draws: list[Draw], algorithm: str, settings: Settings) -> float:
    """The mean over the draws. ``knee``, ``pull`` and ``delta_share`` follow each draw's scale."""
    scores = []
    for draw in draws:
        own = dict(settings)
        norm = np.sqrt(power(draw.d) / power(draw.x))
        if "knee" in own:
            own["eps"] = own.pop("knee") * norm
            own["rho"] = own.pop("pull") * norm * own["eps"] * own["mu"] / scene.num_taps
        if share := own.pop("delta_share", None):
            own["delta"] = share * scene.num_taps * power(draw.x)
        if algorithm == "oracle":
            own["support"] = draw.support
            own["step"], own["mu"] = "fixed", own["mu"] / len(own["support"])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sparselms.FilterWarning)
            y, _ = sparselms.Filter(algorithm, scene.num_taps, draw.x.dtype, **own).process(
                draw.x, draw.d
            )
        scores.append(scene.score(draw, y))
    return float(10 * np.log10(np.mean(scores)))


def grid(algorithm: str, coloured: bool) -> list[Settings]:
    """Everything but the step. Each algorithm's own defaults are among the entries."""
    shapes: list[Settings] = [{}]
    if algorithm == "ipnlms":
        shapes = [{"alpha": alpha} for alpha in (-0.9, -0.5, 0, 0.5, 0.75, 0.9, 0.97)]
    if algorithm == "rl1":
        pairs = itertools.product((0.001, 0.005, 0.02, 0.1), np.logspace(-4, -1, 7))
        shapes += [{"knee": knee, "pull": pull} for knee, pull in pairs]
    # With a delta of its own a rival is not guarded, so the guard can never hold it back.
    shares = (None, 0.01, 0.1, 1) if coloured else (None, 0.01)
    return [{"delta_share": share, **shape} for shape in shapes for share in shares]


def _tuned_rls_db(scene: Scene, draws: list[Draw]) -> float:
    """Memories are tried from 1/4 to 256 filter lengths, and then close to the best."""

    def score(exponent: float) -> float:
        return score_db(scene, draws, "rls", {"forgetting": 1 - 2**-exponent / scene.num_taps})

    coarse = {exponent: score(exponent) for exponent in range(-2, 9, 2)}
    best = min(coarse, key=coarse.__getitem__)
    return min(coarse[best], *(score(best + shift) for shift in (-1, -0.5, 0.5, 1)))


def tuned_db(scene: Scene, draws: list[Draw], algorithm: str) -> float:
    """The best score. Steps are tried a factor of 2.8 apart, then 1.4 around the best three."""
    if algorithm == "rls":
        return _tuned_rls_db(scene, draws)
    entries = grid(algorithm, not scene.white)
    steps = [0.0001 * 2 ** (k / 2) for k in range(27)] if algorithm == "oracle" else STEPS
    scores: dict[tuple[int, int], float] = {}

    def visit(entry: int, k: int) -> None:
        if 0 <= k < len(steps) and (entry, k) not in scores:
            scores[entry, k] = score_db(scene, draws, algorithm, {"mu": steps[k], **entries[entry]})

    for entry, k in itertools.product(range(len(entries)), range(2, len(steps), 3)):
        visit(entry, k)
    for entry, k in sorted(scores, key=scores.__getitem__)[:3]:
        for near in (k - 2, k - 1, k + 1, k + 2):
            visit(entry, near)
    return min(scores.values())
