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
    //! After `too_slow` it must stop even if it is selected.
    enum class News { none, promising, hopeless, too_slow };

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
        d_wait = d_age = d_misses = d_pause = d_credit = 0;
        d_afresh = true;
    }

    //! Takes `count` samples, with the tap tracker's error power.
    void watch(double count, double error, bool moving, bool selected)
    {
        d_window.samples += count;
        d_window.moving += moving ? count : 0;
        d_window.error += moving ? count * error : 0;
        d_window.selected += selected ? count : 0;
    }

    //! While the gains run: the energy by which they have lowered the error, or less than
    //! 0, by which holds of the taps have raised it. Those come when load is shed.
    void credit(double energy) { d_credit += energy; }

    //! Takes `count` samples for which the taps were held.
    void hold(std::size_t count)
    {
        d_window.samples += double(count);
        gains.pass(count);
    }

    //! Starts a job on the fits' log if one is due, and collects one that has ended.
    //! `taps()` gives the tap tracker's.
    template <class F>
    News tend(const Fits<S>& fits, F taps)
    {
        if (d_credit < 0)
            return give_way();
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
        const bool in_use = 2 * window.selected > window.moving;
        d_credit *= tuning::profile_memory;
        d_pause *= in_use ? tuning::profile_memory : 1;
        if (in_use)
            d_misses = 0;
        else if (!d_misses) // it has just ceased to be selected
            d_wait = d_age = 0;
        d_wait -= d_wait > 0;
        if (window.hints < tuning::hints)
            return in_use ? News::none : News::hopeless;
        d_dc = fits.copy_newest(d_snapshot, tuning::subspace_window);
        d_hints.swap(d_coming);
        d_tracker_error = window.error / window.moving;
        d_forget = std::exchange(d_afresh, false);
        d_misses += !in_use;
        ++d_jobs_missed;
        d_job.start();
        return collect();
    }

    //! The gains go on if they are `running` in the subspace that this one replaces.
    void adopt(bool running)
    {
        const Subspace& subspace = d_fit->subspace();
        if (!running) // to begin with
            d_credit = d_tracker_error * tuning::subspace_window;
        if (std::exchange(d_jobs_missed, 0) == 1 && running && !d_forget)
            gains.change(subspace);
        else
            gains.start(subspace);
    }

    GainFilter<S> gains;

private:
    struct Window {
        double samples = 0, moving = 0, selected = 0; // counts
        double error = 0;                             // a sum over the second
        std::size_t hints = 0;
    };

    //! Holds have cost more than the subspace has gained, so it leaves its time to
    //! the tap tracker, for longer each time.
    News give_way()
    {
        d_wait = d_pause =
            std::min(2 * d_pause + tuning::patient_jobs, tuning::longest_wait);
        d_misses = 1;
        d_credit = 0;
        d_window.selected = 0;
        return News::too_slow;
    }

    //! Jobs come less often as the subspace settles, and far less if it is never selected.
    News collect()
    {
        if (!d_job.collect()) {
            d_afresh |= d_job.idle(); // it has failed
            return d_job.idle() ? News::hopeless : News::none;
        }
        const std::size_t shapes = d_fit->subspace().shapes.size();
        const double before = std::exchange(d_last_error, d_error);
        const bool gaining = d_forget || d_error < before / tuning::settled_error;
        d_afresh = !(gaining || d_error < tuning::outclassed * d_tracker_error) ||
                   !shapes ||
                   (shapes == tuning::most_shapes && d_misses > tuning::patient_jobs);
        d_misses += d_afresh ? tuning::patient_jobs : 0;
        d_age = d_afresh ? 0 : d_age + 1;
        if (d_wait > 0) // it has given way meanwhile
            return News::hopeless;
        d_wait = std::floor(
            std::min(d_age / tuning::settling_jobs, tuning::settled_wait) +
            std::min(power(d_misses / tuning::patient_jobs), tuning::longest_wait));
        return !d_afresh &&
                       (d_error < tuning::promising_error * d_tracker_error || !d_misses)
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
                          end - first, strongest_segments(), d_hints, d_tracker_error});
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
    std::vector<Numbers> d_coming; // the hints of this window
    double d_wait = 0;             // in windows
    double d_age = 0,
           d_misses = 0; // in jobs: since it began, and since it was last selected
    std::uint64_t d_jobs_missed = 0; // since the last adopt()
    bool d_afresh = true;
    double d_credit = 0;
    double d_pause = 0;      // in windows, since it last gave way
    double d_last_error = 0; // of the last job

    // The job's.
    std::vector<Numbers> d_hints;
    SampleLog<S> d_snapshot;
    S d_dc = 0;
    bool d_forget = true;
    std::optional<SubspaceFit<S>> d_fit;
    Reals d_profile;
    double d_error = 0, d_tracker_error = 0; // its own, and the tap tracker's
    Job d_job;
};

} // namespace sparselms
