#!/usr/bin/env bash
# Cross-compiles the core for Arm, and runs its tests under qemu.
#
#   tests/arm.sh [arm64|armhf]
#
# armhf is built for ARMv6, as 32-bit Raspberry Pi OS is. On Debian, for arm64, it needs:
#
#   sudo dpkg --add-architecture arm64 && sudo apt update
#   sudo apt install g++-aarch64-linux-gnu qemu-user doctest-dev libhwy-dev:arm64 libfftw3-dev:arm64
#
# For armhf the compiler is g++-arm-linux-gnueabihf. SYSROOT may name a folder into which the two
# libraries were unpacked instead.
set -euo pipefail
cd "$(dirname "$0")/.."
case ${1-arm64} in
arm64) processor=aarch64 system=aarch64-linux-gnu flags= ;;
armhf) processor=arm system=arm-linux-gnueabihf flags="-marm -march=armv6+fp" ;;
*) echo "give arm64 or armhf" >&2 && exit 2 ;;
esac
build=build-$processor libraries=${SYSROOT-}/usr/lib/$system
PKG_CONFIG_LIBDIR=$libraries/pkgconfig PKG_CONFIG_SYSROOT_DIR=${SYSROOT-} \
    cmake -S . -B $build -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=$processor \
    -DCMAKE_CXX_COMPILER=$system-g++ -DCMAKE_C_COMPILER=$system-gcc -DCMAKE_CXX_FLAGS="$flags" \
    -DSPARSELMS_BLOCKS=OFF -DSPARSELMS_PYTHON=OFF -DSPARSELMS_WERROR=ON
cmake --build $build --target test_core --parallel "$(nproc)"
for option in "" --undetected; do # the second as on a Raspberry Pi 3 or 4
    qemu-$processor -L /usr/$system -E LD_LIBRARY_PATH="$libraries" $build/tests/core/test_core $option
done
