# Finds what the build needs, and sets WITH_BLOCKS.

find_package(Threads REQUIRED)
find_package(PkgConfig QUIET)
find_package(nlohmann_json 3.9 QUIET)
if(PKG_CONFIG_FOUND)
    pkg_check_modules(HWY IMPORTED_TARGET libhwy>=0.16)
    pkg_check_modules(FFTW IMPORTED_TARGET fftw3)
endif()
find_library(FFTW_THREADS fftw3_threads HINTS ${FFTW_LIBRARY_DIRS})
if(NOT (HWY_FOUND AND FFTW_FOUND AND FFTW_THREADS AND nlohmann_json_FOUND))
    message(FATAL_ERROR
        "sparselms needs pkg-config, Highway 0.16 or later, FFTW 3 and nlohmann/json. One of these installs them:\n"
        "  sudo apt install pkg-config libhwy-dev libfftw3-dev nlohmann-json3-dev\n"
        "  conda install pkg-config libhwy fftw nlohmann_json\n"
        "  brew install pkgconf highway fftw nlohmann-json")
endif()

set(WITH_BLOCKS OFF)
if(SPARSELMS_BLOCKS)
    set(ENABLE_PYTHON OFF CACHE BOOL "GNU Radio's own Python macros, which are not used")
    set(ENABLE_TESTING OFF CACHE BOOL "GNU Radio's own test macros, which are not used")
    find_package(Gnuradio 3.10 QUIET COMPONENTS blocks fft filter analog digital)
    set(WITH_BLOCKS ${Gnuradio_FOUND})
    set(no_blocks_because "GNU Radio 3.10's headers were not found (sudo apt install gnuradio-dev, or conda install gnuradio-build-deps)")
endif()

if(SPARSELMS_PYTHON)
    include(${CMAKE_CURRENT_LIST_DIR}/PythonForGnuradio.cmake)
endif()

if(SPARSELMS_BLOCKS AND NOT WITH_BLOCKS)
    if(NOT SPARSELMS_BLOCKS STREQUAL "AUTO")
        message(FATAL_ERROR "Cannot build the blocks: ${no_blocks_because}.")
    endif()
    message(WARNING "Building without the GNU Radio blocks: ${no_blocks_because}.")
endif()
