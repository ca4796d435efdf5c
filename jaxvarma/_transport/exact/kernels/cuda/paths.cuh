// The exact finish: shortest augmenting paths, from all unmatched rows at once.
//
// Each matched row holds a column of greatest gain, which is in `best`. A step from a row to a
// column is as long as the gain that it gives up. A column's `label` is its distance from the
// unmatched rows and its `link` the row before it; a row's `level` is its distance when listed.
#pragma once

#include "market.cuh"

namespace jaxvarma::cuda {

// Shortens the paths to one column through the listed rows, and returns its distance.
template <int D>
JAXVARMA_DEVICE double Relax(Market<D>& market, int column, int listed) {
  double shortest = market.label[column].distance;
  int parent = kNobody;
  for (int at = 0; at < listed; ++at) {
    const int row = market.list[at];
    // A step that rounding made negative could close a cycle.
    const double step = market.best[row] - market.Gain(row, column);
    const double length = market.level[row] + (step > 0 ? step : 0);
    if (!(length <= shortest)) continue;
    // Tied rows take turns, so that each grows a tree.
    if (length < shortest || (parent != kNobody && (row ^ column) < (parent ^ column))) {
      shortest = length, parent = row;
    }
  }
  if (parent != kNobody) market.label[column].distance = shortest, market.link[column] = parent;
  return shortest;
}

// Lists the unmatched rows, as the roots of a forest, and returns their number.
template <int D>
JAXVARMA_DEVICE int PlantForest(Market<D>& market) {
  JAXVARMA_EACH(i, market.n) {
    const bool root = market.column_of[i] == kNobody;
    market.label[i].distance = INFINITY, market.link[i] = kNobody;
    market.level[i] = root ? 0 : INFINITY;
    if (root) market.list[market.block.Count()] = i;
  }
  return market.block.Sync().count;
}

// A round of Bellman and Ford's method, from the `listed` rows. Lists the rows that came closer,
// and sets `horizon` to the distance of the farthest vacant column.
template <int D>
JAXVARMA_DEVICE bool GrowForest(Market<D>& market, int& listed, double& horizon) {
  Block& block = market.block;
  Tally tally;
  const bool done = block.Pass(market.n, listed, tally, [&](int column) {
    const double distance = Relax(market, column, listed);
    if (market.row_of[column] == kNobody) block.Raise(distance);
  });
  if (!done) return false;
  horizon = tally.Highest();
  JAXVARMA_EACH(column, market.n) {
    const int row = market.row_of[column];
    const double distance = market.label[column].distance;
    if (row == kNobody || !(distance < fmin(horizon, market.level[row]))) continue;
    market.level[row] = distance;
    market.list[block.Count()] = row;
  }
  listed = block.Sync().count;
  return true;
}

// The unmatched row at the start of the path to a column. No fault can make the walk endless.
template <int D>
JAXVARMA_DEVICE int Root(const Market<D>& market, int column) {
  for (int depth = 0; depth < market.n; ++depth) {
    const int row = market.link[column];
    if (row == kNobody || (column = market.column_of[row]) == kNobody) return row;
  }
  return kNobody;
}

// Lowers prices until the shortest paths cost nothing, and clears `list`.
template <int D>
JAXVARMA_DEVICE void LowerPrices(Market<D>& market, double horizon) {
  JAXVARMA_EACH(column, market.n) {
    const double fall = fmin(market.label[column].distance, horizon);
    market.price[column] -= fall;
    if (const int row = market.row_of[column]; row != kNobody) market.best[row] += fall;
    market.list[column] = kNobody;
  }
  market.block.Sync();
}

// Shifts the rows along one path of each tree, and counts the new matches. Trees share no row and
// no column.
template <int D>
JAXVARMA_DEVICE bool Augment(Market<D>& market, int& matched) {
  Span<int>& target = market.list;
  Tally unused;
  const bool done = market.block.Pass(market.n, market.n, unused, [&](int column) {
    if (market.row_of[column] != kNobody) return;
    if (const int root = Root(market, column); root != kNobody) atomicMax(&target[root], column);
  });
  if (!done) return false;

  JAXVARMA_EACH(root, market.n) {
    if (target[root] == kNobody) continue;
    for (int column = target[root], depth = 0; column != kNobody && depth < market.n; ++depth) {
      const int row = market.row_of[column] = market.link[column], left = market.column_of[row];
      market.column_of[row] = column;
      column = left;
    }
    market.block.Count();
  }
  matched = market.block.Sync().count;
  return true;
}

}  // namespace jaxvarma::cuda
