"""The equalize command, as a user runs it."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.signal

from links import QPSK, made_up, measured, nearest, pam, psk, qam, rrc
from signals import data, db, power
from sparselms.cli import main
from waveforms import gaussian


@pytest.fixture
def equalize(tmp_path, monkeypatch, capsys):
    """Runs it on arrays or files; returns the JSON, or the error's text."""
    monkeypatch.chdir(tmp_path)

    def run(received, training, constellation="qpsk", sps=2, *options):
        np.save("t.npy", training)
        if isinstance(received, np.ndarray):
            np.save("x.npy", received)
            received = "x.npy"
        words = [received, "--training", "t.npy", "--constellation", constellation, "--sps", sps]
        code = main(["equalize", *map(str, [*words, *options]), "--json"])
        captured = capsys.readouterr()
        return captured.err if code else json.loads(captured.out)

    return run


@pytest.mark.parametrize(("up", "down"), [(2, 1), (4, 1), (10, 1), (25, 4)])
def test_bursts_with_their_own_timing_gain_echo_and_offset(equalize, up, down):
    rng, points, offsets = np.random.default_rng(0), qam(16), [-0.02, 0, 1e-3, 5e-3]
    known, pieces, sent, starts = rng.choice(points, 64), [], [], []
    for k, offset in enumerate(offsets):
        sent.append(np.r_[known, rng.choice(points, 600)])
        x = scipy.signal.upfirdn(rrc(100), sent[-1], 100)
        x = (x + 0.3j * np.roll(x, 130 + 90 * k)) * np.exp(
            0.02j * np.pi * offset * np.arange(len(x))
        )
        pieces += [np.zeros(rng.integers(5000, 30_000)), 10 * x * 1j**k / (1 + k / 3)]
        starts.append((sum(map(len, pieces[:-1])) + 800) / 100)
    x = np.concatenate(pieces)[:: 100 * down // up]
    x += 0.015 * np.sqrt(up / down) * gaussian(rng, len(x))
    scipy.io.wavfile.write(
        "$x$.wav", 1000 * up // down, (8000 * np.c_[x.real, x.imag]).astype("i2")
    )

    outputs = "--rrc", 0.35, "--output", "y.cf32", "--plot", "p.svg"
    report = equalize("$x$.wav", known * 10**0.5, "16-QAM", up / down, *outputs)
    y = np.fromfile("y.cf32", "c8")
    assert report["symbol_rate"] == 1000 and not report["warnings"] and Path("p.svg").exists()
    for burst, symbols, start, offset in zip(report["bursts"], sent, starts, offsets, strict=True):
        payload = y[burst["first_symbol"] :][64:664]
        np.testing.assert_allclose(nearest(payload, points), symbols[64:])
        assert burst["snr_db"] == pytest.approx(-db(power(payload - symbols[64:])), abs=1)
        assert burst["carrier_offset"] == pytest.approx(offset, abs=5e-5)
        assert burst["sample"] * down / up == pytest.approx(start, abs=0.7)
        assert burst["locked"] and burst["symbols"] == pytest.approx(664, abs=6)


@pytest.mark.parametrize(
    ("row", "name", "errors"), [(0, "8psk", 0), (1, "qpsk", 250), (3, "qpsk", 0)]
)
def test_measured_recordings_need_no_options(equalize, row, name, errors):
    link = list(measured(data("")))[row][1]
    report = equalize(
        np.hstack(link.bursts), link.sent[: link.training], name, 2, "--output", "y.npy"
    )
    y, firsts = np.load("y.npy"), [burst["first_symbol"] for burst in report["bursts"]]
    if len(link.bursts) == 1:
        assert firsts[: len(link.starts)] == list(link.starts)
    soft = np.array([y[first:][: len(link.sent)] for first in firsts[: len(link.bursts)]])
    assert link.score(soft)[1] <= errors


def test_a_real_recording_and_an_integer_output(equalize):
    link = made_up(pam(4), 40_000, 100, (16, 8), 28)
    report = equalize(1e-30 * link.bursts[0], link.sent[:100], "pam4", 2, "--output", "y.s16")
    (burst,) = report["bursts"]
    assert burst["carrier_offset"] is None and not report["warnings"]
    assert link.score(np.fromfile("y.s16", "i2")[None, :40_100] / 8192)[1] == 0


def test_bpsk_data_is_not_taken_for_the_training(equalize):
    link = made_up(psk(2), 100_000, 64, (16, 8), 15)
    assert len(equalize(link.bursts[0], link.sent[:64].real, "bpsk")["bursts"]) == 1


def test_points_from_a_file_or_turned_as_the_training(equalize):
    link = made_up(psk(4), 500, 64, (16, 8), 20)
    np.save("points.npy", 3 * psk(4))
    named, listed = (equalize(link.bursts[0], link.sent[:64], c) for c in ("qpsk", "points.npy"))
    assert "turned" in named["notes"][0] and not listed["notes"]
    assert min(report["bursts"][0]["snr_db"] for report in (named, listed)) > 18


def test_the_wrong_constellation_is_warned_of(equalize):
    link = made_up(qam(64), 1000, np.random.default_rng(0).choice(QPSK, 64), (16, 8), 30)
    assert "no lock" in equalize(link.bursts[0], link.sent[:64])["warnings"][0]


LINK = made_up(QPSK, 500, 64, (16, 8), 20)
X, KNOWN = LINK.bursts[0], LINK.sent[:64]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((X, KNOWN[::-1]), "training sequence was not found"),
        ((X, KNOWN, "qpsk", 3), "training sequence was not found"),
        ((X[:20], KNOWN), "training sequence was not found"),
        ((0 * X, KNOWN), "training sequence was not found"),
        ((X.conj(), KNOWN), "I and Q are swapped"),
        ((X, KNOWN[:5]), "at least 8"),
        ((X, 1.0 * (KNOWN.real > 0)), "bits or indices"),
        ((X, np.r_[KNOWN, np.nan]), "finite"),
        ((X.real, KNOWN), "is real, but the symbols are complex"),
        ((X, KNOWN, "8qam"), "unknown constellation"),
        ((X, KNOWN, "qpsk", 0), "--sps"),
        ((X, KNOWN, "qpsk", 1, "--rrc", 0.3), "at least 1.3 samples"),
        ((X, KNOWN, "qpsk", 2, "--taps", 0), "num_taps"),
        ((X, KNOWN, "qpsk", 2, "--plot", "p.txt"), "ends in .png"),
        ((X, KNOWN, "qpsk", 2, "--output", "t.npy"), "is an input"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(equalize, arguments, words):
    arguments += ("qpsk", 2)[len(arguments) - 2 :]
    assert words in equalize(*arguments[:4], "--output", "y.npy", *arguments[4:])
    assert not Path("y.npy").exists()


def test_the_table_has_a_line_for_each_burst(equalize, capsys):
    equalize(np.r_[X, X], KNOWN)
    words = "x.npy --training t.npy --constellation qpsk --sps 2 --sample-rate 4800"
    assert main(["equalize", *words.split()]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "(Hz)" in lines[1] and [line.split()[1] for line in lines[2:]] == ["0", str(len(X))]
