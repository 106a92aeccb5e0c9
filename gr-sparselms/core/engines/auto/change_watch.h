#pragma once

#include "engines/auto/candidates.h"
#include "engines/auto/change_detector.h"

namespace sparselms {

//! Runs the change detector on `auto`'s candidates: it picks whose error is watched, and
//! whose taps are the probe.
template <class S>
class ChangeWatch
{
public:
    ChangeWatch(const Candidates<S>& candidates, const ModelSelector& selector)
        : d_candidates(candidates), d_selector(selector), d_detector(candidates.kept.size())
    {
    }

    ChangeDetector<S>& detector() { return d_detector; }
    double evidence() const { return d_detector.evidence(); }

    void restart()
    {
        d_detector.clear();
        d_probe = Candidate::kalman;
        d_loud = false;
    }

    //! Takes a sample's d, and each candidate's error through the noise's whitening filter.
    [[gnu::always_inline]] void add(const S& desired, const Wide<S>* whitened,
                                    NoiseModel<S>& noise)
    {
        if (!d_detector.running())
            return;
        const S probe = d_detector.filter(d_candidates.newest(), d_candidates.index());
        d_detector.add(whitened[watched()],
                       noise.whiten(Candidate::count, desired - probe));
    }

    //! Ends a round, and calls `fired` if the detector does. It rests unless it is `needed`
    //! and held taps are watched. Young taps get a new probe sooner.
    template <class F>
    void end_round(bool needed, bool loud, double taps_age, F fired)
    {
        d_loud = loud;
        if (!needed || !Candidate::held(watched()))
            return d_detector.pause();
        if (d_detector.poll(tolerated())) {
            d_detector.clear();
            fired();
        }
        if (d_detector.wants_probe(taps_age))
            renew_probe();
    }

private:
    //! Whose error the change detector watches.
    std::size_t watched() const
    {
        if (d_selector.echo() != ModelSelector::Echo::proven)
            return Candidate::none;
        return d_loud && d_selector.entered(Candidate::kept) ? Candidate::kept
                                                             : d_selector.selected();
    }

    //! The echo that those taps may leave, as a share of their error.
    double tolerated() const
    {
        const std::size_t k = watched();
        const double expected = k < Candidate::kept
                                    ? d_candidates.fits.result(k).freedom /
                                          double(d_candidates.fits.result(k).samples + 1)
                                    : d_candidates.tracker.excess();
        const double share = k == Candidate::kept ? tuning::kept_tolerance
                                                  : std::clamp(tuning::tolerance * expected,
                                                               tuning::calm_excess, 0.5);
        return k == Candidate::none
                   ? 0
                   : share * d_selector.noise() / d_selector.usual_error(k);
    }

    //! The learning taps take turns as its probe, those near the selected taps' error
    //! first.
    void renew_probe()
    {
        for (std::size_t tries = 0; tries < 2 * Candidate::count; ++tries) {
            const std::size_t k = d_probe = (d_probe + 1) % Candidate::count;
            const bool learning =
                k < Candidate::kept
                    ? d_candidates.fits.running(k) && d_candidates.fits.result(k).samples
                    : k == Candidate::kalman || k == Candidate::tracker;
            if (learning && k != watched() && d_selector.entered(k) &&
                (tries >= Candidate::count ||
                 d_selector.usual_error(k) < tuning::outclassed * d_selector.usual_error()))
                break;
        }
        d_detector.set_probe(
            d_candidates.taps(d_selector.entered(d_probe) ? d_probe : Candidate::tracker));
    }

    const Candidates<S>& d_candidates;
    const ModelSelector& d_selector;
    ChangeDetector<S> d_detector;
    std::size_t d_probe = Candidate::kalman; // whose taps the detector has
    bool d_loud = false;
};

} // namespace sparselms
