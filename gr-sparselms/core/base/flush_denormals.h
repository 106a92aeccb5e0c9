#pragma once

#include <cstdint>
#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace sparselms {

//! Treats denormal numbers as zero for its lifetime, then restores the thread's mode.
//! Decaying taps would otherwise slow some processors a hundredfold.
class FlushDenormals
{
public:
    FlushDenormals() : d_saved(read()) { write(d_saved | flush_bits); }
    ~FlushDenormals() { write(d_saved); }
    FlushDenormals(const FlushDenormals&) = delete;
    FlushDenormals& operator=(const FlushDenormals&) = delete;

private:
#if defined(__SSE2__)
    static constexpr std::uint64_t flush_bits = 0x8040; // MXCSR: FTZ and DAZ
    static std::uint64_t read() { return _mm_getcsr(); }
    static void write(std::uint64_t mode) { _mm_setcsr(unsigned(mode)); }
#elif defined(__aarch64__)
    static constexpr std::uint64_t flush_bits = 1 << 24; // FPCR: FZ
    static std::uint64_t read()
    {
        std::uint64_t mode;
        asm volatile("mrs %0, fpcr" : "=r"(mode));
        return mode;
    }
    static void write(std::uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode)); }
#elif defined(__arm__) && defined(__ARM_FP)
    static constexpr std::uint64_t flush_bits = 1 << 24; // FPSCR: FZ
    static std::uint64_t read()
    {
        std::uint32_t mode;
        asm volatile("vmrs %0, fpscr" : "=r"(mode));
        return mode;
    }
    static void write(std::uint32_t mode) { asm volatile("vmsr fpscr, %0" : : "r"(mode)); }
#else
    static constexpr std::uint64_t flush_bits = 0;
    static std::uint64_t read() { return 0; }
    static void write(std::uint64_t) {}
#endif
    std::uint64_t d_saved;
};

} // namespace sparselms
