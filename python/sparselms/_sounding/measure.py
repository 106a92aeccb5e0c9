"""Decides whether a channel moves, and fits it if it does."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal

from .._base.options import Array
from . import ambiguity
from .channel import Channel
from .moving import MovingFit
from .signals import smooth_spectrum

_FIRST_LOOK, _LENGTHS = 1 << 15, 16  # samples in which shapes are found, or so many for each tap
_UNEXPLAINED = 0.1  # of the residual
_WHITENER_LAGS = 32
_COLOURED = 1.5  # times the noise that would be left, for a whitener to be worth it


class Measured(NamedTuple):
    fit: MovingFit
    left: float  # the share of its first residual
    doubts: list[str]


def _whitened(x: Array, d: Array, fit: MovingFit) -> tuple[Array, Array]:
    """Both without the residual's peaks, such as a wanted signal that gains would else predict."""
    sent, noise = (smooth_spectrum(z, _WHITENER_LAGS) + 1e-300 for z in (fit.sent, fit.residual))
    order = np.argsort(noise)
    usual = noise[order[np.searchsorted(np.cumsum(sent[order]), sent.sum() / 2)]]
    passed = np.minimum(usual / noise, 1)
    if np.sum(sent * noise) < _COLOURED * np.sum(sent * noise * passed):
        return x, d
    taps = np.roll(scipy.fft.ifft(np.sqrt(passed)), _WHITENER_LAGS - 1)[: 2 * _WHITENER_LAGS - 1]
    taps *= scipy.signal.windows.tukey(len(taps))
    taps = taps if np.iscomplexobj(d) else taps.real
    edged = np.pad(d, _WHITENER_LAGS - 1, constant_values=np.nan)
    return np.convolve(x, taps, "same"), np.convolve(edged, taps, "valid")


def measure(x: Array, d: Array, rows: range, start: Channel, allowed: range) -> Measured:
    """The channel at the allowed lags, beginning from these shapes. Still ones stay as they are
    unless something is seen to move."""
    fit = plain = MovingFit(x, d, rows, start)
    if len(rows) > 8 * _WHITENER_LAGS and (clear := _whitened(x, d, fit))[0] is not x:
        fit = MovingFit(*clear, rows, start)
        x, d = clear
    if not (start.hop or any(seen.doppler for seen in fit.sightings(allowed, len(allowed)))):
        return Measured(plain, 1, [])
    sweep_time, before = ambiguity.sweep_time(fit.sent), fit.noise
    if not start.hop:
        count = max(_FIRST_LOOK, _LENGTHS * len(start.lags))
        count = count if len(rows) > 2 * count else len(rows)
        still = MovingFit(x, d, rows[ambiguity.loudest(fit.activity, count) :][:count], start)
        look = still.grown(allowed, sweep_time)
        x, d = _whitened(x, d, look)
        before, fit = MovingFit(x, d, rows, start).noise, MovingFit(x, d, rows, look.channel())
    if fit.hop:
        fit.settle()
    fit = fit.grown(allowed, sweep_time)
    doubts = []
    if sweep_time and fit.hop:
        doubts.append(
            "the sent signal sweeps in frequency, so a moving path may be split, or show at "
            "another delay and Doppler shift"
        )
    if fit.unexplained > _UNEXPLAINED:
        doubts.append("some of the channel moves too fast to follow, so the paths may be wrong")
    return Measured(fit, fit.noise / before, doubts)
