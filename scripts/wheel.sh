#!/usr/bin/env bash
# Builds a wheel of the NumPy API and the commands that needs no compiler, Highway or FFTW.
#
#   [PYTHON=python3.12] scripts/wheel.sh [FOLDER]
#
# It is for that Python's version, on Linux systems that are no older than this one. The blocks are
# left out, since they must match the user's own GNU Radio. Run it on Debian or Ubuntu, with the
# packages that docs/install.md lists.
set -euo pipefail
root=$(readlink -f "$(dirname "$0")/..")
target=${1-$root/dist}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON-python3}" -m venv "$work/tools"
export PATH=$work/tools/bin:$PATH
pip install --quiet auditwheel patchelf pybind11 wheel "pip>=23"
pip wheel --no-deps --wheel-dir "$work/plain" --config-settings cmake.define.SPARSELMS_BLOCKS=OFF "$root"
auditwheel repair --wheel-dir "$work/repaired" "$work"/plain/*.whl

# What is copied in or compiled in comes with its licence.
wheel unpack --dest "$work/unpacked" "$work"/repaired/*.whl
licences=$(echo "$work"/unpacked/*/*.dist-info/licenses)
for package in libhwy-dev libfftw3-dev nlohmann-json3-dev; do
    cp "/usr/share/doc/$package/copyright" "$licences/${package%-dev}"
done
cp "$(find "$work"/tools/lib/*/site-packages/pybind11-* -name LICENSE)" "$licences/pybind11"
cp /usr/share/common-licenses/Apache-2.0 "$licences"
mkdir -p "$target"
wheel pack --dest-dir "$target" "$work"/unpacked/*
