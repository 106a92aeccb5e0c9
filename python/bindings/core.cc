// sparselms._core: the C++ core for NumPy. Its callers check array shapes.
#include "interrupt.h"
#include "options.h"
#include "solver.h"

#include "filters/equalizer.h"
#include "filters/estimator.h"
#include "inputs/resample.h"

namespace sparselms::python {
namespace {

void bind_catalog(py::module_& m)
{
    py::enum_<Structure>(m, "Structure", py::module_local())
        .value("filter", Structure::filter)
        .value("estimator", Structure::estimator)
        .value("equalizer", Structure::equalizer)
        .value("updater", Structure::updater);
    m.def("algorithms", [] {
        py::list rows;
        for (const auto& algorithm : algorithms())
            rows.append(py::make_tuple(algorithm.name, algorithm.title, algorithm.help,
                                       algorithm.most_taps, algorithm.equalizes));
        return rows;
    });
    m.def("parameters", [](const std::string& algorithm, Structure structure,
                           bool complex) {
        static const char* const kinds[]{"flag", "integer", "real",    "choice",
                                         "text", "numbers", "indices", "basis"};
        py::list rows;
        for (const auto& p : parameters(find_algorithm(algorithm), structure, complex))
            rows.append(py::make_tuple(p.name, kinds[int(p.kind)], to_object(p.fallback),
                                       p.live, p.help, p.range.low, p.range.high,
                                       p.range.open, py::tuple(py::cast(p.choices))));
        return rows;
    });
    m.attr("MAX_TAPS") = max_taps;
}

template <class E, class F>
auto locked(const E& filter, F work)
{
    const NoGil released;
    const std::lock_guard lock(filter.lock());
    return work();
}

//! Calls `work(first, count)` on pieces of `total` outputs, and returns how many it has
//! made. It stops after a short time, for Ctrl-C and for other threads' calls.
template <class E, class F>
std::size_t for_a_moment(const E& filter, std::size_t total, F work)
{
    constexpr double moment = 0.01, quick = 1e-3; // seconds
    constexpr std::size_t most = 4096;
    return locked(filter, [&] {
        std::size_t done = 0, piece = tick_length;
        for (double begun = steady_time(), now = begun;
             done < total && now < begun + moment;) {
            piece = std::min(piece, total - done);
            work(std::exchange(done, done + piece), piece);
            const double before = std::exchange(now, steady_time());
            piece = now - before < quick ? std::min(2 * piece, most) : tick_length;
        }
        return done;
    });
}

template <class E>
py::class_<E> bind_filter(py::module_& m, const std::string& name, Structure structure)
{
    return py::class_<E>(m, name.c_str(), py::module_local())
        .def(py::init([structure](const std::string& algorithm, std::int64_t num_taps,
                                  const py::dict& options) {
            return std::make_unique<E>(Settings(algorithm, num_taps, structure,
                                                is_complex<typename E::Sample>,
                                                to_options(options)));
        }))
        .def("save",
             [](const E& self, const std::string& path) {
                 const Stored stored = locked(self, [&] { return self.snapshot(); });
                 without_gil([&] { write_file(path, stored); });
             })
        .def("resume",
             [](E& self, const py::dict& status) {
                 locked(self, [&, own = to_options(status)] { self.resume(own); });
             })
        .def("take_over",
             [](E& self, const Array<std::complex<double>>& taps, const py::dict& status) {
                 locked(self, [&, own = to_options(status)] {
                     self.take_over({taps.data(), taps.data() + taps.size()}, own);
                 });
             })
        .def("state",
             [](const E& self) {
                 const auto [settings, stored] = locked(self, [&] {
                     return std::pair(self.settings().values(), self.snapshot());
                 });
                 return py::make_tuple(to_dict(settings),
                                       to_object(stored.settings.at("taps")),
                                       to_dict(stored.status));
             })
        .def("configure",
             [](E& self, const py::dict& changes) {
                 locked(self, [&, own = to_options(changes)] { self.configure(own); });
             })
        .def("reset", [](E& self) { locked(self, [&] { self.reset(); }); })
        .def("taps",
             [](const E& self) {
                 return to_array(locked(self, [&] { return self.taps(); }));
             })
        .def("status",
             [](const E& self) {
                 return to_dict(locked(self, [&] { return self.status(); }));
             })
        .def("settings",
             [](const E& self) {
                 return to_dict(locked(self, [&] { return self.settings().values(); }));
             })
        .def("take_warnings",
             [](E& self) { return locked(self, [&] { return self.take_warnings(); }); });
}

//! `x` has a row for each input.
template <class S>
Supply<S> from_column(const Array<S>& x, std::size_t first)
{
    Supply<S> supply{{}, std::size_t(x.shape(1)) - first};
    for (py::ssize_t row = 0; row < x.shape(0); ++row)
        supply.inputs.at(row) = x.data() + row * x.shape(1) + first;
    return supply;
}

template <class S>
void bind_estimator(py::module_& m, const std::string& type)
{
    using E = Estimator<S>;
    bind_filter<E>(m, "Estimator_" + type, Structure::filter)
        .def("process",
             [](E& self, const Array<S>& x, std::size_t first, const Array<S>& d,
                const Array<S>& y, const Array<S>& e, bool interruptible) {
                 const InterruptWatch watch(interruptible);
                 const auto count = std::size_t(std::min({d.size(), y.size(), e.size()}));
                 S *outputs = y.mutable_data(), *errors = e.mutable_data();
                 Supply<S> supply = from_column(x, first);
                 const auto done = for_a_moment(self, count, [&](auto at, auto n) {
                     self.process(supply, d.data() + at, outputs + at, errors + at, n);
                 });
                 return std::pair(std::size_t(x.shape(1)) - supply.count, done);
             })
        .def("recent",
             [](const E& self) {
                 return to_tuple(locked(self, [&] { return self.recent(); }));
             })
        .def("queue",
             [](E& self, const Array<S>& x, std::size_t first) {
                 Supply<S> supply = from_column(x, first);
                 locked(self, [&] { self.queue(supply); });
             })
        .def("delay_jobs",
             [](E& self, std::size_t samples) {
                 self.background().delay = samples / tick_length;
             })
        .def("learning_curve",
             [](E& self, const Array<S>& x, const Array<S>& d, const Array<S>& truth,
                const std::vector<Numbers>& supports, const Array<double>& distance,
                const Array<S>& error) {
                 // One row of each input is one run, from the filter's initial taps.
                 const auto runs = std::size_t(d.shape(0)), count = std::size_t(d.shape(1)),
                            n = self.settings().num_taps();
                 const auto last = Array<S>::empty({runs, n}),
                            before_last = Array<S>::empty({runs, n});
                 S *taps = last.mutable_data(), *previous = before_last.mutable_data();
                 double* distances = distance.mutable_data();
                 S* errors = error.mutable_data();
                 locked(self, [&] {
                     for (std::size_t r = 0; r < runs; ++r) {
                         if (!supports.empty())
                             self.configure({{"support", supports[r]}});
                         self.reset();
                         self.learning_curve(
                             x.data() + r * (count + n - 1), d.data() + r * count,
                             Numbers(truth.data() + r * n, truth.data() + (r + 1) * n),
                             distances, errors + r * count, count);
                         self.read_taps(taps + r * n, TapsOf::next_output);
                         self.read_taps(previous + r * n, TapsOf::last_output);
                     }
                 });
                 return py::make_tuple(last.object(), before_last.object());
             });
}

template <class S>
void bind_equalizer(py::module_& m, const std::string& type)
{
    using E = Equalizer<S>;
    bind_filter<E>(m, "Equalizer_" + type, Structure::equalizer)
        .def("restart_stream",
             [](E& self) { locked(self, [&] { self.restart_stream(); }); })
        .def("tag",
             [](E& self, std::size_t frame) { locked(self, [&] { self.tag(frame); }); })
        .def("begin_training",
             [](E& self) { locked(self, [&] { self.begin_training(); }); })
        .def("symbol_time",
             [](const E& self, double frame) {
                 return locked(self, [&] { return self.symbol_time(frame); });
             })
        .def("most_symbols", &E::most_symbols)
        .def("delay_jobs",
             [](E& self, std::size_t symbols) {
                 self.background().delay = symbols / tick_length;
             })
        .def("process",
             [](E& self, const Array<S>& samples, const Array<S>& y, const Array<S>& e) {
                 const auto room = std::size_t(std::min(y.size(), e.size()));
                 S *outputs = y.mutable_data(), *errors = e.mutable_data();
                 Frames<S> input{samples.data(), std::size_t(samples.shape(0))};
                 std::size_t made = 0;
                 for_a_moment(self, room, [&](auto, auto n) {
                     made += self.process(input, outputs + made, errors + made, n);
                 });
                 return std::pair(std::size_t(samples.shape(0)) - input.count, made);
             })
        .def("process_packet",
             [](E& self, const Array<S>& samples, const Array<S>& y, const Array<S>& e) {
                 const Frames<S> packet{samples.data(), std::size_t(samples.shape(0))};
                 S *outputs = y.mutable_data(), *errors = e.mutable_data();
                 return locked(
                     self, [&] { return self.process_packet(packet, 0, outputs, errors); });
             });
}

template <class S>
void bind_filters(py::module_& m, const std::string& type)
{
    bind_estimator<S>(m, type);
    bind_equalizer<S>(m, type);
}

py::object resample_array(const Array<std::complex<double>>& x, double first, double step,
                          std::size_t count)
{
    const auto result = Array<std::complex<double>>::empty({count});
    resample(x.data(), std::size_t(x.size()), first, step, result.mutable_data(), count);
    return result.object();
}

} // namespace

PYBIND11_MODULE(_core, m)
{
    m.attr("VERSION") = SPARSELMS_VERSION;
    translate_system_errors();
    bind_catalog(m);
    m.def("read_file", [](const std::string& path) {
        const Stored stored = read_file(path);
        return py::make_tuple(stored.algorithm, stored.num_taps, stored.dtype,
                              stored.equalizer, to_dict(stored.settings),
                              to_dict(stored.status), stored.warning);
    });
    bind_filters<float>(m, "float32");
    bind_filters<double>(m, "float64");
    bind_filters<std::complex<float>>(m, "complex64");
    bind_filters<std::complex<double>>(m, "complex128");
    using Values = const RecordingFit::Values&;
    py::class_<RecordingFit>(m, "RecordingFit", py::module_local())
        .def(py::init<Values, Values, Values, bool>())
        .def("cross", &RecordingFit::cross)
        .def("gram", &RecordingFit::gram)
        .def("solve", &RecordingFit::solve);
    m.def("resample", &resample_array);
    m.def("simd_targets", &simd_targets);
    m.def("select_simd_target", &select_simd_target);
}

} // namespace sparselms::python
