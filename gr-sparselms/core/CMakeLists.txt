# The signal processing, with nothing of GNU Radio in it.
add_library(sparselms-core-flags INTERFACE)
target_include_directories(sparselms-core-flags INTERFACE . include)
# Only explicit multiply-adds are fused, so that the inlined and the general path round alike.
# Packing neighbouring scalars into one register (SLP) lengthens the chain that each sample waits on.
target_compile_options(sparselms-core-flags INTERFACE -ffp-contract=off -fno-math-errno -fno-trapping-math -Wno-psabi
    -fno-tree-slp-vectorize
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
target_link_libraries(sparselms-core-flags INTERFACE PkgConfig::HWY)
if(HWY_VERSION VERSION_LESS 0.17)
    target_compile_definitions(sparselms-core-flags INTERFACE SPARSELMS_OLD_HIGHWAY)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
file(GLOB_RECURSE kernels kernels.cc)
# Otherwise a short loop's speed depends, by up to a fifth, on where the linker puts it.
set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS "-falign-functions=64;-falign-loops=64")
list(FILTER sources EXCLUDE REGEX "/gradient/kernels\\.cc$")
add_library(sparselms-core STATIC ${sources})
target_link_libraries(sparselms-core
    PUBLIC sparselms-core-flags
    PRIVATE ${FFTW_THREADS} PkgConfig::FFTW Threads::Threads nlohmann_json::nlohmann_json)

# The longest compilation is split by sample type.
foreach(sample float double std::complex<float> std::complex<double>)
    string(MAKE_C_IDENTIFIER "kernels_${sample}" name)
    add_library(${name} OBJECT engines/gradient/kernels.cc)
    target_compile_definitions(${name} PRIVATE "SPARSELMS_SAMPLES=${sample}")
    target_link_libraries(${name} PRIVATE sparselms-core-flags)
    target_sources(sparselms-core PRIVATE $<TARGET_OBJECTS:${name}>)
endforeach()
