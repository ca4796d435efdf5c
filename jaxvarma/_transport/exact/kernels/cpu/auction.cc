#include "auction.h"

#include <algorithm>

#include "interruption.h"

namespace jaxvarma {
namespace {

constexpr double kExcused = 2;        // A row's discontent that is let pass, in epsilons.
constexpr double kTrustedWidths = 2;  // More lets rows outbid each other inside stale lists.
constexpr int kCachedRows = 4000;
constexpr int kMostCells = 32;
constexpr size_t kFewBidders = 5;  // Fewer do not repay starting a thread.
constexpr int kBidsPerBidder = 200;  // In a round of two threads, which ends with the slower.
constexpr int kFewestReflected = 4;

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
void Reflect(const Market& from, Market& to) {
  std::copy_n(from.column_of, from.n, to.row_of);
  std::copy_n(from.row_of, from.n, to.column_of);
  for (int row = 0; row < from.n; ++row) {
    const int own = from.column_of[row];
    const double cost = own == kNobody ? from.LeastListedCost(row) : from.Cost(row, own);
    if (cost < kNever / 2) to.tree.SetPrice(row, -cost);
  }
}

// A column lists the rows that list it, which is far cheaper than a search. An overpriced column
// has too few, and searches when it bids.
void ReflectLists(const Market& from, Market& to) {
  std::vector<unsigned char> counts(to.n);
  InHalves(to.n, [&](int half) {
    const int first = half * (to.n / 2), last = half ? to.n : to.n / 2;
    std::fill(to.lists + first, to.lists + last, Shortlist::Empty(to.n));
    for (int row = 0; row < from.n; ++row) {
      const Shortlist& source = from.lists[row];
      for (int slot = 0; slot < kSlots; ++slot) {
        const int column = source.column[slot];
        if (column < first || column >= last) continue;
        Shortlist& list = to.lists[column];
        const double cost = to.price[row] - source.gain[slot];
        int at = counts[column];
        if (at < kSlots) {
          ++counts[column];
        } else {
          double dearest = cost;
          for (int k = 0; k < kSlots; ++k) {
            const double other = to.price[list.column[k]] - list.gain[k];
            if (other > dearest) dearest = other, at = k;
          }
          if (at == kSlots) continue;
        }
        list.column[at] = row, list.gain[at] = source.gain[slot];
      }
    }
    for (int column = first; column < last; ++column) {
      if (counts[column] < kFewestReflected) continue;
      Shortlist& list = to.lists[column];
      for (int k = 0; k < counts[column]; ++k) {
        list.horizon = std::max(list.horizon, to.price[list.column[k]] - list.gain[k]);
      }
      list.width = list.horizon - to.LeastListedCost(column);
    }
  });
}

// The columns, cut into cells that two threads own like the squares of a chessboard.
struct Board {
  int shift = 0;

  explicit Board(int n) {
    while (n >> shift > kMostCells) ++shift;
  }
  int Owner(int column) const { return __builtin_parity(column >> shift); }
};

// Lets `bidders` bid, and those whom they outbid, until about `budget` bids are made, and leaves
// the unmatched in it. A row that `hand_over(row, column)` takes away makes no bid.
template <typename HandOver>
void RunBids(Market& market, std::vector<int>& bidders, double epsilon, Lists lists, int64_t budget,
             HandOver hand_over) {
  const double* price = market.price;
  int* row_of = market.row_of;
  const double widths = lists == Lists::kTrusted ? kTrustedWidths : 0;
  const bool beyond_cache = market.n > kCachedRows;
  int count = static_cast<int>(bidders.size());
  int64_t bids = 0;
  while (count > 0 && bids < budget) {
    StopIfInterrupted();
    int outbid = 0;
    for (int b = 0; b < count; ++b) {
      const int row = bidders[b];
      if (beyond_cache && b + 4 < count) market.Prefetch(bidders[b + 4]);
      const Shortlist& list = market.lists[row];
      auto reach = [&] { return list.horizon + widths * list.width + kExcused * epsilon; };
      BestTwo found = FindBestTwo(list, price);
      if (found.best > reach()) {
        market.Relist(row);
        found = FindBestTwo(list, price);
      }
      if (found.column == market.n) throw std::overflow_error("a row has no column to bid for");
      if (hand_over(row, found.column)) continue;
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
  bidders.resize(count);
  market.steps += bids;
}

// Each half sells its own cells, and sees the other's prices as the last round left them. Those
// are too low, if anything, which only makes a bid cautious. Returns the rest of the budget.
int64_t BidInHalves(Market& market, std::vector<int>& bidders, double epsilon, Lists lists,
                    int64_t budget) {
  const Board board(market.n);
  Market& twin = market.Twin();
  std::vector<int> waiting[2];
  for (const int row : bidders) waiting[board.Owner(row)].push_back(row);
  while (budget > 0) {
    const size_t count = waiting[0].size() + waiting[1].size();
    if (count < kFewBidders) break;
    const int64_t before = market.steps;
    const auto round = std::min<int64_t>(market.n / 2, kBidsPerBidder * count);
    std::vector<int> leaving[2], sold[2];
    market.WithTwin(twin, [&](Market& own, int half) {
      // Its own, until the end: vectors side by side would share a line of the cache.
      std::vector<int> rows, columns;
      RunBids(own, waiting[half], epsilon, lists, round, [&](int row, int column) {
        const bool foreign = board.Owner(column) != half;
        foreign ? rows.push_back(row) : columns.push_back(column);
        return foreign;
      });
      leaving[half] = std::move(rows), sold[half] = std::move(columns);
    });
    for (const int half : {0, 1}) {
      Market &seller = half ? twin : market, &other = half ? market : twin;
      for (const int column : sold[half]) other.tree.SetPrice(column, seller.price[column]);
      waiting[!half].insert(waiting[!half].end(), leaving[half].begin(), leaving[half].end());
    }
    budget -= market.steps - before;
  }
  bidders = waiting[0];
  bidders.insert(bidders.end(), waiting[1].begin(), waiting[1].end());
  return budget;
}

}  // namespace

void Release(Market& whole, double epsilon, Lists lists) {
  if (lists == Lists::kChecked) whole.RestoreHorizons(), whole.tree.Refit();
  whole.ForEachRow([=](Market& market, int row) {
    const int column = market.column_of[row];
    if (column == kNobody) return;
    const double excused = market.Cost(row, column) - kExcused * epsilon;
    if (lists == Lists::kChecked && market.lists[row].horizon < excused) market.Relist(row);
    if (market.LeastListedCost(row) >= excused) return;
    market.row_of[column] = market.column_of[row] = kNobody;
  });
}

bool Bid(Market& market, double epsilon, Lists lists, int bids_per_row) {
  const int n = market.n;
  std::vector<int> bidders;
  bidders.reserve(n);
  for (int row = 0; row < n; ++row) {
    if (market.column_of[row] == kNobody) bidders.push_back(row);
  }
  int64_t budget = int64_t{bids_per_row} * n;
  if (n >= kSplitSize) budget = BidInHalves(market, bidders, epsilon, lists, budget);
  RunBids(market, bidders, epsilon, lists, budget, [](int, int) { return false; });
  std::fill_n(market.column_of, n, kNobody);
  for (int column = 0; column < n; ++column) {
    if (market.row_of[column] != kNobody) market.column_of[market.row_of[column]] = column;
  }
  return bidders.empty();
}

void BidInReverse(Market& market, double epsilon, int bids_per_row) {
  Market& mirror = market.Mirror();
  Reflect(market, mirror);
  ReflectLists(market, mirror);
  mirror.VoidHorizons();
  Bid(mirror, epsilon, Lists::kTrusted, bids_per_row);
  Reflect(mirror, market);
  market.steps += std::exchange(mirror.steps, 0);
  market.VoidHorizons();
  // A row that was drawn to a column outside its list has a poor list.
  market.ForEachRow([](Market& own, int row) {
    const int* listed = own.lists[row].column;
    if (std::count(listed, listed + kSlots, own.column_of[row]) == 0) own.Relist(row);
  });
}

}  // namespace jaxvarma
