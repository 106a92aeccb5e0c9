"""No filter does harm, the guard leaves good filters alone, and the status is honest."""

import numpy as np
import pytest

import harm
import waveforms
from flowgraphs import make, run, tag
from marks import both_types, every_algorithm, every_other, every_stepped_algorithm
from signals import db, is_complex, misalignment, power, speech
from sparselms import Filter, FilterWarning
from sparselms._filters.catalog import TABLE

may_fall_back = pytest.mark.filterwarnings("ignore:the taps stopped helping")


def link(name, num_taps, snr_db=30, count=20_000, seed=0, dtype="complex64"):
    return waveforms.link(name, num_taps, snr_db, count, seed, is_complex(dtype))


def echo_left_db(own, y, part=slice(10_000, None)):
    return db(power((y - own.echo)[part]) / power(own.echo[part]))


def test_the_measure_of_harm_sees_it():
    d = np.ones(5000)
    assert harm.harm_db(d, d) == 0
    assert harm.harm_db(d, np.r_[d[:1500], 2 * d[:1000], d[2500:]]) == pytest.approx(db(4))
    assert harm.harm_db(np.r_[d, 9 * d], np.r_[3 * d, 0 * d]) == pytest.approx(db(9))


@may_fall_back
def test_no_random_scene_is_harmed():
    """The scoreboard's wanted/harm has other draws, and benchmarks/harm.py as many as you ask."""
    for seed in range(50):
        scene = harm.draw(seed)
        y, e = scene.filter().process(scene.x, scene.d)
        assert harm.harm_db(scene.d, e) <= 3, (seed, scene[:5])
        np.testing.assert_array_equal(e, scene.d - y)


@may_fall_back
def test_cuts_and_blocks_give_the_same_bits_through_fallbacks():
    fallbacks = 0
    for scene in map(harm.draw, range(200, 320)):
        whole, cut = scene.filter(), scene.filter()
        expected = whole.process(scene.x, scene.d)
        parts = np.split(np.arange(len(scene.x)), np.arange(0, len(scene.x), 37))
        pieces = [cut.process(scene.x[part], scene.d[part]) for part in parts]
        np.testing.assert_array_equal(np.hstack(pieces), expected)
        assert cut.status == whole.status
        if whole.status["fallbacks"] and scene.x.dtype.name in ("float32", "complex64"):
            block = make(
                scene.algorithm, "estimator", scene.x.dtype, scene.num_taps, **scene.settings
            )
            np.testing.assert_array_equal(run(block, scene.x, scene.d, chunk=100).out, expected)
            assert "stopped helping" in block.status()["warning"]
            fallbacks += 1
        if fallbacks == 5:
            break
    assert fallbacks == 5


# The noise is at -60 dB, least squares on all taps leaves -68 or less, and NLMS about -30.
@may_fall_back
@both_types
@pytest.mark.parametrize("name", ["psk8", "psk10", "fm", "fsk"])
@pytest.mark.parametrize("num_taps", [256, 2048])
def test_auto_converges_on_narrow_signals_at_high_snr(name, num_taps, dtype):
    own = link(name, num_taps, 60, 40_000, dtype=dtype)
    y, _ = Filter("auto", num_taps, dtype).process(own.x, own.d)
    assert echo_left_db(own, y, slice(20_000, None)) < -72


@may_fall_back
@pytest.mark.parametrize("bits", [5, 7])
def test_auto_converges_when_the_input_repeats_within_the_taps(bits):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x = waveforms.pn(bits, rng, 32_000)
        echo = waveforms.convolve(x, waveforms.paths(rng, 2048)[0])[2048:]
        y, _ = Filter("auto", 2048).process(
            x[2048:], echo + 3e-4 * waveforms.gaussian(rng, len(echo))
        )
        assert db(power((y - echo)[15_000:]) / power(echo)) < -80  # the noise is at -70


@may_fall_back
@pytest.mark.parametrize("frequency", [0.002, 0.01, 0.05])
@pytest.mark.parametrize("num_taps", [32, 512])
def test_auto_and_the_dc_tracker_do_not_chase_each_other(frequency, num_taps):
    x = np.exp(2j * np.pi * frequency * np.arange(30_000))
    noise = 0.003 * waveforms.gaussian(np.random.default_rng(0), len(x))
    f = Filter("auto", num_taps, track_dc=True)
    _, e = f.process(x, 0.5j * x + 0.2 + noise)
    assert db(power(e[20_000:]) / power(noise)) < 0.3  # NLMS adds 1.2 dB
    assert f.status["dc_real"] == pytest.approx(0.2, abs=0.01)


@every_algorithm
@both_types
@pytest.mark.parametrize("quiet", [1e-5, 1e-2])
def test_a_reference_that_starts_late_converges_as_from_cold(algorithm, dtype, quiet):
    own, rng = link("psk2", 128, dtype=dtype), np.random.default_rng(1)
    x = np.r_[quiet * waveforms.gaussian(rng, 7000, is_complex(dtype)), own.x]
    echo = waveforms.convolve(x, own.taps)
    d = echo + np.r_[waveforms.gaussian(rng, 7000, is_complex(dtype)), own.noise]
    late = (Filter(algorithm, 128, dtype).process(x, d)[0] - echo)[7000:]
    cold = Filter(algorithm, 128, dtype).process(x[7000:], d[7000:])[0] - echo[7000:]
    assert power(late[:500]) < power(echo[7000:7500])
    assert db(power(late[4000:]) / power(cold[4000:])) < 6  # taps fitted to d would be 40 dB off


@every_other(("algorithm", "talker"), TABLE, ["hts1a", "mmt1", "big_dog"])
def test_a_talker_is_left_alone_while_the_far_end_sends_dither(algorithm, talker):
    near = np.resize(speech(talker), 40_000)
    dither = 3e-5 * np.random.default_rng(0).normal(size=len(near))
    y, _ = Filter(algorithm, 512, "float32").process(dither, near)
    assert power(y[2000:]) < 1e-3 * power(near)


@may_fall_back
def test_chance_seldom_lets_taps_through_to_a_talker():
    """The scoreboard's "talker alone" has auto as well."""
    speech()
    distorted = 0
    for seed in range(100):  # at the 1% that is allowed, four or more have a chance of 2%
        rng = np.random.default_rng(seed)
        near = waveforms.speech(rng, 100_000)
        y, _ = Filter("ipnlms", 512, "float32").process(3e-5 * rng.normal(size=len(near)), near)
        distorted += power(y[4000:]) > 1e-3
    assert distorted < 4


@every_stepped_algorithm
@both_types
def test_the_last_good_taps_cancel_through_interference(algorithm, dtype):
    own, f = link("white", 64, count=30_000, dtype=dtype), Filter(algorithm, 64, dtype)
    talker = 10 * waveforms.gaussian(np.random.default_rng(1), 4000, is_complex(dtype))
    f.process(own.x[:10_000], own.d[:10_000])
    with pytest.warns(FilterWarning, match="stopped helping") as caught:
        for count, first in enumerate((10_000, 20_000), 1):
            loud, calm = slice(first, first + 4000), slice(first + 4000, first + 10_000)
            y, _ = f.process(own.x[loud], own.d[loud] + talker)
            assert db(power((y - own.echo[loud])[1500:])) < -25  # adapting taps are at +15
            assert (f.status["fallbacks"], f.status["withheld"]) == (count, True)
            assert y[-1] == pytest.approx(f.taps @ own.x[loud][:-65:-1], abs=1e-5)
            f.process(own.x[calm], own.d[calm])
            assert not f.status["withheld"]
    assert len(caught) == 1
    f.reset()
    assert f.status["fallbacks"] == 0


@every_stepped_algorithm
def test_with_no_good_taps_the_output_is_d_itself_and_never_a_clipped_error(algorithm):
    own, f = link("white", 512), Filter(algorithm, 512)
    f.process(own.x[:10_000], own.d[:10_000])
    with pytest.warns(FilterWarning, match="stopped helping"):
        y, _ = f.process(own.x[10_000:], -0.1 * own.d[10_000:])
    assert np.count_nonzero(y[:600] == 0) >= 64
    assert np.count_nonzero(np.diff(y == 0)) <= 6  # a few switches, and no chatter
    assert misalignment(f.taps, -0.1 * own.taps) < -25


@every_stepped_algorithm
@pytest.mark.parametrize(
    "settings", [{"step": "fixed", "mu": 1e-3}, {"mu": 0.5, "delta": 1.0}, {"frozen": True}]
)
def test_the_users_own_recursion_is_not_guarded(algorithm, settings):
    own = link("white", 512, count=1500)
    f = Filter(algorithm, 512, taps=-30 * own.taps, **settings)
    y, e = f.process(own.x, own.d)
    assert y[1:].all() and harm.harm_db(own.d, e) > 10
    assert f.status["fallbacks"] == 0 and f.status["cancellation_db"] <= 0


@pytest.mark.parametrize("name", [n for n in waveforms.WAVEFORMS if n not in ("keyed", "sweep")])
@may_fall_back
def test_the_guard_costs_no_cancellation(name):
    own = link(name, 64)
    guarded, bare = (
        Filter("lms", 64, delta=1.0, **more).process(own.x, own.d)[0] for more in ({}, {"mu": 0.5})
    )
    assert echo_left_db(own, guarded) < echo_left_db(own, bare) + 0.5


@pytest.mark.parametrize("name", ["white", "psk4"])
def test_an_echo_far_below_the_noise_gets_through(name):
    own = link(name, 32, -10, 40_000)
    y, _ = Filter("auto", 32).process(own.x, own.d)
    assert echo_left_db(own, y) < -12  # least squares on all of the taps would reach -18


@may_fall_back
def test_taps_that_are_held_between_bursts_survive_a_muted_receiver():
    own = link("white", 32, count=12_000)
    block = make("rl1", "estimator", "complex64", 32, burst_tag="burst")
    d = np.r_[own.d[:3000], -own.d[3000:]]
    _, e = run(block, own.x.astype("c8"), d.astype("c8"), tags=([], [tag(0, "burst", 3000)])).out
    assert harm.harm_db(d, e) <= 3
    assert misalignment(block.taps(), own.taps) < -28


def test_a_step_in_the_dc_offset_does_no_harm():
    own, f = link("psk2", 512), Filter("lms", 512, track_dc=True)
    d = own.d + np.repeat([10, -10], 10_000)
    with pytest.warns(FilterWarning):
        _, e = f.process(own.x, d)
    assert harm.harm_db(d, e) <= 3
    assert f.status["dc_real"] == pytest.approx(-10, abs=0.05)


@pytest.mark.parametrize("name", ["psk10", "fm"])
@pytest.mark.parametrize("settings", [{}, {"mu": 0.5, "delta": 1e-3}], ids=["guarded", "bare"])
def test_predicting_an_unrelated_signal_earns_nothing(name, settings):
    rng, f = np.random.default_rng(2), Filter("rl1", 32, **settings)
    x, d = (waveforms.WAVEFORMS[name](rng, 20_000).reshape(40, -1) for _ in range(2))
    errors = []
    for part in zip(x, d, strict=True):
        errors.append(f.process(*part)[1])
        assert f.status["cancellation_db"] < 0.5
    assert db(power(d) / power(np.hstack(errors))) > 4 or not settings


def test_predicting_a_wanted_signal_earns_nothing():
    own = link("psk10", 32, 60)
    wanted = 0.1 * waveforms.psk(10, np.random.default_rng(1), len(own.x))
    f, claims = Filter("lms", 32), []
    _, e = f.process(own.x[:10_000], (own.d + wanted)[:10_000])
    for part in np.arange(10_000, 20_000).reshape(20, -1):
        f.process(own.x[part], (own.d + wanted)[part])
        claims.append(f.status["cancellation_db"])
    truth = db(power(own.d) / power(wanted))
    assert db(power(own.d) / power(e[5000:])) > truth + 3
    assert truth - 6 < np.mean(claims) < truth + 1


@pytest.mark.parametrize(("period", "phase"), [(n, k) for n in (4, 16) for k in range(n)])
def test_pulses_earn_their_cancellation_wherever_they_fall(period, phase):
    rng, f = np.random.default_rng(0), Filter("lms", 16, "float32")
    x = rng.choice([-1.0, 1.0], 20_000) * (np.arange(20_000) % period == phase)
    d = 0.5 * np.roll(x, 4) + 0.01 * rng.normal(size=len(x))
    _, e = f.process(x, d)
    # The status spans 512 samples, and so scatters by about 0.3 dB.
    assert f.status["cancellation_db"] == pytest.approx(db(power(d) / power(e[5000:])), abs=1.5)


def test_missing_samples_are_not_cancelled_ones():
    own, f = link("white", 32), Filter("rl1", 32)
    with pytest.warns(FilterWarning, match="NaN"):
        f.process(own.x, np.r_[own.d[:10_000], np.full(10_000, np.nan)])
    assert f.status["cancellation_db"] < 31


@may_fall_back
def test_the_tick_after_new_taps_replace_withheld_ones_counts_in_the_status():
    x, d = np.random.default_rng(3).standard_normal((2, 4096 + 64))
    f = Filter("lms", 16)
    f.process(x[:4096], d[:4096])
    before = f.status
    assert before["withheld"]
    f.taps = np.zeros(16)
    _, e = f.process(x[4096:], d[4096:])
    expected = before["error_power"] * 7 / 8 + power(e) / 8  # 64 samples of 512
    assert f.status["error_power"] == pytest.approx(expected, rel=1e-5)
