"""Averages filters over many random channels and signals, on the product's own core."""

import collections
import contextlib
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.signal
from numpy.typing import ArrayLike, DTypeLike

from ._base import options
from ._base.options import Array, DType
from ._filters import catalog
from ._filters.adaptive import FilterWarning
from ._filters.filter import InternalFilter
from .channels import _multipath

__all__ = ["Result", "Scenario", "run"]

Filters = Mapping[str, Mapping[str, Any]]

# Runs are drawn in batches of about this many samples, each batch from its own seed.
_BATCH_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Scenario:
    """``samples`` of a source through a channel, with white Gaussian noise.

    Each run draws ``active`` of ``num_taps`` coefficients as ``channels.random_taps`` does, unless
    ``channel`` gives the taps. ``source`` is "bpsk" (QPSK if complex) or "gaussian", of unit
    power, and passes through the FIR filter ``colour``. The regressor is full from the start.
    """

    num_taps: int
    noise_var: float
    samples: int
    active: int = 1
    values: str = "gaussian"
    basis: str | ArrayLike = "time"
    normalize: bool = False
    channel: ArrayLike | None = None
    source: str = "bpsk"
    colour: ArrayLike = (1.0,)
    dtype: DTypeLike = "float64"


class Result(NamedTuple):
    """Means over the runs for each sample, then each run's taps as rows."""

    distance: Array  # |w - h|^2
    error: Array  # |e|^2
    taps: Array  # after the last sample
    previous_taps: Array  # before it
    channels: Array


def run(
    scenario: Scenario,
    filters: Filters,
    runs: int = 1000,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Callable[[int], object] | None = None,
) -> dict[str, Result]:
    """Runs each filter on the same draws.

    ``filters`` maps a name to ``Filter``'s settings; the name is the algorithm, unless the
    settings have ``algorithm``. The scenario's basis is the default, and an oracle without a
    ``support`` is told each run's. The result depends on ``seed``, and not on the ``executor``,
    which by default has a thread for each core. ``progress`` gets the runs of each finished batch.
    """
    for name, value in (("runs", runs), ("samples", scenario.samples)):
        options.within(name, options.count(name, value), 1)
    _run_batch(scenario, filters, seed, 0, 0)  # bad settings fail here, and not in a worker
    size = max(1, _BATCH_SAMPLES // (scenario.samples + scenario.num_taps))
    counts = [min(size, runs - first) for first in range(0, runs, size)]
    sums = {name: np.zeros((2, scenario.samples)) for name in filters}
    rows: dict[str, list[tuple[Array, ...]]] = {name: [] for name in filters}
    messages = set()
    with contextlib.ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(os.cpu_count()))
        futures = (
            pool.submit(_run_batch, scenario, filters, seed, *batch) for batch in enumerate(counts)
        )
        for count, (results, warned) in zip(
            counts, _in_order(futures, 256 if executor else 16), strict=True
        ):
            messages |= warned
            for name, result in results.items():
                sums[name] += result[:2]
                rows[name].append(result[2:])
            if progress:
                progress(count)
    for message in sorted(messages):
        warnings.warn(message, FilterWarning, stacklevel=2)
    return {
        name: Result(*(sums[name] / runs), *map(np.concatenate, zip(*rows[name], strict=True)))
        for name in filters
    }


def _in_order(futures: Iterator["Future[Any]"], ahead: int) -> Iterator[Any]:
    waiting: collections.deque[Future[Any]] = collections.deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) > ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def _noise(
    rng: np.random.Generator, shape: tuple[int, int], is_complex: bool, binary: bool
) -> Array:
    size = (shape[0], shape[1] * (1 + is_complex))
    parts = rng.integers(2, size=size, dtype=np.int8) * 2.0 - 1 if binary else rng.normal(size=size)
    return np.asarray(parts.view(complex) / math.sqrt(2) if is_complex else parts)


def _channels(
    scenario: Scenario, rng: np.random.Generator, count: int, dtype: DType
) -> tuple[Array, Array]:
    """Each run's taps, and the indices of its nonzero coefficients."""
    n, is_complex = scenario.num_taps, dtype.kind == "c"
    if scenario.channel is not None:
        taps = options.samples("channel", scenario.channel, dtype)
        if len(taps) != n:
            raise ValueError(f"channel has {len(taps)} taps, but num_taps is {n}")
        sizes = np.abs(_multipath.coefficients(taps, scenario.basis))
        return np.tile(taps, (count, 1)), np.tile(
            np.flatnonzero(sizes > 1e-6 * sizes.max()), (count, 1)
        )
    places, gains = _multipath.draw_coefficients(
        rng, count, n, scenario.active, scenario.values, is_complex
    )
    if scenario.normalize:
        gains /= np.linalg.norm(gains, axis=1, keepdims=True)
    used, which = np.unique(places, return_inverse=True)
    rows = _multipath.basis_rows(scenario.basis, n, used, is_complex).conj()
    taps = np.zeros((count, n), dtype)
    for gain, row in zip(gains.T, which.reshape(places.shape).T, strict=True):
        taps += gain[:, None] * rows[row]
    return taps, places


def _run_batch(
    scenario: Scenario, filters: Filters, seed: int, index: int, count: int
) -> tuple[dict[str, Result], set[str]]:
    """Results with sums in place of means, and any warnings."""
    if scenario.source not in ("bpsk", "gaussian"):
        raise ValueError(f"source must be 'bpsk' or 'gaussian', not {scenario.source!r}")
    rng = np.random.default_rng([seed, index])
    dtype, n = options.sample_type(scenario.dtype), scenario.num_taps
    colour = options.samples("colour", scenario.colour, dtype)
    truth, supports = _channels(scenario, rng, count, dtype)
    white = _noise(
        rng,
        (count, scenario.samples + n + len(colour) - 2),
        dtype.kind == "c",
        scenario.source == "bpsk",
    )
    d = _noise(rng, (count, scenario.samples), dtype.kind == "c", False)
    d *= math.sqrt(options.within("noise_var", scenario.noise_var, 0))
    x = white * colour if len(colour) == 1 else white[:, len(colour) - 1 :]
    if count:
        if len(colour) > 1:
            x = scipy.signal.fftconvolve(white, colour[None], "valid", axes=1)
        d += scipy.signal.fftconvolve(x, truth, "valid", axes=1)

    results, messages = {}, set()
    for name, given in filters.items():
        settings = dict(given)
        algorithm = settings.pop("algorithm", name)
        if algorithm not in catalog.LEAST_SQUARES:
            settings.setdefault("basis", scenario.basis)
        f = InternalFilter(algorithm, n, dtype, **settings)
        told = supports.tolist() if algorithm == "oracle" and "support" not in settings else []
        sums, warned = f.learning_curve(x.astype(dtype), d.astype(dtype), truth, told)
        results[name] = Result(*sums, truth)
        messages |= {f"{name}: {message}" for message in warned}
    return results, messages
