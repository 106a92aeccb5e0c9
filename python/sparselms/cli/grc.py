"""Start GNU Radio Companion with the blocks, or register them with it."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from .._base import installation
from .._base.installation import BLOCK_FILES, BLOCKS, PACKAGE, SITE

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
    if source and not arguments.register:
        return _start(source, arguments.flowgraph)

    folder = installation.grc_search_path()[0] / _FOLDER
    user_site = installation.ask(python, "import site; print(site.getusersitepackages())")
    if user_site is None:
        raise ValueError(f"{python}, which GRC runs in, does not start")
    # Links to the two packages alone: the rest of a venv must not shadow the system's NumPy.
    links = {Path(user_site) / package.relative_to(SITE): package for package in (PACKAGE, BLOCKS)}
    links = {
        link: package for link, package in links.items() if link.is_symlink() or link != package
    }
    if source:
        # Links would reach every conda environment with that Python, so none is made needlessly.
        needed = installation.blocks_seen_by(python, "-I") != str(BLOCKS.resolve())
        _register(source, folder, links, needed)
    else:
        _unregister(folder, list(links))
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


def _register(source: Path, folder: Path, links: dict[Path, Path], needed: bool) -> None:
    links = {link: package.resolve() for link, package in links.items()}
    for link in links:
        if link.exists() and not link.is_symlink():
            raise ValueError(f"another copy is installed in {link}; remove it first")
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob(BLOCK_FILES):
        old.unlink()
    for file in source.glob(BLOCK_FILES):
        shutil.copyfile(file, folder / file.name)
    print(f"Copied the block descriptions to {folder}")
    for link, package in links.items():
        link.unlink(missing_ok=True)
        if needed:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(package)
            print(f"Linked {link} to {package}")
    print("To undo this: sparselms grc --unregister")


def _unregister(folder: Path, links: list[Path]) -> None:
    found = [*folder.glob(BLOCK_FILES), *filter(Path.is_symlink, links)]
    for file in found:
        file.unlink()
    for parent in (folder, *(link.parent for link in links if link.parent.name == "gnuradio")):
        if parent.is_dir() and not any(parent.iterdir()):
            parent.rmdir()
    print(f"Removed {len(found)} files and links." if found else "Nothing was registered.")
