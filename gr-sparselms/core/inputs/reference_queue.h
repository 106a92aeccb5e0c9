#pragma once

#include "base/aligned.h"
#include "base/kernels.h"
#include "settings/catalog.h"

namespace sparselms {

//! Samples of each input that a filter may take. Taking them moves the pointers on.
template <class S>
struct Supply {
    std::array<const S*, max_inputs> inputs;
    std::size_t count;

    void advance(std::size_t taken, std::size_t width)
    {
        for (std::size_t i = 0; i < width; ++i)
            inputs[i] += taken;
        count -= taken;
    }
};

//! Brings x onto d's clock: it delays the inputs, and resamples them if the clocks drift.
//!
//! Output k is x at k - delay + the drift so far. It uses no x later than x[k] unless that
//! instant itself is later, so resampling costs no latency and no taps. Once it has been
//! used it keeps the samples for the longest delay so far.
template <class S>
class ReferenceQueue
{
public:
    explicit ReferenceQueue(std::size_t inputs);

    std::size_t delay() const { return std::size_t(d_delay); }

    //! Gets the memory for that delay, with resampling. If that fails, nothing has changed.
    void reserve(std::size_t delay);

    //! Returns how many of the coming outputs are zeros because their input was not kept.
    std::size_t set_delay(std::size_t delay);

    //! Begins to keep what resampling needs.
    void prepare();
    //! In samples of x for each output, less 1.
    void set_drift(double drift) { d_drift = drift; }

    //! How many outputs, up to `most`, this much more of x suffices for at this drift.
    std::size_t reach(std::size_t available, std::size_t most) const;
    //! How many samples it has taken beyond those for the outputs so far.
    std::int64_t surplus() const { return d_size - d_next; }

    //! Returns up to a tick of frames, until the next call, and takes what they need.
    [[gnu::always_inline]] const S* pull(Supply<S>& x, std::size_t count)
    {
        if (d_kept || d_inputs > 1)
            return pull_kept(x, count);
        x.advance(count, 1);
        return x.inputs[0] - count;
    }

    //! Takes samples ahead of their time.
    void take(Supply<S>& x, std::size_t count);

    //! How many outputs have lacked some of their x, and how many all of it.
    std::int64_t short_of_x() const { return d_short; }
    std::int64_t without_x() const { return d_without; }

    //! How many samples the last of them lacked.
    std::int64_t shortfall() const { return d_shortfall; }

    void clear();

private:
    using T = Real<S>;
    static constexpr std::size_t parts = is_complex<S> ? 2 : 1;

    bool resampling() const { return d_drift != 0 || d_fraction != 0; }
    const S* pull_kept(Supply<S>& x, std::size_t count);
    void keep(std::int64_t samples);
    void make_room(std::int64_t count);
    void grow(std::int64_t capacity);
    T* plane(std::size_t k) { return d_samples.data() + k * std::size_t(d_capacity); }
    std::int64_t window_end(std::int64_t lead, double fraction, bool& ahead) const;
    void drift(std::int64_t& lead, double& fraction) const;
    void next_frame(Supply<S>& x, S* frame);
    T interpolate(const T* samples, std::int64_t nearest) const;

    std::size_t d_inputs, d_planes; // each input's real, then imaginary parts
    std::vector<T> d_samples;
    Aligned<T> d_weights;
    std::vector<S> d_frames;
    decltype(BaseKernels<S>::dot) d_dot = BaseKernels<S>::best().dot;

    // Indices into the planes.
    std::int64_t d_size = 0, d_capacity = 0;
    std::int64_t d_next = 0;  // of the next output's sample, before the delay
    std::int64_t d_lead = 0;  // of that over x[k]
    std::int64_t d_first = 0; // before which nothing is known
    std::int64_t d_delay = 0, d_kept = 0;
    double d_fraction = 0, d_drift = 0;
    bool d_ahead = false; // the instant has passed x[k]
    std::int64_t d_short = 0, d_without = 0, d_shortfall = 0;
};

} // namespace sparselms
