#include "engines/kernels.h"

#define HWY_TARGET_INCLUDE "engines/kernels.cc"
#include <hwy/foreach_target.h>

#include "base/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

template <class S>
void update(double* matrix, std::size_t vectors, std::size_t columns, double scale,
            double sign, const double* v, const double* u, double* product)
{
    using M = Vectors<Wide<S>>;
    using Z = typename M::Z;
    const auto growth = M::all(scale);
    for (std::size_t i = 0; i < vectors; ++i) {
        const Z row =
            M::add_scaled({M::zero(), M::zero()}, M::load(v + i * M::stride), M::all(sign));
        Z by_real{M::zero(), M::zero()}, by_imaginary = by_real;
        for (std::size_t j = 0; j < columns; ++j, matrix += M::stride) {
            const std::size_t at = j / M::lanes * M::stride + j % M::lanes;
            Z p = M::load(matrix);
            p.re = hn::NegMulAdd(row.re, M::all(v[at]), hn::Mul(p.re, growth));
            if constexpr (M::complex) {
                const auto im = M::all(v[at + M::lanes]);
                p.re = hn::NegMulAdd(row.im, im, p.re);
                // Not fused, so that the transposed entry rounds alike.
                p.im = hn::MulSub(
                    p.im, growth,
                    hn::Sub(hn::Mul(row.im, M::all(v[at])), hn::Mul(row.re, im)));
                by_imaginary = M::add_scaled(by_imaginary, p, M::all(u[at + M::lanes]));
            }
            M::store(p, matrix);
            by_real = M::add_scaled(by_real, p, M::all(u[at]));
        }
        M::store(
            {hn::Add(by_real.re, by_imaginary.im), hn::Sub(by_real.im, by_imaginary.re)},
            product + i * M::stride);
    }
}

template <class S>
constexpr EngineKernels<S> table{&update<S>};

} // namespace
SPARSELMS_TABLES(EngineKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(EngineKernels)
#endif
