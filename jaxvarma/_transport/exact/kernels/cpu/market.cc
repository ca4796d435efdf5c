#include "market.h"

#include <algorithm>
#include <cmath>

#include "interruption.h"

namespace jaxvarma {

Market::Market(const Cloud& rows, const Cloud& grid)
    : rows(rows), grid(grid), n(rows.n), tree(grid), price(tree.prices()),
      column_of(n, kNobody), row_of(n, kNobody) {
  Shortlist empty{{}, {}, -kNever, 0};
  std::fill_n(empty.column, kSlots, n);
  lists.assign(n, empty);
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
  list.horizon = tree.FindCheapest(z);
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
  for (int row = 0; row < n; ++row) Relist(row);
}

void Market::Rebase() {
  const double least = LeastPrice();
  if (std::abs(least) < 2) return;
  for (int column = 0; column < n; ++column) tree.SetPrice(column, price[column] - least);
  RelistAll();
}

}  // namespace jaxvarma
