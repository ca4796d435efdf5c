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

// Bellman and Ford's method. Returns the distance of the farthest vacant column.
template <int D>
JAXVARMA_DEVICE double GrowForest(Market<D>& market) {
  Block& block = market.block;
  JAXVARMA_EACH(i, market.n) {
    const bool root = market.column_of[i] == kNobody;
    market.label[i].distance = INFINITY, market.link[i] = kNobody;
    market.level[i] = root ? 0 : INFINITY;
    if (root) market.list[block.Count()] = i;
  }
  double horizon = 0;
  for (int depth = 0, listed; (listed = block.Sync().count) > 0 && depth <= market.n; ++depth) {
    JAXVARMA_EACH(column, market.n) {
      const double distance = Relax(market, column, listed);
      if (market.row_of[column] == kNobody) block.Raise(distance);
    }
    horizon = block.Sync().Highest();
    JAXVARMA_EACH(column, market.n) {
      const int row = market.row_of[column];
      const double distance = market.label[column].distance;
      if (row == kNobody || !(distance < fmin(horizon, market.level[row]))) continue;
      market.level[row] = distance;
      market.list[block.Count()] = row;
    }
  }
  return horizon;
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

// Lowers prices until the shortest paths cost nothing, and shifts the rows along one path of each
// tree. Trees share no row and no column. Returns the number of new matches.
template <int D>
JAXVARMA_DEVICE int Augment(Market<D>& market) {
  const double horizon = GrowForest(market);
  Span<int>& target = market.list;
  JAXVARMA_EACH(column, market.n) {
    const double fall = fmin(market.label[column].distance, horizon);
    market.price[column] -= fall;
    if (const int row = market.row_of[column]; row != kNobody) market.best[row] += fall;
    target[column] = kNobody;
  }
  market.block.Sync();

  JAXVARMA_EACH(column, market.n) {
    if (market.row_of[column] != kNobody) continue;
    if (const int root = Root(market, column); root != kNobody) atomicMax(&target[root], column);
  }
  market.block.Sync();

  JAXVARMA_EACH(root, market.n) {
    if (target[root] == kNobody) continue;
    for (int column = target[root], depth = 0; column != kNobody && depth < market.n; ++depth) {
      const int row = market.row_of[column] = market.link[column], left = market.column_of[row];
      market.column_of[row] = column;
      column = left;
    }
    market.block.Count();
  }
  return market.block.Sync().count;
}

}  // namespace jaxvarma::cuda
