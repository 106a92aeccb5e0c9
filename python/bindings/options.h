// Converts named values between Python and C++, for both extensions.
#pragma once

#include "array.h"

#include <sparselms/options.h>

#include <system_error>
#include <unistd.h>

namespace sparselms::python {

//! sparselms._base.options has already reduced each value to one of these types.
inline Value to_value(py::handle object)
{
    if (object.is_none())
        return {};
    if (py::isinstance<py::bool_>(object))
        return object.cast<bool>();
    if (py::isinstance<py::float_>(object) || py::isinstance<py::int_>(object))
        return object.cast<double>();
    if (py::isinstance<py::str>(object))
        return std::string(py::str(object));
    const Array<std::complex<double>> array(object);
    return Numbers(array.data(), array.data() + array.size());
}

inline Options to_options(const py::dict& dict)
{
    Options options;
    for (const auto& [name, value] : dict)
        options[py::str(name)] = to_value(value);
    return options;
}

inline py::object to_object(const Value& value)
{
    if (const auto* numbers = std::get_if<Numbers>(&value))
        return to_array(*numbers);
    if (std::holds_alternative<std::monostate>(value)) // pybind11 2.9 cannot cast it
        return py::none();
    return py::cast(value);
}

inline py::dict to_dict(const Options& options)
{
    py::dict dict;
    for (const auto& [name, value] : options)
        dict[py::str(name)] = to_object(value);
    return dict;
}

//! Makes this extension raise the OSError that fits a std::system_error.
inline void translate_system_errors()
{
    py::register_local_exception_translator([](std::exception_ptr thrown) {
        try {
            std::rethrow_exception(thrown);
        } catch (const std::system_error& error) {
            PyErr_SetObject(PyExc_OSError,
                            py::make_tuple(error.code().value(), error.what()).ptr());
        }
    });
}

//! Lets go of the GIL for its lifetime.
class NoGil
{
public:
    NoGil() = default;
    NoGil(const NoGil&) = delete;

    // While Python exits, it ends a daemon thread here by unwinding its stack. That would
    // abort, or free Python's objects without the GIL. So the thread stays here instead.
    ~NoGil()
    {
        try {
            PyEval_RestoreThread(d_state);
        } catch (...) {
            while (true)
                pause();
        }
    }

private:
    PyThreadState* const d_state = PyEval_SaveThread();
};

//! Runs `work`, which may wait or take long, while other Python threads go on.
template <class F>
auto without_gil(F work)
{
    const NoGil released;
    return work();
}

} // namespace sparselms::python
