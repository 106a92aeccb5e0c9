"""doctor and grc --register, and what keeps a build from giving wrong numbers elsewhere.

tests/install.sh tries the installations themselves.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from sparselms._base import installation

GRC_PYTHON = installation.companion_python()


@pytest.fixture
def python(tmp_path):
    """Runs a Python for a user with an empty home; returns its exit status and all that it said."""
    own = ("GRC_", "XDG_", "PYTHON")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(own)}

    def run(*words, program=sys.executable, **more):
        site = {"PYTHONPATH": str(installation.SITE)} if words[0] == "-m" else {}
        done = subprocess.run(
            [program, *words],
            env=environment | {"HOME": str(tmp_path)} | site | more,
            capture_output=True,
            text=True,
            cwd=tmp_path,
        )
        return done.returncode, done.stdout + done.stderr

    return run


def test_doctor_finds_faults_that_registering_mends(python, tmp_path):
    assert "sparselms grc --register" in python("-m", "sparselms", "doctor")[1]
    assert python("-m", "sparselms", "grc", "--register")[0] == 0
    code, text = python("-m", "sparselms", "doctor")
    assert code == 0 and "a known channel is identified" in text, text
    next(tmp_path.rglob("sparselms_rl1_estimator.block.yml")).write_text("old")
    assert "stale block descriptions" in python("-m", "sparselms", "doctor")[1]
    assert python("-m", "sparselms", "grc", "--unregister")[0] == 0
    assert not list(tmp_path.rglob("sparselms*"))


def test_only_grcs_python_imports_what_is_registered(python):
    site = Path(python("-c", "import site; print(site.USER_SITE)", program=GRC_PYTHON)[1].strip())
    site.mkdir(parents=True)
    (site / "sparselms").symlink_to(installation.PACKAGE)  # as the first releases left it
    assert "every Python of this version" in python("-m", "sparselms", "doctor")[1]
    assert python("-m", "sparselms", "grc", "--register")[0] == 0

    assert (
        python(Path(__file__).parents[1] / "known_channel.py", "blocks", program=GRC_PYTHON)[0] == 0
    )
    other = f"import site, sys; sys.base_prefix = '/conda'; site.addsitedir({str(site)!r})"
    code, text = python("-S", "-c", f"{other}; import sparselms", program=GRC_PYTHON)
    assert code and "No module named 'sparselms'" in text


def test_registering_with_another_gnu_radios_companion_is_refused(python, tmp_path):
    (package := tmp_path / "other/gnuradio/gr").mkdir(parents=True)
    for folder in (package, package.parent):
        (folder / "__init__.py").touch()
    (tools := tmp_path / "bin").mkdir()
    (tools / "python3").write_text(
        f'#!/bin/sh\nPYTHONPATH={tmp_path}/other exec {GRC_PYTHON} "$@"\n'
    )
    (tools / "gnuradio-companion").write_text(f"#!{tools}/python3\n")
    for tool in tools.iterdir():
        tool.chmod(0o755)
    code, text = python("-m", "sparselms", "grc", "--register", PATH=str(tools))
    assert code and str(package.parent) in text
    assert str(installation.gnuradio_extension().parents[1]) in text
    assert not list(tmp_path.rglob("sparselms*"))


def test_the_blocks_refuse_another_gnu_radio_by_name(python):
    code = "from gnuradio import gr; gr.version = lambda: '3.10.99'; import gnuradio.sparselms"
    _, text = python("-c", code, PYTHONPATH=str(installation.SITE))
    assert "built for GNU Radio 3.10" in text and "has GNU Radio 3.10.99" in text


def test_no_extension_reads_numpys_c_structs():
    """They changed in NumPy 2, and an older pybind11 then gives wrong numbers."""
    extensions = [*installation.PACKAGE.glob("*.so"), *installation.BLOCKS.glob("_*.so")]
    assert len(extensions) == 2
    assert not [file for file in extensions if b"_ARRAY_API" in file.read_bytes()]
