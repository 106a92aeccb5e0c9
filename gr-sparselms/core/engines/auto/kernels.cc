#include "engines/auto/kernels.h"

#define HWY_TARGET_INCLUDE "engines/auto/kernels.cc"
#include <hwy/foreach_target.h>

#include "engines/auto/band-inl.h"
#include "engines/auto/kalman_bank-inl.h"
#include "engines/auto/prior-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

template <class S, class B = KalmanBankMath<S>>
constexpr AutoKernels<S> table{{&B::forecast, &B::measure, &B::open, &B::revise},
                               {BandMath<tuning::band>::kernels,
                                BandMath<2 * tuning::band>::kernels,
                                BandMath<4 * tuning::band>::kernels},
                               PriorMath::kernels};

} // namespace
SPARSELMS_TABLES(AutoKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(AutoKernels)
#endif
