"""AX.25 frames from BPSK satellites: the equalizer alone, beside GNU Radio's tuned receiver.

    ./run python benchmarks/satellites.py FOLDER

FOLDER holds the WAV files of github.com/daniestevez/satellite-recordings.
"""

import argparse
import itertools
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io.wavfile
import scipy.signal
from gnuradio import analog, blocks, digital, gr

import sparselms
from links import rrc
from waveforms import Array

BAUDS = {
    "picsat_9k6": 9600,
    "pwsat2": 1200,
    "shaonian_xing": 9600,
    "duchifat_3": 9600,
    "entrysat": 9600,
    "fmn1": 9600,
    "il01": 9600,
    "itasat1": 1200,
    "kr01": 1200,
}
# The loop bandwidths of symbol_sync and the Costas loop, the equalizer's step, and the AGC's rate.
TUNINGS = list(itertools.product((0.02, 0.045, 0.09), (0.03, 0.06, 0.12), (0, 2e-3), (0, 2e-2)))
STARTS = 20  # each leaves out a few more samples
FLAG = bytes([0, 1, 1, 1, 1, 1, 1, 0])


def baseband(path: Path, baud: int) -> Array:
    """At two samples a symbol after a matched filter, with bursts of about unit power."""
    rate, audio = scipy.io.wavfile.read(path)
    analytic = scipy.signal.hilbert(audio.astype(float))
    hertz, density = scipy.signal.welch(analytic**2, rate, nperseg=8192, return_onesided=False)
    hertz = hertz % rate / 2  # squaring takes the data off, and doubles the carrier
    carrier = hertz[np.argmax(density * (np.abs(hertz / baud - 1.25) < min(0.6, 1500 / baud)))]
    mixed = analytic * np.exp(-2j * np.pi * carrier * np.arange(len(audio)) / rate)
    z = np.convolve(scipy.signal.resample_poly(mixed, 4 * baud, rate), rrc(4), "same")[::2]
    return np.asarray(z / np.quantile(np.abs(z), 0.97), np.complex64)


def checks(bits: bytes) -> bool:
    """HDLC's frame check sequence."""
    register = 0xFFFF
    for bit in bits:
        register = register >> 1 ^ 0x8408 * (register & 1 ^ bit)
    return register == 0xF0B8


def count_frames(symbols: Array) -> int:
    """Different ones, in NRZI with G3RUH's scrambler or with none."""
    plain = (symbols.real[1:] * symbols.real[:-1] > 0).astype(np.uint8)
    taps = np.zeros(18, np.uint8)
    taps[[0, 12, 17]] = 1
    frames = set()
    for bits in plain, np.convolve(plain, taps, "valid") & 1:
        for stuffed in bits.tobytes().split(FLAG):
            frame = stuffed.replace(b"\1\1\1\1\1\0", b"\1\1\1\1\1")
            if len(frame) > 128 and len(frame) % 8 == 0 and checks(frame):
                frames.add(frame)
    return len(frames)


def stock(z: Array, timing: float, carrier: float, step: float, agc: float) -> Array:
    points = digital.constellation_bpsk().base()
    chain: list[Any] = [analog.agc2_cc(agc, agc, 1, 1)] if agc else []
    chain += [
        digital.symbol_sync_cc(
            digital.TED_GARDNER, 2, timing, 1, 1, 0.05, 1, points, digital.IR_MMSE_8TAP, 128, []
        )
    ]
    if step:
        rule = digital.adaptive_algorithm_cma(points, step, 1).base()
        chain += [digital.linear_equalizer(7, 1, rule, True, [], "")]
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(z), *chain, digital.costas_loop_cc(carrier, 2), sink)
    graph.run()
    return np.array(sink.data())


def own(z: Array) -> tuple[Array, float]:
    """The symbols, and the clock's offset in ppm."""
    equalizer = sparselms.Equalizer("auto", 16, sps=2, constellation=[1, -1], track_clock=True)
    return equalizer.process(z)[0], equalizer.status["clock_ppm"]


def main(folder: Path) -> None:
    print("| Recording | Baud | Clock, ppm | `auto` | Stock, one tuning | Stock, best for each |")
    print("|---|---|---|---|---|---|")
    rows, counts = [], []
    for name, baud in BAUDS.items():
        z = baseband(folder / f"{name}.wav", baud)
        parts = [z[37 * k :] * np.complex64(np.exp(1j * k)) for k in range(STARTS)]
        results = [own(part) for part in parts]
        clock = np.median([ppm for _, ppm in results])
        rows.append(
            (
                f"| `{name}` | {baud:,} | {round(clock, -1):,.0f}",
                np.mean([count_frames(y) for y, _ in results]),
            )
        )
        counts.append(
            [np.mean([count_frames(stock(x, *tuning)) for x in parts]) for tuning in TUNINGS]
        )
    table = np.array(counts)
    best = table.sum(axis=0).argmax()
    for (start, frames), peers in zip(rows, table, strict=True):
        print(f"{start} | {frames:.2f} | {peers[best]:.2f} | {peers.max():.2f} |")
    totals = sum(frames for _, frames in rows), table[:, best].sum(), table.max(axis=1).sum()
    print("| All | | | {:.2f} | {:.2f} | {:.2f} |".format(*totals))
    print(f"\nThe one tuning is {TUNINGS[best]}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", sparselms.FilterWarning)
    main(parser.parse_args().folder)
