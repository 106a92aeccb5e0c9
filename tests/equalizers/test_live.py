"""realtime, and solves that come late. Rates are far beyond any machine's, or far below."""

import numpy as np
import pytest

from flowgraphs import make, run
from links import made_up, qam
from sparselms import Equalizer, FilterWarning

engines = pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])
LINK = made_up(qam(16), 3000, 100, (16, 8), 28, offset=0.01)


def test_it_needs_a_sample_rate():
    with pytest.raises(ValueError, match="realtime needs sample_rate"):
        Equalizer("auto", 8, realtime=True)


@engines
@pytest.mark.parametrize("track_clock", [False, True])
def test_with_time_to_spare_it_changes_nothing(algorithm, track_clock):
    settings = {"realtime": True, "sample_rate": 1e-3, "track_clock": track_clock}
    own, x = LINK.equalizer(algorithm, **settings), LINK.bursts[0].astype("c8")
    wanted = LINK.equalizer(algorithm, track_clock=track_clock).process(x)
    np.testing.assert_array_equal(own.process(x), wanted)
    assert own.status["adapted_share"] == 1 and 0 < own.status["load"] < 0.01
    block = make(algorithm, "equalizer", "complex64", 16, **own.settings)
    np.testing.assert_array_equal(run(block, x).out, wanted)


@engines
@pytest.mark.parametrize(("sps", "feedback"), [(2, 8), (1, 0)])
def test_with_no_time_it_trains_then_sheds_load_and_warns_once(algorithm, sps, feedback):
    link = made_up(qam(16), 150_000, 1000, (16, feedback), 28, sps=sps, paths={0: 1, 1: 0.3})
    equalizer = link.equalizer(algorithm, realtime=True, sample_rate=1e12)
    with pytest.warns(FilterWarning, match="too slow") as caught:
        y = equalizer.process(link.bursts[0])[0]
    assert len(caught) == 1 and link.score(y[None, link.delay :][:, :151_000])[1] == 0
    assert equalizer.status["adapted_share"] < 0.5 and equalizer.status["load"] > 1


@engines
@pytest.mark.parametrize("delay", [64, 256])
def test_a_late_solution_still_gives_the_right_phase(algorithm, delay):
    """The carrier is too far off for the loops alone."""
    link = made_up(qam(16), 3000, 100, (16, 8), 28, 4, offset=0.04)
    link = link._replace(payload=np.arange(3100) > 100 + 2 * delay + 64)
    rows = []
    for x in link.bursts:
        equalizer = link.equalizer(algorithm)
        equalizer._core.delay_jobs(delay)
        rows.append(equalizer.process(x)[0][link.delay :][:3100])
    assert link.score(np.array(rows))[1] == 0
