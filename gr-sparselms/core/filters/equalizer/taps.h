#pragma once

#include "filters/equalizer/held_section.h"
#include "filters/supervisor.h"
#include "inputs/delay_line.h"

namespace sparselms::equalizer {

//! The forward and feedback taps with their delay lines, which any engine adapts. They work
//! ahead of the carrier's rotation. Several inputs are one stream to them.
template <class S>
class Taps
{
public:
    using T = Real<S>;

    //! Symbol periods before the forward taps' window that recent() can give.
    static constexpr std::size_t history = 34;

    //! It `looks_ahead` if the engine is also given runs of samples.
    Taps(Supervisor<S>& supervisor, const Settings& settings, bool looks_ahead)
        : d_supervisor(supervisor), d_hop(settings.hop()), d_looks_ahead(looks_ahead),
          d_feedback(settings.integer("feedback_taps")
                         ? static_cast<DelayLine<S>*>(&d_engine.input(1))
                         : nullptr),
          d_kept(d_forward.length() + history * d_hop), d_log(2 * d_kept + 1024),
          d_read(settings.total_taps()), d_list(d_read.size())
    {
    }

    std::size_t size() const { return d_read.size(); }
    std::size_t forward_size() const { return d_forward.length(); }
    std::size_t feedback_size() const { return size() - forward_size(); }
    const Regressor<S>* feedback_line() const { return d_feedback; }
    double input_energy() const { return d_forward.energy(); }

    //! For an engine that has been reset.
    void restart()
    {
        std::fill(d_log.begin(), d_log.end(), S(0));
        d_feedback_scale = 1;
    }

    //! Empties the delay lines.
    void clear_input()
    {
        settle();
        for (const auto& section : d_engine.sections())
            section.regressor().clear();
        std::fill_n(d_log.begin() + std::ptrdiff_t(d_end - d_kept), d_kept, S(0));
    }

    //! Takes a symbol period.
    [[gnu::always_inline]] void push(const S* samples)
    {
        S* logged = extend_log(d_hop);
        for (std::size_t i = 0; i < d_hop; ++i) {
            logged[i] = samples[i];
            d_looks_ahead ? d_forward.push(samples[i]) : d_forward.push_plain(samples[i]);
        }
    }

    //! The same with no output. No update may be pending.
    void fill(const S* samples)
    {
        push(samples);
        d_forward.mark();
    }

    //! Copies the taps for filter_held(). The engine sees nothing until it filters again.
    void hold()
    {
        settle();
        d_held_forward.set_taps(d_engine.values(0, TapsOf::next_output));
        if (d_feedback)
            d_held_feedback.set_taps(d_engine.values(1, TapsOf::next_output));
    }

    //! Takes a symbol period, and returns the output.
    [[gnu::always_inline]] S filter_held(const S* samples)
    {
        fill(samples);
        if (d_feedback)
            d_feedback->mark();
        return d_held_forward.output() + d_held_feedback.output();
    }

    //! For up to a tick of samples that the engine has taken in a run.
    void log(const S* samples, std::size_t count)
    {
        std::copy_n(samples, count, extend_log(count));
    }

    //! The last samples, oldest first.
    const S* recent(std::size_t count) const { return &d_log[d_end] - count; }
    const S* window() const { return recent(forward_size()); }

    //! Takes another's window. No update may be pending.
    void load_window(const S* samples)
    {
        for (std::size_t i = 0; i < forward_size(); ++i) {
            d_forward.push_plain(*extend_log(1) = samples[i]);
            d_forward.mark();
        }
    }

    [[gnu::always_inline]] void feed_back(const S& symbol)
    {
        if (d_feedback)
            d_feedback->push_plain(symbol * d_feedback_scale);
    }

    //! The symbol that feedback tap i sees.
    std::complex<double> fed_back(std::size_t i) const
    {
        return d_feedback->layout().get(d_feedback->now(), i) / double(d_feedback_scale);
    }

    //! Tap i is to see `symbol(i)`, which may read fed_back(). It follows load().
    template <class F>
    void load_feedback(F symbol)
    {
        for (std::size_t i = 0; i < feedback_size(); ++i)
            d_read[i] = narrow<S>(symbol(i));
        for (std::size_t i = feedback_size(); i-- > 0; d_feedback->mark())
            feed_back(d_read[i]);
    }

    //! One normalized step serves both sections only if the symbols, which have this mean
    //! power, are about as strong as the input. So they are fed back scaled by a power of
    //! two, which rounds nothing. Returns whether the scale has changed.
    [[gnu::always_inline]] bool match_feedback(double level, double symbols)
    {
        const double fed = symbols * power(d_feedback_scale);
        if (!d_feedback || (level < 8 * fed && fed < 8 * level) || level < 1e-30 ||
            level / symbols > std::sqrt(largest<T>) * 1e15)
            return false;
        const T factor = T(std::exp2(std::round(std::log2(level / fed) / 2)));
        d_supervisor.divide_taps(1, factor);
        d_feedback->scale(factor);
        d_feedback_scale *= factor;
        return true;
    }

    //! In the delay line's order, with the forward taps multiplied by `gain`.
    void read(S* taps, TapsOf which, std::complex<double> gain) const
    {
        d_engine.read_taps(taps, which);
        for (std::size_t i = 0; i < size(); ++i)
            taps[i] *= i < forward_size() ? narrow<S>(gain) : S(d_feedback_scale);
        if (!std::all_of(taps, taps + size(), is_finite<S>)) // as the engine has it
            std::fill_n(taps, size(), S(0));
    }

    //! The same for the next output, until the next call.
    const std::vector<S>& read(std::complex<double> gain = 1) const
    {
        read(d_read.data(), TapsOf::next_output, gain);
        return d_read;
    }

    //! The reverse. No taps are zeros.
    void load(const Numbers& taps, std::complex<double> gain)
    {
        d_list = taps;
        for (std::size_t i = 0; i < d_list.size(); ++i)
            d_list[i] *= i < forward_size() ? gain : 1 / double(d_feedback_scale);
        d_supervisor.set_taps(d_list);
    }

private:
    //! Applies the engine's pending update.
    void settle()
    {
        d_engine.filter();
        d_engine.adapt(0, 0, false);
    }

    S* extend_log(std::size_t count)
    {
        if (d_end + count >= d_log.size())
            d_end = std::size_t(std::copy_n(recent(d_kept), d_kept, d_log.data()) -
                                d_log.data());
        return &d_log[std::exchange(d_end, d_end + count)];
    }

    Supervisor<S>& d_supervisor;
    Engine<S>& d_engine = d_supervisor.engine();
    const std::size_t d_hop;
    const bool d_looks_ahead;
    Regressor<S>& d_forward = d_engine.input();
    DelayLine<S>* const d_feedback;
    T d_feedback_scale = 1;
    HeldSection<S> d_held_forward{&d_forward}, d_held_feedback{d_feedback};

    const std::size_t d_kept;
    std::vector<S> d_log; // of the input, of which the last d_kept before d_end count
    std::size_t d_end = d_kept;
    mutable std::vector<S> d_read;
    Numbers d_list;
};

} // namespace sparselms::equalizer
