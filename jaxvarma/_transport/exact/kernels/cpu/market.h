// The state of an assignment problem: prices, matches, and each row's few cheapest columns.
// Rows are the points, columns are the grid, and prices are the grid's dual potential.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "cloud.h"
#include "halves.h"
#include "price_tree.h"

namespace jaxvarma {

constexpr int kSlots = 16;
constexpr int kNobody = -1;
constexpr double kLargestPrice = 1e28;  // Leaves the tree's single precision room for slopes.

struct Shortlist {
  double gain[kSlots];  // <z_i, g_j>
  int column[kSlots];   // Spare slots name the column that is never worth having.
  // No unlisted column costs less. That stays true for as long as prices only rise.
  double horizon;
  double width;  // From the cheapest column to the horizon, when the list was made.

  static Shortlist Empty(int n) {
    Shortlist empty{{}, {}, -kNever, 0};
    std::fill_n(empty.column, kSlots, n);
    return empty;
  }

  // The costs in two successive slots.
  JAXVARMA_INLINE Double2 Costs(int slot, const double* price) const {
    return Double2{price[column[slot]], price[column[slot + 1]]} -
           Double2{gain[slot], gain[slot + 1]};
  }
};

class Market {
  // A twin leaves these empty, and points into its original's.
  std::vector<Shortlist> own_lists_;
  std::vector<int> own_matches_;

 public:
  // Both clouds must outlive the market. It starts with no matches and empty lists: set every
  // price, then call RelistAll().
  Market(const Cloud& rows, const Cloud& grid);

  double Cost(int row, int column) const {
    return price[column] - Dot(rows[row], grid[column], rows.d);
  }
  double LeastListedCost(int row) const;
  double LeastPrice() const;

  // Afterwards the row's list holds its cheapest column.
  void Relist(int row);
  // Also restores the horizons after a price has fallen.
  void RelistAll();
  // Call after a price has fallen. The lists remain a good guess, but their horizons prove nothing
  // until RestoreHorizons().
  void VoidHorizons();
  void RestoreHorizons();
  // Takes a large common part off the prices, where it would cost precision.
  void Rebase();

  void Prefetch(int row) const {
    const char* list = reinterpret_cast<const char*>(&lists[row]);
    for (size_t at = 0; at < sizeof(Shortlist); at += 64) __builtin_prefetch(list + at);
  }

  // A market for a second thread: it shares the lists and matches, and has a copy of the prices.
  Market& Twin();

  // A market in which rows and columns have changed places. It keeps its last contents.
  Market& Mirror();

  // Runs work(*this, 0) and work(twin, 1), which must keep to different rows and columns.
  template <typename Work>
  void WithTwin(Market& twin, Work work) {
    last_listed_ = twin.last_listed_ = kNobody;
    InHalves(n, [&](int half) { work(half ? twin : *this, half); });
    steps += std::exchange(twin.steps, 0);
  }

  // Runs work(market, row) for each row. It may change that row's list and match, but no price.
  template <typename Work>
  void ForEachRow(Work work) {
    if (n < kSplitSize) {
      for (int row = 0; row < n; ++row) work(*this, row);
      return;
    }
    // Neighbours are about as costly, so short runs give the halves equal work.
    const int run = 1 + n / 256;
    WithTwin(Twin(), [&](Market& market, int half) {
      for (int first = half * run; first < n; first += 2 * run) {
        for (int row = first; row < std::min(n, first + run); ++row) work(market, row);
      }
    });
  }

  const Cloud &rows, &grid;
  const int n;
  PriceTree tree;
  const double* const price;
  Shortlist* const lists;
  int *const column_of, *const row_of;
  int64_t steps = 0;  // Rows scanned, in their shortlist or in the tree.

 private:
  explicit Market(Market* original);
  double Ceiling(int row, const Shortlist& guide) const;

  std::unique_ptr<Market> twin_, mirror_;
  std::vector<std::pair<double, int>> surplus_;
  int last_listed_ = kNobody;
  bool horizons_void_ = false;
};

}  // namespace jaxvarma
