#pragma once

#include "base/kernels.h"
#include "inputs/interpolator.h"

namespace sparselms::equalizer {

//! A fractional resampler for frames of `width` samples, at a ratio near 1.
template <class S>
class Resampler
{
public:
    using T = Real<S>;

    static constexpr std::size_t length = Interpolator<T>::length;
    //! An output waits for this many later samples. On a signal in 75% of the band it is
    //! then right to -60 dB.
    static constexpr double look_ahead = 6;

    explicit Resampler(std::size_t width) : d_width(width), d_planes(width * parts * room)
    {
        Interpolator<T>::weights(0, d_weights.data()); // makes its table
    }

    //! Forgets the input. The next output lies `position` samples after the next input.
    void restart(double position)
    {
        std::fill(d_planes.begin(), d_planes.end(), T(0));
        d_age = -1 - position;
    }
    double position() const { return -1 - d_age; }

    //! Whether pull() comes next, or push().
    bool ready() const { return d_age >= look_ahead; }

    void push(const S* frame)
    {
        if (d_end == room) {
            for (T* plane = d_planes.data(); plane != &d_planes.back() + 1; plane += room)
                std::copy_n(plane + room - length, length, plane);
            d_end = length;
        }
        const T* values = reinterpret_cast<const T*>(frame);
        for (std::size_t i = 0; i < d_width * parts; ++i)
            d_planes[i * room + d_end] = values[i];
        ++d_end;
        ++d_age;
    }

    //! The next output lies `step` samples after this one.
    void pull(S* frame, double step)
    {
        Interpolator<T>::weights(std::min(d_age, length / 2.0), d_weights.data());
        T* values = reinterpret_cast<T*>(frame);
        for (std::size_t i = 0; i < d_width * parts; ++i)
            values[i] =
                d_dot(d_weights.data(), &d_planes[i * room + d_end - length], length);
        d_age -= step;
    }

private:
    static constexpr std::size_t parts = is_complex<S> ? 2 : 1, room = 8 * length;

    const decltype(BaseKernels<S>::dot) d_dot = BaseKernels<S>::best().dot;
    const std::size_t d_width;
    Aligned<T> d_weights = Aligned<T>(length);
    Aligned<T> d_planes; // one for each real or imaginary part, oldest first
    std::size_t d_end = length;
    double d_age = -1; // of the next output, behind the newest input
};

} // namespace sparselms::equalizer
