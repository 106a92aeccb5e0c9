"""Line echo with a talker at each end: auto beside Debian's speexdsp, both with 512 taps.

    SPARSELMS_DATA=FOLDER ./run python benchmarks/speech.py [--after SECONDS]

Each ordered pair of talkers gets a G.168 path and noise 30 dB under the echo. The near talker
comes in after some seconds, as loud as the echo, for two more. Figures are the echo that is left
in those two, in dB against the whole echo. speexdsp needs Debian's libspeexdsp1.
"""

import argparse
import ctypes
import ctypes.util
import itertools
import warnings
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.signal

import scenes
from sparselms import Filter
from waveforms import SPEECH, TALKERS, Array, convolve, power

RATE, NUM_TAPS, TALK = 8000, 512, 16_000
PAIRS = list(itertools.permutations(TALKERS, 2))
SPEEX = ctypes.util.find_library("speexdsp")


class Call(NamedTuple):
    x: Array
    echo: Array
    noise: Array
    talk: Array


def call(pair: int, seconds: float, paths: Mapping[str, Array]) -> Call:
    rng, count = np.random.default_rng(pair), int(RATE * seconds) + TALK
    far, near = (np.fromfile(SPEECH / f"{name}.raw", "<i2") / 32768 for name in PAIRS[pair])
    path = paths[f"D{2 + pair % 8}"]
    x, talk = np.resize(far, count) / 2, np.resize(near, TALK)
    echo = convolve(x, np.r_[np.zeros(rng.integers(NUM_TAPS - len(path))), path])
    echo *= np.sqrt(power(x) / power(echo)) / 2
    size = np.sqrt(power(echo))
    return Call(
        x,
        echo,
        size * 10 ** (-30 / 20) * rng.normal(size=count),
        np.r_[np.zeros(count - TALK), talk * size / np.sqrt(power(talk))],
    )


def speex_error(x: Array, d: Array, frame: int) -> Array:
    speex = ctypes.CDLL(SPEEX)
    speex.speex_echo_state_init.restype = ctypes.c_void_p
    state = ctypes.c_void_p(speex.speex_echo_state_init(frame, NUM_TAPS))
    far, near = (np.round(32767 * np.clip(z, -1, 1)).astype("i2") for z in (x, d))
    left = np.zeros_like(near)
    for k in range(0, len(x) - frame + 1, frame):
        speex.speex_echo_cancellation(state, *(z[k:].ctypes for z in (near, far, left)))
    speex.speex_echo_state_destroy(state)
    return np.asarray(left / 32767)


def notched(z: Array) -> Array:
    """What speexdsp does to d first, at 8 kHz. The talker is not held against it for that."""
    radius = 0.9
    poles = [1, -2 * radius, radius**2 + 0.7 * (1 - radius) ** 2]
    return np.asarray(scipy.signal.lfilter(radius * np.array([1, -2, 1]), poles, z))


def left_db(left: Array, echo: Array) -> float:
    return float(10 * np.log10(power(left[-TALK:]) / power(echo[-TALK:])))


def scores(own: Call) -> dict[str, float]:
    """The echo that auto leaves with the talker, without, and with its taps held; and speexdsp."""
    calm, start = own.echo + own.noise, len(own.x) - TALK
    results = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the taps stopped helping")
        for name, d in (("auto", calm + own.talk), ("no talker", calm), ("held", calm)):
            f = Filter("auto", NUM_TAPS, "float32")
            f.process(own.x[:start], d[:start])
            f.set(frozen=name == "held")
            results[name] = left_db(
                f.process(own.x[start:], d[start:])[0] - own.echo[start:], own.echo
            )
    if SPEEX:
        results["speexdsp"] = min(
            left_db(
                speex_error(own.x, calm + own.talk, frame) - notched(own.noise + own.talk),
                notched(own.echo),
            )
            for frame in (32, 64, 160)
        )
    return results


def _score(seconds: float, paths: dict[str, Array], pair: int) -> dict[str, float]:
    return scores(call(pair, seconds, paths))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--after", type=float, default=4, metavar="SECONDS")
    seconds, folder = parser.parse_args().after, scenes.data_folder()
    if not folder or not SPEECH.exists():
        raise SystemExit("this needs SPARSELMS_DATA, and Debian 12's codec2-examples")
    paths = dict(np.load(folder / "g168_echo_paths.npz"))
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(_score, seconds, paths), range(len(PAIRS))))
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    print(f"{len(rows)} pairs     median    worst   auto is better   auto within 3 dB")
    for name, values in table.items():
        loss = table["auto"] - values
        shares = f"{np.mean(loss < 0):17.0%}{np.mean(loss <= 3):19.0%}" if name != "auto" else ""
        print(f"{name:10}{np.median(values):9.1f}{values.max():9.1f}{shares}")


if __name__ == "__main__":
    main()
