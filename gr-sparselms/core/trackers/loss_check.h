#pragma once

#include <sparselms/options.h>

#include <array>
#include <functional>
#include <optional>

namespace sparselms {

//! Decides from the signals that follow whether samples were lost, and how many.
//!
//! A shift is the number of samples by which x must be moved on against d. It is confirmed
//! if x explains d clearly better with it than without.
class LossCheck
{
public:
    //! What was known before the suspect sample.
    struct Channel {
        Numbers taps; //!< interleaved, for the inputs alone
        std::size_t inputs;
        double explained; //!< the share of d that they cancelled
        double carrier;   //!< in radians a sample
        bool complex;
    };

    enum class Read { done, later, never };
    //! Gives `count` samples of d, and the frames of x that the taps see at them, at a
    //! shift.
    using Reader =
        std::function<Read(std::int64_t shift, std::size_t count, Numbers& x, Numbers& d)>;

    struct Verdict {
        std::optional<std::int64_t> shift;
        bool echo_gone; //!< at no shift, and at each that was tried
    };

    LossCheck(Channel channel, std::vector<std::int64_t> shifts);

    //! Nothing if the reader has put it off. The next call goes on from there.
    std::optional<Verdict> decide(const Reader& read);

private:
    struct Match {
        //! Of d: what the taps explain, and what the best single tap would, for a new
        //! channel.
        std::array<double, 2> shares{};
        double samples = 0; //!< that are worth an independent one, in nats
        bool significant() const;
    };

    Read match(const Reader& read, std::int64_t shift, Match& result) const;
    Read try_shift(const Reader& read, std::int64_t shift,
                   std::optional<std::int64_t>& confirmed) const;

    Channel d_channel;
    std::vector<std::int64_t> d_shifts; // the smallest first
    std::size_t d_window, d_tried = 0;
    std::optional<Match> d_present;
    bool d_gone = false;
};

} // namespace sparselms
