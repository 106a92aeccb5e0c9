#include "base/conjugate_gradients.h"
#include "base/convolution_matrix.h"
#include "engines/least_squares/engines.h"
#include "engines/least_squares/normal_equations.h"
#include "engines/least_squares/partitioned_filter.h"
#include "engines/sample_log.h"

namespace sparselms {
namespace {

//! Least squares over all that it has seen, solved after each block for the next.
//! docs/least-squares.md has the equations.
template <class S>
class BlockEngine final : public Engine<S>
{
public:
    using T = Real<S>;

    BlockEngine(const Settings& settings, const PowerEstimates& powers)
        : Engine<S>(settings), d_powers(powers), d_span(settings.num_taps()),
          d_length(settings.forward_taps()), d_log(d_span, d_width),
          d_equations(d_span, d_width), d_taps(d_length)
    {
        reset();
    }

    std::size_t run(const Run<S>& run) override
    {
        return run_samples(
            run, [&](const S& x) { return this->input().shift(x), filter(&x); },
            [&](const S&, auto... rest) { adapt(rest...); });
    }

    const S& filter() override { return filter(this->d_frame.data()); }

    void adapt(const S& error, double energy, bool adapting) override
    {
        // A stream may begin in the middle of a signal.
        if (!adapting || d_samples < d_span || d_powers.faded(energy))
            return;
        d_log.mark(error);
        ++d_block.samples;
        d_block.error += power(error);
        d_block.desired += power(d_output + error);
        const double samples = double(d_log.size() - d_log.lead());
        const bool surprised =
            d_weight > 0 && d_block.error > (2 * samples + surprise) * d_noise;
        if (samples >= (surprised ? d_early_length : d_block_length))
            end_block();
    }

    void skip(const S* x, std::size_t count) override
    {
        for (std::size_t i = 0; i < count; ++i) {
            this->push(x + i * d_width);
            filter(x + i * d_width);
        }
    }

    void reset() override
    {
        d_filters.clear();
        for (std::size_t i = 0; i < d_width; ++i)
            d_filters.push_back(std::make_unique<PartitionedFilter<S>>(d_span));
        d_log.clear();
        d_samples = 0;
    }

    void configure(const Settings& settings) override
    {
        const double forgetting =
            settings.real("forgetting")
                .value_or(1 - 1 / std::max(least_memory, usual_memory * double(d_length)));
        if (std::exchange(d_forgetting, forgetting) != forgetting)
            forget(); // the sums have their structure only at one rate
    }

    const T* values(std::size_t, TapsOf which) const override
    {
        const bool earlier = which == TapsOf::last_output && d_solved_at == d_samples;
        return (earlier ? d_earlier : this->d_sections[0].values()).data();
    }

private:
    using Engine<S>::d_width;

    //! The default memory, in filter lengths and in samples.
    static constexpr double usual_memory = 32, least_memory = 16384;
    //! A block is this share of the samples that the sums hold, within the limits below.
    static constexpr double block_share = 1.0 / 8;
    double shortest_block() const { return std::max(4.0, double(d_length) / 64); }
    double longest_block() const { return std::max(4096.0, 4 * double(d_length)); }
    //! It ends early when its errors exceed twice the noise by this many samples' noise, as
    //! when x reaches frequencies that it has not before.
    static constexpr double surprise = 16;
    //! A solve stops when a step gains this share of the noise that N taps would fit. It is
    //! finer after a block whose error was above the noise.
    static constexpr double usual_tolerance = 1e-4, fine_tolerance = 3e-6;
    //! The load, over that for taps that are all alike. Less suits a channel that is not.
    static constexpr double load_share = 0.5;
    //! The least load, as a share of R's diagonal: well above the rounding of the FFTs.
    static constexpr double least_load = 1e-12;

    struct Block {
        double samples = 0, desired = 0, error = 0; // sums
    };

    const S& filter(const S* frame)
    {
        this->input().mark();
        ++d_samples;
        d_log.push(frame);
        S sum = 0;
        for (auto& filter : d_filters)
            sum += filter->filter(*frame++);
        return d_output = sum;
    }

    void restart() override
    {
        const Section<S>& section = this->d_sections[0];
        d_taps = section.coefficients(section.values().data());
        publish();
        d_solved_at = 0;
        forget();
    }

    void forget()
    {
        d_log.forget();
        d_equations.clear();
        d_anchor = d_first_taps = d_taps;
        d_weight = 0;
        d_block = {};
        d_early_length = shortest_block();
        d_block_length = std::max(d_early_length, block_share * double(d_length));
    }

    void publish()
    {
        d_earlier = this->d_sections[0].values();
        d_solved_at = d_samples;
        this->d_sections[0].set_coefficients(d_taps);
        std::vector<S> taps(d_span);
        for (std::size_t row = 0; row < d_width; ++row) {
            for (std::size_t i = 0; i < d_span; ++i)
                taps[i] = narrow<S>(d_taps[in_lane(i, row, d_width)]);
            d_filters[row]->assign(taps);
        }
    }

    [[gnu::noinline]] void end_block()
    {
        const std::size_t count = d_log.size() - d_log.lead();
        const Block block = std::exchange(d_block, {});
        if (d_weight > 2 * double(d_length)) {
            const double expected = block.samples * d_noise;
            // Taps that do harm, and far worse than before, are of a channel that has gone.
            if (block.error > 1.25 * block.desired && block.error > 4 * expected) {
                d_taps = Numbers(d_length);
                publish();
                return forget();
            }
            // Far less error than before means that the sums hold interference, or such a
            // channel.
            if (block.samples >= 2 * tick_length && 2 * block.error < expected)
                return forget();
        }

        // Weighting x and e by sqrt(forgetting) a sample keeps R's structure, and scales
        // the taps at lag i by the same to the power of -i.
        const double root = std::sqrt(d_forgetting), kept = std::pow(d_forgetting, count);
        const std::size_t reach = d_span - 1, first = d_log.lead() - reach;
        Numbers errors(reach + count), x(errors.size() * d_width);
        double scale = 1;
        d_weight *= kept;
        for (std::size_t i = errors.size(); i-- > 0; scale *= root) {
            for (std::size_t k = 0; k < d_width; ++k)
                x[i * d_width + k] = scale * std::complex<double>(d_log.x(first + i)[k]);
            if (i >= reach && d_log.known()[first + i]) {
                errors[i] = scale * std::complex<double>(d_log.targets()[first + i]);
                d_weight += scale * scale;
            }
        }
        d_log.drop(count);
        d_equations.add(kept, x, errors);
        // What was learnt where x has no power now must outlast the sums.
        for (std::size_t i = 0; i < d_length; ++i)
            d_anchor[i] += (1 - kept) * (d_taps[i] - d_anchor[i]);
        const double before = d_equations.error_energy(),
                     excess = block.error - double(count) * d_noise;
        solve(root, excess > double(count) * d_noise * block_share ? fine_tolerance
                                                                   : usual_tolerance);
        d_block_length = std::clamp(block_share * std::max(d_weight, double(d_length)),
                                    shortest_block(), longest_block());
        const bool explained = 2 * (before - d_equations.error_energy()) > excess;
        d_early_length =
            explained ? shortest_block() : std::min(2 * d_early_length, d_block_length);
    }

    double noise() const
    {
        return d_equations.error_energy() /
               std::max(d_weight - double(d_length), d_weight / 3);
    }

    //! The load is the noise over the taps' variance: they are taken to lie as far from
    //! where they began as they have come, and as far again as would explain the error.
    void solve(double root, double tolerance)
    {
        const double length = double(d_length), energy = d_equations.input_energy();
        Numbers offset(d_length);
        double scale = 1, spread = noise() * (d_weight + length) / energy;
        for (std::size_t first = 0; first < d_length; first += d_width, scale /= root)
            for (std::size_t i = first; i < first + d_width; ++i) {
                offset[i] = scale * (d_taps[i] - d_anchor[i]);
                spread += power(d_taps[i] - d_first_taps[i]);
            }
        const double load = std::max(
            least_load * energy, spread > 0 ? load_share * length * noise() / spread : 0);
        const Numbers change =
            d_equations.solve(load, offset, tolerance * length * noise());
        d_noise = noise();
        if (!std::isfinite(real_dot(change, change) + d_noise))
            return forget();
        scale = 1;
        for (std::size_t first = 0; first < d_length; first += d_width, scale *= root)
            for (std::size_t i = first; i < first + d_width; ++i)
                d_taps[i] += narrow<Wide<S>>(scale * change[i]);
        publish();
    }

    const PowerEstimates& d_powers;
    const std::size_t d_span, d_length; // the taps of one row, and of all
    std::vector<std::unique_ptr<PartitionedFilter<S>>> d_filters;
    SampleLog<S> d_log; // its targets are the errors
    NormalEquations d_equations;
    Numbers d_taps, d_first_taps;
    Numbers d_anchor;     // what the load pulls towards
    Aligned<T> d_earlier; // the taps before the last solve
    S d_output = 0;
    Block d_block;
    double d_forgetting = 0, d_weight = 0, d_noise = 0, d_block_length = 0,
           d_early_length = 0;
    std::uint64_t d_samples = 0, d_solved_at = 0;
};

} // namespace

template <class S>
std::unique_ptr<Engine<S>> BlockLs<S>::make(const Settings& settings,
                                            const PowerEstimates& powers)
{
    return std::make_unique<BlockEngine<S>>(settings, powers);
}

SPARSELMS_FOR_ALL_SAMPLES(BlockLs);

} // namespace sparselms
