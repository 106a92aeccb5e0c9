# Drives liquid-dsp for speed.py, if that is installed.
add_library(speed-native MODULE native.cc)
if(SPARSELMS_PYTHON) # beside the packages, where speed.py looks
    set_target_properties(speed-native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/python)
endif()
