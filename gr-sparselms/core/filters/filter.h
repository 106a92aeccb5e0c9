#pragma once

#include "base/flush_denormals.h"
#include "filters/supervisor.h"
#include "settings/taps_file.h"

namespace sparselms {

//! What estimators and equalizers share: settings, taps, status and warnings.
//! Threads that share one must hold its lock() in every call.
template <class S>
class Filter
{
public:
    using Sample = S;

    virtual ~Filter() = default;

    const Settings& settings() const { return d_settings; }

    Background& background() const { return d_supervisor.background(); }
    FilterLock& lock() const { return background().lock; }

    //! Makes all of the changes, or throws and makes none.
    void configure(const Options& changes)
    {
        d_settings.change(changes, [&] {
            check_taps();
            reserve();
            std::optional<Numbers> taps;
            if (changes.count("taps"))
                taps = d_settings.interleaved(d_settings.numbers("taps"));
            const auto change = [this, taps] {
                d_frozen = d_settings.flag("frozen");
                d_supervisor.configure(d_settings);
                read_settings();
                if (taps)
                    set_taps(*taps);
            };
            between_samples(change, taps ? &*taps : nullptr);
        });
    }

    //! Returns to the taps given at construction, and forgets the stream.
    void reset()
    {
        const auto change = [this] {
            d_supervisor.reset(d_initial_taps);
            d_bad_samples = d_reported_bad_samples = 0;
            clear();
        };
        between_samples(change, &d_initial_taps);
    }

    //! Forward taps in FIR order, row by row, then any feedback taps.
    std::vector<S> taps() const
    {
        const FlushDenormals flush;
        std::vector<S> taps(d_settings.total_taps());
        if (d_coming_taps)
            std::transform(d_coming_taps->begin(), d_coming_taps->end(), taps.begin(),
                           narrow<S>);
        else
            read_taps(taps.data(), TapsOf::next_output);
        return taps;
    }

    virtual void read_taps(S* taps, TapsOf which) const = 0;

    virtual Options status() const
    {
        Options status{{"bad_samples", d_bad_samples},
                       {"frozen", d_settings.flag("frozen")}};
        if (background().governor)
            background().governor->report(status);
        d_supervisor.report(status);
        return status;
    }

    Stored snapshot() const
    {
        Options values = d_settings.values();
        values["taps"] = d_coming_taps ? *d_coming_taps : stored_taps();
        const auto dtype =
            (is_complex<S> ? "complex" : "float") + std::to_string(8 * sizeof(S));
        const bool equalizer = d_settings.structure() == Structure::equalizer;
        const auto length = std::int64_t(d_settings.num_taps());
        return {d_settings.algorithm().name, dtype,  length,         equalizer,
                d_settings.rows() > 1,       values, stored_status()};
    }

    //! For a state file: with the last taps that were proven, if the present ones are not.
    virtual Stored proven_snapshot() const = 0;

    void restore(const Stored& stored, Restore what)
    {
        configure(changes_for(d_settings, stored, what));
        between_samples([this, status = stored.status] { resume(status); });
    }

    //! Takes up what an earlier filter was tracking, from its status().
    virtual void resume(const Options&) {}

    //! Makes a new filter the copy of one with the same settings, from that one's stored
    //! taps and status(). The settings, and the taps that reset() returns to, stay.
    virtual void take_over(const Numbers& taps, const Options& status)
    {
        if (taps.size() != d_settings.total_taps())
            throw std::invalid_argument("the copy has another number of taps");
        const FlushDenormals flush;
        set_taps(d_settings.interleaved(taps));
        resume(status);
    }

    //! What the user should hear of since the last call.
    virtual std::vector<std::string> take_warnings()
    {
        std::vector<std::string> warnings;
        if (auto warning = d_supervisor.take_warning(); !warning.empty())
            warnings.push_back(std::move(warning));
        if (auto warning = d_trace.take_warning(); !warning.empty())
            warnings.push_back(std::move(warning));
        if (background().out_of_memory && background().out_of_memory.exchange(false))
            warnings.push_back("a solve ran out of memory and was dropped; use fewer taps");
        auto& governor = background().governor;
        if (const double rate = governor ? governor->take_overload() : 0)
            warnings.push_back(
                "too slow for sample_rate=" + describe(*d_settings.real("sample_rate")) +
                ", even with the taps held. It can filter about " +
                std::to_string(std::llround(rate * double(d_settings.sps()) / 1000) *
                               1000) +
                " samples a second here; lower the rate or num_taps");
        if (tenfold(d_bad_samples, d_reported_bad_samples)) {
            warnings.push_back("skipped NaN or infinite input: " +
                               std::to_string(d_bad_samples) + " so far");
        }
        return warnings;
    }

protected:
    explicit Filter(Settings settings)
        : d_settings(std::move(settings)), d_supervisor(d_settings),
          d_initial_taps(d_settings.interleaved(d_settings.numbers("taps"))),
          d_frozen(d_settings.flag("frozen"))
    {
        check_taps();
    }

    //! Whether a count is due to be reported, so that a lasting fault cannot flood the log.
    static bool tenfold(std::int64_t count, std::int64_t& reported)
    {
        const bool due = count > 0 && count >= 10 * reported;
        reported = due ? count : reported;
        return due;
    }

    //! Makes a change now; or, if a job has paused the stream, when that has come to the
    //! end of its run. The change may bring other `taps`.
    void between_samples(std::function<void()> change, const Numbers* taps = nullptr)
    {
        background().deferred.push_back(std::move(change));
        if (!background().paused)
            return make_deferred_changes();
        if (taps) {
            d_coming_taps = d_settings.by_row(*taps);
            d_coming_taps->resize(d_settings.total_taps());
        }
    }

    void make_deferred_changes()
    {
        const FlushDenormals flush;
        d_coming_taps.reset();
        for (const auto& change : std::exchange(background().deferred, {}))
            change();
    }

    //! Gets any memory that new settings need, and changes nothing else.
    virtual void reserve() {}
    virtual void read_settings() = 0;
    virtual Numbers stored_taps() const
    {
        const auto now = taps();
        return {now.begin(), now.end()};
    }
    virtual Options stored_status() const { return status(); }
    //! These and d_initial_taps are interleaved.
    virtual void set_taps(const Numbers& taps) = 0;
    virtual void clear() = 0;

    Settings d_settings;
    trace::Recorder d_trace{
        d_settings.algorithm().name +
        (d_settings.structure() == Structure::equalizer ? " equalizer " : " estimator ") +
        std::to_string(d_settings.total_taps()) + " taps"};
    Supervisor<S> d_supervisor;
    Engine<S>& d_engine = d_supervisor.engine();
    Numbers d_initial_taps;
    bool d_frozen;
    std::int64_t d_bad_samples = 0;
    std::optional<Numbers> d_coming_taps; //!< of a deferred change

private:
    void check_taps() const
    {
        const double most = largest_tap(sizeof(Real<S>) == 4, d_settings.values());
        for (const auto tap : d_settings.numbers("taps"))
            if (!(std::abs(tap) < most))
                throw std::invalid_argument("taps holds a value of " +
                                            describe(std::abs(tap)) +
                                            ", which is too large");
    }

    std::int64_t d_reported_bad_samples = 0;
};

} // namespace sparselms
