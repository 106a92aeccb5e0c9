"""How far above the noise floor the defaults stop, on the signals that radios send.

    ./run python benchmarks/real_signals.py

Five still paths at fractional delays in 128 complex taps, from mid-stream. The figure is the noise
plus the error against the noiseless echo, over the noise alone, in the second half of 30,000
samples: the median of nine draws, in dB.
"""

import warnings

import numpy as np

import waveforms
from sparselms import Filter
from waveforms import Link, power

NUM_TAPS, COUNT, SNRS_DB = 128, 30_000, (30, 60)
SIGNALS = ("white", "pn", "psk2", "psk8", "ofdm", "fsk", "fm", "chirps", "square", "keyed", "sweep")
FILTERS = ("lms", "ipnlms", "rls", "block_ls", "auto")


def excess_db(name: str, link: Link) -> float:
    error = (Filter(name, NUM_TAPS).process(link.x, link.d)[0] - link.echo)[COUNT // 2 :]
    return float(10 * np.log10(1 + power(error) / power(link.noise)))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the taps stopped helping")
    print(f"| At {' / '.join(map(str, SNRS_DB))} dB SNR |", *(f"{name} |" for name in FILTERS))
    print("|---" * (1 + len(FILTERS)) + "|")
    for signal in SIGNALS:
        links = [
            [waveforms.link(signal, NUM_TAPS, snr, COUNT, seed) for seed in range(9)]
            for snr in SNRS_DB
        ]
        cells = (
            " / ".join(f"{np.median([excess_db(name, own) for own in row]):.1f}" for row in links)
            for name in FILTERS
        )
        print(f"| {signal} |", *(f"{cell} |" for cell in cells), flush=True)
