#include "base/conjugate_gradients.h"
#include "engines/least_squares/block_schedule.h"
#include "engines/least_squares/engines.h"
#include "engines/sample_log.h"
#include "inputs/partitioned_taps.h"

#include <optional>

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
          d_length(settings.forward_taps()), d_history(d_length, d_width),
          d_filter(d_length), d_log(d_span, d_width), d_equations(d_span, d_width),
          d_taps(d_length)
    {
    }

    //! It keeps its own history, and so leaves input() as it is.
    std::size_t run(const Run<S>& run) override
    {
        const S* x = d_history.append(run.x, run.count);
        for (std::size_t i = 0; i < run.count;) {
            const std::size_t end =
                i + d_filter.next(x + i, d_samples, run.y + i, run.count - i);
            for (const auto solved_at = d_solved_at; i < end && d_solved_at == solved_at;) {
                if ((i = take_plain(run, i, end)) == end)
                    break;
                const double energy = run.window[i].energy();
                take(x + i);
                d_output = run.y[i];
                run.e[i] = run.d[i] - d_output;
                if (run.check.fails(run.e[i], run.d[i], energy)) {
                    d_history.take_back(run.count - 1 - i);
                    return i;
                }
                adapt(run.e[i++], energy, run.adapting);
            }
        }
        return run.count;
    }

    const S& filter() override
    {
        const S* frame = d_history.append(this->d_frame.data(), d_width);
        this->input().mark();
        take(frame);
        return d_output = d_filter.next(frame + d_width - 1, (d_samples - 1) * d_width);
    }

    void adapt(const S& error, double energy, bool adapting) override
    {
        if (!adapting || !learns(energy))
            return;
        d_log.mark(error);
        d_block.add(d_output + error, error);
        if (d_schedule.ends(d_block, double(d_log.size() - d_log.lead())))
            end_block();
    }

    void skip(const S* x, std::size_t count) override
    {
        Engine<S>::skip(x, count);
        for (std::size_t i = 0; i < count; ++i)
            take(d_history.append(x + i * d_width, d_width));
    }

    void reset() override
    {
        d_history = InputHistory<S>(d_length, d_width);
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
    //! A solve stops when a step gains this share of the noise that N taps would fit: after
    //! a block whose error was above the noise, a usual one, a calm one, and with no
    //! savings.
    static constexpr double fine_tolerance = 3e-6, usual_tolerance = 1e-4,
                            calm_tolerance = 2e-3, coarse_tolerance = 0.1;
    //! The load, over that for taps that are all alike. Less suits a channel that is not.
    static constexpr double load_share = 0.5;
    //! The noise is hoped to fall as it did in the last solve, to this share at best.
    static constexpr double most_progress = 1e-3;
    //! The least load, as a share of R's diagonal: well above the rounding of the FFTs.
    static constexpr double least_load = 1e-12;

    using Block = BlockSums;

    void take(const S* frame)
    {
        ++d_samples;
        d_log.push(frame);
    }

    //! A stream may begin in the middle of a signal.
    bool learns(double energy) const
    {
        return d_samples >= d_span && !d_powers.faded(energy);
    }

    //! The block with these samples, if all are usual ones. It writes their errors.
    [[gnu::always_inline]] std::optional<Block>
    add_all(const Run<S>& run, std::size_t first, std::size_t end) const
    {
        const T *d = reinterpret_cast<const T*>(run.d),
                *y = reinterpret_cast<const T*>(run.y);
        T* const e = reinterpret_cast<T*>(run.e);
        constexpr std::size_t parts = sizeof(S) / sizeof(T);
        for (std::size_t i = parts * first; i < parts * end; ++i)
            e[i] = d[i] - y[i];
        double desired[tick_length], errors[tick_length];
        for (std::size_t i = first; i < end; ++i) {
            desired[i] = power(run.y[i] + run.e[i]);
            errors[i] = power(run.e[i]);
        }
        Block block = d_block;
        double least = largest<double>;
        for (std::size_t i = first; i < end; ++i) {
            block.desired += desired[i];
            block.error += errors[i];
            least = std::min(least, run.window[i].energy());
        }
        block.samples += double(end - first);
        const bool usual = run.check.usual(T(std::sqrt(2 * (block.error - d_block.error))));
        return usual && !d_powers.faded(least) ? std::optional(block) : std::nullopt;
    }

    //! Does adapt()'s work on samples from `i` on, up to the first that needs more than
    //! sums. Returns its index.
    [[gnu::always_inline]] std::size_t take_plain(const Run<S>& run, std::size_t i,
                                                  std::size_t end)
    {
        if (!run.adapting || !d_log.marked())
            return i;
        const std::size_t first = i;
        double frames = double(d_log.size() - d_log.lead());
        Block block = d_block;
        if (const auto after = add_all(run, i, end);
            after && !d_schedule.may_end(block, *after, frames)) {
            block = *after;
            i = end;
        }
        for (; i < end; ++i) {
            const S error = run.e[i] = run.d[i] - run.y[i];
            Block next = block;
            next.add(run.y[i] + error, error);
            if (!run.check.usual(error) || d_powers.faded(run.window[i].energy()) ||
                d_schedule.ends(next, ++frames))
                break;
            block = next;
        }
        d_block = block;
        d_log.append(run.x + first, run.e + first, i - first);
        d_samples += i - first;
        return i;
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
        trace::event("block_ls", "sums forgotten");
        d_log.forget();
        d_equations.clear(d_forgetting);
        d_anchor = d_first_taps = d_taps;
        d_noise = 0;
        d_progress = most_progress;
        d_block = {};
        d_schedule.restart(d_samples);
    }

    void publish()
    {
        d_earlier = this->d_sections[0].values();
        d_solved_at = d_samples;
        this->d_sections[0].set_coefficients(d_taps);
        std::vector<S> taps(d_length);
        std::transform(d_taps.begin(), d_taps.end(), taps.begin(), narrow<S>);
        d_filter.assign(taps.data());
    }

    //! Whether there are samples enough for the error to be near the noise.
    bool formed() const { return d_equations.weight() > 2 * double(d_length); }

    [[gnu::noinline]] void end_block()
    {
        const std::size_t first = d_log.lead(), count = d_log.size() - first;
        const Block block = std::exchange(d_block, {});
        d_schedule.earn(d_samples);
        const bool was_formed = formed();
        if (was_formed) {
            const double expected = block.samples * d_noise;
            // Taps that do harm, and far worse than before, are of a channel that has gone.
            if (block.error > 1.25 * block.desired && block.error > 4 * expected) {
                trace::event("block_ls", "taps cleared: they do harm");
                d_taps = Numbers(d_length);
                publish();
                return forget();
            }
            // Far less error than before means that the sums hold interference, or such a
            // channel.
            if (block.samples >= 2 * tick_length && 2 * block.error < expected && d_solved)
                return forget();
        }

        d_equations.add(d_log.x(first + 1 - d_span), d_log.targets() + first,
                        d_log.known() + first, count);
        d_log.drop(count);
        // What was learnt where x has no power now must outlast the sums.
        const double kept = std::pow(d_forgetting, count);
        for (std::size_t i = 0; i < d_length; ++i)
            d_anchor[i] += (1 - kept) * (d_taps[i] - d_anchor[i]);
        const double before = d_equations.error_energy(),
                     excess = block.error - double(count) * d_noise;
        const double above = excess / (double(count) * d_noise),
                     tolerance = above > BlockSchedule::block_share ? fine_tolerance
                                 : d_schedule.full(double(count))   ? calm_tolerance
                                                                    : usual_tolerance;
        const bool surprised = was_formed && above > 1;
        if (!solve(tolerance, surprised))
            return forget();
        const bool explained = 2 * (before - d_equations.error_energy()) > excess;
        // A surprise that a few steps settle without explaining it is interference or a new
        // path, and to solve again soon would not help.
        const bool futile =
            surprised && !explained && d_equations.steps() <= BlockSchedule::assured_steps;
        d_schedule.plan(d_noise, explained, formed() && !futile);
    }

    double noise() const
    {
        const double weight = d_equations.weight();
        return d_equations.error_energy() / std::max(weight - double(d_length), weight / 3);
    }

    //! The load is the noise over the taps' variance: they are taken to lie as far from
    //! where they began as they have come, and as far again as would explain the error.
    //! The weights scale the taps at lag i by sqrt(forgetting) to the power of -i.
    bool solve(double tolerance, bool surprised)
    {
        const double length = double(d_length), energy = d_equations.input_energy(),
                     root = std::sqrt(d_forgetting), growth = 1 / root;
        Numbers offset(d_length);
        double scale = 1, spread = noise() * (d_equations.weight() + length) / energy;
        for (std::size_t first = 0; first < d_length; first += d_width, scale *= growth)
            for (std::size_t i = first; i < first + d_width; ++i) {
                offset[i] = scale * (d_taps[i] - d_anchor[i]);
                spread += power(d_taps[i] - d_first_taps[i]);
            }
        const double before = noise(), hoped = formed() ? d_progress * before : before;
        const double load = std::max(least_load * energy,
                                     spread > 0 ? load_share * length * hoped / spread : 0);
        // A surprise is met whatever it costs.
        const int steps =
            surprised ? BlockSchedule::most_steps : d_schedule.affordable_steps();
        if (!surprised)
            tolerance =
                std::max(tolerance, coarse_tolerance * std::pow(d_schedule.scarcity(), 4));
        const Numbers change =
            d_equations.solve(load, offset, tolerance * length * hoped, steps);
        d_solved = d_equations.steps() < steps;
        d_schedule.pay_for_solve();
        d_noise = noise();
        trace::event("block_ls", surprised ? "solved: the error has surged" : "solved");
        trace::level("block_ls: noise estimate", "residual", d_noise);
        trace::value("block_ls: conjugate gradients", "steps", d_equations.steps());
        d_progress = std::clamp(d_noise / before, most_progress, 1.0);
        if (!std::isfinite(real_dot(change, change) + d_noise))
            return false;
        scale = 1;
        for (std::size_t first = 0; first < d_length; first += d_width, scale *= root)
            for (std::size_t i = first; i < first + d_width; ++i)
                d_taps[i] += narrow<Wide<S>>(scale * change[i]);
        publish();
        return true;
    }

    const PowerEstimates& d_powers;
    const std::size_t d_span, d_length; // the taps of one row, and of all
    InputHistory<S> d_history;
    PartitionedTaps<S> d_filter;
    SampleLog<S> d_log; // its targets are the errors
    NormalEquations d_equations;
    BlockSchedule d_schedule{d_equations, d_length};
    Numbers d_taps, d_first_taps;
    Numbers d_anchor;     // what the load pulls towards
    Aligned<T> d_earlier; // the taps before the last solve
    S d_output = 0;
    Block d_block;
    double d_forgetting = 0, d_noise = 0;
    double d_progress = 0; // the noise after the last solve, over that before
    bool d_solved = true;  // or the last solve ran out of steps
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
