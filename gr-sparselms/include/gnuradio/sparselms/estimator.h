#pragma once

#include <gnuradio/sparselms/controls.h>
#include <gnuradio/sync_block.h>
#include <sparselms/stretch.h>

namespace gr::sparselms {

/*!
 * \brief Identifies the channel from x (input 0) to d (input 1).
 *
 * With the option `inputs`, there are that many of x, and d comes after them.
 *
 * Outputs: the estimate y of d; optionally e = d - y; optionally the taps that made each y.
 */
template <class S>
class SPARSELMS_API estimator : virtual public gr::sync_block, public controls<S>
{
public:
    using sptr = std::shared_ptr<estimator>;

    //! For example make("rl1", 16, {{"step", "fixed"}, {"mu", 0.05}}).
    static sptr make(const std::string& algorithm, std::int64_t num_taps,
                     const Options& options = {});

    //! What Python's paths() measures.
    virtual ::sparselms::Stretch<S> recent() const = 0;
};

using estimator_ff = estimator<float>;
using estimator_cc = estimator<gr_complex>;

} // namespace gr::sparselms
