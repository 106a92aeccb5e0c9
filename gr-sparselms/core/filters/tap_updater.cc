#include "filters/tap_updater.h"

#include "base/flush_denormals.h"

namespace sparselms {

//! A regressor that is handed over whole.
class TapUpdater::Window final : public Regressor<S>
{
public:
    explicit Window(std::size_t length)
        : Regressor(length, Layout::in_order<S>(length)), d_buffers(2 * d_layout.size())
    {
        d_now = d_before = d_buffers.data();
    }

    void load(const S* input)
    {
        d_now = d_buffers.data() + (d_before == d_buffers.data() ? d_layout.size() : 0);
        for (std::size_t i = 0; i < d_length; ++i) {
            d_layout.put(d_now, i, input[i]);
            d_window.push_energy(input[i]);
        }
    }

    void shift(const S&) override {}
    void clear() override { d_window.clear(); }

private:
    Aligned<T> d_buffers;
};

TapUpdater::TapUpdater(const Settings& settings)
    : d_supervisor(settings, std::make_unique<Window>(settings.num_taps())),
      d_written(settings.num_taps())
{
}

void TapUpdater::update(S* taps, const S* input, S error, S desired)
{
    if (!is_finite(error) || !std::all_of(input, input + num_taps(), is_finite<S>))
        return;
    const FlushDenormals flush;
    if (!std::equal(d_written.begin(), d_written.end(), taps))
        d_supervisor.set_taps({taps, taps + num_taps()});
    Engine<S>& engine = d_supervisor.engine();
    static_cast<Window&>(engine.input()).load(input);
    d_supervisor.adapt(error, desired, desired - engine.filter(), true);
    engine.read_taps(d_written.data(), TapsOf::next_output);
    std::copy(d_written.begin(), d_written.end(), taps);
}

} // namespace sparselms
