// Records a filter's inner signals and decisions by name. docs/trace.md has the format.
//
// It is on for a filter that is made while SPARSELMS_TRACE names a folder. Code anywhere
// below a trace::Scope records by the four functions at the end. Call them at most once a
// tick: while no filter is traced, each is one test of a flag.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

namespace sparselms::trace {

//! One filter's trace. Its file is made when the filter first runs.
class Recorder
{
public:
    //! Throws std::system_error if the folder cannot be made.
    explicit Recorder(const std::string& title);
    ~Recorder();

    //! Before its first Scope: it is not to be traced.
    void discard();

    //! Not empty once, if the file could not be written. The trace ends there.
    std::string take_warning();

    struct File;
    File* file() const { return d_file.get(); }

private:
    std::unique_ptr<File> d_file;
};

namespace detail {

inline std::atomic<int> open_scopes{0}; // of traced filters, on any thread

bool traced_here();
void write_number(const char* kind, const char* name, const char* label, double value);
void write_text(const char* kind, const char* name, const char* text);

inline bool any()
{
    return __builtin_expect(open_scopes.load(std::memory_order_relaxed) != 0, 0);
}

} // namespace detail

//! While it lasts, what this thread records goes to `recorder`, at the time in `clock`.
class Scope
{
public:
    Scope(const Recorder& recorder, const std::uint64_t& clock)
    {
        if (recorder.file() || detail::any())
            enter(recorder.file(), clock);
    }
    ~Scope()
    {
        if (d_entered)
            leave();
    }
    Scope(const Scope&) = delete;

private:
    void enter(Recorder::File* file, const std::uint64_t& clock);
    void leave();

    bool d_entered = false;
    Recorder::File* d_outer = nullptr;
};

//! For values that take work to find.
inline bool on() { return detail::any() && detail::traced_here(); }

//! A power, which is plotted in dB. The labels of one name share a panel.
inline void level(const char* name, const char* label, double power)
{
    if (detail::any())
        detail::write_number("level", name, label, power);
}

inline void value(const char* name, const char* label, double value)
{
    if (detail::any())
        detail::write_number("value", name, label, value);
}

//! It is written only when it changes.
inline void state(const char* name, const char* state)
{
    if (detail::any())
        detail::write_text("state", name, state);
}

//! A decision, with its cause.
inline void event(const char* name, const char* what)
{
    if (detail::any())
        detail::write_text("event", name, what);
}

} // namespace sparselms::trace
