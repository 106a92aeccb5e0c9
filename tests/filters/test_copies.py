"""copy, deepcopy and pickle give an independent filter with the same settings and taps."""

import copy
import pickle

import numpy as np
import pytest

from links import QPSK, made_up
from marks import both_types, every_algorithm, every_equalizer
from signals import db, field_pair, power
from sparselms import Equalizer, Filter

every_way = pytest.mark.parametrize(
    "duplicate",
    [copy.copy, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))],
    ids=["copy", "deepcopy", "pickle"],
)


@every_way
@every_algorithm
@both_types
def test_a_copy_of_a_filter_goes_its_own_way(duplicate, algorithm, dtype):
    x, d, _ = field_pair(6000, dtype)
    f, alone = (Filter(algorithm, 32, dtype) for _ in range(2))
    for each in (f, alone):
        each.process(x[:3000], d[:3000])
    twin = duplicate(f)
    np.testing.assert_array_equal(twin.taps, f.taps)
    np.testing.assert_equal(twin.settings, f.settings)
    assert repr(twin) == repr(f)
    assert db(power(twin.process(x[3000:], d[3000:])[1][32:300]) / power(d)) < -20
    twin.set(frozen=True)
    np.testing.assert_array_equal(f.process(x, d), alone.process(x, d))


@pytest.mark.parametrize(
    "settings",
    [{"basis": "dct"}, {"basis": np.eye(32)[::-1]}, {"order": 3}, {"inputs": 2}],
    ids=str,
)
def test_taps_of_any_shape(settings):
    x, d, _ = field_pair(3000)
    f = Filter("rl1", 32, **settings)
    f.process([x, x[::-1]] if "inputs" in settings else x, d)
    twin = copy.deepcopy(f)
    np.testing.assert_allclose(twin.taps, f.taps, atol=1e-6)
    np.testing.assert_equal(twin.settings, f.settings)


def test_tracked_offsets_changed_settings_and_the_taps_for_reset_carry_over():
    x, d, h = field_pair(40_000)
    d = d * np.exp(2j * np.pi * 1e-3 * np.arange(len(d))) + 0.2
    f = Filter("rl1", 32, track_dc=True, track_carrier=True, taps=h / 2)
    f.set(taps=h, mu=0.2)
    f.process(x[:30_000], d[:30_000])
    twin = copy.copy(f)
    np.testing.assert_equal(twin.settings, f.settings)
    assert db(power(twin.process(x[30_000:], d[30_000:])[1][100:600])) < -25
    twin.reset()
    np.testing.assert_allclose(twin.taps, h / 2)


LINK = made_up(QPSK, 4000, 200, (16, 8), 25)
SAMPLES = LINK.bursts[0] * np.exp(3e-3j * np.arange(len(LINK.bursts[0])))


def equalizer(algorithm, trained=True):
    training = {"training": LINK.sent[:200], "feedback_taps": 8} if trained else {}
    return Equalizer(algorithm, 16, sps=2, constellation=QPSK, **training)


@every_way
@every_equalizer
def test_a_copy_of_an_equalizer_goes_on_in_the_payload(duplicate, algorithm):
    original = equalizer(algorithm)
    original.process(SAMPLES[:4001])  # within a symbol
    twin = duplicate(original)
    np.testing.assert_array_equal(twin.taps, original.taps)
    np.testing.assert_equal(twin.settings, original.settings)
    copied, kept = (each.process(SAMPLES[4001:])[0] for each in (twin, original))
    assert np.abs(copied - kept)[32:-32].max() < 0.3  # the points are 1.4 apart
    assert twin.status["trainings"] == 1


@pytest.mark.parametrize("trained", [False, True])
def test_one_that_has_not_run_is_copied_to_the_bit(trained):
    original = equalizer("auto", trained)
    np.testing.assert_array_equal(copy.copy(original).process(SAMPLES), original.process(SAMPLES))
    x, d, _ = field_pair(3000)
    f = Filter("auto", 32, track_dc=trained)
    np.testing.assert_array_equal(copy.copy(f).process(x, d), f.process(x, d))


class Labelled(Filter):
    def __init__(self, label):
        super().__init__("lms", 4)
        self.label = label


@every_way
def test_a_subclass_keeps_its_type_and_attributes(duplicate):
    twin = duplicate(Labelled("east"))
    assert type(twin) is Labelled and twin.label == "east"


def test_a_pickle_has_a_version_and_only_public_names(monkeypatch):
    assert b"_filters" not in pickle.dumps([Filter("lms", 4), equalizer("lms")])
    monkeypatch.setattr("sparselms._filters.adaptive._PICKLE_VERSION", 2)
    later = pickle.dumps(Filter("lms", 4))
    monkeypatch.undo()
    with pytest.raises(ValueError, match="version 2"):
        pickle.loads(later)


def test_the_state_in_a_pickle_of_version_1_is_read():
    f = Filter.__new__(Filter)
    f.__setstate__(
        {
            "version": 1,
            "algorithm": "lms",
            "num_taps": 2,
            "dtype": "float32",
            "settings": {"mu": 0.25, "track_dc": True, "taps": None},
            "initial_taps": None,
            "taps": np.array([0.5, -1], complex),
            "status": {"dc_real": 0.125},
            "attributes": {},
        }
    )
    assert f.taps.tolist() == [0.5, -1] and f.settings["mu"] == 0.25
    assert f.status["dc_real"] == 0.125
