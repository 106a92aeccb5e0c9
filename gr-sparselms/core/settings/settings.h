#pragma once

#include "settings/catalog.h"

#include <algorithm>
#include <functional>
#include <optional>

namespace sparselms {

//! The size from which a filter with these settings could not square a tap.
double largest_tap(bool single_precision, const Options& settings);

//! A filter's complete and valid settings. Whatever reads them need check nothing.
class Settings
{
public:
    //! Throws std::invalid_argument with a message that names what is wrong.
    Settings(const std::string& algorithm, std::int64_t num_taps, Structure structure,
             bool complex, const Options& options);

    //! Makes all of the changes and calls `then`; or if either throws, makes none.
    void change(const Options& changes, const std::function<void()>& then = [] {});

    const Algorithm& algorithm() const { return *d_algorithm; }
    Structure structure() const { return d_structure; }
    //! Whether it finds a channel from x to d, so that every input sample has a target.
    bool identifies() const
    {
        return d_structure == Structure::filter || d_structure == Structure::estimator;
    }
    const Options& values() const { return d_values; }
    bool is_live(const std::string& name) const { return parameter(name).live; }

    std::size_t inputs() const { return at_least_one("inputs"); }
    //! Of each input: itself, its odd powers, and its image.
    std::size_t terms() const { return (at_least_one("order") + 1) / 2 + flag("image"); }
    //! Signals that have forward taps. A frame is one sample of each, and the engines see
    //! the frames as one stream, in one delay line.
    std::size_t rows() const { return inputs() * terms(); }

    //! The forward taps of one row and of all, and those with the feedback taps.
    std::size_t num_taps() const { return d_num_taps; }
    std::size_t forward_taps() const { return rows() * d_num_taps; }
    std::size_t total_taps() const
    {
        return forward_taps() + std::size_t(integer("feedback_taps"));
    }

    //! Users list the taps row by row. This is a tap's place in the delay line.
    std::size_t place(std::size_t index) const;
    //! A list of all taps, or none, from the users' order to that one, and back.
    Numbers interleaved(const Numbers& taps) const;
    Numbers by_row(const Numbers& taps) const;

    //! Frames for each output, and the samples in them.
    std::size_t sps() const { return at_least_one("sps"); }
    std::size_t hop() const { return sps() * rows(); }
    std::int64_t decision_delay() const;
    //! The place that sees the first input's first sample of the symbol which is being
    //! decided.
    std::size_t main_tap() const
    {
        return std::min((std::size_t(decision_delay()) + 1) * hop(), forward_taps()) - 1;
    }
    //! The symbols that the longer of the two sections spans.
    std::size_t reach() const
    {
        return std::max(d_num_taps / sps(), total_taps() - forward_taps());
    }
    //! Whether tags say where an equalizer's trainings are.
    bool tagged() const
    {
        return !text("training_tag").empty() || !text("length_tag").empty();
    }
    bool fixed_step() const { return text("step") == "fixed"; }

    // A parameter that is unset, or that this filter lacks, reads as empty, zero or false.
    template <class T>
    const T* find(const std::string& name) const
    {
        const auto entry = d_values.find(name);
        return entry == d_values.end() ? nullptr : std::get_if<T>(&entry->second);
    }
    bool flag(const std::string& name) const { return get<bool>(name); }
    std::int64_t integer(const std::string& name) const { return get<std::int64_t>(name); }
    const std::string& text(const std::string& name) const
    {
        return get<std::string>(name);
    }
    const Numbers& numbers(const std::string& name) const { return get<Numbers>(name); }
    std::optional<double> real(const std::string& name) const
    {
        const auto* value = find<double>(name);
        return value ? std::optional(*value) : std::nullopt;
    }

private:
    template <class T>
    const T& get(const std::string& name) const
    {
        static const T nothing{};
        const T* value = find<T>(name);
        return value ? *value : nothing;
    }
    std::size_t at_least_one(const std::string& name) const
    {
        return std::size_t(std::max<std::int64_t>(integer(name), 1));
    }
    const Parameter& parameter(const std::string& name) const;
    void check_rows() const;
    void check_list(const std::string& name) const;
    void check_combination() const;

    const Algorithm* d_algorithm;
    std::size_t d_num_taps;
    Structure d_structure;
    bool d_complex;
    std::vector<Parameter> d_parameters;
    Options d_values;
};

} // namespace sparselms
