"""sparselms.estimate on the signals that radios and sounders send."""

import json
import warnings

import numpy as np
import pytest
import scipy.signal

import sparselms
import waveforms
from marks import every_other
from signals import db, field_pair, power
from sparselms._sounding.least_squares import Problem
from sparselms.cli import main
from waveforms import WAVEFORMS, convolve, gaussian

PATHS = {0: 0.3, 13: 1.0, 90: -0.2}


def received(x, rng, lag=0, snr_db=40, paths=PATHS, offset=0):
    """Through whole-sample paths, with a carrier offset, DC and noise."""
    taps = np.zeros(lag + max(paths) + 1)
    taps[lag + np.array(list(paths))] = list(paths.values())
    echo = convolve(x, taps)
    if offset:
        echo = echo * np.exp(2j * np.pi * offset * np.arange(len(x)))
    noise = gaussian(rng, len(x), np.iscomplexobj(x)) * np.sqrt(power(echo)) / 10 ** (snr_db / 20)
    return echo + noise + 0.05


def delays(result):
    return [tap["delay"] for tap in result["active_taps"]]


def opening_with_a_tone(rng, count):
    return np.r_[3 * waveforms.tones(1, rng, count // 3), waveforms.psk(4, rng, count - count // 3)]


SOURCES = {
    name: WAVEFORMS[name] for name in ("psk2", "psk4", "psk10", "ofdm", "fsk", "chirps", "bursts")
} | {"tone first": opening_with_a_tone}


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("length", [1, 2, 37])
def test_the_solver_equals_numpys_least_squares(is_complex, length):
    rng = np.random.default_rng(0)
    x, taps = gaussian(rng, 400, is_complex) + 2, gaussian(rng, length, is_complex)
    d = np.convolve(x, taps, "valid") + 1e-3 * gaussian(rng, 401 - length, is_complex) - 5
    rows = np.lib.stride_tricks.sliding_window_view(x, length)[:, ::-1]
    expected = np.linalg.lstsq(np.c_[rows, np.ones(len(d))], d, rcond=None)[0]
    problem = Problem(x, d)
    found = problem.dense()
    np.testing.assert_allclose(np.r_[found, problem.constant(found)], expected, atol=1e-4)
    assert problem.left(found) == pytest.approx(len(d) * power(problem.residual(found)), rel=1e-3)


@every_other(("name", "link"), SOURCES, [(0, 50), (2e-3, 40), (-3e-5, 15)])
def test_lag_offset_and_length_in_mid_stream(name, link):
    (offset, snr_db), rng = link, np.random.default_rng(1)
    x = SOURCES[name](rng, 31_000)
    result = sparselms.estimate(x[1000:], received(x, rng, 700, snr_db, offset=offset)[1000:])
    assert abs(result["lag"] - 713) <= (snr_db < 20)
    assert (result["carrier_offset"] or 0) == pytest.approx(offset, rel=0.01)
    assert result["num_taps"] in (128, 256) and not result["warnings"]
    # The tone holds most of its signal's power, and is over before the second half.
    floor = snr_db - 6 * (name == "tone first")
    assert result["held_cancellation_db"] > floor - 3
    assert result["cancellation_db"] > floor - 3


@pytest.mark.parametrize("name", ["psk2", "psk8", "ofdm", "fm"])
def test_the_taps_reproduce_an_echo_with_fractional_delays(name):
    link = waveforms.link(name, 400, 40, 30_000, 3)
    result = sparselms.estimate(link.x, link.d)
    taps, first = np.array(result["taps"]) @ [1, 1j], result["first_tap_delay"]
    echo = np.roll(convolve(link.x, taps), first)
    assert db(power((echo - link.echo)[2000:-2000]) / power(link.echo)) < -50
    assert abs(result["lag"] - link.delays[0]) <= 1


@every_other(("method", "count"), ["linear", "logarithmic"], [40_000, 700_000])
def test_a_sweep(method, count):
    x = scipy.signal.chirp(np.arange(count), 5e-4, count, 0.42, method)
    x = np.r_[x, np.zeros(count * 3 // 2 * (count < 1e5))]
    result = sparselms.estimate(x, received(x, np.random.default_rng(0), 300, 50))
    assert (result["lag"], delays(result), result["warnings"]) == (313, [300, 313, 390], [])
    assert result["cancellation_db"] > 48


def test_a_rooms_tail_is_given_room():
    rng = np.random.default_rng(0)
    room = np.r_[np.zeros(200), 1, 0.05 * rng.normal(size=1500) * np.exp(-np.arange(1500) / 400)]
    x = waveforms.sweep(rng, 60_000).real
    result = sparselms.estimate(x, convolve(x, room) + 0.003 * rng.normal(size=len(x)))
    assert (result["lag"], result["num_taps"]) == (200, 2048)
    assert result["cancellation_db"] > 46


def test_a_single_chirp_is_said_to_hide_a_carrier_offset():
    x = np.exp(2j * np.pi * np.cumsum(np.linspace(-0.2, 0.2, 20_000)))
    result = sparselms.estimate(x, received(x, np.random.default_rng(0), 50))
    assert (result["lag"], result["carrier_offset"]) == (63, None)
    assert any("offset and a delay look alike" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("source", "period"),
    [
        (lambda rng, n: waveforms.pn(7, rng, n), 127),
        (lambda rng, n: waveforms.pn(10, rng, n).real, 1023),
        (lambda rng, n: waveforms.zadoff_chu(139, rng, n), 139),
        (lambda rng, n: np.resize(np.repeat([1.0, 0], 150), n), 300),
    ],
    ids=["pn", "real pn", "zadoff-chu", "square"],
)
@pytest.mark.parametrize("skipped", [0, 3000])
def test_a_repeating_signal(source, period, skipped):
    rng = np.random.default_rng(0)
    x = source(rng, 20_000)
    result = sparselms.estimate(x[skipped:], received(x, rng, 5)[skipped:])
    assert (result["lag"], result["period"], delays(result)) == (18, period, [5, 18, 95])
    assert result["num_taps"] <= period and not result["warnings"]
    assert any("only within one period" in note for note in result["notes"])


def test_a_silent_start_tells_the_lag_beyond_a_period():
    rng = np.random.default_rng(0)
    x = waveforms.pn(9, rng, 30_000)
    result = sparselms.estimate(x, received(x, rng, 5000))
    assert result["lag"] == 5013 and result["cancellation_db"] > 39


@pytest.mark.parametrize(("count", "most"), [(64, 16), (200, 50)])
def test_a_short_recording_gets_few_taps(count, most):
    rng = np.random.default_rng(0)
    x = gaussian(rng, count)
    result = sparselms.estimate(x, received(x, rng, 3, paths={0: 1, 2: 0.5}))
    assert result["num_taps"] <= most and result["lag"] == 3
    assert "determine at most" in sparselms.estimate(x, x, num_taps=500)["notes"][0]


def test_a_drifting_carrier_is_followed_beyond_the_stretch_that_is_searched():
    rng, time = np.random.default_rng(0), np.arange(1_500_000)
    x = waveforms.psk(2, rng, len(time))
    result = sparselms.estimate(x, received(x, rng, 0, 30), num_taps=128)
    d = (received(x, rng, 0, 30) - 0.05) * np.exp(2j * np.pi * (1e-3 + 1e-11 * time) * time)
    drifting = sparselms.estimate(x, d, num_taps=128)
    assert drifting["held_cancellation_db"] > result["held_cancellation_db"] - 4


@every_other(("algorithm", "name", "shared"), ["auto", "rl1"], ["psk10", "fm"], [0, 3000])
def test_two_transmissions_are_not_a_channel(algorithm, name, shared):
    rng = np.random.default_rng(0)
    x, other = (WAVEFORMS[name](rng, 40_000) for _ in range(2))
    d = received(np.r_[x[:shared], other[shared:]], rng)
    own = {"mu": 0.5, "delta": 1e-3} if algorithm == "rl1" else {}  # unguarded, so it predicts
    result = sparselms.estimate(x, d, algorithm=algorithm, num_taps=32, **own)
    assert result["held_cancellation_db"] < 1
    assert "unrelated" in result["warnings"][0]
    assert result["cancellation_db"] > 3 or not own


@pytest.mark.parametrize(("name", "early"), [("white", 0), ("psk4", 500), ("ofdm", 0)])
def test_swapped_is_said_only_when_it_is_so(name, early):
    rng = np.random.default_rng(0)
    x = WAVEFORMS[name](rng, 20_000)
    d = received(x, rng, 20, 30)
    assert "look swapped" in sparselms.estimate(d, x)["warnings"][0]
    low_pass = dict(enumerate(0.8 ** np.arange(40)))  # its inverse has two taps
    for honest in (d, received(x, rng, 0, 30, low_pass), received(x, rng, 0, 300, low_pass)):
        assert not sparselms.estimate(x, honest[early:])["warnings"]
    distorted = received(x - 0.05 * x * np.abs(x) ** 2, rng, 0, 60)
    assert not sparselms.estimate(x, distorted[100:])["warnings"]


def test_arrays_paths_and_the_command_agree(tmp_path, capsys):
    x, d, _ = field_pair(5000)
    np.save(sent := tmp_path / "x.npy", x)
    d.tofile(other := tmp_path / "d.bin")
    result = sparselms.estimate(x.tolist(), d, sample_rate=1e6, residual=tmp_path / "e.npy")
    assert (
        main(["estimate", str(sent), str(other), "--format=cf32", "--sample-rate=1e6", "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out) == result
    assert sparselms.estimate(str(sent), other, format=(None, "cf32"), sample_rate=1e6) == result
    assert (result.lag, result.lag_seconds) == (2, 2e-6)
    assert db(power(np.load(tmp_path / "e.npy")[100:])) < -29


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((np.ones((2, 99)), np.ones(99)), {}, "sent must be 1-D"),
        (([], [1]), {}, "sent holds no samples"),
        ((np.ones(99), None), {}, "received must hold numbers"),
        ((np.arange(99), np.full(99, np.nan)), {}, "RECEIVED holds no signal"),
        ((np.arange(99) * 1e200, np.arange(99)), {}, "SENT has a peak of"),
        ((np.arange(99), np.arange(99)), {"num_taps": 0}, "num_taps"),
        ((np.arange(99), np.arange(99)), {"lag": 0.5}, "lag must be a whole number"),
        ((np.arange(99), np.arange(99)), {"taps": 8}, "no argument 'taps'"),
        ((__file__, __file__), {"format": "mp3"}, "unknown format 'mp3'"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        sparselms.estimate(*arguments, **options)


def test_degenerate_recordings_give_plain_numbers():
    rng = np.random.default_rng(0)
    for _ in range(150):
        pair = []
        for count in rng.choice([64, 65, 130, 1400], 2):
            time = np.arange(count)
            shapes = [
                time == 1,
                time > 40,
                time,
                (-1.0) ** time,
                np.sin(time / 9),
                1j ** (time / 7),
            ]
            z = [*shapes, rng.normal(size=count)][rng.integers(7)] * 10.0 ** rng.choice(
                [0, -60, 30]
            )
            z[50] = rng.choice([z[50], np.nan, np.inf])
            pair.append(z)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            result = sparselms.estimate(*pair, algorithm=str(rng.choice(["auto", "rl1"])))
        json.dumps(result, allow_nan=False)
        assert result["num_taps"] <= min(map(len, pair)) // 4


def test_rare_pulses_are_not_missed_by_the_held_taps():
    rng = np.random.default_rng(0)
    x = np.zeros(2_000_000)
    for start in range(14_000, len(x), 250_000):
        x[start : start + 3000] = rng.normal(size=3000)
    result = sparselms.estimate(x, received(x, rng, 0, 20))
    assert result["held_cancellation_db"] > 20 and not result["warnings"]


@pytest.mark.parametrize("seed", range(3))
def test_interference_in_the_band_is_not_taken_for_paths(seed):
    rng = np.random.default_rng(seed)
    x, other = (waveforms.psk(10, rng, 20_000) for _ in range(2))
    problem = Problem(x, x[100:-155] + 0.1 * other[255:])
    assert list(np.flatnonzero(problem.best(problem.dense()))) == [155]
