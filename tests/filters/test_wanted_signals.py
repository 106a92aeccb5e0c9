"""Estimators keep their channel beside a wanted signal, a mute, tones and offsets."""

import numpy as np
import pytest
import scipy.signal

import waveforms
from marks import every_algorithm
from signals import db, misalignment, power
from sparselms import Filter, FilterWarning
from waveforms import convolve, gaussian

ROWS = [{}, {"inputs": 2}, {"order": 3}]


def link_with_rows(rows, n, count, rng):
    """x for these settings, one row of it, and an echo of unit power."""
    first, second = (waveforms.psk(2, rng, count) for _ in range(2))
    other = second if "inputs" in rows else 0.1 * first * np.abs(first) ** 2 * ("order" in rows)
    echo = sum(convolve(z, waveforms.paths(rng, n)[0]) for z in (first, other))
    return (
        np.array([first, second]) if "inputs" in rows else first,
        first,
        echo / power(echo) ** 0.5,
    )


@pytest.mark.filterwarnings("ignore:the taps stopped helping")
@pytest.mark.parametrize("rows", ROWS, ids=str)
@pytest.mark.parametrize(("n", "level"), [(48, 1), (300, 3)])
def test_a_station_that_stays_costs_nothing_and_a_change_beneath_it_is_followed(rows, n, level):
    rng, t = np.random.default_rng(n), np.arange(600_000)
    x, first, echo = link_with_rows(rows, n, len(t), rng)
    echo += 0.6 * np.roll(first, n // 2) * (t >= 400_000)
    station = level * waveforms.psk(3, rng, len(t)) * (t >= 20_000)
    left = (
        Filter("auto", n, **rows).process(x, echo + station + 0.01 * gaussian(rng, len(t)))[0]
        - echo
    )
    assert db(power(left[20_000:400_000])) < -45  # the noise was at -40
    # What least squares on all the taps leaves, with a memory of 16,384 samples.
    assert db(power(left[-50_000:])) < db(level**2 * n * (1 + bool(rows)) / 16_384)


@pytest.mark.parametrize("name", ["auto", "rls", "block_ls", "lms"])
@pytest.mark.parametrize("rows", ROWS[:2], ids=str)
def test_a_mute_teaches_nothing_and_comes_out_silent(name, rows):
    rng, f = np.random.default_rng(0), Filter(name, 32, **rows)
    x, _, echo = link_with_rows(rows, 32, 15_000, rng)
    f.process(x[..., :10_000], echo[:10_000] + 0.01 * gaussian(rng, 10_000))
    before = f.taps
    _, e = f.process(x[..., 10_000:], np.zeros(5000))
    assert not e[15:].any()
    assert misalignment(f.taps.ravel(), before.ravel()) < -80
    assert (f.status["bad_samples"], f.status["fallbacks"]) == (0, 0)


def test_zeros_of_a_faint_quantized_signal_still_count():
    rng = np.random.default_rng(0)
    x = rng.normal(size=50_000)
    f = Filter("block_ls", 4, "float32")
    f.process(x, np.round(0.5 * x + 0.5 * rng.normal(size=len(x))))
    assert f.taps[0] == pytest.approx(0.5, abs=0.03)  # without its zeros it would be 0.78


@every_algorithm
def test_frozen_taps_filter_whatever_d_is(algorithm):
    x = gaussian(np.random.default_rng(0), 500)
    y, _ = Filter(algorithm, 2, taps=[0, 0.5], frozen=True).process(x, np.zeros(500))
    np.testing.assert_allclose(y[1:], 0.5 * x[:-1], atol=1e-6)


@pytest.mark.parametrize("name", ["auto", "block_ls"])
def test_tones_do_not_age_the_other_frequencies(name):
    rng, f = np.random.default_rng(1), Filter(name, 200, "float32")
    cycles = np.repeat([0.07, 0.11, 0.19, 0.23], 50_000) * np.arange(200_000)
    x, taps = np.r_[rng.normal(size=90_000), np.sin(2 * np.pi * cycles)], rng.normal(size=200) / 14
    f.process(x, convolve(x, taps) + 0.003 * rng.normal(size=len(x)))
    assert misalignment(f.taps, taps) < -50  # taps that are fitted to the tones alone are at -10


@pytest.mark.parametrize("name", ["auto", "rls", "block_ls"])
@pytest.mark.parametrize("rows", ROWS[:2], ids=str)
def test_an_offset_in_x_costs_nothing_with_track_dc(name, rows):
    rng, f = np.random.default_rng(2), Filter(name, 24, track_dc=True, **rows)
    x, _, echo = link_with_rows(rows, 24, 30_000, rng)
    y, _ = f.process(x + (2 - 4j), echo + 1 + 0.01 * gaussian(rng, len(echo)))
    assert db(power((y - echo - 1)[10_000:])) < -48  # the noise is at -40
    offset = complex(f.status["dc_real"], f.status["dc_imag"])
    assert offset + (2 - 4j) * f.taps.sum() == pytest.approx(1, abs=0.01)
    f.set(track_dc=False, frozen=True)
    y, _ = f.process(x[..., :100] + (2 - 4j), np.zeros(100))
    assert db(power((y + offset - echo[:100] - 1)[24:])) < -35


def test_a_hum_hides_no_echo():
    rng, t = np.random.default_rng(3), np.arange(120_000)
    x = rng.normal(size=len(t))
    echo = convolve(x, rng.normal(size=300) / 300**0.5)
    hum = sum(np.cos(0.021 * k * t + k * k) / k for k in range(1, 5))
    y, _ = Filter("auto", 300, "float32").process(x, echo + hum + 0.03 * rng.normal(size=len(t)))
    assert db(power((y - echo)[60_000:])) < -19  # least squares on 32,768 samples leaves -22


def test_mains_is_followed_beneath_a_far_louder_slow_signal():
    rng, t = np.random.default_rng(4), np.arange(40_000)
    slow = scipy.signal.sosfilt(scipy.signal.butter(2, 0.01, output="sos"), rng.normal(size=len(t)))
    mains = 0.15 * slow.std() * np.sin(2 * np.pi * 0.06005 * t)
    y, _ = Filter("auto", 16, "float64").process(np.sin(2 * np.pi * 0.06 * t), slow + mains)
    assert db(power((y - mains)[20_000:]) / power(mains)) < -15  # held taps cancel nothing


@pytest.mark.parametrize("name", ["auto", "rls", "block_ls"])
def test_an_echo_that_comes_in_pulses_is_not_withheld(name):
    rng, t = np.random.default_rng(5), np.arange(4000)
    x = 10 * np.exp(-(((t % 211 - 40) / 3) ** 2)) + 0.05 * rng.normal(size=len(t))
    echo = convolve(x, np.array([0.2, 0.6, -0.3, 0.4]))
    f = Filter(name, 8, "float64")
    y, _ = f.process(x, echo + echo.std() * rng.normal(size=len(t)))
    assert db(power((y - echo)[700:]) / power(echo)) < -12  # 8 taps from 700 samples leave -19
    assert not f.status["withheld"]


def test_nor_is_it_withdrawn_when_the_guards_first_trials_fall_between_the_pulses():
    rng, t = np.random.default_rng(220), np.arange(2500)
    x = 10 * np.exp(-(((t % 220 - 40) / 3) ** 2)) + 0.05 * rng.normal(size=len(t))
    echo = convolve(x, np.array([0.2, 0.6, -0.3, 0.4]))
    y, _ = Filter("rls", 24, "float64").process(x, echo + 0.3 * echo.std() * rng.normal(size=2500))
    assert db(power((y - echo)[400:]) / power(echo)) < -20  # 24 taps from 400 samples leave -23


@pytest.mark.parametrize("n", [1, 4, 16])
def test_with_two_antennas_auto_spares_the_wanted_signal_as_block_ls_does(n):
    rng = np.random.default_rng(6)
    jammer, wanted = (waveforms.WAVEFORMS["fm"](rng, 40_000) for _ in range(2))
    x, d = jammer + 0.1 * wanted, 0.8j * jammer + wanted + 1e-3 * gaussian(rng, 40_000)
    own, other = (
        db(power((Filter(name, n).process(x, d)[1] - wanted)[20_000:]))
        for name in ("auto", "block_ls")
    )
    assert own < other + 3  # taps that predict the wanted signal are 6 dB worse


def repeater_distortion(name, wanted, delay):
    """In dB, of a repeater that sends e again, and hears that 18 dB above its input."""
    f, taps = Filter(name, 12), np.r_[0, 0, 7, 0, 0, 3j, np.zeros(6)]
    x, e = np.zeros((2, len(wanted) + 12 + delay), complex)
    for t in range(0, len(wanted), delay):
        now = slice(t, t + delay)
        d = np.convolve(x[t + 1 : t + 12 + delay], taps, "valid") + wanted[now]
        e[now] = f.process(x[12:][now], d)[1]
        x[12 + delay :][now] = min(1, 0.05 + t / 8000) * e[now]  # the gain is raised slowly
    return db(power((e[: len(wanted)] - wanted)[16_000:]))


def repeated_signal(waveform):
    rng = np.random.default_rng(7)
    return waveforms.WAVEFORMS[waveform](rng, 32_000) + 0.01 * gaussian(rng, 32_000)


@pytest.mark.parametrize("waveform", ["psk4", "ofdm", "fm"])
def test_in_a_repeater_auto_spares_the_wanted_signal_as_rls_does(waveform):
    wanted = repeated_signal(waveform)
    own, other = (repeater_distortion(name, wanted, 40) for name in ("auto", "rls"))
    assert own < other + 3


@pytest.mark.filterwarnings("ignore:the taps stopped helping")
@pytest.mark.parametrize("waveform", ["psk4", "ofdm", "fm"])
@pytest.mark.parametrize("delay", [8, 32])
def test_in_a_short_loop_auto_warns_and_names_rls(waveform, delay):
    with pytest.warns(FilterWarning, match=f"in x after {delay} samples.*choose 'rls'"):
        repeater_distortion("auto", repeated_signal(waveform), delay)
