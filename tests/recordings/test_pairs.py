"""Which file an option is for, and one file that holds both signals."""

import json

import numpy as np
import pytest
import scipy.io.wavfile

import sparselms
from recorded import COUNTS, PARTS, SAMPLES
from sparselms._recordings import Reading, open_pair
from sparselms.cli import main

X = np.random.default_rng(1).normal(0, 3000, 4000).astype("<i2")
D = np.r_[np.zeros(20), X[:-20] / 2].astype("<i2")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.cs16", "a.bin", "b.bin", "wrong.cf32", "also.cf32"):
        COUNTS.tofile(name)
    PARTS.astype("<f4").tofile("a.cf32")
    np.save("a.npy", SAMPLES)
    scipy.io.wavfile.write("x.wav", 8000, X)
    scipy.io.wavfile.write("both.wav", 8000, np.c_[X, D])
    scipy.io.wavfile.write("three.wav", 8000, np.c_[D, 0 * X, X])
    np.save("both.npy", np.array([X, D]) * (1 + 1j))
    np.savez("both.npz", rx=D, tx=X)
    np.savetxt("both.csv", np.c_[range(4000), X, D], "%d", ",", header="n,tx,rx", comments="")


@pytest.mark.parametrize(
    ("names", "format", "noted"),
    [
        ("a.cf32 a.bin", "cs16", False),
        ("a.bin a.cf32", "cs16", False),
        ("a.bin b.bin", "cs16", False),
        ("a.npy wrong.cf32", "cs16", False),
        ("wrong.cf32 also.cf32", "cs16", False),
        ("a.cf32 a.cs16", "cs16", True),
        ("a.cf32 a.npy", "npy", True),
        ("a.cf32 wrong.cf32", ["cf32", "cs16"], False),
    ],
)
def test_a_single_format_is_for_the_file_that_needs_it(names, format, noted):
    pair = open_pair(*names.split(), dict.fromkeys(Reading._fields) | {"format": format})
    for recording in pair:
        np.testing.assert_array_equal(recording.read(0, 50) / recording.full_scale, SAMPLES)
    assert bool(pair[1].notes) == noted


@pytest.mark.parametrize(
    "words",
    [
        "both.wav",
        "both.npy",
        "both.csv",
        "both.csv --channel tx --channel rx",
        "both.csv --columns tx --columns rx",
        "both.npz --variable tx --variable rx",
        "three.wav --channel 3 --channel 1",
        "both.wav both.wav --channel 1 --channel 2",
        "x.wav --channel 2 both.wav",
    ],
)
def test_both_signals_from_channels(capsys, words):
    assert main(["estimate", *words.split(), "--json"]) == 0
    (tap,) = json.loads(capsys.readouterr().out)["active_taps"]
    assert tap["delay"] == 20 and tap["value"] == pytest.approx([0.5, 0], abs=1e-3)


def test_the_same_from_python_with_a_residual_of_one_channel():
    result = sparselms.estimate("three.wav", channel=(3, 1), residual="e.wav", plot="e.png")
    rate, left = scipy.io.wavfile.read("e.wav")
    assert (result["lag"], rate, left.shape, left.dtype) == (20, 8000, (4000,), np.int16)
    assert abs(left[2000:]).max() <= 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("x.wav", "has one channel, where two are needed"),
        ("three.wav", "give --channel twice"),
        ("both.wav --channel 2", "give --channel twice"),
        ("x.wav x.wav --channel 2", "there is one channel"),
        ("both.wav --residual both.wav", "is an input"),
    ],
)
def test_what_is_refused(capsys, words, cause):
    assert main(["estimate", *words.split()]) == 1 and cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "function"),
    [("both.csv", "numpy.loadtxt"), ("both.npz --variable tx x.wav", "zipfile.ZipFile")],
)
def test_a_file_that_does_not_fit_in_memory_is_named(capsys, monkeypatch, words, function):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(function, fail)
    assert main(["estimate", *words.split()]) == 1
    assert f"not enough memory to hold {words.split()[0]}" in capsys.readouterr().err
