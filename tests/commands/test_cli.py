"""The commands, as a user runs them."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.io.wavfile

from flowgraphs import until
from signals import data, db, field_pair, gaussian, power, speech
from sparselms import Filter
from sparselms._filters.catalog import TABLE
from sparselms.cli import main


@pytest.fixture
def estimate(tmp_path, monkeypatch, capsys):
    """Runs estimate on arrays or files; returns the JSON, or the error's text."""
    monkeypatch.chdir(tmp_path)

    def run(sent, received, *options):
        names = []
        for name, given in (("x.npy", sent), ("d.npy", received)):
            if isinstance(given, np.ndarray):
                np.save(name, given)
            names.append(name if isinstance(given, np.ndarray) else str(given))
        code = main(["estimate", *names, "--json", *options])
        captured = capsys.readouterr()
        return captured.err if code else json.loads(captured.out)

    return run


def taps_by_delay(report):
    return {tap["delay"]: complex(*tap["value"]) for tap in report["active_taps"]}


@pytest.mark.parametrize(
    ("algorithm", "lag"), [("auto", 0), ("auto", -40), *((name, 5000) for name in TABLE)]
)
def test_lag_and_dc_are_found_and_cost_nothing(estimate, algorithm, lag):
    x, d, h = field_pair(30_000)
    shifted = np.r_[np.zeros(lag), d] if lag >= 0 else d[-lag:]
    aligned = estimate(x, d, "--taps", "64", "--algorithm", algorithm)
    report = estimate(
        x, 100 * (shifted + 0.2), "--taps", "64", "--algorithm", algorithm, "--residual", "e.npy"
    )
    assert report["lag"] == lag + 2
    assert taps_by_delay(report) == pytest.approx(
        {lag + 2: 100 * h[2], lag + 19: 100 * h[19]}, abs=3
    )
    assert report["dc"] == pytest.approx([20, 0], abs=0.3)
    assert report["cancellation_db"] == pytest.approx(aligned["cancellation_db"], abs=0.2)
    assert report["cancellation_db"] > 28 and not report["warnings"]
    # The residual is the noise itself, in RECEIVED's units and places.
    residual, noise = np.load("e.npy"), d - np.convolve(x, h)[: len(x)]
    assert len(residual) == len(shifted)
    assert db(power(residual[-5000:] / 100 - noise[-5000:]) / power(noise)) < -3


@pytest.mark.parametrize("lengths", [(30_000, 9000), (9000, 30_000)])
def test_lengths_may_differ(estimate, lengths):
    x, d, _ = field_pair(30_000)
    report = estimate(x[: lengths[0]], d[: lengths[1]], "--residual", "e.cf32")
    assert report["cancellation_db"] > 29
    assert os.path.getsize("e.cf32") == 8 * lengths[1]


def test_speech_in_wav_files_with_seconds_and_unequal_rates(estimate):
    x = speech()
    for name, rate, samples in (
        ("x.wav", 8000, x),
        ("d.wav", 8000, 0.5 * np.r_[np.zeros(800), x]),
        ("fast.wav", 16_000, x),
    ):
        scipy.io.wavfile.write(name, rate, np.round(samples * 32767).astype("i2"))
    report = estimate("x.wav", "d.wav", "--residual", "e.wav")
    assert (report["lag"], report["lag_seconds"], report["warnings"]) == (800, 0.1, [])
    rate, residual = scipy.io.wavfile.read("e.wav")
    assert (rate, residual.dtype, len(residual)) == (8000, "int16", len(x) + 800)
    assert db(power(residual[12_000:] / 32767) / power(x)) < -36
    message = estimate("x.wav", "fast.wav")
    assert "8000 S/s" in message and "16000 S/s" in message


def test_what_looks_wrong_is_named(estimate):
    x, d, _ = field_pair(20_000)
    assert "swapped" in estimate(d, x)["warnings"][0]
    assert (
        "unrelated"
        in estimate(x, gaussian(np.random.default_rng(9), 20_000, "complex64"))["warnings"][0]
    )
    assert "unrelated" in estimate(speech("hts1a"), speech("kristoff"))["warnings"][0]
    assert "I and Q" in estimate(x, d.imag + 1j * d.real)["warnings"][0]
    assert "RECEIVED holds no signal" in estimate(x, 0 * d)
    assert "at least 64" in estimate(x[:10], d)
    assert "no setting 'rho'" in estimate(x, d, "--rho", "1")
    assert "missing.npy: No such file" in estimate("missing.npy", d)
    d[[5, 9000]] = np.nan
    assert estimate(x, d)["warnings"] == ["skipped 2 NaN or infinite samples"]


def test_a_carrier_offset_is_found_and_tracked(estimate):
    x, d, _ = field_pair(30_000)
    report = estimate(x, np.r_[np.zeros(300), d * np.exp(2j * np.pi * 1e-3 * np.arange(len(d)))])
    assert report["lag"] == 302 and report["cancellation_db"] > 28
    assert report["carrier_offset"] == pytest.approx(1e-3, rel=0.02)


@pytest.mark.parametrize("algorithm", ["auto", "rl1", "lms"])
def test_the_amplifier_pair(estimate, algorithm):
    report = estimate(
        data("amplifier_tx.csv"), data("amplifier_rx.csv"), "--taps", "32", "--algorithm", algorithm
    )
    assert report["cancellation_db"] >= 26.5 and not report["warnings"]


def test_inputs_are_never_written_over(estimate):
    x, d, _ = field_pair(2000)
    np.save("x.npy", x)
    os.symlink("x.npy", "link.npy")
    for options, cause in (
        (["--residual", "d.npy"], "is an input"),
        (["--residual", "link.npy"], "is an input"),
        (["--plot", "no/p.png"], "no folder"),
        (["--residual", "e.f32"], "complex"),
    ):
        assert cause in estimate(x, d, *options)
    np.testing.assert_array_equal(np.load("d.npy"), d)
    assert sorted(os.listdir()) == ["d.npy", "link.npy", "x.npy"]


def test_text_report_and_a_plot_whose_title_stays_text(tmp_path, capsys):
    x, d, _ = field_pair(5000)
    x.tofile(sent := tmp_path / r"$\bad{$.cf32")
    d.tofile(tmp_path / "d.cf32")
    assert (
        main(["estimate", str(sent), str(tmp_path / "d.cf32"), "--plot", str(tmp_path / "p.svg")])
        == 0
    )
    assert "RECEIVED lags SENT by 2 samples" in capsys.readouterr().out
    assert r"$\bad{$.cf32" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt_leaves_no_half_file(tmp_path, stop):
    for name, samples in zip("xd", field_pair(100_000), strict=False):
        samples.tofile(tmp_path / f"{name}.cf32")
        os.truncate(tmp_path / f"{name}.cf32", 1 << 30)
    (tmp_path / "e.cf32").write_text("old")
    command = [
        sys.executable,
        "-m",
        "sparselms",
        "estimate",
        "x.cf32",
        "d.cf32",
        "--residual",
        "e.cf32",
    ]
    with subprocess.Popen(
        command, cwd=tmp_path, preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL)
    ) as process:
        until(lambda: any(file.stat().st_size for file in tmp_path.glob(".sparselms-*/e.cf32")))
        process.send_signal(stop)
    assert process.returncode == 130
    assert sorted(file.name for file in tmp_path.iterdir()) == ["d.cf32", "e.cf32", "x.cf32"]
    assert (tmp_path / "e.cf32").read_text() == "old"


def test_under_nohup_a_hangup_is_ignored(estimate, monkeypatch):
    monkeypatch.setattr(
        "sparselms.cli.estimate.run", lambda _: signal.raise_signal(signal.SIGHUP) or 0
    )
    previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert main(["estimate", "x.npy"]) == 0
    finally:
        signal.signal(signal.SIGHUP, previous)


@pytest.mark.parametrize("name", ["e.cf32", "e.sigmf-meta", "e.png", "taps.json"])
def test_an_output_keeps_its_mode_and_its_write_protection(estimate, tmp_path, name):
    def write():
        if name != "taps.json":
            return estimate(*field_pair(500)[:2], "--plot" if "png" in name else "--residual", name)
        try:
            return Filter("lms", 4).save(name)
        except PermissionError as error:
            return str(error)

    (path := tmp_path / name).write_text("old")
    path.chmod(0o444)
    assert "write-protected" in write() and path.read_text() == "old"
    path.chmod(0o640)
    write()
    assert path.read_bytes() != b"old" and path.stat().st_mode & 0o777 == 0o640
    assert not [*tmp_path.glob(".*"), *tmp_path.glob("*.tmp")]


def test_a_dash_is_not_made_a_file(estimate, tmp_path):
    assert "standard output" in estimate(*field_pair(500)[:2], "--residual", "-")
    assert main(["reproduce", "--output", "-"]) == 1 and not (tmp_path / "-").exists()


@pytest.mark.parametrize("blocks", [True, False])
def test_demo_agrees_with_theory(tmp_path, capsys, monkeypatch, blocks):
    if not blocks:
        monkeypatch.setitem(sys.modules, "gnuradio", None)
    assert main(["demo", "--plot", str(tmp_path / "demo.png")]) == 0
    captured = capsys.readouterr()
    rows = {
        words[0]: words[1:]
        for words in map(str.split, captured.out.splitlines())
        if len(words) == 4
    }
    for name in ("lms", "za", "rza", "rl1", "lp", "oracle"):
        assert float(rows[name][0]) == pytest.approx(float(rows[name][1]), abs=0.5)
    assert float(rows["auto"][2]) > float(rows["rl1"][2]) > 5
    assert ("blocks are absent" in captured.err) != blocks
    assert (tmp_path / "demo.png").stat().st_size > 10_000


def test_running_out_of_memory_is_said_in_words(estimate, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("sparselms._estimation.planning.plan", fail)
    assert "not enough memory" in estimate(*field_pair(200)[:2])
