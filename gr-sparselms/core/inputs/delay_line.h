#pragma once

#include "inputs/regressor.h"

namespace sparselms {

//! The time-domain regressor.
//!
//! With M vectors, tap i lies in vector i % M, lane i / M. The history holds one vector for
//! each sample, V[t] = (x[t], x[t-M], x[t-2M], ...), newest first. The regressor is then M
//! consecutive vectors of it, so that every load is aligned at every sample.
template <class S>
class DelayLine final : public Regressor<S>
{
public:
    using T = Real<S>;

    //! At most `hop` samples may be pushed between two marks.
    DelayLine(std::size_t length, std::size_t hop)
        : Regressor<S>(length, interleaved(length)), d_stride(this->d_layout.stride()),
          d_reach(this->d_layout.size()), d_kept(d_reach + hop * d_stride),
          d_history(d_kept + std::max(this->d_layout.vectors / 2, tick_length) * d_stride)
    {
        clear();
    }

    void shift(const S& x) override
    {
        T* head = this->d_now = reserve(1) - d_stride;
        this->d_kernels.shift(head, head + d_reach, x);
    }

    void clear() override
    {
        std::fill(d_history.begin(), d_history.end(), T(0));
        this->d_now = this->d_before = top();
        this->d_window.clear();
    }

    //! Multiplies every sample that has been pushed.
    void scale(T factor)
    {
        for (T& value : d_history)
            value *= factor;
        this->d_window.scale(factor);
    }

    //! Makes room for up to a tick, and returns now(). The caller fills vectors below that,
    //! each by shifting the vector that is reach() further on, and then moves to the last.
    T* reserve(std::size_t count)
    {
        if (std::size_t(this->d_now - d_history.data()) < count * d_stride) {
            std::copy_backward(this->d_now, this->d_now + d_kept, d_history.end());
            this->d_before = top() + (this->d_before - this->d_now);
            this->d_now = top();
        }
        return this->d_now;
    }
    void move_to(T* now) { this->d_now = this->d_before = now; }
    std::size_t reach() const { return d_reach; }

private:
    static Layout interleaved(std::size_t length)
    {
        auto layout = Layout::in_order<S>(length);
        for (auto& slot : layout.slots)
            slot =
                std::uint32_t(slot % layout.vectors * layout.lanes + slot / layout.vectors);
        return layout;
    }

    T* top() { return d_history.data() + d_history.size() - d_kept; }

    std::size_t d_stride, d_reach, d_kept;
    Aligned<T> d_history;
};

} // namespace sparselms
