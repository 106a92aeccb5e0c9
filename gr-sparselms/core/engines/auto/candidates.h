#pragma once

#include "engines/auto/active_rls.h"
#include "engines/auto/fits.h"
#include "engines/auto/frequency_kalman.h"
#include "engines/auto/path_tracker.h"
#include "engines/auto/segments.h"
#include "engines/auto/tracker.h"
#include "engines/auto/whitener.h"
#include "inputs/delay_line.h"

namespace sparselms {

//! The sets of taps that `auto` runs side by side in an estimator: a tap tracker, a path
//! tracker, two least-squares fits, RLS, a frequency-domain Kalman filter, and a kept copy.
//! It filters with those that the selector has entered, and reads their taps. It decides
//! nothing.
template <class S>
class Candidates
{
public:
    using T = Real<S>;

    Candidates(const Settings& settings, std::vector<Section<S>>& sections,
               std::size_t width, Background& background, const ModelSelector& selector)
        : segments(sections[0].regressor().time_domain() &&
                           settings.total_taps() > tuning::long_filter
                       ? std::make_unique<Segments<S>>(sections[0].regressor().layout(),
                                                       settings.num_taps(), width,
                                                       background)
                       : nullptr),
          tracker(segments ? segments->sections() : sections),
          fits(settings.num_taps(), width, background), rls(settings.total_taps()),
          kalman(settings.num_taps(), width), kept(settings.total_taps()),
          paths(settings.num_taps(), background), d_width(width), d_section(sections[0]),
          d_selector(selector)
    {
        SPARSELMS_ASSERT(sections.size() == 1);
        if (segments)
            whitener.emplace(segments->whitened(), settings.num_taps(), width);
        else if (d_section.regressor().time_domain())
            whitener.emplace(d_whitened.emplace(settings.total_taps(), width),
                             settings.num_taps(), width);
    }

    //! Forgets the stream.
    void clear()
    {
        if (whitener)
            whitener->clear();
        if (segments)
            segments->clear();
        fits.reset();
        kalman.pause();
        d_index += 2 * kept.size(); // as PartitionedTaps asks
    }

    //! The tracker takes the section's taps, and the fits stop.
    void restart()
    {
        if (segments)
            segments->hold(tracker, d_section.values().data());
        else
            tracker.hold();
        for (std::size_t k = 0; k < Fits<S>::count; ++k)
            fits.stop(k);
        paths.restart();
        held_taps_changed();
        d_last_taps_kept = true;
        d_seeded = false;
    }

    //! Comes before a frame is shifted into the regressor.
    [[gnu::always_inline]] void prepare(const S* frame, const NoiseModel<S>& noise)
    {
        if (whitener && whitener->due()) {
            tracker.settle();
            whitener->adapt(frame, noise);
        }
    }

    [[gnu::always_inline]] void filter(const S* frame)
    {
        const Regressor<S>* whitened = whitener ? whitener->push(frame) : nullptr;
        if (segments) {
            segments->push(frame);
            segments->gather(whitened);
        }
        tracker.predict(whitened);
        d_outputs[Candidate::tracker] = tracker.output();
        if (segments)
            segments->mark();
        d_section.regressor().mark();
        if (whitener)
            whitener->mark();
        d_frame = frame;
        d_index += d_width;
        for (std::size_t k = 0; k < Fits<S>::count; ++k)
            if (d_selector.entered(k))
                d_outputs[k] = fits.output(k, newest(), d_index);
        if (d_selector.entered(Candidate::kept))
            d_outputs[Candidate::kept] = kept.next(newest(), d_index);
        if (d_selector.entered(Candidate::kalman))
            d_outputs[Candidate::kalman] = kalman.filter(newest(), d_index);
        if (d_selector.entered(Candidate::rls))
            d_outputs[Candidate::rls] = rls.filter(newest(), d_index);
        if (d_selector.entered(Candidate::paths))
            d_outputs[Candidate::paths] = paths.gains.filter(newest());
        d_last_taps_kept = false;
    }
    const S& output(std::size_t k) const { return d_outputs[k]; }
    // The last frame; its last sample, and that one's index in the stream.
    const S* frame() const { return d_frame; }
    const S* newest() const { return d_frame + d_width - 1; }
    std::uint64_t index() const { return d_index; }

    //! The tracker's own error, which is whitened. It is called for every d.
    [[gnu::always_inline]] S tracker_error(const S& desired)
    {
        return tracker.error(whitener ? whitener->target(desired) : desired);
    }

    [[gnu::always_inline]] void learn(const S& desired, const S& tracker_error)
    {
        tracker.learn(tracker_error);
        if (segments)
            segments->learn(d_frame, desired, desired - d_outputs[Candidate::tracker]);
        if (d_selector.entered(Candidate::rls))
            rls.learn(desired - d_outputs[Candidate::rls]);
        if (d_selector.entered(Candidate::paths))
            paths.gains.learn(desired - d_outputs[Candidate::paths]);
        if (d_selector.entered(Candidate::kalman)) {
            kalman.learn(desired, desired - d_outputs[Candidate::kalman]);
            if (kalman.due())
                update_kalman();
        }
    }

    //! Takes frames that were filtered elsewhere, with held taps, but not into the fits.
    void observe(const S* d, std::size_t count, bool learning)
    {
        d_index += count * d_width;
        kalman.pause();
        if (learning)
            paths.hold(count);
        if (segments)
            segments->rest(count);
        if (whitener)
            whitener->observe(d, count);
    }

    //! Restarts the tracker from fit k. False if a long one has had that solve already.
    bool seed_tracker(std::size_t k)
    {
        const FitResult& fit = fits.result(k);
        if (!fit.samples || d_seeded)
            return false;
        double energy = fit.freedom * fit.tap_noise;
        for (std::size_t i = 0; i < fits.taps(k).size(); ++i)
            energy += power(fits.taps(k)[i]);
        if (segments)
            segments->move(tracker, values(k), tuning::weakest_component * fit.tap_noise);
        else
            tracker.move_to(values(k));
        d_seeded = bool(segments);
        tracker.seed(energy, fit.tap_noise, fit.noise);
        return true;
    }

    //! Puts the solve that has ended to use.
    const Fit& adopt_fit()
    {
        keep_last_taps();
        held_taps_changed();
        d_seeded = false;
        return fits.adopt();
    }

    //! Puts the taps that made the last output into the section. It comes before whatever
    //! changes them at a stroke.
    void keep_last_taps()
    {
        if (std::exchange(d_last_taps_kept, true))
            return;
        const std::size_t selected = d_selector.selected();
        read(selected, TapsOf::last_output, d_section.values().data(),
             std::exchange(d_read_selected, selected) == selected);
    }
    void held_taps_changed() { d_read_selected = Candidate::count; }

    const Numbers& selected_taps()
    {
        keep_last_taps();
        return d_section.taps(d_section.values().data());
    }
    const Numbers& taps(std::size_t k) const { return d_section.taps(values(k)); }

    //! Candidate k's taps, in the section's layout.
    const T* values(std::size_t k, TapsOf which = TapsOf::next_output) const
    {
        if (which == TapsOf::last_output && d_last_taps_kept)
            return d_section.values().data();
        read(k, which, d_preview.data(), false);
        return d_preview.data();
    }

    const std::unique_ptr<Segments<S>> segments; //!< of a long filter
    Tracker<S> tracker;
    Fits<S> fits;
    ActiveRls<S> rls;
    FrequencyKalman<S> kalman;
    PartitionedTaps<S> kept;
    PathTracker<S> paths;
    std::optional<Whitener<S>> whitener; //!< in the time basis

private:
    //! If `again`, the values already have those of the taps that are held.
    void read(std::size_t k, TapsOf which, T* values, bool again) const
    {
        if (k == Candidate::tracker && !segments)
            return tracker.read(0, which, values);
        if (k == Candidate::tracker) {
            if (!again)
                std::fill_n(values, d_section.layout().size(), T(0));
            return segments->read(tracker, which, values);
        }
        if (again && Candidate::held(k))
            return;
        d_section.pack(
            [&](auto* taps) {
                if (k == Candidate::rls)
                    rls.read(which == TapsOf::next_output, taps);
                else if (k == Candidate::paths)
                    paths.gains.read(which == TapsOf::next_output, taps, kept.size());
                else if (k == Candidate::none)
                    std::fill_n(taps, kept.size(), 0);
                else
                    held_taps(k).read(taps);
            },
            values);
    }

    const HeldTaps<S>& held_taps(std::size_t k) const
    {
        return k == Candidate::kalman ? kalman.taps()
               : k == Candidate::kept ? kept
                                      : fits.taps(k);
    }

    [[gnu::noinline]] void update_kalman()
    {
        if (d_selector.selected() == Candidate::kalman) {
            keep_last_taps();
            held_taps_changed();
        }
        kalman.update();
    }

    const std::size_t d_width;
    Section<S>& d_section;
    const ModelSelector& d_selector;
    std::optional<DelayLine<S>> d_whitened;
    const S* d_frame = nullptr;
    std::uint64_t d_index = 0;
    std::array<S, Candidate::count> d_outputs{};
    mutable Aligned<T> d_preview = d_section.values();
    bool d_last_taps_kept = true;                   // in the section
    std::size_t d_read_selected = Candidate::count; // whose held taps it still has
    bool d_seeded = false;                          // a long tracker, since the last solve
};

} // namespace sparselms
