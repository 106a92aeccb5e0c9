"""realtime, late jobs, and auto's rest. Rates are far beyond any machine's, or far below, so that
nothing here depends on its speed; benchmarks/live.py has the real ones."""

import pickle
import re
import time
import warnings

import numpy as np
import pytest
from gnuradio import blocks, gr, pdu

import waveforms
from flowgraphs import make, run
from signals import db, power
from sparselms import ALGORITHMS, LEAST_SQUARES, Filter, FilterWarning
from sparselms._filters.filter import InternalFilter

pytestmark = pytest.mark.filterwarnings("ignore:the taps stopped helping")
every_algorithm = pytest.mark.parametrize("algorithm", [*ALGORITHMS, *LEAST_SQUARES])
with_jobs = pytest.mark.parametrize("algorithm", ["auto", "block_ls"])
LEISURE, HOPELESS = {"realtime": True, "sample_rate": 1e-3}, {"realtime": True, "sample_rate": 1e12}


def left_db(link, y, part):
    """The echo that is left, over the noise."""
    return db(power((y - link.echo)[part]) / power(link.noise))


def in_pieces(f, x, d, seed):
    cuts = np.sort(np.random.default_rng(seed).integers(len(d), size=len(d) // 300))
    pieces = zip(np.split(x, cuts), np.split(d, cuts), strict=True)
    return np.concatenate([f.process(*piece)[0] for piece in pieces])


def test_it_needs_a_sample_rate():
    with pytest.raises(ValueError, match="realtime needs sample_rate"):
        Filter("auto", 8, realtime=True)
    f = Filter("rl1", 8, **LEISURE)
    with pytest.raises(ValueError, match="realtime needs sample_rate"):
        f.set(sample_rate=None)
    assert f.settings["sample_rate"] == 1e-3
    assert not {"load", "adapted_share"} & Filter("rl1", 8, sample_rate=1e6).status.keys()


@every_algorithm
def test_with_time_to_spare_it_changes_nothing(algorithm):
    link = waveforms.link("psk2", 40, 40, 4000, 0)
    f = Filter(algorithm, 40, track_carrier=True, **LEISURE)
    expected = Filter(algorithm, 40, track_carrier=True).process(link.x, link.d)[0]
    np.testing.assert_array_equal(f.process(link.x, link.d)[0], expected)
    assert f.status["adapted_share"] == 1
    assert 0 < f.status["load"] < 0.01


@every_algorithm
@pytest.mark.parametrize("settings", [{}, {"track_dc": True, "order": 3}])
def test_with_no_time_it_holds_its_taps_goes_on_learning_and_warns_once(algorithm, settings):
    link, f = (
        waveforms.link("white", 16, 30, 1 << 17, 0),
        Filter(algorithm, 16, **settings, **HOPELESS),
    )
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", FilterWarning)
        for turn in range(300):  # which a worker on a busy machine may need
            y, e = f.process(link.x, link.d)
            if turn > 1 and left_db(link, y, slice(1 << 16, None)) < 3:
                break
        else:
            pytest.fail("it never converges")
    np.testing.assert_allclose(y + e, link.d, atol=1e-5)
    (rate,) = re.findall(
        r"too slow for .* about (\d+) samples", " ".join(str(w.message) for w in said)
    )
    assert 1e3 <= int(rate) < 1e10
    assert f.status["load"] > 1
    assert algorithm == "block_ls" or 0 < f.status["adapted_share"] < 0.5


@pytest.mark.filterwarnings("ignore:too slow")
@pytest.mark.parametrize("algorithm", ["auto", "rl1", "rls"])
def test_holds_leave_no_mark_on_the_output(algorithm):
    link = waveforms.link("psk2", 300, 30, 3000 if algorithm == "rls" else 100_000, 0)
    f = Filter(algorithm, 300, taps=link.taps, frozen=True, **HOPELESS)
    np.testing.assert_allclose(
        f.process(link.x, link.d)[0], waveforms.convolve(link.x, link.taps), atol=1e-5
    )
    assert f.status["adapted_share"] == 0


def test_a_copy_and_a_saved_filter_are_realtime_too(tmp_path):
    link, f = waveforms.link("white", 16, 30, 2000, 0), Filter("auto", 16, **LEISURE)
    f.process(link.x, link.d)
    f.save(tmp_path / "taps.json")
    for other in (pickle.loads(pickle.dumps(f)), Filter.load(tmp_path / "taps.json")):
        assert other.settings["realtime"]
        np.testing.assert_allclose(other.taps, f.taps)


@with_jobs
def test_a_block_gives_the_same_and_has_the_status(algorithm):
    link = waveforms.link("psk2", 40, 40, 6000, 0)
    x, d = link.x.astype("c8"), link.d.astype("c8")
    block = make(algorithm, "estimator", "complex64", 40, **LEISURE)
    np.testing.assert_array_equal(run(block, x, d).out[0], Filter(algorithm, 40).process(x, d)[0])
    assert block.status()["adapted_share"] == 1
    assert 0 < block.status()["load"] < 0.01


def test_a_block_has_20_ms_of_buffer_on_each_side():
    graph, source, sink = gr.top_block(), blocks.null_source(8), blocks.multiply_cc()
    block = make("lms", "estimator", "complex64", 4, realtime=True, sample_rate=5e6)
    graph.connect(source, block, sink, blocks.null_sink(8))
    graph.connect(source, (block, 1))
    graph.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t), (sink, 1))  # which sends nothing
    graph.start()
    try:
        for _ in range(6000):
            if source.nitems_written(0) > 190_000 and block.nitems_written(0) > 95_000:
                break
            time.sleep(0.01)
        assert 95_000 < block.nitems_written(0) < 105_000
        assert 190_000 < source.nitems_written(0) < 210_000
    finally:
        graph.stop()
        graph.wait()


@with_jobs
@pytest.mark.parametrize(("name", "n", "delay"), [("fm", 64, 640), ("ofdm", 1100, 6400)])
def test_late_jobs_reach_the_noise_however_the_stream_is_cut(algorithm, name, n, delay):
    link, outputs = waveforms.link(name, n, 50, 30 * delay, 0), []
    for seed in range(2):
        f = InternalFilter(algorithm, n)
        f.delay_jobs(delay)
        outputs.append(in_pieces(f, link.x, link.d, seed))
    np.testing.assert_array_equal(*outputs)
    # Least squares on every tap leaves -17 dB or less. Errors of old taps, if block_ls took them
    # for the new ones', would leave over +20.
    assert left_db(link, outputs[0], slice(20 * delay, None)) < -10


@pytest.mark.parametrize(("name", "n", "delay"), [("chirps", 64, 32_000), ("fm", 300, 6400)])
def test_late_solves_are_not_cancelled_over_and_over(name, n, delay):
    old, new = (waveforms.link(name, n, 60, 28 * delay, seed) for seed in range(2))
    echo = np.concatenate(
        [old.echo[: 12 * delay], waveforms.convolve(old.x, new.taps)[12 * delay :]]
    )
    f = InternalFilter("auto", n)
    f.delay_jobs(delay)
    left = (f.process(old.x, echo + old.noise)[0] - echo).reshape(28, delay)
    # If the guard or a jump restarted each fit before its solve had ended, 35 to 60 dB would stay.
    assert db(power(left[11]) / power(old.noise)) < 10
    assert db(power(left[-1]) / power(old.noise)) < 10


def test_block_ls_says_what_it_has_dropped_and_recovers():
    link, f = waveforms.link("psk2", 32, 40, 393_216, 0), InternalFilter("block_ls", 32, **LEISURE)
    f.delay_jobs(65536)  # its log has room for half of that
    outputs, shares = [], []
    for x, d in zip(np.split(link.x, 384), np.split(link.d, 384), strict=True):
        outputs.append(f.process(x, d)[0])
        shares.append(f.status["adapted_share"])
    assert left_db(link, np.concatenate(outputs), slice(300_000, None)) < -15
    assert np.mean(shares[128:]) == pytest.approx(0.5, abs=0.02)


def test_a_block_keeps_its_own_rate_when_it_loads_a_file(tmp_path):
    path = str(tmp_path / "taps.json")
    make("rl1", "estimator", "complex64", 2, taps=[1, 2], mu=0.25).save(path)
    block = make("rl1", "estimator", "complex64", 2, **LEISURE)
    block.load(path)
    assert (list(block.taps()), block.mu(), block.sample_rate()) == ([1, 2], 0.25, 1e-3)


@pytest.mark.parametrize("n", [100, 1500])
def test_a_resting_auto_stays_at_the_noise_however_the_stream_is_cut(n):
    link = waveforms.link("psk2", n, 30, 300_000, 0)
    y = in_pieces(Filter("auto", n), link.x, link.d, 0)
    np.testing.assert_array_equal(y, Filter("auto", n).process(link.x, link.d)[0])
    assert left_db(link, y, slice(250_000, None)) < -20


def test_silences_in_a_rest_do_not_make_the_cuts_matter():
    link = waveforms.link("psk2", 16, 30, 300_000, 0)
    x = link.x * ((np.arange(len(link.x)) % 1001 > 100) | (np.arange(len(link.x)) < 180_000))
    d = waveforms.convolve(x, np.array([0, 0.5, 0.2j])) + (link.d - link.echo)
    y = in_pieces(Filter("auto", 16), x, d, 0)
    np.testing.assert_array_equal(y, Filter("auto", 16).process(x, d)[0])


# A path 3 dB below the noise is no jump in the error, so only the tracker's bursts can find it.
@pytest.mark.parametrize(("gain_db", "within"), [(-33, 25_000), (-6, 3000)])
@pytest.mark.parametrize(
    ("n", "start"), [(100, 300_000), (100, 304_000), (1500, 302_000), (100, 900_000)]
)
def test_a_resting_auto_finds_a_new_path(n, start, gain_db, within):
    link = waveforms.link("psk2", n, 30, start + within + 2000, 0)
    path = np.roll(link.x, 40) * (10 ** (gain_db / 10) * power(link.echo)) ** 0.5
    path[:start] = 0
    y = Filter("auto", n).process(link.x, link.d + path)[0]
    assert left_db(link, y - path, slice(-2000, None)) < -6


def test_a_resting_auto_follows_a_slow_drift():
    """Other seeds leave -21 to -24 dB; and -17 if only the error's power shortens the rests."""
    link = waveforms.link("psk2", 128, 30, 2_000_000, 0)
    rotation = np.exp(2j * np.pi * 5e-8 * np.arange(len(link.x)))
    path = 0.3 * power(link.echo) ** 0.5 * np.roll(link.x, 41) * rotation
    y = Filter("auto", 128).process(link.x, link.d + path)[0]
    assert left_db(link, y - path, slice(1_000_000, None)) < -19.5


@pytest.mark.parametrize("algorithm", ["auto", "rl1"])
def test_a_late_search_finds_the_carrier_offset(algorithm):
    link, f = (
        waveforms.link("psk2", 48, 30, 200_000, 0),
        InternalFilter(algorithm, 48, track_carrier=True),
    )
    f.delay_jobs(6400)
    rotation = np.exp(2j * np.pi * 1e-3 * np.arange(len(link.x)))
    y, _ = f.process(link.x, link.d * rotation)
    assert f.status["carrier_offset"] == pytest.approx(1e-3, abs=1e-5)
    assert left_db(link, y / rotation, slice(150_000, None)) < 0
