# The signal processing, with nothing of GNU Radio in it.
add_library(sparselms-core-flags INTERFACE)
target_include_directories(sparselms-core-flags INTERFACE . include)
# Only explicit multiply-adds are fused, so that the inlined and the general path round alike.
# Packing neighbouring scalars into one register (SLP) lengthens the chain that each sample waits on.
target_compile_options(sparselms-core-flags INTERFACE -ffp-contract=off -fno-math-errno -fno-trapping-math -Wno-psabi
    -fno-tree-slp-vectorize
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
target_link_libraries(sparselms-core-flags INTERFACE PkgConfig::HWY)

add_library(sparselms-core STATIC
    adapter.cc catalog.cc channel.cc equalizer.cc estimator.cc fft.cc filter.cc
    lag_finder.cc levels.cc pace.cc regressor.cc section.cc settings.cc
    sliding_transform.cc store.cc tap_updater.cc values.cc simd/targets.cc
    auto/learner.cc auto/self_tuner.cc auto/whitener.cc guard/guard.cc)
target_link_libraries(sparselms-core
    PUBLIC sparselms-core-flags
    PRIVATE ${FFTW_THREADS} PkgConfig::FFTW Threads::Threads nlohmann_json::nlohmann_json)

foreach(sample float double std::complex<float> std::complex<double>)
    string(MAKE_C_IDENTIFIER "kernels_${sample}" name)
    add_library(${name} OBJECT simd/kernels.cc)
    target_compile_definitions(${name} PRIVATE "SPARSELMS_SAMPLE=${sample}")
    # Otherwise a short loop's speed depends, by up to a fifth, on where the linker puts it.
    target_compile_options(${name} PRIVATE -falign-functions=64 -falign-loops=64)
    target_link_libraries(${name} PRIVATE sparselms-core-flags)
    target_sources(sparselms-core PRIVATE $<TARGET_OBJECTS:${name}>)
endforeach()
