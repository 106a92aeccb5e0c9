"""Checks on random scenes that no filter makes e much louder than d has ever been.

    ./run python benchmarks/harm.py [DRAWS]

Each seed draws an algorithm, a waveform, a length, an SNR, levels, trackers and a mishap. The tests
run the first 50.
"""

import argparse
import collections
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import sparselms
import waveforms
from waveforms import WAVEFORMS, Array

WINDOW, LIMIT_DB = 1000, 3
MISHAPS = ("none", "new channel", "sign", "mute", "late", "new signal", "talker", "dc", "impulses")


class Scene(NamedTuple):
    waveform: str
    mishap: str
    algorithm: str
    num_taps: int
    settings: dict[str, Any]
    x: Array
    d: Array

    def filter(self) -> sparselms.Filter:
        return sparselms.Filter(self.algorithm, self.num_taps, self.x.dtype, **self.settings)


def harm_db(d: Array, e: Array) -> float:
    """The most that 1,000 samples of e are above the loudest 1,000 of d so far.

    Windows begin at every sample, and then only at each thousand, which hides some of d's peaks.
    """
    left, wanted = (
        np.convolve(np.abs(z.astype(complex)) ** 2, np.ones(WINDOW), "valid") + 1e-300
        for z in (e, d)
    )
    ratios = [left[::step] / np.maximum.accumulate(wanted[::step]) for step in (1, WINDOW)]
    return float(10 * np.log10(np.max(np.concatenate(ratios))))


def draw(seed: int, count: int = 12_000) -> Scene:
    rng = np.random.default_rng(seed)
    name, other = map(str, rng.choice(list(WAVEFORMS), 2))
    mishap = str(rng.choice(MISHAPS)) if rng.random() < 0.75 else "none"
    names = sparselms.ALGORITHMS + sparselms.LEAST_SQUARES
    algorithm = "auto" if rng.random() < 0.4 else str(rng.choice(names))
    num_taps = int(2 ** rng.uniform(0, 8 if algorithm == "rls" else 12))
    is_complex = rng.random() < 0.6
    link, second = (
        waveforms.link(kind, num_taps, rng.uniform(-20, 90), count, rng, is_complex)
        for kind in (name, other)
    )
    x, d, time = link.x, link.d, np.arange(count)
    after, size = time >= rng.integers(count // 8, count - WINDOW), 10 ** rng.uniform(-1, 2)
    quiet_x = np.where(after, x, 10 ** rng.uniform(-6, -1) * second.x)
    new_x = np.where(after, size * second.x, x)
    x, d = {
        "none": lambda: (x, d),
        "new channel": lambda: (x, np.where(after, waveforms.convolve(x, second.taps), d)),
        "sign": lambda: (x, np.where(after, -d, d)),
        "mute": lambda: (x, np.where(after, link.noise * (size > 1), d)),
        "late": lambda: (quiet_x, waveforms.convolve(quiet_x, link.taps) / size + second.d[::-1]),
        "new signal": lambda: (new_x, waveforms.convolve(new_x, link.taps) + link.noise),
        "talker": lambda: (x, d + after * size * second.x),
        "dc": lambda: (x, d + np.where(after, size, -size)),
        "impulses": lambda: (x, d + 30 * size * (rng.random(count) < 1e-3)),
    }[mishap]()

    settings: dict[str, Any] = {"basis": str(rng.choice(["time", "dct", "dft"], p=[0.8, 0.1, 0.1]))}
    if algorithm in sparselms.LEAST_SQUARES:
        settings = {}
    elif algorithm != "auto" and rng.random() < 0.3:
        settings["step"] = "variable"
    if is_complex and rng.random() < 0.3:
        settings["track_carrier"] = True
        d = d * np.exp(2j * np.pi * rng.normal(0, 1e-3) * time)
    if rng.random() < 0.4:
        settings["track_dc"] = True
        d = d + rng.normal(0, 0.3)
    dtype = np.result_type("f4" if rng.random() < 0.8 else "f8", "c8" if is_complex else "f4")
    x, d = ((z * 10 ** rng.uniform(-5, 4)).astype(dtype) for z in (x, d))
    return Scene(name, mishap, algorithm, num_taps, settings, x, d)


def run(seed: int) -> tuple[float, str, bool]:
    """The harm in dB, the mishap, and whether the guard fell back."""
    scene = draw(seed)
    f = scene.filter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sparselms.FilterWarning)
        _, e = f.process(scene.x, scene.d)
    return harm_db(scene.d, e), scene.mishap, f.status.get("fallbacks", 0) > 0


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("draws", metavar="DRAWS", type=int, nargs="?", default=10_000)
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(run, range(parser.parse_args().draws), chunksize=50))
    rows = collections.defaultdict(list)
    for harm, mishap, fell_back in results:
        rows[mishap].append((harm, fell_back))
    print(f"{'mishap':12}{'draws':>7}{'worst dB':>10}{'fell back':>11}")
    for mishap in filter(rows.get, MISHAPS):
        harms, fallbacks = np.transpose(rows[mishap])
        print(f"{mishap:12}{len(harms):7}{harms.max():10.2f}{fallbacks.mean():11.0%}")
    failed = [seed for seed, (harm, _, _) in enumerate(results) if not harm <= LIMIT_DB]
    print(f"{len(failed)} of {len(results)} draws do harm", *failed[:20])
    return int(bool(failed))


if __name__ == "__main__":
    raise SystemExit(main())
