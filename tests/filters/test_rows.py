"""Several inputs and a transmitter's terms: each has a row of taps."""

import itertools
import json

import numpy as np
import pytest

import waveforms
from marks import every_algorithm
from signals import db, misalignment, power
from sparselms import Filter, channels
from waveforms import amplified, convolve, gaussian, link

LEAST_SQUARES = pytest.mark.parametrize("algorithm", ["auto", "rls", "block_ls"])
pytestmark = pytest.mark.filterwarnings("ignore:the taps stopped helping")


def terms(x, order, image):
    return np.array([x * abs(x) ** p for p in range(0, order, 2)] + [x.conj()] * image)


def echo_of(rows, taps):
    return sum(convolve(row, own) for row, own in zip(rows, taps, strict=True))


def references(name, inputs, num_taps, snr_db, count, is_complex=True):
    links = [link(name, num_taps, snr_db, count, [seed, 7], is_complex) for seed in range(inputs)]
    return np.array([own.x for own in links]), *(
        sum(getattr(own, part) for own in links) for part in ("echo", "noise")
    )


def excess_db(f, x, echo, noise, first):
    return db(power(f.process(x, echo + noise)[1][first:]) / power(noise[first:]))


@every_algorithm
@pytest.mark.parametrize("dtype", ["float32", "complex64"])
def test_each_input_gets_its_own_channel(algorithm, dtype):
    rng = np.random.default_rng(0)
    x, taps = gaussian(rng, (3, 12_000), dtype == "complex64"), np.zeros((3, 13))
    taps[[0, 0, 1, 2], [0, 7, 12, 3]] = 0.8, -0.3, 0.5, -0.6
    f = Filter(algorithm, 13, dtype, inputs=3, delay=2)
    f.process(x, np.roll(echo_of(x, taps), 2) + 0.01 * rng.normal(size=12_000))
    assert f.taps.shape == (3, 13) and misalignment(f.taps.ravel(), taps.ravel()) < -36


def test_rls_equals_one_least_squares_fit():
    rng = np.random.default_rng(1)
    x, d = gaussian(rng, (2, 3000)), gaussian(rng, 3000)
    d += 5 * x[1]
    f = Filter("rls", 3, "complex128", inputs=2, order=3, image=True, forgetting=0.99)
    f.process(x, d)
    rows = np.r_[terms(x[0], 3, True), terms(x[1], 3, True)]
    matrix = np.array([np.roll(row, lag) for row in rows for lag in range(3)]).T
    weights = 0.99 ** (np.arange(3000)[::-1] / 2)
    expected = np.linalg.lstsq(matrix * weights[:, None], d * weights, rcond=None)[0]
    np.testing.assert_allclose(f.taps.ravel(), expected, atol=1e-6)


@LEAST_SQUARES
@pytest.mark.parametrize(
    ("name", "inputs", "num_taps"), [("ofdm", 2, 64), ("fm", 3, 32), ("psk4", 8, 16)]
)
@pytest.mark.parametrize("snr_db", [10, 60])
def test_coloured_references_of_any_level_reach_the_noise(
    algorithm, name, inputs, num_taps, snr_db
):
    x, echo, noise = references(name, inputs, num_taps, snr_db, 12_000)
    x *= 100.0 ** (np.arange(inputs) % 3 - 1)[:, None]
    assert excess_db(Filter(algorithm, num_taps, inputs=inputs), x, echo, noise, 4000) < 0.6


@LEAST_SQUARES
def test_references_that_are_nearly_alike_or_begin_late(algorithm):
    rng = np.random.default_rng(2)
    x = np.array([waveforms.ofdm(rng, 30_000) for _ in range(3)])
    x[1] = np.roll(x[0], 3) + 0.03 * x[1]
    x[2, :10_000] *= 1e-6
    echo = echo_of(x, [waveforms.paths(rng, 32)[0] for _ in x])
    assert (
        excess_db(Filter(algorithm, 32, inputs=3), x, echo, 0.003 * gaussian(rng, 30_000), 15_000)
        < 0.6
    )


@pytest.mark.parametrize("algorithm", ["auto", "block_ls"])
def test_long_filters(algorithm):
    x, echo, noise = references("psk2", 2, 1024, 50, 50_000, is_complex=False)
    assert excess_db(Filter(algorithm, 1024, "float32", inputs=2), x, echo, noise, 30_000) < 0.6


@LEAST_SQUARES
@pytest.mark.parametrize("name", ["white", "psk4", "ofdm", "fm"])
@pytest.mark.parametrize("snr_db", [10, 60])
def test_a_transmitter_is_cancelled_to_the_noise(algorithm, name, snr_db):
    own = link(name, 32, snr_db, 12_000, 4, transmitter=amplified)
    assert (
        excess_db(Filter(algorithm, 32, order=5, image=True), own.x, own.echo, own.noise, 4000)
        < 0.6
    )
    assert snr_db < 60 or excess_db(Filter(algorithm, 32), own.x, own.echo, own.noise, 4000) > 20


@every_algorithm
def test_the_level_makes_no_difference_and_the_taps_are_the_terms_own(algorithm):
    rng = np.random.default_rng(5)
    x = gaussian(rng, 20_000)
    d = np.roll(amplified(x), 2) + 1e-3 * gaussian(rng, 20_000)
    left = []
    for level in (1e-4, 1, 32768):
        f = Filter(algorithm, 4, order=7, image=True)
        left.append(db(power(f.process(level * x, d)[1][10_000:])))
        found = f.taps[:, 2] * float(level) ** np.array([1, 3, 5, 7, 1])
        np.testing.assert_allclose(found, [1, 0.015j - 0.05, 1.5e-3, 0, 0.03j], atol=2e-3)
    assert max(left) < -56 and np.ptp(left) < 0.1


# block_ls weighs all samples alike, so a spike that was never sent spoils it for many memories.
@pytest.mark.parametrize(
    ("algorithm", "event"),
    [
        *itertools.product(["auto", "rls", "block_ls"], ["rise", "fall"]),
        ("auto", "spike"),
        ("rls", "spike"),
    ],
)
def test_the_level_may_change(algorithm, event):
    rng, time = np.random.default_rng(6), np.arange(80_000)
    x = waveforms.ofdm(rng, len(time))
    x *= {
        "rise": np.where(time < 20_000, 0.01, 1),
        "fall": np.where(time < 20_000, 1, 0.1),
        "spike": 1,
    }[event]
    echo, noise = convolve(amplified(x), waveforms.paths(rng, 16)[0]), 1e-3 * gaussian(rng, len(x))
    x[20_000] += 1000 * (event == "spike")
    assert excess_db(Filter(algorithm, 16, order=5, image=True), x, echo, noise, 65_000) < 0.6


@every_algorithm
@pytest.mark.parametrize("dtype", ["float32", "complex128"])
def test_given_taps_filter_exactly_from_the_first_sample(algorithm, dtype):
    rng, image = np.random.default_rng(7), dtype == "complex128"
    x = gaussian(rng, (2, 600), image) * np.geomspace(1e-4, 1, 600)
    rows = np.r_[terms(x[0], 5, image), terms(x[1], 5, image)]
    taps = gaussian(rng, (len(rows), 5), image)
    f = Filter(
        algorithm,
        5,
        dtype,
        inputs=2,
        order=5,
        taps=taps,
        frozen=True,
        **{"image": True} if image else {},
    )
    expected = sum(np.convolve(row, own)[:600] for row, own in zip(rows, taps, strict=True))
    np.testing.assert_allclose(f.process(x, expected)[0], expected, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(f.taps, taps, atol=1e-5)


@every_algorithm
@pytest.mark.filterwarnings("ignore:skipped NaN")
def test_any_cutting_gives_the_same_bits_and_so_does_a_reset(algorithm):
    x, echo, noise = references("psk2", 2, 16, 40, 4000)
    x[1, :700], x[0, 2000:], x[1, 3000] = 0, 50 * x[0, 2000:], np.nan
    f, d = Filter(algorithm, 16, inputs=2, order=3, track_dc=True), echo + noise
    whole, taps = f.process(x, d)[1], f.taps
    f.reset()
    pieces = [f.process(x[:, k : k + 7], d[k : k + 7])[1] for k in range(0, 4000, 7)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    np.testing.assert_array_equal(f.taps, taps)
    assert np.isfinite(whole).all() and f.status["bad_samples"] == 1


def test_the_oracles_support_counts_row_by_row():
    x = gaussian(np.random.default_rng(8), (2, 2000))
    f = Filter("oracle", 4, inputs=2, support=[1, 6])
    f.process(x, np.roll(x[0], 1) + np.roll(x[1], 2) + 0.1 * x[1])
    assert np.flatnonzero(f.taps).tolist() == [1, 6]


def test_rows_need_version_2_of_the_file_and_keep_any_level(tmp_path):
    own, path = link("psk2", 16, 50, 6000, 9, transmitter=amplified), tmp_path / "taps.json"
    f, x = Filter("auto", 16, order=7, image=True), 1e9 * own.x
    f.process(x[:5000], own.d[:5000])
    f.save(path)
    assert json.loads(path.read_text())["version"] == 2
    assert channels.load_taps(path).shape == (5, 16)
    loaded = Filter.load(path)
    loaded.set(frozen=True)
    assert db(power(loaded.process(x[5000:], own.d[5000:])[1][16:])) < -48
    Filter("auto", 16).save(path)
    assert json.loads(path.read_text())["version"] == 1


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Filter("auto", 8, order=4), "order must be 1, 3, 5 or 7"),
        (lambda: Filter("auto", 8, inputs=9), "inputs must be.*at most 8"),
        (lambda: Filter("auto", 8, "float32", image=True), "no setting 'image' for real"),
        (lambda: Filter("rls", 512, order=5), "at most 1024 taps in all"),
        (lambda: Filter("rl1", 8, inputs=2, basis="dct"), "a basis needs one input"),
        (lambda: Filter("auto", 8, inputs=2, taps=np.ones((8, 2))), "rows of 8"),
        (lambda: Filter("auto", 8, inputs=2).set(inputs=3), "cannot change"),
        (
            lambda: Filter("auto", 8, inputs=2).process(np.ones((5, 2)), np.ones(5)),
            r"\(2, samples\)",
        ),
        (
            lambda: Filter("auto", 8, inputs=2).process(np.ones((2, 5)), np.ones(6)),
            "x has 5 samples",
        ),
    ],
)
def test_what_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()
