// Prints the best x86 target of base/dispatch.h that Highway finds on this machine.
#include <hwy/targets.h>

#include <cstdio>

int main()
{
    const auto found = hwy::SupportedTargets();
    std::puts(found & HWY_AVX3   ? "HWY_AVX3"
              : found & HWY_AVX2 ? "HWY_AVX2"
              : found & HWY_SSE4 ? "HWY_SSE4"
                                 : "");
}
