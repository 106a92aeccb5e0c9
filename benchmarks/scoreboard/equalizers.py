"""Scenes for the equalizers. Links are at two samples a symbol unless they say otherwise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import links
import sparselms
import waveforms
from links import QPSK, Link, Paths, pam, psk, qam, receive
from waveforms import Array, convolve, gaussian

from .trials import Bench, Claim, Errors, Scene, Symbols, measured, single

MILD: Paths = {0: 1, 0.8: 0.3, 2.2: -0.25}
STRONG: Paths = {0: 1, 6: 0.9}  # this echo alone keeps a DFE's decisions going
APSK = links.apsk((4, 1), (12, 2.7))


def trained(
    points: Array,
    count: int,
    training: int | Array,
    taps: tuple[int, int],
    snr_db: float,
    rng: Generator,
    algorithm: str = "auto",
    **channel: Any,
) -> Symbols:
    seed = int(rng.integers(1 << 30))
    link = links.made_up(points, count, training, taps, snr_db, seed=seed, **channel)
    return Symbols(link, algorithm)


def with_samples(own: Symbols, x: Array, **fields: Any) -> Symbols:
    return replace(own, link=own.link._replace(bursts=[x]), **fields)


def scored_from(own: Symbols, event: int, first: int, last: int | None = None) -> Symbols:
    payload = np.arange(len(own.link.sent))[first:last]
    return replace(own, link=own.link._replace(payload=payload), event=event)


def recording(name: str, rng: Generator) -> Symbols:
    """The draws of a recording differ in a trace of noise."""
    link = next(own for title, own in links.measured(measured("")) if title == name)
    bursts = [x + 1e-3 * x.std() * gaussian(rng, len(x)) for x in link.bursts]
    return Symbols(link._replace(bursts=bursts))


def ultrasound(rng: Generator) -> Symbols:
    pulse, seed = np.load(measured("ultrasound_pulse.npy")), int(rng.integers(1 << 30))
    return Symbols(links.replayed(pulse, QPSK, 250, (48, 96), seed=seed))


def dense(rng: Generator) -> Symbols:
    pulse, seed = np.r_[1, 0.3 * gaussian(rng, 60)], int(rng.integers(1 << 30))
    return Symbols(links.replayed(pulse, QPSK, 200, (8, 64), 1, seed))


def dense_and_turning(rng: Generator) -> Symbols:
    """The output means nothing for a hundred symbols, so no loop could pull in on it."""
    pulse, seed = np.r_[1, 0.15 * gaussian(rng, 40)], int(rng.integers(1 << 30))
    own = Symbols(links.replayed(pulse, QPSK, 1000, (8, 48), 1, seed), "rl1")
    return with_samples(
        own, own.link.bursts[0] * np.exp(0.01j * np.arange(len(own.link.bursts[0])))
    )


def ghosts(feedback: int, rng: Generator) -> Symbols:
    paths: Paths = {0: 0.8, 1: 1, 6: 0.6, 14: -0.9, 27: 0.7, 33: 0.8}
    return trained(pam(8), 600, 600, (384, feedback), 32, rng, sps=1, paths=paths)


def frames(
    points: Array,
    known: int,
    length: int,
    count: int,
    snr_db: float,
    rng: Generator,
    **channel: Any,
) -> Symbols:
    """One stream, with the training at the head of each frame."""
    sent, time = rng.choice(points, (count, length)), np.arange(count * length)
    sent[:, :known] = sent[0, :known]
    x, payload = receive(rng, sent.ravel(), snr_db, **channel), time % length >= known
    starts = range(0, len(time), length)
    return Symbols(
        Link([x], sent.ravel(), points, known, 16, 8, 2, starts, payload & (time > 1500))
    )


def bursts(
    known: int, rng: Generator, algorithm: str = "auto", stray: bool = False, spread: float = 0
) -> Symbols:
    """Each has its own phase, gain and carrier offset. Its echo varies by `spread`.

    A stray tag comes 5 symbols early.
    """
    sent, time = rng.choice(qam(16), (6, 300)), np.arange(1800)
    sent[:, :known] = sent[0, :known]
    x = np.concatenate(
        [
            10 ** rng.uniform(-1, 0)
            * receive(rng, own, 30, {0: 1, 2.4: gain}, offset=rng.normal(0, 2e-3))[:600]
            for own, gain in zip(sent, 0.3 + spread * gaussian(rng, 6), strict=True)
        ]
    )
    starts = sorted([*range(0, 1800, 300), *range(295, 1500 * stray, 300)])
    payload = (time > 600) & (time % 300 >= known) & (time % 300 < 280)
    link = Link([np.pad(x, (0, 64))], sent.ravel(), qam(16), known, 16, 8, 2, starts, payload)
    return Symbols(link, algorithm)


def short_preambles(rng: Generator) -> Symbols:
    """Bursts over one dense channel. A preamble has fewer symbols than there are taps."""
    sent, time = rng.choice(qam(16), (12, 400)), np.arange(12 * 460)
    sent[:, :32] = sent[0, :32]
    sent, echoes = np.pad(sent, ((0, 0), (0, 60))), 0.12 * np.exp(2j * np.pi * rng.random(12))
    paths: Paths = {0: 1, **dict(zip(rng.uniform(0.5, 20, 12), echoes, strict=True))}
    pieces = [receive(rng, np.r_[np.zeros(30), own], 30, paths)[60:980] for own in sent]
    payload = (time > 1500) & (time % 460 >= 32) & (time % 460 < 390)
    x, starts = np.pad(np.concatenate(pieces), (0, 64)), range(0, len(time), 460)
    link = Link([x], sent.ravel(), qam(16), 32, 16, 24, 2, starts, payload)
    return Symbols(link, "rl1", {"burst_length": 400})


def false_tags(rng: Generator) -> Symbols:
    """Two in the payload, a few symbols apart."""
    own = trained(qam(16), 2400, 64, (16, 8), 28, rng, "rl1", offset=1e-3)
    link = own.link._replace(starts=(0, 2000, 2000 + int(rng.integers(8, 15))))
    return scored_from(replace(own, link=link), 2000, 2110)


def hf_fading(rng: Generator) -> Symbols:
    """Two equal paths, of which each fades."""
    own = trained(psk(8), 4000, 288, (24, 8), 200, rng, paths={0: 1})
    x = own.link.bursts[0]
    first, second = (waveforms.fading(rng, len(x), 6e-5) for _ in range(2))
    x = (first * x + second * np.roll(x, 5)) / 2**0.5 + 0.06 * gaussian(rng, len(x))
    return with_samples(own, x)


def troubled(
    trouble: str,
    points: Array,
    paths: Paths,
    snr_db: float,
    rng: Generator,
    algorithm: str = "auto",
) -> Symbols:
    """From symbol 1,500 to 3,500. It is scored after that, with the phase that it had before."""
    sent, span = rng.choice(points, 5000), slice(3000, 7000)
    if trouble == "idle":
        sent[1500:3500] = np.resize(points[:2], 2000)
    keyed = sent.copy()
    keyed[1500:3500] *= trouble != "pause"
    x = receive(rng, keyed, 200, paths, offset=1e-4)
    noise = gaussian(rng, len(x), np.iscomplexobj(x))
    if trouble == "fade":
        x[span] *= 1 - 0.98 * np.hanning(4000)
    elif trouble == "jam":
        x[span] += 3 * noise[span][::-1]
    link = Link([x + 10 ** (-snr_db / 20) * noise], sent, points, 400, 12, 12)
    return scored_from(Symbols(link, algorithm), 3500, 4200 if trouble == "fade" else 3550)


def jammed_training(rng: Generator) -> Symbols:
    """The taps learn nothing, and no second training comes."""
    own = replace(trained(QPSK, 8000, 100, (16, 4), 22, rng, paths=MILD), turns=4)
    own.link.bursts[0][:220] = gaussian(rng, 220)
    return scored_from(own, 0, 6000)


def idle_linear(rng: Generator) -> Symbols:
    own = troubled("idle", QPSK, {0: 1, 0.7: 0.4}, 14, rng)
    return scored_from(
        replace(own, link=own.link._replace(forward=24, feedback=0)), 3500, 3500, 3600
    )


def pause_on_a_dense_channel(rng: Generator) -> Symbols:
    """One wrong decision causes others for good."""
    pulse, sent = np.r_[1, 0.3 * gaussian(rng, 40)], rng.choice(QPSK, 2500)
    keyed = sent * (np.arange(2500) // 300 != 5)
    x = np.convolve(keyed, pulse) + 0.02 * gaussian(rng, 2540)
    return scored_from(Symbols(Link([x], sent, QPSK, 400, 4, 44, 1)), 1800, 1800, 2490)


def new_channel(paths: Paths, gain: float, rng: Generator, algorithm: str = "auto") -> Symbols:
    sent = rng.choice(QPSK, 7000)
    old, new = (receive(rng, sent, 22, own) for own in (STRONG, paths))
    link = Link([np.r_[old[:4000], gain * new[4000:]]], sent, QPSK, 400, 12, 8)
    return scored_from(Symbols(link, algorithm, turns=4), 2000, 5000)


def small_change(rng: Generator) -> Symbols:
    """A new echo that leaves the decisions right, long after the training."""
    own = trained(QPSK, 6300, 200, (24, 24), 35, rng)
    x = own.link.bursts[0]
    x = x + 0.15 * np.roll(x, 23) * (np.arange(len(x)) > 12_000)
    return scored_from(with_samples(own, x), 6000, 6150)


def fading_begins(rng: Generator) -> Symbols:
    own = trained(QPSK, 14_000, 200, (24, 12), 35, rng)
    x, time = own.link.bursts[0], np.arange(len(own.link.bursts[0]))
    x = x + 0.4 * np.roll(x, 3) * np.sin(np.maximum(time - 20_000, 0) * 1e-3)
    return scored_from(with_samples(own, x), 10_000, 11_000)


def impulses(rng: Generator, algorithm: str) -> Symbols:
    """Scored between them."""
    own = trained(qam(16), 5000, 400, (16, 0), 35, rng, algorithm, paths=MILD)
    x, time = own.link.bursts[0].copy(), np.arange(5400)
    x[2000::200] += 3
    payload = (time > 2000) & (np.abs(time % 100 - 50) < 40)
    return replace(own, link=own.link._replace(bursts=[x], payload=payload))


def late_offset(rng: Generator) -> Symbols:
    own = trained(QPSK, 10_000, 500, (16, 0), 35, rng, "rl1", sps=1, paths={0: 1, 3: 0.3})
    x = own.link.bursts[0]
    x = x * np.exp(2e-3j * np.maximum(np.arange(len(x)) - 5000, 0))
    return scored_from(with_samples(own, x), 5000, 7000)


def level(gain: float, rng: Generator) -> Symbols:
    own = trained(QPSK, 2000, 200, (12, 12), 22, rng, "rl1", paths=STRONG)
    return with_samples(own, gain * own.link.bursts[0])


def blind(
    points: Array,
    snr_db: float,
    rng: Generator,
    algorithm: str = "auto",
    gains: Any = 1,
    feedback: int = 0,
    offset: float = 1e-3,
    paths: Paths = MILD,
) -> Symbols:
    """`gains` are those of the signal's 18,000 samples."""
    sent = rng.choice(points, 9000)
    x = receive(rng, sent, snr_db, paths, offset=offset)
    x[:18_000] *= gains
    x[18_000:] *= np.ravel(gains)[-1]
    turns = len(points) if np.ptp(np.abs(points)) < 1e-6 else 4 if np.iscomplexobj(points) else 2
    link = Link([x], sent, points, 0, 25, feedback)
    return scored_from(Symbols(link, algorithm, turns=turns), 0, 6000)


def noise_first(floor: float, rng: Generator) -> Symbols:
    own = blind(QPSK, 20, rng)
    own.link.bursts[0][:6000] = floor * gaussian(rng, 6000)
    return replace(own, event=3000)


@dataclass
class Modulus:
    """Constant modulus against the clean signal, at the best delay and a gain for each 500."""

    clean: Array
    received: Array
    num_taps: int

    def run(self, bench: Bench) -> Errors:
        equalizer = sparselms.Equalizer(bench.algorithm, self.num_taps, after_training="cma")
        with bench.timing(len(self.received)):
            y = equalizer.process(single(bench.gain * self.received))[0][-4000:].reshape(8, -1)
        energies = np.sum(np.abs(y) ** 2, axis=1) * 500 + 1e-30
        shifted = (np.roll(self.clean, k)[-4000:].reshape(8, -1) for k in range(self.num_taps))
        errors = [1 - np.abs(np.sum(y * z.conj(), axis=1)) ** 2 / energies for z in shifted]
        return Errors(min(errors, key=np.mean))


def modulus(name: str, gain: float, rng: Generator) -> Modulus:
    clean = waveforms.WAVEFORMS[name](rng, 20_000)
    x = convolve(clean, np.array([1, 0, 0, 0.4j])) + 0.02 * gaussian(rng, 20_000)
    x[:60] *= np.geomspace(1e-6, 1, 60)
    return Modulus(clean, x * np.repeat([1, gain], [15_500, 4500]), 21)


def symbol_clock(ppm: float, rng: Generator) -> Symbols:
    own = trained(QPSK, 60_000, 256, (32, 16), 22, rng, offset=1e-4)
    return with_samples(
        own, waveforms.drifted(own.link.bursts[0], ppm), settings={"track_clock": True}
    )


def front_end(offset: float, skew: float, rng: Generator) -> Symbols:
    own = trained(QPSK, 4000, 256, (16, 8), 32, rng, offset=2e-3)
    x = own.link.bursts[0]
    settings = {"track_dc": bool(offset), "image": bool(skew)}
    return with_samples(own, x.real + 1j * (x * np.exp(1j * skew)).imag + offset, settings=settings)


@dataclass
class Packet:
    """Its payload lies on both sides of its training."""

    samples: Array
    sent: Array
    training: slice

    def run(self, bench: Bench) -> Errors:
        known = {"training": self.sent[self.training], "training_offset": 2 * self.training.start}
        equalizer = sparselms.Equalizer(bench.algorithm, 16, sps=2, feedback_taps=4, **known)
        with bench.timing(len(self.samples)):
            y = equalizer.process_packet(single(bench.gain * self.samples))[0]
        return Errors(np.delete(np.abs(y - self.sent) ** 2, self.training))


def midamble(rng: Generator) -> Packet:
    sent = rng.choice(QPSK, 264)
    x = receive(rng, np.pad(sent, 16), 28, MILD, offset=2e-3)
    return Packet(x[32:][:528], sent, slice(100, 164))


def unipolar(rng: Generator) -> Symbols:
    points = np.arange(4.0)
    sent = rng.choice(points, 8010)
    x = convolve(sent, np.array([1, 0, 0.2])) + np.linspace(0, 0.4, 8010) * np.roll(sent, 1)
    return Symbols(Link([x + 0.01 * rng.normal(size=8010)], sent[:8000], points, 300, 8, 4, 1))


def weak_input(rng: Generator) -> Claim:
    own = trained(QPSK, 4000, 600, (8, 4), 30, rng, "lms", sps=1, paths={0: 1, 1: 0.2j})
    own = with_samples(own, 0.01 * own.link.bursts[0][:4604], settings={"step": "fixed"})
    return Claim(scored_from(own, 0, 4000))


def claimed_snr(rng: Generator) -> Claim:
    own = trained(qam(16), 3000, 500, (8, 0), 13, rng, paths={0: 1})
    return Claim(with_samples(own, own.link.bursts[0][:7004]))


def antennas(rng: Generator) -> Symbols:
    own = trained(QPSK, 5000, 100, (16, 0), 200, rng, paths={0: 1})
    x = own.link.bursts[0]
    x = np.array([x * waveforms.fading(rng, len(x), 5e-5) for _ in range(2)])
    return with_samples(own, x + 0.1 * gaussian(rng, x.shape), settings={"inputs": 2})


def _trainings() -> Iterator[Scene]:
    echoes = {0: 1, 11.3: 0.5j, 37.6: -0.4}
    yield Scene("train/hf modem", -28.5, partial(recording, "HF modem"), 6)
    yield Scene("train/rooftop bursts", -12, partial(recording, "Rooftop bursts"), 6)
    yield Scene("train/ultrasound", -22.5, ultrasound)
    yield Scene("train/dense", -20, dense, 16)
    yield Scene(
        "train/short", -20, partial(trained, qam(16), 400, 70, (16, 64), 28, paths=echoes), 24
    )
    yield Scene("train/8 dB SNR", -6, partial(trained, QPSK, 2000, 200, (32, 16), 8))
    yield Scene("train/60 dB SNR", -40, partial(trained, QPSK, 1000, 200, (32, 16), 60))
    yield Scene(
        "train/64-qam", -27, partial(trained, qam(64), 5000, 400, (21, 0), 40, paths={0: 1, 1: 0.5})
    )
    yield Scene("train/real", -20, partial(trained, pam(4), 2000, 100, (16, 8), 26))
    periodic = np.tile(QPSK[[0, 3]], 32)
    make = partial(trained, QPSK, 400, periodic, (24, 20), 18, paths={0: 1, 1.3: 0.2j})
    yield Scene("train/periodic", -16, make, 16)
    yield Scene(
        "train/short, rl1",
        -20,
        partial(trained, qam(16), 500, 100, (16, 8), 28, algorithm="rl1"),
        16,
    )
    yield Scene("train/weak input, rl1", -18, partial(level, 1e-3))
    for feedback in 128, 129:  # auto has no least squares beyond 512 taps
        yield Scene(f"train/{384 + feedback} taps", -22, partial(ghosts, feedback), 6)
    yield Scene("train/midamble", -20, midamble)
    yield Scene("train/two antennas", -15, antennas)


def _carriers() -> Iterator[Scene]:
    for name in "auto", "rl1":
        make = partial(trained, qam(16), 2000, 150, (16, 8), 26, algorithm=name, offset=0.04)
        yield Scene(f"phase/far offset, {name}", -22, make)
        yield Scene(f"phase/bursts, {name}", -22, partial(bursts, 40, algorithm=name), 16)
    echoes = {0: 1, 1: 0.5j, 2.5: -0.35, 3.7: 0.3}
    make = partial(trained, qam(16), 300, 32, (10, 4), 28, paths=echoes, offset=4e-3)
    yield Scene("phase/short training", -18, make, 48)
    chirp = np.exp(-1j * np.pi * np.arange(64) ** 2 / 64)
    yield Scene(
        "phase/chirp training",
        -18,
        partial(trained, QPSK, 500, chirp, (24, 8), 24, offset=2e-3),
        16,
    )
    yield Scene(
        "phase/bursts, new channels", -22, partial(bursts, 60, algorithm="rl1", spread=0.4), 16
    )
    yield Scene("phase/stray tags", -22, partial(bursts, 40, algorithm="rl1", stray=True), 16)
    yield Scene("phase/false tags", -22, false_tags, 16)
    yield Scene("phase/short preambles", -20, short_preambles, 16)
    chirps = np.tile(np.exp(-1j * np.pi * np.arange(16) ** 2 / 16), 5)
    make = partial(trained, QPSK, 400, chirps, (24, 20), 18, paths={0: 1, 1.3: 0.2j})
    yield Scene("phase/repeated chirps", -16, make, 16)
    yield Scene("phase/dense, rl1", -20, dense_and_turning, 16)
    yield Scene(
        "phase/noise",
        -13,
        partial(trained, QPSK, 5000, 300, (16, 8), 16, phase_noise=0.05, offset=5e-3),
        16,
    )
    yield Scene(
        "phase/frames at threshold", -11, partial(frames, qam(16), 32, 256, 24, 14, offset=1e-3), 16
    )
    yield Scene("phase/late offset", -28, late_offset)


def _links() -> Iterator[Scene]:
    yield Scene("link/fading", -24, partial(trained, psk(8), 4000, 80, (24, 12), 28, doppler=3e-4))
    yield Scene("link/hf fading", -14, hf_fading)
    yield Scene("link/fading begins", -22, fading_begins)
    yield Scene("link/small change", -25, small_change)
    yield Scene(
        "link/long", -20, partial(trained, QPSK, 300_000, 256, (32, 16), 22, offset=1e-4), 6
    )
    steady = partial(
        trained, QPSK, 100_000, 500, (16, 0), 25, algorithm="rl1", sps=1, paths={0: 1, 3: 0.3}
    )
    yield Scene("link/long, linear, rl1", -22, steady, 6)
    for name in "auto", "rl1":
        yield Scene(f"link/impulses, {name}", -20, partial(impulses, algorithm=name))
    for ppm in 50, 400, 3000:
        yield Scene(f"link/symbol clock, {ppm} ppm", -20, partial(symbol_clock, ppm), 6)
    yield Scene("link/dc offset", -28, partial(front_end, 1, 0))
    yield Scene("link/iq skew", -28, partial(front_end, 0, 0.17))
    yield Scene("link/unipolar", -30, unipolar)


def _locks() -> Iterator[Scene]:
    for trouble in "pause", "fade", "jam", "idle":
        yield Scene(f"lock/{trouble}", -18, partial(troubled, trouble, QPSK, STRONG, 22), 16)
        make = partial(troubled, trouble, qam(16), {0: 1, 3.4: 0.4}, 28, algorithm="rl1")
        yield Scene(f"lock/{trouble}, 16-qam, rl1", -22, make, 16)
    yield Scene("lock/jammed training", -18, jammed_training)
    yield Scene("lock/idle, linear", -14, idle_linear, 16)
    yield Scene("lock/pause, dense", -25, pause_on_a_dense_channel, 16)
    yield Scene("lock/new channel", -19, partial(new_channel, {0: 1, 2: -0.4}, 1), 16)
    yield Scene("lock/new level", -18, partial(new_channel, STRONG, 0.2), 16)
    yield Scene("lock/higher level", -18, partial(new_channel, STRONG, 5), 16)
    yield Scene("lock/status near threshold", 2, claimed_snr)
    yield Scene("lock/status, weak input", 2, weak_input)


def _blind_starts() -> Iterator[Scene]:
    yield Scene("blind/qpsk", -17, partial(blind, QPSK, 20))
    yield Scene("blind/bpsk", -17, partial(blind, psk(2), 20, paths={0: 1, 1: 0.6j}))
    yield Scene("blind/offset", -22, partial(blind, qam(16), 28, offset=0.02))
    yield Scene("blind/8-psk, dfe", -22, partial(blind, psk(8), 26, feedback=8))
    yield Scene("blind/16-qam", -22, partial(blind, qam(16), 28))
    yield Scene("blind/16-qam, rls", -22, partial(blind, qam(16), 28, algorithm="rls"))
    yield Scene("blind/16-apsk", -22, partial(blind, APSK, 28))
    yield Scene("blind/far offset", -17, partial(blind, QPSK, 20, offset=0.05))
    ramp = np.r_[np.geomspace(1e-7, 1, 80), np.ones(17_920)]
    yield Scene("blind/ramp", -22, partial(blind, qam(16), 28, gains=ramp))
    yield Scene(
        "blind/level halves",
        -22,
        partial(blind, qam(16), 28, gains=np.repeat([1, 0.5], [600, 17_400])),
    )
    yield Scene("blind/noise first", -17, partial(noise_first, 0.1))
    yield Scene("blind/quiet first", -17, partial(noise_first, 1e-3))
    for name, gain in ("white", 1), ("white", 0.4), ("white", 0.01), ("fm", 1):
        yield Scene(f"blind/cma, {name}, gain {gain}", -20, partial(modulus, name, gain))


def scenes() -> list[Scene]:
    return [*_trainings(), *_carriers(), *_links(), *_locks(), *_blind_starts()]
