#pragma once

#include "inputs/held_taps.h"
#include "inputs/regressor.h"

namespace sparselms {

//! A regressor of chosen segments of a long delay line, side by side and in order.
template <class S>
class SegmentLine final : public Regressor<S>
{
public:
    using T = Real<S>;

    //! Taps in a segment: whole vectors on any target.
    static constexpr std::size_t segment = padded_length(1);

    explicit SegmentLine(std::size_t num_taps)
        : Regressor<S>(1, Layout::in_order<S>(num_taps)), d_taps(num_taps),
          d_kept(padded_length(num_taps)), d_plane(2 * d_kept + 5 * segment),
          d_history(d_layout.planes * d_plane), d_buffers(2 * d_layout.planes * d_kept)
    {
        d_starts.reserve(d_layout.vectors);
        clear();
    }

    //! It takes effect at the next gather().
    void choose(const std::vector<std::size_t>& segments)
    {
        d_starts.clear();
        this->d_length = 0;
        for (const std::size_t k : segments) {
            this->d_length += std::min(segment, d_taps - k * segment);
            for (std::size_t i = k * segment; i < std::min((k + 1) * segment, d_taps);
                 i += d_layout.lanes)
                d_starts.push_back(std::uint32_t(i));
        }
        d_layout.put_in_order(this->d_length);
    }

    //! The tap of the whole line that each vector begins with.
    const std::vector<std::uint32_t>& starts() const { return d_starts; }

    void shift(const S& x) override
    {
        if (d_newest == 0) {
            for (T* plane = d_history.data(); plane != d_history.data() + d_history.size();
                 plane += d_plane)
                std::copy_n(plane, d_kept, plane + d_kept);
            d_newest = d_kept;
        }
        d_history[--d_newest] = std::real(x);
        if constexpr (is_complex<S>)
            d_history[d_plane + d_newest] = std::imag(x);
    }

    //! Brings now() up to date after any number of shifts.
    void gather()
    {
        T* const first = d_buffers.data();
        this->d_now = first + (this->d_before == first ? d_buffers.size() / 2 : 0);
        this->d_kernels.gather(this->d_now, &d_history[d_newest], d_plane, d_starts.data(),
                               d_starts.size());
    }

    void clear() override
    {
        std::fill(d_history.begin(), d_history.end(), T(0));
        d_newest = d_kept;
        this->d_now = this->d_before = d_buffers.data();
    }

private:
    using Regressor<S>::d_layout;

    const std::size_t d_taps, d_kept, d_plane;
    Aligned<T> d_history; // real parts, then imaginary ones, each newest first
    Aligned<T> d_buffers;
    std::vector<std::uint32_t> d_starts;
    std::size_t d_newest = 0;
};

} // namespace sparselms
