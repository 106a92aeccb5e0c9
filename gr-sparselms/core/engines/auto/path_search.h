#pragma once

#include "background/job.h"
#include "base/convolution_matrix.h"
#include "engines/auto/constants.h"
#include "engines/sample_log.h"

namespace sparselms {

//! Correlates an error with x at every lag, block by block, to see where taps are lacking.
template <class S>
class PathSearch
{
public:
    //! Mean powers in the last block.
    struct Levels {
        double input = 0, desired = 0, error = 0;
    };

    //! For `length` taps on each of a frame's `width` samples.
    PathSearch(std::size_t length, std::size_t width, std::size_t segment,
               Background& background)
        : d_length(length), d_width(width), d_segment(segment),
          d_log(length, width, capacity()), d_snapshot(length, width, capacity()),
          d_matrix(length, width), d_scores((length * width + segment - 1) / segment),
          d_job(background, [this] { search(); })
    {
    }

    void clear() { d_log.clear(); }

    //! Forgets the errors so far. Blocks are short at first.
    void restart()
    {
        d_job.cancel();
        d_log.drop(d_log.rows());
        d_block = {};
        d_count = 0;
        d_due = tuning::first_search * double(d_length * d_width);
    }

    [[gnu::always_inline]] void add(const S* frame, const S& desired, const S& error)
    {
        d_log.add(frame, error);
        d_block.desired += power(desired);
        d_block.error += power(error);
        ++d_count;
    }

    void skip(std::size_t count) { d_log.skip(count); }

    //! Starts a search if one is due. Returns the levels of one that has ended, whose
    //! scores() hold until the next call.
    std::optional<Levels> poll()
    {
        const std::size_t rows = d_log.rows();
        if (d_job.idle() && d_count > 0 && double(rows) >= d_due) {
            d_snapshot.take(d_log);
            d_levels = {0, d_block.desired / d_count, d_block.error / d_count};
            d_block = {};
            d_count = 0;
            d_due = std::min(2 * d_due, tuning::usual_search * double(d_length * d_width));
            d_job.start();
        }
        return d_job.collect() ? std::optional(d_levels) : std::nullopt;
    }

    //! For each segment, its strongest correlation in the block over what chance gives.
    const Reals& scores() const { return d_scores; }

private:
    std::size_t capacity() const
    {
        return 2 * (d_length * d_width + std::size_t(tuning::longest_period));
    }

    //! In the background.
    void search()
    {
        const std::size_t first = d_snapshot.lead(), rows = d_snapshot.size() - first,
                          taps = d_length * d_width;
        const S *x = d_snapshot.x(first + 1 - d_length),
                *errors = d_snapshot.targets() + first;
        const std::size_t frames = rows + d_length - 1;
        d_energies.assign(frames + 1, 0); // of the frames before each
        double sum = 0;
        for (std::size_t t = 0, i = 0; t < frames; d_energies[++t] = sum)
            for (const std::size_t end = i + d_width; i < end; ++i)
                sum += power(x[i]);
        d_levels.input = sum / double(frames * d_width);
        // What a segment's taps have seen, or more.
        const auto energy = [&](std::size_t k) {
            const std::size_t lag = k * d_segment / d_width;
            return d_energies[frames - lag] -
                   d_energies[d_length - 1 - std::min(lag + d_segment, d_length - 1)];
        };

        // Most lags hold no path, so their mean power over their energy is that of chance.
        d_matrix.assign(rows, [&](std::size_t i) { return x[i]; });
        const auto* lags = d_matrix.correlate([&](std::size_t t) { return errors[t]; });
        double all = 0;
        for (std::size_t k = 0; k < d_scores.size(); ++k)
            all += energy(k) * double(d_segment);
        const double chance = real_dot(lags, lags, taps) / all;

        for (std::size_t k = 0, i = 0; k < d_scores.size(); ++k) {
            double peak = 0;
            for (const std::size_t end = std::min(i + d_segment, taps); i < end; ++i)
                peak = std::max(peak, power(lags[i]));
            const double score =
                peak / chance / std::max(energy(k), tuning::least_error * sum);
            d_scores[k] = std::isfinite(score) ? score : 0;
        }
    }

    const std::size_t d_length, d_width, d_segment;
    SampleLog<S> d_log;
    Levels d_block; // sums
    double d_count = 0, d_due = 0;

    // The job's.
    SampleLog<S> d_snapshot;
    ConvolutionMatrix d_matrix;
    Reals d_energies, d_scores;
    Levels d_levels;
    Job d_job;
};

} // namespace sparselms
