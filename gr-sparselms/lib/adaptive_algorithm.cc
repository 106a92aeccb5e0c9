#include <gnuradio/sparselms/adaptive_algorithm.h>

#include "filters/tap_updater.h"
#include "ports.h"

#include <gnuradio/logger.h>

#include <utility>

namespace gr::sparselms {
namespace {

class adaptive_algorithm_impl final : public adaptive_algorithm
{
public:
    adaptive_algorithm_impl(const std::string& algorithm,
                            digital::constellation_sptr constellation,
                            const Options& options)
        : sparselms::adaptive_algorithm(digital::adaptive_algorithm_t::LMS,
                                        std::move(constellation)),
          d_settings(algorithm, std::int64_t(core::find_algorithm(algorithm).most_taps),
                     core::Structure::updater, true, options),
          d_logger(algorithm + "_adaptive_algorithm")
    {
    }

    void set(const Options& changes) override
    {
        const std::lock_guard lock(d_mutex);
        auto changed = d_settings;
        changed.change(changes);
        for (const auto& entry : d_updaters)
            sized(changed, entry.second.num_taps());
        d_settings = changed;
        for (auto& entry : d_updaters)
            entry.second.configure(sized(d_settings, entry.second.num_taps()));
    }

    Options settings() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_settings.values();
    }

    //! The equalizers' constructors call this, so it is the place to refuse a length.
    void initialize_taps(std::vector<gr_complex>& taps) override
    {
        const std::lock_guard lock(d_mutex);
        sized(d_settings, taps.size());
        std::fill(taps.begin(), taps.end(), gr_complex(0));
    }

    void update_taps(gr_complex* taps, const gr_complex* input, gr_complex error,
                     gr_complex decision, unsigned num_taps) override
    {
        const std::lock_guard lock(d_mutex);
        try {
            // One object may serve several equalizers, which their taps tell apart.
            auto entry = d_updaters.find({taps, num_taps});
            if (entry == d_updaters.end())
                entry = d_updaters
                            .emplace(std::pair(taps, num_taps), sized(d_settings, num_taps))
                            .first;
            entry->second.update(taps, input, error, decision);
            if (const auto warning = entry->second.take_warning(); !warning.empty())
                d_logger.warn("{}", warning);
        } catch (const std::exception& refusal) { // set_taps() gave a length that cannot be
            if (!std::exchange(d_refused, true))
                d_logger.error("{}", refusal.what());
        }
    }

    gr_complex update_tap(gr_complex tap, const gr_complex& input, gr_complex error,
                          gr_complex decision) override
    {
        d_single_tap = tap;
        update_taps(&d_single_tap, &input, error, decision, 1);
        return d_single_tap;
    }

private:
    static core::Settings sized(const core::Settings& settings, std::size_t num_taps)
    {
        return {settings.algorithm().name, std::int64_t(num_taps), core::Structure::updater,
                true, settings.values()};
    }

    mutable core::FilterLock d_mutex;
    core::Settings d_settings;
    std::map<std::pair<gr_complex*, unsigned>, core::TapUpdater> d_updaters;
    gr::logger d_logger;
    gr_complex d_single_tap;
    bool d_refused = false;
};

} // namespace

adaptive_algorithm::sptr adaptive_algorithm::make(const std::string& algorithm,
                                                  digital::constellation_sptr constellation,
                                                  const Options& options)
{
    if (!constellation || constellation->dimensionality() != 1)
        throw std::invalid_argument(
            "constellation must have one complex point for each symbol");
    return std::make_shared<adaptive_algorithm_impl>(algorithm, std::move(constellation),
                                                     options);
}

} // namespace gr::sparselms
