// One launch's share of one coupling, by one block: read it or take it up, work, and write its
// answer or put it aside.
#pragma once

#include <cstring>

#include "launch.h"
#include "schedule.cuh"

namespace jaxvarma::cuda {

// The kernel's argument. Block b works on lane `first_lane` + b.
struct Slice {
  Batch batch;
  int first_lane;
  int allowance;  // The gains that each block may evaluate.
  bool resume;    // Whether an earlier launch has begun these lanes.
};

// The start of a lane's workspace. Its market follows.
struct alignas(16) Paused {
  Progress progress;
  Bookmark bookmark;
};

__host__ __device__ constexpr size_t WorkspaceBytes(int rows, int d) {
  return sizeof(Paused) + MarketBytes(rows, d);
}

constexpr double kLargest = 1e100;

JAXVARMA_DEVICE double Read(const Batch& batch, const void* array, size_t at) {
  if (batch.single) return static_cast<const float*>(array)[at];
  return static_cast<const double*>(array)[at];
}

// False if a coordinate is out of range.
template <int D>
JAXVARMA_DEVICE bool ReadPoints(Market<D>& market, const Batch& batch, size_t lane) {
  const int n = market.n, d = market.d;
  const size_t first = lane * batch.rows * d, frame = lane * (d + 1);
  const double scale = Read(batch, batch.frame, frame + d);
  bool usable = true;
  JAXVARMA_EACH(at, n * d) {
    const int row = at / d, k = at % d;
    const double centre = Read(batch, batch.frame, frame + k);
    const double z = (Read(batch, batch.points, first + at) - centre) / scale;
    const double g = Read(batch, batch.grid, first + at);
    market.points[k * n + row] = z, market.grid[k * n + row] = g;
    usable &= fabs(z) < kLargest && fabs(g) < kLargest;
  }
  if (!usable) market.block.Count();
  return market.block.Sync().count == 0;
}

// False unless the hint holds prices in range and a permutation.
template <int D>
JAXVARMA_DEVICE bool ReadHint(Market<D>& market, const Batch& batch, size_t lane) {
  const size_t first = lane * batch.rows;
  JAXVARMA_EACH(column, market.n) market.row_of[column] = kNobody;
  market.block.Sync();
  JAXVARMA_EACH(i, market.n) {
    const int column = market.column_of[i] = batch.warm_index[first + i];
    market.price[i] = Read(batch, batch.warm_potential, first + i);
    const bool usable = fabs(market.price[i]) < kLargest && 0 <= column && column < market.n;
    if (!usable || atomicMax(&market.row_of[column], i) != kNobody) market.block.Count();
  }
  return market.block.Sync().count == 0;
}

template <int D>
JAXVARMA_DEVICE Stage Begin(Market<D>& market, const Batch& batch, size_t lane) {
  if (market.n == 0 || !ReadPoints(market, batch, lane)) return Stage::kFailed;
  if (!batch.warm[lane] || !ReadHint(market, batch, lane)) return Stage::kStartCold;
  market.Rebase();
  return Stage::kWeighHint;
}

JAXVARMA_DEVICE void Copy(char* to, const char* from, size_t bytes) {
  JAXVARMA_EACH(word, static_cast<int>(bytes / 8)) {
    memcpy(__builtin_assume_aligned(to + 8 * word, 8), __builtin_assume_aligned(from + 8 * word, 8),
           8);
  }
}

template <int D>
JAXVARMA_DEVICE void WriteAnswer(Market<D>& market, const Batch& batch, size_t lane, bool ok) {
  const int n = market.n;
  JAXVARMA_EACH(i, batch.rows) {
    const size_t at = lane * batch.rows + i;
    const double price = ok && i < n ? market.price[i] : 0;
    batch.index[at] = ok && i < n ? market.column_of[i] : i;
    if (batch.single) {
      static_cast<float*>(batch.potential)[at] = static_cast<float>(price);
    } else {
      static_cast<double*>(batch.potential)[at] = price;
    }
  }
  if (threadIdx.x == 0) batch.ok[lane] = ok, batch.steps[lane] = market.block.bookmark().barriers;
}

// Works in `shared` if kInShared, and otherwise in the workspace itself.
template <int D, bool kInShared>
JAXVARMA_DEVICE void CoupleLane(const Slice& slice, Tally* tallies, char* shared) {
  const Batch& batch = slice.batch;
  const size_t lane = slice.first_lane + blockIdx.x;
  if (slice.resume && batch.steps[lane] != kUnfinished) return;
  const size_t bytes = MarketBytes(batch.rows, batch.d);
  char* workspace = batch.workspace + lane * WorkspaceBytes(batch.rows, batch.d);
  Paused& paused = *reinterpret_cast<Paused*>(workspace);
  char* stored = workspace + sizeof(Paused);
  Paused now = slice.resume ? paused : Paused{};
  if (kInShared && slice.resume) Copy(shared, stored, bytes);

  const int count = batch.count[lane], n = count < 0 ? 0 : count < batch.rows ? count : batch.rows;
  Block block(tallies, slice.allowance, now.bookmark);
  Market<D> market(block, kInShared ? shared : stored, n, batch.d);
  if (!slice.resume) now.progress.stage = Begin(market, batch, lane);
  while (Advance(market, now.progress)) {
  }
  if (const Stage stage = now.progress.stage; stage == Stage::kSolved || stage == Stage::kFailed) {
    return WriteAnswer(market, batch, lane, stage == Stage::kSolved);
  }
  if (kInShared) Copy(stored, shared, bytes);
  if (threadIdx.x == 0) paused = {now.progress, block.bookmark()}, batch.steps[lane] = kUnfinished;
}

}  // namespace jaxvarma::cuda
