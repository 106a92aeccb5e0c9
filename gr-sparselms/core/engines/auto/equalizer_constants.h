// The tuned numbers of `auto` in an equalizer, beside those of the tracker in constants.h.
// docs/auto.md has the equations. Times are in symbols.
#pragma once

#include <cstdint>

namespace sparselms::tuning {

// The growing prior

//! Before any data, the noise is this share of the symbols' power.
inline constexpr double first_noise = 0.03;
//! Each tap's prior is looked at whenever this share of the memory has passed,
inline constexpr double prior_period = 0.125;
//! and changed if that changes the tap's variance by this share.
inline constexpr double least_prior_change = 0.2;

// Trying without the prior

//! Oversampled input has about this many dimensions for each symbol that the taps span.
inline constexpr double excess_band = 1.25;
//! It is first tried when there are more samples than dimensions, by this share and this
//! number.
inline constexpr double first_surplus = 0.06, least_surplus = 4;
//! The surplus grows this many times from one try to the next, up to so many filter lengths
//! and this time.
inline constexpr double dense_growth = 2, dense_lengths = 2, dense_time = 256;
//! Each tap is then free to give the symbols' power, against noise of this share.
inline constexpr double dense_noise = 0.01;
//! It wins if its noise is lower by this many standard deviations.
inline constexpr double dense_doubt = 2.5;

// The memory

//! The step of the forgetting rate's logarithm, times the number of taps; and at most.
inline constexpr double rate_step = 1.6, most_rate_step = 0.1;
//! The rate lies between these multiples of 1 / the samples in memory.
inline constexpr double least_rate = 0.1, most_rate = 8;
//! The memory is at least this long, and this many filter lengths.
inline constexpr double shortest_memory = 16, shortest_lengths = 1.5;
//! It hardly forgets in its first filter lengths, when converging looks like a moving
//! channel.
inline constexpr double young_lengths = 2;

// On a fading channel

//! On a still one the rate stays below this many times 1 / the age. The rest is motion.
inline constexpr double still_rate = 4;
//! With this much, the channel counts as fading.
inline constexpr double fading_motion = 1e-3;
//! A fade can call for any tap, so each one's prior variance is raised by this many times
//! the motion.
inline constexpr double moving_variance = 0.8;
//! The lead is fitted over this time, and is at most this.
inline constexpr double lead_time = 128, most_lead = 2;

// Least squares beside the tracker

//! Longer equalizers have the tracker alone.
inline constexpr std::size_t most_rls_taps = 512;
//! The mixture of the two is fitted to this share of their age, up to this time.
inline constexpr double mixing_share = 0.25, mixing_time = 256;
//! RLS is first judged after this many filter lengths and this time,
inline constexpr double trial_lengths = 2, trial_time = 512;
//! and rests if it lowers the error by less than this share.
inline constexpr double least_rls_gain = 0.02;
//! It wakes when the error has crept up to this many times its least since.
inline constexpr double creep = 2;
//! On a still channel the tracker starts again from RLS after this many filter lengths, so
//! that RLS can rest.
inline constexpr double converged_lengths = 16;

//! The tracker may skip symbols from this long after its start.
inline constexpr std::uint64_t calm_symbols = 4096;

//! While blind, the step before the equalizer scales it, as in the gradient rules.
inline constexpr double plain_step = 0.5;

} // namespace sparselms::tuning
