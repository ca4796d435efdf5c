#include "market.h"

#include <algorithm>
#include <cmath>

#include "interruption.h"
#include "pages.h"

namespace jaxvarma {
namespace {

// In a larger tree, a search that starts with no limit strays into the wrong branches.
constexpr int kShallowTree = kSplitSize;
constexpr double kWidestGuide = 30;  // In the widths that it had when it was made.

}  // namespace

Market::Market(const Cloud& rows, const Cloud& grid)
    : own_lists_(OnHugePages(rows.n, Shortlist::Empty(rows.n))),
      own_matches_(OnHugePages(size_t{2} * rows.n, kNobody)),
      rows(rows), grid(grid), n(rows.n), tree(grid), price(tree.prices()),
      lists(own_lists_.data()), column_of(own_matches_.data()), row_of(column_of + n) {}

Market::Market(Market* original)
    : rows(original->rows), grid(original->grid), n(original->n), tree(original->tree),
      price(tree.prices()), lists(original->lists), column_of(original->column_of),
      row_of(original->row_of) {}

Market& Market::Twin() {
  if (!twin_) twin_.reset(new Market(this));
  twin_->tree.CopyFrom(tree);
  return *twin_;
}

Market& Market::Mirror() {
  if (!mirror_) mirror_ = std::make_unique<Market>(grid, rows);
  return *mirror_;
}

double Market::LeastListedCost(int row) const {
  Double2 least = lists[row].Costs(0, price);
  for (int slot = 2; slot < kSlots; slot += 2) {
    const Double2 costs = lists[row].Costs(slot, price);
    least = JAXVARMA_MIN(costs, least);
  }
  return JAXVARMA_MIN(least[0], least[1]);
}

double Market::LeastPrice() const { return *std::min_element(price, price + n); }

// What the dearest column of another list, or an older one, costs the row. kNever if that list is
// too short, or its columns now differ too much to be the row's cheapest.
double Market::Ceiling(int row, const Shortlist& guide) const {
  if (guide.column[kSlots / 2] == n) return kNever;
  double least = kNever, most = -kNever;
  for (int slot = 0; slot < kSlots && guide.column[slot] < n; ++slot) {
    const double cost = Cost(row, guide.column[slot]);
    least = std::min(least, cost), most = std::max(most, cost);
  }
  return most - least < kWidestGuide * guide.width ? most : kNever;
}

void Market::Relist(int row) {
  StopIfInterrupted();
  ++steps;
  Shortlist& list = lists[row];
  // Identical rows tie over many columns, which makes their searches long. They can share one.
  const int last = std::exchange(last_listed_, row);
  if (last != kNobody && last != row && rows.Same(row, last) &&
      LeastListedCost(last) <= lists[last].horizon) {
    list = lists[last];
    return;
  }

  const double* z = rows[row];
  double ceiling = kNever;
  if (n > kShallowTree) {
    ceiling = Ceiling(row, list);
    if (ceiling == kNever && last != kNobody) ceiling = Ceiling(row, lists[last]);
  }
  list.horizon = tree.FindCheapest(z, ceiling);
  int* found = tree.begin();
  int count = static_cast<int>(tree.end() - found);
  if (count > kSlots) {
    surplus_.resize(count);
    for (int k = 0; k < count; ++k) surplus_[k] = {Cost(row, found[k]), found[k]};
    std::nth_element(surplus_.begin(), surplus_.begin() + kSlots, surplus_.end(),
                     [](const auto& a, const auto& b) { return a.first < b.first; });
    list.horizon = std::min(list.horizon, surplus_[kSlots].first);
    for (count = 0; count < kSlots; ++count) found[count] = surplus_[count].second;
  }
  std::fill_n(list.column, kSlots, n);
  double least = kNever;
  for (int slot = 0; slot < count; ++slot) {
    const int column = list.column[slot] = found[slot];
    const double gain = list.gain[slot] = Dot(z, grid[column], rows.d);
    least = std::min(least, price[column] - gain);
  }
  list.width = std::max(list.horizon - least, 0.0);
}

void Market::RelistAll() {
  tree.Refit();
  last_listed_ = kNobody;
  horizons_void_ = false;
  ForEachRow([](Market& market, int row) { market.Relist(row); });
}

void Market::VoidHorizons() {
  tree.Refit();
  last_listed_ = kNobody;
  horizons_void_ = true;
}

void Market::RestoreHorizons() {
  if (horizons_void_) RelistAll();
}

void Market::Rebase() {
  const double least = LeastPrice();
  if (std::abs(least) < 2) return;
  for (int column = 0; column < n; ++column) tree.SetPrice(column, price[column] - least);
  RelistAll();
}

}  // namespace jaxvarma
