#pragma once

#include "engines/auto/fits.h"
#include "engines/auto/subspace_fit.h"

#include <numeric>

namespace sparselms {

//! Follows moving paths. A job learns their subspace from windows of the stream, and while
//! that promises to beat the tap tracker, a GainFilter follows it in the foreground.
template <class S>
class PathTracker
{
public:
    //! Whether `gains` should run. After `promising`, adopt() gives it the new subspace.
    enum class News { none, promising, hopeless };

    PathTracker(std::size_t num_taps, Background& background)
        : gains(tuning::most_shapes, tuning::most_segments), d_length(num_taps),
          d_coming(tuning::hints, Numbers(num_taps)), d_hints(d_coming),
          d_snapshot(num_taps, 1, tuning::subspace_window),
          d_job(background, [this] { learn(); })
    {
    }

    void restart()
    {
        d_job.cancel();
        d_window = {};
        d_wait = d_age = d_misses = 0;
        d_afresh = true;
    }

    //! Takes `count` samples, with the tap tracker's error power.
    void watch(double count, double error, bool moving, bool leading)
    {
        d_window.samples += count;
        d_window.moving += moving ? count : 0;
        d_window.error += moving ? count * error : 0;
        d_window.leading += leading ? count : 0;
    }

    //! Starts a job on the fits' log if one is due, and collects one that has ended.
    //! `taps()` gives the tap tracker's.
    template <class F>
    News tend(const Fits<S>& fits, F taps)
    {
        if (!d_job.idle())
            return collect();
        constexpr double length = tuning::subspace_window;
        const bool moving = d_window.moving > tuning::least_moving * d_window.samples;
        while (moving && !d_wait && d_window.hints < tuning::hints &&
               d_window.samples * tuning::hints >= length * double(d_window.hints + 1))
            d_coming[d_window.hints++] = taps();
        if (d_window.samples < length)
            return News::none;

        const Window window = std::exchange(d_window, {});
        const bool led = 2 * window.leading > window.moving;
        if (led)
            d_misses = 0;
        else if (!d_misses) // it has just lost the lead
            d_wait = d_age = 0;
        d_wait -= d_wait > 0;
        if (window.hints < tuning::hints)
            return led ? News::none : News::hopeless;
        d_dc = fits.copy_newest(d_snapshot, tuning::subspace_window);
        d_hints.swap(d_coming);
        d_rival = window.error / window.moving;
        d_forget = std::exchange(d_afresh, false);
        d_misses += !led;
        ++d_jobs_missed;
        d_job.start();
        return collect();
    }

    //! The gains go on if they are `running` in the subspace that this one replaces.
    void adopt(bool running)
    {
        const Subspace& subspace = d_fit->subspace();
        if (std::exchange(d_jobs_missed, 0) == 1 && running && !d_forget)
            gains.change(subspace);
        else
            gains.start(subspace);
    }

    GainFilter<S> gains;

private:
    struct Window {
        double samples = 0, moving = 0, leading = 0; // counts
        double error = 0;                            // a sum over the second
        std::size_t hints = 0;
    };

    //! Jobs come less often as the subspace settles, and far less if it never leads.
    News collect()
    {
        if (!d_job.collect()) {
            d_afresh |= d_job.idle(); // it has failed
            return d_job.idle() ? News::hopeless : News::none;
        }
        const std::size_t shapes = d_fit->subspace().shapes.size();
        const double before = std::exchange(d_last_error, d_error);
        const bool gaining = d_forget || d_error < before / tuning::settled_error;
        d_afresh = !(gaining || d_error < tuning::outclassed * d_rival) || !shapes ||
                   (shapes == tuning::most_shapes && d_misses > tuning::patient_jobs);
        d_misses += d_afresh ? tuning::patient_jobs : 0;
        d_age = d_afresh ? 0 : d_age + 1;
        d_wait = std::floor(
            std::min(d_age / tuning::settling_jobs, tuning::settled_wait) +
            std::min(power(d_misses / tuning::patient_jobs), tuning::longest_wait));
        return !d_afresh && (d_error < tuning::promising_error * d_rival || !d_misses)
                   ? News::promising
                   : News::hopeless;
    }

    //! In the background.
    void learn()
    {
        if (d_forget) {
            d_fit.emplace(d_length, tuning::most_shapes, tuning::most_segments);
            d_profile.assign((d_length - 1) / Subspace::segment + 1, 0);
        }
        // It leaves out the echoes of input from before the stream.
        const std::size_t end = d_snapshot.size(),
                          first = std::min(d_snapshot.lead() + d_snapshot.zeros(), end);
        S* const targets = d_snapshot.targets();
        for (std::size_t t = first; t < end; ++t)
            targets[t] -= d_dc;
        d_error =
            d_fit->learn({d_snapshot.x(first), targets + first, d_snapshot.known() + first,
                          end - first, strongest_segments(), d_hints, d_rival});
    }

    //! Those in which the tap tracker has had the most energy, and those beside them.
    std::vector<std::uint32_t> strongest_segments()
    {
        for (double& energy : d_profile)
            energy *= tuning::profile_memory;
        for (const Numbers& taps : d_hints)
            for (std::size_t i = 0; i < d_length; ++i)
                d_profile[i / Subspace::segment] += power(taps[i]);
        Reals scores = d_profile;
        for (std::size_t k = 1, j = scores.size() - 1; j-- > 0; ++k) {
            scores[k] = std::max(scores[k], tuning::pulse_tail * scores[k - 1]);
            scores[j] = std::max(scores[j], tuning::pulse_tail * scores[j + 1]);
        }
        std::vector<std::uint32_t> starts(scores.size());
        std::iota(starts.begin(), starts.end(), 0);
        std::stable_sort(starts.begin(), starts.end(),
                         [&](auto a, auto b) { return scores[a] > scores[b]; });
        starts.resize(std::min(starts.size(), tuning::most_segments));
        std::sort(starts.begin(), starts.end());
        for (auto& start : starts)
            start *= Subspace::segment;
        return starts;
    }

    const std::size_t d_length;
    Window d_window;
    std::vector<Numbers> d_coming;   // the hints of this window
    double d_wait = 0;               // in windows
    double d_age = 0, d_misses = 0;  // in jobs: since it began, and since it last led
    std::uint64_t d_jobs_missed = 0; // since the last adopt()
    bool d_afresh = true;
    double d_last_error = 0; // of the last job

    // The job's.
    std::vector<Numbers> d_hints;
    SampleLog<S> d_snapshot;
    S d_dc = 0;
    bool d_forget = true;
    std::optional<SubspaceFit<S>> d_fit;
    Reals d_profile;
    double d_error = 0, d_rival = 0; // its own, and the tap tracker's
    Job d_job;
};

} // namespace sparselms
