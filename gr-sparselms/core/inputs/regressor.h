#pragma once

#include "inputs/kernels.h"
#include "inputs/layout.h"

#include <sparselms/options.h>

namespace sparselms {

//! The last N input samples, as the taps see them in some basis: conj(Psi) x.
template <class S>
class Regressor
{
public:
    using T = Real<S>;

    virtual ~Regressor() = default;

    // Samples go by reference: by value, a complex one stalls the processor on its way
    // through the stack.
    [[gnu::always_inline]] void push(const S& x)
    {
        Correlations unused;
        d_window.push(&x, &unused, 1);
        shift(x);
    }

    //! For structures that never look ahead.
    [[gnu::always_inline]] void push_plain(const S& x)
    {
        d_window.push_energy(x);
        shift(x);
    }

    //! The two halves of push(), for a caller that has many samples.
    void correlate(const S* x, Correlations* sums, std::size_t count)
    {
        d_kernels.correlate(d_window, x, sums, count);
    }
    virtual void shift(const S& x) = 0;
    //! shift() and mark() for samples that no taps need to see.
    virtual void pass_over(const S* x, std::size_t count)
    {
        for (std::size_t i = 0; i < count; ++i, mark())
            shift(x[i]);
    }

    virtual void clear() = 0;

    const T* now() const { return d_now; }
    //! What now() held at the last mark().
    const T* before() const { return d_before; }
    void mark() { d_before = d_now; }

    std::size_t length() const { return d_length; }
    double energy() const { return d_window.energy(); }
    const Layout& layout() const { return d_layout; }

    virtual bool time_domain() const { return true; }

    //! Psi w in place, and its inverse. The list must have room for length().
    virtual void to_basis(Numbers& /* taps */) {}
    virtual void to_taps(Numbers& /* coefficients */) {}

protected:
    Regressor(std::size_t length, Layout layout)
        : d_length(length), d_layout(std::move(layout)), d_window(length)
    {
    }

    const InputKernels<S> d_kernels = InputKernels<S>::best();
    std::size_t d_length;
    Layout d_layout;
    WindowSums<S> d_window;
    T* d_now = nullptr;
    T* d_before = nullptr;
};

//! A regressor that is handed over whole.
template <class S>
class LoadedRegressor final : public Regressor<S>
{
public:
    explicit LoadedRegressor(std::size_t length)
        : Regressor<S>(length, Layout::in_order<S>(length)), d_buffers(2 * d_layout.size())
    {
        d_now = d_before = d_buffers.data();
    }

    void load(const S* input)
    {
        d_now = d_buffers.data() + (d_before == d_buffers.data() ? d_layout.size() : 0);
        for (std::size_t i = 0; i < this->d_length; ++i) {
            d_layout.put(d_now, i, input[i]);
            d_window.push_energy(input[i]);
        }
    }

    void shift(const S&) override {}
    void clear() override { d_window.clear(); }

private:
    using Regressor<S>::d_layout, Regressor<S>::d_now, Regressor<S>::d_before,
        Regressor<S>::d_window;
    Aligned<Real<S>> d_buffers;
};

} // namespace sparselms
