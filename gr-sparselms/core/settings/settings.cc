#include "settings/settings.h"

#include "base/sample.h"

#include <stdexcept>

namespace sparselms {
namespace {

void require(bool condition, const std::string& message)
{
    if (!condition)
        throw std::invalid_argument(message);
}

//! Tests Psi^H Psi v = v on one irregular v, which costs N^2 where the product costs N^3.
bool is_unitary(const Numbers& matrix, std::size_t n)
{
    Numbers probe(n), back(n);
    for (std::size_t i = 0; i < n; ++i)
        probe[i] = std::polar(1.0, 0.7548776662 * double(i * i + 1));
    for (std::size_t row = 0; row < n; ++row) {
        std::complex<double> coefficient;
        for (std::size_t i = 0; i < n; ++i)
            coefficient += matrix[row * n + i] * probe[i];
        for (std::size_t i = 0; i < n; ++i)
            back[i] += std::conj(matrix[row * n + i]) * coefficient;
    }
    for (std::size_t i = 0; i < n; ++i)
        if (!(std::abs(back[i] - probe[i]) < 1e-4))
            return false;
    return true;
}

void check_matrix(const Numbers& matrix, std::size_t n)
{
    const auto side = std::to_string(n);
    require(n <= max_matrix_taps, "a matrix basis works up to " +
                                      std::to_string(max_matrix_taps) + " taps, not " +
                                      side + "; use dct or dft");
    require(matrix.size() == n * n, "basis must be a " + side + " x " + side + " matrix");
    require(is_unitary(matrix, n), "basis is not unitary: its rows must be orthonormal");
}

std::size_t place_of(std::size_t index, std::size_t rows, std::size_t length)
{
    return index < rows * length ? index % length * rows + rows - 1 - index / length
                                 : index;
}

} // namespace

double largest_tap(bool single_precision, const Options& settings)
{
    // The taps of a high power of weak input are as large as that is small.
    const auto order = settings.find("order");
    const bool linear = order == settings.end() || describe(order->second) == "1";
    return single_precision && linear ? 1e18 : 1e150;
}

Settings::Settings(const std::string& algorithm, std::int64_t num_taps, Structure structure,
                   bool complex, const Options& options)
    : d_algorithm(&find_algorithm(algorithm)), d_num_taps(std::size_t(num_taps)),
      d_structure(structure), d_complex(complex),
      d_parameters(parameters(*d_algorithm, structure, complex))
{
    require(d_algorithm->equalizes || identifies(), algorithm + " is only an estimator");
    const auto most = d_algorithm->most_taps;
    checked_value({"num_taps", Kind::integer, {}, false, "", {1, double(most)}}, num_taps);
    for (const auto& entry : d_parameters)
        d_values[entry.name] = entry.fallback;
    for (const auto& [name, value] : options)
        d_values[name] = checked_value(parameter(name), value);
    check_rows();
    require(most == max_taps || total_taps() <= most,
            algorithm + " has at most " + std::to_string(most) +
                " taps with the feedback taps, not " + std::to_string(total_taps()));
    for (const auto& entry : options)
        check_list(entry.first);
    check_combination();
}

void Settings::change(const Options& changes, const std::function<void()>& then)
{
    Options other;
    for (const auto& [name, value] : changes) {
        require(parameter(name).live, name + " cannot change after construction");
        other[name] = checked_value(parameter(name), value);
    }
    const auto exchange = [&] {
        for (auto& [name, value] : other)
            std::swap(d_values[name], value);
    };
    exchange();
    try {
        for (const auto& entry : changes)
            check_list(entry.first);
        check_combination();
        then();
    } catch (...) {
        exchange();
        throw;
    }
}

std::int64_t Settings::decision_delay() const
{
    const auto* given = find<std::int64_t>("decision_delay");
    return given ? *given : std::int64_t(d_num_taps) / (2 * integer("sps"));
}

std::size_t Settings::place(std::size_t index) const
{
    return place_of(index, rows(), d_num_taps);
}

Numbers Settings::interleaved(const Numbers& taps) const
{
    Numbers result(taps.size());
    for (std::size_t i = 0, width = rows(); i < taps.size(); ++i)
        result[place_of(i, width, d_num_taps)] = taps[i];
    return result;
}

Numbers Settings::by_row(const Numbers& taps) const
{
    Numbers result(taps.size());
    for (std::size_t i = 0, width = rows(); i < taps.size(); ++i)
        result[i] = taps[place_of(i, width, d_num_taps)];
    return result;
}

void Settings::check_rows() const
{
    require(at_least_one("order") % 2, "order must be 1, 3, 5 or 7, not " +
                                           std::to_string(integer("order")) +
                                           ": even powers fall outside the band");
    if (rows() == 1)
        return;
    require(forward_taps() <= d_algorithm->most_taps,
            d_algorithm->name + " has at most " + std::to_string(d_algorithm->most_taps) +
                " taps in all, not " + std::to_string(d_num_taps) + " for each of " +
                std::to_string(rows()) + " inputs and terms");
    require(!find<Numbers>("basis") && (text("basis").empty() || text("basis") == "time"),
            "a basis needs one input, and no order or image");
}

const Parameter& Settings::parameter(const std::string& name) const
{
    for (const auto& entry : d_parameters)
        if (entry.name == name)
            return entry;
    std::string names;
    for (const auto& entry : d_parameters)
        names += (names.empty() ? "" : ", ") + entry.name;
    throw std::invalid_argument(d_algorithm->name + " has no setting '" + name + "'" +
                                (d_complex ? "" : " for real samples") + "; it has " +
                                (names.empty() ? "none" : names));
}

void Settings::check_list(const std::string& name) const
{
    const auto* list = find<Numbers>(name);
    if (!list)
        return;
    const auto all = [&](auto test) {
        return std::all_of(list->begin(), list->end(), test);
    };
    const auto total = std::to_string(total_taps());
    if (name == "support") {
        require(all([&](auto z) {
                    return z == std::floor(z.real()) && z.real() >= 0 &&
                           z.real() < double(total_taps());
                }),
                "support must hold whole numbers of at least 0 and below " + total);
        return;
    }
    double peak = 0;
    for (const auto z : *list)
        peak = std::max(peak, std::abs(z));
    require(name == "taps" || peak < 1e18, // those have largest_tap()
            name + " holds a value of " + describe(peak) + ", which is too large");
    // Points that were computed as exp(j pi) are real in all but rounding.
    const double slack = name == "constellation" ? 1e-6 * peak : 0;
    require(d_complex || all([&](auto z) { return std::abs(z.imag()) <= slack; }),
            name + " is complex, but the filter is real");
    if (name == "taps")
        require(list->size() == total_taps(), "taps has " + std::to_string(list->size()) +
                                                  " values, but the filter has " + total);
    else if (name == "basis")
        check_matrix(*list, d_num_taps);
    else if (name == "constellation")
        require(list->size() >= 2 && peak > 0, "constellation needs at least two points");
}

void Settings::check_combination() const
{
    if (const auto mu = real("mu"); mu && *mu >= 2 && !fixed_step())
        throw std::invalid_argument("mu must be below 2 for a " + text("step") +
                                    " step, not " + describe(*mu));
    if (const double least = 1 - 1 / (d_algorithm->least_memory * double(d_num_taps));
        real("forgetting").value_or(1) < least)
        throw std::invalid_argument("forgetting must be at least " + describe(least) +
                                    ", so that the memory is a filter length or more");
    require(numbers("preamble").empty() || !text("burst_tag").empty(),
            "preamble needs a burst_tag that marks where it starts");
    require(numbers("preamble").empty() || (inputs() == 1 && !flag("track_clock")),
            "a preamble stands in for x, so it needs one input and no track_clock");
    require(!flag("realtime") || real("sample_rate"),
            "realtime needs sample_rate, the samples a second that it must keep up with");
    if (d_structure != Structure::equalizer)
        return;
    require(text("training_tag").empty() || !numbers("training").empty(),
            "training_tag needs training symbols");
    require(numbers("pilots").empty() || !numbers("training").empty(),
            "pilots need training symbols, from whose end they are counted; the first "
            "frame's known symbols will do");
    require(!flag("track_clock") || sps() > 1,
            "track_clock needs sps of 2 or more: one sample a symbol cannot be resampled");
    require(text("length_tag").empty() || !text("training_tag").empty() ||
                integer("training_offset") >= 0,
            "training_offset must not be negative with length_tag: the training must lie "
            "within the packet");
    if (const auto earliest = -decision_delay() * integer("sps");
        integer("training_offset") < earliest)
        throw std::invalid_argument(
            "training_offset must be at least " + std::to_string(earliest) +
            " (-decision_delay * sps): training cannot start before its tag");
    if (numbers("training").empty() && !find<Numbers>("taps"))
        require(decision_delay() * integer("sps") < std::int64_t(d_num_taps),
                "without training, decision_delay * sps must lie within the forward taps");
}

} // namespace sparselms
