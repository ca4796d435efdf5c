#include "coupling.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "cloud.h"
#include "interruption.h"
#include "schedule.h"
#include "ties.h"

namespace jaxvarma {
namespace {

template <typename Real>
bool AllWithin(const Real* values, size_t count, double bound) {
  return std::all_of(values, values + count, [=](Real x) { return std::abs(x) < bound; });
}

template <typename Real>
Cloud ReadCloud(const Real* values, int n, int d) {
  Cloud cloud(n, d);
  std::copy_n(values, cloud.coordinates.size(), cloud.coordinates.begin());
  return cloud;
}

// The grid as the solver wants it: in SpatialOrder, and scaled to coordinates below one.
struct SortedGrid {
  Cloud given, points;
  std::vector<int> order;
  double scale = 1;
};

// A fit uses one grid throughout, so each thread remembers its last.
const SortedGrid& Sorted(Cloud grid) {
  thread_local SortedGrid last;
  if (last.given.d == grid.d && last.given.coordinates == grid.coordinates) return last;
  SortedGrid sorted{grid, {}, {}, 0};
  for (const double x : grid.coordinates) sorted.scale = std::max(sorted.scale, std::abs(x));
  sorted.scale = sorted.scale > 0 ? std::ldexp(2.0, std::ilogb(sorted.scale)) : 1;
  for (double& x : grid.coordinates) x /= sorted.scale;
  sorted.order = SpatialOrder(grid);
  sorted.points = Reordered(grid, sorted.order);
  return last = std::move(sorted);
}

// The row that the hint matches to each column of `order`. Empty if the hint is unusable.
template <typename Real>
std::vector<int> HintedRows(const Task<Real>& task, const SortedGrid& grid) {
  if (!task.warm || !AllWithin(task.warm_potential, task.n, kLargestPrice * grid.scale)) return {};
  std::vector<int> row_of(task.n, kNobody), rows(task.n);
  for (int row = 0; row < task.n; ++row) {
    const int column = task.warm_index[row];
    if (column < 0 || column >= task.n || row_of[column] != kNobody) return {};
    row_of[column] = row;
  }
  for (int j = 0; j < task.n; ++j) rows[j] = row_of[grid.order[j]];
  return rows;
}

template <typename Real>
Outcome Report(const Task<Real>& task, const SortedGrid& grid, const std::vector<int>& rows,
               const Market& market, bool ok) {
  const double least = market.LeastPrice();
  for (int i = 0; ok && i < task.n; ++i) {
    task.index[rows[i]] = grid.order[market.column_of[i]];
    task.potential[grid.order[i]] = static_cast<Real>((market.price[i] - least) * grid.scale);
  }
  return {ok, static_cast<int32_t>(std::min<int64_t>(market.steps, INT32_MAX))};
}

template <typename Real>
Outcome CoupleInSpace(const Task<Real>& task, Cloud points) {
  if (!Standardise(points)) return {false, 0};
  const SortedGrid& grid = Sorted(ReadCloud(task.grid, task.n, task.d));
  // Rows in the order of their columns lie near their neighbours, so they need no sorting.
  if (const std::vector<int> rows = HintedRows(task, grid); !rows.empty()) {
    const Cloud sorted = Reordered(points, rows);
    Market market(sorted, grid.points);
    for (int j = 0; j < task.n; ++j) {
      market.tree.SetPrice(j, task.warm_potential[grid.order[j]] / grid.scale);
      market.row_of[j] = market.column_of[j] = j;
    }
    if (IsPromising(market) && SolveWarm(market)) return Report(task, grid, rows, market, true);
  }
  const std::vector<int> rows = SpatialOrder(IntoBall(points));
  const Cloud sorted = Reordered(points, rows);
  Market market(sorted, grid.points);
  return Report(task, grid, rows, market, SolveCold(market));
}

template <typename Real>
std::vector<int> Ascending(const Real* values, int n) {
  std::vector<int> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [=](int a, int b) { return values[a] < values[b]; });
  return order;
}

// On a line the optimum is monotone, and the potential's slope runs between successive points.
template <typename Real>
Outcome CoupleOnLine(const Task<Real>& task, Cloud points) {
  const int n = task.n, middle = n / 2;
  const std::vector<int> rows = Ascending(task.points, n), columns = Ascending(task.grid, n);
  for (int k = 0; k < n; ++k) task.index[rows[k]] = columns[k];
  if (!Standardise(points)) return {true, n};
  // Summing outwards from the median keeps outliers out of the other points' sums.
  for (const int step : {-1, 1}) {
    double sum = 0;
    for (int k = middle + step; k >= 0 && k < n; k += step) {
      const double slope = (*points[rows[k]] + *points[rows[k - step]]) / 2;
      sum += slope * (double{task.grid[columns[k]]} - task.grid[columns[k - step]]);
      task.potential[columns[k]] = static_cast<Real>(sum);
    }
  }
  return {true, n};
}

}  // namespace

template <typename Real>
Outcome Couple(const Task<Real>& task) {
  std::iota(task.index, task.index + task.n, 0);
  std::fill_n(task.potential, task.n, Real{0});
  const size_t size = static_cast<size_t>(task.n) * task.d;
  if (size == 0 || !AllWithin(task.points, size, INFINITY)) return {false, 0};
  if (!AllWithin(task.grid, size, kLargestPrice)) return {false, 0};
  try {
    StopIfInterrupted();
    // Identical points cost the same however they are assigned.
    if (std::equal(task.points + task.d, task.points + size, task.points)) return {true, 0};
    const Cloud points = ReadCloud(task.points, task.n, task.d);
    const Outcome outcome = task.d == 1 ? CoupleOnLine(task, points) : CoupleInSpace(task, points);
    if (outcome.ok) OrderTies(points, task.n_origin, task.index);
    return outcome;
  } catch (const std::exception&) {  // Interrupted, or out of memory.
    return {false, 0};
  }
}

template Outcome Couple(const Task<float>&);
template Outcome Couple(const Task<double>&);

}  // namespace jaxvarma
