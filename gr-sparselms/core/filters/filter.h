#pragma once

#include "filters/supervisor.h"
#include "settings/taps_file.h"

namespace sparselms {

//! What estimators and equalizers share: settings, taps, status and warnings.
//! Nothing here is thread-safe.
template <class S>
class Filter
{
public:
    using Sample = S;

    virtual ~Filter() = default;

    const Settings& settings() const { return d_settings; }

    //! Makes all of the changes, or throws std::invalid_argument and makes none.
    void configure(const Options& changes);

    //! Returns to the taps given at construction, and forgets the stream.
    void reset();

    //! Forward taps in FIR order, then any feedback taps.
    std::vector<S> taps() const;
    virtual void read_taps(S* taps, TapsOf which) const = 0;
    virtual Options status() const;

    Stored snapshot() const;
    void restore(const Stored& stored, Restore what);

    //! Takes up what an earlier filter was tracking, from its status().
    virtual void resume(const Options&) {}

    //! What the user should hear of since the last call.
    virtual std::vector<std::string> take_warnings();

protected:
    explicit Filter(Settings settings);

    virtual void read_settings() = 0;
    virtual void set_taps(const Numbers& taps) = 0;
    virtual void clear() = 0;

    Settings d_settings;
    Supervisor<S> d_supervisor;
    Engine<S>& d_engine = d_supervisor.engine();
    Numbers d_initial_taps;
    bool d_frozen;
    std::int64_t d_bad_samples = 0;

private:
    std::int64_t d_reported_bad_samples = 0;
};

} // namespace sparselms
