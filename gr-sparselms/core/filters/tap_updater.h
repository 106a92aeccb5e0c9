#pragma once

#include "filters/supervisor.h"

namespace sparselms {

//! Updates taps that someone else holds and filters with, such as a stock equalizer.
class TapUpdater
{
public:
    using S = std::complex<float>;

    explicit TapUpdater(const Settings& settings);

    void configure(const Settings& settings) { d_supervisor.configure(settings); }
    std::size_t num_taps() const { return d_written.size(); }
    std::string take_warning() { return d_supervisor.take_warning(); }

    //! `error` is `desired` less the sum of taps[i] * input[i].
    void update(S* taps, const S* input, S error, S desired);

private:
    class Window;

    Supervisor<S> d_supervisor;
    std::vector<S> d_written;
};

} // namespace sparselms
