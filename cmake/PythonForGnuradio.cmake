# Chooses the Python and the pybind11 that GNU Radio was built with, and checks the ABI.
# With any other, the blocks would build and then fail with `unknown base type "gr::sync_block"`.

if(PYTHON_EXECUTABLE AND NOT Python_EXECUTABLE) # GNU Radio's spelling
    set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()

set(without_blocks "For the NumPy API alone, pass -DSPARSELMS_BLOCKS=OFF to CMake, or --config-settings cmake.define.SPARSELMS_BLOCKS=OFF to pip.")

# Sets gr_folder, gr_version, gr_extension, gr_library and gr_error from the GNU Radio that this
# interpreter has; gr_folder is empty if it has none.
function(probe_gnuradio python)
    foreach(flag -B -I) # -I sees past the PYTHONPATH with which pip isolates a build
        execute_process(COMMAND ${python} -B ${flag} ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/gnuradio_probe.py
            OUTPUT_VARIABLE answer RESULT_VARIABLE failure ERROR_QUIET)
        if(answer MATCHES "folder=")
            break()
        endif()
    endforeach()
    if(failure)
        string(APPEND answer "error=Python ended with ${failure}")
    endif()
    foreach(name folder version extension library error)
        string(REGEX MATCH "\n${name}=([^\n]*)" line "\n${answer}")
        set(gr_${name} "${CMAKE_MATCH_1}" PARENT_SCOPE)
    endforeach()
    set(gr_python ${python} PARENT_SCOPE)
endfunction()

# Whether the GNU Radio that was last probed is the one whose headers were found.
function(matches_headers result)
    get_target_property(library gnuradio::gnuradio-runtime LOCATION)
    file(REAL_PATH ${library} library)
    string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" release "${Gnuradio_VERSION}")
    set(${result} OFF PARENT_SCOPE)
    if(gr_library STREQUAL library OR (NOT gr_library AND gr_version MATCHES "${release}"))
        set(${result} ON PARENT_SCOPE)
    endif()
endfunction()

function(read_internals_id file result)
    file(STRINGS ${file} lines REGEX "__pybind11_internals_v")
    string(REGEX MATCH "__pybind11_internals_v[A-Za-z0-9_]+" id "${lines}")
    set(${result} ${id} PARENT_SCOPE)
endfunction()

# Unless one is named, it is the Python that has these headers' GNU Radio, or else any GNU Radio.
if(SPARSELMS_BLOCKS AND NOT Python_EXECUTABLE)
    find_program(on_path python3 NO_CACHE)
    foreach(candidate ${on_path} /usr/bin/python3)
        probe_gnuradio(${candidate})
        set(same OFF)
        if(WITH_BLOCKS)
            matches_headers(same)
        endif()
        if(same OR (gr_folder AND NOT Python_EXECUTABLE))
            set(Python_EXECUTABLE ${candidate})
        endif()
        if(same)
            break()
        endif()
    endforeach()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

if(SPARSELMS_BLOCKS)
    probe_gnuradio(${Python_EXECUTABLE})
    if(gr_folder)
        set(target_has_gnuradio ON)
    else() # A wheel is built in a plain venv, for the Python that made the venv.
        execute_process(COMMAND ${Python_EXECUTABLE} -c "import sys; print(sys.base_prefix)"
            OUTPUT_VARIABLE base OUTPUT_STRIP_TRAILING_WHITESPACE)
        probe_gnuradio(${base}/bin/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR})
    endif()

    if(NOT gr_folder)
        if(WITH_BLOCKS)
            set(no_blocks_because "${Python_EXECUTABLE} has no GNU Radio; name the Python that has with -DPython_EXECUTABLE")
        endif()
        set(WITH_BLOCKS OFF)
    elseif(gr_error)
        set(no_blocks_because "gnuradio.gr does not import in ${gr_python} (${gr_error})")
        set(WITH_BLOCKS OFF)
    elseif(NOT gr_version MATCHES "^v?3\\.1[0-9]")
        set(no_blocks_because "they need GNU Radio 3.10, and that is ${gr_version}")
        set(WITH_BLOCKS OFF)
    endif()
endif()

if(WITH_BLOCKS)
    matches_headers(same)
    if(NOT same)
        message(FATAL_ERROR
            "There are two GNU Radios, and the headers of one were found for the Python of the other.\n"
            "  headers: ${Gnuradio_VERSION} in ${Gnuradio_DIR}\n"
            "  Python:  ${gr_version} in ${gr_folder}, for ${Python_EXECUTABLE}\n"
            "Activate the conda environment whose Python this is, and no other; or give a new build "
            "folder a matching -DGnuradio_DIR and -DPython_EXECUTABLE. ${without_blocks}")
    endif()

    string(REGEX REPLACE "/lib[^/]*(/[^/]+)?/cmake/gnuradio$" "" gr_prefix ${Gnuradio_DIR})
    find_program(config_info gnuradio-config-info HINTS ${gr_prefix}/bin NO_CACHE NO_CMAKE_PATH
        NO_CMAKE_ENVIRONMENT_PATH)
    execute_process(COMMAND ${config_info} --pybind
        OUTPUT_VARIABLE gr_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(NOT pybind11_DIR) # pip brings a newer one, which these pass over
        find_package(pybind11 ${gr_pybind11} EXACT CONFIG QUIET)
    endif()
    if(NOT pybind11_DIR) # Homebrew and conda update theirs without rebuilding GNU Radio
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
            "compiler in CXX and without -Dpybind11_DIR. ${without_blocks}")
    endif()
endif()
