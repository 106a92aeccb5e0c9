"""Identify the channel between two recordings, and cancel it."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._estimation.job import Job, settings_offered
from .._filters import catalog
from .._sounding.signals import db
from . import reading

_LISTED = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sent", metavar="SENT", type=Path)
    # With nargs="?", no option could stand between the two files.
    parser.add_argument(
        "received", metavar="[RECEIVED]", type=Path, help="leave it out if SENT's file holds both"
    ).required = False
    parser.add_argument(
        "--taps", metavar="N", type=int, help="by default, enough for the paths that are found"
    )
    parser.add_argument(
        "--algorithm",
        metavar="NAME",
        choices=catalog.TABLE,
        default="auto",
        help="%(choices)s (default: auto)",
    )
    parser.add_argument(
        "--lag",
        metavar="K",
        type=int,
        default=0,
        help="search around this lag, if it is beyond 400,000 samples",
    )
    parser.add_argument(
        "--order",
        metavar="K",
        type=int,
        default=1,
        help="model the transmitter's distortion up to this order: 3, 5 or 7",
    )
    parser.add_argument("--image", action="store_true", help="model its I/Q imbalance")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--residual", metavar="FILE", type=Path, help="write what is left of RECEIVED"
    )
    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help="draw the paths, cancellation and spectra"
    )
    parser.add_argument(
        "--save-taps", metavar="FILE", type=Path, help="write the taps as a saved filter (.json)"
    )
    parser.add_argument(
        "--history",
        metavar="FILE",
        type=Path,
        help="write the taps over time (.npz), for the channel model to replay",
    )
    reading.add_arguments(
        parser,
        "Give an option once for whichever file needs it, or twice: for SENT, then RECEIVED.",
        "append",
    )
    tuning = parser.add_argument_group("settings", "For algorithms other than auto.")
    for name, p in settings_offered().items():
        kind: dict[str, Any] = {"choices": p.choices} if p.choices else {"type": float}
        tuning.add_argument(
            f"--{name.replace('_', '-')}",
            help=p.help.partition(". ")[0].partition(", or a unitary")[0],
            **kind,
        )


def run(arguments: argparse.Namespace) -> int:
    given = vars(arguments)
    job = Job(
        arguments.sent,
        arguments.received,
        arguments.taps,
        arguments.algorithm,
        arguments.lag,
        arguments.order,
        arguments.image,
        arguments.sample_rate,
        arguments.residual,
        arguments.plot,
        arguments.save_taps,
        arguments.history,
        {name: given[name] for name in reading.OPTIONS},
        {name: given[name] for name in settings_offered() if given[name] is not None},
    )
    for note in job.notes:
        print(f"sparselms: note: {note}", file=sys.stderr)
    with tqdm(
        total=job.received.length * (2 if arguments.history else 1),
        unit="S",
        unit_scale=True,
        delay=1,
        leave=False,
        disable=None,
    ) as bar:
        report, outcome = job.run(bar.update)
    print(
        json.dumps(report)
        if arguments.json
        else _text(report, outcome.received_power, job.is_complex)
    )
    for note in report["notes"][len(job.notes) :]:
        print(f"sparselms: note: {note}", file=sys.stderr)
    for warning in report["warnings"]:
        print(f"sparselms: warning: {warning}", file=sys.stderr)
    return 0


def _paths(report: dict[str, Any]) -> list[str]:
    paths, spread, rate = report["paths"], report["delay_spread"], report["sample_rate"]
    if spread is None:
        return []
    lines = [
        f"Delay spread  {spread:.4g} samples RMS" + (f" ({spread / rate:.4g} s)" if rate else ""),
        f"Paths         {len(paths) or 'no distinct paths'}",
    ]
    if not paths:
        return lines
    unit = "Hz" if rate else "cycles/sample"
    lines.append(
        f"{'delay':>12}{'seconds':>14}"[: 26 if rate else 12]
        + f"{'gain, dB':>10}{'Doppler, ' + unit:>24}{'spread':>11}"
    )
    for path in paths:
        seconds = f"{path['delay'] / rate:14.5g}" if rate else ""
        shift, width = (path[key] * (rate or 1) for key in ("doppler", "doppler_spread"))
        lines.append(
            f"{path['delay']:12.2f}{seconds}{path['power_db']:10.1f}{shift:24.4g}{width:11.3g}"
        )
    return lines


def _text(report: dict[str, Any], received_power: float, is_complex: bool) -> str:
    def number(z: complex) -> str:
        return f"{z:.4g}" if is_complex else f"{z.real:.4g}"

    lag, rate, first = report["lag"], report["sample_rate"], report["first_tap_delay"]
    dc = complex(*report["dc"])
    when = f" ({abs(lag) / rate:.6g} s)" if rate else ""
    lines = [
        f"Filter        {report['algorithm']}, {report['num_taps']} taps at delays {first} to "
        f"{first + report['num_taps'] - 1}",
        f"Lag           RECEIVED {'lags' if lag >= 0 else 'leads'} SENT by {abs(lag)} samples{when}"
        + ("; if both began together, check their order" if lag < 0 else "")
        + (f", within a period of {report['period']}" if report["period"] else ""),
        f"DC removed    {number(dc)}, {2 * db(abs(dc), received_power**0.5):.0f} dB against the "
        "signal",
    ]
    if offset := report["carrier_offset"]:
        hertz = f" ({offset * rate:.6g} Hz)" if rate else ""
        lines.append(f"Carrier       offset of {offset:.4g} cycles a sample{hertz}, tracked")
    if ppm := report["clock_ppm"]:
        way = "faster" if ppm > 0 else "slower"
        lines.append(f"Clock         SENT's runs {abs(ppm):.4g} ppm {way} than RECEIVED's; undone")
    if report["terms"]:
        strengths = ", ".join(f"{term['term']} {term['db']:.1f} dB" for term in report["terms"])
        lines.append(f"Distortion    {strengths}, against the linear echo")
    active = report["active_taps"]
    lines.append(
        f"Cancellation  {report['cancellation_db']:.1f} dB over the second half; "
        f"{report['held_cancellation_db']:.1f} dB with the taps held still"
    )
    lines += _paths(report)
    lines.append(
        f"Active taps   {len(active)} within 30 dB of the strongest"
        + (f"; the strongest {_LISTED}:" if len(active) > _LISTED else "")
    )
    lines.append(f"{'delay':>9}{'seconds' if rate else '':>{14 if rate else 0}}{'dB':>8}  value")
    for tap in sorted(sorted(active, key=lambda t: -t["db"])[:_LISTED], key=lambda t: t["delay"]):
        seconds = f"{tap['seconds']:14.6g}" if rate else ""
        lines.append(f"{tap['delay']:9}{seconds}{tap['db']:8.1f}  {number(complex(*tap['value']))}")
    return "\n".join(lines)
