#define DOCTEST_CONFIG_IMPLEMENT
#include "base/dispatch.h"

#include <doctest/doctest.h>
#include <hwy/targets.h>

#include <cstdlib>

//! With --undetected, Highway finds none of the targets that were built, as version 1.0.3
//! does on a Raspberry Pi 4.
int main(int count, char** words)
{
    setenv("SPARSELMS_ABORT", "1", 1);
    unsetenv("SPARSELMS_TRACE");
    if (count > 1 && words[1] == std::string("--undetected")) {
        hwy::SetSupportedTargetsForTest(HWY_SVE);
        if (sparselms::simd_targets().size() != 1)
            return EXIT_FAILURE;
    }
    return doctest::Context(count, words).run();
}
