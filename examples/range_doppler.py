"""A passive radar's picture. passive_radar.grc holds a copy."""

from typing import Any

import numpy as np
from gnuradio import gr

DELAYS, BATCHES, BATCH = 64, 256, 256
LIGHT = 299_792.458  # km/s


class RangeDoppler(gr.sync_block):
    """Correlates two streams with the reference before them, at each delay and Doppler shift.

    ``pictures`` has the latest of each, in dB against the reference, with a row for each delay.
    """

    def __init__(self, rate: float = 240e3) -> None:
        super().__init__("Range-Doppler", [np.complex64] * 3, None)
        self.set_output_multiple(BATCHES * BATCH)
        self.shifts = np.fft.fftshift(np.fft.fftfreq(BATCHES, BATCH / rate))
        self.kilometres = np.arange(DELAYS) * LIGHT / rate
        self.earlier = np.zeros(DELAYS - 1, np.complex64)
        self.pictures: Any = np.full((2, DELAYS, BATCHES), -200.0)
        self.meshes: list[Any] = []

    def work(self, inputs: list[Any], _: list[Any]) -> int:
        reference, *streams = (own[: BATCHES * BATCH] for own in inputs)
        joined = np.r_[self.earlier, reference].conj()
        self.earlier = reference[1 - DELAYS :].copy()
        delayed = np.lib.stride_tricks.sliding_window_view(joined, len(reference))[::-1]
        batches = (np.reshape(own, (-1, BATCHES, BATCH)) for own in (delayed, streams))
        window = np.hanning(BATCHES)
        spectra = np.fft.fftshift(np.fft.fft(window * np.einsum("dbk,sbk->sdb", *batches)), axes=2)
        unit = window.sum() * BATCH * np.mean(abs(reference) ** 2) + 1e-30
        self.pictures = 20 * np.log10(abs(spectra) / unit + 1e-10)
        return len(reference)

    def draw(self, figure: Any) -> None:
        """On a Matplotlib figure, which must be the same each time."""
        if not self.meshes:
            axes = figure.subplots(1, 2, sharey=True)
            for plot, moment in zip(axes, ("Before", "After"), strict=True):
                mesh = plot.pcolormesh(
                    self.shifts, self.kilometres, self.pictures[0], vmin=-95, vmax=-35
                )
                plot.set(title=f"{moment} cancelling", xlabel="Doppler shift (Hz)")
                self.meshes.append(mesh)
            axes[0].set_ylabel("extra path (km)")
            figure.colorbar(mesh, label="dB against the direct signal")
        for mesh, picture in zip(self.meshes, self.pictures, strict=True):
            mesh.set_array(picture.ravel())
        figure.canvas.draw_idle()
