"""What auto promises beyond the field cases. benchmarks/accuracy.py has the full comparison."""

import numpy as np
import pytest

import rivals
import scenes
import speech as calls
import waveforms
from flowgraphs import make, run
from marks import SINGLE, both_types, every_other
from signals import data, db, field_channel, gaussian, misalignment, power, speech, symbols, through
from sparselms import Filter, channels, montecarlo


@both_types
def test_every_simd_target_reaches_the_least_squares_regime(target, dtype):
    scenario = montecarlo.Scenario(37, 1e-3, 3000, 3, normalize=True, dtype=dtype)
    # Least squares on all 37 taps would leave -49 dB.
    assert db(montecarlo.run(scenario, {"auto": {}}, 40)["auto"].distance[-1]) < -51


@both_types
def test_no_start_is_unlucky(dtype):
    result = montecarlo.run(
        montecarlo.Scenario(16, 0.01, 600, 2, "sign", normalize=True, dtype=dtype),
        {"auto": {}},
        2000,
    )["auto"]
    assert db(np.sum(np.abs(result.taps - result.channels) ** 2, axis=1).max()) < -20


@pytest.mark.parametrize(
    "scene",
    [s for s in scenes.synthetic(True) if s.family in ("moving", "dense") and s.num_taps <= 256],
    ids=lambda s: s.name,
)
def test_it_matches_tuned_filters(scene):
    draws = [scene.draw(np.random.default_rng(seed)) for seed in range(3)]
    bound, slack = ("oracle", 2) if scene.family == "moving" else ("lms", 0.5)
    assert rivals.score_db(scene, draws, "auto", {}) < rivals.tuned_db(scene, draws, bound) + slack


@both_types
def test_it_converges_in_a_third_of_nlms_time(dtype):
    times = scenes.convergence_samples(dtype == "complex64", range(6))
    assert all(3 * own < nlms for own, nlms in zip(times["auto"], times["nlms"], strict=True))


@every_other(
    ("dtype", "burst"),
    SINGLE,
    ["30 dB over the echo", "30 dB over the noise", "speech", "impulses"],
)
def test_interference_costs_little_and_a_true_change_is_still_followed(dtype, burst):
    h, before, after = field_channel(dtype), [], []
    for seed in range(40):  # one run's misalignment scatters by 3 dB, and 40 by about 0.7
        rng = np.random.default_rng(seed)
        noise = gaussian(rng, 1000, dtype) * (1 if burst == "30 dB over the noise" else 31.6)
        if burst == "impulses":
            noise *= rng.random(1000) < 0.05
        if burst == "speech":
            noise = speech()[2000:10_000] / speech().std()
        end = 5000 + len(noise)
        x, f = symbols(rng, end + 600, dtype), Filter("auto", 32, dtype)
        d = through(h, x, rng, dtype)
        f.process(x[:5000], d[:5000])
        before.append(power(f.taps - h))
        f.process(x[5000:end], d[5000:end] + noise)
        after.append(power(f.taps - h))
        f.process(x[end:], through(h[::-1], x, rng, dtype)[end:])
        assert misalignment(f.taps, h[::-1]) < -20
    assert db(np.mean(after) / np.mean(before)) < 3


@pytest.mark.parametrize(("far", "near"), [("hts", "kristoff"), ("mmt1", "hts2"), ("hts2", "mmt1")])
def test_speech_on_both_sides(far, near):
    x, talk = np.resize(speech(far), 32_000), np.resize(speech(near), 8000)
    h = np.r_[np.zeros(150), np.load(data("g168_echo_paths.npz"))["D2"]]
    echo = np.convolve(x, h)[: len(x)]
    d = echo + 0.03 * echo.std() * np.random.default_rng(0).normal(size=len(x))
    f = Filter("auto", 512, "float32")
    f.process(x[:24_000], d[:24_000])
    before = misalignment(f.taps, h)
    y, _ = f.process(x[24_000:], d[24_000:] + talk * echo.std() / talk.std())
    assert misalignment(f.taps, h) < before + 3
    assert db(power(echo[24_000:]) / power(echo[24_000:] - y)) > 40  # the noise is at 30


@pytest.mark.parametrize("name", ["D2", "D8"])
def test_speech_through_a_line_cancels_6_db_more_than_any_nlms(name):
    path = np.load(data("g168_echo_paths.npz"))[name]
    speech()
    scene = scenes.Scene(
        "g168", name, 512, lambda rng: scenes.g168(path, "hts1a", 2, rng), whole=True
    )
    draws = [scene.draw(np.random.default_rng(0))]
    assert rivals.score_db(scene, draws, "auto", {}) < rivals.tuned_db(scene, draws, "lms") - 6


@both_types
def test_it_recovers_from_a_muted_receiver_and_from_louder_noise(dtype):
    rng = np.random.default_rng(0)
    h, x = channels.random_taps(64, 4, dtype=dtype), symbols(rng, 60_000, dtype)
    f = Filter("auto", 64, dtype)
    for d in (np.convolve(x, h)[: len(x)], 0 * x, through(h, x, rng, dtype, 5)):
        f.process(x, d)
    assert misalignment(f.taps, h) < -30


def echo_left_db(link, y):
    half = len(y) // 2
    return db(power((y - link.echo)[half:]) / power(link.echo[half:]))


@pytest.mark.parametrize("name", ["psk2", "ofdm"])
def test_sparsity_halves_the_time_that_rls_needs(name):
    own = scenes.samples_to_floor("auto", name, True, range(4))
    assert 2 * own <= scenes.samples_to_floor("rls", name, True, range(4), forgetting=1)


# A tracker that knows no rates of change reaches -29, -46 and -21 dB.
@pytest.mark.parametrize(
    ("name", "doppler", "snr_db", "most"),
    [("white", 1e-4, 30, -33), ("psk2", 1e-5, 40, -47), ("ofdm", 1e-3, 30, -24)],
)
def test_fading_paths_are_followed_with_their_rates(name, doppler, snr_db, most):
    links = [waveforms.link(name, 128, snr_db, 40_000, seed, doppler=doppler) for seed in range(3)]
    left = [echo_left_db(own, Filter("auto", 128).process(own.x, own.d)[0]) for own in links]
    assert np.mean(left) < most


@pytest.mark.filterwarnings("ignore:the taps stopped helping")
@pytest.mark.parametrize("seed", range(3))
def test_a_sweep_is_cancelled_as_it_goes(seed):
    link = waveforms.link("sweep", 100, 60, 20_000, seed)
    assert echo_left_db(link, Filter("auto", 100).process(link.x, link.d)[0]) < -57  # NLMS: -37


@pytest.mark.parametrize("name", ["psk2", "psk8", "fm"])
def test_a_wanted_signal_of_the_same_kind_is_left_alone(name):
    link = waveforms.link(name, 128, 60, 80_000, 0)
    wanted = 0.1 * waveforms.WAVEFORMS[name](np.random.default_rng(1), len(link.x))
    y, _ = Filter("auto", 128).process(link.x, link.d + wanted)
    assert echo_left_db(link, y) < -37  # the wanted signal is at -20, and NLMS leaves -22


def test_max_doppler_still_lets_slow_paths_be_followed():
    link = waveforms.link("psk2", 64, 50, 100_000, 0, doppler=2e-5)
    y, _ = Filter("auto", 64, max_doppler=1e-4).process(link.x, link.d)
    assert echo_left_db(link, y) < -32  # held taps cancel nothing, and with no rates it is at -24


def test_y_is_always_the_output_of_the_taps():
    link = waveforms.link("psk2", 24, 30, 3000, 0, doppler=1e-4)
    x, d = link.x.astype("c8"), np.r_[link.d[:1500], 1j * link.d[1500:]].astype("c8")
    y, _, taps = run(make("auto", "estimator", "complex64", 24), x, d, outputs=3).out
    rows = np.lib.stride_tricks.sliding_window_view(np.r_[np.zeros(23), x], 24)[:, ::-1]
    np.testing.assert_allclose((taps.reshape(-1, 24) * rows).sum(axis=1), y, atol=1e-5)


@pytest.mark.parametrize("pair", range(0, 56, 11))
def test_double_talk_costs_little_and_speexdsp_leaves_more(pair):
    speech()
    scores = calls.scores(calls.call(pair, 4, np.load(data("g168_echo_paths.npz"))))
    assert scores["auto"] < scores["no talker"] + 3
    assert scores["auto"] < scores.get("speexdsp", -20) - 10
