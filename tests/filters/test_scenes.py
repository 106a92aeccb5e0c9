"""Scenes of the scoreboard that fail without some mechanism. docs/ablation.md says which.

A limit, in dB, lies between the results with the mechanism and without it.
"""

import numpy as np
import pytest

from scoreboard import SCENES

# Most draws need the mechanism, so the median of three tells.
USUAL = {
    "still/keyed": -60,
    "still/psk4, 1025 taps": -72,
    "still/white, -20 dB SNR": -6,
    "change/phase and gain": -50,
    "change/burst after it": -30,
    "change/noise falls": -70,
    "change/saved taps, auto": -60,
    "change/late reference, lms": -15,
    "wanted/fm beside fm": -43,
    "wanted/short bursts": -35,
    "wanted/impulses, moving": -33,
    "wanted/radar target, ofdm": -59,
    "wanted/mains": -10,
    "stream/early station": -45,
    "carrier/through a jam": -9,
    "clock/20 ppm": -65,
    "clock/4096 taps": -40,
    "clock/steady, three tones": -75,
    "lag/with a carrier offset": -30,
    "overflow/tag off by one": -30,
    "link/small change": -25,
    "lock/fade": -15,
    "blind/bpsk": -12,
    "blind/offset": -20,
    "blind/cma, white, gain 0.01": -25,
}
# Only some draws do, and lose 20 dB or more without it, which shows in the mean of all.
RARE = {
    "carrier/chirps, 0, rls": -45,
    "wanted/radar target after a pulse": -50,
    "overflow/at a retune": -30,
    "phase/stray tags": -25,
    "phase/repeated chirps": -15,
    "lock/jam": -19,
    "lock/jammed training": -20,
}


def errors_db(name, draws):
    scene = SCENES[name]

    return [scene.score(scene.draw(seed)).error_db for seed in range(draws)]


@pytest.mark.parametrize("name", USUAL)
def test_the_usual_draw(name):
    assert np.median(errors_db(name, 3)) < USUAL[name]


@pytest.mark.parametrize("name", RARE)
def test_the_mean_of_all_draws(name):
    assert np.mean(errors_db(name, SCENES[name].draws)) < RARE[name]
