"""Measured channels in the channel model: paths, saved taps and histories."""

import json

import numpy as np
import pytest
from gnuradio import sparselms as sparse

import sparselms
from flowgraphs import run
from signals import db, power
from sparselms import channels
from waveforms import WAVEFORMS, convolve, gaussian, multipath

COUNT = 30_000
FADING = [(20.2, 0, 0, 3e-4), (27.7, -3, 0, 3e-4), (61.5, -12, 0, 3e-4)]
STILL = [(20.2, 0, 0, 0), (25.7, -3, 0, 0)]


def played(x, **source):
    kind = sparse.sparse_channel_cc if np.iscomplexobj(x) else sparse.sparse_channel_ff
    return run(kind(**source), x, outputs=1).out[0]


def excess_db(d, y, noise):
    """A recording that begins in mid-stream has echoes at first that no replay can have."""
    return db(power((d - y)[1000:]) / power(noise))


def test_typed_paths_are_steady_turn_or_fade():
    tone = np.exp(0.2j * np.pi * np.arange(200_000))
    times, late = np.arange(len(tone)), slice(100, None)
    y = played(tone, paths=[(12, 0), {"delay": 30.4, "power_db": -6, "doppler": 1e-4}])
    second = 10**-0.3 * np.exp(2j * np.pi * (1e-4 * times - 3.04))
    assert db(power((y / tone - np.exp(-2.4j * np.pi) - second)[late])) < -55

    gain = (played(tone, paths=[(5, -3, 2e-3, 5e-4)]) / tone)[late]
    spectrum, shifts = abs(np.fft.fft(gain * np.hanning(len(gain)))) ** 2, np.fft.fftfreq(len(gain))
    near = spectrum * (abs(shifts) < 0.005)
    assert db(power(gain)) == pytest.approx(-3, abs=0.5)
    assert np.average(shifts, weights=near) == pytest.approx(2e-3, abs=3e-5)
    assert np.cov(shifts, aweights=near, ddof=0) ** 0.5 == pytest.approx(5e-4, rel=0.05)


def test_paths_come_later_only_if_their_pulses_need_it():
    def peaks(paths):
        return np.flatnonzero(abs(sparse.sparse_channel_cc(paths=paths).taps()) > 0.8).tolist()

    assert peaks([(0,), (3,)]) == [0, 3]
    assert peaks([(0,), (3.1,)]) == [5, 8]
    assert peaks([(-4,), (20,)]) == [0, 24]
    with pytest.warns(UserWarning, match="comes 100000 samples earlier"):
        assert peaks([(100_000,), (100_007,)]) == [0, 7]


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        ([], "paths is empty"),
        ({"delay": 1}, "must be a list"),
        ([3], r"paths\[0\] must be a dict or a tuple"),
        ([(0,), {"power_db": 0}], r"paths\[1\] needs a delay"),
        ([{"delay": 0, "gain": 1}], "has 'gain'"),
        ([(0, 0, 70)], "doppler must be a finite number from -0.5 to 0.5"),
        ([(np.nan,)], "delay must be a finite"),
        ([(0,), (70_000,)], "span 70001 taps"),
    ],
)
def test_bad_paths(paths, words):
    with pytest.raises((TypeError, ValueError), match=words):
        sparse.sparse_channel_cc(paths=paths)


@pytest.mark.parametrize("name", ["psk2", "psk8"])
def test_doppler_keeps_the_power_of_measured_taps(name, tmp_path):
    link = multipath(name, FADING, 30, COUNT, 0)
    result = sparselms.estimate(link.x, link.d, save_taps=tmp_path / "taps.json")
    still = power(played(link.x, taps_file=tmp_path / "taps.json"))
    for source in (
        {"taps_file": tmp_path / "taps.json"},
        {"taps": np.array(result.taps) @ [1, 1j]},
    ):
        fading = power(played(link.x, doppler=5e-3, **source))
        assert db(fading / still) == pytest.approx(0, abs=0.7)  # 300 fades scatter by 0.25 dB


def test_typed_taps_fade_one_by_one():
    model = sparse.sparse_channel_cc(taps=[1, 0.5], doppler=0.01)
    taps = run(model, np.ones(20_000, "c8")).out[1].reshape(-1, 2)
    assert abs(np.corrcoef(taps.T)[0, 1]) < 0.3


@pytest.mark.parametrize("delay", [0, 700])
def test_saved_taps_and_the_report_replay_a_still_channel(delay, tmp_path):
    rng = np.random.default_rng(0)
    x, noise = WAVEFORMS["psk2"](rng, COUNT), 0.01 * gaussian(rng, COUNT)
    d = convolve(x, np.r_[np.zeros(delay), 1, 0, 0, 0.4j, 0.1]) + noise
    result = sparselms.estimate(x, d, save_taps=tmp_path / "taps")
    (tmp_path / "report.json").write_text(json.dumps(result))
    for name in ("taps", "report.json"):
        assert excess_db(d, played(x, taps_file=tmp_path / name), noise) < 0.3
        assert excess_db(d, convolve(x, channels.load_taps(tmp_path / name)), noise) < 0.3
    f = sparselms.Filter.load(tmp_path / "taps")
    f.set(frozen=True)
    assert excess_db(d, f.process(x, d)[0], noise) < 0.3


@pytest.mark.parametrize(
    ("name", "paths", "snr_db", "count"),
    [
        ("ofdm", FADING, 40, 140_000),  # in two pieces
        ("psk8", FADING, 20, COUNT),
        ("bursts", FADING, 30, COUNT),
        ("psk2", STILL, 60, COUNT),
        ("white", [(700, 0, 0.01, 0), (720.5, -6, 0.0102, 0)], 50, COUNT),
    ],
    ids=["long", "narrow", "bursts", "still", "carrier"],
)
def test_a_history_leaves_the_recordings_noise(name, paths, snr_db, count, tmp_path):
    link = multipath(name, paths, snr_db, count, 0, analogue=True)
    result = sparselms.estimate(link.x, link.d, history=tmp_path / "history")
    y = played(link.x, taps_file=tmp_path / "history")
    assert abs(excess_db(link.d, y, link.noise)) < 1 and not result.warnings
    assert excess_db(link.echo, y, link.noise) < -5


def test_a_real_history_follows_a_change_and_starts_again_at_its_end(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "h.npz"
    x, noise, times = rng.normal(size=COUNT), 0.01 * rng.normal(size=COUNT), np.arange(COUNT)
    d = x + convolve(x, np.eye(10)[9]) * np.tanh((times - 15_000) / 2000) + noise
    sparselms.estimate(x, d, history=path, sample_rate=8000)
    with np.load(path) as stored:
        assert stored["delays"].tolist() == [0, 9] and stored["sample_rate"] == 8000
        assert stored["taps"][[0, -1]] == pytest.approx(np.array([[1, -1], [1, 1]]), abs=0.03)
        period = (len(stored["taps"]) - 1) * stored["interval"]
    y = played(np.r_[x, np.zeros(period - COUNT), x], taps_file=path)
    for part in (y[:COUNT], y[period:]):
        assert abs(excess_db(d, part, noise)) < 0.3


@pytest.mark.parametrize("count", [64, 5000])
def test_a_short_or_noiseless_recording(count, tmp_path):
    x, files = gaussian(np.random.default_rng(0), count), [tmp_path / "h", tmp_path / "t"]
    sparselms.estimate(x, 0.5 * x, history=files[0], save_taps=files[1])
    for path in files:
        assert db(power(played(x, taps_file=path) - 0.5 * x)) < -60


def test_a_channel_that_leads_is_replayed_late(tmp_path):
    link, path = multipath("psk2", FADING, 30, COUNT, 0), tmp_path / "h.npz"
    x, d = link.x[:-500], link.d[500:]
    result = sparselms.estimate(x, d, history=path)
    late = -int(np.load(path)["delays"][0])
    assert f"its replay is {late} samples late" in result.notes[-1]
    with pytest.warns(UserWarning, match=f"comes {late} samples later"):
        y = played(x, taps_file=path)
    assert abs(excess_db(d[:-late], y[late:], link.noise)) < 1


def history(path, **changes):
    fields = {"sparselms_history_version": 1, "taps": np.eye(3, 2) * 1j, "delays": [0, 4]}
    fields |= {"interval": 10, "carrier_offset": 0.0} | changes
    np.savez(path, **{name: value for name, value in fields.items() if value is not None})
    return path


def test_version_1_of_the_history_passes_through_its_rows(tmp_path):
    model = sparse.sparse_channel_cc(taps_file=history(tmp_path / "h.npz", carrier_offset=0.025))
    taps = run(model, np.ones(21, "c8")).out[1].reshape(-1, 5)[::10, ::4]
    assert taps == pytest.approx(np.array([[1j, 0], [0, -1], [1j, 0]]), abs=1e-6)
    with pytest.raises(ValueError, match="doppler must be 0 with a history"):
        model.set(doppler=1e-3)
    model.set(taps=[1, 2])
    assert model.taps().tolist() == [1, 2, 0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sparselms_history_version": 2}, "upgrade sparselms"),
        ({"interval": None}, "it has no interval"),
        ({"interval": 0}, "interval must be"),
        ({"delays": [4, 0]}, "whole numbers that rise"),
        ({"delays": [0, 70_000]}, "span 70001 taps"),
        ({"taps": np.ones((3, 5))}, "a column for each"),
        ({"taps": np.full((3, 2), np.nan)}, "NaN"),
    ],
)
def test_a_bad_history(changes, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        sparse.sparse_channel_cc(taps_file=history(tmp_path / "h.npz", **changes))


def test_a_history_that_is_cut_short_or_in_the_wrong_place(tmp_path):
    path = history(tmp_path / "h.npz")
    with pytest.raises(ValueError, match="are complex, but the channel is real"):
        sparse.sparse_channel_ff(taps_file=path)
    with pytest.raises(ValueError, match="holds taps over time"):
        channels.load_taps(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="damaged or cut short"):
        sparse.sparse_channel_cc(taps_file=path)


def test_outputs_are_checked_first_and_unrelated_recordings_have_no_history(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "h.npz"
    x, d = gaussian(rng, 5000), gaussian(rng, 5000)
    with pytest.raises(ValueError, match="named for two outputs"):
        sparselms.estimate(x, d, save_taps=path, history=path)
    assert "was not written" in sparselms.estimate(x, d, history=path).warnings[-1]
    assert not path.exists()
