"""The library of waveforms is what it says: other tests would pass too easily on white noise."""

import numpy as np
import pytest
import scipy.signal

import waveforms
from signals import db, power


@pytest.mark.parametrize("name", waveforms.WAVEFORMS)
@pytest.mark.parametrize("is_complex", [False, True])
def test_links_have_their_snr_and_begin_in_mid_stream(name, is_complex):
    link = waveforms.link(name, 64, 20, 20_000, 0, is_complex)
    assert len(link.x) == len(link.d) == 20_000
    assert np.iscomplexobj(link.x) == np.iscomplexobj(link.d) == is_complex
    assert db(power(link.echo) / power(link.noise)) == pytest.approx(20, abs=0.2)
    from_silence = waveforms.convolve(link.x, link.taps)
    np.testing.assert_allclose(from_silence[64:], link.echo[64:], atol=1e-9)
    assert power((from_silence - link.echo)[:8]) > 1e-20


@pytest.mark.parametrize(
    ("name", "edge"), [("psk2", 0.38), ("psk10", 0.08), ("ofdm", 0.3), ("fm", 0.25)]
)
def test_shaped_signals_are_band_limited(name, edge):
    x = waveforms.WAVEFORMS[name](np.random.default_rng(0), 50_000)
    frequency, spectrum = scipy.signal.welch(x, nperseg=512, return_onesided=False)
    assert db(spectrum[np.abs(frequency) > edge].sum() / spectrum.sum()) < -35


def test_a_path_has_its_fractional_delay():
    taps, (delay,) = waveforms.paths(np.random.default_rng(0), 15)
    assert scipy.signal.group_delay((taps, 1), [0.3])[1][0] == pytest.approx(delay, abs=0.02)
