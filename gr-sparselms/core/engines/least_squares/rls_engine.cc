#include "engines/covariance.h"
#include "engines/least_squares/engines.h"

namespace sparselms {
namespace {

//! Exponentially weighted RLS, in double precision. docs/least-squares.md has the
//! equations.
template <class S>
class RlsEngine final : public Engine<S>
{
public:
    using T = Real<S>;
    using W = Wide<S>;

    RlsEngine(const Settings& settings, const PowerEstimates& powers)
        : Engine<S>(settings), d_powers(powers), d_length(settings.total_taps()),
          d_first_full(settings.identifies() ? settings.num_taps() : 0),
          d_covariance(d_length), d_taps(d_length)
    {
        d_preview.reserve(d_sections.back().layout().size());
    }

    std::size_t run(const Run<S>& run) override
    {
        return run_samples(
            run, [&](const S& x) { return this->input().shift(x), filter(); },
            [&](const S&, auto... rest) { adapt(rest...); });
    }

    const S& filter() override
    {
        ++d_samples;
        W sum = 0;
        std::size_t k = 0;
        for (auto& section : d_sections) {
            Regressor<S>& regressor = section.regressor();
            const Layout& layout = section.layout();
            for (std::size_t i = 0; i < regressor.length(); ++i, ++k) {
                const W x = narrow<W>(layout.get(regressor.now(), i));
                d_covariance.set_input(k, x);
                layout.put(section.values().data(), i, d_taps[k]);
                sum += d_taps[k] * x;
            }
            regressor.mark();
        }
        return d_output = narrow<S>(sum);
    }

    void adapt(const S& error, double energy, bool adapting) override
    {
        if (!adapting || d_samples < d_first_full || !(energy > d_powers.faded_energy()))
            return;
        d_weight = d_forgetting * d_weight + 1;
        d_power += (energy / double(d_length) - d_power) / d_weight;
        double variance = d_started ? d_covariance.multiply() : 0;
        if (!(variance > 0 && std::isfinite(variance))) {
            // Taps that were given count for as much as a filter length of samples.
            d_covariance.start([&](std::size_t) {
                return (d_given ? (d_blind ? blind_variance : 1)
                                : d_first_variance * double(d_length)) /
                       energy;
            });
            d_started = true;
            variance = d_covariance.multiply();
        }
        const W step = W(error) / (d_forgetting + variance);
        for (std::size_t k = 0; k < d_length; ++k)
            d_taps[k] += step * d_covariance.product(k);
        d_covariance.downdate(1 / d_forgetting, 1 / (d_forgetting + variance));
        for (std::size_t check = 0; check < d_checks; ++check)
            bound_variance(d_checked = (d_checked + 1) % d_length);
    }

    void catch_up(const S* x, std::size_t count) override
    {
        Engine<S>::catch_up(x, count);
        d_samples += count;
    }

    void doubt_taps() override { d_given = false; }

    void expect(Targets targets) override { d_blind = targets == Targets::blind; }

    void reset() override
    {
        d_samples = 0;
        d_first_variance = first_variance;
        d_started = false;
    }

    void configure(const Settings& settings) override
    {
        const double length = double(d_length);
        d_forgetting = settings.real("forgetting")
                           .value_or(1 - 1 / std::max(least_memory, usual_memory * length));
        d_checks = 1 + std::size_t(-std::log(d_forgetting) * length / most_growth);
    }

    const T* values(std::size_t i, TapsOf which) const override
    {
        const Section<S>& section = d_sections[i];
        if (which == TapsOf::last_output)
            return section.values().data();
        d_preview.assign(section.layout().size(), 0);
        const W* taps = &d_taps[i ? this->input().length() : 0];
        for (std::size_t k = 0; k < section.regressor().length(); ++k)
            section.layout().put(d_preview.data(), k, taps[k]);
        return d_preview.data();
    }

private:
    using Engine<S>::d_sections;

    //! The default memory, in filter lengths and in samples. It adds 0.13 dB to the noise.
    static constexpr double usual_memory = 16, least_memory = 1000;
    //! P at first, over the reciprocal of x's power, for taps that start from zero.
    static constexpr double first_variance = 1e3;
    //! In strong noise that fits so wildly that an estimator's taps are cleared. Each time
    //! that happens within this many filter lengths of a start, it is divided by this.
    static constexpr double young = 4, caution = 30;
    //! P for a blind start, over the regressor's energy: the step of blind NLMS.
    static constexpr double blind_variance = 0.1;
    //! The most that P's diagonal may be, in the same unit. What x does not excite would
    //! otherwise grow until noise and rounding errors overwhelm the rest.
    static constexpr double most_variance = 1e4;
    //! An entry that is too large is divided by this; with less, it would soon be due
    //! again.
    static constexpr double reduction = 100;
    //! An entry is checked before it can have grown by e to this power.
    static constexpr double most_growth = 2;

    void restart() override
    {
        std::size_t k = 0;
        for (const auto& section : d_sections)
            for (std::size_t i = 0; i < section.regressor().length(); ++i)
                d_taps[k++] = narrow<W>(section.layout().get(section.values().data(), i));
        d_given = this->norm() > 0;
        if (d_started && d_first_full && !d_given && d_weight < young * double(d_length))
            d_first_variance = std::max(d_first_variance / caution, 1 / double(d_length));
        d_started = false;
        d_weight = d_power = 0;
        d_checked = 0;
    }

    //! Takes a measurement that the tap is what it is, which moves no tap.
    void bound_variance(std::size_t k)
    {
        if (!(d_covariance.variance(k) * d_power > most_variance))
            return;
        d_covariance.downdate(1, (1 - 1 / reduction) / d_covariance.select(k));
    }

    const PowerEstimates& d_powers;
    const std::size_t d_length;
    const std::size_t d_first_full; // a stream may begin in the middle of a signal
    Covariance<S> d_covariance;
    std::vector<W> d_taps;
    mutable Aligned<T> d_preview = d_sections[0].values();
    S d_output = 0;
    double d_forgetting = 1, d_weight = 0, d_power = 0, d_first_variance = first_variance;
    std::uint64_t d_samples = 0;
    std::size_t d_checks = 1, d_checked = 0;
    bool d_started = false, d_given = false, d_blind = false;
};

} // namespace

template <class S>
std::unique_ptr<Engine<S>> Rls<S>::make(const Settings& settings,
                                        const PowerEstimates& powers)
{
    return std::make_unique<RlsEngine<S>>(settings, powers);
}

SPARSELMS_FOR_ALL_SAMPLES(Rls);

} // namespace sparselms
