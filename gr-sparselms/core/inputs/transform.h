#pragma once

#include "inputs/regressor.h"

namespace sparselms {

//! A regressor that is computed from a plain window of samples.
template <class S>
class Transform : public Regressor<S>
{
public:
    using T = Real<S>;

    void shift(const S& x) final
    {
        const std::size_t n = this->d_length;
        d_newest = (d_newest == 0 ? n : d_newest) - 1;
        const S leaving = d_samples[d_newest];
        d_samples[d_newest] = d_samples[d_newest + n] = x;
        // Three buffers take turns, since a sweep may reach two samples back.
        T* to;
        do {
            d_turn = d_turn == 2 ? 0 : d_turn + 1;
            to = d_buffers.data() + d_turn * this->d_layout.size();
        } while (to == this->d_before);
        compute(to, x, leaving);
        this->d_now = to;
    }

    bool time_domain() const final { return false; }

    void clear() override
    {
        std::fill(d_samples.begin(), d_samples.end(), S(0));
        std::fill(d_buffers.begin(), d_buffers.end(), T(0));
        d_turn = 0;
        this->d_now = this->d_before = d_buffers.data();
        this->d_window.clear();
    }

protected:
    Transform(std::size_t length, Layout layout)
        : Regressor<S>(length, std::move(layout)), d_samples(2 * length),
          d_buffers(3 * this->d_layout.size())
    {
        Transform::clear();
    }

    //! Writes the new regressor.
    virtual void compute(T* to, const S& entering, const S& leaving) = 0;

    //! The samples, newest first.
    const S* samples() const { return d_samples.data() + d_newest; }

private:
    std::vector<S> d_samples; // a ring, written twice so that it reads as one piece
    std::size_t d_newest = 0, d_turn = 0;
    Aligned<T> d_buffers;
};

} // namespace sparselms
