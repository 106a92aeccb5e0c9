#pragma once

#include "inputs/regressor.h"

namespace sparselms {

//! A regressor that is computed from a plain window of samples. One that can slide does so
//! by a recursion, and is computed afresh at intervals and when the window falls silent, so
//! that rounding errors cannot pile up.
template <class S>
class Transform : public Regressor<S>
{
public:
    using T = Real<S>;

    void shift(const S& x) final
    {
        const S leaving = store(x);
        // Three buffers take turns, since a sweep may reach two samples back.
        T* to;
        do {
            d_turn = d_turn == 2 ? 0 : d_turn + 1;
            to = d_buffers.data() + d_turn * this->d_layout.size();
        } while (to == this->d_before);
        d_age = d_zeros == this->d_length ? 0 : (d_age + 1) % max_age;
        d_age ? slide(to, x, leaving) : recompute(to);
        this->d_now = to;
    }

    void pass_over(const S* x, std::size_t count) final
    {
        std::for_each(x, x + count, [&](const S& sample) { store(sample); });
        if (count)
            recompute(this->d_before = this->d_now);
    }

    bool time_domain() const final { return false; }

    void clear() final
    {
        std::fill(d_samples.begin(), d_samples.end(), S(0));
        std::fill(d_buffers.begin(), d_buffers.end(), T(0));
        d_turn = d_zeros = d_age = 0;
        this->d_now = this->d_before = d_buffers.data();
        this->d_window.clear();
        recompute(this->d_now);
    }

protected:
    Transform(std::size_t length, Layout layout)
        : Regressor<S>(length, std::move(layout)), d_samples(2 * length),
          d_buffers(3 * this->d_layout.size())
    {
        this->d_now = this->d_before = d_buffers.data();
    }

    //! Writes the new regressor.
    virtual void recompute(T* to) = 0;
    virtual void slide(T* to, const S& /* entering */, const S& /* leaving */)
    {
        recompute(to);
    }

    //! The samples, newest first.
    const S* samples() const { return d_samples.data() + d_newest; }

private:
    static constexpr std::size_t max_age = 1024;

    //! Returns the sample that leaves.
    S store(const S& x)
    {
        d_newest = (d_newest == 0 ? this->d_length : d_newest) - 1;
        d_zeros = std::real(x) == 0 && std::imag(x) == 0 ? d_zeros + 1 : 0;
        d_samples[d_newest + this->d_length] = x;
        return std::exchange(d_samples[d_newest], x);
    }

    std::vector<S> d_samples; // a ring, written twice so that it reads as one piece
    std::size_t d_newest = 0, d_turn = 0, d_age = 0;
    std::uint64_t d_zeros = 0;
    Aligned<T> d_buffers;
};

} // namespace sparselms
