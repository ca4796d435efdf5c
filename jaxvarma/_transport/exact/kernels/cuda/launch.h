// The exact couplings of a whole batch, in launches of bounded work. Knows nothing of XLA.
#pragma once

#include <cstddef>
#include <cstdint>

namespace jaxvarma::cuda {

// The float64 instructions that a launch may ask of a multiprocessor. A consumer card does two a
// clock, so at 1.3 GHz this is a tenth of the two seconds after which Windows resets the device.
constexpr int64_t kLaunchWork = int64_t{1} << 29;
extern int64_t launch_work;  // Tests lower it, so that small couplings pause too.

// Stands in `steps` between launches.
constexpr int32_t kUnfinished = -1;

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
  char* workspace;  // (LaneBytes): holds a lane between launches, or if shared memory cannot.
};

size_t LaneBytes(int rows, int d);

int BlockThreads(int rows);

// Beyond this, one scan of the grid by each thread is more than a launch may do.
int MostRows(int d);

// Runs the kernel on a stream of the current device, and waits. Returns why it could not, or null.
const char* Launch(const Batch& batch, void* stream);

}  // namespace jaxvarma::cuda
