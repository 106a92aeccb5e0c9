"""Draws an estimate's taps, cancellation and spectra."""

from pathlib import Path

import numpy as np
import scipy.fft

from .._base import plots
from .cancelling import Outcome
from .signals import db, spectrum


def draw(outcome: Outcome, first_lag: int, rate: float | None, title: str, path: Path) -> None:
    figure, (taps, curve, spectra) = plots.figure(1, 3, 13, 4, title)
    sizes, colour = np.abs(outcome.taps[0].astype(complex)), plots.COLOURS["auto"]
    levels = np.maximum(2 * db(sizes, sizes.max() or 1), -70)
    taps.vlines(first_lag + np.arange(len(sizes)), -70, levels, color=colour)
    taps.set(
        title="Taps", xlabel="delay (samples)", ylabel="dB against the strongest", ylim=(-70, 3)
    )

    curve.plot(*np.transpose(outcome.curve), color=colour)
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
    for label, power, own in (
        ("received", received, plots.COLOURS["lms"]),
        ("residual", residual, colour),
    ):
        level = np.maximum(db(power, received.max()), -160)
        spectra.plot(frequency[shown] * (rate or 1), level, label=label, color=own)
    spectra.set(title="Spectra at the end", xlabel="Hz" if rate else "cycles a sample", ylabel="dB")
    spectra.legend()
    plots.save(figure, path)
