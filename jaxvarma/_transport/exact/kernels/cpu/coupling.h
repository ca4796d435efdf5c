// The exact coupling of one set of points to one grid. Knows nothing of XLA.
#pragma once

#include <cstdint>

namespace jaxvarma {

// Arrays are row-major, and mean what they do in `WarmStart` and `Assignment` of solver.py.
template <typename Real>
struct Task {
  int n, d, n_origin;
  const Real* points;  // (n, d)
  const Real* grid;    // (n, d); its last n_origin rows are the origin.
  bool warm;
  const Real* warm_potential;  // (n,)
  const int32_t* warm_index;   // (n,)
  int32_t* index;              // (n,), written: always a permutation.
  Real* potential;             // (n,), written.
};

struct Outcome {
  bool ok;
  int32_t steps;
};

// Never throws. Gives up with ok = false when interrupted.
template <typename Real>
Outcome Couple(const Task<Real>& task);

}  // namespace jaxvarma
