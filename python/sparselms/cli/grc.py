"""Start GNU Radio Companion with the blocks, or register them with it."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from .._base import installation
from .._base.installation import BLOCK_FILES, BLOCKS, SITE
from .._base.registration import Registration

_FOLDER = "sparselms"  # within GRC's user folder, which it searches to any depth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("flowgraph", metavar="FILE.grc", nargs="?", type=Path)
    choice.add_argument(
        "--register",
        action="store_true",
        help="let your own gnuradio-companion and grcc, and the programs they make, find this copy",
    )
    choice.add_argument("--unregister", action="store_true", help="undo --register")


def run(arguments: argparse.Namespace) -> int:
    source = None if arguments.unregister else installation.grc_folder()
    python = installation.companion_python()
    if python is None:
        raise ValueError(f"gnuradio-companion is not on the PATH ({installation.GET_BUILD_TOOLS})")
    if source:
        installation.check_same_gnuradio(python)
    if source and not arguments.register:
        return _start(source, arguments.flowgraph)
    if installation.gnuradio_extension() is None:
        raise ValueError(installation.explain_missing_blocks(ImportError()))
    folder = installation.grc_search_path()[0] / _FOLDER
    if source:
        _register(source, folder, python)
    else:
        _unregister(folder, python)
    return 0


def _start(source: Path, flowgraph: Path | None) -> int:
    if flowgraph and not flowgraph.is_file():
        raise ValueError(f"there is no file {flowgraph}")
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if not has_display and sys.platform != "darwin":  # where GTK draws without X
        raise ValueError("GNU Radio Companion needs a display, and DISPLAY is not set")
    environment = dict(os.environ)
    for name, folder in (("GRC_BLOCKS_PATH", source), ("PYTHONPATH", SITE)):
        environment[name] = os.pathsep.join(filter(None, [environment.get(name), str(folder)]))
    os.execvpe(
        "gnuradio-companion",
        ["gnuradio-companion", *([str(flowgraph.absolute())] if flowgraph else [])],
        environment,
    )


def _register(source: Path, folder: Path, python: str) -> None:
    registration, blocks = Registration(python), str(BLOCKS.resolve())
    registration.check()
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob(BLOCK_FILES):
        old.unlink()
    for file in source.glob(BLOCK_FILES):
        shutil.copyfile(file, folder / file.name)
    print(f"Copied the block descriptions to {folder}")
    registration.remove()
    if installation.blocks_seen_by(python, "-E") != blocks:  # -E ignores PYTHONPATH
        registration.add()
        print(f"Linked the packages into {registration.folder}, which only {python} reads")
    print("To undo this: sparselms grc --unregister")


def _unregister(folder: Path, python: str) -> None:
    files = list(folder.glob(BLOCK_FILES))
    for file in files:
        file.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
    count = len(files) + Registration(python).remove()
    print(f"Removed {count} files and links." if count else "Nothing was registered.")
