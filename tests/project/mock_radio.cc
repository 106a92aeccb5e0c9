// A SoapySDR driver whose transmitter is wired to its receiver. `model` chooses whose
// antennas, gains and rates it has. It says on stdout when it begins to transmit.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <cmath>
#include <complex>
#include <condition_variable>
#include <cstdio>
#include <deque>
#include <random>

namespace {

using Names = std::vector<std::string>;
using Sample = std::complex<float>;
using SoapySDR::Range;

//! Each pair is indexed by direction: transmit, then receive.
struct Model {
    Names antennas[2];
    Range gains[2], rates;
    int first_antenna[2] = {};
    bool full_duplex = true, obeys_gain = true;
};

Model model(const std::string& name)
{
    if (name == "usrp")
        return {{{"TX/RX"}, {"TX/RX", "RX2"}}, {{0, 89.75}, {0, 76}}, {62.5e3, 56e6}};
    if (name == "lime")
        return {{{"NONE", "BAND1", "BAND2"}, {"NONE", "LNAH", "LNAL", "LNAW"}},
                {{-12, 64}, {-12, 61}},
                {1e5, 65e6},
                {0, 2}};
    Model pluto{{{"A"}, {"A_BALANCED"}}, {{0, 89}, {0, 73}}, {25e6 / 96, 61.44e6}};
    pluto.full_duplex = name != "half";
    pluto.obeys_gain = name != "stuck";
    return pluto;
}

class Radio final : public SoapySDR::Device
{
public:
    explicit Radio(Model own) : d_model(std::move(own))
    {
        for (const int way : {0, 1})
            d_ends[way] = {d_model.antennas[way][d_model.first_antenna[way]],
                           d_model.gains[way].maximum(), 1e6};
    }

    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return d_model.full_duplex; }

    Names listAntennas(int way, size_t) const override { return d_model.antennas[way]; }
    std::string getAntenna(int way, size_t) const override { return d_ends[way].antenna; }
    void setAntenna(int way, size_t, const std::string& name) override
    {
        d_ends[way].antenna = name;
    }

    Range getGainRange(int way, size_t) const override { return d_model.gains[way]; }
    double getGain(int way, size_t) const override { return d_ends[way].gain; }
    void setGain(int way, size_t, double gain) override
    {
        if (d_model.obeys_gain)
            d_ends[way].gain = std::trunc(gain);
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return {d_model.rates};
    }
    double getSampleRate(int way, size_t) const override { return d_ends[way].rate; }
    void setSampleRate(int way, size_t, double rate) override { d_ends[way].rate = rate; }

    SoapySDR::Stream* setupStream(int way, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        return reinterpret_cast<SoapySDR::Stream*>(&d_ends[way]);
    }

    int activateStream(SoapySDR::Stream* stream, int, long long, size_t) override
    {
        const End &tx = d_ends[0], &rx = d_ends[1];
        if (stream == reinterpret_cast<const SoapySDR::Stream*>(&tx))
            std::printf("transmitting at %g dB from %s to %s at %.0f S/s\n", tx.gain,
                        tx.antenna.c_str(), rx.antenna.c_str(), tx.rate);
        return std::fflush(stdout);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&,
                    long long, long) override
    {
        std::unique_lock lock(d_mutex);
        if (!d_changed.wait_for(lock, patience, [&] { return d_air.size() < 4 * delay; }))
            return 0;
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        d_air.insert(d_air.end(), samples, samples + count);
        d_changed.notify_all();
        return int(count);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long&,
                   long) override
    {
        std::unique_lock lock(d_mutex);
        if (!d_changed.wait_for(lock, patience, [&] { return d_air.size() > echo; }))
            return SOAPY_SDR_TIMEOUT;
        count = std::min(count, d_air.size() - echo);
        for (size_t i = 0; i < count; ++i, d_air.pop_front())
            static_cast<Sample*>(buffers[0])[i] =
                0.5f * d_air[echo] + Sample(0, 0.1f) * d_air[0] +
                Sample(d_noise(d_random), d_noise(d_random));
        d_changed.notify_all();
        return int(count);
    }

private:
    static constexpr size_t delay = 1000, echo = 7;
    static constexpr std::chrono::milliseconds patience{50};

    struct End {
        std::string antenna;
        double gain, rate;
    };

    const Model d_model;
    End d_ends[2];
    std::mt19937 d_random;
    std::normal_distribution<float> d_noise{0, 2e-4f}; // 59 dB under the sounder's echo
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<Sample> d_air = std::deque<Sample>(delay + echo);
};

const SoapySDR::Registry registry(
    "mock",
    [](const SoapySDR::Kwargs& arguments) {
        return arguments.count("model")
                   ? SoapySDR::KwargsList{{{"model", arguments.at("model")}}}
                   : SoapySDR::KwargsList{};
    },
    [](const SoapySDR::Kwargs& arguments) -> SoapySDR::Device* {
        return new Radio(model(arguments.at("model")));
    },
    SOAPY_SDR_ABI_VERSION);

} // namespace
