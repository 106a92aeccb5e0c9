"""On a still link with a sure lock, the taps of `auto` adapt in one tick of eight."""

import numpy as np
import pytest

from links import QPSK, made_up, qam

COUNT, EVENT = 24_000, 20_000


def still(points=QPSK, snr_db=25, **channel):
    link = made_up(points, COUNT, 300, (24, 12), snr_db, **{"offset": 1e-3} | channel)
    return link._replace(payload=np.arange(len(link.sent)) > EVENT + 600)


@pytest.mark.parametrize("offset", [0, 0.02])
def test_the_taps_rest_and_lose_nothing(offset):
    link = still(offset=offset)
    equalizer = link.equalizer()
    equalizer.process(link.bursts[0][: 2 * EVENT])
    parts = np.split(link.bursts[0][2 * EVENT : 2 * COUNT], 250)
    feedback = [(equalizer.process(part), equalizer.taps[24:])[1] for part in parts]
    assert np.mean(np.all(np.diff(feedback, axis=0) == 0, axis=1)) > 0.7
    steady = link.score(link.equalize("rls", forgetting=0.9999))[0]
    assert link.score(link.equalize())[0] > steady - 0.1


@pytest.mark.parametrize("late", [0, 170, 333])  # to meet the rest at several places
@pytest.mark.parametrize("trouble", ["pause", "echo", "offset", "fading", np.nan, 300, 1e30])
@pytest.mark.filterwarnings("ignore::sparselms.FilterWarning")
def test_trouble_ends_the_rest(trouble, late):
    link = still(qam(16), 30, paths={0: 1, 6: 0.8})
    x = link.bursts[0][2 * (EVENT + late) :]
    time = np.arange(len(x))
    if trouble == "pause":
        x[:80] = 0
    elif trouble == "echo":
        x += 0.08 * np.roll(x, 5)
    elif trouble == "offset":
        x *= np.exp(5e-4j * time)
    elif trouble == "fading":
        x += 0.3 * np.roll(x, 3) * np.sin(3e-4 * time)
    else:
        x[0] = trouble
    y = link.equalize()
    assert np.isfinite(y).all() and link.score(y)[1] == 0 and link.score(y)[0] > 25


def test_the_cuts_do_not_matter():
    link = still()
    x, starts = link.bursts[0], np.array([0, 2 * EVENT + 301])
    whole, cut, done, pieces = link.equalizer(), link.equalizer(), 0, []
    for part in np.split(x, np.cumsum(np.resize([1, 7, 128, 301], 440))):
        own = starts[(starts >= done) & (starts < done + len(part))] - done
        pieces.append((cut.process(part, own), cut.taps, cut.status)[0])
        done += len(part)
    np.testing.assert_array_equal(np.hstack(pieces), whole.process(x, starts))
    assert cut.status == whole.status


def test_new_taps_end_the_rest():
    link = still()
    for end in range(2 * EVENT, 2 * EVENT + 600, 200):
        equalizer = link.equalizer()
        equalizer.process(link.bursts[0][:end])
        equalizer.taps = np.zeros(36)
        assert equalizer.process(link.bursts[0][end : end + 2])[0] == 0
