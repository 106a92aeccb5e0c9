"""Holds `locked` and `snr_db` against the symbols that were sent, on links drawn at random.

    ./run python benchmarks/locks.py [LINKS]

They differ in algorithm, step, constellation, level, SNR, channel, offsets and training. One in
ten is noise alone, and in one in ten the signal ends halfway.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import scipy.signal

import sparselms
from links import apsk, nearest, pam, psk, qam, receive
from waveforms import Array, drifted, gaussian, power

COUNT, WINDOW = 6144, 256  # symbols in all, and from one reading to the next
WRONG = 0.15  # of a window. At 10%, chance alone takes one window in a hundred over this
# The points, and how many turns leave them alike.
POINTS: dict[str, tuple[Array, int]] = {
    "bpsk": (psk(2), 2),
    "qpsk": (qam(4), 4),
    "8psk": (psk(8), 8),
    "16qam": (qam(16), 4),
    "64qam": (qam(64), 4),
    "16apsk": (apsk((4, 1), (12, 2.85)), 4),
    "32apsk": (apsk((4, 1), (12, 2.84), (16, 5.27)), 4),
    "pam2": (pam(2), 2),
    "pam4": (pam(4), 2),
    "on-off": (np.arange(2.0), 1),
    "four levels": (np.arange(4.0), 1),
}


class Reading(NamedTuple):
    window: str
    hops: bool  # the clock drifts further than the taps reach, so they hop from symbol to symbol
    held: bool  # it was locked at both ends
    locked: bool  # at its end
    excess_db: float  # of snr_db over the truth
    wrong: float  # the share of the window's decisions


def truth(y: Array, sent: Array, name: str) -> tuple[float, float]:
    """The SNR and the share of wrong decisions, at the best delay and symmetric turn."""
    points, turns = POINTS[name]
    match = scipy.signal.correlate(sent - points.mean(), y - y.mean(), "valid")
    first, step = int(np.abs(match).argmax()), 2 * np.pi / turns
    y = y * np.exp(1j * step * np.round(np.angle(match[first]) / step))
    own = sent[first : first + len(y)]
    wrong = np.mean(np.abs(nearest(y, points) - own) > 1e-3)
    return 10 * np.log10(power(points) / (power(y - own) + 1e-30)), float(wrong)


def readings(seed: int) -> list[Reading]:
    rng = np.random.default_rng([31, seed])

    def pick(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    name, algorithm = pick(*POINTS), pick("auto", "auto", "rls", "lms", "rl1", "ipnlms")
    points, sps = POINTS[name][0], pick(1, 2)
    spacing = np.abs(points[:, None] - points + np.diag([9] * len(points))).min()
    # From where most decisions are wrong to where none is.
    snr_db = round(10 * np.log10(np.var(points) / spacing**2) + rng.uniform(3, 28))
    is_complex = np.iscomplexobj(points)
    echo = pick(0.2, 0.5, 0.9) * np.exp(2j * np.pi * rng.random())
    paths = {0: 1, rng.uniform(0.6, 5): echo if is_complex else echo.real}
    level, ppm = pick(1e-3, 0.03, 1, 1, 30), pick(0, 0, 100, 2000) * (sps > 1)
    sent = rng.choice(points, COUNT + 64)
    x = receive(rng, sent, 200, paths, sps, offset=pick(0, 1e-3, 0.02))
    x = drifted(x, ppm) if ppm else x
    x[len(x) * pick(0, 1, *[2] * 8) // 2 :] = 0
    x += np.std(points) * 10 ** (-snr_db / 20) * gaussian(rng, len(x), is_complex)
    settings = {
        "sps": sps,
        "feedback_taps": pick(0, 6),
        "track_clock": bool(ppm) and pick(0, 1) > 0,
    }
    if algorithm in ("lms", "rl1") and level <= 1 and pick(0, 1):
        settings["step"] = "fixed"
    training, hops = pick(0, 100, 600), ppm > 100 and not settings["track_clock"]
    link = f"{seed}: {algorithm} {name} {snr_db} dB, level {level}, {ppm} ppm, {training} known"
    x = (level * x).astype(np.complex64 if is_complex else np.float32)
    known = {"training": sent[:training]} if training else {}
    eq = sparselms.Equalizer(
        algorithm, 12 * sps, x.dtype, constellation=points, **settings, **known
    )

    found, before = [], False
    for end in range(WINDOW, COUNT + 1, WINDOW):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sparselms.FilterWarning)
            y = eq.process(x[sps * (end - WINDOW) : sps * end])[0]
        locked, said_db = eq.status["locked"], eq.status["snr_db"]
        if end > training + WINDOW:
            # No receiver can see a slip by a whole symbol or turn, so one is allowed for.
            near = sent[end - WINDOW - 40 : end + 40]
            true_db, wrong = np.median(
                [truth(part, near, name) for part in np.array_split(y, 3)], 0
            )
            window = f"{link}, {settings}, symbol {end}"
            found.append(Reading(window, hops, before and locked, locked, said_db - true_db, wrong))
        before = locked
    return found


def main() -> None:
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 4000)
    with ProcessPoolExecutor() as pool:
        found = [reading for own in pool.map(readings, seeds, chunksize=20) for reading in own]
    for hops, title in (False, "With the symbols in step"), (True, "At 2,000 ppm, not tracked"):
        held = [own for own in found if own.held and own.hops == hops]
        right = [own for own in found if own.wrong == 0 and own.hops == hops]
        false = [own for own in held if own.wrong > WRONG]
        low, high = np.percentile([own.excess_db for own in held], [1, 99])
        print(f"{title}: of {len(held):,} locked windows, {len(false)} have over {WRONG:.0%} wrong")
        print(f"  snr_db less the truth is within {low:.1f} and {high:+.1f} dB in 98% of them")
        missed = sum(not own.locked for own in right)
        print(f"  of {len(right):,} with no error, {missed} end with no lock")
        for own in false:
            print(f"  {own.wrong:.0%} wrong: {own.window}")


if __name__ == "__main__":
    main()
