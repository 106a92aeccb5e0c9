#!/usr/bin/env bash
# Tries each way to install the last commit, with the source gone by the time it is used.
#
#   tests/install.sh [wheel sdist git plain portable prefix system deb mismatch conda]
#
# Run ./run demo first, for the system packages. `system` and `deb` need root, and install into
# this machine and then remove themselves, so use a machine that you can throw away. `portable`
# needs root and debootstrap, and `conda` needs micromamba; SPARSELMS_CONDA may name an environment
# that it made before.
set -Eeuo pipefail
trap 'echo "FAILED at line $LINENO"' ERR
root=$(readlink -f "$(dirname "$0")/..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
micromamba=$(command -v micromamba || echo micromamba)
unset PYTHONPATH GRC_BLOCKS_PATH GRC_HIER_PATH LD_LIBRARY_PATH XDG_STATE_HOME CONDA_PREFIX
export PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin
python=/usr/bin/python3

quietly() { "$@" >"$work/log" 2>&1 || { cat "$work/log"; echo "FAILED: $*"; exit 1; }; }
as_user() { HOME=$work/home "$@"; }
fails() { ! "$@" >"$work/failure" 2>&1; }

new_venv() {
    rm -rf venv
    $python -m venv "$@" venv
}

# With the Python that is given; a second word, `blocks`, tries those too.
identifies() { quietly as_user "$1" "$root/tests/known_channel.py" "${@:2}"; }

# CMake wraps its messages, so they are searched as one line.
said() { tr -s ' \n' ' ' <"$work/failure" | grep -q "$1"; }

# With the `sparselms` command and the Python that are given.
works() {
    rm -rf source
    quietly as_user "$1" demo
    grep -q "GNU Radio flowgraph" log
    identifies "$2" blocks
    quietly as_user grcc -o home "$root/examples/self_interference.grc"
    quietly as_user "$1" doctor
}

is_gone() {
    fails as_user $python -c "import gnuradio.sparselms"
    fails as_user $python -c "import sparselms"
    fails as_user grcc -o home "$root/examples/self_interference.grc"
}

with_pip() {
    new_venv --system-site-packages
    quietly venv/bin/pip install "$1"
    local where="import numpy; print(numpy.__file__)"
    [[ $(venv/bin/python -c "$where") == $($python -c "$where") ]]
    quietly as_user venv/bin/sparselms grc --register
    works venv/bin/sparselms venv/bin/python
    identifies $python blocks
    quietly as_user venv/bin/sparselms grc --unregister
    is_gone
}

distribution() {
    new_venv
    quietly venv/bin/pip install build
    quietly venv/bin/python -m build "--$1" --outdir dist source
}

with_cmake() {
    rm -rf build
    quietly cmake -S source -B build -G Ninja -DSPARSELMS_TESTS=OFF "$@"
    quietly cmake --build build
}

cpp_works() {
    rm -rf cpp
    quietly cmake -S "$root/examples/cpp" -B cpp -DCMAKE_PREFIX_PATH="$1"
    quietly cmake --build cpp
    quietly cpp/identify
}

uninstall() {
    git clone -q "$root" source
    quietly cmake --build build --target uninstall
}

try_wheel() {
    distribution wheel
    with_pip dist/*.whl
}

try_sdist() {
    distribution sdist
    with_pip dist/*.tar.gz
}

try_git() {
    with_pip "git+file://$work/source"
    quietly venv/bin/pip install --ignore-installed "numpy>=2" scipy # as another package may do
    identifies venv/bin/python
    if fails as_user venv/bin/python "$root/tests/known_channel.py" blocks; then
        said "compiled using NumPy 1" # Debian 12's GNU Radio itself refuses
        fails as_user venv/bin/sparselms doctor
        said "pip uninstall numpy"
    fi
}

try_plain() {
    new_venv
    quietly venv/bin/pip install ./source
    rm -rf source
    identifies venv/bin/python
    quietly venv/bin/sparselms demo
    grep -q "blocks are absent" log
    venv/bin/python -c "import numpy as n; n.save('x.npy', n.random.default_rng(0).normal(size=5000))"
    quietly venv/bin/sparselms estimate x.npy x.npy --residual e.sigmf --plot e.png
    quietly venv/bin/sparselms tune --taps 64 --active 4 --snr 20
    quietly venv/bin/sparselms reproduce --runs 100
    fails venv/bin/sparselms doctor
    said system-site-packages
    for numpy in "numpy<2" "numpy>=2"; do # one build serves both
        quietly venv/bin/pip install "$numpy" scipy matplotlib
        identifies venv/bin/python
    done
}

# In a minimal system of this release, which has Python and no more.
try_portable() {
    quietly source/scripts/wheel.sh dist-portable
    quietly debootstrap --variant=minbase --include=python3-venv \
        "$(. /etc/os-release && echo "$VERSION_CODENAME")" bare
    new_venv
    quietly venv/bin/pip download --dest bare/wheels dist-portable/*.whl
    cp "$root/tests/known_channel.py" bare
    quietly env -i PATH="$PATH" chroot bare bash -ec '
        if command -v cc || ldconfig -p | grep -E "libhwy|libfftw"; then exit 1; fi
        python3 -m venv venv && venv/bin/pip install --no-index --find-links wheels gr-sparselms
        venv/bin/python -c "import numpy as n; x = n.random.default_rng(0).normal(size=5000)
n.save(\"both.npy\", [x, n.roll(x, 20)])"
        venv/bin/python known_channel.py
        venv/bin/sparselms demo && venv/bin/sparselms estimate both.npy --plot e.png'
    grep -q "lags SENT by 20 samples" log
}

try_prefix() {
    with_cmake -DCMAKE_INSTALL_PREFIX="$work/my prefix"
    quietly cmake --install build
    quietly as_user "my prefix/bin/sparselms" grc --register
    works "my prefix/bin/sparselms" $python
    cpp_works "$work/my prefix"
    quietly as_user "my prefix/bin/sparselms" grc --unregister
    uninstall
    [[ -z $(find "my prefix" ! -type d) ]]
    is_gone
}

try_system() {
    with_cmake
    quietly cmake --install build
    works /usr/local/bin/sparselms $python
    cpp_works /usr/local
    uninstall
    is_gone
}

try_deb() {
    with_cmake -DCMAKE_INSTALL_PREFIX=/usr
    quietly cmake --build build --target package
    quietly apt-get install -y ./build/*.deb
    works /usr/bin/sparselms $python
    cpp_works /usr
    quietly apt-get purge -y gr-sparselms
    is_gone
}

try_mismatch() {
    new_venv
    quietly venv/bin/pip install "pybind11>=3"
    fails cmake -S source -B mismatch -Dpybind11_DIR="$(venv/bin/pybind11-config --cmakedir)"
    said pybind11-dev
    # The Python has GNU Radio, so the blocks are not left out in silence.
    new_venv --system-site-packages
    fails venv/bin/pip install ./source --config-settings cmake.define.CMAKE_DISABLE_FIND_PACKAGE_Volk=ON
    said "has GNU Radio.*Volk"
}

# conda-forge's own GNU Radio, on a machine that has Debian's too.
try_conda() {
    local conda=${SPARSELMS_CONDA-$work/conda}
    [[ -d $conda ]] || quietly "$micromamba" create --yes --prefix "$conda" -c conda-forge \
        cxx-compiler cmake pkg-config libhwy fftw nlohmann_json scipy matplotlib tqdm gnuradio \
        gxx_linux-64=14 sysroot_linux-64=2.17 ninja libboost-devel pybind11=3.0.1 pip
    activated() { "$micromamba" run --prefix "$conda" "$@"; }

    fails "$conda/bin/python" -m pip install ./source
    said "two GNU Radios.* in /usr/lib.* in $conda"
    fails activated cmake -S source -B mixed -DPython_EXECUTABLE=$python
    said "two GNU Radios.* in $conda.* in /usr/lib"

    quietly activated pip install ./source
    rm -rf source
    fails as_user "$conda/bin/sparselms" grc --register
    said "GNU Radio in $conda.* runs in /usr/bin/python3"
    quietly activated env HOME="$work/home" bash -ec "
        sparselms grc --register && sparselms doctor && sparselms demo
        python '$root/tests/known_channel.py' blocks
        grcc -o home '$root/examples/self_interference.grc'
        sparselms grc --unregister"
    grep -q "GNU Radio flowgraph" log
    is_gone
    quietly activated pip uninstall --yes gr-sparselms
}

(($#)) || set -- wheel sdist git plain portable prefix system deb mismatch conda
for way; do
    rm -rf source home
    mkdir home
    git clone -q "$root" source
    "try_$way"
    echo "ok: $way"
done
