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

#ifndef JAXVARMA_COUNT_GAIN  // The emulator measures the work.
#define JAXVARMA_COUNT_GAIN()
#endif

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

// A pass is charged for this many items at least, since idle threads shorten nothing, and each
// item for this many more gains than it evaluates, which pays for the barriers and lists around it.
constexpr int kWidth = 512, kOverhead = 16;

// The smallest allowance with which any pass over `rows` rows gets further.
constexpr int64_t LeastAllowance(int rows) { return int64_t{kWidth} * (rows + kOverhead); }

// What a block must remember to go on in another launch.
struct Bookmark {
  int barriers = 1;
  int items = 0;  // Those of an unfinished pass that are done.
  Tally tally = {0, 0};  // Of those items.
};

class Block {
 public:
  // The block may evaluate `allowance` gains in this launch.
  JAXVARMA_DEVICE Block(Tally* tallies, int allowance, Bookmark bookmark)
      : tallies_{tallies, kTallies}, allowance_(allowance), bookmark_(bookmark) {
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
    bookmark_.barriers += bookmark_.barriers < INT32_MAX;
    return tallies_[ending];
  }

  // All work that is more than linear in the rows goes through here: `work` on each of `items`
  // independent items, of `length` gains each, and then a barrier. False if the allowance ran out;
  // the same call in the next launch then does the rest.
  template <typename Work>
  JAXVARMA_DEVICE bool Pass(int items, int length, Tally& total, Work work) {
    const int affordable = allowance_ / (length + kOverhead), done = bookmark_.items;
    if (affordable < kWidth) return false;
    const int count = items - done < affordable ? items - done : affordable;
    allowance_ -= (count > kWidth ? count : kWidth) * (length + kOverhead);
    JAXVARMA_EACH(k, count) work(done + k);
    total = Sync();
    total.count += bookmark_.tally.count;
    if (bookmark_.tally.highest > total.highest) total.highest = bookmark_.tally.highest;
    // The barrier before a pause is not counted, so that `steps` is the same on every device.
    bookmark_ = done + count == items ? Bookmark{bookmark_.barriers}
                                      : Bookmark{bookmark_.barriers - 1, done + count, total};
    return done + count == items;
  }

  JAXVARMA_DEVICE const Bookmark& bookmark() const { return bookmark_; }

 private:
  Span<Tally> tallies_;
  int turn_ = 0, allowance_;
  Bookmark bookmark_;
};

}  // namespace jaxvarma::cuda
