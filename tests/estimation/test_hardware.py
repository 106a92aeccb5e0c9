"""sparselms.estimate on two clocks and on transmitters that distort."""

import re

import numpy as np
import pytest

import sparselms
from marks import every_other
from signals import data, db, power
from sparselms.cli import main
from waveforms import amplified, convolve, drifted, link


@pytest.mark.parametrize(
    ("name", "count", "ppm", "offset", "snr_db", "is_complex"),
    [
        ("ofdm", 20_000, 3, 0, 50, True),
        ("psk2", 200_000, -500, 0, 50, False),
        ("psk4", 60_000, 80, 1e-3, 20, True),
        ("psk2", 5000, -200, 0, 40, False),
        ("psk2", 5000, -200, 0, 40, True),
    ],
)
def test_a_drift_is_found_and_undone(name, count, ppm, offset, snr_db, is_complex):
    own = link(name, 64, snr_db, count + 1000, 1, is_complex)
    turn = np.exp(2j * np.pi * offset * np.arange(len(own.x))) if is_complex else 1
    result = sparselms.estimate(own.x[700:], (drifted(own.echo, ppm) * turn + own.noise)[:count])
    assert result["clock_ppm"] == pytest.approx(ppm, rel=0.02)
    assert result["lag"] == pytest.approx(700 + own.delays[0], abs=1.5)
    assert result["held_cancellation_db"] > snr_db - 1 and not result["warnings"]


@every_other(
    ("name", "channel"),
    ["psk2", "fm", "chirps", "tones"],
    [(0, 0), (60, 0), (30, 1e-4), (30, 5e-6)],
)
def test_neither_is_imagined(name, channel):
    snr_db, doppler = channel
    own = link(name, 64, snr_db, 30_000, 2, doppler=doppler)
    result = sparselms.estimate(own.x, own.d)
    assert result["clock_ppm"] is None and result["terms"] == []
    assert not any("distorts" in note for note in result["notes"])


@pytest.mark.parametrize(("level", "offset"), [(1, 0), (3000, 0), (1e-3, 1e-3)])
def test_the_terms_strengths_and_taps(level, offset):
    own = link("white", 24, 60, 20_000, 3)
    x = convolve(own.x, np.ones(3)) / np.sqrt(3)
    added = [x * abs(x) ** 2, x * abs(x) ** 4, x.conj()]
    d = (
        convolve(amplified(x), own.taps) * np.exp(2j * np.pi * offset * np.arange(len(x)))
        + own.noise
    )
    result = sparselms.estimate(level * x, d, num_taps=32, order=5, image=True)
    assert result["held_cancellation_db"] > 57 and not result["notes"]
    assert [term["term"] for term in result["terms"]] == ["x|x|^2", "x|x|^4", "conj(x)"]

    # What each adds to the best fit of the terms before it, through the channel.
    basis = np.linalg.qr(np.array([x, *added]).T)[0]
    parts = [power(convolve(row * np.vdot(row, amplified(x)), own.taps)) for row in basis.T]
    for term, part in zip(result["terms"], parts[1:], strict=True):
        assert term["db"] == pytest.approx(db(part / parts[0]), abs=1)
    linear, cubic = (
        np.array(taps) @ [1, 1j] for taps in (result["taps"], result["terms"][0]["taps"])
    )
    echoes = [convolve(x, taps) for taps in (linear, cubic)]
    assert np.vdot(*echoes) / np.vdot(echoes[0], echoes[0]) * level**2 == pytest.approx(
        0.015j - 0.05, abs=0.003
    )


def test_the_command_suggests_the_order_and_prints_what_it_found(tmp_path, capsys):
    own = link("psk4", 32, 50, 30_000, 4, transmitter=amplified)
    np.save(tmp_path / "x.npy", own.x)
    turn = np.exp(6e-3j * np.arange(len(own.x)))
    np.save(tmp_path / "d.npy", drifted(own.echo, -40) * turn + own.noise)
    words = ["estimate", str(tmp_path / "x.npy"), str(tmp_path / "d.npy")]
    assert main(words) == 0
    assert "--order 3 --image would cancel about 2" in capsys.readouterr().err
    assert main([*words, "--order", "3", "--image", "--plot", str(tmp_path / "plot.png")]) == 0
    shown = capsys.readouterr()
    assert "ppm slower than RECEIVED's" in shown.out and re.search(
        r"conj\(x\) -(29|30)\.\d dB", shown.out
    )
    assert "distorts" not in shown.err


def test_a_real_amplifier():
    x, d = (
        np.loadtxt(data(f"amplifier_{end}.csv"), delimiter=",", skiprows=1) @ [1, 1j]
        for end in ("tx", "rx")
    )
    assert any("--order" in note for note in sparselms.estimate(x, d)["notes"])
    # Least squares on the first half leaves 35.0 dB in the second.
    assert sparselms.estimate(x, d, num_taps=32, order=5, image=True)["held_cancellation_db"] > 34.5


@pytest.mark.parametrize(
    ("given", "words"), [({"order": 2}, "order must be 1, 3"), ({"image": True}, "complex SENT")]
)
def test_what_is_refused(given, words):
    with pytest.raises(ValueError, match=words):
        sparselms.estimate(np.ones(100), np.ones(100), **given)
