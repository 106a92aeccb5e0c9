"""A passive radar's picture. passive_radar.grc holds a copy."""

from typing import Any

import numpy as np
from gnuradio import gr

DELAYS, BATCHES, BATCH = 64, 256, 256


class RangeDoppler(gr.decim_block):
    """Correlates two streams with the reference, which comes first.

    Each picture has a row for each of 64 delays, and 256 Doppler shifts in each row, the most
    negative first. They span 1 / 256 of the sample rate. It is in dB against the reference.
    """

    def __init__(self) -> None:
        super().__init__("Range-Doppler", [np.complex64] * 3, [np.float32] * 2, BATCH // DELAYS)
        self.set_output_multiple(DELAYS * BATCHES)
        self.earlier = np.zeros(DELAYS - 1, np.complex64)

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        reference, *streams = (own[: BATCHES * BATCH] for own in inputs)
        joined = np.r_[self.earlier, reference].conj()
        self.earlier = reference[1 - DELAYS :].copy()
        delayed = np.lib.stride_tricks.sliding_window_view(joined, len(reference))[::-1]
        window = np.hanning(BATCHES)
        unit = window.sum() * BATCH * np.mean(abs(reference) ** 2) + 1e-30
        for stream, output in zip(streams, outputs, strict=True):
            sums = np.einsum(
                "dbk,bk->db",
                delayed.reshape(DELAYS, BATCHES, BATCH),
                stream.reshape(BATCHES, BATCH),
            )
            picture = np.fft.fftshift(np.fft.fft(window * sums), axes=1) / unit
            output[: picture.size] = 20 * np.log10(abs(picture).ravel() + 1e-9)
        return DELAYS * BATCHES
