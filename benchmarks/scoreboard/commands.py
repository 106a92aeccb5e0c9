"""Scenes for `estimate` and `equalize`, which see a whole recording."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.signal
from numpy.random import Generator

import sparselms
from links import QPSK, receive
from sparselms.cli import main
from waveforms import Array, power

from .estimators import amplifier, paths, room, through
from .trials import Bench, Echo, Errors, Scene


@dataclass
class Estimate:
    """What the residual holds beside the noise."""

    trial: Echo

    def run(self, bench: Bench) -> Errors:
        own = self.trial
        d = bench.gain * (own.echo + own.rest)
        with tempfile.TemporaryDirectory() as folder:
            with bench.timing(len(d)):
                sparselms.estimate(own.x, d, residual=Path(folder, "e.npy"), **own.settings)
            y = (d - np.load(Path(folder, "e.npy"))) / bench.gain
        return Errors(own.errors(y).scored)


@dataclass
class Equalize:
    received: Array
    sent: Array
    training: int

    def run(self, bench: Bench) -> Errors:
        with tempfile.TemporaryDirectory() as folder:
            x, known, output = (str(Path(folder, f"{name}.npy")) for name in "xty")
            np.save(x, bench.gain * self.received)
            np.save(known, self.sent[: self.training])
            words = [x, "--training", known, "--constellation", "qpsk", "--sps", "2"]
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
                bench.timing(len(self.received)),
            ):
                failed = main(["equalize", *words, "--output", output])
            y = np.zeros(0) if failed else np.load(output)
        errors = np.abs(np.pad(y, (0, len(self.sent)))[: len(self.sent)] - self.sent) ** 2
        return Errors(errors[2 * self.training : -50] / power(self.sent))


def estimated(name: str, n: int, snr_db: float, count: int, rng: Generator) -> Estimate:
    return Estimate(paths(name, n, snr_db, count, rng))


def two_radios(rng: Generator) -> Estimate:
    own = paths("psk4", 32, 30, 30_000, rng)
    echo = np.r_[np.zeros(900), own.echo[:-900]] * np.exp(2e-3j * np.arange(30_000))
    return Estimate(replace(own, echo=echo + 0.2))


def faint_tail(rng: Generator) -> Estimate:
    return Estimate(through(room(rng, 200), "white", 0, 40_000, rng))


def moving_path(rng: Generator) -> Estimate:
    own = paths("white", 32, 40, 60_000, rng)
    far = 0.3 * np.roll(own.x, 150) * np.exp(2e-3j * np.arange(60_000))
    return Estimate(replace(own, echo=own.echo + far))


def repeating_pattern(rng: Generator) -> Equalize:
    bits = 2.0 * scipy.signal.max_len_seq(8)[0] - 1
    sent = np.tile(bits + 1j * np.roll(bits, 100), 16) / 2**0.5
    return Equalize(receive(rng, sent, 35)[: 2 * len(sent)], sent, 255)


def payload_like_the_training(rng: Generator) -> Equalize:
    sent = rng.choice(QPSK, 4000)
    for first in 1000, 2500:
        sent[first : first + 256] = np.where(rng.random(256) < 0.6, sent[:256], sent[first:][:256])
    return Equalize(receive(rng, sent, 25)[:8000], sent, 256)


def scenes() -> Iterator[Scene]:
    yield Scene("estimate/sweep", -35, partial(estimated, "sweep", 256, 40, 30_000), 6)
    yield Scene("estimate/repeating", -40, partial(estimated, "pn", 128, 40, 20_000), 6)
    yield Scene("estimate/short square wave", -20, partial(estimated, "square", 16, 30, 1400), 6)
    yield Scene("estimate/two radios", -30, two_radios, 6)
    yield Scene("estimate/amplifier", -55, lambda rng: Estimate(amplifier("psk4", rng)), 6)
    yield Scene("estimate/0 dB SNR", -20, faint_tail, 6)
    yield Scene("estimate/moving path", -30, moving_path, 6)
    yield Scene("equalize/repeating pattern", -28, repeating_pattern, 6)
    yield Scene("equalize/payload like the training", -20, payload_like_the_training, 6)
