"""On a sparse channel, a DFE of any length comes near the MMSE one after a short training."""

import numpy as np
import pytest
import scipy.linalg

from links import Link, made_up, pam, qam
from signals import db

NOISE, PRECURSORS = 1e-3, 16
TIMES = np.arange(-PRECURSORS, 64)[:, None] - np.array([0, 1.3, 7.7, 19.4, 28.2, 41])
GHOSTS = (np.sinc(TIMES) * np.exp(-((TIMES / 6) ** 2))) @ [0.7, 1, -0.6, 0.9, 0.7, -0.8]
GHOSTS /= np.linalg.norm(GHOSTS)


def mmse_db(forward, feedback):
    """The SNR of the DFE that knows the channel. More than 400 forward taps add nothing."""
    forward = min(forward, 400)
    rows, cursor = scipy.linalg.convolution_matrix(GHOSTS, forward), forward // 2 + PRECURSORS
    kept = np.delete(rows, slice(cursor + 1, cursor + 1 + feedback), 0)
    taps = np.linalg.solve(kept.T @ kept + NOISE * np.eye(forward), rows[cursor])
    return -db(1 - taps @ rows[cursor])


@pytest.mark.parametrize(
    ("algorithm", "forward", "feedback", "training"),
    [
        ("auto", 256, 256, 600),  # the last length with RLS
        ("auto", 256, 257, 600),
        ("auto", 256, 257, 1600),
        ("auto", 1024, 1024, 600),
        ("auto", 256, 1792, 600),
        ("auto", 1024, 1024, 9000),  # longer than the record
        ("auto", 256, 257, 10_500),  # over 20 symbols for each tap
        ("rl1", 256, 257, 10_500),
        ("rl1", 1024, 1024, 600),
        ("lms", 256, 257, 600),
    ],
)
def test_ghosts_in_mid_stream(algorithm, forward, feedback, training):
    """The channel's 70 or so taps from 600 symbols cost 0.5 dB, and tracking about as much."""
    rng = np.random.default_rng(0)
    sent = rng.choice(pam(4), 200 + training + 1500 + forward)
    x = np.convolve(sent, GHOSTS)[200 + PRECURSORS : len(sent)]
    x += NOISE**0.5 * rng.normal(size=len(x))
    link = Link([x], sent[200:-forward], pam(4), training, forward, feedback, 1)
    snr_db, errors = link.score(link.equalize(algorithm))
    assert errors == 0 and snr_db > mmse_db(forward, feedback) - 1.5


@pytest.mark.parametrize("sps", [1, 2])
@pytest.mark.parametrize("offset", [0, 3e-3])
def test_complex_echoes_with_a_carrier_offset(sps, offset):
    """It does as well as with all the training that it could want."""
    paths = {0: 0.8, 1.4: 1j, 50: 0.6, 117.3: -0.7, 240: 0.5j}
    short, ample = (
        made_up(qam(16), 2000, training, (256, 768), 26, sps=sps, offset=offset, paths=paths)
        for training in (700, 30_000)
    )
    snr_db, errors = short.score(short.equalize())
    assert errors == 0 and snr_db > ample.score(ample.equalize())[0] - 1


@pytest.mark.parametrize("feedback", [32, 48, 49])  # over 64 taps there is always a solve
def test_fewer_symbols_than_taps(feedback):
    link = made_up(qam(16), 300, 48, (16, feedback), 28, 15, paths={0: 1, 5.3: 0.5j, 17.6: -0.4})
    assert np.median([link.score(row[None])[0] for row in link.equalize()]) > 23
