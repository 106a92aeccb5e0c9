"""The list of paths, from estimate and from running filters."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import channels as stock
from gnuradio import sparselms as sparse

import sparselms
import waveforms
from flowgraphs import make, run, tag
from marks import every_other
from signals import db, power
from sparselms._base import plots
from sparselms.channels import _profiles
from sparselms.cli import main
from waveforms import WAVEFORMS, convolve, gaussian, multipath

COUNT = 30_000
TURNING = [(40, 0, 0, 0), (50.3, -6, -1e-4, 0), (160.7, -10, 3e-4, 0)]
STILL = [(20.2, 0, 0, 0), (25.7, -3, 0, 0), (90.5, -25, 0, 0)]
FADING = [(20.2, 0, 0, 6e-4), (27.7, -3, 0, 6e-4), (61.5, -12, 0, 6e-4)]


def table(paths):
    """Delays, levels, shifts and spreads."""
    keys = "delay", "power_db", "doppler", "doppler_spread"
    assert all(tuple(path) == keys for path in paths)
    return np.array([list(path.values()) for path in paths]).reshape(-1, 4).T


def spread_of(delays, levels):
    return np.cov(delays, aweights=10 ** (np.asarray(levels) / 10), ddof=0) ** 0.5


def check_steady(paths, truth, delay=0.02, level=0.1, shift=1e-7):
    found = table(paths)
    assert found.shape == (4, len(truth)) and not found[3].any()
    assert np.all(abs(found.T - truth)[:, :3] < [delay, level, shift]), found


@every_other(("name", "paths"), ["white", "psk2", "ofdm", "psk4", "pn", "bursts"], [TURNING, STILL])
def test_steady_paths(name, paths):
    link = multipath(name, paths, 40, COUNT, 0)
    result = sparselms.estimate(link.x, link.d)
    check_steady(result.paths, paths)
    assert result.delay_spread == pytest.approx(spread_of(link.delays, link.taps), rel=0.01)
    assert result.cancellation_db > 30 and not result.warnings


@every_other(("name", "paths"), ["white", "ofdm"], [STILL, TURNING, FADING])
def test_a_radios_filter_adds_its_delay_and_no_ghosts(name, paths):
    link = multipath(name, paths, 40, COUNT, 0, analogue=True)
    delays, levels, _, _ = table(sparselms.estimate(link.x, link.d).paths)
    assert delays - link.delays == pytest.approx([0.7] * 3, abs=0.1)  # its mean in the band
    assert levels - link.taps == pytest.approx([-0.35] * 3, abs=0.25)  # its ripple


@pytest.mark.parametrize(("name", "snr_db"), [("psk2", 30), ("psk8", 30), ("ofdm", 5)])
def test_fading_paths_and_taps_that_stay_in_band(name, snr_db):
    link = multipath(name, FADING, snr_db, COUNT, 1)
    result = sparselms.estimate(link.x, link.d)
    delays, levels, shifts, spreads = table(result.paths)
    assert delays == pytest.approx(link.delays, abs=0.1)
    assert levels == pytest.approx(link.taps, abs=0.3 if snr_db > 10 else 1)
    # Twelve rays scatter the mean by 0.2 of the largest shift, and the RMS by 10%.
    assert np.hypot(shifts, spreads) == pytest.approx([6e-4 / 2**0.5] * 3, rel=0.3)
    assert (result.lag, result.carrier_offset, result.warnings) == (20, None, [])
    taps = np.array(result.taps) @ [1, 1j]
    assert np.sum(abs(taps) ** 2) < power(convolve(link.x, taps))


def test_a_moving_path_far_from_the_rest_and_a_carrier_offset():
    paths = [(50, 0, 0.02, 0), (2500.4, -12, 0.0202, 0)]
    link = multipath("psk2", paths, 40, COUNT, 0)
    result = sparselms.estimate(link.x, link.d)
    check_steady(result.paths, paths)
    assert result.cancellation_db > 33


@pytest.mark.parametrize(("wanted", "level"), [("fm", 1), ("psk8", 10)])
def test_beside_a_loud_wanted_signal(wanted, level):
    link = multipath("psk2", TURNING, 40, COUNT, 0)
    d = link.d + level * WAVEFORMS[wanted](np.random.default_rng(1), COUNT)
    check_steady(sparselms.estimate(link.x, d).paths, TURNING, 0.05, 0.3, 1e-6)


def test_a_narrow_link_with_a_spur_and_a_sharp_filter_has_no_false_paths():
    """Gains could fit all of a noise that is as narrow as x, and x's opening tone the spur."""
    rng, times = np.random.default_rng(0), np.arange(70_000)
    x = np.r_[np.ones(4000), waveforms.psk(10, rng, len(times) - 4000)]
    wander = np.exp(0.2j * np.sin(4e-4 * times))
    d = convolve(x, np.eye(901)[900]) * wander + 0.15 * gaussian(rng, len(times))
    d = convolve(d + 0.03 * np.exp(0.07j * times), scipy.signal.firwin(81, 0.125))
    result = sparselms.estimate(x, d)
    delays, levels, _, _ = table(result.paths)
    assert delays[levels > -25] == pytest.approx([940], abs=0.3)
    assert np.all(abs(delays - 940) < 100) and result.num_taps <= 256


def test_a_real_passband_signal():
    paths = [(40, 0, 0, 0), (100.3, -6, 1e-4, 0)]
    rng, times = np.random.default_rng(0), np.arange(COUNT)
    x = waveforms.psk(10, rng, COUNT) * np.exp(0.5j * np.pi * times)
    turns = np.exp(-2j * np.pi * np.fft.fftfreq(COUNT) * 100.3)
    d = np.roll(x, 40) + 0.5 * np.fft.ifft(np.fft.fft(x) * turns) * np.exp(2e-4j * np.pi * times)
    result = sparselms.estimate(x.real, d.real + 0.01 * rng.normal(size=COUNT))
    check_steady(result.paths, paths, delay=0.1)


@pytest.mark.parametrize("name", ["white", "ofdm"])
def test_gnu_radios_selective_fading_model(name):
    """Its sincs are cut off at the first and the last tap."""
    rng, delays, sizes = np.random.default_rng(0), (1.3, 7.0, 13.6), (1, 0.5, 0.25)
    x = WAVEFORMS[name](rng, 60_000).astype("c8")
    model = stock.selective_fading_model(8, 1e-3, False, 4, 0, delays, sizes, 16)
    d = run(model, x, outputs=1).out[0] + 0.01 * gaussian(rng, len(x))
    found = table(sparselms.estimate(x, d).paths)
    # Cutting a sinc off moves its group delay, by up to 0.15 samples here.
    sincs = np.sinc(np.arange(16) - np.array(delays)[:, None])
    turns = np.angle(
        sincs @ np.exp(-0.2j * np.pi * np.arange(16)) * np.exp(0.2j * np.pi * np.array(delays))
    )
    assert found[0] == pytest.approx(delays - turns / (0.2 * np.pi), abs=0.1)
    assert found[1] == pytest.approx(20 * np.log10(sizes), abs=1.2)  # 120 fades scatter by 0.4 dB


@pytest.mark.parametrize(("profile", "doppler"), [("TDL-D", 2e4), ("TDL-A", 2e4), ("EVA", 0)])
def test_the_profiles_as_far_as_the_bandwidth_resolves_them(profile, doppler):
    rate, own = 30.72e6, _profiles.find(profile)
    delays = 8 + rate * np.array(own.delays) * (300e-9 if "TDL" in profile else own.unit)
    powers = 10 ** (np.array(own.powers_db) / 10)
    x = WAVEFORMS["ofdm"](np.random.default_rng(0), 60_000).astype("c8")
    model = sparse.sparse_channel_cc(
        profile=profile, sample_rate=rate, delay_spread=300e-9, doppler=doppler, snr_db=40
    )
    result = sparselms.estimate(x, run(model, x, outputs=1).out[0])
    found, levels, _, _ = table(result.paths)
    apart = abs(delays[:, None] - found)
    assert apart.min(axis=0).max() < 0.5 and apart.min(axis=1).max() < 1.5
    shares = np.bincount(apart.argmin(axis=1), powers / powers.sum(), len(found))
    alone = np.sum(abs(found[:, None] - found) < 2, axis=1) == 1
    if not doppler:  # the power of paths that count as one then depends on their phases
        alone &= np.bincount(apart.argmin(axis=1)) == 1
    assert alone.sum() >= 5
    assert levels[alone] == pytest.approx(db(shares[alone]), abs=1.5)  # 80 fades scatter by 0.5 dB
    assert result.delay_spread == pytest.approx(spread_of(delays, db(powers)), rel=0.1)


@pytest.mark.parametrize(
    ("name", "length", "snr_db"), [("white", 40, 20), ("psk2", 150, 40), ("white", 200, 0)]
)
def test_a_dense_channel_has_a_spread_but_no_paths(name, length, snr_db):
    rng = np.random.default_rng(0)
    x, taps = WAVEFORMS[name](rng, COUNT), np.exp(2j * np.pi * rng.random(length)) / length**0.5
    d = convolve(x, taps) + gaussian(rng, COUNT) / 10 ** (snr_db / 20)
    result = sparselms.estimate(x, d)
    assert result.paths == [] and "the channel is dense, with no distinct paths" in result.notes
    # In band, only some of the taps' degrees of freedom show, which scatters the spread.
    assert result.delay_spread == pytest.approx(length / 12**0.5, rel=0.15)


def test_many_paths_are_not_dense_and_one_stands_out_from_a_room():
    rng = np.random.default_rng(0)
    x, many = waveforms.symbols(rng, COUNT), np.zeros(900)
    many[::30] = 1
    assert table(sparselms.estimate(x, convolve(x, many)).paths)[0] == pytest.approx(
        range(0, 900, 30), abs=0.01
    )
    room = np.r_[1, 0.05 * gaussian(rng, 400) * np.exp(-np.arange(400) / 100)]
    result = sparselms.estimate(x, convolve(x, room) + 0.01 * gaussian(rng, COUNT))
    check_steady(result.paths, [(0, 0, 0, 0)], 0.2, 1)
    assert "beside the listed ones" in result.notes[0]


def test_what_cannot_be_measured_is_not_listed_or_is_noted():
    tone, sweep = (multipath(name, TURNING, 40, COUNT, 0) for name in ("tone", "chirps"))
    for x, d in ((tone.x, tone.d), (sweep.x, sweep.noise)):
        result = sparselms.estimate(x, d)
        assert (result.paths, result.delay_spread) == ([], None)
    assert any(
        "a moving path may be" in note for note in sparselms.estimate(sweep.x, sweep.d).notes
    )


def test_the_command_prints_seconds_and_hertz_and_draws(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    link = multipath("psk2", TURNING, 40, COUNT, 0)
    np.save("x.npy", link.x), np.save("d.npy", link.d)
    assert main(["estimate", "x.npy", "d.npy", "--sample-rate", "1e6", "--plot", "a.svg"]) == 0
    lines = capsys.readouterr().out.splitlines()
    first = lines.index("Paths         3")
    assert "Doppler, Hz" in lines[first + 1] and "e-05 s)" in lines[first - 1]
    last = [float(word) for word in lines[first + 4].split()]
    assert last == pytest.approx([160.7, 160.7e-6, -10, 300, 0], rel=1e-3)
    assert "Delay-Doppler map" in (tmp_path / "a.svg").read_text()


def test_the_plot_has_each_path_in_its_place_and_nothing_out_of_band(monkeypatch, tmp_path):
    figures, link = [], multipath("psk4", TURNING, 20, COUNT, 0)
    monkeypatch.setattr(plots, "save", lambda figure, _: figures.append(figure))
    sparselms.estimate(link.x, link.d, plot=tmp_path / "a.png")
    profile, plane = figures[0].axes[:2]
    delays, levels = profile.lines[0].get_data()
    assert levels[abs(delays[:, None] - link.delays).min(axis=1) > 25].max() < -45
    cells, (left, right, bottom, top) = plane.images[0].get_array(), plane.images[0].get_extent()
    for delay, level, shift, _ in TURNING:
        row = int((shift - bottom) / (top - bottom) * cells.shape[0])
        column = int((delay - left) / (right - left) * cells.shape[1])
        assert [cells[row, column], np.interp(delay, delays, levels)] == pytest.approx(
            [level] * 2, abs=0.5
        )


@pytest.mark.filterwarnings("ignore::sparselms.FilterWarning")
@pytest.mark.parametrize("algorithm", ["auto", "rl1", "block_ls"])
def test_a_filter_and_a_block_give_the_same_list(algorithm):
    link = multipath("ofdm", TURNING, 40, 50_000, 0)
    x, d = link.x.astype("c8"), link.d.astype("c8")
    f = sparselms.Filter(algorithm, 160, delay=20)
    block = make(algorithm, "estimator", "c8", 160, delay=20)
    assert f.paths() == block.paths() == []
    f.process(x, d), run(block, x, d)
    check_steady(f.paths(), TURNING)
    assert block.paths() == f.paths()
    f.reset()
    assert f.paths() == []


@pytest.mark.filterwarnings("ignore::sparselms.FilterWarning")
def test_a_filters_list_follows_the_stream_through_nans_and_a_carrier_offset():
    paths = [(delay, level, shift + 0.02, 0) for delay, level, shift, _ in TURNING]
    old, new = multipath("psk2", STILL, 40, 5000, 0), multipath("psk2", paths, 40, 40_000, 1)
    f = sparselms.Filter("auto", 200, track_carrier=True, track_dc=True)
    f.process(old.x, old.d + 0.5)
    check_steady(f.paths(), STILL, 0.05, 0.2)
    x, d = new.x.copy(), new.d + 0.5
    x[20_000], d[25_000:26_000], d[30_000:31_000] = np.nan, np.nan, 0
    f.process(x, d)
    check_steady(f.paths(), paths)


def test_a_filters_list_with_a_large_mean_in_x_and_with_only_four_samples_a_tap():
    rng, times = np.random.default_rng(0), np.arange(50_000)
    x, f = gaussian(rng, len(times)) + 3, sparselms.Filter("lms", 8192, frozen=True)
    f.process(x, np.roll(x, 7000) * np.exp(2e-4j * np.pi * times) + 0.01 * gaussian(rng, len(x)))
    check_steady(f.paths(), [(7000, 0, 1e-4, 0)], level=0.2)


def test_a_blocks_list_leaves_out_what_lies_between_bursts():
    link, starts = multipath("psk2", STILL, 40, COUNT, 0), range(0, COUNT, 5000)
    d = link.d + 5 * link.x[::-1] * (np.arange(COUNT) % 5000 >= 3000)
    block = sparse.auto_estimator_cc(128, burst_tag="burst")
    tags = [tag(start, "burst", 3000) for start in starts]
    run(block, link.x.astype("c8"), d.astype("c8"), tags=[tags, []])
    check_steady(block.paths(), STILL)


def test_several_inputs_have_no_list():
    with pytest.raises(ValueError, match="needs one input, and this filter has 2"):
        sparselms.Filter("auto", 8, inputs=2).paths()
