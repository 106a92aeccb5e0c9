"""Scenes for the estimators and their guard. Each begins in mid-stream."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.signal
from numpy.random import Generator

import harm
import scenes as white
import waveforms
from waveforms import WAVEFORMS, Array, convolve, gaussian, link, power

from .trials import Bench, Claim, Echo, Errors, Scene, measured, need_speech


def paths(
    name: str,
    n: int,
    snr_db: float,
    count: int,
    rng: Generator,
    real: bool = False,
    doppler: float = 0,
    **fields: Any,
) -> Echo:
    own = link(name, n, snr_db, count, rng, not real, most_paths=6, doppler=doppler)
    return Echo(n, own.x, own.echo, own.noise, **fields)


def through(
    taps: Array, name: str, snr_db: float, count: int, rng: Generator, **fields: Any
) -> Echo:
    n, is_complex = len(taps), np.iscomplexobj(taps)
    x = WAVEFORMS[name](rng, count + n)
    x = x + 0j if is_complex else x.real
    echo = convolve(x, taps / np.linalg.norm(taps))[n:]
    noise = gaussian(rng, count, is_complex) * np.sqrt(power(echo)) * 10 ** (-snr_db / 20)
    return Echo(n, x[n:], echo, noise, **fields)


def room(rng: Generator, n: int, is_complex: bool = False) -> Array:
    """Dense taps that decay by 60 dB."""
    return np.asarray(gaussian(rng, n, is_complex) * np.geomspace(1, 1e-3, n))


def dense(name: str, n: int, snr_db: float, count: int, rng: Generator, **fields: Any) -> Echo:
    return through(gaussian(rng, n), name, snr_db, count, rng, **fields)


def uwb(rng: Generator) -> Echo:
    return through(rng.choice(np.load(measured("uwb_channels.npy"))), "white", 30, 20_000, rng)


def line(name: str, count: int, rng: Generator, **fields: Any) -> Echo:
    """A G.168 echo path behind a delay."""
    if name == "speech":
        need_speech()
    path = np.load(measured("g168_echo_paths.npz"))[f"D{rng.integers(2, 10)}"] * 1.0
    taps = np.roll(np.pad(path, (0, 512 - len(path))), rng.integers(512 - len(path)))
    return through(taps, name, 30, count, rng, **fields)


def random_walk(n: int, active: int, snr_db: float, rate: float, rng: Generator) -> Echo:
    draw = white.moving(n, active, snr_db, rate, True, rng)
    return Echo(n, draw.x, draw.echo, draw.d - draw.echo)


def behind_a_filter(rng: Generator) -> Echo:
    own = paths("ofdm", 128, 30, 30_000, rng, doppler=1e-4)
    return replace(own, echo=scipy.signal.lfilter(*scipy.signal.ellip(3, 0.3, 40, 0.7), own.echo))


def changed(own: Echo, echo: Array, first: int, wait: int) -> Echo:
    """The echo is another from `first` on, and is scored after `wait` samples more."""
    joined = np.r_[own.echo[:first], echo[first:]]
    return replace(own, echo=joined, event=first, scored=slice(first + wait, None))


def new_channel(
    name: str, n: int, snr_db: float, first: int, wait: int, rng: Generator, **fields: Any
) -> Echo:
    own = paths(name, n, snr_db, first + 3 * wait, rng, **fields)
    return changed(own, convolve(own.x, waveforms.paths(rng, n)[0]), first, wait)


def new_dense_channel(n: int, first: int, rng: Generator) -> Echo:
    own = dense("white", n, 50, first + 8 * n, rng)
    return changed(own, convolve(own.x, gaussian(rng, n) / n**0.5), first, 5 * n)


def new_path(name: str, n: int, gain: float, wait: int, rng: Generator) -> Echo:
    own = paths(name, n, 30, 40_000 + 2 * wait, rng)
    return changed(own, own.echo + gain * np.roll(own.x, rng.integers(n)), 40_000, wait)


def new_phase(rng: Generator) -> Echo:
    own = dense("psk2", 256, 40, 41_000, rng)
    return changed(own, 0.7j * own.echo, 40_000, 200)


def noise_falls(rng: Generator) -> Echo:
    own = paths("psk4", 128, 60, 70_000, rng, event=50_000, scored=slice(60_000, None))
    own.rest[:50_000] *= 300
    return own


def new_sign_in_noise(rng: Generator) -> Echo:
    own = dense("psk2", 128, -3, 43_000, rng)
    return changed(own, -own.echo, 40_000, 1500)


def noisy_after_a_mute(rng: Generator) -> Echo:
    own = paths("white", 64, 10, 50_000, rng, event=20_000, scored=slice(40_000, None))
    own.rest[:20_000] = np.r_[1e-3 * own.rest[:10_000], -own.echo[10_000:20_000]]
    return own


def sliding_path(rng: Generator) -> Echo:
    own = through(np.eye(1, 2100, 1000, complex)[0], "psk2", 30, 120_000, rng)
    return replace(own, echo=waveforms.drifted(own.echo, 100))


def beside(own: Echo, wanted: Array, level_db: float, part: slice) -> Echo:
    """With a wanted signal in this part, in which it is scored."""
    rest = own.rest.copy()
    rest[part] += np.resize(wanted, len(rest[part])) * np.sqrt(
        10 ** (level_db / 10) * power(own.echo) / power(wanted)
    )
    return replace(own, rest=rest, scored=part, event=None)


def station(
    name: str, n: int, level_db: float, first: int, count: int, rng: Generator, **fields: Any
) -> Echo:
    own = paths(name, n, 40, count, rng, **fields)
    return beside(own, waveforms.psk(3, rng, count - first), level_db, slice(first, None))


def loud_station(rng: Generator) -> Echo:
    """NLMS's own taps are at +15 dB beside it."""
    own = paths("white", 64, 30, 16_000, rng, algorithm="lms")
    return replace(
        beside(own, gaussian(rng, 6000), 20, slice(10_000, None)), scored=slice(11_500, None)
    )


def change_beneath_a_station(rng: Generator) -> Echo:
    own = station("psk2", 64, 0, 20_000, 260_000, rng)
    return changed(own, own.echo + 0.5 * np.roll(own.x, 20), 60_000, 100_000)


def like_signal(name: str, rng: Generator, **fields: Any) -> Echo:
    own = paths(name, 128, 60, 60_000, rng, **fields)
    return replace(beside(own, WAVEFORMS[name](rng, 60_000), -20, slice(None)), scored=None)


def bursts_of_interference(n: int, every: int, length: int, rng: Generator, **fields: Any) -> Echo:
    own = paths("psk2", n, 40, 12 * every, rng, **fields)
    on = (np.arange(12 * every) % every >= every - length) * waveforms.psk(4, rng, 12 * every)
    return replace(own, rest=own.rest + 3 * on)


def impulses(rng: Generator, **fields: Any) -> Echo:
    own = paths("psk2", 64, 40, 20_000, rng, **fields)
    return replace(own, rest=own.rest + 10 * gaussian(rng, 20_000) * (rng.random(20_000) < 0.005))


def burst_after_a_change(rng: Generator) -> Echo:
    own = dense("white", 200, 60, 43_100, rng)
    own = changed(own, convolve(own.x, gaussian(rng, 200) / 200**0.5), 40_000, 3010)
    own.rest[40_000:] *= 20
    own.rest[43_000:43_010] *= 15
    return own


def double_talk(rng: Generator, **fields: Any) -> Echo:
    own = line("speech", 48_000, rng, **fields)
    return beside(own, waveforms.speech(rng, 16_000), 0, slice(32_000, None))


def new_line(rng: Generator) -> Echo:
    own = line("speech", 40_000, rng)
    return changed(own, 0.7 * np.roll(own.echo, 3), 24_000, 4000)


def talkers_in_a_room(rng: Generator) -> Echo:
    """A tenth of the echo comes by paths that move."""
    need_speech()
    own = through(room(rng, 1500), "speech", 35, 48_000, rng)
    moving = convolve(own.x, room(rng, 1500)) * np.sin(np.arange(48_000) / 20_000)
    own.echo += 0.1 * moving * np.sqrt(power(own.echo) / power(moving))
    return beside(own, waveforms.speech(rng, 24_000), 0, slice(24_000, None))


def no_echo(x: str, wanted: str, n: int, count: int, rng: Generator, **fields: Any) -> Echo:
    """Whatever y holds distorts the wanted signal. An "echo" 60 dB down keeps the score finite."""
    if wanted == "speech":
        need_speech()
        sent, rest = 3e-5 * rng.normal(size=count), waveforms.speech(rng, count)
    else:
        sent, rest = WAVEFORMS[x](rng, count), WAVEFORMS[wanted](rng, count)
    floor, scored = np.full(count, 1e-3), slice(4000, None)
    return Echo(n, sent, floor, rest - floor, scored=scored, event=None, reference=1, **fields)


def pulses(rng: Generator) -> Echo:
    """Most of the guard's trials fall between them."""
    x = gaussian(rng, 30_000) * (np.arange(30_000) % 1000 < 20)
    echo = convolve(x, waveforms.paths(rng, 32)[0])
    return Echo(32, x, echo, 0.08 * gaussian(rng, 30_000), "rls")


def late_reference(rng: Generator, **fields: Any) -> Echo:
    x = np.r_[1e-4 * gaussian(rng, 7000), waveforms.psk(2, rng, 3000)]
    rest = gaussian(rng, 10_000) * np.repeat([1, 0.03], [7000, 3000])
    echo = convolve(x, waveforms.paths(rng, 128)[0])
    return Echo(128, x, echo, rest, scored=slice(7300, None), event=7000, reference=1, **fields)


def radar(rng: Generator, name: str = "fm", **fields: Any) -> Echo:
    """A target 40 dB down and 5e-4 cycles a sample off must stay out of y."""
    own = paths(name, 128, 50, 200_000, rng, **fields)
    target = 0.01 * np.roll(own.x, 60) * np.exp(1e-3j * np.pi * np.arange(200_000))
    return replace(own, rest=own.rest + target)


def radar_after_a_pulse(rng: Generator) -> Echo:
    own = radar(rng, settings={"max_doppler": 4e-5}, event=None, scored=slice(101_000, 110_000))
    own.rest[100_000:100_050] += gaussian(rng, 50)
    return own


def amplifier(name: str, rng: Generator) -> Echo:
    own = link(name, 32, 60, 12_000, rng, transmitter=waveforms.amplified)
    return Echo(32, own.x, own.echo, own.noise, settings={"order": 5, "image": True})


def amplifier_turned_up(rng: Generator) -> Echo:
    x = waveforms.ofdm(rng, 50_000) * np.repeat([0.01, 1], [40_000, 10_000])
    echo = convolve(waveforms.amplified(x), waveforms.paths(rng, 16)[0])
    settings, noise = {"order": 5, "image": True}, 1e-3 * gaussian(rng, 50_000)
    return Echo(16, x, echo, noise, "auto", settings, slice(44_000, None), 40_000, 1)


def references(rng: Generator) -> Echo:
    links = [link("ofdm", 48, 50, 10_000, rng) for _ in range(3)]
    x, echo = np.array([own.x for own in links]), np.sum([own.echo for own in links], axis=0)
    return Echo(48, x, echo, links[0].noise, settings={"inputs": 3})


def muted(rng: Generator, **fields: Any) -> Echo:
    own = through(room(rng, 1500), "white", 40, 100_000, rng, **fields)
    own.rest[35_000:50_000] = -own.echo[35_000:50_000]
    return replace(own, event=50_000, scored=slice(80_000, None))


def tones_between(rng: Generator, **fields: Any) -> Echo:
    """Scored just after wide-band input has come back."""
    cycles = np.repeat(rng.uniform(0.05, 0.25, 6), 30_000) * np.arange(180_000)
    x = np.r_[rng.normal(size=40_000), 2**0.5 * np.sin(2 * np.pi * cycles), rng.normal(size=400)]
    echo = convolve(x, waveforms.paths(rng, 256, False)[0])
    noise = 0.01 * rng.normal(size=len(x))
    return Echo(256, x, echo, noise, scored=slice(220_000, None), event=None, **fields)


def hum(rng: Generator) -> Echo:
    own, k = through(room(rng, 200), "white", 30, 100_000, rng), np.arange(1, 5)[:, None]
    lines = (
        np.sin(2 * np.pi * (k * rng.uniform(3e-3, 8e-3) * np.arange(100_000) + rng.random())) / k
    )
    return replace(beside(own, lines.sum(axis=0), 0, slice(None)), scored=None)


def _beats(rng: Generator, count: int, period: float) -> Array:
    """Like an ECG: a sharp spike and a slow wave, at intervals that vary a little."""
    times = np.cumsum(rng.normal(period, period / 30, int(count / period) + 2))[:, None]
    t = (np.arange(count) - times + period / 2) / period
    waves = (1 - (t / 0.02) ** 2) * np.exp(-((t / 0.03) ** 2)) + 0.2 * np.exp(
        -((t / 0.08 - 4) ** 2)
    )
    return np.asarray(waves.sum(axis=0))


def heartbeats(rng: Generator) -> Echo:
    mother, child = _beats(rng, 2500, 190), 0.25 * _beats(rng, 2500, 110)
    *leads, echo = (convolve(mother, rng.normal(size=3)) for _ in range(4))
    x, rest = leads + 0.01 * rng.normal(size=(3, 2500)), child * echo.std() / mother.std()
    return Echo(8, x, echo, rest, settings={"inputs": 3}, scored=slice(400, None), event=None)


def mains(rng: Generator) -> Echo:
    time, beats = np.arange(20_000), _beats(rng, 20_000, 800)
    echo = 0.3 * beats.std() * np.sin(2 * np.pi * (0.04995 * time + rng.random()))
    return Echo(32, np.sin(2 * np.pi * 0.05 * time), echo, beats, event=None)


def restored(rng: Generator, **fields: Any) -> Echo:
    """The right taps are given, and the link is already on."""
    own = link("white", 64, 60, 1000, rng)
    settings = {"taps": own.taps}
    return Echo(64, own.x, own.echo, own.noise, settings=settings, scored=slice(64, 600), **fields)


def noise_on_one_axis(rng: Generator) -> Echo:
    """Its power has a longer tail than circular noise's, and so shows jumps by chance."""
    own = paths("white", 64, 30, 800_000, rng)
    return replace(own, rest=2**0.5 * own.rest.real)


def offset_in_x(rng: Generator) -> Echo:
    own = paths("white", 32, 40, 20_000, rng, True, settings={"track_dc": True})
    return replace(own, x=own.x + 3, echo=own.echo + 1, reference=1)


def predicted_signal(rng: Generator) -> Claim:
    """NLMS lowers its error by predicting the wanted signal, which is no cancellation."""
    return Claim(like_signal("psk10", rng, algorithm="lms"), 20)


def predicted_signal_begins(rng: Generator) -> Claim:
    own = paths("psk10", 32, 60, int(rng.integers(43_000, 46_000)), rng, algorithm="lms")
    return Claim(beside(own, waveforms.psk(10, rng, 6000), -20, slice(40_000, None)), 20)


@dataclass
class Harm:
    """The most that e is above the loudest d so far, in any of a few random mishaps."""

    seeds: Array

    def run(self, bench: Bench) -> Errors:
        worst = []
        for scene in map(harm.draw, self.seeds):
            d = scene.d * scene.d.dtype.type(bench.gain)
            with bench.timing(len(d)):
                e = scene.filter().process(scene.x, d)[1]
            worst.append(harm.harm_db(d, e))
        return Errors(np.array([10 ** (max(worst) / 10)]))


def _still() -> Iterator[Scene]:
    for name in "white", "psk2", "psk8", "ofdm", "fsk", "fm", "square", "keyed":
        yield Scene(f"still/{name}", -60, partial(paths, name, 128, 60, 4096))
    yield Scene("still/psk2, 0 dB SNR", -15, partial(paths, "psk2", 128, 0, 10_000))
    yield Scene("still/psk4, -10 dB SNR", -12, partial(paths, "psk4", 32, -10, 30_000))
    yield Scene("still/white, -20 dB SNR", -5, partial(paths, "white", 32, -20, 60_000))
    yield Scene("still/psk4, real", -60, partial(paths, "psk4", 128, 60, 4096, real=True))
    yield Scene("still/psk2, short run", -30, partial(paths, "psk2", 512, 30, 1400))
    yield Scene("still/fm, 512 taps", -60, partial(paths, "fm", 512, 60, 8192))
    for n in 1024, 1025, 2048, 2049:  # auto changes its method after each power of two
        yield Scene(f"still/psk4, {n} taps", -60, partial(paths, "psk4", n, 60, 12 * n), 8)
    yield Scene("still/fm, 4096 taps", -60, partial(paths, "fm", 4096, 60, 65_536), 8)
    yield Scene("still/ofdm, 16384 taps", -30, partial(paths, "ofdm", 16_384, 30, 100_000), 8)
    yield Scene("still/pn within the taps", -60, partial(paths, "pn", 2048, 60, 20_000), 8)
    yield Scene("still/chirps", -60, partial(paths, "chirps", 128, 60, 13_000), 8)
    yield Scene("still/sweep", -57, partial(paths, "sweep", 100, 60, 20_000), 8)
    yield Scene(
        "still/sweep, 256 taps",
        -57,
        partial(paths, "sweep", 256, 60, 20_000, scored=slice(4096, None)),
        8,
    )
    yield Scene("still/bursts", -40, partial(paths, "bursts", 128, 40, 30_000, event=None))
    yield Scene("still/dense", -40, partial(dense, "psk2", 256, 40, 4096))
    yield Scene("still/dense, 4096 taps", -40, partial(dense, "white", 4096, 40, 40_000), 8)
    yield Scene("still/measured uwb", -30, uwb, 8)
    yield Scene("still/g168", -30, partial(line, "white", 20_000))
    yield Scene(
        "still/speech", -25, partial(line, "speech", 16_000, scored=slice(None), event=None)
    )
    yield Scene("still/amplifier", -60, partial(amplifier, "ofdm"), 8)
    yield Scene("still/three inputs", -50, references, 8)
    basis = {"basis": "dct"}
    yield Scene("still/dct basis", -40, partial(paths, "psk2", 64, 40, 4096, settings=basis))
    for name in "rls", "block_ls":
        yield Scene(f"still/fm, {name}", -60, partial(paths, "fm", 128, 60, 8192, algorithm=name))
    long = partial(paths, "psk4", 4096, 60, 65_536, algorithm="block_ls")
    yield Scene("still/4096 taps, block_ls", -60, long, 8)
    yield Scene("still/psk2, rl1", -30, partial(paths, "psk2", 128, 30, 20_000, algorithm="rl1"))
    yield Scene("still/sweep, lms", -30, partial(paths, "sweep", 64, 40, 20_000, algorithm="lms"))
    yield Scene("still/pulses, rls", -28, pulses)


def _moving() -> Iterator[Scene]:
    for name, n, doppler, snr_db, goal in (
        ("white", 128, 1e-4, 30, -33),
        ("psk2", 128, 1e-5, 40, -47),
        ("psk8", 128, 1e-4, 30, -30),
        ("ofdm", 128, 1e-3, 30, -23),
        ("fm", 128, 1e-5, 40, -35),
        ("psk2", 4096, 1e-5, 40, -40),
    ):
        make = partial(paths, name, n, snr_db, 24_000 + 8 * n, doppler=doppler)
        yield Scene(f"moving/{name}, {n} taps, {doppler:g}", goal, make, 8)
    yield Scene("moving/behind a filter", -38, behind_a_filter, 8)
    yield Scene("moving/sparse walk", -30, partial(random_walk, 256, 8, 30, 1e-5), 8)
    yield Scene("moving/dense walk", -20, partial(random_walk, 64, 64, 20, 1e-5), 8)
    yield Scene("moving/sliding path", -30, sliding_path, 8)
    limited = partial(paths, doppler=2e-5, settings={"max_doppler": 1e-4})
    yield Scene("moving/max_doppler", -20, partial(limited, "psk2", 64, 50, 40_000), 8)


def _changes() -> Iterator[Scene]:
    yield Scene("change/white", -30, partial(new_channel, "white", 512, 30, 5000, 250))
    yield Scene("change/psk4", -50, partial(new_channel, "psk4", 128, 50, 40_000, 500))
    yield Scene("change/psk2, 5 dB SNR", -10, partial(new_channel, "psk2", 64, 5, 40_000, 500))
    yield Scene("change/2100 taps", -40, partial(new_channel, "psk2", 2100, 40, 40_000, 4200), 8)
    moved = partial(new_channel, "psk2", 128, 30, 10_000, 1000, algorithm="lms")
    yield Scene("change/lms", -20, moved)
    yield Scene("change/dense", -50, partial(new_dense_channel, 256, 40_000))
    yield Scene("change/dense, 4096 taps", -50, partial(new_dense_channel, 4096, 70_000), 8)
    yield Scene("change/phase and gain", -40, new_phase)
    yield Scene("change/new path, fm", -30, partial(new_path, "fm", 2100, 0.8, 2100), 8)
    yield Scene("change/new path, psk2", -30, partial(new_path, "psk2", 4096, 0.3, 2048), 8)
    yield Scene("change/faint new path", -43, partial(new_path, "white", 2100, 0.01, 40_000), 8)
    yield Scene("change/noise falls", -60, noise_falls, 8)
    yield Scene("change/sign, -3 dB SNR", -5, new_sign_in_noise)
    yield Scene("change/noisy after a mute", -25, noisy_after_a_mute)
    yield Scene("change/weak new path", -33, partial(new_path, "psk2", 2100, 0.05, 4200), 8)
    yield Scene("change/speech", -25, new_line, 8)
    yield Scene("change/amplifier turned up", -60, amplifier_turned_up, 8)
    yield Scene("change/burst after it", -35, burst_after_a_change)
    for name in "auto", "lms":
        yield Scene(f"change/late reference, {name}", -20, partial(late_reference, algorithm=name))
        yield Scene(f"change/saved taps, {name}", -55, partial(restored, algorithm=name))


def _wanted_signals() -> Iterator[Scene]:
    for name in "psk2", "fm":
        yield Scene(f"wanted/{name} beside {name}", -37, partial(like_signal, name), 8)
    yield Scene("wanted/short bursts", -45, partial(bursts_of_interference, 128, 1500, 100))
    yield Scene("wanted/long bursts", -45, partial(bursts_of_interference, 128, 10_000, 5000), 8)
    make = partial(bursts_of_interference, 2100, 10_000, 5000, doppler=1e-6)
    yield Scene("wanted/bursts, 2100 moving taps", -30, make, 8)
    yield Scene("wanted/impulses", -45, impulses)
    yield Scene("wanted/impulses, moving", -35, partial(impulses, doppler=5e-5), 8)
    yield Scene("wanted/loud, lms", -25, loud_station)
    yield Scene("wanted/double talk", -40, double_talk)
    yield Scene("wanted/double talk, ipnlms", -10, partial(double_talk, algorithm="ipnlms"))
    yield Scene("wanted/talkers in a room", -20, talkers_in_a_room, 8)
    for name in "auto", "ipnlms":
        talk = partial(no_echo, "dither", "speech", 512, 40_000, algorithm=name)
        yield Scene(f"wanted/talker alone, {name}", -30, talk)
    limited = {"max_doppler": 4e-5}
    yield Scene("wanted/radar target", -50, partial(radar, settings=limited), 8)
    yield Scene("wanted/radar target, ofdm", -50, partial(radar, name="ofdm", settings=limited), 8)
    yield Scene("wanted/radar target, block_ls", -50, partial(radar, algorithm="block_ls"), 8)
    yield Scene("wanted/radar target after a pulse", -50, radar_after_a_pulse, 8)
    yield Scene("wanted/hum", -19, hum, 8)
    yield Scene("wanted/heartbeats", -15, heartbeats)
    yield Scene("wanted/mains", -11, mains, 8)
    yield Scene("wanted/status, lms", 3, predicted_signal)
    yield Scene("wanted/status as it begins, lms", 3, predicted_signal_begins, 16)
    yield Scene("wanted/harm", 3, lambda rng: Harm(rng.integers(1 << 30, size=8)), 8)


def _streams() -> Iterator[Scene]:
    yield Scene("stream/ofdm", -60, partial(paths, "ofdm", 256, 60, 2_000_000), 6)
    yield Scene("stream/noise on one axis", -50, noise_on_one_axis, 6)
    yield Scene("stream/station stays", -40, partial(station, "psk2", 64, 0, 30_000, 500_000), 8)
    yield Scene("stream/loud station", -40, partial(station, "ofdm", 512, 10, 30_000, 400_000), 8)
    yield Scene("stream/early station", -35, partial(station, "psk2", 128, 5, 4000, 60_000), 8)
    yield Scene("stream/change beneath a station", -25, change_beneath_a_station, 8)
    yield Scene("stream/no echo", -30, partial(no_echo, "fm", "fm", 1024, 30_000), 8)
    for name in "auto", "block_ls":
        yield Scene(f"stream/muted, {name}", -45, partial(muted, algorithm=name), 8)
        yield Scene(f"stream/tones between, {name}", -46, partial(tones_between, algorithm=name), 8)
    yield Scene("stream/offset in x", -45, offset_in_x, 8)


def scenes() -> list[Scene]:
    return [*_still(), *_moving(), *_changes(), *_wanted_signals(), *_streams()]
