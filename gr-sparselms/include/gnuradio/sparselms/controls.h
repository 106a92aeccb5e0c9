#pragma once

#include <gnuradio/sparselms/api.h>

namespace gr::sparselms {

/*!
 * \brief The controls of an estimator or equalizer block.
 *
 * All are safe to call from any thread while the flowgraph runs. docs/settings.md lists the
 * settings, and docs/blocks.md the messages and the status.
 */
template <class S>
class SPARSELMS_API controls
{
public:
    virtual ~controls() = default;

    //! Makes all of the changes, or throws std::invalid_argument and makes none.
    virtual void set(const Options& changes) = 0;
    virtual Options settings() const = 0;

    //! In FIR order, row by row; an equalizer's feedback taps follow its forward taps.
    virtual std::vector<S> taps() const = 0;
    virtual Options status() const = 0;

    //! Returns to the taps given at construction, and forgets the stream.
    virtual void reset() = 0;

    //! Writes taps and settings to a file, which is replaced in one step.
    virtual void save(const std::string& path) const = 0;
    virtual void load(const std::string& path) = 0;

    void set_mu(double mu) { set({{"mu", mu}}); }
    void set_frozen(bool frozen) { set({{"frozen", frozen}}); }
    void set_taps(const std::vector<S>& taps)
    {
        set({{"taps", Numbers(taps.begin(), taps.end())}});
    }
};

} // namespace gr::sparselms
