#include "base/dispatch.h"

#include <hwy/highway.h>

#include <stdexcept>

namespace sparselms {

static const auto& usable_targets()
{
    static const auto targets = hwy::SupportedAndGeneratedTargets();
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
