// An equalizer's states, and all transitions between them.
#pragma once

namespace sparselms::equalizer {

enum class State {
    waiting,    //!< for the first training
    blind,      //!< acquiring with no training, or in constant modulus for good
    training,   //!< on known symbols, from taps that may be wrong
    retraining, //!< on known symbols, from taps that have a lock
    tracking,   //!< on decisions
    lost,       //!< holding good taps until the signal is back
    idle,       //!< between bursts
};

enum class Event {
    reset_for_training,
    reset_blind,
    training_begins,
    training_begins_in_lock,
    error_jumps,
    payload_begins,
    lock_found, //!< or taps given, which are trusted as much
    lock_lost,
    burst_ends,
    settings_change,
};

constexpr bool in_training(State state)
{
    return state == State::training || state == State::retraining;
}

//! Whether symbols are expected.
constexpr bool listening(State state)
{
    return state != State::waiting && state != State::idle;
}

//! With `constant_modulus` the equalizer is blind wherever it would trust its decisions.
constexpr State next_state(State state, Event event, bool constant_modulus)
{
    switch (event) {
    case Event::reset_for_training:
        return State::waiting;
    case Event::reset_blind:
        return State::blind;
    case Event::training_begins:
        return State::training;
    case Event::training_begins_in_lock:
        return State::retraining;
    case Event::error_jumps:
        state = state == State::retraining ? State::training : state;
        break;
    case Event::payload_begins:
        state = State::tracking;
        break;
    case Event::lock_found:
        state = state == State::blind || state == State::lost ? State::tracking : state;
        break;
    case Event::lock_lost:
        state = state == State::tracking ? State::lost : state;
        break;
    case Event::burst_ends:
        state = state == State::waiting ? state : State::idle;
        break;
    case Event::settings_change:
        break;
    }
    const bool deciding = state == State::tracking || state == State::lost;
    return deciding && constant_modulus ? State::blind : state;
}

} // namespace sparselms::equalizer
