#pragma once

#include "base/dispatch.h"
#include "engines/auto/constants.h"

namespace sparselms {

template <class T>
using PerHypothesis = std::array<T, tuning::hypotheses.size()>;

//! The state of the tracker's multiple-model Kalman filter for each tap, as arrays of
//! vectors. At a time t after the last revision a tap is anchor + t rate + variance
//! gradient. Variances are in some unit.
template <class T>
struct KalmanBank {
    std::size_t vectors;
    T *anchor, *rate, *variance;
    //! Sums since the last revision. measure() turns them into a measurement of each tap,
    //! and its variance.
    T *gradient, *information;
    T* move;       //!< what the last revision proposed
    T* bank;       //!< for each vector and hypothesis, a Kalman filter and its likelihood
    const T* mask; //!< 1 for a tap, 0 for padding
};

//! The vectors of `bank` for each vector of taps, whose values have this many planes.
constexpr std::size_t bank_size(std::size_t planes)
{
    return (2 * tuning::hypotheses.size() - tuning::first_ramp) * (planes + 2);
}

//! What a sample adds: (re + j im) conj(u) to the gradient, and precision |u|^2 to the
//! information.
template <class T>
struct Correction {
    T re, im, precision;
};

template <class T>
struct Forecast {
    T re, im;         //!< w^T u
    T raw_re, raw_im; //!< w^T x
    T variance;       //!< of the first
};

//! Sums over the taps.
template <class T>
struct Measured {
    T information, variance;
    T gain;             //!< variance^2 information
    T scatter;          //!< the innovations' power, over what is expected
    T move_re, move_im; //!< move^T u
    T input;            //!< |u|^2
};

template <class T>
struct Revision {
    T per_unit, period;
    T noise_scale;  //!< of the measurements' variances
    T tempering;    //!< the power to which the likelihoods are raised
    T switching;    //!< added to each likelihood
    bool keep_taps; //!< or they go to the mixture's mean
    T gain_share;   //!< of the mixture's variance that they then adapt with
    T most_variance;
    PerHypothesis<T> drift, rate_kept, shares;
};

//! Sums over the taps.
template <class T>
struct Revised {
    T energy, move, rate, variance; //!< squares, in the variances' unit
    PerHypothesis<T> members;
};

template <class T>
struct KalmanBankKernels {
    //! Applies the correction for the regressor `before`, and then filters u and x, which
    //! may be the same.
    void (*forecast)(const KalmanBank<T>&, const Correction<T>&, const T* before, T time,
                     const T* u, const T* x, Forecast<T>&);
    //! Ends a period. `u` is a regressor that the last revision did not see.
    Measured<T> (*measure)(const KalmanBank<T>&, T period, T per_unit, const T* u);
    //! Starts each hypothesis from its prior.
    void (*open)(const KalmanBank<T>&);
    Revised<T> (*revise)(const KalmanBank<T>&, const Revision<T>&);
};

//! A column of a Hermitian band matrix, from the diagonal down, and zeros for whole
//! vectors.
template <std::size_t band>
struct alignas(64) BandColumn {
    double re[band + 8], im[band + 8];
};

//! For one width of band. `columns` are BandColumns.
struct BandKernels {
    //! A = L D L^H in place, with zeros for L's diagonal. `pivots` holds the least that
    //! each can be, and then D.
    void (*factor)(double* columns, double* pivots, std::size_t count);
    //! z = A^-1 z. Its planes go on for `band` + 8 more numbers.
    void (*solve)(const double* columns, const double* pivots, std::size_t count,
                  double* re, double* im);
    void (*inverse_diagonal)(const double* columns, const double* pivots, std::size_t count,
                             double* diagonal);
};

template <class T>
using PerComponent = std::array<T, tuning::mixture_components>;

//! A fit's taps as draws from a Gaussian mixture. Arrays go on to whole vectors.
struct Mixture {
    std::size_t taps;
    const double *measured,
        *noise; //!< each tap's power by the data alone, and its variance
    PerComponent<double> variances, shares;
    double *likelihoods,
        *chances; //!< a row for each component; of chances, with zeros around it
    std::size_t row;
};

struct PriorKernels {
    //! Finds the likelihoods. `nats` is 1 for complex samples and 1/2 for real.
    void (*weigh)(const Mixture&, double nats);
    //! Finds the chances, and adds them up.
    PerComponent<double> (*count_members)(const Mixture&);
    //! The variance that shrinks each tap as the mixture does. Half of the mixture's prior
    //! comes from what the taps `neighbour` away suggest by themselves.
    void (*match)(const Mixture&, std::size_t neighbour, double* wanted);
};

template <class S>
class AutoKernels
{
public:
    static const AutoKernels& best();
    KalmanBankKernels<Real<S>> kalman_bank;
    std::array<BandKernels, 3> bands; //!< of 1, 2 and 4 times tuning::band
    PriorKernels prior;
};

} // namespace sparselms
