// The state of one lane's assignment problem. Rows are the points and columns are the grid.
// Row i gains <z_i, g_j> - price[j] from column j.
#pragma once

#include "block.cuh"

namespace jaxvarma::cuda {

constexpr int kNobody = -1;
// A few bidders split their scans into about this many pieces, to keep the threads busy.
constexpr int kPieces = 256;
// A quarter of what the certificate allows, which leaves room for its own rounding.
constexpr double kTolerance = 0x1p-47;

__host__ __device__ constexpr int ScratchLength(int rows) {
  return rows > kPieces ? rows : kPieces;
}

// What the constructor of Market takes, rounded up to keep the next lane aligned.
__host__ __device__ constexpr size_t MarketBytes(int rows, int d) {
  const size_t n = rows, scratch = ScratchLength(rows);
  const size_t bytes = 8 * ((2 * d + 2) * n + 2 * scratch) + 4 * (3 * n + scratch);
  return (bytes + 15) / 16 * 16;
}

// D is the dimension, or zero for any. Every function leaves the block just past a barrier.
// One that returns a bool starts with a `Block::Pass`, and is called again if that was cut short.
template <int D>
struct Market {
  union Label {
    Bits offer;       // In the auction.
    double distance;  // In the search for paths.
  };

  JAXVARMA_DEVICE Market(Block& block, char* memory, int n, int dimension)
      : block(block), n(n), d(D ? D : dimension) {
    const auto take = [&](auto& span, int size) {
      span = {reinterpret_cast<decltype(span.data)>(memory), size};
      memory += sizeof(*span.data) * size;
    };
    take(points, n * d), take(grid, n * d), take(price, n), take(label, n);
    take(best, ScratchLength(n)), take(level, ScratchLength(n)), take(link, ScratchLength(n));
    take(row_of, n), take(column_of, n), take(list, n);
  }

  JAXVARMA_DEVICE double Gain(int row, int column) const {
    JAXVARMA_COUNT_GAIN();
    double gain = -price[column];
    for (int k = 0; k < (D ? D : d); ++k) gain += points[k * n + row] * grid[k * n + column];
    return gain;
  }

  // Sets `best`, unmatches each row that would gain over `slack` by moving, and counts the
  // unmatched rows.
  JAXVARMA_DEVICE bool Release(double slack, int& unmatched) {
    Tally tally;
    const bool done = block.Pass(n, n, tally, [&](int row) {
      double size = 1;
      for (int k = 0; k < d; ++k) size += fabs(points[k * n + row]);
      const double enough = (best[row] = BestGain(row)) - slack - kTolerance * size;
      const int own = column_of[row];
      if (own != kNobody && Gain(row, own) >= enough) return;
      if (own != kNobody) row_of[own] = column_of[row] = kNobody;
      block.Count();
    });
    if (done) unmatched = tally.count;
    return done;
  }

  JAXVARMA_DEVICE double BestGain(int row) const {
    double most = -INFINITY;
    for (int column = 0; column < n; ++column) {
      const double gain = Gain(row, column);
      most = gain > most ? gain : most;
    }
    return most;
  }

  // Takes the common part off the prices, where it would cost precision.
  JAXVARMA_DEVICE void Rebase() {
    double highest = -INFINITY;
    JAXVARMA_EACH(column, n) highest = fmax(highest, -price[column]);
    block.Raise(highest);
    const double least = -block.Sync().Highest();
    JAXVARMA_EACH(column, n) price[column] -= least;
    block.Sync();
  }

  Block& block;
  const int n, d;
  Span<double> points, grid;  // (d, n), so that neighbouring threads read neighbouring banks.
  Span<double> price;
  Span<int> row_of, column_of;
  // The auction and the search for paths each use these in their own way.
  Span<Label> label;
  Span<double> best, level;
  Span<int> link, list;
};

}  // namespace jaxvarma::cuda
