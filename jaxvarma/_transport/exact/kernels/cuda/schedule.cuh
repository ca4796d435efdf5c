// The order of a coupling's steps, as a machine that can stop in one launch and go on in the next.
#pragma once

#include "auction.cuh"
#include "paths.cuh"

namespace jaxvarma::cuda {

// These change the time, never the optimum. Gains are in units of the gap between a row's best
// few columns, were the points spread like the grid.
constexpr double kLastEpsilon = 0.005, kShrink = 4, kHopelessRegret = 5;
// In the points' own units. A smaller one makes clustered points outbid each other for long.
constexpr double kColdEpsilon = 0.08;
// An auction leaves a few rows unmatched: they would take most of its rounds. Their number must not
// grow with n, since the finish may need a search of all pairs for each.
constexpr int kRowsPerLeftOut = 30, kMostLeftOut = 10;
// A rise in price spreads by one neighbour a round, and a plane grid is √n points across. So an
// auction may take this many times √n bids a row; only tied rows should need them all.
constexpr float kMostCrossings = 3;
// One sweep matches and the next confirms. Others mend the rounding errors of gross outliers.
constexpr int kMostSweeps = 16;

enum class Stage {
  kWeighHint, kStartCold, kOpenPhase, kRelease, kListBidders, kBid, kPlant, kGrow, kAugment,
  kSolved, kFailed
};

// Every thread holds the same copy.
struct Progress {
  Stage stage;
  double epsilon = 0;  // Zero in the exact finish.
  int sweeps = 0, unmatched = 0, listed = 0;
  int left = 0;  // The bids that the auction may still take, or the rounds that the forest may.
};

template <int D>
JAXVARMA_DEVICE double Gap(const Market<D>& market) {
  return exp2f(2 * log2f(4.0f / market.n) / market.d);
}

// What a row gains on average by leaving its column for its best one, in gaps.
template <int D>
JAXVARMA_DEVICE bool WeighHint(Market<D>& market, double& regret) {
  constexpr double kUnits = 64;  // Whole numbers add up alike in any order.
  const double gap = Gap(market);
  Tally tally;
  const bool done = market.block.Pass(market.n, market.n, tally, [&](int row) {
    const double lost = market.BestGain(row) - market.Gain(row, market.column_of[row]);
    market.block.Count(kUnits * fmin(fmax(lost / gap, 0.0), 2 * kHopelessRegret));
  });
  if (done) regret = tally.count / (kUnits * market.n);
  return done;
}

// Unmatches every row, and sets the prices under which each prefers its nearest grid point.
template <int D>
JAXVARMA_DEVICE void StartCold(Market<D>& market) {
  JAXVARMA_EACH(i, market.n) {
    double square = 0;
    for (int k = 0; k < market.d; ++k) {
      square += market.grid[k * market.n + i] * market.grid[k * market.n + i];
    }
    market.price[i] = square / 2;
    market.row_of[i] = market.column_of[i] = kNobody;
  }
  market.block.Sync();
}

// Takes one step: auctions with falling epsilon, then sweeps that each release the rows that are
// not on a best column and match them again. False at the end, or if the allowance ran out.
template <int D>
JAXVARMA_DEVICE bool Advance(Market<D>& market, Progress& now) {
  const int n = market.n;
  const auto go = [&](Stage next) { return now.stage = next, true; };
  switch (now.stage) {
    case Stage::kWeighHint: {
      double regret;
      if (!WeighHint(market, regret)) return false;
      now.epsilon = fmin(2 * regret * Gap(market), kColdEpsilon);
      return go(regret < kHopelessRegret ? Stage::kOpenPhase : Stage::kStartCold);
    }
    case Stage::kStartCold:
      StartCold(market);
      now.epsilon = kColdEpsilon;
      return go(Stage::kOpenPhase);
    case Stage::kOpenPhase:
      // A lone column has no rival to set its price.
      if (n > 1 && now.epsilon > kLastEpsilon * Gap(market)) return go(Stage::kRelease);
      now.epsilon = 0;
      market.Rebase();
      return go(now.sweeps++ < kMostSweeps ? Stage::kRelease : Stage::kFailed);
    case Stage::kRelease:
      if (!market.Release(now.epsilon, now.unmatched)) return false;
      now.left = static_cast<int>(fminf(kMostCrossings * sqrtf(n) * n, 1e9f));
      if (now.epsilon > 0) return go(Stage::kListBidders);
      return go(now.unmatched > 0 ? Stage::kPlant : Stage::kSolved);
    case Stage::kListBidders:
      now.listed = ListBidders(market);
      if (now.left > 0 && (now.listed > kMostLeftOut || now.listed > n / kRowsPerLeftOut)) {
        return go(Stage::kBid);
      }
      now.epsilon /= kShrink;
      return go(Stage::kOpenPhase);
    case Stage::kBid:
      if (!Bid(market, now.listed, now.epsilon)) return false;
      now.left -= now.listed;
      return go(Stage::kListBidders);
    case Stage::kPlant:
      now.listed = PlantForest(market), now.left = n;
      return go(Stage::kGrow);
    case Stage::kGrow: {
      double horizon;
      if (!GrowForest(market, now.listed, horizon)) return false;
      if (now.listed > 0 && now.left-- > 0) return true;
      LowerPrices(market, horizon);
      return go(Stage::kAugment);
    }
    case Stage::kAugment: {
      int matched;
      if (!Augment(market, matched)) return false;
      now.unmatched -= matched;
      if (matched == 0) return go(Stage::kFailed);
      return go(now.unmatched > 0 ? Stage::kPlant : Stage::kOpenPhase);
    }
    default:
      return false;
  }
}

}  // namespace jaxvarma::cuda
