#pragma once

#include "inputs/delay_line.h"

#include <cstring>

namespace sparselms {

//! Passes x and d through the same short filter, which flattens x's spectrum and leaves the
//! channel between them as it is. It rests while x is nearly white.
template <class S>
class Whitener
{
public:
    using T = Real<S>;
    static constexpr std::size_t length = 8;

    explicit Whitener(std::size_t num_taps);

    void clear();

    //! Returns the whitened regressor, or null while resting.
    [[gnu::always_inline]] const T* push(const S& x)
    {
        if (d_at == d_x.re.size())
            next_block();
        d_x.put(d_at++, x);
        if (!d_active)
            return nullptr;
        shift(d_at);
        return d_line.now();
    }

    //! Takes the d that goes with the last x.
    [[gnu::always_inline]] S target(const S& d)
    {
        const std::size_t end = d_at - d_kept + length;
        d_d.put(end - 1, d);
        return d_active ? filter(d_d, end) : d;
    }

    //! Subtracts a constant from the d that it has taken.
    void lower_target(const S& constant)
    {
        for (std::size_t at = d_at - d_kept; at < d_at - d_kept + length; ++at) {
            d_d.re[at] -= std::real(constant);
            if constexpr (is_complex<S>)
                d_d.im[at] -= std::imag(constant);
        }
    }

    //! What to multiply a whitened error by, to take a constant in d `gain` of the way to
    //! it. Where the filter all but removes constants, the step is bounded.
    S dc_step(T gain) const
    {
        constexpr T longest = T(1) / 8;
        return d_dc_phase * (gain / std::max(d_dc_gain, gain / longest));
    }

private:
    static constexpr std::size_t block = 128;

    //! Oldest first.
    struct History {
        std::vector<T> re, im;

        void put(std::size_t at, const S& z)
        {
            re[at] = std::real(z);
            if constexpr (is_complex<S>)
                im[at] = std::imag(z);
        }
    };

    [[gnu::always_inline]] S filter(const History& z, std::size_t end) const
    {
        T re[2]{}, im[2]{};
        for (std::size_t i = 0; i < length; ++i) {
            const std::size_t at = end - length + i;
            const S term = d_filter[length - 1 - i] *
                           make_sample<S>(z.re[at], is_complex<S> ? z.im[at] : 0);
            re[i % 2] += std::real(term);
            im[i % 2] += std::imag(term);
        }
        return make_sample<S>(re[0] + re[1], im[0] + im[1]);
    }

    [[gnu::always_inline]] void shift(std::size_t end)
    {
        d_line.shift(filter(d_x, end));
        d_line.mark();
    }

    void next_block();
    void correlate();
    void design();

    DelayLine<S> d_line;
    std::size_t d_kept, d_at;
    History d_x, d_d;
    std::array<std::complex<double>, length> d_correlation{};
    std::array<S, length> d_filter{};
    T d_dc_gain = 1;
    S d_dc_phase = 1; // conjugated
    bool d_active = false;
};

} // namespace sparselms
