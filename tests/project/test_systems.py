"""What differs on other systems, with stand-ins for their tools."""

import os
import shutil
import subprocess
import sys

import pytest
import yaml

from signals import ROOT
from sparselms.cli import main

TOOLS = [
    "bash",
    "env",
    "dirname",
    "readlink",
    "mkdir",
    "grep",
    "sed",
    "cat",
    "rm",
    "perl",
    "getconf",
]
APT = {
    "dpkg-query": "echo installed g++",
    "apt-get": 'echo "apt-get $*" >> calls',
    "sudo": '"$@"',
    "apt-cache": '[[ $2 == python3-h5py ]] && v="(none)" || v=$RADIO; echo "  Candidate: $v"',
}


def run_script(folder, fakes, **environment):
    """As far as cmake, on a PATH with no flock. Returns what it said, and what it called."""
    shutil.copy(ROOT / "run", folder)
    (tools := folder / "bin").mkdir(exist_ok=True)
    for name in TOOLS:
        if not (tools / name).exists():
            (tools / name).symlink_to(shutil.which(name))
    for name, body in (fakes | {"cmake": "echo cmake >> calls; exit 1"}).items():
        (tools / name).write_text(f"#!{tools}/bash\n{body}\n")
        (tools / name).chmod(0o755)
    (folder / "calls").write_text("")
    done = subprocess.run(
        ["./run", "demo"],
        cwd=folder,
        env={"PATH": str(tools)} | environment,
        capture_output=True,
        text=True,
        timeout=60,
    )
    return done.stderr, (folder / "calls").read_text()


def test_run_installs_what_apt_offers(tmp_path):
    said, calls = run_script(tmp_path, APT, RADIO="3.10.1.1-2")
    installed = calls.splitlines()[1].split()
    assert "libhwy-dev" in installed and not {"g++", "python3-h5py"} & set(installed)
    assert "without python3-h5py" in said and calls.endswith("cmake\n")
    (tmp_path / "build/build.ninja").touch()
    assert "python3-h5py" not in run_script(tmp_path, APT, RADIO="3.10.1.1-2")[0]


def test_run_leaves_a_gnu_radio_that_was_built_from_source(tmp_path):
    calls = run_script(tmp_path, APT | {"gnuradio-config-info": ""}, RADIO="3.10.9.2")[1]
    assert "libhwy-dev" in calls and "gnuradio" not in calls


@pytest.mark.parametrize(
    ("fakes", "advice"),
    [
        (APT, "no GNU Radio 3.10"),
        (APT | {"gnuradio-config-info": ""}, "conda install gnuradio-build-deps"),
        ({"brew": ""}, "brew install"),
        ({}, "these or their like"),
    ],
)
def test_run_installs_nothing_elsewhere_and_goes_on(tmp_path, fakes, advice):
    said, calls = run_script(tmp_path, fakes, RADIO="3.8.1.0", CONDA_PREFIX=str(tmp_path))
    assert advice in said and "install" not in calls and calls.endswith("cmake\n")


@pytest.mark.parametrize(("platform", "starts"), [("darwin", True), ("linux", False)])
def test_only_macos_needs_no_display(monkeypatch, platform, starts):
    started = []
    monkeypatch.setattr(os, "execvpe", lambda name, *_: started.append(name))
    monkeypatch.setattr(sys, "platform", platform)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    main(["grc"])
    assert started == ["gnuradio-companion"] * starts


def test_the_manifest_has_what_grcs_browser_demands():
    manifest = yaml.safe_load((ROOT / "MANIFEST.yml").read_text())
    for kind, names in (
        (str, "title version brief website repo license description"),
        (list, "dependencies copyright_owner gr_supported_version tags author"),
        (int, "file_format"),
    ):
        assert all(isinstance(manifest[name], kind) for name in names.split())
