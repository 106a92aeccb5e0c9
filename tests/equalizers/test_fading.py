"""It follows a fading link by itself, and pilots train it and bring it back."""

import copy

import numpy as np
import pytest

from links import QPSK, Link, hf_link, nearest, pam, qam, receive
from marks import every_equalizer
from sparselms import Equalizer


def errors_by_burst(link, *algorithm, **settings):
    return [link.score(row[None])[1] for row in link.equalize(*algorithm, **settings)]


@pytest.mark.parametrize(("doppler", "snr_db"), [(1.5e-4, 22), (3e-4, 28)])
def test_auto_does_as_well_on_an_hf_link_as_rls_at_its_best_forgetting(doppler, snr_db):
    """With no pilots one slip of the phase ruins a burst, so the median burst counts."""
    for pilots, measure in (False, np.median), (True, np.mean):
        link = hf_link(12, pilots, doppler, snr_db)
        peers = [errors_by_burst(link, "rls", forgetting=f) for f in (0.97, 0.985, 0.995)]
        assert measure(errors_by_burst(link)) <= min(map(measure, peers))


def framed(points=QPSK, change=lambda x: x, snr_db=25):
    """4 pilots follow every 20 symbols. `change` is made to the samples from symbol 1,500 on."""
    rng = np.random.default_rng(0)
    sent, frame = rng.choice(points, 4000), np.r_[np.zeros(20), rng.choice(points, 4)]
    pattern = np.r_[np.zeros(200), np.resize(frame, 3800)]
    sent = np.where(pattern != 0, pattern, sent)
    x = receive(rng, sent, snr_db, {0: 1, 2: 0.3})
    x[3000:] = change(x[3000:])
    return Link([x], sent, points, 200, 12, 4, payload=np.arange(4000) > 3000, pilots=frame)


@every_equalizer
@pytest.mark.parametrize("points", [QPSK, qam(16)], ids=["4", "16"])
def test_pilots_undo_a_slip_that_decisions_cannot_see(algorithm, points):
    link = framed(points, lambda x: 1j * x)
    assert link.score(link.equalize(algorithm))[1] == 0
    assert link.score(link._replace(pilots=None).equalize(algorithm))[1] > 900


@pytest.mark.parametrize("after", ["decision", "frozen", "cma"])
@pytest.mark.parametrize("points", [QPSK, pam(2)], ids=["complex", "real"])
def test_pilots_teach_a_new_channel(after, points):
    link = framed(points, lambda x: 0.5 * np.roll(x, 3) - 0.7 * x)
    assert link.score(link.equalize(after_training=after))[1] == 0


def test_there_is_no_lock_while_the_pilots_are_not_there():
    link = framed()
    for pilots, locked in (link.pilots, True), (np.roll(link.pilots, 7), False):
        equalizer = link.equalizer(pilots=pilots)
        equalizer.process(link.bursts[0][:500])
        said = [
            (equalizer.process(x), equalizer.status)[1]
            for x in np.split(link.bursts[0][500:7500], 10)
        ]
        assert [status["locked"] for status in said] == [locked] * 10


def test_pilots_are_in_the_trainings_unit():
    link = framed()
    scaled = link.equalize(training=8 * link.sent[:200], pilots=8 * link.pilots)
    np.testing.assert_allclose(scaled, link.equalize(), atol=1e-4)


def test_each_training_starts_the_pattern_again():
    link = framed(change=lambda x: 1j * x)
    x, equalizer = link.bursts[0][:7990], link.equalizer()
    y = equalizer.process(np.r_[x, x], [0, len(x)])[0][len(x) // 2 + link.delay :]
    np.testing.assert_allclose(nearest(y[3000:], QPSK), link.sent[3000 : len(y)])


def test_a_copy_a_file_and_the_cuts_keep_the_place_in_the_pattern(tmp_path):
    link = framed(change=lambda x: 1j * x)
    x, whole, equalizer = link.bursts[0], link.equalize()[0], link.equalizer()
    head = np.hstack([equalizer.process(part)[0] for part in np.split(x[:2014], [1, 401, 777])])
    np.testing.assert_array_equal(head[link.delay :], whole[: 1007 - link.delay])
    equalizer.save(tmp_path / "taps.json")
    for other in copy.copy(equalizer), Equalizer.load(tmp_path / "taps.json"):
        y = other.process(x[2014:], [])[0][2000 + link.delay - 7 :][:1000]
        np.testing.assert_allclose(nearest(y, QPSK), link.sent[3000:])


def test_a_packets_pilots_follow_its_midamble():
    link = framed(change=lambda x: 1j * x)
    x = np.r_[link.bursts[0][600:700], link.bursts[0][:8000]]
    y = link.equalizer(training_offset=100).process_packet(x)[0]
    np.testing.assert_allclose(nearest(y[3050:], QPSK), link.sent[3000:])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pilots": [0, 1]}, "pilots need training"),
        ({"pilots": [0, np.nan], "training": [1, -1]}, "pilots"),
        ({"pilots": [0, 1j], "training": [1, -1]}, "pilots"),
    ],
)
def test_bad_pilots_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Equalizer("auto", 8, "float32", **settings)
