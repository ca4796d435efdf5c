#include "schedule.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "auction.h"
#include "repair.h"

namespace jaxvarma {
namespace {

// These constants change the time, never the optimum. Costs are in units of TypicalWidth().
constexpr double kFirstEpsilon = 0.3, kLastEpsilon = 0.01, kShrink = 6;
constexpr double kHopelessRegret = 5, kLargeMarket = 16000;
constexpr double kUnderpricing = 0.2, kWidestList = 8;
constexpr int kPhaseBids = 60, kReverseBids = 2, kRepairWork = 300;  // Per row.
constexpr int kReversals = 12, kSampledRows = 32;

constexpr double kLeastEpsilon = 1e-15;
constexpr int kMostPhases = 100;

// The median of a few evenly spaced rows' values.
template <typename Value>
double SampledMedian(const Market& market, Value value) {
  std::vector<double> values;
  for (int row = 0; row < market.n; row += 1 + market.n / kSampledRows) {
    values.push_back(value(row));
  }
  return Median(values);
}

// The width of a shortlist if the points were spread like the grid.
double EvenWidth(const Market& market) { return std::pow(4.0 / market.n, 2.0 / market.grid.d); }

// Ties make widths vanish, and a list that holds the whole grid has no end, hence the bounds.
double TypicalWidth(const Market& market) {
  const double median = SampledMedian(market, [&](int row) { return market.lists[row].width; });
  return std::clamp(median, EvenWidth(market) / 10, EvenWidth(market) * 10);
}

double Regret(const Market& market, int row) {
  return market.Cost(row, market.column_of[row]) - market.LeastListedCost(row);
}

// Matches every row, raising epsilon for as long as that takes too many bids. Returns it.
double RunPhase(Market& market, double epsilon, Lists lists) {
  Release(market, epsilon, lists);
  // The last few bidders would raise every price to reach a few overpriced columns. The larger the
  // market, the sooner it pays to lower those instead.
  bool done = false;
  for (int turn = 0; turn < (market.n > 2000 ? kReversals : 1); ++turn) {
    if ((done = Bid(market, epsilon, lists, market.n > 2000 ? 6 : 20))) break;
    BidInReverse(market, epsilon, kReverseBids);
  }
  while (!done && !Bid(market, epsilon, lists, kPhaseBids)) {
    epsilon *= kShrink;
    if (epsilon > kLargestPrice) throw std::overflow_error("the auction does not end");
  }
  market.Rebase();
  return epsilon;
}

// Prices each fine column so that no coarse row would prefer it to its own, less a margin: a low
// price is mended by a few bids, a high one by raising all the others.
void ExtendPrices(const Market& coarse, Market& fine) {
  std::vector<double> price(fine.n, -kNever);
  const double widest = kWidestList * TypicalWidth(coarse);
  for (int row = 0; row < coarse.n; ++row) {
    const Shortlist& list = coarse.lists[row];
    const double cost = coarse.LeastListedCost(row) - kUnderpricing * std::min(list.width, widest);
    auto extend = [&](int parent) {
      for (int j = parent * kMerge; j < std::min(fine.n, (parent + 1) * kMerge); ++j) {
        price[j] = std::max(price[j], cost + Dot(coarse.rows[row], fine.grid[j], fine.grid.d));
      }
    };
    for (const int parent : list.column) extend(parent);
    extend(coarse.column_of[row]);
  }
  for (int j = 0; j < fine.n; ++j) fine.tree.SetPrice(j, price[j]);
}

// Solves, roughly, the problem of the merged points, unless there are too few to tell anything.
void GuessPrices(Market& fine) {
  const int d = fine.grid.d;
  if (fine.n > 2.5 * std::pow(4, d)) {
    const Cloud rows = OutOfBall(Merged(IntoBall(fine.rows))), grid = Merged(fine.grid);
    Market coarse(rows, grid);
    GuessPrices(coarse);
    const double first = kFirstEpsilon * TypicalWidth(coarse);
    double epsilon = RunPhase(coarse, first, Lists::kTrusted);
    for (int phase = 0; phase < kMostPhases && epsilon > first / 2; ++phase) {
      epsilon = RunPhase(coarse, epsilon / kShrink, Lists::kTrusted);
    }
    ExtendPrices(coarse, fine);
    fine.steps += coarse.steps;
  } else {
    for (int j = 0; j < fine.n; ++j) fine.tree.SetPrice(j, Dot(fine.grid[j], fine.grid[j], d) / 2);
  }
  fine.RelistAll();
}

// A repair that runs long has met a cluster finer than epsilon, so the auction goes on.
bool Finish(Market& market, double epsilon) {
  epsilon = RunPhase(market, epsilon, Lists::kTrusted);
  // In a large market the repair's searches run far, while another auction is cheap.
  const double fineness = std::min(1.0, std::sqrt(kLargeMarket / market.n));
  double budget = static_cast<double>(kRepairWork) * market.n;
  for (int phase = 0; phase < kMostPhases && epsilon > kLeastEpsilon; ++phase) {
    const double last = fineness * kLastEpsilon * TypicalWidth(market);
    if (epsilon <= last) {
      if (Repair(market, budget)) return true;
      budget *= 1.5;
    }
    epsilon /= kShrink;
    epsilon = RunPhase(market, epsilon, epsilon <= last ? Lists::kChecked : Lists::kTrusted);
  }
  return Repair(market, INFINITY);
}

}  // namespace

bool SolveCold(Market& market) {
  GuessPrices(market);
  return Finish(market, kFirstEpsilon * TypicalWidth(market));
}

bool IsPromising(Market& market) {
  market.tree.Refit();
  const double regret = SampledMedian(market, [&](int row) {
    market.Relist(row);
    return Regret(market, row);
  });
  return regret < kHopelessRegret * EvenWidth(market) && std::abs(market.LeastPrice()) < 1e6;
}

bool SolveWarm(Market& market) {
  market.RelistAll();
  const double width = TypicalWidth(market);
  double regret = 0;
  for (int row = 0; row < market.n; ++row) {
    regret += std::min(Regret(market, row) / width, kHopelessRegret) / market.n;
  }
  return Finish(market, width * std::clamp(regret / 2, kLastEpsilon / 3, kFirstEpsilon));
}

}  // namespace jaxvarma
