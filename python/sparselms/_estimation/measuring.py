"""Measures the paths, still or moving, around those of a least-squares fit."""

from dataclasses import dataclass, replace

import numpy as np

from .._sounding import moving
from .._sounding.ambiguity import loudest
from .._sounding.channel import Channel
from .._sounding.measure import measure
from .._sounding.paths import Sounding
from .._sounding.signals import rotated
from .fitting import Fit, covering, most_taps, within_reach
from .probes import Probe

_MEASURED = 1 << 18  # samples, or this many for each tap:
_LENGTHS = 16
_FADING = 0.8  # the most of a still fit's residual that moving taps leave, for them to matter
_CUT_OFF = 0.2  # of that residual: what the taps beyond each end of a window may add to it


@dataclass(frozen=True)
class Measurement:
    sounding: Sounding
    channel: Channel  # at the recordings' own lags, with the carrier offset taken out of d
    scales: tuple[float, float]  # its units of x and d
    fades: bool
    notes: list[str]


def measure_paths(fit: Fit, x: Probe, d: Probe) -> tuple[Measurement, Fit, int]:
    """Also returns the fit with a window and carrier that suit all paths, and the peak's lag."""
    sent, shift = rotated(fit.x, fit.carrier), d.start - x.start
    still = Channel(fit.first, fit.taps[None])
    count = min(len(fit.rows), max(_MEASURED, _LENGTHS * fit.length))
    start = fit.rows.start + loudest(moving.activity(sent, fit.rows, still.lags), count)
    rows, lag = range(start, start + count), fit.lag
    most = most_taps(fit.x, fit.d, lag, fit.repeats)
    found, left, notes = measure(sent, fit.d, rows, still, within_reach(fit, lag, most))
    sounding, channel = Sounding(found, shift, fit.carrier, d.scale / x.scale), found.channel()

    own = replace(channel.delayed(shift), shapes=rotated(channel.shapes, -fit.carrier))
    if fades := bool(channel.hop and left < _FADING):
        if np.iscomplexobj(fit.d) and fit.explained < 0.5:  # its carrier is one ray of many
            mean, spread = sounding.doppler()
            fit = replace(fit, carrier=mean if abs(mean) > spread else 0)
        delays, levels = sounding.profile()
        if abs((peak := delays[np.argmax(levels)] - shift) - lag) > sounding.resolution / 2:
            lag = round(peak)
        sums = np.cumsum(np.sum(np.abs(channel.shapes) ** 2, axis=0))
        spare = min(_CUT_OFF * found.noise / np.var(sent), sums[-1] / 100)
        low, high = map(int, channel.first + np.searchsorted(sums, [spare, sums[-1] - spare]))
        if low < fit.first or high >= fit.first + fit.length:
            fit = covering(fit, min(low, lag), max(high, lag), most, fit.length)
    return Measurement(sounding, own, (x.scale, d.scale), fades, notes), fit, lag
