"""The ``sparselms`` command. Each subcommand is a module with ``add_arguments`` and ``run``."""

import argparse
import contextlib
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from .. import __version__

_COMMANDS = {
    "demo": "run every estimator on a sparse channel, and compare with theory",
    "estimate": "identify the channel between two recordings, and cancel it",
    "equalize": "find the bursts in a recording by their training, and equalize them",
    "tune": "recommend an algorithm and its settings from theory",
    "reproduce": "check the paper's claims by simulation",
    "grc": "start GNU Radio Companion with the blocks, or register them with it",
    "trace": "plot the inner signals and decisions that SPARSELMS_TRACE recorded",
    "doctor": "check the installation, and say how to mend it",
}


def _interrupt(number: int, _: object) -> None:
    """A closing terminal and its shell each send SIGHUP; the second must not stop the clean-up."""
    signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="sparselms", description="Sparse LMS channel estimators and equalizers."
    )
    parser.add_argument("--version", action="version", version=f"sparselms {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    # These clean up as Ctrl-C does, unless they are ignored, as under nohup.
    stops = [s for s in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(s) != signal.SIG_IGN]
    previous = {stop: signal.signal(stop, _interrupt) for stop in stops}
    try:
        for name, summary in _COMMANDS.items():
            own = commands.add_parser(
                name,
                help=summary,
                description=summary[0].upper() + summary[1:] + ".",
                allow_abbrev=False,
            )
            if words[:1] == [name]:  # only its own imports, so that doctor runs when others cannot
                module = importlib.import_module(f".{name}", __name__)
                module.add_arguments(own)
                own.set_defaults(run=module.run)
        arguments = parser.parse_args(words or ["--help"])
        return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (OSError, TypeError, ValueError, MemoryError, ImportError) as error:
        text = str(error) or type(error).__name__
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}"
        elif isinstance(error, MemoryError) and not error.__cause__:  # otherwise a reader's
            text = "there is not enough memory; try fewer taps or shorter recordings"
        print(f"sparselms: error: {text}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        with contextlib.suppress(OSError):  # the terminal may be gone
            print("sparselms: interrupted", file=sys.stderr)
        return 130
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)
