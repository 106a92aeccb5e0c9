"""The examples: the headless ones' numbers, and that each .grc compiles and runs."""

import contextlib
import socket
import subprocess
import sys

import pytest
import yaml

import burst_receiver
import line_echo
import packet_receiver
import paper_comparison
import passive_radar
import radio_loop
import self_interference
from companion import grcc, python
from signals import ROOT, speech

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("basis", ["time", "dct"])
def test_paper_comparison(basis):
    result = paper_comparison.run(basis)
    assert result["lms"] == pytest.approx(-21.8, abs=0.3)
    assert result["auto"] < result["oracle"] < result["rl1"] < result["za"] - 3 < result["lms"] - 4


def test_burst_receiver():
    rates = burst_receiver.run(snr_db=11)
    # A perfect equalizer with no wrong decisions to feed back would give 2.4e-3.
    assert rates["sparse"] < 5e-3 and 2 * rates["sparse"] < rates["stock"] < 0.05


def test_packet_receiver():
    assert packet_receiver.run(20) == [packet_receiver.MESSAGE] * 20


def test_self_interference():
    ratios = self_interference.run()
    assert ratios["before"] < -30 and ratios["linear"] < -6 and ratios["after"] > 12


def test_passive_radar(tmp_path):
    radar = passive_radar.run()
    before, (delay, shift, height) = passive_radar.strongest_movers(radar)
    assert before[2] < 16 and delay == 40 and abs(shift - 120) < 3 and height > 35
    assert radar.pictures[1].max() == pytest.approx(-50, abs=1)  # the aircraft has lost nothing
    passive_radar.main(tmp_path / "radar.png")
    assert (tmp_path / "radar.png").stat().st_size > 20_000


def test_line_echo():
    speech()
    seconds = line_echo.run()
    assert all(own > nlms + 10 for own, nlms in zip(seconds["auto"], seconds["nlms"], strict=True))
    assert min(seconds["auto"][1:]) > 25


@contextlib.contextmanager
def fake_radio():
    """A second process, on two free local ports."""
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
    ):
        addresses = [f"tcp://127.0.0.1:{server.getsockname()[1]}" for server in (first, second)]
    with subprocess.Popen(
        [sys.executable, EXAMPLES / "fake_radio.py", *addresses, "--drop-every", "1"]
    ) as process:
        try:
            yield addresses
        finally:
            process.kill()


def relocked(status):
    return status["realignments"] >= 2 and status["cancellation_db"] > 27


def test_radio_loop_locks_again_after_a_drop():
    with (
        fake_radio() as addresses,
        contextlib.closing(
            radio_loop.run(*radio_loop.fake_radio(*addresses), 250e3, 60)
        ) as statuses,
    ):
        status = next(filter(relocked, statuses))
    assert status["carrier_offset"] == pytest.approx(2e-4, rel=0.1)
    assert status["dc_real"] == pytest.approx(0.05, abs=0.01)


def run_gui(document, folder, until):
    """Runs the generated program until the expression holds, having moved every slider."""
    name = document["options"]["parameters"]["id"]
    sliders = [
        block["name"] for block in document["blocks"] if block["id"] == "variable_qtgui_range"
    ]
    done = grcc(document, folder)
    assert done.returncode == 0, done.stdout + done.stderr
    code = f"""
import os, time
from PyQt5 import Qt
import {name}
application = Qt.QApplication([])
top = {name}.{name}()
{name}.snippets_main_after_init(top)
top.start(), top.show()
view = top.view.widget()
for slider in {sliders}:
    getattr(top, 'set_' + slider)(getattr(top, slider))
deadline = time.monotonic() + 60
while not (reached := bool(({until}) and view.profile.lines)) and time.monotonic() < deadline:
    application.processEvents(), time.sleep(0.01)
top.stop(), top.wait()
assert 'drawn' not in view.warning.text() and 'waiting' not in view.heading.text()
screen = application.desktop().availableGeometry().size()
assert top.size().expandedTo((screen * 0.95).boundedTo(top.top_widget.sizeHint())) == top.size()
assert reached, "the expression never held"
os._exit(0)
"""
    python(code, folder)  # which asserts a clean exit


def load(name):
    return yaml.safe_load((EXAMPLES / f"{name}.grc").read_text())


@pytest.mark.parametrize(
    ("name", "until"),
    [
        ("paper_comparison", "top.rl1_meter.db() < -25"),
        (
            "burst_receiver",
            "top.sparse.status()['trainings'] > 20 and top.counter.errors[0] < 0.01 * "
            "top.counter.symbols",
        ),
        ("packet_receiver", "(s := top.equalizer.status())['trainings'] > 5 and s['snr_db'] > 15"),
        ("self_interference", "top.canceller.status()['cancellation_db'] > 38"),
        (
            "passive_radar",
            "abs((after := top.radar.pictures[1])[40].max() + 50) < 1 and after[20].max() < -70",
        ),
        ("line_echo", "top.auto.status()['cancellation_db'] > 25"),
    ],
)
def test_flowgraphs_run(tmp_path, name, until):
    if name == "line_echo":
        speech()
    run_gui(load(name), tmp_path, until)


def test_the_radio_flowgraph_with_the_radio_swapped(tmp_path):
    document = load("radio_loop")
    with fake_radio() as addresses:
        for block in document["blocks"]:
            if block["id"].startswith(("soapy", "zeromq")):
                block["states"]["state"] = "enabled" if "zeromq" in block["id"] else "disabled"
            if "zeromq" in block["id"]:
                block["parameters"]["address"] = addresses["source" in block["id"]]
        run_gui(
            document,
            tmp_path,
            "(s := top.estimator.status())['realignments'] >= 2 and s['cancellation_db'] > 27",
        )


def test_nothing_transmits_until_it_is_set_up(tmp_path):
    assert grcc(load("radio_loop"), tmp_path).returncode == 0
    for program in (tmp_path / "radio_loop_gui.py", EXAMPLES / "radio_loop.py"):
        with pytest.raises(AssertionError, match="othing is transmitted until"):
            python(f"import runpy; runpy.run_path({str(program)!r}, run_name='__main__')", tmp_path)


@pytest.mark.parametrize(
    ("name", "module"), [("radio_loop", "soapy_radio"), ("passive_radar", "range_doppler")]
)
def test_a_flowgraphs_copy_of_a_module_is_up_to_date(name, module):
    fields = [value for block in load(name)["blocks"] for value in block["parameters"].values()]
    assert (EXAMPLES / f"{module}.py").read_text() in fields
