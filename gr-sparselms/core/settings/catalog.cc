#include "settings/catalog.h"

#include <limits>
#include <optional>
#include <stdexcept>

namespace sparselms {
namespace {

constexpr bool live = true, fixed = false;
constexpr auto gradient = EngineKind::gradient;
constexpr double unbounded = std::numeric_limits<double>::infinity();
constexpr Range positive{0, unbounded, true}, not_negative{0, unbounded};
constexpr Range any_count{0, 1e15};

Parameter flag(const char* name, bool is_live, const char* help)
{
    return {name, Kind::flag, false, is_live, help};
}

Parameter integer(const char* name, std::optional<std::int64_t> fallback, bool is_live,
                  Range range, const char* help)
{
    return {name,    Kind::integer, fallback ? Value(*fallback) : Value(),
            is_live, help,          range};
}

Parameter real(const char* name, Value fallback, Range range, const char* help)
{
    return {name, Kind::real, std::move(fallback), live, help, range};
}

Parameter choice(const char* name, std::vector<std::string> choices, const char* help)
{
    return {name, Kind::choice, choices.front(), live, help, {}, choices};
}

Parameter text(const char* name, const char* help)
{
    return {name, Kind::text, std::string(), fixed, help};
}

Parameter numbers(const char* name, bool is_live, const char* help)
{
    return {name, Kind::numbers, {}, is_live, help};
}

} // namespace

const std::vector<Algorithm>& algorithms()
{
    const Parameter rho =
        real("rho", {}, not_negative,
             "Strength of the penalty. By default it follows the noise on the taps.");
    const auto eps = [](const char* help) { return real("eps", {}, positive, help); };
    static const std::vector<Algorithm> table{
        {"lms", "LMS",
         "Plain LMS, or NLMS with the normalized step: the baseline for dense channels.",
         gradient},
        {"za",
         "Zero-Attracting LMS",
         "Pulls every tap towards zero with the same force. Cheap, but it biases the "
         "active taps.",
         gradient,
         {rho},
         Rule::za,
         {0.4, 0}},
        {"rza",
         "Reweighted Zero-Attracting LMS",
         "Pulls small taps towards zero and spares large ones.",
         gradient,
         {rho, eps("Taps above 1/eps are spared. By default it follows the noise on the "
                   "taps.")},
         Rule::rza,
         {2, 1.5}},
        {"rl1",
         "Reweighted l1 LMS",
         "Taheri and Vorobyov's rule: an l1 penalty weighted by the previous taps. It "
         "spares large taps and has a steady-state theory.",
         gradient,
         {rho,
          eps("Taps above eps are spared. By default it follows the noise on the taps.")},
         Rule::rl1,
         {2, 1.5}},
        {"lp",
         "lp-Norm LMS",
         "Penalizes the lp pseudo-norm of the taps. It is fastest at p = 0.5.",
         gradient,
         {rho,
          eps("Bounds the pull on taps near zero. By default it follows the noise on the "
              "taps."),
          real("p", 0.5, {0, 1, true}, "Exponent of the pseudo-norm.")},
         Rule::lp,
         {2, 0.5}},
        {"oracle",
         "Oracle LMS",
         "LMS that is told which taps are active: the bound for the sparse rules, and the "
         "cheapest filter when the delays are known.",
         gradient,
         {{"support",
           Kind::indices,
           {},
           live,
           "Indices of the taps, or basis coefficients, that adapt. By default all do."}}},
        {"l0",
         "l0-Norm LMS",
         "Gu, Jin and Mei's rule: pulls taps below 1/beta towards zero, and leaves the "
         "others unbiased.",
         gradient,
         {rho, real("beta", {}, positive,
                    "Taps above 1/beta are spared. By default it follows the noise on the "
                    "taps.")},
         Rule::l0,
         {2.5, 3}},
        {"ipnlms",
         "Improved Proportionate NLMS",
         "Benesty and Gay's rule: large taps take large steps. It converges fast on sparse "
         "echoes, also with coloured input.",
         gradient,
         {real("alpha", -0.5, {-1, 0.999},
               "How much of the step follows the taps' sizes: -1 is NLMS, and near 1 only "
               "large taps move.")},
         Rule::ipnlms},
        {"auto", "Self-Tuning Sparse Filter",
         "Nothing to tune: it learns which taps are active, how fast they move and how "
         "strong the noise is, and holds its taps through bursts of interference. Try it "
         "first.",
         EngineKind::automatic},
        {"rls",
         "Recursive Least Squares",
         "Exponentially weighted RLS: it converges in about two filter lengths on any "
         "input. "
         "Its cost grows with the square of the length, which is at most 1,024.",
         EngineKind::rls,
         {real(
             "forgetting", {}, {0.5, 1},
             "Each sample's weight against the next one's. By default the memory, 1 / (1 - "
             "forgetting), is 16 filter lengths, and at least 1,000 samples.")},
         Rule::plain,
         {},
         1024},
        {"block_ls",
         "Block Least Squares",
         "Least squares at FFT cost, with the taps held for a block and no latency: for "
         "long, "
         "slow channels and for clutter. It leaves moving targets in the error.",
         EngineKind::block_ls,
         {real("forgetting", {}, {0.5, 1},
               "Each sample's weight against the next one's. The memory, 1 / (1 - "
               "forgetting), "
               "must be at least a filter length; by default it is 32, and at least 16,384 "
               "samples.")},
         Rule::plain,
         {},
         max_taps,
         false,
         1},
    };
    return table;
}

const Algorithm& find_algorithm(const std::string& name)
{
    std::string names;
    for (const auto& algorithm : algorithms()) {
        if (algorithm.name == name)
            return algorithm;
        names += (names.empty() ? "" : ", ") + algorithm.name;
    }
    throw std::invalid_argument("unknown algorithm '" + name + "'; choose from " + names);
}

std::vector<Parameter> parameters(const Algorithm& algorithm, Structure structure,
                                  bool complex)
{
    std::vector<Parameter> list;
    const auto add = [&](bool wanted, const std::vector<Parameter>& rows) {
        list.insert(list.end(), rows.begin(), wanted ? rows.end() : rows.begin());
    };
    const bool stepped = algorithm.engine == gradient,
               automatic = algorithm.engine == EngineKind::automatic,
               equalizer = structure == Structure::equalizer,
               estimator = structure == Structure::estimator,
               identifies = estimator || structure == Structure::filter;
    add(stepped,
        {choice("step", {"normalized", "fixed", "variable"},
                "Step rule. normalized divides mu by the input's energy; fixed uses mu as "
                "it is; variable is normalized, and shrinks once the taps have settled."),
         real("mu", {}, not_negative,
              "Step size: below 2, or below about 2 / (taps * input power) if fixed. By "
              "default 0.5, 1 if variable, and 0.25 / (taps * input power) if fixed."),
         real("delta", {}, not_negative,
              "Added to the input's energy in a normalized or variable step. By default it "
              "tops the energy up to the recent level, so that fades do not disturb the "
              "taps.")});
    add(true, algorithm.parameters);
    add(identifies && automatic,
        {real("max_doppler", {}, {0, 0.5, true},
              "The fastest path to follow, in cycles a sample; much faster ones, such as "
              "radar "
              "targets, are left in e. By default there is no limit.")});
    add(structure != Structure::updater &&
            (stepped || automatic), // least squares is alike in all
        {{"basis",
          Kind::basis,
          std::string("time"),
          fixed,
          "Where the taps are sparse: time, dct, dft, or a unitary matrix (up to 1,024 "
          "taps).",
          {},
          {"time", "dct", "dft"}}});
    add(structure != Structure::updater,
        {integer("inputs", 1, fixed, {1, max_inputs},
                 equalizer
                     ? "Antennas or hydrophones to combine, each with its own forward taps."
                     : "References x, each with its own taps."),
         numbers("taps", live, "Taps to start from, in FIR order. By default zeros."),
         flag("frozen", live, "Filter without adapting.")});
    add(identifies,
        {integer("delay", 0, live, {0, max_delay},
                 "Bulk delay of x, in samples, ahead of the first tap."),
         flag("track_dc", live, "Track and cancel a constant offset in d."),
         flag("track_clock", live,
              "Track the drift between the sample clocks of x and d, up to 500 ppm, and "
              "resample x."),
         integer(
             "order", 1, fixed, {1, max_order},
             "Of the transmitter's distortion: 3 adds x|x|^2, 5 also x|x|^4, and 7 also "
             "x|x|^6, each with its own taps. Use it with auto, rls or block_ls.")});
    add(identifies && complex,
        {flag("track_carrier", live, "Track a carrier offset between x and d."),
         flag("image", fixed,
              "Add conj(x) with its own taps, for the transmitter's I/Q imbalance.")});
    add(estimator,
        {text("burst_tag",
              "If set, adapt only in bursts that start at this tag, on either input. The "
              "tag's value may be the length, or True and False for start and end."),
         integer(
             "burst_length", 0, live, any_count,
             "Samples in a burst whose tag gives no length; 0 adapts until a False tag."),
         numbers("preamble", fixed,
                 "Known samples that start at each burst tag. They stand in for x, and the "
                 "filter adapts on them alone."),
         integer("delay_search", 0, fixed, {0, 1 << 20},
                 "If not 0, find the delay whenever nothing is being cancelled, up to this "
                 "many samples either way.")});
    add(structure != Structure::updater,
        {flag("realtime", fixed,
              "For a live stream: solve on worker threads, and adapt on fewer samples if "
              "the machine is too slow. Results then depend on timing. It needs "
              "sample_rate."),
         real("sample_rate", {}, positive,
              estimator
                  ? "Samples a second, for realtime. It also lets an rx_time tag tell how "
                    "many samples were lost, for which the default is the rx_rate tag's "
                    "value."
                  : "Samples a second, for realtime.")});
    add(equalizer,
        {integer("sps", 1, fixed, {1, 64},
                 "Input samples per symbol; the forward taps are one sample apart."),
         integer("feedback_taps", 0, fixed, {0, max_taps},
                 "Decision-feedback taps, one symbol apart; 0 gives a linear equalizer."),
         numbers("constellation", fixed,
                 "A GNU Radio constellation, or its points. By default unit-power QPSK, or "
                 "BPSK for real samples."),
         numbers(
             "training", fixed,
             "Known symbols. Without them the equalizer starts blind, from a single tap."),
         numbers("pilots", fixed,
                 "Known symbols within the payload, on the training's scale, with 0 for "
                 "data. The list repeats from the training's end."),
         text("training_tag",
              "Tag that marks the first training symbol. If empty, training "
              "starts at the first sample."),
         integer("training_offset", 0, live, {-double(max_taps), max_delay},
                 "Input samples from the tag to the first training symbol; 1 for "
                 "corr_est's corr_start."),
         integer(
             "decision_delay", {}, fixed, {0, 2 * max_taps},
             "Output k estimates symbol k - decision_delay. By default the middle of the "
             "forward taps."),
         choice("after_training", {"decision", "frozen", "cma"},
                "After training: adapt on decisions, hold the taps, or adapt blind by "
                "constant modulus."),
         integer("burst_length", 0, live, any_count,
                 "Symbols in a burst, training included, after which the taps hold; 0 for "
                 "no end."),
         flag("reset_on_training", live,
              "Start each training from the initial taps, for bursts from different "
              "senders."),
         text("length_tag",
              "If set, the input is packets, each with its length in samples in this tag. "
              "Output k of a packet is its symbol k, and its training begins "
              "training_offset samples into it."),
         flag("track_clock", fixed,
              "Follow the symbol clock, up to 5,000 ppm off, and give one output for each "
              "symbol "
              "that was sent. It needs sps of 2 or more."),
         flag("track_dc", fixed,
              "Remove an offset from the input, such as that of unsigned counts.")});
    add(equalizer && complex,
        {flag("image", fixed,
              "Add the input's conjugate with its own taps, for the receiver's I/Q "
              "imbalance.")});
    add(equalizer && stepped,
        {real("tracking", {}, {0, 1},
              "Scales the step after training. By default 0.2 on decisions "
              "and for constant modulus, less on QAM, or 1 if mu is given.")});
    add(equalizer && complex,
        {real(
            "phase_bandwidth", {}, {0, 0.25},
            "Natural frequency of the phase loop, in radians a symbol; 0 is off. By "
            "default "
            "the loop acquires the carrier in training, and chooses its own bandwidth.")});
    add(estimator || equalizer,
        {integer("interval", 8192, live, any_count,
                 "Output items between taps and status messages; 0 sends none."),
         text("state_file",
              "If set, taps are read from this file at construction, and the last "
              "proven ones are saved to it when the flowgraph stops.")});
    return list;
}

} // namespace sparselms
