#pragma once

#include "base/spectra.h"
#include "inputs/held_taps.h"
#include "inputs/kernels.h"

#include <bitset>

namespace sparselms {

//! Up to this many taps, the FFT would save nothing.
inline constexpr std::size_t most_direct_taps = 112;

//! Held taps that filter a stream at FFT cost, with no latency.
//!
//! The first taps are applied directly. Those from B on need only input that is B samples
//! old, so they are applied a block of B ahead, by overlap-save in partitions of B.
//! Partitions of zeros cost nothing. `index` counts the samples of the stream, of which any
//! may be left out. For another history, it must leap by twice the number of taps.
template <class S>
class PartitionedTaps : public HeldTaps<S>
{
public:
    using T = Real<S>;

    explicit PartitionedTaps(std::size_t num_taps)
        : HeldTaps<S>(num_taps),
          d_direct(num_taps > most_direct_taps ? first_block : padded_length(num_taps))
    {
        for (std::size_t block = d_direct; block < num_taps; block *= growth)
            d_levels.emplace_back(block, (std::min(num_taps, growth * block) - 1) / block);
    }

    //! The same as filter(), but for rounding.
    [[gnu::always_inline]] S next(const S* newest, std::uint64_t index)
    {
        S sum = this->filter(newest, d_direct);
        if (d_direct >= this->size())
            return sum;
        catch_up(newest, index);
        for (const Level& level : d_levels)
            sum += narrow<S>(level.outputs()[index - level.start]);
        return sum;
    }

    //! The same for samples from `x` on: at most `count` and a tick. Returns how many.
    std::size_t next(const S* x, std::uint64_t index, S* y, std::size_t count)
    {
        catch_up(x, index);
        for (const Level& level : d_levels)
            count = std::min<std::size_t>(count, level.start + level.block - index);
        d_convolve(d_first_taps.data(), d_first_used ? d_direct : 0, x, y, count);
        for (const Level& level : d_levels) {
            const auto* outputs = level.outputs() + (index - level.start);
            for (std::size_t i = 0; i < count; ++i)
                y[i] += make_sample<S>(outputs[i].real(), outputs[i].imag());
        }
        return count;
    }

private:
    static constexpr std::size_t first_block = 64, growth = 16;
    using Bins = typename Spectra<T>::Bins;

    struct Level {
        Level(std::size_t block, std::size_t parts)
            : block(block), spectra(2 * block), sum(spectra.zeros()), taps(parts, sum),
              inputs(taps), start(-2 * block)
        {
        }
        const std::complex<T>* outputs() const
        {
            return reinterpret_cast<const std::complex<T>*>(sum.data()) + block;
        }

        std::size_t block;
        Spectra<T> spectra;
        Bins sum;
        std::vector<Bins> taps, inputs;
        std::bitset<growth> used, ready; // taps that are not zero, and transformed inputs
        std::size_t newest = 0;          // of the inputs, which are a ring
        std::uint64_t start;             // the index of the first output
    };

    [[gnu::always_inline]] void catch_up(const S* newest, std::uint64_t index)
    {
        const bool changed = this->d_changed;
        if (changed)
            transform_taps();
        for (Level& level : d_levels)
            if (changed || index - level.start >= level.block)
                convolve(level, newest, index);
    }

    [[gnu::noinline]] void transform_taps()
    {
        const std::size_t length = this->size();
        for (std::size_t i = 0; i < std::min(d_direct, length); ++i)
            d_first_taps[i] = (*this)[i];
        d_first_used = this->any(0, std::min(d_direct, length));
        for (Level& level : d_levels) {
            const T each = T(0.5) / T(level.block);
            for (std::size_t part = 0; part < level.taps.size(); ++part) {
                const std::size_t first = (part + 1) * level.block,
                                  count = std::min(level.block, length - first);
                if ((level.used[part] = this->any(first, count)))
                    level.spectra.forward(level.taps[part], 0, count, [&](std::size_t i) {
                        return (*this)[first + i] * each;
                    });
            }
        }
        this->d_changed = false;
    }

    [[gnu::noinline]] void convolve(Level& level, const S* newest,
                                    std::uint64_t index) const
    {
        const std::size_t block = level.block, parts = level.taps.size();
        if (index - level.start >= 2 * block) {
            level.start = index;
            level.ready.reset();
        } else if (index - level.start >= block) {
            level.start += block;
            level.newest = (level.newest ? level.newest : parts) - 1;
            level.ready[level.newest] = false;
        }
        const T *taps[growth]{}, *inputs[growth]{};
        std::size_t terms = 0;
        for (std::size_t part = 0, at = level.newest; part < parts; ++part, ++at) {
            at = at < parts ? at : 0;
            if (!level.used[part])
                continue;
            // What is older than the last tap reaches no output, and may be gone.
            const std::size_t age = index - level.start + (part + 2) * block,
                              first = age - std::min(age, this->size() - 1);
            const S* const oldest = newest - (age - first);
            if (!level.ready[at] && is_complex<S> && first == 0)
                level.spectra.forward(level.inputs[at],
                                      reinterpret_cast<const std::complex<T>*>(oldest));
            else if (!level.ready[at])
                level.spectra.forward(level.inputs[at], std::min(first, 2 * block),
                                      2 * block,
                                      [&](std::size_t i) { return oldest[i - first]; });
            level.ready[at] = true;
            taps[terms] = level.taps[part].data();
            inputs[terms++] = level.inputs[at].data();
        }
        level.spectra.convolve(level.sum, taps, inputs, terms);
        if (terms)
            level.spectra.backward(level.sum);
    }

    decltype(InputKernels<S>::convolve) d_convolve = InputKernels<S>::best().convolve;
    std::size_t d_direct;
    std::vector<S> d_first_taps = std::vector<S>(d_direct);
    bool d_first_used = false;
    std::vector<Level> d_levels;
};

} // namespace sparselms
