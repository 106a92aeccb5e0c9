"""Signals and measures that the tests share."""

from pathlib import Path

import numpy as np
import pytest
import scipy.signal

import scenes
import sparselms
import waveforms

ROOT = Path(__file__).parent.parent

misalignment = sparselms.channels.misalignment_db


def is_complex(dtype):
    return np.dtype(dtype).kind == "c"


def db(power):
    return 10 * np.log10(power)


def power(z):
    return np.mean(np.abs(z) ** 2)


def gaussian(rng, size, dtype):
    return waveforms.gaussian(rng, size, is_complex(dtype))


def symbols(rng, size, dtype):
    """Unit-power QPSK, or BPSK for a real type."""
    return waveforms.symbols(rng, size, is_complex(dtype))


def field_channel(dtype="complex64", n=32):
    h = np.zeros(n, complex)
    h[2], h[19] = 0.8 + 0.3j, -0.2 + 0.4j
    return h if is_complex(dtype) else np.abs(h) * np.sign(h.real)


def through(h, x, rng, dtype, snr_db=30):
    """x through h, with noise that far below a unit-power input's echo."""
    noise = gaussian(rng, len(x), dtype) * np.linalg.norm(h) * 10 ** (-snr_db / 20)
    return scipy.signal.convolve(x, h, method="direct")[: len(x)] + noise


def field_pair(count, dtype="complex64", seed=0):
    """The field cases' x, d and h."""
    rng = np.random.default_rng(seed)
    x, h = symbols(rng, count, dtype), field_channel(dtype)
    return x.astype(dtype), through(h, x, rng, dtype).astype(dtype), h


def settled(f, x, d, h, pieces=100):
    """Misalignment in dB, averaged over the run, so that it scatters by about 0.2 dB."""
    errors = []
    for part in np.array_split(np.arange(len(x)), pieces):
        f.process(x[part], d[part])
        errors.append(10 ** (misalignment(f.taps, h) / 10))
    return db(np.mean(errors))


def data(name):
    """A file of measured data; skips the test without it."""
    folder = scenes.data_folder()
    if not folder:
        pytest.skip("SPARSELMS_DATA does not name the folder of measured data")
    return folder / name


def speech(name="hts1a"):
    path = waveforms.SPEECH / f"{name}.raw"
    if not path.exists():
        pytest.skip("speech samples need Debian 12's codec2-examples")
    return np.fromfile(path, "<i2") / 32768.0
