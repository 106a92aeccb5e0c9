"""The scoreboard's measures are right, and its saved run has every scene."""

import numpy as np
import pytest

from scoreboard import SCENES, table
from scoreboard.__main__ import SAVED, main
from scoreboard.trials import Echo, Result, Scene, samples_to_reach


def row(errors):
    return table.Row([Result(error, 100, 50, 1) for error in errors], 10)


def test_the_saved_run_has_every_scene():
    draws = {name: len(own.results) for name, own in table.load(SAVED).items()}
    assert draws == {name: scene.draws for name, scene in SCENES.items()}


def test_the_score_is_against_the_noiseless_echo():
    def make(rng):
        x, settings = rng.normal(size=1000), {"taps": [0.9], "frozen": True}
        return Echo(1, x, x, 0.1 * rng.normal(size=1000), "lms", settings, slice(None))

    scene = Scene("a tap that is a tenth short", -30, make)
    result = scene.score(scene.draw(0))
    assert result.error_db == pytest.approx(-20, abs=0.01) and result.samples == -1000


def test_a_short_lull_is_not_convergence():
    errors = np.r_[np.ones(500), np.zeros(100), np.ones(1400), np.zeros(3000)]
    assert samples_to_reach(errors, 1e-3) == pytest.approx(2000, rel=0.02)


def test_chance_is_seldom_marked_and_a_real_change_is():
    rng, saved = np.random.default_rng(0), row(np.linspace(-60, -20, 8))

    def marks(shift):
        runs = saved.column("error_db") + rng.normal(shift, 2, (400, 8))
        return [table.Comparison.of(row(errors), saved).marks()[0] for errors in runs]

    assert marks(0).count(" ") >= 388  # 4 false marks are expected, and 13 have a chance of 3e-4
    assert marks(5).count("+") >= 388 <= marks(-5).count("-")


def test_a_run_is_saved_and_shown_beside_the_next(tmp_path, capsys):
    words, path = ["^still/psk2$", "--draws", "3"], str(tmp_path / "run.json")
    main([*words, "--save", path])
    main([*words, "--against", path])
    assert "Error: 0 worse (+), 0 better (-)" in capsys.readouterr().out.split("scenes in")[2]
    main([*words, "--against", path, "--algorithm", "lms"])
    assert "1 miss their goal (!)\nError: 1 worse" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nothing"], "no scene's name matches"),
        (["--against", __file__], "is no saved run"),
        (["--save", "--algorithm", "lms"], "give --save a file"),
    ],
)
def test_what_is_refused(words, cause, capsys):
    with pytest.raises(SystemExit):
        main(words)
    assert cause in capsys.readouterr().err
