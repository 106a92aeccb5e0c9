#pragma once

#include <gnuradio/sparselms/controls.h>
#include <gnuradio/sync_decimator.h>

namespace gr::sparselms {

/*!
 * \brief A linear or decision-feedback equalizer.
 *
 * With the option `inputs` it combines that many streams, and reads the tags of the first.
 *
 * With `track_clock` or `length_tag` its rate is not fixed.
 *
 * Outputs: soft symbols; optionally the error; optionally the taps that made each symbol.
 */
template <class S>
class SPARSELMS_API equalizer : virtual public gr::sync_decimator, public controls<S>
{
public:
    using sptr = std::shared_ptr<equalizer>;

    //! Give a constellation as its points().
    static sptr make(const std::string& algorithm, std::int64_t num_taps,
                     const Options& options = {});
};

using equalizer_ff = equalizer<float>;
using equalizer_cc = equalizer<gr_complex>;

} // namespace gr::sparselms
