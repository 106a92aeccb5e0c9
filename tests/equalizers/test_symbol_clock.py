"""track_clock gives one symbol for each that was sent. Without it, drift is warned of."""

import copy
import warnings

import numpy as np
import pytest

from flowgraphs import make, run, tag
from links import QPSK, Link, made_up, nearest, pam, psk, qam, receive
from marks import every_equalizer
from signals import db, power
from sparselms import Equalizer, FilterWarning
from waveforms import drifted, gaussian


def drifting(link, ppm):
    x = np.pad(link.bursts[0], (0, len(link.bursts[0]) // 200))
    return link._replace(bursts=[drifted(x, ppm(np.arange(len(x))) if callable(ppm) else ppm)])


def loss_db(link, ppm, algorithm="auto", **settings):
    moving = drifting(link, ppm).equalize(algorithm, track_clock=True, **settings)
    return link.score(link.equalize(algorithm, **settings))[0] - link.score(moving)[0]


@every_equalizer
@pytest.mark.parametrize("ppm", [0, 50, -400, 3000, -5000])
def test_an_offset_costs_under_1_db_and_is_reported(algorithm, ppm):
    link = made_up(qam(16), 8000, 200, (16, 8), 26, offset=1e-3)
    assert loss_db(link, ppm, algorithm) < (0.5 if abs(ppm) <= 3000 else 1)
    equalizer = link.equalizer(algorithm, track_clock=True)
    equalizer.process(drifting(link, ppm).bursts[0][:16_000])
    assert equalizer.status["clock_ppm"] == pytest.approx(ppm, abs=10)


LINKS = {
    "8 dB": lambda: made_up(QPSK, 8000, 256, (16, 8), 8),
    "45 dB": lambda: made_up(qam(64), 8000, 256, (24, 12), 45),
    "short training": lambda: made_up(qam(16), 3000, 32, (16, 8), 28),
    "far carrier": lambda: made_up(qam(16), 3000, 64, (16, 8), 28, offset=0.02),
    "real": lambda: made_up(pam(4), 8000, 200, (16, 8), 26),
    "band edge nulled": lambda: made_up(QPSK, 8000, 200, (24, 8), 25, paths={0: 1, 1: 0.95}),
    "fading": lambda: made_up(psk(8), 8000, 80, (24, 12), 28, doppler=3e-4),
    "3 samples": lambda: made_up(QPSK, 8000, 200, (24, 8), 22, sps=3),
    "8 samples": lambda: made_up(QPSK, 4000, 200, (48, 8), 22, sps=8),
    "long": lambda: made_up(QPSK, 4000, 600, (128, 8), 22),
}


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("ppm", [3000, lambda k: 300 * np.sin(k / 5000)], ids=["far", "wandering"])
def test_other_links_are_within_1_db(name, ppm):
    assert loss_db(LINKS[name](), ppm) < 1


@pytest.mark.parametrize(("points", "snr_db"), [(psk(2), 15), (QPSK, 20), (qam(16), 28)])
@pytest.mark.parametrize("noise_first", [0, 8000])
def test_a_blind_start(points, snr_db, noise_first):
    rng = np.random.default_rng(0)
    sent = rng.choice(points, 14_000)
    x = drifted(receive(rng, sent, snr_db, {0: 1, 0.8: 0.3, 2.2: -0.25}, offset=1e-3), -3000)
    x = np.r_[10 ** (-snr_db / 20) * gaussian(rng, noise_first), x]
    y = Equalizer("auto", 24, sps=2, constellation=points, track_clock=True).process(x)[0]
    y = nearest(y[noise_first // 2 :], points)
    matches = [abs(np.vdot(y[k:][10_000:13_000], sent[10_000:13_000])) for k in range(20)]
    assert max(matches) == pytest.approx(3000 * power(sent[10_000:13_000]))


@pytest.mark.parametrize(
    ("algorithm", "settings"), [("auto", {}), ("lms", {"mu": 0.7}), ("za", {})], ids=str
)
def test_the_taps_stay_in_place_for_a_million_symbols(algorithm, settings):
    """Quick or penalized taps would walk along the delay line, and the loop with them."""
    link = made_up(QPSK, 1_000_000, 256, (16, 4), 15, paths={0: 1, 1.3: 0.3j})
    equalizer = link.equalizer(algorithm, track_clock=True, **settings)
    y = equalizer.process(drifted(link.bursts[0], 700))[0][link.delay :]
    first, last = slice(1000, 20_000), slice(980_000, 999_000)
    assert db(power(y[last] - link.sent[last]) / power(y[first] - link.sent[first])) < 0.3
    assert len(y) + link.delay + 3 == pytest.approx(len(link.bursts[0]) / 2 * 1.0007, abs=1)


def test_an_echo_that_rotates_does_not_walk_the_taps_along():
    """Without the delay lock they move along the delay line, and the SNR does not show it."""
    link = made_up(QPSK, 600_000, 256, (16, 4), 20, paths={0: 1})
    x = link.bursts[0]
    x = x + 0.5 * np.roll(x, 3) * np.exp(5e-4j * np.pi * np.arange(len(x)))
    equalizer = link.equalizer(track_clock=True)
    equalizer.process(x)
    assert abs(np.argmax(np.abs(equalizer.taps[:16])) - 9) <= 2  # the main tap's place


@pytest.mark.parametrize("trouble", ["pause", "jam", "idle", "nan"])
def test_the_count_holds_through_trouble(trouble):
    rng = np.random.default_rng(0)
    sent, span = rng.choice(QPSK, 9000), slice(8000, 12_000)
    if trouble == "idle":
        sent[4000:6000] = np.resize(QPSK[[0, 3]], 2000)
    x = drifted(receive(rng, sent, 22), 1500)
    if trouble != "idle":
        x[span] = {"pause": 0.08, "jam": 3, "nan": np.nan}[trouble] * gaussian(rng, 4000)
    link = Link([x], sent, QPSK, 300, 16, 8, payload=np.arange(9000) > 6300)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "skipped NaN")
        assert link.score(link.equalize(track_clock=True))[1] == 0


def framed(ppm, phase):
    """Forty frames, and the sample nearest to each one's first symbol."""
    rng = np.random.default_rng(1)
    sent = rng.choice(qam(16), (40, 437))
    sent[:, :48] = sent[0, :48]
    x = receive(rng, np.r_[np.zeros(20), sent.ravel()], 28, {phase: 1, phase + 1.3: 0.3j})
    starts = np.rint(2 * (20 + phase + 437 * np.arange(40)) / (1 + 1e-6 * ppm)).astype(int)
    settings = {"sps": 2, "feedback_taps": 4, "constellation": qam(16), "training": sent[0, :48]}
    return sent.ravel(), drifted(x, ppm).astype("c8"), starts, settings | {"track_clock": True}


@pytest.mark.parametrize("ppm", [-3000, 130, 1000])
@pytest.mark.parametrize("phase", [0, 0.2, 0.4, 0.6, 0.8])
def test_tags_stay_on_their_symbols_and_the_block_equals_numpy(ppm, phase):
    sent, x, starts, settings = framed(ppm, phase)
    block = make("auto", "equalizer", "complex64", 16, training_tag="go", **settings)
    result = run(block, x, tags=([tag(int(k), "go") for k in starts],), chunk=301)
    first = result.tags[0][0]
    assert result.tags == [(first + 437 * k, "go") for k in range(40)]
    assert db(power((result.out[0][first:][: len(sent)] - sent)[48:])) < -26.5
    np.testing.assert_array_equal(Equalizer("auto", 16, **settings).process(x, starts), result.out)


@pytest.mark.parametrize("size", [1, 7, 1001])
def test_the_cuts_do_not_matter(size):
    _, x, starts, settings = framed(3000, 0.3)
    x, whole, cut = x[:4000], *(Equalizer("auto", 16, **settings) for _ in range(2))
    pieces = [
        cut.process(x[k : k + size], starts[(starts >= k) & (starts < min(k + size, 4000))] - k)
        for k in range(0, len(x), size)
    ]
    np.testing.assert_array_equal(np.hstack(pieces), whole.process(x, starts[starts < 4000]))
    assert cut.status == whole.status


@pytest.mark.parametrize("cut", [6000, 6001, 6333])
def test_a_copy_goes_on_in_step(cut):
    link = drifting(made_up(QPSK, 6000, 200, (16, 0), 25), 2000)
    equalizer, x = link.equalizer(track_clock=True), link.bursts[0]
    equalizer.process(x[:cut])
    twin = copy.copy(equalizer)
    own, other = (e.process(x[cut:12_000])[0] for e in (equalizer, twin))
    assert len(own) == len(other) and db(power((own - other)[30:])) < -25


def test_two_antennas_with_an_offset_and_a_skew():
    rng = np.random.default_rng(2)
    sent = rng.choice(QPSK, 6000)
    x = np.array([drifted(receive(rng, sent, 20), 800) for _ in range(2)])
    x = x + 0.2 * x.conj() + [[40], [-7j]]
    settings = {"inputs": 2, "track_clock": True, "track_dc": True, "image": True}
    link = Link([x], sent, QPSK, 400, 12, 8)
    assert link.score(link.equalize(**settings))[0] > 21  # the noise leaves 22.5


@pytest.mark.parametrize(("ppm", "count"), [(50, 100_000), (-400, 20_000), (3000, 6000)])
@pytest.mark.parametrize("points", [QPSK, pam(4)], ids=["complex", "real"])
def test_drift_that_is_not_followed_is_warned_of_once(points, ppm, count):
    link = drifting(made_up(points, count, 256, (16, 8), 22), ppm)
    with pytest.warns(FilterWarning, match="track_clock") as caught:
        link.equalize("rl1")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("snr_db", "ppm", "channel"),
    [(22, 5, {}), (-60, 0, {}), (4, 0, {}), (22, 0, {"doppler": 1e-3, "paths": {0: 1, 1.5: 1}})],
    ids=["slight", "noise", "no lock", "fading"],
)
def test_nothing_else_is(snr_db, ppm, channel):
    link = drifting(made_up(QPSK, 150_000, 256, (16, 8), snr_db, **channel), ppm)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        link.equalize("rl1")
    assert not caught


def test_it_needs_two_samples_a_symbol():
    with pytest.raises(ValueError, match="track_clock needs sps of 2"):
        Equalizer("auto", 8, track_clock=True)


def test_blind_bursts_with_their_own_timing_and_carrier_are_right_from_the_100th_symbol():
    rng, pieces, right = np.random.default_rng(0), [], 0
    sent = rng.choice(psk(2), (30, 1500))
    for symbols in sent:
        paths, offset = {rng.random(): 1}, rng.uniform(-0.005, 0.005)
        x = receive(rng, np.pad(symbols, 400), 20, paths, offset=offset)
        pieces.append(drifted(x, 2000)[:4600])
    equalizer = Equalizer("auto", 16, sps=2, constellation=psk(2), track_clock=True)
    for symbols, x in zip(sent, pieces, strict=True):
        y = np.sign(equalizer.process(x)[0].real)
        right += abs(np.correlate(y, symbols[100:].real)).max() > 1399.5
    assert right >= 29
