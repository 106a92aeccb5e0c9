"""Compiles flowgraphs with grcc."""

import os
import subprocess
import sys
import tempfile

import yaml

from sparselms._base import installation

ENVIRONMENT = os.environ | {
    "GRC_BLOCKS_PATH": str(installation.grc_folder()),
    "PYTHONPATH": str(installation.SITE),
    "QT_QPA_PLATFORM": "offscreen",
}


_HOME = tempfile.TemporaryDirectory()  # GRC keeps the block descriptions that it has parsed there


def grcc(document, folder):
    """Returns the finished process; the program is in ``folder``, named by the flowgraph's id."""
    (folder / "graph.grc").write_text(yaml.safe_dump(dict(document)))
    return subprocess.run(
        ["grcc", "-o", folder, folder / "graph.grc"],
        env=ENVIRONMENT | {"HOME": _HOME.name},
        capture_output=True,
        text=True,
        timeout=200,
    )


def python(code, folder):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
