#include "repair.h"

#include <algorithm>
#include <cmath>

#include "interruption.h"

namespace jaxvarma {
namespace {

// One sweep settles every row. The others mend rounding errors, and the last is the proof.
constexpr int kMostSweeps = 12;

// The primal method: the assignment stays complete, and a row once content stays content. After
// an auction a row's discontent is tiny, so each search ends within a few columns.
class Repairer {
 public:
  explicit Repairer(Market& market) : market_(market), labels_(market.n), tolerance_(market.n) {
    for (int row = 0; row < market.n; ++row) {
      double size = 1;
      for (int k = 0; k < market.rows.d; ++k) size += std::abs(market.rows[row][k]);
      tolerance_[row] = 0x1p-45 * size;
    }
  }

  double work() const { return work_; }

  // Whether no column, listed or not, is cheaper for this row than its own.
  bool IsContent(int row) {
    const double limit = market_.Cost(row, market_.column_of[row]) - tolerance_[row];
    const Shortlist& list = market_.lists[row];
    if (list.horizon < limit) market_.Relist(row);
    return list.horizon >= limit && market_.LeastListedCost(row) >= limit;
  }

  // Raises the prices of the columns that the row prefers to its own, then of those that their
  // owners come to prefer, largest rise first, as in Dijkstra's method. If that comes back to the
  // row's own column, it has found a cycle of exchanges that lowers the total cost.
  void Settle(int row) {
    home_ = market_.column_of[row];
    Spread(row, market_.Cost(row, home_), kNever);
    while (!heap_.empty() && heap_.front().first > labels_[home_].rise) {
      std::pop_heap(heap_.begin(), heap_.end());
      const auto [rise, column] = heap_.back();
      heap_.pop_back();
      if (rise < labels_[column].rise) continue;
      const int owner = market_.row_of[column];
      Spread(owner, market_.Cost(owner, column) + rise, rise);
    }
    const double saving = labels_[home_].rise;
    if (saving > 0) ExchangeAroundCycle(row);
    for (const int column : touched_) {
      const double rise = std::exchange(labels_[column].rise, 0.0) - saving;
      if (rise > 0) market_.tree.SetPrice(column, market_.price[column] + rise);
    }
    touched_.clear();
    heap_.clear();
  }

 private:
  struct Label {
    double rise = 0;
    int suitor = kNobody;  // The row that asks for this rise.
  };

  // Asks every column that costs the row less than `level` to rise to it, but by at most `most`:
  // a row that is not yet settled only needs to get no worse.
  void Spread(int row, double level, double most) {
    StopIfInterrupted();
    ++market_.steps;
    work_ += kSlots;
    const double limit = level - labels_[home_].rise - tolerance_[row] / 4;
    auto ask = [&](int column, double cost) {
      if (!(cost < limit)) return;
      const double rise = std::min(level - cost, most);
      Label& label = labels_[column];
      if (rise <= label.rise) return;
      if (label.rise == 0) touched_.push_back(column);
      label = {rise, row};
      heap_.emplace_back(rise, column);
      std::push_heap(heap_.begin(), heap_.end());
    };
    const Shortlist& list = market_.lists[row];
    if (list.horizon < limit) market_.Relist(row);
    if (list.horizon >= limit) {
      for (int slot = 0; slot < kSlots; ++slot) {
        ask(list.column[slot], market_.price[list.column[slot]] - list.gain[slot]);
      }
      return;
    }
    market_.tree.FindUpTo(market_.rows[row], limit);
    work_ += 4 * kSlots + (market_.tree.end() - market_.tree.begin());
    for (const int column : market_.tree) ask(column, market_.Cost(row, column));
  }

  void ExchangeAroundCycle(int start) {
    for (int column = home_, row = kNobody; row != start;) {
      row = labels_[column].suitor;
      market_.row_of[column] = row;
      std::swap(column, market_.column_of[row]);
    }
  }

  Market& market_;
  std::vector<Label> labels_;
  std::vector<double> tolerance_;
  std::vector<std::pair<double, int>> heap_;
  std::vector<int> touched_;
  int home_ = kNobody;
  double work_ = 0;
};

}  // namespace

bool Repair(Market& market, double budget) {
  market.RestoreHorizons();
  Repairer repairer(market);
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    market.Rebase();
    bool certified = true;
    for (int row = 0; row < market.n; ++row) {
      if (repairer.IsContent(row)) continue;
      if (repairer.work() > budget) return false;
      repairer.Settle(row);
      certified = false;
    }
    if (certified) return true;
  }
  return false;
}

}  // namespace jaxvarma
