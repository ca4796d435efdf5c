// How the threads of a block share work. Only barriers and integer atomics order them, so a host
// can mimic them, and no result depends on the number of threads or on which runs first.
#pragma once

#include <cuda_runtime.h>

#include <cassert>
#include <cmath>
#include <cstdint>

#define JAXVARMA_DEVICE __device__ __forceinline__

// Shares the numbers below `count` out among the threads.
#define JAXVARMA_EACH(i, count) for (int i = threadIdx.x; i < (count); i += blockDim.x)

namespace jaxvarma::cuda {

using Bits = unsigned long long;

// All arrays lie in one allocation, where a sanitizer would not see one overrun the next.
template <typename T>
struct Span {
  T* data;
  int size;

  JAXVARMA_DEVICE T& operator[](int i) const {
    assert(0 <= i && i < size);
    return data[i];
  }
};

// What the threads have contributed between two barriers.
struct Tally {
  Bits highest;  // Bits that sort as their doubles do; zero if there is none.
  unsigned count;

  JAXVARMA_DEVICE double Highest() const {
    return __longlong_as_double(highest >> 63 ? highest ^ (Bits{1} << 63) : ~highest);
  }
};

// Three take turns: while one is written, the last is still read and the next is cleared.
constexpr int kTallies = 3;

class Block {
 public:
  JAXVARMA_DEVICE explicit Block(Tally* tallies) : tallies_{tallies, kTallies} {
    JAXVARMA_EACH(k, kTallies) tallies_[k] = {0, 0};
    __syncthreads();
  }

  // Returns the count so far, which can serve as a place in a list.
  JAXVARMA_DEVICE int Count(unsigned amount = 1) {
    return static_cast<int>(atomicAdd(&tallies_[turn_].count, amount));
  }

  JAXVARMA_DEVICE void Raise(double value) {
    const Bits bits = __double_as_longlong(value);
    atomicMax(&tallies_[turn_].highest, bits >> 63 ? ~bits : bits | (Bits{1} << 63));
  }

  // The barrier. Every thread gets the same tally, so branches on it keep them together.
  JAXVARMA_DEVICE Tally Sync() {
    const int ending = turn_;
    turn_ = turn_ + 1 == kTallies ? 0 : turn_ + 1;
    if (threadIdx.x == 0) tallies_[turn_] = {0, 0};
    __syncthreads();
    barriers_ += barriers_ < INT32_MAX;
    return tallies_[ending];
  }

  JAXVARMA_DEVICE int barriers() const { return barriers_; }

 private:
  Span<Tally> tallies_;
  int turn_ = 0, barriers_ = 1;
};

}  // namespace jaxvarma::cuda
