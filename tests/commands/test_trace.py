"""SPARSELMS_TRACE records what a filter does, and the command plots it."""

import re
import resource
import subprocess
import sys

import numpy as np
import pytest

import waveforms
from flowgraphs import make, run
from links import QPSK, made_up
from marks import every_algorithm
from signals import field_pair, power
from sparselms import Filter
from sparselms.cli import main, trace

pytestmark = pytest.mark.filterwarnings("ignore:the taps stopped helping")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSELMS_TRACE", str(tmp_path / "traces"))
    return tmp_path / "traces"


@pytest.fixture
def changed(folder):
    """The file of a run whose channel changes its sign at sample 6,000."""
    link = waveforms.link("psk2", 32, 40, 10_000, 0)
    Filter("auto", 32).process(link.x, np.r_[link.d[:6000], -link.d[6000:]])
    return folder / "auto-estimator-32-taps-1.trace"


@every_algorithm
def test_it_changes_no_output_and_tells_the_true_powers(algorithm, folder, monkeypatch):
    x, d, _ = field_pair(3200)
    settings = {"track_dc": True, "track_carrier": True, "track_clock": True}
    traced = Filter(algorithm, 32, **settings)
    monkeypatch.delenv("SPARSELMS_TRACE")
    y, e = traced.process(x, d)
    np.testing.assert_array_equal(Filter(algorithm, 32, **settings).process(x, d)[0], y)
    (path,) = folder.iterdir()
    series = trace.read(path).panels["level", "signal power"]["e at the output"]
    assert series.times == list(range(0, 3200, 64))
    np.testing.assert_allclose(series.values, [power(z) for z in e.reshape(-1, 64)], rtol=1e-4)


def test_a_decision_has_its_cause_and_its_time(changed):
    panels = trace.read(changed).panels
    assert panels["event", "auto"]["new fit: the error has jumped"].times == [6000 // 64 * 64]
    assert set(panels["state", "auto: selected"]) >= {"fit 0", "fit 1"}


def test_an_equalizer_is_traced_without_its_blind_helper(folder):
    link = made_up(QPSK, 3000, 200, (12, 8), 22)
    link.bursts[0][3000:4000] = 0
    link.equalize()
    (path,) = folder.iterdir()
    panels = trace.read(path).panels
    assert panels["state", "equalizer: lock"]["none"].times[0] == pytest.approx(1500, abs=70)
    assert panels["state", "equalizer: lock"]["locked"].times[-1] == pytest.approx(2100, abs=100)
    assert "running" in panels["state", "equalizer: blind reacquisition"]
    assert "blind start" not in panels["event", "equalizer"]


def test_each_filter_and_block_has_its_own_file_and_time_runs_on_through_a_reset(folder):
    x, d, _ = field_pair(640)
    f, _ = Filter("rl1", 32), Filter("rl1", 32)
    f.process(x, d), f.reset(), f.process(x, d)
    run(make("rl1", "estimator", "complex64", 32), x, d)
    assert [trace.read(path).end for path in sorted(folder.iterdir())] == [1216, 576]


def test_a_folder_that_cannot_be_made_is_named(folder):
    folder.write_text("")
    with pytest.raises(OSError, match=r"SPARSELMS_TRACE names .*traces"):
        Filter("auto", 8)


def test_a_full_disk_ends_the_trace_and_not_the_filter(folder):
    code = "import sparselms; print(sparselms.Filter('lms', 8).process(*[[1] * 50_000] * 2)[1][-1])"
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        capture_output=True,
        text=True,
    )
    assert abs(complex(done.stdout)) < 1e-3 and "the trace ends here" in done.stderr
    assert 0 < trace.read(next(folder.iterdir())).end < 50_000


def test_the_plot_has_the_chosen_panels_and_text_stays_text(changed):
    changed.write_text(changed.read_text().replace("fit 1", r"_$\bad{$"))
    plot = changed.with_name("plot.svg")
    assert (
        main(["trace", str(changed), "--only", "auto", "--start", "5e3", "--plot", str(plot)]) == 0
    )
    drawn = plot.read_text()
    assert "auto: selected" in drawn and r"_$\bad{$" in drawn and "guard: output" not in drawn
    assert main(["trace", str(changed)]) == 0 and changed.with_suffix(".png").exists()


@pytest.mark.parametrize(
    ("edit", "options", "cause"),
    [
        (lambda text: "1,2\n", [], "is no trace"),
        (lambda text: text.replace("trace\t1", "trace\t2"), [], "has version 2"),
        (lambda text: text.replace("\tlevel\t", "\tloud\t", 1), [], r"line \d+: cannot read"),
        (str, ["--only", "nothing"], "matches no panel.*auto: selected"),
        (str, ["--only", "("], "no regular expression"),
        (str, ["--start", "2e4"], "runs from 0 to 9920"),
    ],
)
def test_what_is_refused(changed, capsys, edit, options, cause):
    changed.write_text(edit(changed.read_text()))
    assert main(["trace", str(changed), *options]) == 1
    assert re.search(cause, capsys.readouterr().err)
