// A loop that speed.py cannot time from Python.
#include <complex>

//! Drives liquid-dsp's eqlms_cccf through its push, execute and step functions.
extern "C" [[gnu::visibility("default")]] void liquid(void* const* functions, void* filter,
                                                      const std::complex<float>* x,
                                                      const std::complex<float>* d,
                                                      long count)
{
    using C = std::complex<float>;
    const auto push = reinterpret_cast<int (*)(void*, C)>(functions[0]);
    const auto execute = reinterpret_cast<int (*)(void*, C*)>(functions[1]);
    const auto step = reinterpret_cast<int (*)(void*, C, C)>(functions[2]);
    for (long k = 0; k < count; ++k) {
        C y;
        push(filter, x[k]);
        execute(filter, &y);
        step(filter, d[k], y);
    }
}
