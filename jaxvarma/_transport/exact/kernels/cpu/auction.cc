#include "auction.h"

#include <algorithm>

#include "interruption.h"

namespace jaxvarma {
namespace {

constexpr double kExcused = 2;        // A row's discontent that is let pass, in epsilons.
constexpr double kTrustedWidths = 2;  // More lets rows outbid each other inside stale lists.

struct BestTwo {
  double best, second;
  int column;
};

// Each cost carries its slot in its last four bits, so that nothing branches.
JAXVARMA_INLINE BestTwo FindBestTwo(const Shortlist& list, const double* price) {
  static_assert(kSlots == 16);
  auto tagged = [&](int slot) {
    // A tagged zero would be subnormal, and XLA's threads flush those to zero.
    const Double2 costs = list.Costs(slot, price) + 0x1p-900;
    return Double2((Long2(costs) & ~15) | Long2{slot, slot + 1});
  };
  Double2 lesser[4], greater[4];
  for (int k = 0; k < 4; ++k) {
    const Double2 a = tagged(4 * k), b = tagged(4 * k + 2);
    lesser[k] = JAXVARMA_MIN(a, b), greater[k] = JAXVARMA_MAX(a, b);
  }
  auto merge = [&](int k, Double2 best, Double2 second) {
    const Double2 loser = JAXVARMA_MAX(lesser[k], best), rest = JAXVARMA_MIN(greater[k], second);
    lesser[k] = JAXVARMA_MIN(lesser[k], best), greater[k] = JAXVARMA_MIN(loser, rest);
  };
  merge(0, lesser[1], greater[1]);
  merge(2, lesser[3], greater[3]);
  merge(0, lesser[2], greater[2]);
  merge(0, Double2{lesser[0][1], lesser[0][0]}, Double2{greater[0][1], greater[0][0]});
  return {lesser[0][0], greater[0][0], list.column[Long2(lesser[0])[0] & 15]};
}

// Gives `to`, in which rows and columns have changed places, the same matches and dual solution.
void Mirror(const Market& from, Market& to) {
  to.row_of = from.column_of;
  to.column_of = from.row_of;
  for (int row = 0; row < from.n; ++row) {
    const int own = from.column_of[row];
    const double cost = own == kNobody ? from.LeastListedCost(row) : from.Cost(row, own);
    if (cost < kNever / 2) to.tree.SetPrice(row, -cost);
  }
}

}  // namespace

void Release(Market& market, double epsilon, Lists lists) {
  if (lists == Lists::kChecked) market.tree.Refit();
  for (int row = 0; row < market.n; ++row) {
    const int column = market.column_of[row];
    if (column == kNobody) continue;
    const double excused = market.Cost(row, column) - kExcused * epsilon;
    if (lists == Lists::kChecked && market.lists[row].horizon < excused) market.Relist(row);
    if (market.LeastListedCost(row) >= excused) continue;
    market.row_of[column] = market.column_of[row] = kNobody;
  }
}

bool Bid(Market& market, double epsilon, Lists lists, int bids_per_row) {
  const int n = market.n;
  const double* price = market.price;
  int *row_of = market.row_of.data(), *column_of = market.column_of.data();
  std::vector<int> bidders;
  bidders.reserve(n);
  for (int row = 0; row < n; ++row) {
    if (column_of[row] == kNobody) bidders.push_back(row);
  }
  const double widths = lists == Lists::kTrusted ? kTrustedWidths : 0;
  int count = static_cast<int>(bidders.size());
  int64_t bids = 0;
  while (count > 0 && bids < int64_t{bids_per_row} * n) {
    StopIfInterrupted();
    int outbid = 0;
    for (int b = 0; b < count; ++b) {
      const int row = bidders[b];
      const Shortlist& list = market.lists[row];
      auto reach = [&] { return list.horizon + widths * list.width + kExcused * epsilon; };
      BestTwo found = FindBestTwo(list, price);
      if (found.best > reach()) {
        market.Relist(row);
        found = FindBestTwo(list, price);
      }
      if (found.column == n) throw std::overflow_error("a row has no column to bid for");
      // Adding epsilon to every bid, as is usual, would overprice columns and cost far more bids.
      const double rise = std::max(std::min(found.second, reach()) - found.best, epsilon);
      market.tree.SetPrice(found.column, price[found.column] + rise);
      const int loser = row_of[found.column];
      row_of[found.column] = row;
      bidders[outbid] = loser;
      outbid += loser != kNobody;
    }
    bids += count;
    count = outbid;
  }
  std::fill_n(column_of, n, kNobody);
  for (int column = 0; column < n; ++column) {
    if (row_of[column] != kNobody) column_of[row_of[column]] = column;
  }
  market.steps += bids;
  return count == 0;
}

void BidInReverse(Market& market, double epsilon, int bids_per_row) {
  Market mirror(market.grid, market.rows);
  Mirror(market, mirror);
  mirror.tree.Refit();
  Bid(mirror, epsilon, Lists::kTrusted, bids_per_row);
  Mirror(mirror, market);
  market.steps += mirror.steps;
  market.RelistAll();
}

}  // namespace jaxvarma
