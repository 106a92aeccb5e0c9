"""On a still channel, estimate's taps are as near to the echo as those of plain least squares."""

import numpy as np
import pytest
import scipy.signal

import sparselms
from marks import every_other
from signals import db, gaussian, power

COUNT, LENGTH = 60_000, 150
DELAYS = np.arange(LENGTH)
PROFILES = {
    "decaying": np.exp(-DELAYS / 30),
    "flat": np.ones(LENGTH),
    "a path and a faint tail": np.where(DELAYS == 3, 1, 0.02),
}


def excess_db(profile, snr_db, dtype, band=(1,), noise_band=(1,), period=COUNT + LENGTH):
    """The error against the noiseless echo, over that of least squares which is told the window.
    The recording starts in mid-stream."""
    rng = np.random.default_rng(0)
    taps = profile * gaussian(rng, LENGTH, dtype)
    x = scipy.signal.lfilter(band, 1, np.resize(gaussian(rng, period, dtype), COUNT + LENGTH))
    rows = np.lib.stride_tricks.sliding_window_view(x, LENGTH)[1:, ::-1].copy()
    echo = np.convolve(x, taps)[LENGTH : COUNT + LENGTH]
    noise = scipy.signal.lfilter(noise_band, 1, gaussian(rng, COUNT, dtype))
    d = echo + noise * np.sqrt(power(echo) / power(noise)) * 10 ** (-snr_db / 20)
    plain = rows @ np.linalg.solve(rows.conj().T @ rows, rows.conj().T @ d)

    result = sparselms.estimate(x[LENGTH:], d)
    found = np.convolve(x, np.array(result["taps"]) @ [1, 1j])
    found = np.roll(found, result["first_tap_delay"])[LENGTH : COUNT + LENGTH]
    inner = slice(1000, -1000)
    return db(power((found - echo)[inner]) / power((plain - echo)[inner]))


# Least squares' own error scatters by 0.5 dB with 150 real taps.
@every_other(("name", "link"), PROFILES, [(0, "float64"), (10, "complex128"), (30, "float64")])
def test_a_dense_channel(name, link):
    assert excess_db(PROFILES[name], *link) < 1.5


@pytest.mark.parametrize(("snr_db", "in_band"), [(0, True), (10, False)])
def test_on_band_limited_input(snr_db, in_band):
    band = scipy.signal.firwin(31, 0.5)
    assert (
        excess_db(PROFILES["decaying"], snr_db, "complex128", band, band if in_band else (1,)) < 1.5
    )


def test_on_a_sounding_signal_that_repeats():
    assert excess_db(PROFILES["a path and a faint tail"], 0, "complex128", period=4000) < 1.5


@pytest.mark.parametrize("snr_db", [0, 30])
def test_a_sparse_channel_is_still_far_ahead(snr_db):
    """Four unknowns in place of 150 are worth 16 dB."""
    assert excess_db(np.isin(DELAYS, [0, 7, 60, 149]), snr_db, "complex128") < -10
