#include "base/trace.h"

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <map>
#include <system_error>
#include <utility>

namespace sparselms::trace {

struct Recorder::File {
    std::string title, stem, warning;
    std::FILE* stream = nullptr;
    bool failed = false;
    const std::uint64_t* clock = nullptr;
    std::map<std::string, std::string, std::less<>> states;

    ~File()
    {
        if (stream)
            std::fclose(stream);
    }

    //! It takes the first free number, and so overwrites no other trace.
    void open()
    {
        for (int number = 1; !stream; ++number) {
            stream = std::fopen((stem + std::to_string(number) + ".trace").c_str(), "wx");
            if (!stream && errno != EEXIST)
                return fail();
        }
        std::fprintf(stream, "sparselms trace\t1\t%s\n", title.c_str());
    }

    void fail()
    {
        failed = true;
        warning = "the trace ends here, since " + stem +
                  "*.trace cannot be written: " + std::strerror(errno);
    }

    void write(const char* kind, const char* name, const char* label, const char* value)
    {
        std::fprintf(stream, "%llu\t%s\t%s\t%s\t%s\n",
                     static_cast<unsigned long long>(*clock), kind, name, label, value);
    }
};

static thread_local Recorder::File* current = nullptr;

Recorder::Recorder(const std::string& title)
{
    const char* folder = std::getenv("SPARSELMS_TRACE");
    if (!folder || !*folder)
        return;
    std::error_code error;
    std::filesystem::create_directories(folder, error);
    if (error)
        throw std::system_error(error, "SPARSELMS_TRACE names " + std::string(folder) +
                                           ", which cannot be made a folder");
    d_file = std::make_unique<File>();
    d_file->title = title;
    std::string name = title;
    std::replace(name.begin(), name.end(), ' ', '-');
    d_file->stem = (std::filesystem::absolute(folder) / (name + '-')).string();
}

Recorder::~Recorder() = default;

void Recorder::discard() { d_file.reset(); }

std::string Recorder::take_warning()
{
    return d_file ? std::exchange(d_file->warning, {}) : std::string();
}

void Scope::enter(Recorder::File* file, const std::uint64_t& clock)
{
    if (file && !file->stream && !file->failed)
        file->open();
    d_entered = true;
    d_outer = std::exchange(current, file && !file->failed ? file : nullptr);
    if (current) {
        current->clock = &clock;
        ++detail::open_scopes;
    }
}

//! The file is whole between calls, so that a program that is killed leaves its trace.
void Scope::leave()
{
    if (current) {
        --detail::open_scopes;
        if (std::fflush(current->stream) != 0 || std::ferror(current->stream))
            current->fail();
    }
    current = d_outer;
}

bool detail::traced_here() { return current; }

void detail::write_number(const char* kind, const char* name, const char* label,
                          double value)
{
    if (!current)
        return;
    char text[32];
    std::snprintf(text, sizeof text, "%.6g", value);
    std::replace(text, text + std::strlen(text), ',', '.'); // whatever the locale
    current->write(kind, name, label, text);
}

void detail::write_text(const char* kind, const char* name, const char* text)
{
    if (!current || (kind == std::string_view("state") &&
                     std::exchange(current->states[name], text) == text))
        return;
    current->write(kind, name, text, "");
}

} // namespace sparselms::trace
