"""Where this copy and GNU Radio are installed, and why the blocks may not import."""

import importlib.util
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).absolute().parents[1]
SITE = PACKAGE.parent
BLOCKS = SITE / "gnuradio" / "sparselms"
BLOCK_FILES = "sparselms*.yml"
_IN_CONDA = (Path(sys.base_prefix) / "conda-meta").is_dir()
GET_BUILD_TOOLS = (
    "conda install gnuradio gnuradio-build-deps"
    if _IN_CONDA
    else "brew install gnuradio pybind11"
    if sys.platform == "darwin"
    else "on Debian or Ubuntu: sudo apt install g++ gnuradio gnuradio-dev pybind11-dev"
)
REINSTALL = (
    f"install GNU Radio 3.10 and its headers ({GET_BUILD_TOOLS}), then reinstall from the source "
    "with pip's --no-cache-dir, in the Python that has GNU Radio or in a venv made by it with "
    "--system-site-packages"
)


def has_blocks() -> bool:
    return any(BLOCKS.glob("_blocks*.so"))


def gnuradio_extension() -> Path | None:
    """GNU Radio's own compiled module, if this Python can see it."""
    spec = importlib.util.find_spec("gnuradio")
    folders = (spec and spec.submodule_search_locations) or []
    return next(
        (file for folder in folders for file in Path(folder).glob("gr/gr_python*.so")), None
    )


def ask(python: str, code: str, *flags: str) -> str | None:
    """What another interpreter prints, or None if it fails."""
    try:
        return subprocess.run(
            [python, *flags, "-c", code],
            capture_output=True,
            text=True,
            timeout=60,
            check=True,
            cwd="/",
        ).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return None


def companion_python() -> str | None:
    """The interpreter that GNU Radio Companion, and the programs it starts, run in."""
    program = shutil.which("gnuradio-companion")
    if not program:
        return None
    with open(program, errors="replace") as file:
        words = file.readline().removeprefix("#!").split()
    named = [word for word in words if Path(word).name.startswith("python")]
    return shutil.which(named[0]) if named else sys.executable


def check_same_gnuradio(python: str) -> None:
    """Refuses an interpreter that has another GNU Radio than this one has."""
    ours = gnuradio_extension()
    theirs = ask(python, "import importlib.util as u; print(u.find_spec('gnuradio.gr').origin)")
    if ours and theirs and not Path(theirs).parent.samefile(ours.parent):
        raise ValueError(
            f"this copy is for the GNU Radio in {ours.parents[1]}, but the gnuradio-companion on "
            f"the PATH runs in {python}, which has the one in {Path(theirs).parents[1]}. Activate "
            "the environment of this copy, and no other, or install a copy into that Python"
        )


def blocks_seen_by(python: str, *flags: str) -> str | None:
    """The folder from which another interpreter imports the blocks."""
    code = "import os; from gnuradio import sparselms as s; print(os.path.realpath(s.__path__[0]))"
    return ask(python, code, *flags)


def abi(extension: Path) -> str | None:
    found = re.search(rb"__pybind11_internals_v\w+", extension.read_bytes())
    return found.group().decode() if found else None


def grc_folder() -> Path:
    """This copy's block descriptions: in the package for a wheel, under the prefix otherwise."""
    shared = (parent / "share/gnuradio/grc/blocks" for parent in SITE.parents)
    for folder in (PACKAGE / "grc", *shared):
        if any(folder.glob(BLOCK_FILES)):
            return folder
    raise ValueError(f"this copy was built without the GNU Radio blocks. To get them, {REINSTALL}")


def grc_search_path() -> list[Path]:
    """The folders that GRC reads, as it works them out itself; the user's own comes first."""
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    # conda-forge's, which can be moved, works its folders out from the prefix.
    moved = "install_prefix" in inspect.signature(Config).parameters
    more = {"install_prefix": gr.prefix()} if moved else {}
    config = Config(version=gr.version(), prefs=gr.prefs(), **more)
    return [
        Path(folder)
        for folder in dict.fromkeys([str(config.hier_block_lib_dir), *config.block_paths])
    ]


def explain_missing_blocks(error: ImportError) -> str:
    if not has_blocks():
        return (
            "the GNU Radio blocks are absent: this copy was built without them. To get them, "
            f"{REINSTALL}."
        )
    if gnuradio_extension() is None:
        return (
            f"the GNU Radio blocks are absent: {sys.executable} cannot see GNU Radio. Use the "
            "Python that has it (on Debian or Ubuntu, /usr/bin/python3), or a venv made by that "
            "with --system-site-packages."
        )
    return (
        f"the GNU Radio blocks do not import ({error}). Run `sparselms doctor` for the cause and "
        "the fix."
    )
