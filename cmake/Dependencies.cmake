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

# The best of Highway's x86 targets that this machine runs; empty on other processors.
if(NOT DEFINED BEST_X86_TARGET AND NOT CMAKE_CROSSCOMPILING)
    try_run(failed compiled ${CMAKE_BINARY_DIR}/best_target ${CMAKE_CURRENT_LIST_DIR}/best_target.cc
        LINK_LIBRARIES PkgConfig::HWY RUN_OUTPUT_VARIABLE best)
    string(REGEX MATCH "HWY_[A-Z0-9]+" best "${best}")
    set(BEST_X86_TARGET "${best}" CACHE INTERNAL "")
endif()

set(WITH_BLOCKS OFF)
string(TOUPPER "${SPARSELMS_BLOCKS}" blocks_wanted)
if(SPARSELMS_BLOCKS)
    set(ENABLE_PYTHON OFF CACHE BOOL "GNU Radio's own Python macros, which are not used")
    set(ENABLE_TESTING OFF CACHE BOOL "GNU Radio's own test macros, which are not used")
    find_package(Gnuradio 3.10 QUIET COMPONENTS blocks fft filter analog digital)
    set(WITH_BLOCKS ${Gnuradio_FOUND})
    if(Gnuradio_DIR)
        string(REGEX REPLACE "\\.$" "" lack "${Gnuradio_NOT_FOUND_MESSAGE}")
        set(no_blocks_because "GNU Radio's headers in ${Gnuradio_DIR} cannot be used: ${lack}. Install the development files of what is missing")
    elseif(Gnuradio_CONSIDERED_CONFIGS)
        list(GET Gnuradio_CONSIDERED_CONFIGS 0 config)
        list(GET Gnuradio_CONSIDERED_VERSIONS 0 version)
        set(no_blocks_because "they need GNU Radio 3.10, but ${config} is of version ${version}")
    else()
        set(no_blocks_because "GNU Radio 3.10's headers were not found (sudo apt install gnuradio-dev, or conda install gnuradio-build-deps and activate the environment)")
    endif()
endif()

if(SPARSELMS_PYTHON)
    include(${CMAKE_CURRENT_LIST_DIR}/PythonForGnuradio.cmake)
endif()

# pip hides warnings, so the blocks are left out only for a Python that could not import them.
if(SPARSELMS_BLOCKS AND NOT WITH_BLOCKS)
    if(target_has_gnuradio)
        message(FATAL_ERROR "${Python_EXECUTABLE} has GNU Radio, in ${gr_folder}, but the blocks cannot be built: "
            "${no_blocks_because}.\n${without_blocks}")
    elseif(NOT blocks_wanted STREQUAL "AUTO")
        message(FATAL_ERROR "Cannot build the blocks: ${no_blocks_because}.")
    endif()
    message(WARNING "Building without the GNU Radio blocks: ${no_blocks_because}.")
endif()
