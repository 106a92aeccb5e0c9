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
        // A load that straddles recent stores stalls. So the column is shifted against
        // whole vectors of z; and on the way back, z's nearest entries are taken one by
        // one.
        for (std::size_t j = 0; j < count; ++j) {
            const Z known{M::all(-re[j]), M::all(-im[j])};
            const std::size_t shift = j % M::lanes, first = j - shift;
            const double* column = values + j * sizeof(Column) / sizeof(double) - shift;
            for (std::size_t at = 0; at < band + (shift ? M::lanes : 0); at += M::lanes)
                store(M::add_product(load(re, im, first + at),
                                     load(column, column + band + 8, at), known),
                      re, im, first + at);
        }
        constexpr std::size_t near = 4;
        for (std::size_t j = count; j-- > 0;) {
            const Column& column = columns[j];
            Z sums[2]{{M::zero(), M::zero()}, {M::zero(), M::zero()}};
            for (std::size_t at = near, k = 0; at < band; at += M::lanes, k = 1 - k)
                sums[k] = M::add_conjugate_product(sums[k], load(re, im, j + at),
                                                   load(column.re, column.im, at));
            const auto [far_re, far_im] = M::sum(M::add(sums[0], sums[1]));
            std::complex<double> z(re[j] / pivots[j] - far_re, im[j] / pivots[j] - far_im);
            for (std::size_t k = near - 1; k > 0; --k)
                z -= std::complex(re[j + k], im[j + k]) *
                     std::complex(column.re[k], -column.im[k]);
            re[j] = z.real();
            im[j] = z.imag();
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
