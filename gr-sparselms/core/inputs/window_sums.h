#pragma once

#include "base/tick.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace sparselms {

//! The correlations of the last N samples, in O(1) a sample.
//!
//! It adds the current block's running sum to a suffix sum of the previous block. Nothing
//! is ever subtracted, so it cannot drift, and it is exactly zero in silence.
template <class S>
class WindowSums
{
public:
    explicit WindowSums(std::size_t length) : d_terms(length + 1), d_length(length) {}

    //! Writes the sums after each of the samples.
    [[gnu::always_inline]] void push(const S* x, Correlations* sums, std::size_t count)
    {
        Correlations* terms = d_terms.data();
        Four prefix = d_prefix.values;
        std::size_t at = d_at;
        double re = std::real(d_previous), im = std::imag(d_previous);
        for (std::size_t i = 0; i < count; ++i) {
            const double p = std::exchange(re, std::real(x[i])),
                         q = std::exchange(im, std::imag(x[i]));
            const Four term =
                is_complex<S> ? Four{re * re + im * im, re * p + im * q, im * p - re * q, 0}
                              : Four{re * re, re * p, 0, 0};
            terms[at++].values = term;
            prefix += term;
            sums[i].values = prefix + terms[at].values;
            if (at == d_length) {
                for (Four suffix{}; at > 0; --at)
                    terms[at - 1].values = suffix += terms[at - 1].values;
                prefix = Four{};
            }
        }
        d_at = at;
        d_prefix.values = prefix;
        d_previous = make_sample<S>(Real<S>(re), Real<S>(im));
        d_energy = sums[count - 1].energy();
    }

    //! Quicker, for a window whose lag sums are never read.
    [[gnu::always_inline]] void push_energy(const S& x)
    {
        const double term = power(x);
        d_terms[d_at++].values[0] = term;
        d_energy = (d_prefix.values[0] += term) + d_terms[d_at].values[0];
        if (d_at == d_length) {
            for (double suffix = 0; d_at > 0; --d_at)
                d_terms[d_at - 1].values[0] = suffix += d_terms[d_at - 1].values[0];
            d_prefix.values[0] = 0;
        }
    }

    double energy() const { return d_energy; }

    void scale(Real<S> factor)
    {
        const double by = power(factor);
        for (Correlations& term : d_terms)
            term.values *= by;
        d_prefix.values *= by;
        d_previous *= factor;
        d_energy *= by;
    }

    void clear()
    {
        d_terms.assign(d_terms.size(), d_prefix = Correlations{});
        d_previous = 0;
        d_energy = d_at = 0;
    }

private:
    std::vector<Correlations> d_terms; // terms before d_at, suffix sums from there on
    std::size_t d_length, d_at = 0;
    Correlations d_prefix{};
    S d_previous = 0;
    double d_energy = 0;
};

} // namespace sparselms
