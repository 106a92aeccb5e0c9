// What programs written against the installed headers rely on. It need only compile.
#include <gnuradio/sparselms/adaptive_algorithm.h>
#include <gnuradio/sparselms/equalizer.h>
#include <gnuradio/sparselms/estimator.h>
#include <gnuradio/sparselms/misalignment.h>
#include <gnuradio/sparselms/sparse_channel.h>

using namespace gr::sparselms;

template <class Filter, class Channel, class Meter, class S>
double use(const std::string& text, const std::vector<S>& taps, const Numbers& numbers)
{
    Options options{{"a", ::sparselms::Value()}, {"b", true}, {"c", std::int64_t(1)}};
    options.insert({{"d", 0.5}, {"e", text}, {"f", numbers}});
    const typename Filter::sptr filter = Filter::make(text, 1, options);
    controls<S>& c = *Filter::make(text, 1);
    c.set(c.settings()), c.set(c.status()), c.reset(), c.save(text), c.load(text);
    c.set_mu(0.5), c.set_frozen(true), c.set_taps(taps), c.set_taps(c.taps());

    ::sparselms::ChannelSpec spec{1, {{::sparselms::Path{0, numbers, false}}}, 2, 3};
    spec.change_every = spec.seed = spec.num_taps + spec.draws[0][0].first;
    const typename Channel::sptr channel = Channel::make(spec, 1);
    c.set_taps(Channel::make(spec)->taps()), channel->set_taps(spec.draws[0][0].taps);
    channel->change(), channel->set_doppler(0.5), channel->set_noise(0.5, 0.5);

    const adaptive_algorithm::sptr rule = adaptive_algorithm::make(text, nullptr, options);
    rule->set(adaptive_algorithm::make(text, nullptr)->settings());
    Meter::make(1)->set_truth(numbers);
    return typename Meter::sptr(Meter::make(1, numbers, 2))->db();
}

[[maybe_unused]] const auto uses =
    std::tuple(&use<estimator_ff, sparse_channel_ff, misalignment_f, float>,
               &use<equalizer_ff, sparse_channel_ff, misalignment_f, float>,
               &use<estimator_cc, sparse_channel_cc, misalignment_c, gr_complex>,
               &use<equalizer_cc, sparse_channel_cc, misalignment_c, gr_complex>);
