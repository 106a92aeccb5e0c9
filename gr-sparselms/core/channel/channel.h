#pragma once

#include "base/sample.h"

#include <sparselms/channel_spec.h>

#include <array>
#include <random>

namespace sparselms {

//! A sparse FIR channel with Rayleigh fading, abrupt changes and white Gaussian noise.
//! Methods throw std::invalid_argument for values that make no sense.
template <class S>
class Channel
{
public:
    explicit Channel(ChannelSpec spec);

    //! The taps hold for steady() samples, and no call may take more.
    void process(const S* x, S* d, std::size_t count);
    std::size_t steady() const;

    const std::vector<S>& taps() const { return d_taps; }

    //! Counts the abrupt changes, whatever their cause.
    std::uint64_t changes() const { return d_changes; }

    void set_taps(const Numbers& taps);
    void change();

    //! The largest Doppler shift, in cycles a sample. At 0 from the start nothing fades.
    void set_doppler(double doppler);

    //! The noise power is `absolute`, plus `relative` times the channel's mean energy.
    void set_noise(double absolute, double relative);

private:
    static constexpr std::size_t chunk = 4096, rays = 16;

    //! Clarke's model: equal rays from directions spread around the receiver.
    struct Ray {
        double shift, phase;
    };

    void check(const std::vector<Path>& draw) const;
    void start_draw();
    void build_taps();

    ChannelSpec d_spec;
    std::size_t d_draw = 0;
    std::vector<std::array<Ray, rays>> d_rays;
    std::vector<S> d_taps, d_history;
    std::vector<std::size_t> d_active;
    std::size_t d_filled;
    std::uint64_t d_age = 0, d_changes = 0, d_fade_interval = chunk;
    double d_doppler = 0, d_fade_time = 0, d_energy = 0, d_absolute = 0, d_relative = 0;
    std::mt19937_64 d_fading_random, d_noise_random;
    std::normal_distribution<float> d_normal;
};

} // namespace sparselms
