# C++ tests, which also run on other processors; and pytest.
find_path(DOCTEST_INCLUDE doctest/doctest.h)
if(DOCTEST_INCLUDE)
    add_subdirectory(core)
elseif(SPARSELMS_CHECKED_TESTS)
    message(FATAL_ERROR "The core's C++ tests need doctest (sudo apt install doctest-dev).")
else()
    message(STATUS "The core's C++ tests are off: they need doctest.")
endif()

if(WITH_BLOCKS)
    add_executable(test_threads blocks/threads.cc blocks/public_headers.cc)
    target_link_libraries(test_threads PRIVATE gnuradio-sparselms gnuradio::gnuradio-blocks)
    target_compile_options(test_threads PRIVATE -O0)
    add_test(NAME threads COMMAND test_threads)
    set_tests_properties(threads PROPERTIES TIMEOUT 600
        ENVIRONMENT TSAN_OPTIONS=suppressions=${CMAKE_CURRENT_SOURCE_DIR}/blocks/tsan.supp)

    pkg_check_modules(SOAPY QUIET IMPORTED_TARGET SoapySDR)
    if(SOAPY_FOUND)
        add_library(mock_radio MODULE project/mock_radio.cc)
        target_compile_features(mock_radio PRIVATE cxx_std_17)
        target_link_libraries(mock_radio PRIVATE PkgConfig::SOAPY)
        set_target_properties(mock_radio PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/soapy)
    endif()
endif()

if(WITH_BLOCKS AND SPARSELMS_PYTHON)
    add_test(NAME python COMMAND ${Python_EXECUTABLE} -m pytest -p no:cacheprovider
        WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    set_tests_properties(python PROPERTIES ENVIRONMENT PYTHONPATH=${CMAKE_BINARY_DIR}/python)
    # A plain build need not have the test tools; ctest then lists this test as not run.
    execute_process(COMMAND ${Python_EXECUTABLE} -c "import hypothesis, matplotlib, pytest, scipy, tqdm"
        RESULT_VARIABLE lacking ERROR_QUIET)
    if(lacking)
        message(STATUS "The Python tests are off: they need pytest, Hypothesis, SciPy, Matplotlib and tqdm.")
        set_tests_properties(python PROPERTIES DISABLED ON)
    endif()
endif()
