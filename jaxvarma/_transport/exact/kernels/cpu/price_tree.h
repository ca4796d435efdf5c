// The grid and its prices, in a tree that finds a point's cheapest columns without trying them all.
#pragma once

#include <vector>

#include "cloud.h"
#include "simd.h"

namespace jaxvarma {

// Column j costs a point z `price[j] - <z, g_j>`. Each node holds a box around its columns and a
// plane below their prices, which together bound those costs from below. The planes stay valid
// while prices rise; after lowering a price, call Refit().
//
// Searches run in single precision and allow for its rounding: they may find a column too many,
// never one too few.
class PriceTree {
 public:
  // The grid must outlive the tree. Searches are fast if it is in SpatialOrder, and complete if
  // no coordinate exceeds one.
  explicit PriceTree(const Cloud& grid);

  // n prices, then that of a column which is never worth having.
  const double* prices() const { return prices_.data(); }

  void SetPrice(unsigned column, double price) {
    prices_[column] = price;
    reinterpret_cast<float*>(rounded_prices_.data())[column] = static_cast<float>(price);
  }

  void Refit();

  // Takes over the prices and planes of a tree of the same grid.
  void CopyFrom(const PriceTree& from);

  // Finds about a dozen of the cheapest columns. Returns a cost that all others exceed. A `ceiling`
  // that about a dozen are known to reach speeds the search; kNever gives none.
  double FindCheapest(const double* z, double ceiling);

  // Finds every column that costs at most `limit`.
  void FindUpTo(const double* z, double limit);

  // The columns that the last search found, in no order.
  int* begin() { return found_.data(); }
  int* end() { return found_.data() + n_found_; }

 private:
  // Lane l of a block describes child l of a node. A node has one block of `floor`, and d blocks
  // of each of the others.
  struct Tier {
    int children, span;  // Their number, and the columns under each.
    std::vector<Block> centre, radius, slope, floor;
  };
  struct Search;

  void Fit(Tier& tier, int child);
  // D is the dimension, or zero for any.
  template <int D> void Bound(const Tier& tier, int node, Block& central, Block& bounds) const;
  template <int D> void ScanAll(Search& search, int first_leaf, uint64_t leaves);
  template <int D> void Visit(Search& search, int depth, int first_node, int nodes);
  void Descend(Search& search, int depth, int first_node, int nodes);
  double Find(const double* z, double limit, bool cheapest);

  const Cloud& grid_;
  std::vector<double> prices_, residuals_;
  std::vector<Block> coordinates_, rounded_prices_;  // d blocks and one block per leaf.
  std::vector<Tier> tiers_;                          // From the leaves up.
  std::vector<float> point_;
  std::vector<Block> scanned_costs_;
  std::vector<int> scanned_leaves_, found_;
  int n_found_ = 0;
  int64_t scans_since_refit_ = 0;
};

}  // namespace jaxvarma
