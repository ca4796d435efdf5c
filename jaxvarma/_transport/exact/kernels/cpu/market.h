// The state of an assignment problem: prices, matches, and each row's few cheapest columns.
// Rows are the points, columns are the grid, and prices are the grid's dual potential.
#pragma once

#include <utility>
#include <vector>

#include "cloud.h"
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

  // The costs in two successive slots.
  JAXVARMA_INLINE Double2 Costs(int slot, const double* price) const {
    return Double2{price[column[slot]], price[column[slot + 1]]} -
           Double2{gain[slot], gain[slot + 1]};
  }
};

class Market {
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
  // Takes a large common part off the prices, where it would cost precision.
  void Rebase();

  const Cloud &rows, &grid;
  const int n;
  PriceTree tree;
  const double* const price;
  std::vector<Shortlist> lists;
  std::vector<int> column_of, row_of;
  int64_t steps = 0;  // Rows scanned, in their shortlist or in the tree.

 private:
  std::vector<std::pair<double, int>> surplus_;
  int last_listed_ = kNobody;
};

}  // namespace jaxvarma
