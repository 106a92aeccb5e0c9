"""Constant-modulus equalizers with their defaults, against the stock CMA at its best step.

    ./run python benchmarks/blind.py

Each scene is 40,000 samples of PSK, FM or FSK with one echo. The last 8,000 are scored against
the clean signal, at the best delay and with a complex gain for each 1,000; and by the spread of
their modulus, which also rewards taps that merely chase the noise.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import sparselms
from equalizer_peers import stock_cma
from waveforms import Array, fm, fsk, gaussian, power, symbols

COUNT, SCORED = 40_000, 8000
STEPS = (3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
ALGORITHMS = (*sparselms.ALGORITHMS, "rls")
# SNR in dB, the echo's delay and gain, and the taps.
CHANNELS = [(15, 5, 0.5, 31), (25, 2, 0.4, 21), (30, 7, 0.7, 64), (35, 20, 0.4, 128)]
CHANNELS += [(40, 10, 0.5, 64), (45, 6, 0.3, 32), (60, 3, 0.3, 15)]


class Scene(NamedTuple):
    name: str
    clean: Array
    received: Array
    num_taps: int

    def errors(self, y: Array) -> Array:
        """In dB: against the clean signal, and of the modulus."""
        margin = 256
        y = np.nan_to_num(y[-SCORED - margin : -margin].astype(complex)).reshape(-1, 1000)
        spectrum = np.fft.fft(self.clean[-SCORED - 2 * margin :])
        turns = -2j * np.pi * np.fft.fftfreq(len(spectrum), 1)

        def error(delay: float) -> float:
            wanted = np.fft.ifft(spectrum * np.exp(turns * delay))[margin:-margin].reshape(y.shape)
            energies = np.sum(np.abs(y) ** 2, axis=1) * np.sum(np.abs(wanted) ** 2, axis=1)
            return 1 - float(
                np.mean(np.abs(np.sum(y * wanted.conj(), 1)) ** 2 / (energies + 1e-30))
            )

        whole = min(range(self.num_taps + 1), key=error)
        least = min(map(error, whole + np.linspace(-0.5, 0.5, 21)))
        return np.asarray(10 * np.log10([least, power(np.abs(y) - 1)]))

    def stock(self) -> Array:
        """Each error at the step that is best for it."""
        runs = [stock_cma(self.received, self.num_taps, 1, step) for step in STEPS]
        return np.asarray(np.min([self.errors(y) for y in runs], axis=0))

    def own(self, algorithm: str) -> Array:
        equalizer = sparselms.Equalizer(algorithm, self.num_taps, after_training="cma")
        return self.errors(equalizer.process(self.received)[0])


def scenes() -> Iterator[Scene]:
    for seed, (snr_db, delay, gain, num_taps) in enumerate(CHANNELS):
        for name, source in ("QPSK", symbols), ("FM", fm), ("FSK", fsk):
            rng = np.random.default_rng(seed)
            clean = source(rng, COUNT + delay)
            x = clean[delay:] + gain * np.exp(2j * np.pi * rng.random()) * clean[:-delay]
            x = x / np.hypot(1, gain) + 10 ** (-snr_db / 20) * gaussian(rng, COUNT)
            yield Scene(f"{name} at {snr_db} dB", clean[delay:], x, num_taps)


def excess(scene: Scene) -> Array:
    return np.asarray(np.array([scene.own(name) for name in ALGORITHMS]) - scene.stock())


def main() -> None:
    made = list(scenes())
    with ProcessPoolExecutor() as pool:
        results = np.array(list(pool.map(excess, made)))
    for k, title in enumerate(("the clean signal", "a constant modulus")):
        print(f"\ndB more error than the stock CMA, against {title}")
        print(f"{'':14}", *(f"{name:>6}" for name in ALGORITHMS))
        rows = zip([scene.name for scene in made], results[..., k], strict=True)
        for name, values in (*rows, ("mean", results[..., k].mean(0))):
            print(f"{name:14}", *(f"{value:6.1f}" for value in values))
        print(f"{'over 3 dB':14}", *(f"{count:6}" for count in (results[..., k] > 3).sum(0)))


if __name__ == "__main__":
    main()
