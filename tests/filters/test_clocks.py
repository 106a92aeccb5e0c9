"""Two radios: sample clocks that drift, and carriers that differ or do not."""

import numpy as np
import pytest
import scipy.signal

import waveforms
from marks import SINGLE, every_algorithm, every_other
from signals import db, power, speech
from sparselms import Filter, FilterWarning
from waveforms import drifted, gaussian, link, two_clocks

pytestmark = pytest.mark.filterwarnings("ignore:the taps stopped helping")


def excess_db(e, noise):
    """Over the last quarter. Its 25,000 samples or more scatter by under 0.1 dB."""
    last = slice(3 * len(e) // 4, None)
    return db(power(e[last]) / power(noise[last]))


@every_other(
    ("algorithm", "ppm", "dtype"), ["auto", "rls", "block_ls"], [-500, -30, 3, 500], SINGLE
)
def test_least_squares_reaches_the_noise(algorithm, ppm, dtype):
    x, echo, noise = two_clocks("ofdm", 48, 50, 160_000, ppm, dtype == "complex64")
    f = Filter(algorithm, 48, dtype, track_clock=True)
    assert excess_db(f.process(x, echo + noise)[1], noise) < 1
    assert f.status["clock_ppm"] == pytest.approx(ppm, abs=0.1)


@every_algorithm
def test_any_algorithm_follows_both_clock_and_carrier(algorithm):
    x, echo, noise = two_clocks("psk2", 32, 30, 100_000, -400)
    d = echo * np.exp(2j * np.pi * 1e-3 * np.arange(len(echo))) + noise + 0.1
    f = Filter(algorithm, 32, track_clock=True, track_carrier=True, track_dc=True)
    assert excess_db(f.process(x[: len(d)], d)[1], noise) < 2  # NLMS itself adds 1.25 dB
    assert f.status["clock_ppm"] == pytest.approx(-400, abs=0.5)
    assert f.status["carrier_offset"] == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize("ppm", [-300, 300])
def test_resampling_is_good_for_70_db_in_70_percent_of_the_band(ppm):
    rng = np.random.default_rng(0)
    tones, gains = np.linspace(-0.35, 0.35, 61), gaussian(rng, 61)
    x = waveforms.rays(tones, gains, 100_100)
    d = waveforms.rays(tones * (1 + ppm / 1e6), gains * np.exp(-2j * np.pi * 20.3 * tones), 100_000)
    e = Filter("rls", 48, track_clock=True).process(x, d)[1]
    assert db(power(d) / power(e[75_000:])) > 70


@pytest.mark.parametrize(
    ("name", "num_taps", "snr_db"),
    [("fm", 64, 40), ("psk8", 64, 5), ("psk2", 4096, 30), ("bursts", 64, 30)],
)
def test_other_waveforms_and_lengths(name, num_taps, snr_db):
    x, echo, noise = two_clocks(name, num_taps, snr_db, 150_000, 250)
    f = Filter("auto", num_taps, track_clock=True)
    assert excess_db(f.process(x, echo + noise)[1], noise) < 1
    assert f.status["clock_ppm"] == pytest.approx(250, abs=2)


def test_it_follows_a_drift_that_wanders_and_jumps():
    ppm = np.r_[np.linspace(20, 21, 200_000), np.full(201_000, -80)]
    x, echo, noise = two_clocks("psk2", 64, 40, 400_000, ppm)
    e = Filter("auto", 64, track_clock=True).process(x, echo + noise)[1]
    assert excess_db(e[:200_000], noise[:200_000]) < 1 and excess_db(e, noise) < 1


@pytest.mark.parametrize("ppm", [-125, 400])
def test_speech_in_a_room_with_a_second_talker(ppm):
    speech()
    rng, count = np.random.default_rng(1), 160_000
    far, near = (waveforms.speech(rng, count + 100) for _ in range(2))
    x = waveforms.convolve(far, scipy.signal.firwin(101, 0.85))
    room = np.r_[np.zeros(60), 5, rng.normal(size=400) * np.exp(-np.arange(400) / 70)]
    echo = drifted(waveforms.convolve(x, room / np.linalg.norm(room)), ppm)[:count]
    d = echo + 0.01 * rng.normal(size=count) + near[:count] * (np.arange(count) // 16_000 % 4 == 2)
    f = Filter("auto", 512, "float32", track_clock=True)
    left = echo - f.process(x, d)[0]
    assert (
        db(power(echo) / power(left[120_000:])) > 37
    )  # the noise is at 40; untracked leaves under 15
    assert f.status["clock_ppm"] == pytest.approx(ppm, abs=0.5)


def test_any_cutting_gives_the_same_bits_and_so_does_a_reset():
    x, echo, noise = two_clocks("psk2", 32, 40, 30_000, -200)
    d = (echo + noise) * np.exp(1e-3j * np.arange(len(echo)))
    x[20_000] = d[25_000] = np.nan
    f = Filter("auto", 32, track_clock=True, track_carrier=True, order=3)
    with pytest.warns(FilterWarning, match="NaN"):
        whole = f.process(x[: len(d)], d)[1]
        assert f.status["bad_samples"] == 2 and db(power(whole[20_100:24_000])) < -38
        f.reset()
        cuts = np.cumsum(np.resize([1, 7, 64, 300], 320))
        pieces = [
            f.process(*pair)[1]
            for pair in zip(np.split(x[: len(d)], cuts), np.split(d, cuts), strict=True)
        ]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_a_slow_d_needs_x_ahead_and_says_so():
    x, echo, noise = two_clocks("psk2", 32, 40, 100_000, 300)
    d = echo + noise
    with pytest.warns(FilterWarning, match=r"x ran out.*at least 4\d samples ahead"):
        short = Filter("auto", 32, track_clock=True).process(x[: len(d)], d)[1]
    f = Filter("auto", 32, track_clock=True)
    f.process(x[:60], d[:0])
    e = np.concatenate(
        [f.process(x[60 + k :][:1000], d[k:][:1000])[1] for k in range(0, len(d), 1000)]
    )
    assert excess_db(e, noise) < 0.5
    np.testing.assert_array_equal(e[:-100], short[:-100])


def test_a_delay_lends_it_that_x():
    x, echo, noise = two_clocks("psk2", 32, 40, 100_100, 300)
    e = Filter("auto", 32, track_clock=True, delay=100).process(
        x[100:100_100], (echo + noise)[:100_000]
    )[1]
    assert excess_db(e, noise[:100_000]) < 0.5


def test_the_drift_is_saved_with_the_taps(tmp_path):
    x, echo, noise = two_clocks("psk2", 32, 40, 20_000, -100)
    f = Filter("auto", 32, track_clock=True)
    f.process(x, echo + noise)
    f.save(tmp_path / "taps.json")
    assert Filter.load(tmp_path / "taps.json").status["clock_ppm"] == pytest.approx(-100, abs=0.5)


@every_other(
    ("algorithm", "name", "snr_db"),
    ["auto", "rl1", "rls", "block_ls"],
    ["white", "psk4", "ofdm", "fm", "chirps", "sweep", "tone", "bursts"],
    [0, 50],
)
def test_with_nothing_to_track_the_trackers_cost_nothing(algorithm, name, snr_db):
    own = link(name, 64, snr_db, 40_000, 2)
    tracking = Filter(algorithm, 64, track_carrier=True, track_clock=True)
    tracked, plain = (
        excess_db(own.d - f.process(own.x, own.d)[0], own.noise)
        for f in (tracking, Filter(algorithm, 64))
    )
    assert tracked < plain + 0.2
    assert tracking.status["clock_ppm"] == 0


@every_other(
    ("algorithm", "name", "offset"),
    ["auto", "rls", "block_ls"],
    ["psk4", "fm", "tone", "bursts"],
    [1e-6, -3e-3],
)
def test_a_carrier_offset_costs_nothing_on_coloured_input(algorithm, name, offset):
    own = link(name, 64, 40, 100_000, 3)
    d = own.echo * np.exp(2j * np.pi * offset * np.arange(len(own.x))) + own.noise
    tracked = Filter(algorithm, 64, track_carrier=True).process(own.x, d)[1]
    still = Filter(algorithm, 64).process(own.x, own.d)[1]
    # After a pause it takes some samples to find the phase again.
    steady = np.convolve(abs(own.x) > 0.3, np.ones(200))[:-199].clip(0, 100) % 100 == 0
    assert steady.mean() > 0.97 and excess_db(tracked[steady], still[steady]) < 0.3


@pytest.mark.parametrize("algorithm", ["rls", "block_ls"])
def test_phase_noise_with_no_offset_is_followed(algorithm):
    own = link("psk2", 64, 40, 40_000, 3)
    d = (
        own.echo * np.exp(2e-3j * np.cumsum(np.random.default_rng(0).normal(size=40_000)))
        + own.noise
    )
    # The loop leaves 4e-6 / (2 * 0.007) of the echo, which is 5.9 dB with the noise. Its 70 or
    # so independent stretches scatter by 0.4 dB.
    assert (
        excess_db(Filter(algorithm, 64, track_carrier=True).process(own.x, d)[1], own.noise) < 7.2
    )


@pytest.mark.parametrize("algorithm", ["auto", "rls"])
@pytest.mark.parametrize("gaps", ["frozen", "silent"])
@pytest.mark.parametrize("offset", [3e-5, 1e-3])
def test_short_bursts_that_each_have_their_own_phase(algorithm, gaps, offset):
    rng, f = np.random.default_rng(4), Filter(algorithm, 32, track_carrier=True)
    taps, time, left = waveforms.paths(rng, 32)[0], np.arange(2070), []
    for _ in range(40):
        x = waveforms.psk(2, rng, len(time)) * (abs(time - 1930) <= 100 if gaps == "silent" else 1)
        echo = waveforms.convolve(x, taps) * np.exp(2j * np.pi * (offset * time + rng.random()))
        d = echo + 0.01 * gaussian(rng, len(time))
        for part, frozen in ((slice(1830), gaps == "frozen"), (slice(1830, None), False)):
            f.set(frozen=frozen)
            e = f.process(x[part], d[part])[1]
        left.append(power(e[100:200]))
    assert db(np.median(left[20:])) < -37  # the noise is at -40


@every_other(("algorithm", "name"), ["auto", "rls", "block_ls"], ["psk4", "psk10", "fm"])
def test_an_unrelated_start_leaves_no_false_offset(algorithm, name):
    for seed in range(4):
        own = link(name, 32, 30, 30_000, seed)
        d = np.r_[own.d[15_000:25_000], own.d[10_000:]]
        tracked, plain = (
            Filter(algorithm, 32, track_carrier=on).process(own.x, d)[1] for on in (True, False)
        )
        assert excess_db(tracked, plain) < 1
