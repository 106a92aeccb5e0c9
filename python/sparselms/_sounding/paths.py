"""What an engineer reports of a channel: its paths, delay spread and delay-Doppler map."""

from functools import cached_property

import numpy as np
import scipy.fft
import scipy.signal
import scipy.special

from .._base.options import Array
from . import delays
from .moving import MovingFit
from .signals import db, frequency, smooth_spectrum

_SPECTRUM_LAGS = 1024  # at least, unless the stretch is short
_FEWEST_BINS = 36  # of the spectrum; a tone fills half as many
_FALSE_ALARM = 1e-9  # for each delay
_RESOLVED = 0.4  # cells: pulses that are closer are one path
# A channel is dense if so many steps from path to path are so few cells on average, and the paths
# leave this share of the power there unexplained; or if three times as many steps are so short.
_CROWD, _CROWDED, _BLURRED = 6, 2, 3e-3
_PROMINENT, _AROUND = 20, 10  # times the median of the profile on either side, within so many cells
_LEAST_TURN = 1e-3  # cycles in the whole stretch
_STEADY = 0.01  # the most of a steady path's power that is not in one spectral line


def _motion(gain: Array, weights: Array, step: int, noise: float, hop: int) -> tuple[float, float]:
    """The mean and the RMS spread of a gain's Doppler spectrum, by the pulse-pair method.

    The gain is sampled every ``step`` samples, and has this noise, which is white from hop to hop.
    """
    times, weights = np.arange(len(gain)), weights / weights.sum()
    power = float(np.sum(weights * np.abs(gain) ** 2))
    mean = frequency(weights * gain)
    line = abs(np.sum(weights * gain * np.exp(-2j * np.pi * mean * times))) ** 2
    if power - line < 2 * noise + _STEADY * power:
        return mean / step, 0
    lag = 1
    while True:
        pairs = weights[lag:] * weights[:-lag] + 1e-300
        level = gain * np.exp(-2j * np.pi * mean * times)
        rotation = float(np.angle(np.sum(pairs * level[lag:] * level[:-lag].conj())))
        mean += rotation / (2 * np.pi * lag)
        change = np.abs(level[lag:] * np.exp(-1j * rotation) - level[:-lag]) ** 2
        change, chance = np.average(change, weights=pairs), 2 * noise * min(lag * step / hop, 1)
        if change > 8 * chance or change > power / 2 or 4 * lag > len(gain):
            share = np.clip((change - chance) / max(power - noise, power / 2), 0, 4)
            return mean / step, float(np.arcsin(np.sqrt(share) / 2) / (np.pi * lag * step))
        lag *= 2


class Sounding:
    """Delays are later by ``delay`` than in the fit, Doppler shifts higher by ``carrier``, and
    amplitudes ``gain`` times as large."""

    def __init__(self, fit: MovingFit, delay: float, carrier: float, gain: float) -> None:
        self._channel, self._activity = fit.channel(), fit.activity
        lags, count = fit.lags, len(fit.residual)
        self._carrier, self._gain_db = carrier, 2 * float(db(gain, 1))
        sent, is_complex = fit.sent, np.iscomplexobj(fit.residual)
        size = max(len(lags) + 8, min(_SPECTRUM_LAGS, count // 4))
        spectrum, colour = (smooth_spectrum(z, size) for z in (sent - sent.mean(), fit.residual))
        band = self._band = delays.Band(spectrum, is_complex)
        #: whether x has the bandwidth to tell any delay, as a tone has not
        self.resolves = bool(np.sum(band.weights**2) < 1 / _FEWEST_BINS)

        middle = len(lags) // 2
        self._origin = delay + lags.start + middle
        self._responses = scipy.fft.fft(self._channel.shapes.T, len(spectrum), axis=0)
        self._responses *= np.exp(2j * np.pi * band.frequencies * middle)[:, None]
        # Of a path's gain, as measured in one sample.
        self._noise = fit.noise * np.sum(band.noise_weights * colour) / (colour.mean() or 1)
        self._noise /= np.var(sent) or 1
        halves = 2 - is_complex  # a real shape has half a degree of freedom
        most = halves * scipy.special.gammainccinv(len(fit.shapes) / halves, _FALSE_ALARM)
        self._chance = most * self._noise / max(np.count_nonzero(self._activity), 1)
        self._inside = np.abs(band.lags) <= middle + 2
        self._fit = delays.PulseFit(band, self._responses, self._chance, middle + 2)
        self._rest = np.sum(np.abs(self._fit.rest()) ** 2, axis=1)

    @property
    def moves(self) -> bool:
        return bool(self._channel.hop)

    @property
    def resolution(self) -> float:
        """In samples."""
        return self._band.cell

    @cached_property
    def _merged(self) -> tuple[Array, Array]:
        """Delays, rising, and amplitudes, with the pulses that the band cannot resolve as one."""
        own, band = self._fit.pulses, self._band
        order = np.argsort(own.delays)
        groups, places = [[i] for i in order], list(own.delays[order])
        while len(places) > 1 and (gaps := np.diff(places)).min() < _RESOLVED * band.cell:
            k = int(np.argmin(gaps))
            group = groups[k] + groups[k + 1]
            groups[k : k + 2] = [group]
            places[k : k + 2] = [np.average(own.delays[group], weights=own.powers[group])]
        amplitudes = np.zeros((len(groups), own.amplitudes.shape[1]), complex)
        for k, group in enumerate(groups):
            parts, at = own.amplitudes[group], own.delays[group]
            amplitudes[k] = band.overlaps(np.array(places[k : k + 1]), at) @ parts
            whole = abs(np.vdot(parts, band.overlaps(at, at) @ parts))
            amplitudes[k] *= np.sqrt(whole) / (np.linalg.norm(amplitudes[k]) or 1)
        powers = np.sum(np.abs(amplitudes) ** 2, axis=1)
        kept = powers >= delays.RANGE * powers.max(initial=0)
        return np.array(places)[kept], amplitudes[kept]

    @cached_property
    def dense(self) -> bool:
        """Whether the channel is more than a list of distinct paths."""
        places, cell = self._merged[0], self._band.cell

        def runs(count: int) -> Array:
            return np.flatnonzero(places[count:] - places[:-count] < _CROWDED * cell * count)

        def is_blurred(first: int) -> bool:
            own = (self._band.lags >= places[first]) & (self._band.lags <= places[first + _CROWD])
            return bool(self._rest[own].sum() > _BLURRED * self._fit.profile[own].sum())

        full = len(self._fit.pulses.delays) >= delays.MOST_PATHS - 4
        crowded = len(runs(3 * _CROWD)) > 0 or any(map(is_blurred, runs(_CROWD)))
        lumps = np.sum(~self._stand_out(self._rest)) > max(len(places) / 5, 2)
        return self.resolves and bool(full or crowded or lumps)

    def _stand_out(self, around: Array) -> Array:
        """Which of the merged pulses do, from this profile."""
        band, (places, amplitudes) = self._band, self._merged
        side = np.arange(1, int(_AROUND * band.cell * delays.OVERSAMPLING))
        centres = np.searchsorted(band.lags, places)[:, None]
        levels = [np.median(around.take(centres + s, mode="wrap"), axis=1) for s in (side, -side)]
        return np.asarray(np.sum(np.abs(amplitudes) ** 2, 1) > _PROMINENT * np.maximum(*levels))

    @cached_property
    def _gains(self) -> tuple[Array, Array, int]:
        """The shapes' gains at even steps, how far to trust each, and the step."""
        count = len(self._activity)
        step = max(min(self._channel.hop // 2 or count, count // 64), 1)
        weights = self._activity[: count // step * step].reshape(-1, step).mean(axis=1)
        times = (np.arange(len(weights)) + 0.5) * step
        return (
            self._channel.gains(self._channel.origin + times),
            np.minimum(weights, 1) ** 2 + 1e-30,
            step,
        )

    def doppler(self) -> tuple[float, float]:
        """The mean and the RMS spread of the whole channel's Doppler spectrum."""
        gains, weights, step = self._gains
        sizes = np.sum(np.abs(self._responses) ** 2 * self._band.weights[:, None], axis=0)
        pairs = weights[1:] * weights[:-1]
        rotation = pairs @ (gains[1:] * gains[:-1].conj()) @ sizes
        rotation /= pairs @ np.abs(gains[1:]) ** 2 @ sizes + 1e-300
        mean, spread = np.angle(rotation), np.sqrt(max(2 - 2 * abs(rotation), 0))
        return float(mean / (2 * np.pi * step) + self._carrier), float(spread / (2 * np.pi * step))

    @cached_property
    def paths(self) -> list[dict[str, float]]:
        """By rising delay."""
        found, (gains, weights, step), hop = [], self._gains, self._channel.hop
        clear = self._stand_out(self._fit.profile if self.dense else self._rest)
        for place, amplitude, distinct in zip(*self._merged, clear, strict=True):
            if not (distinct and self.resolves):
                continue
            shift = spread = 0.0
            if self.moves:
                shift, spread = _motion(gains @ amplitude, weights, step, self._noise / hop, hop)
                shift *= abs(shift) * len(self._activity) > _LEAST_TURN
            found.append(
                {
                    "delay": float(self._origin + place),
                    "power_db": float(db(np.sum(np.abs(amplitude) ** 2), 1)) + self._gain_db,
                    "doppler": float(shift + self._carrier),
                    "doppler_spread": float(spread),
                }
            )
        return found

    @cached_property
    def delay_spread(self) -> float | None:
        """RMS, in samples. That of a dense channel is the profile's, less one pulse's."""
        if not (self.resolves and len(self._merged[0])):
            return None

        def variance(places: Array, powers: Array, floor: float = 0) -> float:
            kept = powers * (powers >= floor * powers.max())
            mean = np.average(places, weights=kept + 1e-300)
            return float(np.average((places - mean) ** 2, weights=kept + 1e-300))

        places, amplitudes = self._merged
        if not self.dense:
            return float(np.sqrt(variance(places, np.sum(np.abs(amplitudes) ** 2, axis=1))))
        lags, profile = self._band.lags, self._fit.profile
        floor = min(max(self._chance / 10 / profile.max(), delays.RANGE / 10), 0.1)
        own = variance(lags, np.abs(self._band.pulse(lags)[:, 0]) ** 2, floor)
        return float(np.sqrt(max(variance(lags, profile, floor) - own, 0)))

    @cached_property
    def _shown(self) -> Array:
        """The shapes under a Gaussian window across the band, for low sidelobes."""
        band = self._band
        window = np.exp(
            -6 * ((band.frequencies - band.frequencies @ band.weights) * band.cell) ** 2
        )
        return np.asarray(
            band.profile(self._responses * window[:, None])[self._inside] / (window @ band.weights)
        )

    def profile(self) -> tuple[Array, Array]:
        """Delays, and the mean power there in dB, within the band. A path's peak is its gain."""
        places = self._origin + self._band.lags[self._inside]
        return places, db(np.sum(np.abs(self._shown) ** 2, axis=1), 1) + self._gain_db

    def delay_doppler(self, columns: Array) -> tuple[Array, Array]:
        """Doppler shifts, and a row of powers in dB for each, at these of the profile's delays."""
        gains, weights, step = self._gains
        window = scipy.signal.windows.blackmanharris(len(gains)) * np.sqrt(weights)
        size = max(len(gains), 1024)
        spectra = scipy.fft.fftshift(
            scipy.fft.fft(gains * (window / window.sum())[:, None], size, 0), 0
        )
        shifts = scipy.fft.fftshift(scipy.fft.fftfreq(size, step)) + self._carrier
        shapes = self._shown[columns]
        return shifts, db(np.abs(spectra @ shapes.T) ** 2, 1) + self._gain_db
