"""What radios and telephones send, and links with fractional delays, for tests and benchmarks.

A waveform takes a generator and a number of samples. It has unit power, starts at a random point
of its stream, and draws whatever its name leaves open, such as a tone's frequency.
"""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.signal
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[Any]
Waveform = Callable[[Generator, int], Array]

SPEECH = Path("/usr/share/codec2/raw")
TALKERS = ("hts1a", "hts2a", "kristoff", "mmt1", "ve9qrp_10s", "vk5qi", "big_dog", "cq_ref")
_INTERPOLATOR_REACH = 8  # taps on either side of a path


def power(z: Array) -> float:
    return float(np.mean(np.abs(z.astype(complex)) ** 2))


def gaussian(rng: Generator, size: Any, is_complex: bool = True) -> Array:
    z = rng.normal(size=size)
    return np.asarray((z + 1j * rng.normal(size=size)) / np.sqrt(2) if is_complex else z)


def symbols(rng: Generator, size: Any, is_complex: bool = True) -> Array:
    z = rng.choice([-1.0, 1.0], size)
    return np.asarray((z + 1j * rng.choice([-1.0, 1.0], size)) / np.sqrt(2) if is_complex else z)


def convolve(x: Array, taps: Array) -> Array:
    return np.asarray(scipy.signal.oaconvolve(x, taps)[: len(x)])


def drifted(z: Array, ppm: float | Array) -> Array:
    """As many samples of z, by a clock that is so much slower. z may fill 90% of the band.

    It is interpolated by 8, and then by a polynomial through the six nearest points.
    """
    pulse = np.pad(8 * scipy.signal.firwin(1025, 1 / 8, window=("kaiser", 10)), (0, 7))
    phases = [scipy.signal.oaconvolve(np.pad(z, (0, 65)), pulse[k::8]) for k in range(8)]
    steps = 1 + 1e-6 * np.broadcast_to(ppm, len(z))
    times = 512 + 8 * np.minimum(np.cumsum(steps) - steps[0], len(z) + 63)
    fine, whole, nodes = np.transpose(phases).ravel(), times.astype(int), range(-2, 4)
    offsets = {k: times - whole - k for k in nodes}
    weights = [math.prod(offsets[j] / (k - j) for j in nodes if j != k) for k in nodes]
    return np.asarray(sum(w * fine[whole + k] for k, w in zip(nodes, weights, strict=True)))


def rays(frequencies: Array, gains: Array, count: int) -> Array:
    """The sum of tones with these complex gains. Frequencies are in cycles a sample."""
    size = math.isqrt(count) + 1
    turns = 2j * np.pi * np.outer(np.arange(size), frequencies)
    return np.asarray((gains * np.exp(size * turns)) @ np.exp(turns).T).ravel()[:count]


def amplified(x: Array) -> Array:
    """Through a transmitter that compresses input of unit power, and has an image 30 dB down."""
    size = np.abs(x) ** 2
    if not np.iscomplexobj(x):
        return np.asarray(x * (1 - 0.03 * size + 5e-4 * size**2))
    return np.asarray(x * (1 + (0.015j - 0.05) * size + 1.5e-3 * size**2) + 0.03j * x.conj())


def _unit(z: Array) -> Array:
    return np.asarray(z / (np.sqrt(power(z)) or 1))


def _repeated(rng: Generator, count: int, period: Array) -> Array:
    return _unit(period[(rng.integers(len(period)) + np.arange(count)) % len(period)])


def _modulated(frequency: Array) -> Array:
    """A carrier with this frequency at each sample, in cycles a sample."""
    return np.asarray(np.exp(2j * np.pi * np.cumsum(frequency)))


def root_raised_cosine(sps: int, rolloff: float) -> Array:
    """Cut off after 16 symbols."""
    edge = np.clip((np.abs(np.fft.rfftfreq(256 * sps, 1 / sps)) - 0.5) / rolloff + 0.5, 0, 1)
    return np.roll(np.fft.irfft(np.cos(np.pi / 2 * edge)), 8 * sps)[: 16 * sps + 1]


def psk(sps: int, rng: Generator, count: int) -> Array:
    """QPSK with root-raised-cosine pulses."""
    pulse = root_raised_cosine(sps, rng.uniform(0.2, 0.5))
    stream = scipy.signal.upfirdn(pulse, symbols(rng, count // sps + 40), sps)
    return _unit(stream[len(pulse) + rng.integers(sps) :][:count])


def ofdm(rng: Generator, count: int) -> Array:
    """52 of 64 carriers with a prefix of a quarter, interpolated by 2."""
    spectra = np.zeros((count // 160 + 4, 64), complex)
    spectra[:, np.r_[1:27, -26:0]] = symbols(rng, (len(spectra), 52))
    stream = np.pad(np.fft.ifft(spectra), ((0, 0), (16, 0)), "wrap").ravel()
    return _unit(scipy.signal.resample_poly(stream, 2, 1)[rng.integers(160, 320) :][:count])


def fm(rng: Generator, count: int) -> Array:
    """Wideband FM by low-pass noise."""
    band = rng.uniform(0.005, 0.02)
    audio = convolve(rng.normal(size=count + 512), scipy.signal.firwin(513, band, fs=1))[512:]
    return _modulated(2 * band * _unit(audio))


def fsk(rng: Generator, count: int) -> Array:
    """Binary, with a continuous phase."""
    sps, index = rng.integers(4, 17), rng.choice([0.5, 1])
    bits = np.repeat(symbols(rng, count // sps + 2, False), sps)[rng.integers(sps) :][:count]
    return _modulated(bits * index / (2 * sps))


def sweep(rng: Generator, count: int) -> Array:
    """One logarithmic sweep over most of the positive frequencies."""
    return _modulated(np.geomspace(rng.uniform(5e-4, 5e-3), rng.uniform(0.3, 0.45), count))


def chirps(rng: Generator, count: int) -> Array:
    """A radar's linear ramp, over and over."""
    edge = rng.uniform(0.1, 0.4)
    return _repeated(rng, count, _modulated(np.linspace(-edge, edge, rng.integers(2500, 6000))))


def tones(number: int, rng: Generator, count: int) -> Array:
    cycles = np.outer(np.arange(count), 10 ** rng.uniform(-3.5, -0.5, number)) + rng.random(number)
    return _unit(np.exp(2j * np.pi * cycles).sum(axis=1))


def keyed(rng: Generator, count: int) -> Array:
    """A carrier at 0 Hz that is switched on and off."""
    dot = int(rng.integers(20, 2000))
    return _unit(np.repeat(np.arange(count // dot + 1) % 3 < rng.integers(1, 3), dot)[:count] + 0j)


def pn(bits: int, rng: Generator, count: int) -> Array:
    return _repeated(rng, count, 2 * scipy.signal.max_len_seq(bits)[0] - 1 + 0j)


def zadoff_chu(length: int, rng: Generator, count: int) -> Array:
    """``length`` is a prime."""
    k = np.arange(length)
    return _repeated(
        rng, count, np.exp(-1j * np.pi * rng.integers(1, length) * k * (k + 1) / length)
    )


def square(rng: Generator, count: int) -> Array:
    return _repeated(rng, count, np.repeat([1 + 0j, -1], rng.integers(16, 200)))


def bursts(rng: Generator, count: int) -> Array:
    """Shaped QPSK that is on half of the time, and not at first. Between is dither."""
    on = np.arange(count) // rng.integers(count // 8, count // 3) % 2
    dither = 10 ** -rng.uniform(1.5, 5) * gaussian(rng, count)
    return _unit(on * psk(int(rng.integers(2, 5)), rng, count) + dither)


def speech(rng: Generator, count: int) -> Array:
    """At 8 kHz, and real."""
    return _repeated(rng, count, np.fromfile(SPEECH / f"{rng.choice(TALKERS)}.raw", "<i2") / 1.0)


WAVEFORMS: dict[str, Waveform] = {
    "white": symbols,
    **{f"psk{sps}": partial(psk, sps) for sps in (2, 3, 4, 8, 10)},
    "ofdm": ofdm,
    "fm": fm,
    "fsk": fsk,
    "sweep": sweep,
    "chirps": chirps,
    "tone": partial(tones, 1),
    "tones": partial(tones, 3),
    "keyed": keyed,
    "pn": partial(pn, 9),
    "zadoff-chu": partial(zadoff_chu, 353),
    "square": square,
    "bursts": bursts,
    **({"speech": speech} if SPEECH.exists() else {}),
}


class Link(NamedTuple):
    x: Array
    echo: Array
    noise: Array
    taps: Array
    delays: Array  # of the paths, the strongest first

    @property
    def d(self) -> Array:
        return np.asarray(self.echo + self.noise)


def _taper(offsets: Array, reach: int) -> Array:
    """For a sinc that reaches so many taps either way."""
    return np.asarray(np.cos(np.pi / 2 * np.clip(offsets / (reach + 1), -1, 1)) ** 2)


def _path_rows(rng: Generator, num_taps: int, is_complex: bool, most: int) -> tuple[Array, Array]:
    reach = min(_INTERPOLATOR_REACH, num_taps // 4)
    delays = rng.uniform(reach, num_taps - 1 - reach, min(most, num_taps // 16 + 1))
    gains = symbols(rng, len(delays), is_complex) * 10 ** (-np.arange(len(delays)) / 4)
    offsets = np.arange(num_taps) - delays[:, None]
    rows = gains[:, None] * np.sinc(offsets) * _taper(offsets, reach)
    return rows / np.linalg.norm(rows.sum(axis=0)), delays


def paths(
    rng: Generator, num_taps: int, is_complex: bool = True, most: int = 5
) -> tuple[Array, Array]:
    """Taps of unit energy for a few paths, 5 dB apart at fractional delays; and the delays."""
    rows, delays = _path_rows(rng, num_taps, is_complex, most)
    return rows.sum(axis=0), delays


def fading(rng: Generator, count: int, doppler: float) -> Array:
    """A gain of unit power, from rays that come from all around."""
    shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, 12))
    return rays(shifts, np.exp(2j * np.pi * rng.random(12)) / np.sqrt(12), count)


def link(
    name: str,
    num_taps: int,
    snr_db: float,
    count: int,
    seed: Any,
    is_complex: bool = True,
    *,
    most_paths: int = 5,
    doppler: float = 0,
    transmitter: Callable[[Array], Array] = np.asarray,
) -> Link:
    """A waveform, or its real part, through random paths. The echo is there from the start.

    With a ``doppler`` in cycles a sample, each path of a complex link fades about its taps.
    """
    rng = np.random.default_rng(seed)
    x = WAVEFORMS[name](rng, num_taps + count)
    x = x.astype(complex) if is_complex else _unit(x.real)
    rows, delays = _path_rows(rng, num_taps, is_complex, most_paths)
    taps = rows.sum(axis=0)
    sent = transmitter(x)
    echoes = [convolve(sent, row) * fading(rng, len(x), doppler) for row in rows if doppler]
    echo = np.sum(echoes or [convolve(sent, taps)], axis=0)[num_taps:]
    noise = gaussian(rng, count, is_complex) * np.sqrt(power(echo) * 10 ** (-snr_db / 10))
    return Link(x[num_taps:], echo, noise, taps, delays)


def multipath(
    name: str, listed: Any, snr_db: float, count: int, seed: Any, analogue: bool = False
) -> Link:
    """A waveform through paths of a delay, dB, Doppler shift and largest Doppler spread each, and
    perhaps a radio's filter. The echo is there from the start, and ``taps`` has each path's dB as
    it came out."""
    rng, lead = np.random.default_rng(seed), int(max(path[0] for path in listed)) + 64
    x = WAVEFORMS[name](rng, lead + count).astype(complex)
    echo, levels = np.zeros(len(x), complex), []
    for delay, level, shift, spread in listed:
        gain = 10 ** (level / 20) * np.exp(2j * np.pi * (shift * np.arange(len(x)) + rng.random()))
        gain *= fading(rng, len(x), spread) if spread else 1
        offsets = np.arange(lead) - delay
        pulse = np.sinc(offsets) * _taper(offsets, 9)
        echo += gain * convolve(x, pulse)
        levels.append(10 * np.log10(power(gain[lead:])))
    if analogue:
        echo = scipy.signal.lfilter(*scipy.signal.cheby1(4, 0.5, 0.75), echo)
    noise = gaussian(rng, count) * np.sqrt(power(echo) * 10 ** (-snr_db / 10))
    delays = np.array([path[0] for path in listed])
    return Link(x[lead:], echo[lead:], noise, np.array(levels), delays)


def two_clocks(
    name: str,
    num_taps: int,
    snr_db: float,
    count: int,
    ppm: Any,
    is_complex: bool = True,
    seed: Any = 5,
) -> tuple[Array, Array, Array]:
    """x, with some to spare; and the echo and the noise on d's clock."""
    own = link(name, num_taps, snr_db, count + count // 1000 + 100, seed, is_complex)
    return own.x, drifted(own.echo, np.resize(ppm, len(own.x)))[:count], own.noise[:count]
