"""rls and block_ls, and the noise floor that they and auto reach on what radios send."""

import numpy as np
import pytest

import reference
import waveforms
from flowgraphs import make, run
from marks import both_types, every_other
from signals import db, gaussian, is_complex, misalignment, power
from sparselms import LEAST_SQUARES, Filter

double_types = pytest.mark.parametrize("dtype", ["float64", "complex128"])
both_filters = pytest.mark.parametrize("algorithm", LEAST_SQUARES)


def excess_db(link, y, part):
    """The noise and the echo that is left, over the noise."""
    return db(1 + power((y - link.echo)[part]) / power(link.noise))


@double_types
@pytest.mark.parametrize(
    ("name", "n", "forgetting"),
    [
        ("white", 1, 0.9),
        ("white", 37, 0.999),
        ("psk2", 16, 1),
        ("tones", 21, 0.98),
        ("white", 9, 0.7),
    ],
)
def test_rls_follows_the_reference(target, dtype, name, n, forgetting):
    link = waveforms.link(name, n, 40, 800, 0, is_complex(dtype))
    f = Filter("rls", n, dtype, forgetting=forgetting)
    y, taps = reference.rls(n, link.x, link.d, forgetting)
    got = f.process(link.x, link.d)[0]
    passed = got != 0  # by the guard
    assert passed[n:].mean() > 0.9
    np.testing.assert_allclose(got[passed], y[passed], rtol=0, atol=1e-7)
    np.testing.assert_allclose(f.taps, taps, rtol=0, atol=1e-7)


@double_types
def test_rls_is_least_squares(dtype):
    link, f = (
        waveforms.link("white", 24, 20, 3000, 0, is_complex(dtype)),
        Filter("rls", 24, dtype, forgetting=0.995),
    )
    f.process(link.x, link.d)
    np.testing.assert_allclose(
        f.taps, reference.least_squares(24, link.x, link.d, 0.995), atol=1e-9
    )


@both_filters
@both_types
def test_it_survives_what_does_not_excite_it(algorithm, dtype):
    """For thousands of memories. benchmarks/endurance.py runs such input for 1e8 samples."""
    rng, f = np.random.default_rng(0), Filter(algorithm, 16, dtype, forgetting=0.995)
    h = waveforms.paths(rng, 16, is_complex(dtype))[0]
    for name in ("tone", "psk10", "keyed", "tones", "white"):
        x = waveforms.WAVEFORMS[name](rng, 200_000)
        x = np.r_[x if is_complex(dtype) else x.real, np.zeros(50_000)]
        echo, noise = waveforms.convolve(x, h), 1e-3 * gaussian(rng, len(x), dtype)
        y, _ = f.process(x, echo + noise)
        assert power((y - echo)[100_000:200_000]) < 0.2 * power(noise), (
            name
        )  # 16 taps fit 0.04 of it
    assert misalignment(f.taps, h) < -60


@double_types
@pytest.mark.parametrize(("n", "forgetting"), [(1, 0.99), (33, 1), (300, 0.9995)])
def test_block_ls_holds_the_least_squares_taps(target, dtype, n, forgetting):
    link = waveforms.link("white", n, 40, 6000, 0, is_complex(dtype))
    f = Filter("block_ls", n, dtype, forgetting=forgetting)
    f.process(link.x[:4000], link.d[:4000])
    held, end = f.taps, 4000
    while np.array_equal(f.taps, held):  # to the end of a block
        f.process(link.x[end : end + 1], link.d[end : end + 1])
        end += 1
    expected = reference.least_squares(n, link.x[:end], link.d[:end], forgetting)
    assert misalignment(f.taps, expected) < misalignment(expected, link.taps) - 25


@both_types
@pytest.mark.parametrize("n", [255, 257, 4097, 20_000])
def test_block_ls_filters_with_no_latency(dtype, n):
    rng = np.random.default_rng(n)
    x, h, other = gaussian(rng, 3 * n, dtype), *gaussian(rng, (2, n), dtype) / n**0.5
    f = Filter("block_ls", n, dtype, taps=other, frozen=True)
    f.process(x[: n + 7], x[: n + 7])
    f.set(taps=h)
    y, _ = f.process(x[n + 7 :], x[n + 7 :])
    np.testing.assert_allclose(y, waveforms.convolve(x, h)[n + 7 :], atol=1e-5)


@both_filters
def test_the_taps_stream_holds_the_taps_that_made_each_output(algorithm):
    link = waveforms.link("psk2", 20, 30, 600, 0)
    x, d = link.x.astype("c8"), link.d.astype("c8")
    y, _, taps = run(make(algorithm, "estimator", "complex64", 20), x, d, outputs=3).out
    rows = np.lib.stride_tricks.sliding_window_view(x, 20)[:, ::-1]
    np.testing.assert_allclose(
        (taps.reshape(-1, 20)[19:] * rows).sum(axis=1)[200:], y[219:], atol=1e-4
    )


@pytest.mark.filterwarnings("ignore:the taps stopped helping")
@every_other(
    ("name", "snr_db", "length"),
    ["white", "psk3", "psk10", "ofdm", "fsk", "fm"],
    [30, 60],
    [("rls", 100), ("block_ls", 700), ("auto", 200), ("auto", 700)],
)
def test_the_noise_floor_is_reached(name, snr_db, length):
    algorithm, n = length
    link = waveforms.link(name, n, snr_db, 64 * n, 2)
    y, _ = Filter(algorithm, n).process(link.x, link.d)
    # Least squares on every tap is at 0.4 and 0.1 dB.
    assert excess_db(link, y, slice(8 * n, 16 * n)) < 2
    assert excess_db(link, y, slice(32 * n, None)) < 0.5


@pytest.mark.filterwarnings("ignore:the taps stopped helping")
@pytest.mark.parametrize("algorithm", ["auto", *LEAST_SQUARES])
@pytest.mark.parametrize("name", ["chirps", "keyed", "square", "zadoff-chu"])
@pytest.mark.parametrize("seed", range(3))
def test_so_it_is_on_periodic_input(algorithm, name, seed):
    link = waveforms.link(name, 64, 60, 30_000, seed)
    assert (
        excess_db(link, Filter(algorithm, 64).process(link.x, link.d)[0], slice(15_000, None)) < 0.5
    )


def test_block_ls_reaches_it_with_the_most_taps():
    link = waveforms.link("psk2", 65536, 50, 10 * 65536, 0)
    y, _ = Filter("block_ls", 65536).process(link.x, link.d)
    assert excess_db(link, y, slice(8 * 65536, None)) < 2


@pytest.mark.filterwarnings("ignore:the taps stopped helping")
def test_block_ls_starts_afresh_on_a_new_channel():
    link = waveforms.link("psk2", 64, 40, 50_000, 0)
    d = np.r_[0.5j * link.d[:40_000], link.d[40_000:] * -0.3j]
    _, e = Filter("block_ls", 64).process(link.x, d)
    assert db(power(e[43_000:]) / power(d[43_000:])) < -39  # forgetting alone would gain 2 dB


@pytest.mark.filterwarnings("ignore:the taps stopped helping")
def test_block_ls_forgets_interference_that_has_ended():
    link = waveforms.link("psk2", 64, 50, 30_000, 0)
    d = link.d + 300 * link.noise[::-1] * (np.arange(30_000) < 20_000)
    y, _ = Filter("block_ls", 64).process(link.x, d)
    assert excess_db(link, y, slice(26_000, None)) < 0.5  # the sums alone would leave about 20


@pytest.mark.parametrize(
    ("algorithm", "settings"), [("block_ls", {}), ("auto", {"max_doppler": 5e-5})]
)
@pytest.mark.parametrize("name", ["white", "ofdm", "fm"])
def test_clutter_is_cancelled_and_a_moving_target_is_not(algorithm, settings, name):
    link = waveforms.link(name, 96, 50, 200_000, 0)
    target = 0.01 * np.roll(link.x, 40) * np.exp(2j * np.pi * 8e-4 * np.arange(200_000))
    _, e = Filter(algorithm, 96, **settings).process(link.x, link.d + target)
    e, target = e[100_000:], target[100_000:]
    assert db(abs(np.vdot(target, e) / np.vdot(target, target)) ** 2) > -1
    assert power(e) < 1.5 * power(target)


@pytest.mark.parametrize("snr_db", [-10, 0, 10])
@pytest.mark.filterwarnings("ignore:the taps stopped helping")
def test_rls_gets_started_in_strong_noise(snr_db):
    """Its first fit is so wild that the taps are cleared, which must not go on for ever."""
    for seed in range(4):
        own = waveforms.link("psk2", 64, snr_db, 20_000, seed)
        left = own.echo - Filter("rls", 64).process(own.x, own.d)[0]
        assert db(power(left[10_000:]) / power(own.noise)) < -13  # its memory gives -15
