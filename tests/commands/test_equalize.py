"""The equalize command, as a user runs it."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.signal

from links import QPSK, hf_link, made_up, measured, nearest, pam, psk, qam, rrc
from signals import data, db, power
from sparselms.cli import main
from waveforms import drifted, gaussian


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
    assert "rotated" in named["notes"][0] and not listed["notes"]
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
        ((X.real, KNOWN, "qpsk", 2, "--carrier", 1800), "give --sample-rate"),
        ((X.real, KNOWN, "qpsk", 4, "--carrier", 900, "--sample-rate", 8000), "1000 to 3000 Hz"),
        ((X, KNOWN, "qpsk", 2, "--carrier", "nan", "--sample-rate", 8000), "0 to 4000 Hz"),
        ((X.real, KNOWN.real, "bpsk", 2, "--image"), "needs I and Q"),
        ((X, KNOWN, "qpsk", 2, "--training-offset", 10), "--burst-length from 74"),
        ((X, KNOWN, "qpsk", 2, "--training-offset", -1), "--training-offset"),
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


def received(rng, sent, snr_db, gain=1):
    """At two samples a symbol, with an echo, after 30 symbols of silence."""
    pulse = np.convolve(rrc(2), rrc(2))
    x = scipy.signal.upfirdn(pulse / pulse.max(), np.r_[np.zeros(30), sent * gain], 2)
    x = x + 0.4 * np.roll(x, 3)
    noise = gaussian(rng, len(x))
    return x + 10 ** (-snr_db / 20) * (noise if np.iscomplexobj(x) else noise.real * 2**0.5)


def true_snr(burst, sent, first=0):
    """Of what was written, but for its last symbols, where the signal ends."""
    y = np.load("y.npy")[burst["first_symbol"] :][: burst["symbols"] - 8 * (first > 0)]
    return -db(power((y - sent[: len(y)])[first:]))


@pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])
@pytest.mark.parametrize(
    ("name", "points", "period"), [("bpsk", pam(2), 127), ("16qam", qam(16), 400)]
)
def test_a_training_that_repeats_with_no_gap(equalize, algorithm, name, points, period):
    rng = np.random.default_rng(0)
    known = rng.choice(points, period)
    x = received(rng, np.tile(known, 10), 30)
    report = equalize(x, known, name, 2, "--output", "y.npy", "--algorithm", algorithm)
    assert len(report["bursts"]) == 10 and not report["warnings"]
    for burst in report["bursts"][:-1]:
        assert burst["snr_db"] == pytest.approx(true_snr(burst, known), abs=0.1)
    assert min(burst["snr_db"] for burst in report["bursts"][3:]) > 26


@pytest.mark.parametrize(("echo", "ppm"), [(1, 0), (0, -300)])
def test_such_a_stream_keeps_its_count_of_symbols(equalize, echo, ppm):
    """Of two equal paths now one is the stronger, and now the other."""
    rng = np.random.default_rng(0)
    known = 2.0 * scipy.signal.max_len_seq(8)[0] - 1
    x = np.repeat(np.tile(known, 30), 16).astype(float)
    x = scipy.signal.lfilter(np.hanning(17) / 8, 1, x + echo * np.roll(x, 32))[300:]
    x = np.interp(np.arange(0, len(x), 8 * (1 + 1e-6 * ppm)), np.arange(len(x)), x)
    report = equalize(x + 0.1 * rng.normal(size=len(x)), known, "bpsk", 2, "--output", "y.npy")
    y = np.load("y.npy")
    true = -db(power((y - np.resize(known, len(y)))[510:-50]))
    assert np.median([burst["snr_db"] for burst in report["bursts"]]) == pytest.approx(true, abs=1)
    np.testing.assert_array_equal(np.sign(y[510:-50]), np.resize(known, len(y))[510:-50])


@pytest.mark.parametrize("fault", ["dropout", "blast", "noise", "short"])
@pytest.mark.parametrize("order", [4, 64])
def test_the_snr_is_that_of_the_written_symbols(equalize, order, fault):
    rng = np.random.default_rng(0)
    sent = rng.choice(qam(order), 170 if fault == "short" else 20_000)
    gain = abs(np.arange(len(sent)) - 11_000) > 100 if fault == "dropout" else 1
    x = received(rng, sent, 5 if fault == "noise" else 32, gain)
    x = np.r_[x, 0.025 * gaussian(rng, 500)]
    if fault == "blast":
        x[22_000:22_060] += 3 * gaussian(rng, 60)
    report = equalize(x, sent[:128], f"{order}qam", 2, "--output", "y.npy")
    (burst,) = report["bursts"]
    burst["symbols"] = min(burst["symbols"], len(sent))
    assert burst["snr_db"] == pytest.approx(true_snr(burst, sent, 128), abs=2)
    assert burst["locked"] == ((order, fault) != (64, "noise"))
    assert any("lost their lock" in w for w in report["warnings"]) == (
        fault in ("dropout", "blast")
    )


@pytest.mark.parametrize("ppm", [50, -400, 3000])
@pytest.mark.parametrize("frames", [1, 8])
def test_a_drifting_clock_is_followed_unasked(equalize, ppm, frames):
    rng = np.random.default_rng(0)
    sent = rng.choice(qam(16), (frames, 40_000 // frames))
    sent[:, :96] = sent[0, :96]
    x = drifted(np.pad(received(rng, sent.ravel(), 28), (0, 100)), ppm)
    report = equalize(x, sent[0, :96], "16qam", 2, "--output", "y.npy")
    assert [b["first_symbol"] for b in report["bursts"]] == list(range(0, 40_000, sent.shape[1]))
    assert report["bursts"][-1]["clock_ppm"] == pytest.approx(ppm, abs=10)
    # With no drift the noise leaves -27.9 dB.
    assert db(power((np.load("y.npy")[:39_900] - sent.ravel()[:39_900])[96:])) < -27
    assert not report["warnings"]


def test_symbols_that_a_drifting_clock_has_shifted_are_warned_of(equalize):
    """One sample a symbol cannot be resampled."""
    rng = np.random.default_rng(0)
    sent = rng.choice(qam(16), 40_000)
    x = drifted(received(rng, sent, 28), 400)[::2]
    report = equalize(x, sent[:96], "16qam", 1, "--output", "y.npy")
    assert db(power(np.load("y.npy")[35_000:39_000] - sent[35_000:39_000])) > -3
    assert any("lock" in warning for warning in report["warnings"])


@pytest.mark.parametrize(
    ("name", "points", "rate", "carrier"),
    [("16qam", qam(16), 8000, 1800), ("8psk", psk(8), 48_000, 1700), ("bpsk", psk(2), 9600, 3000)],
)
def test_a_modems_wav_at_passband(equalize, name, points, rate, carrier):
    """At 2,400 Bd, with the carrier 7 Hz off, the clock 100 ppm, and an offset."""
    rng = np.random.default_rng(0)
    sent = rng.choice(points, 20_000)
    z = drifted(scipy.signal.upfirdn(rrc(2), np.pad(sent, 200), 2), 100)
    z = scipy.signal.resample_poly(z + 0.3 * np.roll(z, 3), rate, 4800)
    x = (z * np.exp(2j * np.pi * (carrier + 7) / rate * np.arange(len(z)))).real
    x += 0.1 + 0.01 * np.sqrt(rate / 4800) * rng.normal(size=len(x))
    scipy.io.wavfile.write("x.wav", rate, (8000 * x).astype("i2"))
    options = "--carrier", carrier, "--rrc", 0.35, "--output", "y.wav"
    (burst,) = equalize("x.wav", sent[:128], name, rate / 2400, *options)["bursts"]
    y = 4 * scipy.io.wavfile.read("y.wav")[1][:20_000] @ [1, 1j]
    assert db(power((y - sent)[128:])) < -32.5  # the noise leaves -33.9
    assert burst["carrier_offset"] * 2400 == pytest.approx(7, abs=0.1)
    assert burst["clock_ppm"] == pytest.approx(100, abs=10)


def test_an_offset_and_a_skew(equalize):
    link = made_up(qam(16), 8000, 200, (16, 8), 30, offset=2e-3)
    x = link.bursts[0]
    x = 5 + 3j + x.real + 0.9j * (x * np.exp(0.17j)).imag
    options = "--track-dc", "--image", "--output", "y.npy", "--plot", "p.png"
    equalize(x, link.sent[:200], "16qam", 2, *options)
    assert link.score(np.load("y.npy")[None, :8200])[0] > link.score(link.equalize())[0] - 1


@pytest.mark.parametrize(("head", "ppm"), [(100, 0), (236, 0), (1500, -2000)])
def test_bursts_with_a_midamble_are_written_whole(equalize, head, ppm):
    rng, length = np.random.default_rng(0), max(300, 2 * head * (ppm != 0))
    sent = rng.choice(QPSK, (4, length))
    sent[:, head : head + 64] = known = rng.choice(QPSK, 64)
    x = np.concatenate([1j**k * received(rng, own, 25)[k:] for k, own in enumerate(sent)])
    options = "--training-offset", head, "--burst-length", length, "--output", "y.npy"
    report = equalize(drifted(np.pad(x, (0, 100)), ppm), known, "qpsk", 2, *options)
    y = np.load("y.npy").reshape(sent.shape)
    np.testing.assert_allclose(nearest(y, QPSK), sent)
    for burst, error in zip(report["bursts"], y - sent, strict=True):
        assert burst["locked"] and burst["snr_db"] == pytest.approx(-db(power(error)), abs=1)


@pytest.mark.parametrize(("count", "alike"), [(64, 0.75), (256, 0.4), (256, 0.8), (1000, 0.4)])
@pytest.mark.parametrize(("name", "points"), [("qpsk", QPSK), ("16qam", qam(16))])
def test_payload_that_is_like_the_training_is_not_trained_on(equalize, name, points, count, alike):
    rng = np.random.default_rng(1)
    known = rng.choice(points, count)
    similar = np.where(rng.random(count) < alike, known, rng.choice(points, count))
    frame = np.r_[known, rng.choice(points, count + 500), similar, rng.choice(points, count + 500)]
    report = equalize(received(rng, np.tile(frame, 2), 25), known, name, 2, "--output", "y.npy")
    assert [burst["first_symbol"] for burst in report["bursts"]] == [0, len(frame)]
    y = np.load("y.npy")[: 2 * len(frame)]
    np.testing.assert_allclose(nearest(y, points)[count:], np.tile(frame, 2)[count:])
    assert "2 weaker match" in report["notes"][0]


@pytest.mark.parametrize("gap", [2, 6, 40])
def test_a_training_right_after_such_a_payload_is_kept(equalize, gap):
    """An echo has grown since the first training, so the second matches less well."""
    rng = np.random.default_rng(0)
    known = rng.choice(QPSK, 128)
    similar = np.where(rng.random(128) < 0.7, known, rng.choice(QPSK, 128))
    before = np.r_[known, rng.choice(QPSK, 900), similar, rng.choice(QPSK, gap)]
    x = received(rng, np.r_[before, known, rng.choice(QPSK, 600)], 30)
    x += 0.6j * np.clip(np.arange(len(x)) / 1200 - 0.5, 0, 1) * np.roll(x, 6)
    bursts = equalize(x, known)["bursts"]
    assert [burst["first_symbol"] for burst in bursts] == [0, len(before)]


def test_nor_is_such_a_payload_before_the_first_training(equalize):
    rng = np.random.default_rng(0)
    known, other = rng.choice(QPSK, (2, 256))
    before = np.r_[other, known[:110], other[110:], rng.choice(QPSK, 500)]
    x = received(rng, np.r_[before, known, rng.choice(QPSK, 500)], 25)
    report = equalize(x, known)
    assert len(report["bursts"]) == 1 and report["bursts"][0]["sample"] > 2 * len(before)
    assert "1 weaker match" in report["notes"][0]


def test_a_weak_sender_right_after_a_strong_one_is_still_found(equalize):
    rng = np.random.default_rng(0)
    sent = rng.choice(QPSK, 900)
    strong, weak = received(rng, sent, 30), received(rng, sent, 12)
    weak += 0.8j * np.roll(weak, 7) - 0.7 * np.roll(weak, 12)
    bursts = equalize(np.r_[strong[:-40], 0.2 * weak[61:]], sent[:256])["bursts"]
    assert [burst["locked"] for burst in bursts] == [True, True]


def test_pilots_carry_it_through_fades(equalize):
    link = hf_link(3, pilots=True, doppler=4e-4, snr_db=28)
    np.save("p.npy", 3 * link.pilots)
    errors = np.zeros(2, int)
    for x in link.bursts:
        for k, options in enumerate([(), ("--pilots", "p.npy")]):
            taps = "--taps", 24, "--feedback-taps", 8, "--output", "y.npy"
            equalize(x, 3 * link.sent[:288], "8psk", 2, *taps, *options)
            errors[k] += link.score(np.load("y.npy")[None, : len(link.sent)])[1]
    assert errors[1] < 0.02 * 3 * link.payload.sum() < errors[0]


@pytest.mark.parametrize("pilots", [[0.0, 0.0], [0, np.nan]])
def test_useless_pilots_are_refused(equalize, pilots):
    link = made_up(QPSK, 200, 64, (16, 0), 20)
    np.save("p.npy", pilots)
    said = equalize(link.bursts[0], link.sent[:64], "qpsk", 2, "--pilots", "p.npy")
    assert "the pilots in p.npy must be finite, and not all zeros" in said
