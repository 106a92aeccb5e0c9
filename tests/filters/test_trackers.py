"""The DC and carrier trackers once they have settled, and take a tick at a time."""

import numpy as np
import pytest

import waveforms
from signals import db, power
from sparselms import Filter

TRACKING = {"track_dc": True, "track_carrier": True}


def scene(offset, wander=0, count=60_000):
    """x, the noiseless d, and the noise. The phase walks by `wander` radians a sample."""
    link = waveforms.link("white", 32, 30, count, 0)
    steps = 2 * np.pi * offset + wander * np.random.default_rng(1).normal(size=count)
    return link.x, link.echo * np.exp(1j * np.cumsum(steps)) + 0.3 - 0.2j, link.noise


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize("offset", [0, 1e-4, -1e-2])
def test_every_simd_target_holds_both(target, dtype, offset):
    x, right, noise = scene(offset, count=30_000)
    f = Filter("rl1", 32, dtype, step="fixed", mu=0.002, **TRACKING)
    y, e = f.process(x, right + noise)
    assert power((y - right)[20_000:]) < 0.1 * power(noise)  # the step adds 0.03, and the loop 0.01
    np.testing.assert_array_equal(e, (right + noise).astype(dtype) - y)
    assert f.status["carrier_offset"] == pytest.approx(offset, abs=1e-5)


def test_phase_noise_is_followed_within_a_tick():
    """A loop of gain g leaves wander^2 / (2 g). A correction once a tick would leave half as
    much again, and the 200 or so independent stretches scatter by a tenth."""
    x, right, noise = scene(1e-4, 3e-3)
    y, _ = Filter("lms", 32, step="fixed", mu=1e-3, **TRACKING).process(x, right + noise)
    assert power((y - right)[30_000:]) < 1.25 * 3e-3**2 / (2 * 0.007)


@pytest.mark.filterwarnings("ignore:the taps stopped helping")
@pytest.mark.parametrize("algorithm", ["rl1", "auto", "block_ls"])
def test_an_offset_that_begins_late_is_found(algorithm):
    x, right, noise = scene(np.repeat([0, 2e-3], [100_000, 30_000]), count=130_000)
    y, _ = Filter(algorithm, 32, **TRACKING).process(x, right + noise)
    assert db(power((y - right)[120_000:]) / power(noise)) < -3


@pytest.mark.filterwarnings("ignore::sparselms.FilterWarning")
@pytest.mark.parametrize("algorithm", ["rl1", "auto", "rls", "block_ls"])
def test_any_cutting_gives_the_same_bits_and_so_does_a_reset(algorithm):
    x, right, noise = scene(3e-4, 1e-3)
    d = right + noise
    x[20_000], d[25_003] = np.nan, np.inf
    x[30_000:31_000], d[30_000:31_000] = 0, noise[30_000:31_000]
    d[40_020:] *= 1j
    f = Filter(algorithm, 32, **TRACKING)
    whole, status = f.process(x, d), f.status
    f.reset()
    cuts = np.cumsum(np.resize([1, 7, 64, 100], 1390))
    pieces = [
        (f.process(*pair), f.taps, f.status)[0]
        for pair in zip(np.split(x, cuts), np.split(d, cuts), strict=True)
    ]
    np.testing.assert_array_equal(np.hstack(pieces), whole)
    assert f.status == status
