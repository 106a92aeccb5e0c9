"""sparselms.Equalizer's calls. tests/blocks shows that it equals the blocks."""

import numpy as np
import pytest

from links import QPSK, made_up, pam
from marks import DTYPES
from signals import db, is_complex, power
from sparselms import Equalizer, Filter, FilterWarning

LINK = made_up(QPSK, 1500, 100, (16, 8), 25, offset=2e-3)
X = LINK.bursts[0]


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_type(dtype):
    link = LINK if is_complex(dtype) else made_up(pam(2), 1500, 100, (16, 8), 25)
    equalizer = Equalizer("auto", 16, dtype, sps=2, feedback_taps=8, training=link.sent[:100])
    symbols, errors = equalizer.process(link.bursts[0])
    assert symbols.dtype == errors.dtype == dtype and len(symbols) == len(link.bursts[0]) // 2
    assert db(power(symbols[104:1604] - link.sent[100:])) < -22
    np.testing.assert_allclose((symbols + errors)[4:1604], link.sent, atol=1e-5)


@pytest.mark.parametrize("algorithm", ["auto", "rls", "rl1"])
@pytest.mark.parametrize("size", [1, 7, 1001])
def test_the_cuts_do_not_matter(algorithm, size):
    x, starts = np.r_[X[:301], X, 3j * X], np.array([301, 301 + len(X)])
    whole, cut = LINK.equalizer(algorithm), LINK.equalizer(algorithm)
    pieces = [
        cut.process(x[k : k + size], starts[(starts >= k) & (starts < k + size)] - k)
        for k in range(0, len(x), size)
    ]
    np.testing.assert_array_equal(np.hstack(pieces), whole.process(x, starts))
    assert cut.status == whole.status and whole.status["trainings"] == 2


def test_an_empty_list_waits_and_reset_forgets_all():
    equalizer = LINK.equalizer()
    assert not equalizer.process(X, [])[0].any() and equalizer.status["state"] == "never trained"
    equalizer.process(X[:5], [4])
    equalizer.reset()
    np.testing.assert_array_equal(equalizer.process(X), LINK.equalizer().process(X))


def test_save_and_load(tmp_path):
    equalizer, path = LINK.equalizer("rl1", mu=0.3), tmp_path / "taps.json"
    equalizer.process(X[:3000])
    equalizer.save(path)
    loaded = Equalizer.load(path)
    np.testing.assert_allclose(loaded.taps, equalizer.taps, atol=1e-7)
    np.testing.assert_equal(loaded.settings | {"taps": None}, equalizer.settings)
    with pytest.raises(ValueError, match="from an equalizer"):
        Filter.load(path)
    Filter("lms", 4).save(path)
    with pytest.raises(ValueError, match="from an estimator"):
        Equalizer.load(path)


def test_a_stored_bandwidth_of_0_stays_off(tmp_path):
    """That was the default when version 1 of the file came out."""
    LINK.equalizer(phase_bandwidth=0).save(tmp_path / "taps.json")
    assert "carrier_offset" not in Equalizer.load(tmp_path / "taps.json").status


def test_a_nan_is_warned_of_and_passes():
    x = X.copy()
    x[[40, 1000]] = np.nan, np.inf
    with pytest.warns(FilterWarning, match="NaN"):
        symbols = LINK.equalizer().process(x)[0]
    assert np.isfinite(symbols).all() and db(power(symbols[604:1604] - LINK.sent[600:])) < -22


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Equalizer("block_ls", 8), "only an estimator"),
        (lambda: Equalizer("auto", 8, training_tag="go"), "of the blocks"),
        (lambda: Equalizer("auto", 8).set(interval=5), "of the blocks"),
        (lambda: Equalizer("auto", 8).process(X, [0]), "needs training"),
        (lambda: Equalizer("auto", 8, "float32").process(X), "is complex"),
        (lambda: LINK.equalizer().process(X, [len(X)]), "outside"),
        (lambda: LINK.equalizer().process(X, [-1]), "outside"),
        (lambda: LINK.equalizer().process(X, [0.5]), "whole number"),
        (lambda: LINK.equalizer().process(X, 0), "1-D"),
    ],
)
def test_refusals_name_the_cause(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
