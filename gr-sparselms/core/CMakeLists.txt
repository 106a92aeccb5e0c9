# The signal processing, with nothing of GNU Radio in it.
add_library(sparselms-core-flags INTERFACE)
target_include_directories(sparselms-core-flags INTERFACE . include)
# Only explicit multiply-adds are fused, so that the inlined and the general path round alike.
# Packing neighbouring scalars into one register (SLP) lengthens the chain that each sample waits on.
target_compile_options(sparselms-core-flags INTERFACE -ffp-contract=off -fno-math-errno -fno-trapping-math -Wno-psabi
    -fno-tree-slp-vectorize
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
target_link_libraries(sparselms-core-flags INTERFACE PkgConfig::HWY)
target_compile_definitions(sparselms-core-flags INTERFACE $<$<BOOL:${SPARSELMS_ASSERTIONS}>:SPARSELMS_ASSERTIONS>)
if(HWY_VERSION VERSION_LESS 0.17)
    target_compile_definitions(sparselms-core-flags INTERFACE SPARSELMS_OLD_HIGHWAY)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
file(GLOB_RECURSE kernels kernels.cc)
# Otherwise a short loop's speed depends, by up to a fifth, on where the linker puts it.
set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS "-falign-functions=64;-falign-loops=64")
if(NOT SPARSELMS_ALL_SIMD AND BEST_X86_TARGET)
    set_property(SOURCE ${kernels} base/dispatch.cc APPEND PROPERTY COMPILE_DEFINITIONS SPARSELMS_X86=${BEST_X86_TARGET})
endif()
list(FILTER sources EXCLUDE REGEX "/gradient/kernels\\.cc$")
set(SPARSELMS_CORE_SOURCES ${sources} PARENT_SCOPE)
add_library(sparselms-core STATIC ${sources})
target_link_libraries(sparselms-core
    PUBLIC sparselms-core-flags
    PRIVATE ${FFTW_THREADS} PkgConfig::FFTW Threads::Threads nlohmann_json::nlohmann_json)
# Parsing these takes most of a small file's time. The kernels have flags of their own.
set(headers <algorithm> <array> <complex> <functional> <map> <memory> <numeric> <optional> <string> <variant> <vector>)
set(SPARSELMS_STANDARD_HEADERS ${headers} PARENT_SCOPE)
target_precompile_headers(sparselms-core PRIVATE ${headers})
# These see no samples. A precompiled header serves only one level of optimization.
set_source_files_properties(base/trace.cc settings/catalog.cc settings/settings.cc settings/taps_file.cc settings/values.cc
    PROPERTIES COMPILE_OPTIONS -O1 SKIP_PRECOMPILE_HEADERS ON)
set_source_files_properties(${kernels} base/dispatch.cc PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

# The longest compilation is split by sample type.
function(add_gradient_kernels library flags)
    foreach(sample IN LISTS ARGN)
        string(MAKE_C_IDENTIFIER "${library}_${sample}" name)
        add_library(${name} OBJECT ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/engines/gradient/kernels.cc)
        target_compile_definitions(${name} PRIVATE "SPARSELMS_SAMPLES=${sample}")
        target_link_libraries(${name} PRIVATE ${flags})
        target_sources(${library} PRIVATE $<TARGET_OBJECTS:${name}>)
    endforeach()
endfunction()
add_gradient_kernels(sparselms-core sparselms-core-flags float double std::complex<float> std::complex<double>)
