include_directories(SYSTEM ${DOCTEST_INCLUDE})
add_library(test_main OBJECT main.cc)
target_link_libraries(test_main PRIVATE sparselms-core-flags)
target_compile_options(test_main PRIVATE -O0)

add_executable(test_core filters.cc)
target_link_libraries(test_core PRIVATE test_main sparselms-core)
target_compile_options(test_core PRIVATE -O1)
add_test(NAME core COMMAND test_core)
add_test(NAME core_with_no_target_detected COMMAND test_core --undetected)

# It replaces glibc's allocator, as a sanitizer would.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND NOT SPARSELMS_SANITIZE)
    add_executable(test_foreground foreground.cc)
    target_link_libraries(test_foreground PRIVATE test_main sparselms-core)
    target_compile_options(test_foreground PRIVATE -O0)
    target_link_options(test_foreground PRIVATE
        LINKER:--wrap=fftw_plan_dft_1d,--wrap=fopen,--wrap=pthread_mutex_lock,--wrap=nanosleep)
    add_test(NAME foreground COMMAND test_foreground)
endif()

add_executable(test_classes auto.cc background.cc base.cc equalizer.cc guard.cc inputs.cc seeded_run.cc solver.cc
    trackers.cc)
set_target_properties(test_classes PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(test_classes PRIVATE -O0)
target_link_libraries(test_classes PRIVATE test_main)
add_test(NAME classes COMMAND test_classes)

if(SPARSELMS_CHECKED_TESTS AND NOT SPARSELMS_SANITIZE)
    # The core again, with sanitizers. To build soon it has little optimization, no SIMD, no taps
    # file and only complex float; -DSPARSELMS_SANITIZE builds all of it.
    set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
    add_library(checked INTERFACE)
    target_compile_options(checked INTERFACE ${sanitizers} -O0 -g1)
    target_compile_definitions(checked INTERFACE
        SPARSELMS_ASSERTIONS _GLIBCXX_ASSERTIONS SPARSELMS_X86=0 SPARSELMS_ONE_SAMPLE)
    target_link_options(checked INTERFACE ${sanitizers})
    target_link_libraries(checked INTERFACE sparselms-core-flags)

    list(FILTER SPARSELMS_CORE_SOURCES EXCLUDE REGEX "/taps_file\\.cc$")
    add_library(checked-core STATIC ${SPARSELMS_CORE_SOURCES})
    target_precompile_headers(checked-core PRIVATE ${SPARSELMS_STANDARD_HEADERS})
    target_link_libraries(checked-core PUBLIC checked PRIVATE ${FFTW_THREADS} PkgConfig::FFTW Threads::Threads)
    set(kernels ${SPARSELMS_CORE_SOURCES}) # which would take minutes to run
    list(FILTER kernels INCLUDE REGEX "/kernels\\.cc$")
    set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS -O1 SKIP_PRECOMPILE_HEADERS ON)
    add_gradient_kernels(checked-core checked float std::complex<float>)
    target_link_libraries(test_classes PRIVATE checked-core)
else()
    target_link_libraries(test_classes PRIVATE sparselms-core)
endif()

add_library(recursions MODULE recursions.cc)
target_link_libraries(recursions PRIVATE sparselms-core)
target_compile_options(recursions PRIVATE -O0 -fno-access-control)
set_target_properties(recursions PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/tests)
