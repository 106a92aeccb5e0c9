#pragma once

#include "filters/estimator.h"
#include "ports.h"
#include "rx_clock.h"
#include "stream_input.h"
#include "trackers/loss_check.h"

namespace gr::sparselms {

//! Gathers what an estimator's rx_time tags suspect, and has the signals confirm it.
template <class S>
class loss_watch
{
public:
    //! Of x, then of d.
    std::array<rx_clock, 2> clocks;

    //! Takes what a tag on the next item says may have been lost.
    void suspect(bool on_d, std::vector<std::int64_t> losses)
    {
        if (losses == std::vector<std::int64_t>{0})
            return;
        losses.push_back(0);
        d_losses[on_d] = std::move(losses);
        d_check.reset();
    }

    bool pending() const { return !(d_losses[0].empty() && d_losses[1].empty()); }
    bool on_both() const { return !(d_losses[0].empty() || d_losses[1].empty()); }

    //! The items that a pending decision needs of an input.
    std::size_t wanted(bool of_d) const { return d_wanted[of_d]; }

    //! Nothing while it needs more of an input that has not `ended(port)`. The last input
    //! is d, and `slip` samples of x are due to be passed over.
    template <class F>
    std::optional<core::LossCheck::Verdict>
    decide(const core::Estimator<S>& estimator, const std::vector<stream_input<S>>& inputs,
           std::int64_t slip, F ended)
    {
        using Read = core::LossCheck::Read;
        const double ratio = 1 + estimator.drift();
        if (!d_check)
            d_check.emplace(channel(estimator), shifts(ratio));
        const std::size_t width = inputs.size() - 1,
                          reach = estimator.settings().num_taps() - 1;
        const auto verdict = d_check->decide([&](std::int64_t shift, std::size_t count,
                                                 ::sparselms::Numbers& x,
                                                 ::sparselms::Numbers& d) {
            // Neither begins before the tag.
            const std::int64_t apart = shift + slip - estimator.lag();
            const auto x_first = std::size_t(std::max<std::int64_t>(apart, 0)),
                       d_first = std::size_t(std::max<std::int64_t>(-apart, 0)) + reach;
            d_wanted = {x_first + reach + count, d_first + count};
            Read outcome = Read::done;
            for (unsigned port = 0; port <= width; ++port)
                if (inputs[port].size() < d_wanted[port == width])
                    outcome = std::max(outcome, ended(port) ? Read::never : Read::later);
            if (outcome != Read::done)
                return outcome;
            d.assign(inputs[width].data() + d_first, inputs[width].data() + d_wanted[1]);
            for (std::size_t i = 0; i < (reach + count) * width; ++i)
                x.push_back(inputs[i % width].data()[x_first + i / width]);
            return outcome;
        });
        if (verdict) {
            d_check.reset();
            d_losses = {};
            d_wanted = {};
        }
        return verdict;
    }

private:
    static core::LossCheck::Channel channel(const core::Estimator<S>& estimator)
    {
        const core::Settings& settings = estimator.settings();
        const std::size_t length = settings.num_taps(), width = settings.inputs();
        const auto all = estimator.taps();
        ::sparselms::Numbers taps(length * width);
        for (std::size_t i = 0; i < taps.size(); ++i)
            taps[i] = all[(width - 1 - i % width) * settings.terms() * length + i / width];
        const core::Powers& powers = estimator.powers().smooth();
        return {taps, width,
                powers.desired > powers.error ? 1 - powers.error / powers.desired : 0,
                estimator.carrier(), core::is_complex<S>};
    }

    std::vector<std::int64_t> shifts(double ratio) const
    {
        const std::vector<std::int64_t> none{0};
        std::vector<std::int64_t> list;
        for (const auto x : d_losses[0].empty() ? none : d_losses[0])
            for (const auto d : d_losses[1].empty() ? none : d_losses[1])
                if (const auto shift = std::llround(ratio * double(d)) - x)
                    list.push_back(shift);
        return list;
    }

    std::array<std::vector<std::int64_t>, 2> d_losses; // each list ends with 0
    std::array<std::size_t, 2> d_wanted{};
    std::optional<core::LossCheck> d_check;
};

} // namespace gr::sparselms
