#pragma once

#include "base/flush_denormals.h"
#include "base/sample.h"
#include "channel/replay.h"
#include "settings/catalog.h"

#include <sparselms/channel_spec.h>

#include <algorithm>
#include <array>
#include <random>
#include <stdexcept>

namespace sparselms {

//! A sparse FIR channel with Rayleigh fading or measured taps, abrupt changes and white
//! Gaussian noise.
//! Methods throw std::invalid_argument for values that make no sense.
template <class S>
class Channel
{
public:
    explicit Channel(ChannelSpec spec)
        : d_spec(std::move(spec)), d_fading_random(2 * d_spec.seed),
          d_noise_random(2 * d_spec.seed + 1)
    {
        checked("num_taps", double(d_spec.num_taps), {1, max_taps});
        if (d_spec.draws.empty())
            throw std::invalid_argument("a channel needs at least one draw of paths");
        for (const auto& draw : d_spec.draws)
            check(draw);
        if (d_spec.history)
            check_history(*d_spec.history, d_spec.num_taps);
        d_filled = d_spec.num_taps - 1;
        d_line.resize(2 * d_filled + chunk);
        start_draw();
    }

    //! The taps hold for steady() samples, and no call may take more.
    void process(const S* x, S* d, std::size_t count)
    {
        const FlushDenormals flush;
        if (const std::size_t past = d_spec.num_taps - 1;
            d_filled + count > d_line.size()) {
            std::copy_n(d_line.data() + d_filled - past, past, d_line.data());
            d_filled = past;
        }
        S* input = d_line.data() + d_filled;
        std::copy_n(x, count, input);
        d_filled += count;

        std::fill_n(d, count, S(0));
        if (const double noise = d_absolute + d_relative * d_energy; noise > 0) {
            const auto sigma = float(std::sqrt(is_complex<S> ? noise / 2 : noise));
            for (std::size_t k = 0; k < count; ++k) {
                const float re = d_normal(d_noise_random),
                            im = is_complex<S> ? d_normal(d_noise_random) : 0;
                d[k] = make_sample<S>(sigma * re, sigma * im);
            }
        }
        for (const std::size_t i : d_active) {
            const S tap = d_taps[i], *delayed = input - i;
            for (std::size_t k = 0; k < count; ++k)
                d[k] += tap * delayed[k];
        }

        d_age += count;
        if (d_age == period()) {
            change();
        } else if (moves() && d_age % d_fade_interval == 0) {
            d_fade_time += d_doppler * double(d_fade_interval);
            build_taps();
        }
    }

    std::size_t steady() const
    {
        const std::uint64_t to_fade = d_fade_interval - d_age % d_fade_interval;
        return std::size_t(std::min(to_fade, period() - d_age));
    }

    const std::vector<S>& taps() const { return d_taps; }

    //! Counts the abrupt changes, whatever their cause.
    std::uint64_t changes() const { return d_changes; }

    void set_taps(const Numbers& taps)
    {
        check({{0, taps}});
        std::vector<Path> draw;
        for (std::size_t i = 0; i < taps.size(); ++i)
            if (taps[i] != 0.0)
                draw.push_back({i, {taps[i]}});
        d_spec.draws = {draw};
        d_spec.history = {};
        change();
    }

    void change()
    {
        d_draw = (d_draw + 1) % d_spec.draws.size();
        ++d_changes;
        start_draw();
    }

    //! The largest Doppler shift, in cycles a sample. At 0 from the start nothing fades.
    void set_doppler(double doppler)
    {
        if (d_spec.history && doppler != 0)
            throw std::invalid_argument(
                "doppler must be 0 with a history, which has its own");
        d_doppler = checked("doppler, in cycles a sample,", doppler, {0, 0.05});
        set_pace();
        build_taps();
    }

    //! The noise power is `absolute`, plus `relative` times the channel's mean energy.
    void set_noise(double absolute, double relative)
    {
        checked("the noise power that snr_db gives", relative, {0, 1e30});
        d_absolute = checked("noise_power", absolute, {0, 1e30});
        d_relative = relative;
    }

private:
    static constexpr std::size_t chunk = 4096, rays = 16;

    //! Clarke's model: equal rays from directions spread around the receiver.
    struct Ray {
        double shift, phase;
    };

    static double checked(const char* name, double value, Range range)
    {
        return std::get<double>(
            checked_value({name, Kind::real, {}, true, "", range}, value));
    }

    void check(const std::vector<Path>& draw) const
    {
        for (const Path& path : draw) {
            if (path.first > d_spec.num_taps ||
                path.taps.size() > d_spec.num_taps - path.first)
                throw std::invalid_argument("taps has more values than the channel's " +
                                            std::to_string(d_spec.num_taps));
            checked("a path's doppler", path.doppler, {-0.5, 0.5});
            checked("a path's doppler_spread", path.doppler_spread, {0, 0.05});
            for (const auto tap : path.taps) {
                if (!is_finite(narrow<S>(tap)))
                    throw std::invalid_argument("taps contains a NaN or an infinity");
                if (!is_complex<S> && tap.imag() != 0)
                    throw std::invalid_argument("taps is complex, but the channel is real");
            }
        }
    }

    void start_draw()
    {
        std::uniform_real_distribution<double> uniform;
        d_rays.resize(d_spec.draws[d_draw].size());
        for (auto& path : d_rays)
            for (std::size_t i = 0; i < rays; ++i) {
                path[i].shift =
                    std::cos(pi * (double(i) + uniform(d_fading_random)) / rays);
                path[i].phase = uniform(d_fading_random);
            }
        d_age = 0;
        d_taps.assign(d_spec.num_taps, S(0));
        d_active.clear();
        if (d_spec.history) {
            d_active = d_spec.history->delays;
            d_energy = 0;
            for (const auto tap : d_spec.history->taps)
                d_energy += power(tap) / double(d_spec.history->rows());
        } else {
            for (const Path& path : d_spec.draws[d_draw])
                for (std::size_t i = 0; i < path.taps.size(); ++i)
                    if (path.taps[i] != 0.0)
                        d_active.push_back(path.first + i);
        }
        std::sort(d_active.begin(), d_active.end());
        d_active.erase(std::unique(d_active.begin(), d_active.end()), d_active.end());
        set_pace();
        build_taps();
    }

    //! The samples from one abrupt change to the next.
    std::uint64_t period() const
    {
        return std::min(d_spec.change_every ? d_spec.change_every : UINT64_MAX,
                        d_spec.history
                            ? std::uint64_t(d_spec.history->end() - d_spec.history->start)
                            : UINT64_MAX);
    }

    bool moves() const { return d_doppler > 0 || d_own_doppler > 0; }

    //! Steps of 0.002 cycles keep the staircase 40 dB below the signal. Measured movement
    //! gets a tenth of that, to stay below a recording's noise.
    void set_pace()
    {
        d_own_doppler = 0;
        for (const Path& path : d_spec.draws[d_draw])
            d_own_doppler =
                std::max(d_own_doppler, std::abs(path.doppler) + 2 * path.doppler_spread);
        if (const auto& history = d_spec.history) // its rows are up to 0.1 cycles apart
            d_own_doppler = std::abs(history->carrier) + 0.1 / double(history->interval);
        d_fade_interval = std::uint64_t(
            moves() ? std::clamp<double>(0.002 / (d_doppler + 10 * d_own_doppler), 1, chunk)
                    : chunk);
    }

    std::complex<double> gain(const Path& path, const std::array<Ray, rays>& own) const
    {
        const auto age = double(d_age);
        const double cycles = path.doppler * age,
                     fade_time = d_fade_time + std::sqrt(2.0) * path.doppler_spread * age;
        std::complex<double> sum = 0;
        if (path.fades && (d_doppler > 0 || d_fade_time > 0 || path.doppler_spread > 0)) {
            for (const Ray& ray : own)
                sum += std::polar(std::sqrt((is_complex<S> ? 1.0 : 2.0) / rays),
                                  2 * pi * (ray.shift * fade_time + ray.phase + cycles));
            return sum;
        }
        // A real channel has the real part, which also begins at 1 and has unit power.
        return std::polar(1.0, 2 * pi * (path.shift * d_fade_time + cycles)) *
               std::complex(1.0, is_complex<S> || (path.shift == 0 && path.doppler == 0)
                                     ? 0.0
                                     : 1.0);
    }

    void build_taps()
    {
        if (d_spec.history) // for the middle of the step
            return replay(*d_spec.history, double(d_age) + double(d_fade_interval - 1) / 2,
                          d_taps.data());
        const bool fading = moves() || d_fade_time > 0;
        const auto& draw = d_spec.draws[d_draw];
        for (const std::size_t i : d_active)
            d_taps[i] = 0;
        d_energy = 0;
        for (std::size_t p = 0; p < draw.size(); ++p) {
            const auto factor = fading ? gain(draw[p], d_rays[p]) : 1;
            for (std::size_t i = 0; i < draw[p].taps.size(); ++i) {
                d_taps[draw[p].first + i] += narrow<S>(factor * draw[p].taps[i]);
                d_energy += fading ? power(draw[p].taps[i]) : 0;
            }
        }
        for (const std::size_t i : d_active)
            d_energy += fading ? 0 : power(d_taps[i]);
    }

    ChannelSpec d_spec;
    std::size_t d_draw = 0;
    std::vector<std::array<Ray, rays>> d_rays;
    std::vector<S> d_taps, d_line;
    std::vector<std::size_t> d_active;
    std::size_t d_filled;
    std::uint64_t d_age = 0, d_changes = 0, d_fade_interval = chunk;
    double d_doppler = 0, d_own_doppler = 0, d_fade_time = 0, d_energy = 0, d_absolute = 0,
           d_relative = 0;
    std::mt19937_64 d_fading_random, d_noise_random;
    std::normal_distribution<float> d_normal;
};

} // namespace sparselms
