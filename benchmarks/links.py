"""Single-carrier links for the equalizers' tests and benchmarks: made up, and measured."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
from numpy.random import Generator

import sparselms
from waveforms import Array, convolve, fading, gaussian, power, root_raised_cosine


def psk(order: int, phase: float = 0) -> Array:
    return np.asarray(np.exp(1j * (2 * np.pi * np.arange(order) / order + phase)))


def pam(order: int) -> Array:
    levels = np.arange(1.0 - order, order, 2)
    return np.asarray(levels / np.sqrt(power(levels)))


def qam(order: int) -> Array:
    side = pam(round(order**0.5)) / np.sqrt(2)
    return np.asarray(side[:, None] + 1j * side).ravel()


def apsk(*rings: tuple[int, float]) -> Array:
    """Each ring has a count and a radius."""
    points = np.concatenate([radius * psk(count, np.pi / count) for count, radius in rings])
    return np.asarray(points / np.sqrt(power(points)))


QPSK = qam(4)
Paths = dict[float, complex]  # gains, by their delays in symbols
ECHOES: Paths = {0: 1, 1.3: 0.3j, 5.6: -0.25}


def rrc(sps: int) -> Array:
    """Of unit energy."""
    pulse = root_raised_cosine(sps, 0.35)
    return np.asarray(pulse / np.linalg.norm(pulse))


def receive(
    rng: Generator,
    sent: Array,
    snr_db: float,
    paths: Paths = ECHOES,
    sps: int = 2,
    offset: float = 0,
    phase_noise: float = 0,
    doppler: float = 0,
) -> Array:
    """Samples after the matched filter, from the first symbol's on. The stream was under way
    before that. `offset` and the paths' `doppler` are in cycles a symbol, and `phase_noise` is a
    symbol's step in radians. At one sample a symbol the delays are rounded."""
    lead, is_complex = 256, np.iscomplexobj(sent)
    pulse = rrc(sps) if sps > 1 else np.ones(1)
    shaped = scipy.signal.upfirdn(pulse, np.r_[rng.choice(sent, lead), sent, np.zeros(lead)], sps)
    time, slope = np.arange(len(shaped)) / sps, -2j * np.pi * np.fft.fftfreq(len(shaped), 1 / sps)
    x: Array = np.zeros(len(shaped), complex)
    spectrum = scipy.fft.fft(shaped)
    for delay, gain in paths.items():
        path = scipy.fft.ifft(spectrum * np.exp(slope * (delay if sps > 1 else round(delay))))
        if doppler and delay:
            rays = np.outer(doppler * np.cos(rng.uniform(0, np.pi, 8)), time) + rng.random((8, 1))
            path *= np.exp(2j * np.pi * rays).sum(axis=0) / np.sqrt(8)
        x += gain * path / np.linalg.norm(list(paths.values()))
    walk = np.cumsum(rng.normal(0, phase_noise / np.sqrt(sps), len(x)))
    x = (
        x * np.exp(1j * (2 * np.pi * (offset * time + rng.random()) + walk))
        if is_complex
        else x.real
    )
    x += 10 ** (-snr_db / 20) * gaussian(rng, len(x), is_complex)
    return convolve(x, pulse)[len(pulse) - 1 + lead * sps :][: (len(sent) + lead // 2) * sps]


def nearest(y: Array, points: Array) -> Array:
    return np.asarray(points[np.argmin(np.abs(y[..., None] - points), axis=-1)])


Score = tuple[float, int]


class Link(NamedTuple):
    """Bursts of the same symbols, each for a new equalizer."""

    bursts: Sequence[Array]
    sent: Array
    points: Array
    training: int
    forward: int
    feedback: int
    sps: int = 2
    starts: Sequence[int] = (0,)  # of the trainings, in symbols
    payload: Array | None = None  # by default all after the first training
    pilots: Array | None = None

    @property
    def delay(self) -> int:
        return self.forward // (2 * self.sps)

    def equalizer(self, algorithm: str = "auto", **settings: Any) -> sparselms.Equalizer:
        return sparselms.Equalizer(
            algorithm,
            self.forward,
            np.complex64 if np.iscomplexobj(self.points) else np.float32,
            sps=self.sps,
            feedback_taps=self.feedback,
            constellation=self.points,
            **{"training": self.sent[: self.training], "pilots": self.pilots} | settings,
        )

    def equalize(self, algorithm: str = "auto", **settings: Any) -> Array:
        """A row of soft symbols for each burst, in step with `sent`."""
        starts = self.sps * np.array(self.starts)
        rows = [self.equalizer(algorithm, **settings).process(x, starts)[0] for x in self.bursts]
        return np.array(rows)[:, self.delay :][:, : len(self.sent)]

    def score(self, soft: Array) -> Score:
        """The output's SNR in dB against what was sent, and the symbol errors."""
        scored = slice(self.training, None) if self.payload is None else self.payload
        y, sent = np.nan_to_num(soft[:, scored], nan=1e3, posinf=1e3, neginf=1e3), self.sent[scored]
        wrong = np.abs(nearest(y, self.points) - sent) > 1e-3
        return float(-10 * np.log10(power(y - sent))), int(wrong.sum())


def made_up(
    points: Array,
    count: int,
    training: int | Array,
    taps: tuple[int, int],
    snr_db: float,
    bursts: int = 1,
    seed: int = 0,
    sps: int = 2,
    **channel: Any,
) -> Link:
    """`training` is a length, or the symbols."""
    rng = np.random.default_rng(seed)
    known = rng.choice(points, training) if isinstance(training, int) else training
    sent = np.r_[known, rng.choice(points, count + taps[0])]
    samples = [receive(rng, sent, snr_db, sps=sps, **channel) for _ in range(bursts)]
    return Link(samples, sent[: -taps[0]], points, len(known), *taps, sps)


def hf_link(bursts: int, pilots: bool, doppler: float = 1.5e-4, snr_db: float = 22) -> Link:
    """A serial-tone modem: 8-PSK through two equal paths that fade, 1 ms apart at 2,400 Bd. A
    preamble of 288 symbols is followed by 150 frames, of 32 data symbols and 16 probes."""
    rng = np.random.default_rng(0)
    sent, frame = rng.choice(psk(8), 7500), np.r_[np.zeros(32), rng.choice(psk(8), 16)]
    pattern = np.r_[np.zeros(288), np.resize(frame, len(sent) - 288)]
    sent = np.where(pattern != 0, pattern, sent)
    paths = [receive(rng, sent, 200, {delay: 1}) for delay in (0, 2.4)]
    count, samples = len(paths[0]), []
    for _ in range(bursts):
        x = sum(fading(rng, count, doppler / 2) * path for path in paths) / np.sqrt(2)
        samples.append(x + 10 ** (-snr_db / 20) * gaussian(rng, count))
    payload = (pattern == 0) & (np.arange(len(sent)) >= 288)
    return Link(
        samples, sent, psk(8), 288, 24, 8, payload=payload, pilots=frame if pilots else None
    )


def replayed(
    pulse: Array, points: Array, training: int, taps: tuple[int, int], sps: int = 2, seed: int = 0
) -> Link:
    """3,000 made-up symbols through a measured pulse response, at 30 dB SNR."""
    rng = np.random.default_rng(seed)
    sent = rng.choice(points, training + 3000 + taps[0])
    x = scipy.signal.upfirdn(pulse, sent, sps)[np.argmax(np.abs(pulse)) :]
    noise = gaussian(rng, len(x), np.iscomplexobj(points))
    x = x / np.sqrt(power(x)) + 10**-1.5 * (
        np.convolve(noise, rrc(2), "same") if sps > 1 else noise
    )
    return Link([x], sent[: -taps[0]], points, training, *taps, sps)


def measured(folder: Path) -> Iterator[tuple[str, Link]]:
    hf = np.load(folder / "hf_modem.npz")
    frames = range(0, len(hf["symbols"]), 256)
    yield (
        "HF modem",
        Link([hf["samples"]], hf["symbols"], psk(8), 80, 32, 16, 2, frames, hf["payload"]),
    )
    roofs = np.load(folder / "rooftop_bursts.npz")
    for taps in (12, 4), (32, 16):
        yield "Rooftop bursts", Link(list(roofs["samples"]), roofs["symbols"], QPSK, 40, *taps)
    for training in 1000, 250:
        yield (
            "Ultrasound",
            replayed(np.load(folder / "ultrasound_pulse.npy"), QPSK, training, (48, 96)),
        )
    for number, response in enumerate(np.load(folder / "uwb_channels.npy"), 1):
        first = np.argmax(np.abs(response)) - 24  # the rest is the receiver's noise
        pulse = np.convolve(response[first:][:160], np.convolve(rrc(2), rrc(2)))
        yield f"UWB {number}", replayed(pulse, QPSK, 300, (32, 64))
    lines = np.load(folder / "g168_echo_paths.npz")
    for name in "D2", "D5":
        yield f"G.168 {name}", replayed(lines[name], pam(2), 300, (32, 64), 1)
