"""Over 1,024 taps, where auto keeps to the segments with paths and held taps go by FFT."""

import numpy as np
import pytest

import waveforms
from flowgraphs import make, run
from marks import DTYPES, both_types
from signals import db, gaussian, is_complex, misalignment, power
from sparselms import Filter, FilterWarning
from waveforms import convolve

N = 2100  # its last segment is not whole
both_filters = pytest.mark.parametrize("algorithm", ["auto", "block_ls"])


def scene(name, n, lengths, dtype="complex64", snr_db=30):
    return waveforms.link(name, n, snr_db, lengths * n, n, is_complex(dtype), most_paths=6)


def late_echo(x, delay, first):
    return np.r_[np.zeros(first), x[first - delay : len(x) - delay]]


def excess_db(y, echo, noise, first):
    return db(1 + power((y - echo)[first:]) / power(noise))


@pytest.mark.parametrize("dtype", DTYPES)
@both_filters
def test_every_type_and_simd_target_reaches_the_floor(target, dtype, algorithm):
    link = scene("psk2", 1100, 10, dtype)
    y, _ = Filter(algorithm, 1100, dtype).process(link.x, link.d)
    # Least squares on all taps adds N / samples, which is 0.6 dB here.
    assert excess_db(y, link.echo, link.noise, 8800) < (0.15 if algorithm == "auto" else 0.8)


@pytest.mark.parametrize(
    ("name", "dtype", "n"),
    [
        ("white", "float32", N),
        ("psk4", "complex64", N),
        ("fm", "complex64", N),
        ("psk2", "complex64", 16_384),
    ],
)
@pytest.mark.parametrize("place", [0, 0.37, 1])
def test_a_strong_new_path_is_found_within_two_lengths(name, dtype, n, place):
    link, delay, first = scene(name, n, 24, dtype), round(place * (n - 1)), 21 * n
    echo = link.echo + 0.8 * late_echo(link.x, delay, first)
    y, _ = Filter("auto", n, dtype).process(link.x, echo + link.noise)
    assert excess_db(y, echo, link.noise, first + 2 * n) < 1  # 28 dB if it is not


@both_types
def test_a_path_below_the_noise_is_found_too(dtype):
    """It causes no jump in the error and so no fit, which leaves it to the search."""
    link = scene("white", N, 50, dtype)
    f = Filter("auto", N, dtype)
    f.process(link.x, link.d + 0.01 * late_echo(link.x, 777, 20 * N))
    assert abs(f.taps[777] - link.taps[777] - 0.01) < 0.003


def test_the_taps_away_from_the_paths_are_zero():
    link = waveforms.link("white", 4096, 30, 100_000, 0, doppler=2e-6)
    f = Filter("auto", 4096)
    y, _ = f.process(link.x, link.d)
    assert np.count_nonzero(f.taps) < 400
    assert excess_db(y, link.echo, link.noise, 50_000) < 0.5


def test_a_path_is_followed_from_segment_to_segment():
    rng = np.random.default_rng(0)
    x = waveforms.psk(2, rng, 200_000)
    echo = waveforms.drifted(convolve(x, np.eye(N)[1000]), 100)  # by 20 taps in all
    noise = 0.03 * gaussian(rng, len(x), "complex64")
    y, _ = Filter("auto", N).process(x, echo + noise)
    assert excess_db(y, echo, noise, 50_000) < 2


@pytest.mark.parametrize("name", ["white", "psk4"])
def test_a_dense_tail_behind_a_strong_path_is_learnt(name):
    link, rng = scene(name, N, 16, snr_db=60), np.random.default_rng(1)
    echo = link.echo + convolve(link.x, 0.05 * gaussian(rng, N, "complex64") / N**0.5)
    y, _ = Filter("auto", N).process(link.x, echo + link.noise)
    assert excess_db(y, echo, link.noise, 12 * N) < 1  # 34 dB without the tail


@both_types
def test_given_taps_are_kept_whole(dtype):
    rng = np.random.default_rng(2)
    x, h = gaussian(rng, 3 * N, dtype), gaussian(rng, N, dtype) * np.geomspace(1e-9, 0.1, N)
    h[500:900] = 0
    f = Filter("auto", N, dtype, taps=h, frozen=True)
    np.testing.assert_allclose(f.process(x, x)[0], convolve(x, h), atol=1e-5)
    np.testing.assert_array_equal(f.taps, h.astype(dtype))


@both_filters
def test_y_is_always_the_output_of_the_taps(algorithm):
    link = scene("psk2", 1030, 5)
    x, d = link.x.astype("c8"), (link.d + late_echo(link.x, 700, 4500)).astype("c8")
    y, _, taps = run(make(algorithm, "estimator", "complex64", 1030), x, d, outputs=3).out
    rows = np.lib.stride_tricks.sliding_window_view(np.r_[np.zeros(1029), x], 1030)[:, ::-1]
    outputs = (taps.reshape(-1, 1030) * rows).sum(axis=1)
    np.testing.assert_allclose(outputs[3000:], y[3000:], atol=1e-4)  # once the guard trusts them


@pytest.mark.filterwarnings("ignore::sparselms.FilterWarning")
@both_types
@both_filters
def test_any_cutting_gives_the_same_bits_and_so_does_a_reset(algorithm, dtype):
    link = scene("psk2", 1100, 90, dtype)
    x, d = link.x.copy(), link.d + late_echo(link.x, 600, 80_000)
    x[30_000], d[40_000] = np.nan, np.inf
    x[50_000:53_000] *= 1e-3
    f = Filter(algorithm, 1100, dtype)
    whole, taps = f.process(x, d), f.taps
    f.reset()
    cuts = np.cumsum(np.resize([1, 7, 64, 300], 1000))
    pieces = [f.process(*pair) for pair in zip(np.split(x, cuts), np.split(d, cuts), strict=True)]
    np.testing.assert_array_equal(np.hstack(pieces), whole)
    np.testing.assert_array_equal(f.taps, taps)


@both_filters
def test_several_inputs(algorithm):
    links = [waveforms.link("psk2", 700, 30, 30_000, seed) for seed in range(3)]
    echo, noise = sum(link.echo for link in links), links[0].noise
    y, _ = Filter(algorithm, 700, inputs=3).process([link.x for link in links], echo + noise)
    assert excess_db(y, echo, noise, 25_000) < 0.6


@both_types
def test_the_last_good_taps_cancel_through_interference(dtype):
    link, f = scene("white", N, 40, dtype), Filter("lms", N, dtype)
    talker = 10 * gaussian(np.random.default_rng(3), len(link.x), dtype)
    talker[: 35 * N] = 0
    with pytest.warns(FilterWarning, match="stopped helping"):
        y, _ = f.process(link.x, link.d + talker)
    assert misalignment(f.taps, link.taps) < -25
    np.testing.assert_allclose(y[-N:], convolve(link.x, f.taps)[-N:], atol=1e-4)


@pytest.mark.parametrize(("algorithm", "most_db"), [("auto", 3), ("block_ls", 8)])
def test_the_limit_on_work_gives_way_to_a_sweep(algorithm, most_db):
    """Held to that limit, they are 10 to 50 dB above the noise. Rounding, and so the SIMD target,
    moves one draw by 0 to 5 dB; the mean of ten is good to half a dB."""
    links = [waveforms.link("sweep", 256, 60, 32_768, seed) for seed in range(10)]
    outputs = [Filter(algorithm, 256).process(k.x[:20_000], k.d[:20_000])[0] for k in links]
    excess = [
        excess_db(y[:20_000], link.echo[:20_000], link.noise, 4096)
        for y, link in zip(outputs, links, strict=True)
    ]
    assert np.mean(excess) < most_db
