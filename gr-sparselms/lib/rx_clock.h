#pragma once

#include <pmt/pmt.h>

#include <cmath>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

namespace gr::sparselms {

//! Reads one input's rx_time and rx_rate tags. A radio sends them at its start and after an
//! overflow, but also when it is retuned, or its rate or its clock is set.
class rx_clock
{
public:
    //! The rate holds from this item on.
    void read_rate(const pmt::pmt_t& value, std::uint64_t offset)
    {
        const double rate =
            pmt::is_real(value) || pmt::is_integer(value) ? pmt::to_double(value) : 0;
        if (!(rate > 0 && std::isfinite(rate)))
            throw std::invalid_argument("it must be a positive number");
        if (std::exchange(d_rate_offset, offset) != offset)
            d_earlier_rate = d_rate;
        d_rate = rate;
    }

    //! How many samples may have been lost before this item. It is {0} if none can have
    //! been, and empty if that cannot be told. `rate` is the stream's, if the user has
    //! given it. Throws std::invalid_argument unless `time` is (whole seconds, fraction).
    std::vector<std::int64_t> read_time(const pmt::pmt_t& time, std::uint64_t offset,
                                        std::optional<double> rate)
    {
        const bool pair = time && pmt::is_tuple(time) && pmt::length(time) == 2;
        const auto whole = pair ? pmt::tuple_ref(time, 0) : pmt::PMT_NIL,
                   part = pair ? pmt::tuple_ref(time, 1) : pmt::PMT_NIL;
        if (!(pmt::is_uint64(whole) || pmt::is_integer(whole)) || !pmt::is_real(part) ||
            !std::isfinite(pmt::to_double(part)))
            throw std::invalid_argument(
                "it must be a tuple of whole seconds and a fraction");
        const double seconds =
            pmt::is_uint64(whole) ? double(pmt::to_uint64(whole)) : pmt::to_double(whole);
        const Stamp now{seconds, pmt::to_double(part), offset};
        const auto last = std::exchange(d_last, now);
        const double tagged =
            offset == d_rate_offset && d_earlier_rate > 0 ? d_earlier_rate : d_rate;
        if (offset == 0)
            return {0};
        if (!last || !(rate.value_or(tagged) > 0) || offset <= last->offset)
            return {};
        const double items = double(offset - last->offset),
                     samples = rate.value_or(tagged) * ((now.seconds - last->seconds) +
                                                        (now.fraction - last->fraction));
        if (std::abs(samples - items) < 0.5)
            return {0};

        // A decimator leaves rx_rate as it was.
        std::vector<double> decimations{1};
        for (double factor = std::floor(samples / std::max(items - 1, 1.0));
             !rate && factor > 1 && decimations.size() <= most_decimations; --factor)
            decimations.push_back(factor);
        std::vector<std::int64_t> losses;
        for (const double factor : decimations)
            if (const double lost = std::round(samples / factor - items);
                lost > 0 && lost <= most_lost)
                losses.push_back(std::int64_t(lost));
        return losses;
    }

private:
    static constexpr std::size_t most_decimations = 4;
    //! To check a loss, this many samples of each input must be kept.
    static constexpr double most_lost = 1 << 24;

    struct Stamp {
        double seconds, fraction;
        std::uint64_t offset;
    };
    std::optional<Stamp> d_last;
    double d_rate = 0, d_earlier_rate = 0;
    std::uint64_t d_rate_offset = 0;
};

} // namespace gr::sparselms
