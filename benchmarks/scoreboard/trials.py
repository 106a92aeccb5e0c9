"""What a scene is, and how one draw of it is run and scored."""

import math
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

import sparselms
from links import Link
from scenes import data_folder
from waveforms import SPEECH, Array, power

CHUNK = 4096  # samples in a call, as from a radio's driver
SHORTEST_MEAN = 128  # samples over which an error must be at the goal
LIMITS_DB = -150, 20  # of a score, so that one exact or runaway draw cannot decide a mean


class Unavailable(Exception):
    """A scene needs data that this machine lacks."""


def measured(name: str) -> Path:
    if (folder := data_folder()) is None:
        raise Unavailable("SPARSELMS_DATA")
    return folder / name


def need_speech() -> None:
    if not SPEECH.exists():
        raise Unavailable("codec2-examples")


@dataclass
class Bench:
    """What a trial is run with: the algorithm that stands in for auto, and a stopwatch."""

    algorithm: str = "auto"
    gain: float = 1  # of the input. A gain near 1 changes nothing but the rounding
    seconds: list[float] = field(default_factory=list)
    samples: int = 0

    def choose(self, algorithm: str) -> str:
        return self.algorithm if algorithm == "auto" else algorithm

    @contextmanager
    def timing(self, samples: int) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds.append(time.process_time() - start)
        self.samples += samples


class Errors(NamedTuple):
    """Squared errors, as shares of the wanted power."""

    scored: Array
    since_event: Array | None = None  # for the time to converge


class Trial(Protocol):
    def run(self, bench: Bench) -> Errors: ...


class Result(NamedTuple):
    error_db: float
    samples: float  # until the goal is reached. 0 if that has no meaning; negative if it never is
    nanoseconds: float  # of processor time for each sample
    stall_ms: float  # the longest call


def samples_to_reach(errors: Array, goal: float) -> int:
    """The first time t at which the mean error over the next t / 2 samples is at the goal.

    If there is none, it returns minus the number of samples.
    """
    sums = np.r_[0, np.cumsum(errors[::-1])][::-1]  # from the end, so that small ones stay exact
    starts = np.unique(np.geomspace(8, max(len(errors), 8), 400).astype(int))
    ends = starts + np.maximum(starts // 2, SHORTEST_MEAN)
    starts, ends = starts[ends <= len(errors)], ends[ends <= len(errors)]
    reached = starts[sums[starts] - sums[ends] <= goal * (ends - starts)]
    return int(reached[0]) if len(reached) else -len(errors)


class Scene(NamedTuple):
    name: str
    goal_db: float  # what a right filter reaches
    make: Callable[[Generator], Trial]
    draws: int = 12

    def draw(self, seed: int) -> Trial:
        return self.make(np.random.default_rng([zlib.crc32(self.name.encode()), seed]))

    def score(self, trial: Trial, bench: Bench | None = None) -> Result:
        bench = bench or Bench()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sparselms.FilterWarning)
            scored, since = trial.run(bench)
        error = float(np.mean(scored))
        error_db = 10 * math.log10(error + 1e-300) if math.isfinite(error) else math.inf
        return Result(
            min(max(error_db, LIMITS_DB[0]), LIMITS_DB[1]),
            0 if since is None else samples_to_reach(since, 10 ** (self.goal_db / 10)),
            1e9 * sum(bench.seconds) / bench.samples,
            1e3 * max(bench.seconds),
        )


def single(z: Array) -> Array:
    return z.astype(np.complex64 if np.iscomplexobj(z) else np.float32)


@dataclass
class Echo:
    """An estimator's y against the noiseless echo, as a share of that echo's power."""

    num_taps: int
    x: Array
    echo: Array
    rest: Array  # all else in d
    algorithm: str = "auto"
    settings: dict[str, Any] = field(default_factory=dict)
    scored: slice | Array | None = None  # by default the second half
    event: int | None = 0  # from which convergence is timed
    reference: float | None = None  # the power that errors are shares of, if not the echo's

    def filtered(self, bench: Bench) -> tuple[Array, sparselms.Filter]:
        x, d = single(self.x), single(bench.gain * (self.echo + self.rest))
        f = sparselms.Filter(bench.choose(self.algorithm), self.num_taps, d.dtype, **self.settings)
        spare, outputs = x.shape[-1] - len(d), []
        if spare:  # for a clock that drifts
            f.process(x[..., :spare], d[:0])
        for k in range(0, len(d), CHUNK):
            with bench.timing(len(part := d[k : k + CHUNK])):
                outputs.append(f.process(x[..., spare + k : spare + k + CHUNK], part)[0])
        return np.concatenate(outputs) / bench.gain, f

    def errors(self, y: Array) -> Errors:
        errors = np.abs(y - self.echo) ** 2 / (self.reference or power(self.echo))
        return Errors(
            errors[slice(len(y) // 2, None) if self.scored is None else self.scored],
            None if self.event is None else errors[self.event :],
        )

    def run(self, bench: Bench) -> Errors:
        return self.errors(self.filtered(bench)[0])


@dataclass
class Symbols:
    """An equalizer's output against the symbols that were sent."""

    link: Link  # with no training, it starts blind
    algorithm: str = "auto"
    settings: dict[str, Any] = field(default_factory=dict)
    event: int = 0
    turns: int = 0  # if not 0, the phase is open to so many steps, and the delay to some symbols

    def equalized(self, bench: Bench) -> tuple[Array, sparselms.Equalizer]:
        """A row for each burst, in step with the symbols."""
        link, rows = self.link, []
        starts = link.sps * np.array(link.starts if link.training else (), int)
        for burst in link.bursts:
            x = single(bench.gain * burst)
            equalizer, outputs = link.equalizer(bench.choose(self.algorithm), **self.settings), []
            for k in range(0, x.shape[-1], CHUNK):
                part, own = x[..., k : k + CHUNK], starts[(starts >= k) & (starts < k + CHUNK)]
                with bench.timing(part.shape[-1]):
                    outputs.append(equalizer.process(part, own - k)[0])
            rows.append(np.concatenate(outputs)[link.delay :])
        return np.array(rows), equalizer

    def errors(self, y: Array) -> Errors:
        sent, payload = self.link.sent, self.link.payload
        if self.turns:
            last, y = slice(len(sent) - 1000, len(sent)), np.pad(y, ((0, 0), (16, 16)))
            matches = [np.vdot(y[0, shift:][last], sent[last]) for shift in range(33)]
            shift, step = np.argmax(np.abs(matches)), 2 * np.pi / self.turns
            y = y[:, shift:] * np.exp(1j * step * np.round(np.angle(matches[shift]) / step))
        errors = np.mean(np.abs(y[:, : len(sent)] - sent) ** 2, axis=0) / power(sent)
        scored = slice(self.link.training, None) if payload is None else payload
        return Errors(errors[scored], errors[self.event :])

    def run(self, bench: Bench) -> Errors:
        return self.errors(self.equalized(bench)[0])


@dataclass
class Claim:
    """How far the figure in the last status is from the truth, either way."""

    trial: Echo | Symbols
    truth_db: float | None = None  # by default that of the trial's scored errors

    def run(self, bench: Bench) -> Errors:
        trial = self.trial
        y, f = trial.filtered(bench) if isinstance(trial, Echo) else trial.equalized(bench)
        truth = self.truth_db
        if truth is None:
            truth = -10 * np.log10(np.mean(trial.errors(y).scored))
        said = f.status["cancellation_db" if isinstance(trial, Echo) else "snr_db"]
        return Errors(np.array([10 ** (abs(said - truth) / 10)]))
