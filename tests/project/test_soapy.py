"""Both forms of the radio example, against the driver in mock_radio.cc."""

import re
import subprocess
import sys

import pytest
import yaml

from companion import ENVIRONMENT, grcc
from signals import ROOT
from sparselms._base import installation

DRIVERS = installation.SITE.parent / "soapy"
pytestmark = pytest.mark.skipif(
    not any(DRIVERS.glob("*mock_radio*")), reason="the mock driver needs SoapySDR's headers"
)

# Runs the generated program's own main(), and ends it once it has found the loop.
GUI = """
import os, threading, time
import radio_loop_gui as program

def watch(top):
    deadline = time.monotonic() + 60
    while top.estimator.status()["cancellation_db"] < 40 and time.monotonic() < deadline:
        time.sleep(0.01)
    status = top.estimator.status()
    print("cancellation {cancellation_db} dB, delay {delay}".format(**status), flush=True)
    os._exit(0)

class Watched(program.radio_loop_gui):
    def start(self):
        super().start()
        threading.Thread(target=watch, args=(self,)).start()

program.main(Watched)
"""


@pytest.fixture(scope="module", params=["headless", "grc"])
def sounder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sounder")
    words = [ROOT / "examples/radio_loop.py", "--seconds", "1"]
    if request.param == "grc":
        assert (
            grcc(yaml.safe_load((ROOT / "examples/radio_loop.grc").read_text()), folder).returncode
            == 0
        )
        words = ["-c", GUI]

    def run(model, *options):
        return subprocess.run(
            [
                sys.executable,
                *words,
                "--driver",
                f"mock,model={model}",
                "--frequency",
                "1e9",
                *options,
            ],
            cwd=folder,
            env=ENVIRONMENT | {"SOAPY_SDR_PLUGIN_PATH": str(DRIVERS), "HOME": str(folder)},
            capture_output=True,
            text=True,
            timeout=100,
        )

    return run


@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        ("usrp", [], "from TX/RX to RX2 at 250000 S/s"),
        ("lime", [], "from BAND1 to LNAL at 250000 S/s"),
        ("pluto", [], "from A to A_BALANCED at 260417 S/s"),
        (
            "lime",
            ["--tx-antenna", "BAND2", "--rx-antenna", "LNAW", "--rate", "2e6"],
            "from BAND2 to LNAW at 2000000 S/s",
        ),
    ],
)
def test_it_takes_antennas_and_rates_from_the_radio_or_the_options(
    sounder, model, options, expected
):
    done = sounder(model, "--tx-gain", "10.5", *options)
    assert f"transmitting at 10 dB {expected}" in done.stdout, done.stderr
    cancellation, delay = re.findall(r"cancellation +(\S+) dB, delay +(\d+)", done.stdout)[-1]
    assert float(cancellation) > 40 and delay == "984"


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("pluto", ["--tx-gain=-10"], "gain must be from 0 to 89 dB, not -10"),
        ("stuck", ["--tx-gain", "10"], "gain was set to 10 dB, but reads 89"),
        ("half", ["--tx-gain", "10"], "needs a full-duplex radio"),
        ("usrp", ["--tx-gain", "10", "--tx-antenna", "TX"], "TX/RX"),
        ("pluto", ["--tx-gain", "10", "--rate", "1e3"], "Unsupported sample rate"),
        ("pluto", [], "Nothing is transmitted until"),
    ],
)
def test_it_stops_before_it_transmits(sounder, model, options, words):
    done = sounder(model, *options)
    assert done.returncode and words in done.stderr and "Traceback" not in done.stderr
    assert "transmitting" not in done.stdout
