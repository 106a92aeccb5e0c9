"""The options of the commands that read recordings."""

import argparse

from .. import _recordings

OPTIONS = _recordings.Reading._fields


def add_arguments(parser: argparse.ArgumentParser, description: str, action: str) -> None:
    group = parser.add_argument_group("reading", description)
    group.add_argument(
        "--format",
        action=action,
        choices=_recordings.FORMATS,
        help="where the extension does not tell",
    )
    group.add_argument(
        "--variable", action=action, metavar="NAME", help="the array in a .mat or .npz file"
    )
    group.add_argument(
        "--channel",
        action=action,
        metavar="N",
        help="one of several channels or recordings, by name or from 1; two, as 3,4, are I and Q",
    )
    group.add_argument(
        "--columns", action=action, metavar="I,Q", help="CSV columns, by name or from 1"
    )
    group.add_argument(
        "--decimal", action=action, choices=("point", "comma"), help="a CSV file's decimal mark"
    )
    parser.add_argument(
        "--sample-rate", metavar="HZ", type=float, help="for files that do not state theirs"
    )
