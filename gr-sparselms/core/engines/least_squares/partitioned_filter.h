#pragma once

#include "base/fft.h"
#include "inputs/held_taps.h"

#include <sparselms/options.h>

#include <deque>

namespace sparselms {

//! A long FIR filter at FFT cost, with no latency.
//!
//! The first taps are applied directly. Those from B on need only input that is B samples
//! old, so they are applied a block of B ahead, by overlap-save in partitions of B.
template <class S>
class PartitionedFilter
{
public:
    explicit PartitionedFilter(std::size_t num_taps)
        : d_direct(std::min(num_taps, direct_taps)), d_history(2 * num_taps)
    {
        for (std::size_t block = direct_taps; block < num_taps; block *= growth)
            d_levels.emplace_back(block, (std::min(num_taps, growth * block) - 1) / block);
    }

    //! They hold from the next sample on.
    void assign(const std::vector<S>& taps)
    {
        d_direct.assign(taps.data());
        for (Level& level : d_levels) {
            for (std::size_t part = 0; part < level.taps.size(); ++part) {
                const std::size_t first = (part + 1) * level.block;
                const auto* spectrum =
                    level.fft.forward(std::min(level.block, taps.size() - first),
                                      [&](std::size_t i) { return taps[first + i]; });
                std::copy_n(spectrum, level.fft.size(), level.taps[part].begin());
            }
            level.convolve();
        }
    }

    S filter(const S& x)
    {
        const S* newest = d_history.append(&x, 1);
        S sum = d_direct.filter(newest);
        for (Level& level : d_levels) {
            sum += level.outputs[level.place];
            if (++level.place == level.block)
                level.take(newest + 1 - level.fft.size());
        }
        return sum;
    }

private:
    static constexpr std::size_t direct_taps = 256, growth = 16;

    struct Level {
        Level(std::size_t block, std::size_t parts)
            : block(block), fft(2 * block), taps(parts, Numbers(2 * block)), inputs(taps),
              sum(2 * block), outputs(block)
        {
        }

        void take(const S* x)
        {
            std::rotate(inputs.begin(), inputs.end() - 1, inputs.end());
            std::copy_n(fft.forward(fft.size(), [&](std::size_t i) { return x[i]; }),
                        fft.size(), inputs[0].begin());
            place = 0;
            convolve();
        }

        void convolve()
        {
            std::fill(sum.begin(), sum.end(), 0);
            for (std::size_t part = 0; part < taps.size(); ++part)
                for (std::size_t m = 0; m < sum.size(); ++m)
                    sum[m] += taps[part][m] * inputs[part][m];
            const auto* y = fft.backward(sum.size(), [&](std::size_t m) { return sum[m]; });
            for (std::size_t i = 0; i < block; ++i)
                outputs[i] = narrow<S>(y[block + i] * (0.5 / double(block)));
        }

        std::size_t block, place = 0;
        Fft fft;
        std::vector<Numbers> taps, inputs; // spectra, the newest input first
        Numbers sum;
        std::vector<S> outputs;
    };

    HeldTaps<S> d_direct;
    InputHistory<S> d_history;
    std::deque<Level> d_levels;
};

} // namespace sparselms
