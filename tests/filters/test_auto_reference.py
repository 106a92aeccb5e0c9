"""auto equals its NumPy reference, in scenes that between them reach each of its parts."""

from functools import cache

import numpy as np
import pytest

import auto_reference
import waveforms
from auto_reference import equalizer
from links import QPSK, made_up, pam
from signals import is_complex
from sparselms import Equalizer, Filter

COUNT = 1500
# The waveform, the taps, what happens to the echo, the settings, and events that must occur.
SCENES = {
    "still": ("white", 21, "nothing", {}, ["leader 0"]),
    "coloured": ("psk2", 40, "nothing", {}, ["leader 0"]),
    "turning": ("psk2", 12, "turn", {}, ["ramp"]),
    "limited": ("white", 12, "turn", {"max_doppler": 1e-4}, ["seed"]),
    "flipped": ("white", 24, "flip", {}, ["change", "leader 4"]),
    "interfered": ("ofdm", 16, "burst", {}, ["change"]),
    "swept": ("sweep", 6, "nothing", {}, ["leader 3"]),
}


@cache
def expected(scene, dtype):
    name, n, event, settings, _ = SCENES[scene]
    link, time = waveforms.link(name, n, 40, COUNT, 1, is_complex(dtype)), np.arange(COUNT)
    turn = np.exp(2j * np.pi * 3e-4 * time)
    d = {
        "nothing": link.d,
        "turn": link.d * (turn if is_complex(dtype) else 2 + turn.imag),
        "flip": np.where(time < 900, link.d, -link.d),
        "burst": link.d + 30 * link.noise[::-1] * (abs(time - 1000) < 100),
    }[event]
    return link.x, d, *auto_reference.run(n, link.x, d, **settings)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("scene", SCENES)
def test_double_precision_follows_the_reference(target, scene, dtype):
    _, n, _, settings, needed = SCENES[scene]
    x, d, y, taps, events = expected(scene, dtype)
    # The real sweep needs no RLS at this length, and a longer filter amplifies the rounding.
    assert all(events[name] for name in needed) or (scene, dtype) == ("swept", "float64"), events
    f = Filter("auto", n, dtype, **settings)
    got = f.process(x, d)[0]
    passed = got != 0  # by the guard
    assert passed.mean() > 0.95
    # The noise is at 1e-2. Conjugate gradients amplify the rounding.
    np.testing.assert_allclose(got[passed], y[passed], rtol=0, atol=1e-5)
    np.testing.assert_allclose(f.taps, taps, rtol=0, atol=1e-5)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize(("snr_db", "dense"), [(15, False), (50, True)])
def test_the_equalizer_follows_its_reference(target, dtype, snr_db, dense):
    paths = {0: 1, 0.6: -0.7, 1.7: 0.3} if dense else {0: 1, 3: 0.3}
    link = made_up(QPSK if is_complex(dtype) else pam(2), 0, 500, (24, 0), snr_db, paths=paths)
    x = link.bursts[0][: 2 * (500 + link.delay)]
    y, rls = equalizer.run(24, 2, link.delay, x, link.sent)
    assert rls.went_dense == dense
    still = {"phase_bandwidth": 0} if is_complex(dtype) else {}
    got = Equalizer("auto", 24, dtype, sps=2, training=link.sent, **still).process(x)[0]
    np.testing.assert_allclose(got[link.delay :], y, rtol=0, atol=1e-5)
