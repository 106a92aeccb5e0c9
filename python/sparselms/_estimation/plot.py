"""Draws an estimate: the channel's paths, the cancellation and the spectra."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

from .._base import plots
from .._sounding.paths import Sounding
from .._sounding.signals import db, spectrum
from .cancelling import Outcome

_COLOUR, _MARK = plots.COLOURS["auto"], plots.COLOURS["rl1"]
_DEPTH_DB, _MAP_DEPTH_DB = 60, 45
_CELLS = 400  # across the map, and fewer than its pixels
_UNITS = {"s": ("s", "ms", "\N{MICRO SIGN}s", "ns"), "Hz": ("MHz", "kHz", "Hz")}


def _axis(
    name: str, unit: str, plain: str, factor: float | None, largest: float
) -> tuple[float, str]:
    """The scale and label of an axis whose values, times ``factor``, are in ``unit``."""
    if factor is None:
        return 1, f"{name} ({plain})"
    scale, units = factor * (1e-6 if unit == "Hz" else 1), _UNITS[unit]
    while largest * scale < 1 and len(units) > 1:
        scale, units = 1e3 * scale, units[1:]
    return scale, f"{name} ({units[0]})"


def _span(shown: Any, margin: int) -> slice:
    """From the first to the last that is shown, with a margin."""
    first, last = np.flatnonzero(shown)[[0, -1]]
    margin += (last - first) // 10
    return slice(max(first - margin, 0), last + margin + 1)


def _starts(count: int, most: int) -> Any:
    """Of at most so many groups, spread evenly."""
    return np.arange(min(count, most)) * count // min(count, most)


def _draw_channel(sounding: Sounding, rate: float | None, profile: Any, plane: Any) -> None:
    delays, levels = sounding.profile()
    top, paths = levels.max(), sounding.paths
    columns = _span(levels > top - _MAP_DEPTH_DB, 16)
    delays, levels = delays[columns], levels[columns]
    along, label = _axis("delay", "s", "samples", rate and 1 / rate, np.abs(delays).max())
    places = [along * path["delay"] for path in paths]
    profile.plot(along * delays, np.maximum(levels, top - 2 * _DEPTH_DB), color=_COLOUR)
    profile.plot(places, [path["power_db"] for path in paths], "o", color=_MARK, fillstyle="none")
    count = f"{len(paths) or 'no distinct'} path{'s' * (len(paths) != 1)}"
    profile.set(
        title=f"Power-delay profile: {count}",
        xlabel=label,
        ylabel="gain (dB)",
        xlim=along * delays[[0, -1]],
        ylim=(top - _DEPTH_DB, top + 5),
    )

    # Each column is the delay with the most power of those that it stands for.
    groups = np.split(np.arange(len(delays)), _starts(len(delays), _CELLS)[1:])
    strongest = np.array([group[np.argmax(levels[group])] for group in groups])
    shifts, power = sounding.delay_doppler(columns.start + strongest)
    top = power.max()
    rows = _span(power.max(axis=1) > top - _MAP_DEPTH_DB + 10, len(shifts) // 32)
    shifts, power = shifts[rows], power[rows]
    power = np.maximum.reduceat(power, _starts(len(power), _CELLS // 2))
    up, side = _axis("Doppler shift", "Hz", "cycles a sample", rate, np.abs(shifts).max())
    extent = *(along * delays[[0, -1]]), *(up * shifts[[0, -1]])
    image = plane.imshow(
        power, origin="lower", aspect="auto", extent=extent, vmin=top - _MAP_DEPTH_DB, vmax=top
    )
    plane.figure.colorbar(image, ax=plane, label="gain (dB)")
    plane.plot(places, [up * path["doppler"] for path in paths], "o", color="w", fillstyle="none")
    plane.set(
        title="Delay-Doppler map", xlabel=label, ylabel=side, xlim=extent[:2], ylim=extent[2:]
    )
    plane.ticklabel_format(axis="y", scilimits=(-2, 4))
    plane.grid(False)


def draw(
    outcome: Outcome, sounding: Sounding | None, rate: float | None, title: str, path: Path
) -> None:
    figure, (profile, plane, curve, spectra) = plots.figure(2, 2, 12, 7, title)
    if sounding and sounding.delay_spread is not None:
        _draw_channel(sounding, rate, profile, plane)
    else:
        for empty in (profile, plane):
            empty.set_axis_off()
        profile.text(0.5, 0.5, "No delays could be measured", ha="center")

    curve.plot(*np.transpose(outcome.curve), color=_COLOUR)
    curve.set(
        title=f"Cancellation: {outcome.cancellation_db:.1f} dB, "
        f"{outcome.held_cancellation_db:.1f} dB held",
        xlabel="sample",
        ylabel="dB",
    )
    curve.locator_params(axis="x", nbins=5)

    frequency = scipy.fft.fftfreq(512)
    shown = np.argsort(frequency)[0 if np.iscomplexobj(outcome.taps) else 256 :]
    received, residual = (spectrum(z, len(frequency))[shown] for z in outcome.last)
    scale, label = _axis("frequency", "Hz", "cycles a sample", rate, 0.5)
    for name, power, own in (
        ("received", received, plots.COLOURS["lms"]),
        ("residual", residual, _COLOUR),
    ):
        level = np.maximum(db(power, received.max()), -160)
        spectra.plot(frequency[shown] * scale, level, label=name, color=own)
    spectra.set(title="Spectra at the end", xlabel=label, ylabel="dB")
    spectra.legend()
    plots.save(figure, path)
