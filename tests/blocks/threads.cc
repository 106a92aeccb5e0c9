// Every block under setters, getters and commands from other threads, with locks and
// restarts.
#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/digital/linear_equalizer.h>
#include <gnuradio/sparselms/adaptive_algorithm.h>
#include <gnuradio/sparselms/equalizer.h>
#include <gnuradio/sparselms/estimator.h>
#include <gnuradio/sparselms/misalignment.h>
#include <gnuradio/sparselms/sparse_channel.h>
#include <gnuradio/top_block.h>

#include <atomic>
#include <iostream>
#include <mutex>
#include <random>
#include <thread>

using namespace gr::sparselms;

int main()
{
    std::mt19937 random(1);
    std::vector<gr_complex> symbols(4096);
    for (auto& symbol : symbols)
        symbol = std::polar(1.0f, float(M_PI / 4 * (1 + 2 * (random() % 4))));

    const auto graph = gr::make_top_block("threads");
    const auto source = gr::blocks::vector_source_c::make(symbols, true);
    const auto sink = gr::blocks::null_sink::make(sizeof(gr_complex));
    const auto channel = sparse_channel_cc::make({24, {{{2, {1.0}}, {19, {0.3}}}}});
    // Its jobs run inline. Those of the live one are on workers, at any stop and restart.
    const auto estimator =
                   estimator_cc::make("auto", 24, {{"delay_search", std::int64_t(64)}}),
               live = estimator_cc::make("auto", 1100,
                                         {{"delay_search", std::int64_t(64)},
                                          {"realtime", true},
                                          {"sample_rate", 1e6}});
    const auto equalizer =
        equalizer_cc::make("rl1", 24, {{"feedback_taps", std::int64_t(4)}});
    const auto rule =
        adaptive_algorithm::make("za", gr::digital::constellation_qpsk::make());
    const auto stock = gr::digital::linear_equalizer::make(8, 1, rule, true, symbols, "");
    const auto meter = misalignment_c::make(24);
    graph->connect(source, 0, channel, 0);
    graph->connect(source, 0, estimator, 0);
    graph->connect(channel, 0, estimator, 1);
    graph->connect(source, 0, live, 0);
    graph->connect(channel, 0, live, 1);
    graph->connect(channel, 0, equalizer, 0);
    graph->connect(channel, 0, stock, 0);
    int port = 0;
    for (const gr::basic_block_sptr& block :
         std::initializer_list<gr::basic_block_sptr>{estimator, live, equalizer, stock})
        graph->connect(block, 0, sink, port++);
    graph->msg_connect(channel, "taps", meter, "truth");
    graph->msg_connect(estimator, "taps", meter, "taps");

    // GNU Radio itself races if a message is posted from outside while a flowgraph is being
    // started or rebuilt, and if two threads intern the same new symbol.
    std::mutex rebuilding;
    const auto command = pmt::mp("command"), known = pmt::mp("frozen"),
               unknown = pmt::mp("unknown");
    std::atomic<bool> done = false;
    const auto meddle = [&](controls<gr_complex>* block, gr::basic_block_sptr ports) {
        for (unsigned round = 0; !done; ++round) {
            block->set_frozen(round % 2);
            block->set_taps(block->taps());
            block->set(round % 64
                           ? Options()
                           : Options{{"interval", block->settings().at("interval")}});
            if (round % 64 == 0) {
                block->reset();
                const std::lock_guard lock(rebuilding);
                ports->_post(command, pmt::cons(round % 128 ? known : unknown, pmt::PMT_F));
            }
            channel->set_noise(0, round % 2 ? 1e-3 : 1e-4);
            channel->set_doppler(0);
            rule->set({{"mu", round % 2 ? 0.1 : 0.2}});
            meter->db();
            live->status();
            if (round % 256 == 0)
                live->reset();
        }
    };
    const auto advance = [&](std::int64_t samples) {
        const auto now = [&] {
            return std::get<std::int64_t>(estimator->status().at("sample"));
        };
        for (const auto goal = now() + samples; now() < goal;)
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
    };

    graph->start();
    std::thread first(meddle, estimator.get(), estimator),
        second(meddle, equalizer.get(), equalizer);
    for (int round = 0; round < 4; ++round) {
        advance(20000);
        std::unique_lock lock(rebuilding);
        graph->lock();
        graph->unlock();
        lock.unlock();
        advance(20000);
        lock.lock();
        graph->stop();
        graph->wait();
        graph->start();
    }
    done = true;
    first.join();
    second.join();
    estimator->set_frozen(false);
    advance(200000);
    graph->stop();
    graph->wait();

    const double cancellation = std::get<double>(estimator->status().at("cancellation_db"));
    std::cout << "cancellation afterwards: " << cancellation << " dB\n";
    return !(cancellation > 25);
}
