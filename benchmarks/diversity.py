"""What a second antenna gains, beside the MMSE combiner that is told the channel at every moment.

./run python benchmarks/diversity.py

QPSK at two samples a symbol comes through independently fading paths, with 15 dB SNR a sample at
each antenna. A tenth of each 500 symbols is training, and the rest is decided. Both have 16 taps an
antenna. Figures are the symbols' power over the mean squared error, in dB.
"""

import numpy as np
import scipy.signal

from links import QPSK
from sparselms import Equalizer
from waveforms import Array, fading, gaussian, power, root_raised_cosine

TAPS, DELAY, FRAME, TRAINING, NOISE = 16, 4, 500, 50, 10**-1.5
CHANNELS = {"flat": {0: 1.0}, "three paths": {0: 0.8, 3: 0.5, 6: 0.33}}  # delays in samples


def scores(
    paths: dict[int, float], doppler: float, count: int, seed: int, algorithm: str = "auto"
) -> Array:
    """Mean squared errors, of the equalizer and the combiner: with one antenna, and with two.

    ``doppler`` is in cycles a symbol.
    """
    rng = np.random.default_rng(seed)
    sent = rng.choice(QPSK, (count // FRAME, FRAME))
    sent[:, :TRAINING] = training = sent[0, :TRAINING].copy()
    pulse, middle = root_raised_cosine(2, 0.35), 16
    pulse *= np.sqrt(2 / np.sum(pulse**2))
    shaped = scipy.signal.upfirdn(pulse, sent.ravel(), 2)
    gains = np.array(
        [[size * fading(rng, 2 * count, doppler / 2) for size in paths.values()] for _ in range(2)]
    )
    copies = np.array([shaped[middle - delay :][: 2 * count] for delay in paths])
    samples = np.sum(gains * copies, axis=1) + NOISE**0.5 * gaussian(rng, (2, 2 * count))

    # [path, tap, symbol]: the response to the symbols around the one that is being decided.
    symbols = np.arange(-16, 17)
    times = (
        2 * (DELAY - symbols) + 1 - np.arange(TAPS)[:, None] - np.array(list(paths))[:, None, None]
    )
    responses = np.pad(pulse, 64)[64 + middle + times]
    scored, errors = np.arange(2 * FRAME, count - DELAY), np.zeros((2, 2))
    for inputs in (1, 2):
        q = Equalizer(
            algorithm, TAPS, inputs=inputs, sps=2, training=training, decision_delay=DELAY
        )
        y = q.process(samples[:inputs].squeeze(), range(0, 2 * count, 2 * FRAME))[0]
        errors[0, inputs - 1] = power(y[scored + DELAY] - sent.ravel()[scored])
        channel = np.einsum(
            "apk,pts->kats", gains[:inputs, :, 2 * scored[::50]], responses
        ).reshape(-1, inputs * TAPS, len(symbols))
        information = channel.conj().transpose(0, 2, 1) @ channel / NOISE + np.eye(len(symbols))
        errors[1, inputs - 1] = np.linalg.inv(information)[:, 16, 16].real.mean()
    return errors


def main() -> None:
    print("| Channel | Doppler | `auto`: one, two | Gain | MMSE: one, two | Gain |")
    print("|---" * 6 + "|")
    for name, paths in CHANNELS.items():
        for doppler in (1e-5, 1e-4):
            levels = -10 * np.log10(
                np.mean([scores(paths, doppler, 50_000, seed) for seed in range(12)], axis=0)
            )
            print(
                f"| {name} | {doppler:g} |",
                *(f"{one:.1f}, {two:.1f} | {two - one:.1f} |" for one, two in levels),
            )


if __name__ == "__main__":
    main()
