#pragma once

#include "engines/gradient/sweeper.h"
#include "engines/run.h"

namespace sparselms {

template <class S>
class GradientKernels
{
public:
    using T = Real<S>;
    static const GradientKernels& best();

    Passes<T> passes;
    //! Engine::run()
    std::size_t (*run)(Sweeper<S>&, StepRule<T>&, Update<T>& pending, const Run<S>&);
};

} // namespace sparselms
