"""Check the installation, and say how to mend it."""

import argparse
import filecmp
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import __version__, _core
from .._base import installation
from .._base.installation import BLOCK_FILES, BLOCKS, PACKAGE, REINSTALL, SITE, ask
from .._base.registration import Registration
from .._filters.filter import Filter

_REGISTER = "sparselms grc --register"
_TRY_BLOCKS = """
try:
    from gnuradio import sparselms
    sparselms.rl1_estimator_cc(8)
except Exception as error:
    print(error.__cause__ or error)
"""


class Finding(NamedTuple):
    topic: str
    text: str
    fix: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    print(f"sparselms {__version__} in {SITE}")
    findings = list(_findings())
    for topic, text, fix in findings:
        print(f"{'FAULT' if fix else 'ok':6}{topic:13}{text}")
        if fix:
            print(f"{'':6}{'fix':13}{fix}")
    return int(any(finding.fix for finding in findings))


def _findings() -> Iterator[Finding]:
    best, *others = _core.simd_targets()
    slow = "expect about a quarter of the speed; in a virtual machine, pass the host's CPU through"
    targets = f"{best}; also {', '.join(others) or 'no other'}"
    plain = best.upper() in ("SCALAR", "EMU128")
    if plain and sys.maxsize < 1 << 32:
        yield Finding("SIMD", "none on a 32-bit system; a 64-bit one is several times as fast")
    else:
        yield Finding("SIMD", targets, slow if plain else "")
    yield _numbers()
    yield _copies()
    if absent := [n for n in ("scipy", "matplotlib", "tqdm") if not importlib.util.find_spec(n)]:
        fix = f"pip install {' '.join(absent)}"
        yield Finding("Libraries", f"missing: {', '.join(absent)}", fix)

    theirs = installation.gnuradio_extension()
    if theirs is None:
        other = installation.companion_python()
        venv = f"{other} -m venv --system-site-packages VENV, and install into that"
        text = "has the NumPy API only: it cannot see GNU Radio, so the blocks are absent"
        yield Finding("Interpreter", f"{sys.executable} {text}", venv if other else REINSTALL)
        return
    yield Finding("Interpreter", f"{sys.executable} sees GNU Radio in {theirs.parent.parent}")
    yield _numpy(theirs)
    if not installation.has_blocks():
        yield Finding("Blocks", "absent: this copy was built without them", REINSTALL)
        return
    ours, wanted = installation.abi(next(BLOCKS.glob("_blocks*.so"))), installation.abi(theirs)
    if ours == wanted:
        yield Finding("ABI", str(ours))
    else:
        fix = f"rebuild with GNU Radio's compiler and pybind11 ({installation.GET_BUILD_TOOLS})"
        yield Finding("ABI", f"the blocks have {ours}, but GNU Radio has {wanted}", fix)
    # In a process of its own, since a bad mix of libraries can crash.
    code = f"import sys; sys.path[:] = {sys.path!r}" + _TRY_BLOCKS
    failure = ask(sys.executable, code)
    if failure == "":
        yield Finding("Blocks", "they import and construct")
        yield from _companion()
    else:
        fix = "mend any fault above; if GNU Radio was upgraded, rebuild this package"
        yield Finding("Blocks", f"the import fails: {failure or 'Python crashed'}", fix)


def _numbers() -> Finding:
    taps, x = np.array([0.8, 0, -0.3j, 0.1]), np.random.default_rng(0).normal(size=1000)
    f = Filter("auto", len(taps))
    f.process(x, np.convolve(x, taps)[: len(x)])
    if np.allclose(f.taps, taps, atol=1e-3):
        return Finding("Numbers", "a known channel is identified")
    return Finding("Numbers", f"the channel {taps} comes out as {f.taps}", "rebuild this package")


def _copies() -> Finding:
    places = {
        (Path(entry) / "sparselms").resolve()
        for entry in sys.path
        if any(Path(entry).glob("sparselms/_core*.so"))
    }
    stale = sorted(map(str, places - {PACKAGE.resolve()}))
    if not stale:
        return Finding("Copies", "this is the only one on Python's path")
    return Finding(
        "Copies",
        f"there are others: {', '.join(stale)}",
        "remove them: pip uninstall gr-sparselms, the build's uninstall target, or sparselms grc "
        "--unregister",
    )


def _numpy(extension: Path) -> Finding:
    own = Path(np.__file__).parent
    beside = extension.parents[2] / "numpy"
    if beside.is_dir() and not beside.samefile(own):
        text = f"{np.__version__} in {own} hides the one that GNU Radio was built for"
        return Finding("NumPy", text, f"{sys.executable} -m pip uninstall numpy")
    return Finding("NumPy", f"{np.__version__} in {own}")


def _companion() -> Iterator[Finding]:
    python = installation.companion_python()
    if python is None:
        yield Finding("GRC", "not installed")
        return
    try:
        installation.check_same_gnuradio(python)
        shared = Registration(python).shared_links()
    except ValueError as error:
        problem, _, fix = str(error).partition(". ")
        yield Finding("GRC", problem, fix or "reinstall GNU Radio")
        return
    if shared:
        yield Finding("Links", f"every Python of this version reads {shared[0]}", _REGISTER)
    source = installation.grc_folder()
    searched = installation.grc_search_path()
    folders = {file.parent for folder in searched for file in folder.rglob(BLOCK_FILES)}
    names = [file.name for file in source.glob(BLOCK_FILES)]
    stale = sorted(
        str(folder)
        for folder in folders
        if len(filecmp.cmpfiles(source, folder, names, shallow=False)[0]) < len(names)
    )
    if stale:
        fix = f"delete {BLOCK_FILES} there, then run: {_REGISTER}"
        yield Finding("GRC path", f"stale block descriptions in {', '.join(stale)}", fix)
    elif folders:
        yield Finding("GRC path", ", ".join(sorted(map(str, folders))))
    else:
        yield Finding("GRC path", "GRC does not find the blocks", _REGISTER)
    if (seen := installation.blocks_seen_by(python)) == str(BLOCKS.resolve()):
        yield Finding("GRC's Python", f"{python} imports this copy")
    elif seen:
        yield Finding("GRC's Python", f"{python} imports another copy, {seen}", _REGISTER)
    else:
        problem = "cannot import the blocks, so generated programs will not run in it"
        yield Finding("GRC's Python", f"{python} {problem}", _REGISTER)
