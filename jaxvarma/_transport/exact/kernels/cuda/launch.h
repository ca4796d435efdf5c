// The exact couplings of a whole batch, in one launch. Knows nothing of XLA.
#pragma once

#include <cstddef>
#include <cstdint>

namespace jaxvarma::cuda {

// Device pointers, row-major, each with a leading axis of `lanes`. They mean what they do in
// `WarmStart` and `Assignment` of solver.py. A `void` is a float if `single`, and else a double.
struct Batch {
  int lanes, rows, d;
  bool single;
  const void* points;          // (rows, d)
  const void* frame;           // (d + 1): the centre and the scale that standardise the points.
  const void* grid;            // (rows, d)
  const int32_t* count;        // The rows in use. The others keep their place.
  const void* warm_potential;  // (rows)
  const int32_t* warm_index;   // (rows)
  const bool* warm;
  int32_t* index;   // (rows), written: always a permutation.
  void* potential;  // (rows), written.
  bool* ok;         // Written.
  int32_t* steps;   // Written: the barriers passed.
  char* workspace;  // (LaneBytes): stands in for shared memory where that is too small.
};

size_t LaneBytes(int rows, int d);

int BlockThreads(int rows);

// Queues the kernel on a stream of the current device. Returns why it could not, or null.
const char* Launch(const Batch& batch, void* stream);

}  // namespace jaxvarma::cuda
