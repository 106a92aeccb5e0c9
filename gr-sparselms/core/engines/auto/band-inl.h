// BandKernels. Included once for each SIMD target.

#if defined(SPARSELMS_BAND_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELMS_BAND_INL_H
#undef SPARSELMS_BAND_INL_H
#else
#define SPARSELMS_BAND_INL_H
#endif

#include "base/vectors-inl.h"
#include "engines/auto/kernels.h"

#include <vector>

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {

template <std::size_t band>
struct BandMath {
    using M = Vectors<std::complex<double>>;
    using Z = M::Z;
    using Column = BandColumn<band>;

    static HWY_INLINE Z load(const double* re, const double* im, std::size_t at)
    {
        return {hn::LoadU(M::D(), re + at), hn::LoadU(M::D(), im + at)};
    }
    static HWY_INLINE void store(Z z, double* re, double* im, std::size_t at)
    {
        hn::StoreU(z.re, M::D(), re + at);
        hn::StoreU(z.im, M::D(), im + at);
    }

    //! So many vectors are summed side by side, so that none waits for the one before.
    static constexpr std::size_t group = 4;
    template <class F>
    static HWY_INLINE void for_group(std::size_t first, F work)
    {
        _Pragma("GCC unroll 4") for (std::size_t i = 0; i < group; ++i)
            work(i, first + i * M::lanes);
    }

    static void factor(double* values, double* pivots, std::size_t count)
    {
        auto* columns = reinterpret_cast<Column*>(values);
        for (std::size_t j = 0; j < count; ++j) {
            Column &own = columns[j], weights;
            const std::size_t reach = std::min(j, band - 1);
            for (std::size_t k = 1; k <= reach; ++k) {
                weights.re[k] = -columns[j - k].re[k] * pivots[j - k];
                weights.im[k] = columns[j - k].im[k] * pivots[j - k];
            }
            for (std::size_t first = 0; first < band; first += group * M::lanes) {
                Z sums[group];
                for_group(first, [&](std::size_t i, std::size_t at)
                                     HWY_ATTR { sums[i] = load(own.re, own.im, at); });
                for (std::size_t k = std::min(reach, band - 1 - first); k > 0; --k)
                    for_group(first, [&](std::size_t i, std::size_t at) HWY_ATTR {
                        if (at + k < band)
                            sums[i] = M::add_product(
                                sums[i], load(columns[j - k].re, columns[j - k].im, at + k),
                                {M::all(weights.re[k]), M::all(weights.im[k])});
                    });
                for_group(first, [&](std::size_t i, std::size_t at)
                                     HWY_ATTR { store(sums[i], own.re, own.im, at); });
            }
            pivots[j] = std::max(pivots[j], own.re[0]);
            for (std::size_t at = 0; at < band; at += M::lanes)
                store(M::scale(load(own.re, own.im, at), M::all(1 / pivots[j])), own.re,
                      own.im, at);
            own.re[0] = own.im[0] = 0;
        }
    }

    static void solve(const double* values, const double* pivots, std::size_t count,
                      double* re, double* im)
    {
        const auto* columns = reinterpret_cast<const Column*>(values);
        for (std::size_t j = 0; j < count; ++j) {
            const Z known{M::all(-re[j]), M::all(-im[j])};
            for (std::size_t at = 0; at < band; at += M::lanes)
                store(M::add_product(load(re, im, j + at),
                                     load(columns[j].re, columns[j].im, at), known),
                      re, im, j + at);
        }
        for (std::size_t j = count; j-- > 0;) {
            Z sum{M::zero(), M::zero()};
            for (std::size_t at = band; at > 0;) {
                at -= M::lanes;
                sum = M::add_conjugate_product(sum, load(re, im, j + at),
                                               load(columns[j].re, columns[j].im, at));
            }
            const auto [sum_re, sum_im] = M::sum(sum);
            re[j] = re[j] / pivots[j] - sum_re;
            im[j] = im[j] / pivots[j] - sum_im;
        }
    }

    //! Takahashi's recursion. `inverse` holds the last block of A^-1, with indices modulo
    //! `band`.
    static void inverse_diagonal(const double* values, const double* pivots,
                                 std::size_t count, double* diagonal)
    {
        const auto* columns = reinterpret_cast<const Column*>(values);
        std::vector<Column> inverse(band);
        Column l, z;
        for (std::size_t j = count; j-- > 0;) {
            for (std::size_t k = 0; k < band; ++k) {
                l.re[(j + k) % band] = -columns[j].re[k];
                l.im[(j + k) % band] = -columns[j].im[k];
            }
            Z along{M::zero(), M::zero()};
            for (std::size_t first = 0; first < band; first += group * M::lanes) {
                Z sums[group];
                std::fill_n(sums, group, Z{M::zero(), M::zero()});
                for (std::size_t k = 0; k < band; ++k)
                    for_group(first, [&](std::size_t i, std::size_t at) HWY_ATTR {
                        sums[i] =
                            M::add_product(sums[i], load(inverse[k].re, inverse[k].im, at),
                                           {M::all(l.re[k]), M::all(l.im[k])});
                    });
                for_group(first, [&](std::size_t i, std::size_t at) HWY_ATTR {
                    store(sums[i], z.re, z.im, at);
                    along = M::add_conjugate_product(along, sums[i], load(l.re, l.im, at));
                });
            }
            const std::size_t own = j % band;
            z.re[own] = diagonal[j] = 1 / pivots[j] + M::sum(along).first;
            z.im[own] = 0;
            for (std::size_t k = 0; k < band; ++k) {
                inverse[own].re[k] = inverse[k].re[own] = z.re[k];
                inverse[own].im[k] = z.im[k];
                inverse[k].im[own] = -z.im[k];
            }
        }
    }

    static constexpr BandKernels kernels{&factor, &solve, &inverse_diagonal};
};

} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
