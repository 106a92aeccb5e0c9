"""The channels and signals of the accuracy benchmark. Each scene draws from a seed."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import scipy.signal

from sparselms import Filter, channels
from waveforms import SPEECH, Array, convolve, gaussian, link, power, symbols


@dataclass
class Draw:
    x: Array
    d: Array
    echo: Array  # what a perfect filter would give; for a recording, d itself
    support: Array | None = None


@dataclass
class Scene:
    """Scored by |echo - y|^2 / |echo|^2 over the second half, or over all of it if ``whole``.

    With white input that is the mean misalignment.
    """

    family: str
    name: str
    num_taps: int
    draw: Callable[[np.random.Generator], Draw]
    whole: bool = False

    @property
    def white(self) -> bool:
        return self.family in ("moving", "dense", "abrupt", "profile", "uwb")

    def score(self, draw: Draw, y: Array) -> float:
        part = slice(0 if self.whole else len(y) // 2, None)
        return power((draw.echo - y)[part]) / power(draw.echo[part])


def noisy(
    rng: np.random.Generator, x: Array, echo: Array, snr_db: float, support: Array | None = None
) -> Draw:
    is_complex = np.iscomplexobj(echo)
    d = echo + gaussian(rng, len(x), is_complex) * np.sqrt(power(echo) * 10 ** (-snr_db / 10))
    dtype = np.complex64 if is_complex else np.float32
    return Draw(x.astype(dtype), d.astype(dtype), echo, support)


def moving(
    n: int, s: int, snr_db: float, q: float, is_complex: bool, rng: np.random.Generator
) -> Draw:
    """``s`` taps at fixed places, each an AR(1) process; unit energy in the mean."""
    count = 20_000
    x, places = symbols(rng, count, is_complex), rng.permutation(n)[:s]
    echo = np.zeros_like(x)
    for place in places:
        steps = gaussian(rng, count, is_complex) * np.sqrt(q / s)
        steps[0] /= np.sqrt(q)
        gain = scipy.signal.lfilter([1], [1, -np.sqrt(1 - q)], steps)
        echo[place:] += gain[place:] * x[: count - place]
    return noisy(rng, x, echo, snr_db, places)


def abrupt(
    n: int, s: int, snr_db: float, every: int, is_complex: bool, rng: np.random.Generator
) -> Draw:
    """A new support every so many samples, four times."""
    x = symbols(rng, 4 * every, is_complex)
    draws = [channels.random_taps(n, s, dtype=x.dtype, seed=rng) for _ in range(4)]
    parts = [convolve(x, h)[k * every : (k + 1) * every] for k, h in enumerate(draws)]
    return noisy(rng, x, np.concatenate(parts), snr_db)


def static(make: Callable[..., Array], snr_db: float, rng: np.random.Generator) -> Draw:
    taps = make(seed=rng)
    x = symbols(rng, 20_000, np.iscomplexobj(taps))
    return noisy(rng, x, convolve(x, taps), snr_db)


def g168(path: Array, talker: str, seconds: float, rng: np.random.Generator) -> Draw:
    """Speech through a line echo path behind a random delay, with noise 30 dB down."""
    x = np.fromfile(SPEECH / f"{talker}.raw", "<i2")[: int(8000 * seconds)] / 32768
    taps = np.r_[np.zeros(rng.integers(512 - len(path))), path]
    return noisy(rng, x, convolve(x, taps), 30)


def radio(
    name: str, n: int, snr_db: float, count: int, doppler: float, rng: np.random.Generator
) -> Draw:
    own = link(name, n, snr_db, count, rng, most_paths=6, doppler=doppler)
    return Draw(own.x.astype("c8"), own.d.astype("c8"), own.echo)


def samples_to_floor(
    algorithm: str, name: str, primed: bool, seeds: range, **settings: float
) -> int:
    """Until the error stays within 3 dB of the noise, for six paths in 512 taps at 30 dB SNR.

    It is read from the mean over the seeds. The stream begins in the middle of the signal, and
    if ``primed`` the filter has been frozen for a filter length of it.
    """
    errors, first = [], 512 * primed
    for seed in seeds:
        own = link(name, 512, 30, first + 2400, seed, most_paths=6)
        f = Filter(algorithm, 512, "complex64", frozen=True, **settings)
        f.process(own.x[:first], own.d[:first])
        f.set(frozen=False)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the taps stopped helping")
            y, _ = f.process(own.x[first:], own.d[first:])
        errors.append(np.abs(y - own.echo[first:]) ** 2 / power(own.noise))
    curve = np.mean(errors, axis=0).reshape(-1, 20).mean(axis=1)
    return 20 * (int(np.flatnonzero(curve > 1)[-1]) + 1)


def convergence_samples(is_complex: bool, seeds: range) -> dict[str, list[int]]:
    """Samples until 8 of 512 taps at 30 dB SNR are at -20 dB: at first, and after a change.

    It is read from the mean over the seeds. NLMS has its best step for each of the two.
    """
    draws = [abrupt(512, 8, 30, 4000, is_complex, np.random.default_rng(seed)) for seed in seeds]

    def times(algorithm: str, **settings: float) -> list[int]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the taps stopped helping")
            filters = [Filter(algorithm, 512, d.x.dtype, **settings) for d in draws]
            outputs = [f.process(d.x, d.d)[0] for f, d in zip(filters, draws, strict=True)]
        errors = [np.abs(d.echo - y) ** 2 for d, y in zip(draws, outputs, strict=True)]
        curves = np.mean(errors, axis=0)[:8000].reshape(2, -1, 20).mean(axis=2)
        return [20 * (int(np.flatnonzero(curve > 0.01)[-1]) + 1) for curve in curves]

    return {
        "auto": times("auto"),
        "nlms": np.min([times("lms", mu=mu) for mu in (0.8, 0.9, 1, 1.1, 1.2)], axis=0).tolist(),
    }


def data_folder() -> Path | None:
    folder = os.environ.get("SPARSELMS_DATA")
    return Path(folder) if folder else None


def synthetic(development: bool) -> Iterator[Scene]:
    sparse = [
        (64, 2, 10, 1e-5),
        (128, 4, 30, 1e-5),
        (256, 16, 20, 1e-6),
        (512, 8, 40, 1e-7),
        (1024, 8, 20, 1e-5),
        (1024, 32, 10, 1e-6),
        (1024, 32, 40, 1e-6),
    ]
    dense = [(64, 64, 20, 1e-5), (256, 256, 30, 1e-6)]
    changes = [(512, 8, 30, 5000), (64, 4, 10, 2000)]
    profiles = [("ETU", 30.72e6, 256, 30), ("Brazil-B", 8e6, 128, 15)]
    if development:
        sparse = [
            (64, 4, 20, 1e-5),
            (256, 8, 20, 1e-5),
            (256, 8, 30, 1e-6),
            (128, 2, 40, 1e-5),
            (512, 24, 10, 1e-5),
            (1024, 16, 35, 1e-6),
            (768, 3, 15, 1e-7),
        ]
        dense = [(32, 32, 10, 1e-5), (128, 128, 25, 1e-5)]
        changes = [(256, 6, 20, 4000), (1024, 16, 40, 6000)]
        profiles = [("EVA", 30.72e6, 128, 20), ("Vehicular-B", 10e6, 256, 35)]
    for is_complex, dtype in ((False, np.float32), (True, np.complex64)):
        kind = "complex" if is_complex else "real"
        for family, rows in (("moving", sparse), ("dense", dense)):
            for n, s, snr, q in rows:
                name = f"{s} of {n}, {snr} dB, q {q:g}, {kind}"
                yield Scene(family, name, n, partial(moving, n, s, snr, q, is_complex))
        n = dense[1][0]
        make = partial(channels.random_taps, n, n, dtype=dtype)
        yield Scene("dense", f"{n} of {n}, 20 dB, still, {kind}", n, partial(static, make, 20))
        for n, s, snr, every in changes:
            name = f"{s} of {n}, {snr} dB, every {every}, {kind}"
            yield Scene("abrupt", name, n, partial(abrupt, n, s, snr, every, is_complex))
        for profile, rate, n, snr in profiles:
            make = partial(channels.profile_taps, profile, rate, dtype=dtype)
            name = f"{profile} at {rate / 1e6:g} MS/s, {snr} dB, {kind}"
            yield Scene("profile", name, n, partial(static, make, snr))


def radios() -> Iterator[Scene]:
    """Six paths in 128 taps, from mid-stream. The still ones are scored after 16 filter lengths."""
    for snr in (30, 60):
        for name in ("psk2", "psk8", "ofdm", "fsk", "fm"):
            yield Scene(
                f"still {snr}", f"{name}, {snr} dB", 128, partial(radio, name, 128, snr, 4096, 0)
            )
    for name, doppler, snr in (
        ("psk2", 1e-5, 40),
        ("psk4", 1e-4, 30),
        ("ofdm", 1e-4, 30),
        ("ofdm", 1e-3, 30),
        ("fm", 1e-5, 40),
    ):
        title = f"{name}, Doppler {doppler:g}, {snr} dB"
        yield Scene("fading", title, 128, partial(radio, name, 128, snr, 20_000, doppler))
    for name in ("sweep", "chirps", "square", "keyed"):
        yield Scene("periodic", f"{name}, 45 dB", 128, partial(radio, name, 128, 45, 20_000, 0))


def measured(folder: Path, development: bool) -> Iterator[Scene]:
    for i, taps in enumerate(np.load(folder / "uwb_channels.npy")):
        if (i == 0) == development:
            yield Scene(
                "uwb", f"channel {i}, 30 dB", len(taps), partial(static, lambda seed, h=taps: h, 30)
            )
    paths = np.load(folder / "g168_echo_paths.npz")
    talkers = {"D2": "hts1a", "D5": "mmt1", "D8": "ve9qrp_10s"}
    if not development:
        talkers = {"D3": "hts2a", "D4": "kristoff", "D6": "vk5qi", "D7": "cq_ref", "D9": "big_dog"}
    for name, talker in talkers.items() if SPEECH.exists() else ():
        yield Scene(
            "g168",
            f"{name}, {talker}, first 2 s",
            512,
            partial(g168, paths[name], talker, 2),
            whole=True,
        )
    x, d = (
        np.loadtxt(folder / f"amplifier_{end}.csv", np.float32, delimiter=",", skiprows=1).view(
            np.complex64
        )[:, 0]
        for end in ("tx", "rx")
    )
    yield Scene("amplifier", "32 taps", 32, lambda rng: Draw(x, d, d))


def scenes(development: bool = False) -> list[Scene]:
    """``auto`` was designed on the development scenes, and is reported on the others.

    The amplifier pair is in both, and the radio scenes differ only in their seeds.
    """
    folder = data_folder()
    return [*radios(), *synthetic(development), *(measured(folder, development) if folder else ())]
