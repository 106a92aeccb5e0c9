#include "filters/filter.h"

#include "base/flush_denormals.h"

namespace sparselms {

template <class S>
Filter<S>::Filter(Settings settings)
    : d_settings(std::move(settings)),
      d_supervisor(d_settings, make_regressor<S>(d_settings)),
      d_initial_taps(d_settings.numbers("taps")), d_frozen(d_settings.flag("frozen"))
{
}

template <class S>
void Filter<S>::configure(const Options& changes)
{
    d_settings.change(changes);
    const FlushDenormals flush;
    d_frozen = d_settings.flag("frozen");
    d_supervisor.configure(d_settings);
    read_settings();
    if (changes.count("taps"))
        set_taps(d_settings.numbers("taps"));
}

template <class S>
void Filter<S>::reset()
{
    d_supervisor.reset(d_initial_taps);
    d_bad_samples = d_reported_bad_samples = 0;
    clear();
}

template <class S>
std::vector<S> Filter<S>::taps() const
{
    const FlushDenormals flush;
    std::vector<S> taps(d_settings.total_taps());
    read_taps(taps.data(), TapsOf::next_output);
    return taps;
}

template <class S>
Options Filter<S>::status() const
{
    Options status{{"bad_samples", d_bad_samples}, {"frozen", d_frozen}};
    d_supervisor.report(status);
    return status;
}

template <class S>
Stored Filter<S>::snapshot() const
{
    const auto dtype =
        (is_complex<S> ? "complex" : "float") + std::to_string(8 * sizeof(S));
    Stored stored{d_settings.algorithm().name,
                  dtype,
                  std::int64_t(d_settings.num_taps()),
                  d_settings.structure() == Structure::equalizer,
                  d_settings.values(),
                  status()};
    const auto now = taps();
    stored.settings["taps"] = Numbers(now.begin(), now.end());
    return stored;
}

template <class S>
void Filter<S>::restore(const Stored& stored, Restore what)
{
    configure(changes_for(d_settings, stored, what));
    resume(stored.status);
}

template <class S>
std::vector<std::string> Filter<S>::take_warnings()
{
    std::vector<std::string> warnings;
    if (auto warning = d_supervisor.take_warning(); !warning.empty())
        warnings.push_back(std::move(warning));
    // At each tenfold, so that a broken source cannot flood the log.
    if (d_bad_samples > 0 && d_bad_samples >= 10 * d_reported_bad_samples) {
        d_reported_bad_samples = d_bad_samples;
        warnings.push_back(
            "skipped NaN or infinite input: " + std::to_string(d_bad_samples) + " so far");
    }
    return warnings;
}

SPARSELMS_FOR_ALL_SAMPLES(Filter);

} // namespace sparselms
