#pragma once

#include "engines/auto/linear_prediction.h"
#include "engines/auto/model_selector.h"

namespace sparselms {

//! An autoregressive model of the noise, and each candidate's error through
//! its whitening filter. On those errors, taps gain little by predicting a wanted signal,
//! and a hum does not hide how they differ.
template <class S>
class NoiseModel
{
public:
    static constexpr std::size_t length = tuning::noise_order + 1;

    bool coloured() const { return d_coloured; }
    //! The prediction gain, or 1 if it is not coloured.
    double gain() const
    {
        return d_coloured ? d_correlation[0].real() / d_predictor.left : 1;
    }
    const Lags<length>& correlation() const { return d_correlation; }
    const Predictor<length>& predictor() const { return d_predictor; }

    //! Takes candidate k's error, and returns it whitened. One more k is free for others.
    [[gnu::always_inline]] Wide<S> whiten(std::size_t k, const S& error)
    {
        Wide<S> sum = error;
        if (!d_coloured)
            return sum;
        auto& past = d_past[k];
        for (std::size_t i = length - 1; i > 0; --i) {
            sum += narrow<Wide<S>>(d_predictor.filter[i]) * past[i - 1];
            past[i - 1] = i > 1 ? past[i - 2] : Wide<S>(error);
        }
        return sum;
    }
    //! For a candidate that enters with the same taps as another.
    void copy(std::size_t from, std::size_t to) { d_past[to] = d_past[from]; }

    //! Takes the selected taps' error.
    [[gnu::always_inline]] void add(const S& error)
    {
        d_errors[d_count] = error;
        if (++d_count == d_errors.size())
            update();
    }

private:
    //! Each block counts alike, so that the model follows the usual noise and not a burst.
    [[gnu::noinline]] void update()
    {
        for (std::size_t t = 0; t < d_count; ++t) // Welch's window, for deep valleys
            d_errors[t] *= (double(t) + 0.5) * (double(d_count - t) - 0.5);
        Lags<length> own{};
        for (std::size_t lag = 0; lag < length; ++lag) {
            Wide<S> sum = 0;
            for (std::size_t t = lag; t < d_count; ++t)
                sum += d_errors[t] * conjugate(d_errors[t - lag]);
            own[lag] = sum;
        }
        d_count = 0;
        if (!std::isnormal(own[0].real()))
            return;
        for (std::size_t lag = 0; lag < length; ++lag)
            d_correlation[lag] =
                tuning::whitener_memory * d_correlation[lag] + own[lag] / own[0].real();
        d_predictor = {d_correlation, tuning::noise_floor};
        d_coloured = d_correlation[0].real() > tuning::coloured_noise * d_predictor.left;
    }

    std::array<std::array<Wide<S>, length - 1>, Candidate::count + 1> d_past{};
    std::array<Wide<S>, tuning::whitener_block> d_errors;
    std::size_t d_count = 0;
    Lags<length> d_correlation{};
    Predictor<length> d_predictor{d_correlation, 0};
    bool d_coloured = false;
};

} // namespace sparselms
