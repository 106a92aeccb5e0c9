"""Find the bursts in a recording by their training, and equalize them."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._equalization import constellations, job
from .._filters import catalog
from . import reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("received", metavar="RECEIVED", type=Path)
    parser.add_argument(
        "--training", metavar="FILE", type=Path, required=True, help="the known symbols"
    )
    parser.add_argument(
        "--pilots",
        metavar="FILE",
        type=Path,
        help="known symbols after the training, on its scale, with 0 for data; they repeat",
    )
    parser.add_argument(
        "--constellation",
        metavar="NAME",
        required=True,
        help=f"{constellations.NAMES}, or a file of points",
    )
    parser.add_argument("--sps", metavar="N", type=float, required=True, help="samples a symbol")
    parser.add_argument(
        "--rrc", metavar="ROLLOFF", type=float, help="apply a root-raised-cosine matched filter"
    )
    parser.add_argument(
        "--taps", metavar="N", type=int, help="forward; by default 16 to 32 symbols' worth"
    )
    parser.add_argument(
        "--feedback-taps",
        metavar="N",
        type=int,
        help="one for each symbol of the longest echo; by default 16 to 128",
    )
    parser.add_argument(
        "--algorithm",
        metavar="NAME",
        choices=[name for name, entry in catalog.TABLE.items() if entry.equalizes],
        default="auto",
        help="%(choices)s (default: auto)",
    )
    parser.add_argument(
        "--burst-length",
        metavar="N",
        type=int,
        default=0,
        help="symbols, with the training; by default until the signal ends",
    )
    parser.add_argument(
        "--training-offset",
        metavar="N",
        type=int,
        default=0,
        help="symbols of a burst before its training, for a midamble; it needs --burst-length",
    )
    parser.add_argument(
        "--carrier", metavar="HZ", type=float, help="of a passband recording, such as a modem's WAV"
    )
    parser.add_argument("--track-dc", action="store_true", help="remove a DC offset")
    parser.add_argument("--image", action="store_true", help="undo the receiver's I/Q imbalance")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--output", metavar="FILE", type=Path, help="write the soft symbols")
    parser.add_argument("--plot", metavar="FILE", type=Path, help="draw the symbols and the taps")
    reading.add_arguments(parser, "These are for RECEIVED.", "store")


def run(arguments: argparse.Namespace) -> int:
    given = vars(arguments)
    given["reading"] = {name: given[name] for name in reading.OPTIONS}
    work = job.Job(job.Request(**{name: given[name] for name in job.Request._fields}))
    for note in work.notes:
        print(f"sparselms: note: {note}", file=sys.stderr)
    with tqdm(
        total=2 * work.source.length, unit="S", unit_scale=True, delay=1, leave=False, disable=None
    ) as bar:
        report = work.run(bar.update)
    print(json.dumps(report) if arguments.json else _text(report))
    for note in report["notes"][len(work.notes) :]:
        print(f"sparselms: note: {note}", file=sys.stderr)
    for warning in report["warnings"]:
        print(f"sparselms: warning: {warning}", file=sys.stderr)
    return 0


def _text(report: dict[str, Any]) -> str:
    rate = report["symbol_rate"]
    lines = [
        f"Equalizer  {report['algorithm']}, {report['num_taps']} forward and "
        f"{report['feedback_taps']} feedback taps",
        f"{'burst':>5}{'sample':>12}{'symbols':>10}{'SNR (dB)':>10}{'clock (ppm)':>13}"
        f"  carrier offset ({'Hz' if rate else 'cycles a symbol'})",
    ]
    for number, burst in enumerate(report["bursts"], 1):
        offset, clock = burst["carrier_offset"], burst["clock_ppm"]
        lines.append(
            f"{number:5}{burst['sample']:12}{burst['symbols']:10}{burst['snr_db']:10.1f}"
            + f"{'-' if clock is None else f'{clock:+.0f}':>13}  "
            + ("-" if offset is None else f"{offset * (rate or 1):+.4g}")
            + ("" if burst["locked"] else "  no lock")
        )
    return "\n".join(lines)
