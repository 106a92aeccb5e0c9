"""Commands, setters and threads, on estimators and equalizers alike."""

import threading

import hypothesis
import numpy as np
import pmt
import pytest
from hypothesis import strategies as st

from flowgraphs import Live, finish, make, run, tag, until
from marks import EQUALIZING, both_types
from signals import field_pair
from sparselms import Filter
from sparselms._filters import catalog
from waveforms import drifted

both_structures = pytest.mark.parametrize("structure", ["estimator", "equalizer"])
BLOCKS = [(a, "estimator") for a in catalog.TABLE] + [(a, "equalizer") for a in EQUALIZING]


def block_and_inputs(algorithm, structure, dtype="complex64", **settings):
    x, d, _ = field_pair(4000, dtype)
    if structure == "estimator":
        return make(algorithm, structure, dtype, 32, **settings), (x, d)
    return make(algorithm, structure, dtype, 32, training=x[:500], decision_delay=2, **settings), (
        d,
    )


BAD_COMMANDS = [
    ({"mu": "fast"}, "mu"),
    ({"speed": 1}, "speed"),
    ({"mu": float("nan")}, "mu"),
    ({"rho": 0.1, "mu": -1}, "mu"),
    ({"taps": np.ones(3, "float32")}, "taps has 3"),
    ({"basis": "dct"}, "cannot change"),
    ({"reset": True, "mu": -1}, "mu"),
    ({"save": True}, "state_file"),
    ("freeze", "must be a dict"),
    (3, "must be a dict"),
]


@both_structures
@pytest.mark.parametrize(("command", "cause"), BAD_COMMANDS, ids=str)
def test_bad_commands_are_named_and_change_nothing(structure, command, cause):
    block, inputs = block_and_inputs("rl1", structure)
    expected, before = run(block, *inputs).out, repr(block.settings())
    block, _ = block_and_inputs("rl1", structure)
    np.testing.assert_array_equal(
        run(block, *inputs, tags=([tag(900, "command", command)], [])).out, expected
    )
    assert cause in block.status()["warning"]
    with Live(block, *inputs) as live:
        live.post(command)
        until(lambda: block.status()["rejected"] == 2)
        live.advance(1000)
    assert repr(block.settings()) == before


@both_structures
@pytest.mark.parametrize("more", [{"mu": 0.3}, {"reset": True}])
def test_a_command_whose_save_fails_changes_nothing(tmp_path, structure, more):
    (folder := tmp_path / "gone").mkdir()
    block, inputs = block_and_inputs("rl1", structure, state_file=folder / "taps.json")
    folder.rmdir()
    expected = run(block_and_inputs("rl1", structure)[0], *inputs).out
    commands = [tag(900, "command", more | {"save": True})]
    np.testing.assert_array_equal(run(block, *inputs, tags=(commands, [])).out, expected)
    assert block.status()["rejected"] == 1 and "cannot write" in block.status()["warning"]


def test_a_command_saves_what_it_has_changed(tmp_path):
    block, inputs = block_and_inputs("rl1", "estimator", state_file=tmp_path / "taps.json")
    with Live(block, *inputs) as live:
        live.post({"mu": 0.3, "save": True})
        until(lambda: block.mu() == 0.3)
        assert Filter.load(tmp_path / "taps.json").settings["mu"] == 0.3


@pytest.mark.parametrize(
    "text",
    ["x" + "\xe9" * 60, "\u20ac" * 5000, b"\xff\xfe", "{} %s\n\x1b[2J", "mu\0"],
    ids=range(5),
)
def test_any_text_is_refused_once_and_leaves_a_readable_status(text):
    word = pmt.intern(text)
    commands = [word, pmt.cons(word, pmt.from_double(0.3)), pmt.cons(pmt.intern("step"), word)]
    for command in commands:
        block, inputs = block_and_inputs("rl1", "estimator")
        run(block, *inputs, tags=([tag(900, "command", command)], []))
        status = block.status()
        assert status["rejected"] == 1 and block.mu() is None
        assert status["warning"].isprintable() and len(status["warning"]) < 1100


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**40), 2**40)
    | st.floats()
    | st.complex_numbers()
    | st.sampled_from(["", "fixed", "cma", "{}"]),
    lambda inner: st.lists(inner, max_size=33) | st.tuples(inner, inner),
    max_leaves=40,
)
names = st.sampled_from(
    sorted(
        {
            *catalog.parameters("lp", "estimator"),
            *catalog.parameters("l0", "equalizer"),
            "reset",
            "save",
            "support",
            "alpha",
            "forgetting",
            "max_doppler",
        }
    )
)


@hypothesis.settings(max_examples=150)
@hypothesis.given(
    st.sampled_from(BLOCKS),
    st.lists(st.dictionaries(names, values, max_size=2) | values, max_size=6),
)
def test_no_command_stops_the_stream_or_spoils_it(kind, commands):
    block, inputs = block_and_inputs(*kind)
    result = run(
        block,
        *inputs,
        tags=([tag(600 + 300 * k, "command", c) for k, c in enumerate(commands)], []),
    )
    assert len(result.out[0]) == 4000
    assert np.isfinite(result.out).all() and np.isfinite(block.taps()).all()


CHANGES = {
    "step": "variable",
    "mu": 0.01,
    "delta": 50.0,
    "rho": 1e-3,
    "eps": 0.3,
    "p": 0.8,
    "beta": 3.0,
    "alpha": 0.5,
    "support": [1, 2],
    "forgetting": 0.98,
    "max_doppler": 1e-7,
    "taps": np.linspace(0, 0.1, 32),
    "frozen": True,
    "delay": 1,
    "track_dc": True,
    "track_carrier": True,
    "track_clock": True,
    "after_training": "cma",
    "tracking": 0.9,
    "phase_bandwidth": 0.05,
}
SOMETHING_TO_TRACK = {
    "track_carrier": lambda d: d * np.exp(2e-3j * np.arange(len(d))),
    "track_clock": lambda d: drifted(d, -300),
}
# These need tags or listeners to show; the tests of bursts, overflows and training cover them.
NEED_EVENTS = {"interval", "sample_rate", "burst_length", "training_offset", "reset_on_training"}


@pytest.mark.parametrize(("algorithm", "structure"), BLOCKS)
@both_types
def test_every_setter_changes_the_output(algorithm, structure, dtype):
    rows = catalog.parameters(algorithm, structure, dtype == "complex64")
    for name in {name for name, p in rows.items() if p.live} - NEED_EVENTS:
        block, inputs = block_and_inputs(algorithm, structure, dtype)
        if name in SOMETHING_TO_TRACK:
            x, d, _ = field_pair(8000, dtype)
            inputs = x, SOMETHING_TO_TRACK[name](d).astype(dtype)
        plain = run(block_and_inputs(algorithm, structure, dtype)[0], *inputs).out[0]
        getattr(block, f"set_{name}")(CHANGES[name])
        np.testing.assert_array_equal(block.settings()[name], CHANGES[name])
        assert np.abs(run(block, *inputs).out[0] - plain).max() > 1e-4, name


@both_structures
def test_commands_arrive_while_running(structure):
    block, inputs = block_and_inputs("rl1", structure, interval=0)
    with Live(block, *inputs) as live:
        live.advance(2000)
        live.post({"frozen": True, "mu": 0.25})
        until(block.frozen)
        held = block.taps()
        live.advance(2000)
        assert held.any() and block.mu() == 0.25
        np.testing.assert_array_equal(block.taps(), held)
        live.post(pmt.cons(pmt.intern("reset"), pmt.PMT_T))
        until(lambda: not np.array_equal(block.taps(), held))
        block.set_interval(100_000)
        assert live.messages("status", 1)[0]["frozen"]
        assert not block.try_set("mu", -1) and block.try_set("mu", 0.1)


@both_structures
def test_divergence_is_announced_once_and_set_mu_cures_it(structure, capfd):
    block, inputs = block_and_inputs("rl1", structure, step="fixed", mu=5)
    assert np.isfinite(run(block, *inputs).out).all()
    status = block.status()
    assert status["diverged"] and "mu is too large" in status["warning"]
    assert "".join(capfd.readouterr()).count("diverged") == 1
    block.set_mu(status["stable_mu"])
    run(block, *inputs, tags=([tag(0, "command", {"reset": True})], []))
    assert not block.status()["diverged"]
    assert block.status()["cancellation_db"] > 5


@pytest.mark.parametrize("algorithm", ["rl1", "auto"])
@both_structures
def test_other_threads_locking_and_restarting(algorithm, structure):
    block, inputs = block_and_inputs(algorithm, structure, interval=1 << 20)
    done, seen = threading.Event(), []

    def meddle():
        while not done.is_set():
            block.set_frozen(len(seen) % 2 == 0)
            block.set_taps(block.taps())
            seen.append(np.isfinite(block.taps()).all() and block.status()["sample"] >= 0)

    threads = [threading.Thread(target=meddle) for _ in range(2)]
    with Live(block, *inputs) as live:
        for thread in threads:
            thread.start()
        try:
            for _ in range(5):
                live.graph.lock()
                live.graph.unlock()
                live.advance(20_000)
                finish(live.graph, stop=True)
                live.graph.start()
                live.advance(20_000)
        finally:
            done.set()
    for thread in threads:
        thread.join()
    assert len(seen) > 10 and all(seen)
