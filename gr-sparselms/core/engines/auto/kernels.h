// What `auto` believes of each tap, as its kernels see it.
// docs/choosing.md explains the method.
#pragma once

#include "base/dispatch.h"

#include <array>

namespace sparselms {

//! One guess at what a tap is: its variance before any data, as a share of the channel's
//! energy, and how fast it wanders, as a share of the channel's fastest rate.
struct Hypothesis {
    double variance, drift;
};

//! Strong taps that move fast, slowly or not at all; three sizes of weak tap; and no tap.
inline constexpr std::array<Hypothesis, 7> hypotheses{
    {{0.5, 1}, {0.2, 0.03}, {0.1, 0}, {1e-2, 1e-3}, {1e-3, 3e-4}, {5e-5, 2e-5}, {0, 0}}};

template <class T>
using PerHypothesis = std::array<T, hypotheses.size()>;

//! Arrays of vectors. Variances are in units of Evidence::unit.
template <class T>
struct Beliefs {
    std::size_t vectors;
    T *taps, *variance;
    T* information; //!< gathered since the last revision
    T* anchor;      //!< the taps at the last revision
    T* momentum;    //!< their recent moves, fading as the filter forgets them
    T* bank;        //!< for each vector and hypothesis: a mean, a variance and a likelihood
    const T* mask;  //!< 1 for a tap, 0 for padding

    //! Each hypothesis's probability, in rows with a spare vector at both ends: at the last
    //! revision, and at this one. A tap's neighbours lie `neighbour` numbers away.
    const T* chances;
    T* new_chances;
    std::size_t row, neighbour;
};

template <class T>
struct Evidence {
    T unit;
    T surprise;             //!< the errors' power over what was expected
    PerHypothesis<T> drift; //!< variance gained since the last revision
    PerHypothesis<T> prior;
};

//! Sums over the taps.
template <class T>
struct Tally {
    T slope, curvature; //!< of the log likelihood, along the log of the step
    T energy;           //!< the expected |w|^2
    PerHypothesis<T> members;
};

template <class T>
struct Forecast {
    T re, im;         //!< w^T u
    T raw_re, raw_im; //!< w^T x
    T variance;       //!< of the first
};

//! The regressor u that `auto` adapts on may be x itself.
template <class T>
struct BeliefKernels {
    Forecast<T> (*forecast)(const Beliefs<T>&, const T* u, const T* x);
    //! w += variance gain conj(u), and information += precision |u|^2.
    void (*correct)(const Beliefs<T>&, const T* u, T gain_re, T gain_im, T precision);
    Tally<T> (*revise)(const Beliefs<T>&, const Evidence<T>&);
};

template <class S>
class AutoKernels
{
public:
    static const AutoKernels& best();
    BeliefKernels<Real<S>> beliefs;
};

} // namespace sparselms
