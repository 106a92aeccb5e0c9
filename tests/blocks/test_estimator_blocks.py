"""Estimator blocks: streams, tags, bursts, the delay and the taps file."""

import numpy as np
import pytest
from gnuradio import sparselms as sparse

from flowgraphs import Live, make, run, tag
from marks import both_types, every_algorithm, taken
from signals import db, field_channel, field_pair, misalignment, power, symbols, through
from sparselms import Filter


@every_algorithm
@both_types
@pytest.mark.parametrize(
    "settings", [{}, {"basis": "dct", "delay": 2, "track_dc": True}], ids=["plain", "options"]
)
@pytest.mark.filterwarnings("ignore::sparselms.FilterWarning")
def test_blocks_equal_filter_in_any_chunks(algorithm, dtype, settings):
    x, d, _ = field_pair(3000, dtype)
    x[500:560], x[900], d[1200] = 0, np.nan, np.inf
    settings = taken(algorithm, **settings)
    f = Filter(algorithm, 32, dtype, **settings)
    expected = f.process(x, d)
    for chunk in (1, 7, 8192):
        block = make(algorithm, "estimator", dtype, 32, **settings)
        result = run(
            block,
            x,
            d,
            tags=([tag(5, "a"), tag(2999, "both")], [tag(64, "b"), tag(2999, "both")]),
            chunk=chunk,
        )
        np.testing.assert_array_equal(result.out, expected)
        np.testing.assert_array_equal(block.taps(), f.taps)
        assert result.tags == [(5, "a"), (64, "b"), (2999, "both")]
        assert block.status()["bad_samples"] == 2


def test_the_taps_stream_holds_the_taps_that_made_each_output():
    x, d, _ = field_pair(400)
    y, _, taps = run(sparse.rl1_estimator_cc(1024), x, d, outputs=3).out
    for k in (50, 399):
        assert taps.reshape(400, 1024)[k, : k + 1] @ x[k::-1] == pytest.approx(y[k], abs=1e-5)


@both_types
def test_snapshots_and_status(dtype):
    x, d, h = field_pair(50_000, dtype)
    with Live(make("rl1", "estimator", dtype, 32, interval=5000), x, d) as live:
        snapshots, statuses = live.messages("taps", 3), live.messages("status", 3)
    assert [meta["sample"] for meta, _ in snapshots] == [5000, 10_000, 15_000]
    assert snapshots[2][1].dtype == dtype
    assert misalignment(snapshots[2][1], h) < -30
    assert statuses[2]["cancellation_db"] == pytest.approx(29.5, abs=1)
    assert db(statuses[2]["error_power"]) == pytest.approx(-30, abs=1)
    assert (statuses[2]["active_taps"], statuses[2]["diverged"]) == (2, False)


def test_a_command_tag_acts_on_its_own_sample():
    x, d, _ = field_pair(1000)
    f = Filter("rl1", 32)
    first = f.process(x[:333], d[:333])
    f.set(mu=0.1)
    result = run(sparse.rl1_estimator_cc(32), x, d, tags=([tag(333, "command", {"mu": 0.1})], []))
    np.testing.assert_array_equal(result.out, np.hstack([first, f.process(x[333:], d[333:])]))
    assert result.tags == []


@every_algorithm
@pytest.mark.parametrize(
    "marks", [[(1000, 2000)], [(1000, True), (3000, False)]], ids=["length", "ends"]
)
def test_it_adapts_only_in_bursts(algorithm, marks):
    x, d, h = field_pair(6000)
    d[:1000], d[3000:] = 3 * x[:1000], 3 * x[3000:]
    block = make(algorithm, "estimator", "complex64", 32, burst_tag="burst")
    y, _ = run(block, x, d, tags=([], [tag(k, "burst", value) for k, value in marks])).out
    assert not y[:1001].any()
    assert misalignment(block.taps(), h) < -28


def test_a_preamble_stands_in_for_x():
    rng = np.random.default_rng(0)
    preamble, h = symbols(rng, 600, "complex64"), field_channel()
    sent = np.r_[np.zeros(500), preamble, symbols(rng, 2000, "complex64")]
    block = sparse.rl1_estimator_cc(32, burst_tag="start", preamble=preamble)
    run(
        block,
        0 * sent,
        through(h, sent, rng, "complex64"),
        tags=([], [tag(500, "start")]),
        chunk=97,
    )
    assert misalignment(block.taps(), h) < -28


@pytest.mark.parametrize("algorithm", ["rl1", "auto"])
@pytest.mark.parametrize("lag", [5000, -40])
def test_delay_search_locks_and_locks_again(algorithm, lag):
    x, d, _ = field_pair(400_000)
    d = np.delete(np.roll(d, lag), np.s_[200_000:200_777])
    block = make(algorithm, "estimator", "complex64", 64, delay_search=8192)
    _, e = run(block, x, d).out
    assert db(power(e[150_000:190_000])) < -28
    assert db(power(e[350_000:390_000])) < -28
    assert block.status()["realignments"] == 2


@every_algorithm
@both_types
def test_state_file_lets_a_restart_begin_converged(algorithm, dtype, tmp_path):
    x, d, _ = field_pair(5000, dtype)
    starts = []
    for _ in range(2):
        block = make(algorithm, "estimator", dtype, 32, state_file=tmp_path / "state.json")
        starts.append(db(power(run(block, x, d).out[1][:60])))
    assert starts[0] > -15 and starts[1] < -26
    np.testing.assert_array_equal(Filter.load(tmp_path / "state.json").taps, block.taps())
    with pytest.raises(ValueError, match=r"state\.json"):
        make(algorithm, "estimator", dtype, 16, state_file=tmp_path / "state.json")


@pytest.mark.parametrize(
    ("settings", "delay"),
    [({}, 0), ({"delay": 3}, 3), ({"delay": 7}, 7), ({"delay_search": 99}, 7)],
)
def test_state_file_leaves_the_delay_unless_it_is_searched_for(tmp_path, settings, delay):
    Filter("auto", 2, taps=[1, 2], delay=7).save(tmp_path / "state.json")
    block = sparse.auto_estimator_cc(2, state_file=tmp_path / "state.json", **settings)
    assert (block.delay(), list(block.taps())) == (delay, [1, 2])
    assert ("found with delay=7" in block.status()["warning"]) == (delay != 7)
