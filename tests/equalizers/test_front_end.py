"""track_dc and image make up for a receiver's own faults."""

import numpy as np
import pytest

from links import QPSK, made_up, pam, qam
from marks import every_equalizer
from sparselms import Equalizer


def loss_db(link, x, algorithm="auto", **settings):
    faulty = link._replace(bursts=[x]).equalize(algorithm, **settings)
    return link.score(link.equalize(algorithm))[0] - link.score(faulty)[0]


@every_equalizer
@pytest.mark.parametrize(
    ("points", "offset"), [(pam(4), 0), (qam(16), 0), (qam(16), 5e-3)], ids=["real", "0", "turning"]
)
@pytest.mark.parametrize("dc", [0.3, 300])
def test_an_offset_of_any_size_costs_under_half_a_db(algorithm, points, offset, dc):
    link = made_up(points, 6000, 300, (16, 8), 30, offset=offset)
    assert loss_db(link, link.bursts[0] + dc, algorithm, track_dc=True) < 0.5


def test_the_symbols_do_not_wander_with_the_mean():
    """A high-pass filter alone would leave -30 dB."""
    link = made_up(qam(64), 20_000, 400, (24, 12), 45)
    link = link._replace(payload=np.arange(20_400) > 4000)
    assert loss_db(link, link.bursts[0] + 2j, track_dc=True) < 0.5


@pytest.mark.parametrize("change", ["ramp", "step"])
def test_an_offset_that_moves(change):
    link = made_up(QPSK, 20_000, 300, (16, 8), 28)
    link, time = link._replace(payload=np.arange(20_300) > 12_000), np.arange(len(link.bursts[0]))
    dc = 5e-5 * time if change == "ramp" else 1j * (time > 18_000)
    assert loss_db(link, link.bursts[0] + dc, track_dc=True) < 0.5


def test_unsigned_counts_are_reported():
    link = made_up(pam(4), 4000, 300, (16, 8), 30)
    equalizer = link.equalizer(track_dc=True)
    equalizer.process(np.round(128 + 30 * link.bursts[0][:8000]))
    assert equalizer.status["dc_real"] == pytest.approx(128, abs=3)  # 3 deviations of its mean
    assert "dc_real" not in link.equalizer().status


def skewed(x):
    """By 10 degrees and 1 dB, and Q lags by a little, as behind unequal filters."""
    q = 0.89 * (x * np.exp(0.175j)).imag
    return x.real + 1j * (0.9 * q + 0.1 * np.roll(q, 1))


@every_equalizer
@pytest.mark.parametrize("offset", [0, 0.01])
def test_a_skew_costs_under_1_db(algorithm, offset):
    link = made_up(qam(16), 6000, 400, (16, 8), 30, offset=offset)
    x = skewed(link.bursts[0])
    assert loss_db(link, x, algorithm, image=True) < 1 and loss_db(link, x, algorithm) > 8


def test_a_blind_start_with_a_skew():
    x = skewed(made_up(QPSK, 8000, 1, (16, 0), 30, paths={0: 1, 1: 0.2}, offset=1e-3).bursts[0])
    equalizer = Equalizer("auto", 16, sps=2, image=True)
    equalizer.process(x[:16_000])
    assert equalizer.status["locked"] and equalizer.status["snr_db"] > 27


def test_the_image_has_its_own_row_of_taps_which_loads_again(tmp_path):
    link = made_up(QPSK, 2000, 200, (5, 0), 40, sps=1, paths={0: 1})
    equalizer = link.equalizer(image=True)
    equalizer.process(link.bursts[0][:2000] + 0.2 * link.bursts[0][:2000].conj())
    assert equalizer.taps[1, 2] / equalizer.taps[0, 2] == pytest.approx(-0.2, abs=0.005)
    equalizer.save(tmp_path / "taps.json")
    np.testing.assert_allclose(
        Equalizer.load(tmp_path / "taps.json").taps, equalizer.taps, atol=1e-6
    )
