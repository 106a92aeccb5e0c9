# Chooses the Python and the pybind11 that GNU Radio was built with, and checks the ABI.
# With any other, the blocks would build and then fail with `unknown base type "gr::sync_block"`.

if(PYTHON_EXECUTABLE AND NOT Python_EXECUTABLE) # GNU Radio's spelling
    set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()

# Sets gr_python to an interpreter that has GNU Radio, and gr_extension to its compiled module.
function(find_gnuradio_python)
    find_program(on_path python3 NO_CACHE)
    set(probe "import glob, gnuradio; print(*[f for p in gnuradio.__path__ for f in glob.glob(p + '/gr/gr_python*.so')][:1])")
    foreach(candidate ${Python_EXECUTABLE} ${on_path} /usr/bin/python3)
        foreach(flag -B -I) # -I sees past the PYTHONPATH with which pip isolates a build
            execute_process(COMMAND ${candidate} ${flag} -c "${probe}"
                OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
            if(found)
                set(gr_python ${candidate} PARENT_SCOPE)
                set(gr_extension ${found} PARENT_SCOPE)
                return()
            endif()
        endforeach()
    endforeach()
endfunction()

function(read_internals_id file result)
    file(STRINGS ${file} lines REGEX "__pybind11_internals_v")
    string(REGEX MATCH "__pybind11_internals_v[A-Za-z0-9_]+" id "${lines}")
    set(${result} ${id} PARENT_SCOPE)
endfunction()

if(WITH_BLOCKS)
    find_gnuradio_python()
    if(gr_python AND NOT Python_EXECUTABLE)
        set(Python_EXECUTABLE ${gr_python})
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

if(WITH_BLOCKS AND NOT gr_extension)
    set(WITH_BLOCKS OFF)
    set(no_blocks_because "no Python here imports gnuradio; name one with -DPython_EXECUTABLE")
elseif(WITH_BLOCKS AND NOT gr_extension MATCHES "${Python_SOABI}")
    set(WITH_BLOCKS OFF)
    set(no_blocks_because "GNU Radio is built for ${gr_python}, and ${Python_EXECUTABLE} is another version")
endif()

if(WITH_BLOCKS)
    execute_process(COMMAND gnuradio-config-info --pybind
        OUTPUT_VARIABLE gr_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(NOT pybind11_DIR) # pip brings a newer one, which these pass over
        find_package(pybind11 ${gr_pybind11} EXACT CONFIG QUIET)
    endif()
    if(NOT pybind11_DIR) # Homebrew and conda update theirs without rebuilding GNU Radio
        string(REGEX REPLACE "/lib[^/]*(/[^/]+)?/cmake/gnuradio$" "" gr_prefix ${Gnuradio_DIR})
        find_package(pybind11 CONFIG QUIET PATHS ${gr_prefix} NO_DEFAULT_PATH)
    endif()
endif()
if(NOT pybind11_FOUND)
    find_package(pybind11 CONFIG REQUIRED)
endif()

# The internals string that this compiler and pybind11 give, with any more macros defined empty.
function(own_internals_id result)
    set(probe ${CMAKE_BINARY_DIR}/CMakeFiles/internals_id)
    file(WRITE ${probe}.cc "")
    foreach(macro IN LISTS ARGN)
        file(APPEND ${probe}.cc "#define ${macro} \"\"\n")
    endforeach()
    file(APPEND ${probe}.cc "#include <pybind11/pybind11.h>\nconst char* id = PYBIND11_INTERNALS_ID;\n")
    set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
    try_compile(compiled ${probe}.dir ${probe}.cc COPY_FILE ${probe}.a OUTPUT_VARIABLE log
        CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${pybind11_INCLUDE_DIRS};${Python_INCLUDE_DIRS}")
    if(NOT compiled)
        message(FATAL_ERROR "pybind11 ${pybind11_VERSION} does not compile here:\n${log}")
    endif()
    read_internals_id(${probe}.a id)
    set(${result} ${id} PARENT_SCOPE)
endfunction()

if(WITH_BLOCKS)
    read_internals_id(${gr_extension} theirs)
    own_internals_id(ours)
    if(NOT ours STREQUAL theirs) # conda-forge leaves the compiler out of GNU Radio's string
        set(blanked PYBIND11_COMPILER_TYPE PYBIND11_BUILD_ABI)
        own_internals_id(shorter ${blanked})
        if(shorter STREQUAL theirs)
            set(ours ${shorter})
            list(TRANSFORM blanked APPEND "=\"\"" OUTPUT_VARIABLE GNURADIO_ABI_DEFINITIONS)
        endif()
    endif()
    if(NOT ours STREQUAL theirs)
        message(FATAL_ERROR
            "The blocks would not import: this compiler and pybind11 do not match GNU Radio's.\n"
            "  GNU Radio:  ${theirs} (pybind11 ${gr_pybind11})\n"
            "  this build: ${ours} (pybind11 ${pybind11_VERSION}, ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION})\n"
            "Install those that it was built with (sudo apt install g++ pybind11-dev, or "
            "conda install gnuradio-build-deps), then configure a new build folder with that "
            "compiler in CXX and without -Dpybind11_DIR. "
            "For the NumPy API alone, pass -DSPARSELMS_BLOCKS=OFF.")
    endif()
endif()
