#include "base/dispatch.h"

#include <hwy/highway.h>

#include <stdexcept>

namespace sparselms {

//! Never empty. Where Highway detects none of the targets that were built, it runs the
//! compiler's baseline: version 1.0.3 detects NEON only beside AES, which the Raspberry Pi
//! 3 and 4 lack.
static const auto& usable_targets()
{
    static const auto targets = [] {
        auto detected = hwy::SupportedAndGeneratedTargets();
        if (detected.empty())
            detected.push_back(HWY_STATIC_TARGET);
        return detected;
    }();
    return targets;
}

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    for (const auto target : usable_targets())
        names.emplace_back(hwy::TargetName(target));
    return names;
}

void select_simd_target(const std::string& name)
{
    for (const auto target : usable_targets())
        if (name.empty() || name == hwy::TargetName(target))
            return hwy::SetSupportedTargetsForTest(name.empty() ? 0 : target);
    throw std::invalid_argument("this processor has no SIMD target '" + name + "'");
}

} // namespace sparselms
