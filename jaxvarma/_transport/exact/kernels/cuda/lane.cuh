// One coupling, by one block: read it, choose a start, hold auctions, finish exactly, write it.
#pragma once

#include "auction.cuh"
#include "launch.h"
#include "paths.cuh"

namespace jaxvarma::cuda {

// These change the time, never the optimum. Gains are in units of the gap between a row's best
// few columns, were the points spread like the grid.
constexpr double kLastEpsilon = 0.005, kShrink = 4, kHopelessRegret = 5;
constexpr double kColdEpsilon = 0.02;  // In the points' own units.
constexpr int kRowsPerLeftOut = 30, kMostRounds = 50;

// One sweep matches and the next confirms. Others mend the rounding errors of gross outliers.
constexpr int kMostSweeps = 16;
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

// What a row gains on average by leaving its column for its best one, in gaps.
template <int D>
JAXVARMA_DEVICE double Regret(Market<D>& market, double gap) {
  constexpr double kUnits = 64;  // Whole numbers add up alike in any order.
  unsigned total = 0;
  JAXVARMA_EACH(row, market.n) {
    const double regret = market.BestGain(row) - market.Gain(row, market.column_of[row]);
    total += static_cast<unsigned>(kUnits * fmin(fmax(regret / gap, 0.0), 2 * kHopelessRegret));
  }
  market.block.Count(total);
  return market.block.Sync().count / (kUnits * market.n);
}

// Sets the prices and matches, and returns the first epsilon.
template <int D>
JAXVARMA_DEVICE double Start(Market<D>& market, const Batch& batch, size_t lane, double gap) {
  if (batch.warm[lane] && ReadHint(market, batch, lane)) {
    market.Rebase();
    const double regret = Regret(market, gap);
    if (regret < kHopelessRegret) return fmin(2 * regret * gap, kColdEpsilon);
  }
  JAXVARMA_EACH(i, market.n) {
    double square = 0;
    for (int k = 0; k < market.d; ++k) {
      square += market.grid[k * market.n + i] * market.grid[k * market.n + i];
    }
    market.price[i] = square / 2;  // Each point then prefers its nearest grid point.
    market.row_of[i] = market.column_of[i] = kNobody;
  }
  market.block.Sync();
  return kColdEpsilon;
}

// True only after a sweep in which every row held a best column.
template <int D>
JAXVARMA_DEVICE bool Solve(Market<D>& market, const Batch& batch, size_t lane) {
  if (market.n == 0 || !ReadPoints(market, batch, lane)) return false;
  const double gap = exp2f(2 * log2f(4.0f / market.n) / market.d);
  double epsilon = Start(market, batch, lane, gap);
  // A lone column has no rival to set its price.
  for (; market.n > 1 && epsilon > kLastEpsilon * gap; epsilon /= kShrink) {
    market.Release(epsilon);
    RunAuction(market, epsilon, market.n / kRowsPerLeftOut, kMostRounds);
  }
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    market.Rebase();
    int unmatched = market.Release(0);
    if (unmatched == 0) return true;
    while (unmatched > 0) {
      const int matched = Augment(market);
      if (matched == 0) return false;
      unmatched -= matched;
    }
  }
  return false;
}

template <int D>
JAXVARMA_DEVICE void CoupleLane(const Batch& batch, size_t lane, Tally* tallies, char* memory) {
  const int count = batch.count[lane], n = count < 0 ? 0 : count < batch.rows ? count : batch.rows;
  Block block(tallies);
  Market<D> market(block, memory, n, batch.d);
  const bool ok = Solve(market, batch, lane);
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
  if (threadIdx.x == 0) batch.ok[lane] = ok, batch.steps[lane] = block.barriers();
}

}  // namespace jaxvarma::cuda
