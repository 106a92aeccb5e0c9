"""auto on moving paths behind a radio's filter. The tap tracker alone leaves 5 to 10 dB more."""

import numpy as np
import pytest

import waveforms
from signals import db, power
from sparselms import Filter
from sparselms._filters.filter import InternalFilter

COUNT = 40_000
TURNING = [(30, 0, 0, 0), (40.3, -6, -1e-4, 0), (90.7, -10, 3e-4, 0)]


def fading(doppler):
    return [(20.3 + 17.9 * k, -4 * k, 0, doppler) for k in range(5)]


def left_db(link, y):
    """Of the echo, against the noise, over the last third."""
    return db(power((y - link.echo)[-len(y) // 3 :]) / power(link.noise))


def scene(name="ofdm", paths=TURNING, snr_db=30, count=COUNT):
    return waveforms.multipath(name, paths, snr_db, count, 0, analogue=True)


@pytest.mark.parametrize(
    ("name", "paths", "snr_db", "most_db"),
    [
        ("ofdm", fading(1e-4), 30, -8),
        ("psk2", fading(1e-3), 30, -2),
        ("ofdm", fading(1e-4), 10, -9),
        ("psk2", TURNING, 40, -8),
    ],
    ids=["slow", "fast", "noisy", "turning"],
)
def test_it_follows_the_paths(name, paths, snr_db, most_db):
    link = scene(name, paths, snr_db)
    assert left_db(link, Filter("auto", 128).process(link.x, link.d)[0]) < most_db


# Beyond 384 taps it takes only the strongest segments, and beyond 1,024 the tap tracker does too.
@pytest.mark.parametrize(
    ("num_taps", "dtype", "settings"),
    [
        (384, "c8", {}),
        (385, "c16", {}),
        (1025, "c8", {}),
        (120, "c8", {"track_dc": True, "track_carrier": True, "delay": 5}),
    ],
)
def test_at_any_length_and_with_trackers(num_taps, dtype, settings):
    link = scene()
    assert (
        left_db(link, Filter("auto", num_taps, dtype, **settings).process(link.x, link.d)[0]) < -8
    )


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_real_samples(dtype):
    rng = np.random.default_rng(0)
    x, (rows, _) = rng.normal(size=COUNT), waveforms.paths(rng, 64, False, 1)
    echo = waveforms.convolve(x, rows) * np.cos(3e-3 * np.arange(COUNT))
    link = waveforms.Link(x, echo, 0.01 * rng.normal(size=COUNT), rows, rows)
    assert left_db(link, Filter("auto", 64, dtype).process(x, link.d)[0]) < -8


def test_with_late_jobs_as_in_real_time():
    link, f = scene(paths=fading(1e-4), count=2 * COUNT), InternalFilter("auto", 128)
    f.delay_jobs(4000)
    assert left_db(link, f.process(link.x, link.d)[0]) < -7


def test_it_does_not_depend_on_cuts_and_its_taps_make_the_next_output():
    link, f = scene(count=20_000), Filter("auto", 128, "c16")
    whole = Filter("auto", 128, "c16").process(link.x, link.d)[0]
    assert left_db(link, whole) < -7
    cuts = np.sort(np.random.default_rng(0).choice(20_000, 60, replace=False))
    for first, end in zip([0, *cuts], [*cuts, 20_000], strict=True):
        if first > 15_000:
            own = f.taps @ link.x[first : first - 128 : -1]
            assert own == pytest.approx(whole[first], abs=1e-9)
        y = f.process(link.x[first:end], link.d[first:end])[0]
        np.testing.assert_array_equal(y, whole[first:end])


@pytest.mark.filterwarnings("ignore::sparselms.FilterWarning")
def test_it_comes_back_after_silence_a_jam_nans_and_new_paths():
    first, second = scene(), scene(paths=fading(1e-4), count=60_000)
    x, d = np.r_[first.x, second.x], np.r_[first.d, second.d]
    x[20_000:24_000], d[20_000:24_000] = 0, first.noise[:4000]
    d[26_000:27_000] += 3 * first.x[:1000]
    x[30_000] = d[31_000] = np.nan
    y = Filter("auto", 128).process(x, d)[0]
    assert db(power((y[:COUNT] - first.echo)[-5000:]) / power(first.noise)) < -6
    assert left_db(second, y[COUNT:]) < -7
