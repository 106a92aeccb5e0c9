// The tuned numbers of `auto`. docs/auto.md has the equations that they enter. Times are in
// samples.
#pragma once

#include <array>
#include <cstdint>

namespace sparselms::tuning {

// The tracker

//! One guess at how a tap behaves, in shares of the channel's energy: its variance before
//! any data, and what the variance of its value, or of its rate of change, gains in a
//! sample.
struct Hypothesis {
    double size, walk, ramp;
};

//! No tap; three sizes of still tap; and two ladders, whose rungs are a factor of about 3
//! apart in the bandwidth that follows them best.
inline constexpr std::array<Hypothesis, 18> hypotheses{{{0, 0, 0},
                                                        {1e-3, 0, 0},
                                                        {3e-2, 0, 0},
                                                        {1, 0, 0},
                                                        {1e-4, 1e-9, 0},
                                                        {1e-3, 1e-8, 0},
                                                        {1e-2, 1e-7, 0},
                                                        {0.1, 1e-6, 0},
                                                        {0.5, 1e-5, 0},
                                                        {0.5, 1e-4, 0},
                                                        {0.5, 1e-3, 0},
                                                        {0.1, 0, 3e-17},
                                                        {0.1, 0, 1e-15},
                                                        {0.1, 0, 3e-14},
                                                        {0.1, 0, 1e-12},
                                                        {0.1, 0, 3e-11},
                                                        {0.1, 0, 1e-9},
                                                        {0.1, 0, 3e-8}}};
//! From this one on, a hypothesis that has become unlikely starts again from the mixture.
inline constexpr std::size_t first_renewed = 3;
inline constexpr std::size_t first_ramp = 11;

//! The chance at each revision that a tap begins to behave otherwise. It is less if a
//! period moves the taps less than this share of the way, since nothing would refute it.
inline constexpr double switching = 2.5e-3, switching_gain = 0.03;
//! How far the hypotheses' shares move at each revision, towards what the taps suggest.
inline constexpr double share_step = 0.3;
//! A rate fades in this many of its filter's time constants, which damps the weak modes of
//! coloured input.
inline constexpr double rate_life = 15;
//! Rates that move the taps by less than this share of their deviation in a period are left
//! out, for speed.
inline constexpr double least_ramp = 0.1;
//! The time between revisions: a share of the tracker's age, at most this much of the
//! quickest taps' time constant, and within these limits.
inline constexpr double period_share = 0.2, period_gain = 0.5;
inline constexpr double shortest_period = 16, longest_period = 1024;
//! The noise is at least this share of the error, however unsure the taps are, and its
//! estimate stays within this factor of what the last period showed.
inline constexpr double least_noise_share = 0.1, noise_leap = 3;
//! No tap follows faster than this many times `max_doppler`.
inline constexpr double doppler_margin = 2;

// Rest, on a channel that does not move

//! It is calm while no fit runs, the error is not loud, and the tracker expects to add less
//! than this share to the noise.
inline constexpr double calm_excess = 0.01;
//! After this long a calm, or a `least_window` if held taps are selected, it adapts in
//! bursts, of half the filter's length and at least this.
inline constexpr double calm_before_rest = 1 << 17, shortest_burst = 1024;
//! From one burst to the next, in bursts' lengths: at first; at most; and at most while
//! only a burst could show a change. The last two are prime numbers, so that the bursts do
//! not keep falling on the same part of a signal that repeats.
inline constexpr double first_cycle = 8, longest_cycle = 251, watchful_cycle = 31;
//! The rests are short again if the error's mean powers over these times differ by this
//! share. On white noise that is 3.6 standard deviations or more.
inline constexpr double recent_level = 8192, usual_level = 1 << 18, level_change = 0.04;
//! So they are if the error's correlation with y has this many times the power of chance. A
//! fit's own noise gives about 3.
inline constexpr double drift_evidence = 24;

// The whitener

inline constexpr std::size_t whitener_length = 8, whitener_block = 128;
//! A change rewrites the regressor, so the block is that long for each so many taps.
inline constexpr std::size_t whitener_taps = 2048;
//! The share of its autocorrelation that it keeps from one block to the next.
inline constexpr double whitener_memory = 0.875;
//! A floor under x's spectrum, as a share of its power, so that it does not lift mere
//! noise.
inline constexpr double whitener_floor = 0.1;
//! It whitens the noise instead, if that would leave this many times less of the noise.
inline constexpr double whitener_mismatch = 4;
//! It rests unless it predicts this well, and is kept until it would change by this much.
inline constexpr double least_prediction_gain = 1.5, least_whitener_change = 0.003;

// The fits

//! A fit ends with this many filter lengths of samples, or with this many samples.
inline constexpr double window_lengths = 16, least_window = 32768;
//! It is solved again when the time since its start, or since a jump in the error, has
//! grown by this share; but not before this share of the filter's length and of the window
//! have passed.
inline constexpr double window_growth = 0.25, least_step = 1.0 / 64;
//! With this many samples for each degree of freedom there is little left to gain. A fit
//! then ends with its `least_window`, and with more taps than this the share is 1.
inline constexpr double ample_samples = 100, ample_taps = 128;
//! A long filter's solves cost more, so the step grows by a filter length for each so many
//! taps.
inline constexpr double step_taps = 8192;
//! With more taps than this a fit begins once x has reached them all, and is first solved
//! with at most this many samples.
inline constexpr double patient_taps = 2048, first_window = 4096;
//! The noise is taken to be steady for this long, and a hum for up to so many times that.
inline constexpr std::size_t noise_chunk = 32, hum_chunks = 8;
//! The Gram matrix's model has this many lags on either side, with lag 0; fewer for over 4
//! rows.
inline constexpr std::size_t band = 32;
//! Its lag window is the autocorrelation of a sine to this power, for low sidelobes.
inline constexpr double taper_power = 3.5;
//! Input counts as coloured if a sample is worth less than 1 / this of a white one.
inline constexpr double coloured = 1.2;
//! The band leaves out a tap whose prior is below this share of its noise,
//! over the redundancy.
inline constexpr double loose_tap = 0.5;
//! The components of the Gaussian-mixture prior, with the one for no tap. The weakest is
//! this many times a tap's noise, and no tap this many.
inline constexpr std::size_t mixture_components = 9;
inline constexpr double weakest_component = 3, empty_component = 1e-4;
//! On coloured input a tap's variance is at least this share of its neighbour's, since a
//! path's delay is not a whole number of samples.
inline constexpr double spread = 0.1;
//! A block of 64 taps is set to zero if its energy is below this share of one tap's noise.
inline constexpr double negligible_taps = 0.1;
//! How far a variance moves towards its new value, in its logarithm.
inline constexpr double prior_step = 0.7;
//! Passes of weights, taps and prior in a solve. They stop early when one gains less than
//! this many nats for each degree of freedom, as do the conjugate gradients within one.
inline constexpr int least_passes = 2, most_passes = 6, most_steps = 60;
inline constexpr double pass_tolerance = 0.2, step_tolerance = 3e-4;
//! The work budget is a token bucket, in samples of window for each step. It gains this
//! much for each tap and sample, as if the taps were within these limits, and holds this
//! much.
inline constexpr double work_rate = 1.0 / 32, least_work_taps = 128, most_work_taps = 384;
inline constexpr double most_budget = 4e6;
//! A solve must leave enough for this many of its own windows, or half of the bucket, so
//! that a new fit can always begin.
inline constexpr double work_reserve = 3200;
//! As a fit's work nears this, the step between its solves nears the whole window.
inline constexpr double fit_work = 5e6;
//! On a narrow band the tracker is slow, and the fits must do the more. Their work then
//! counts for less: by the square of the redundancy over this, up to this many times.
inline constexpr double narrow_redundancy = 2, most_discount = 64;
//! A proven fit is solved outside the budget when its window has grown this many times.
inline constexpr double assured_growth = 1.5;
//! What the prior and the band cost for each tap, in the work of one step on one sample.
inline constexpr double prior_work = 4, band_work = 12, band_step_work = 3;

// The segments of a long filter. Times are in filter lengths.

//! A filter is long if it has more taps than this.
inline constexpr std::size_t long_filter = 1024;
//! The search's first block after a start, and its longest.
inline constexpr double first_search = 1.0 / 32, usual_search = 0.5;
//! It finds a path on this many nats more than the best of N lags shows by chance.
inline constexpr double search_evidence = 4;
//! A segment stays awake for this long after it has last shown a path.
inline constexpr double waking = 2;
//! The best ratio of x to the error keeps this share of itself at each search. The error
//! counts as at least this share of d.
inline constexpr double clarity_memory = 0.95, least_error = 1e-9;

// RLS on the active taps

inline constexpr std::size_t active_taps = 128;
//! It is started if a sample is worth less than 1 / this of a white one,
inline constexpr double narrow_band = 4;
//! and from a fit that has this many samples for each degree of freedom.
inline constexpr double sure_samples = 4;
//! It ends when it has not been selected for this long.
inline constexpr double rls_trial = 2048;

// The path tracker

//! It runs while the tap tracker expects to add this share to the noise, for this share of
//! a window's samples.
inline constexpr double moving_excess = 0.02, least_moving = 0.25;
//! A job takes a window, with this many copies of the tap tracker's taps, and measures the
//! channel in each block. It remembers this many blocks.
inline constexpr std::size_t subspace_window = 2048, hints = 2, subspace_block = 64;
inline constexpr double subspace_memory = 4096;
//! The order of its model of x's spectrum.
inline constexpr std::size_t subspace_order = 24;
//! These bound its cost for each sample.
inline constexpr std::size_t most_shapes = 16, most_segments = 24;
//! A segment's energy keeps this share of itself at each job, and counts as at least this
//! share of its neighbour's.
inline constexpr double profile_memory = 0.95, pulse_tail = 0.003;
//! Windows between jobs: one more for each so many jobs as it settles, up to so many.
inline constexpr double settling_jobs = 24, settled_wait = 7;
//! While it is not selected there are more, by the square of its jobs over the first, and
//! up to the second.
inline constexpr double patient_jobs = 8, longest_wait = 512;
//! It becomes a candidate if a job's error is less than this many times the tap tracker's.
inline constexpr double promising_error = 1.2;
//! A job runs over its window up to this often, until the error changes by less than this
//! factor. Each shape takes this many steps of power iteration.
inline constexpr int subspace_passes = 4, power_iterations = 4;
inline constexpr double settled_error = 1.15;
//! A block is left out if x has less than this share of its usual power.
inline constexpr double faint_block = 0.1;
//! A shape must stand this many times above the most that noise would show. This many
//! weaker ones are remembered, since they may yet.
inline constexpr double shape_margin = 1.2;
inline constexpr std::size_t spare_shapes = 2;
//! A shape that is new starts at this bandwidth or more, in radians a sample. It is not new
//! if this share of it lies in the old subspace.
inline constexpr double first_bandwidth = 0.01, same_shape = 0.9;
//! The shares of x's spectrum and of a gain's acceleration that last from job to job.
inline constexpr double spectrum_memory = 0.75, motion_memory = 0.6;

// The frequency-domain Kalman filter

//! Its block is the filter's length up to this, and longer for over this many partitions.
inline constexpr std::size_t kalman_block = 128, kalman_partitions = 32;
//! The share of its power by which a bin may drift in a sample, as in a room at 16 kS/s.
inline constexpr double kalman_drift = 4e-6;
//! How far a bin's noise moves towards each block's error, and how many times it counts.
//! That would be 2 for an error that fills half of the window, if it held no echo.
inline constexpr double kalman_noise_step = 0.3, kalman_noise = 1.5;
//! A partition's first variance, over the one that would explain all of the error.
inline constexpr double kalman_prior = 4;
//! It starts again from zeros if its error is this many times d's power.
inline constexpr double kalman_harm = 3;
//! The pre-emphasis is this share of the error's correlation at a lag of one, whose sums
//! keep this share of themselves from block to block.
inline constexpr double emphasis = 0.9, emphasis_memory = 0.98;

// The noise model

//! Its order, and the floor under its spectrum as a share of its power.
inline constexpr std::size_t noise_order = 4;
inline constexpr double noise_floor = 1e-4;
//! Noise is coloured if it predicts this well.
inline constexpr double coloured_noise = 1.3;

// The change detector

//! Its CUSUM tests look for these mean scores, in standard deviations, and fire at this
//! many nats. Chance reaches that once in some millions of blocks.
inline constexpr std::array<double, 3> change_shifts{1, 0.3, 0.1};
inline constexpr double change_evidence = 16;
//! A block scores at most this, since two vowels can match for a few of them.
inline constexpr double most_score = 2;
//! The blocks over which their scatter is taken, and for which one probe serves.
inline constexpr double scatter_blocks = 32, probe_blocks = 6;
//! Taps may leave this many times the echo that they expect to, and kept ones this share of
//! the noise.
inline constexpr double tolerance = 3, kept_tolerance = 0.1;
//! It and the Kalman filter go on for this long after they were last needed.
inline constexpr double watch_time = 2048;

// The feedback detector

//! In a closed loop with less delay than this, `auto` can do far worse than `rls`.
inline constexpr std::size_t short_loop = 40;
//! A loop is a correlation this far above any that has x first, over this many blocks. For
//! real samples that is over 6 standard deviations of chance.
inline constexpr double loop_correlation = 0.5, loop_blocks = 100;

// Model selection

//! In a fit, an error this many times the noise is an outlier, and counts for less. In the
//! tracker, a few in a row are outliers at a third of that.
inline constexpr double outlier = 9, brief_outlier = 3;
//! A jump in the error is this many nats of evidence that the error's power has risen this
//! many times.
inline constexpr double jump_evidence = 16, jump_rise = 5;
//! One sample gives at most this share of the evidence, so that an impulse is no jump.
inline constexpr double jump_step = 0.6;
//! After one, the next starts no fit for this many filter lengths, and this much longer.
inline constexpr double calm_lengths = 4, calm_time = 512;
//! Times over which powers are averaged.
inline constexpr double brief = 8, recent = 16, lasting = 64, usual = 256;
//! An error is loud when it is this many times the floor.
inline constexpr double loud = 4;
//! The evidence, in nats, for a clear win; and the most for a close one, or for no taps.
inline constexpr double clear_evidence = 5, close_evidence = 20;
//! A clear win is by a factor of this on white input, where taps may be lucky. On coloured
//! input they may be predicting a talker, and it is the root of the loudness, up to this or
//! the noise's prediction gain.
inline constexpr double white_margin = 1.2, most_margin = 10;
//! While the error is loud, the evidence is divided by the redundancy once more, but by at
//! most this in all. So many whitened errors count as one, and up to so many of a hum.
inline constexpr double most_worth = 64, whitened_worth = 2, colour_worth = 16;
//! In coloured noise, taps that adapt at every sample must gain this share of the power by
//! which they differ from held ones. So must held ones, to beat the Kalman filter.
inline constexpr double prediction_share = 0.3;
//! A long-term error is a mean over at most this long. A new candidate's starts at this
//! many times the selected one's.
inline constexpr double long_term = 4096, newcomer = 1.1;
//! The errors of RLS, which is slow, count this many times. In coloured noise the tracker's
//! count up to its square: once more if its period is this short, as it then predicts.
inline constexpr double rls_bias = 2, predicting_period = 48;
//! A tracker that expects to add less than this share to the noise has a still channel.
inline constexpr double still_excess = 0.05;
//! The tracker starts again from a fit whose error is this many times less.
inline constexpr double outclassed = 2;

} // namespace sparselms::tuning
