# Drives liquid-dsp for speed.py, if that is installed.
add_library(speed-native MODULE native.cc)
if(SPARSELMS_PYTHON) # beside the packages, where speed.py looks
    set_target_properties(speed-native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/python)
endif()

pkg_check_modules(FFTWF QUIET IMPORTED_TARGET fftw3f)
if(FFTWF_FOUND AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    add_executable(speed-fft fft.cc)
    target_link_libraries(speed-fft PRIVATE sparselms-core PkgConfig::FFTW PkgConfig::FFTWF)
endif()
