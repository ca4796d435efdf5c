// Seeded property tests of either kernel on degenerate points, without Python. See .ci/sanitize.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <random>

#include "cloud.h"
#include "coupling.h"

namespace properties {

using jaxvarma::Cloud;
using jaxvarma::Dot;

enum Law {
  kNormal, kCauchy, kLattice, kBinary, kMostlyZero, kIdentical, kCollinear, kOutliers,
  kTightCluster, kFarClusters, kManyScales, kTiny, kHuge, kSphere, kLaws
};
enum Hint { kHonest, kShuffled, kWildPrices, kOneWildPrice, kNotANumber, kBadIndex, kHints };

struct Answer {
  std::vector<int32_t> index;
  std::vector<double> potential;
  bool ok = false;
};

// Each kernel's test defines these: a coupling, and the units that its potential is in.
template <typename Real>
bool Couple(const jaxvarma::Task<Real>& task);
bool Standardise(Cloud& points);

class Case {
 public:
  Case(int seed, int n, int d)
      : seed_(seed), n_(n), d_(d), n_origin_(seed % 3 ? 0 : std::min(n / 3, 20)), random_(seed),
        grid_(MakeGrid()), points_(Draw(Law(seed % kLaws))) {}

  void Run() {
    const Answer cold = Solve<double>(nullptr);
    CheckOptimal(cold);
    Move();
    const Answer hint = Spoil(cold, Hint(seed_ / kLaws % kHints));
    CheckOptimal(Solve<double>(&hint));

    for (double& x : points_.coordinates) x = static_cast<float>(x);
    const Answer single = Solve<float>(nullptr);
    Require(single.ok && single.index == Solve<double>(nullptr).index, "float32 equals float64");

    points_[random_() % n_][random_() % d_] = seed_ % 2 ? NAN : -INFINITY;
    const Answer refused = Solve<double>(&cold);
    Require(!refused.ok && IsPermutation(refused), "points that are not finite are refused");
  }

 protected:
  double Normal() { return normal_(random_); }

  // Half of the grids are lattices, whose symmetries tie with those of the points.
  Cloud MakeGrid() {
    Cloud grid(n_, d_);
    for (int j = 0; j < n_ - n_origin_; ++j) {
      for (int k = 0; k < d_; ++k) {
        const double x = std::tanh(Normal());
        grid[j][k] = static_cast<float>(seed_ % 4 < 2 ? x : std::round(16 * x) / 16);
      }
    }
    return grid;
  }

  Cloud Draw(Law law) {
    Cloud points(n_, d_);
    for (int i = 0; i < n_; ++i) {
      const double shared = Normal();
      double* z = points[i];
      for (int k = 0; k < d_; ++k) {
        const double x = Normal();
        switch (law) {
          case kCauchy: z[k] = x / shared; break;
          case kLattice: z[k] = std::round(2 * x); break;
          case kBinary: z[k] = x > 0; break;
          case kMostlyZero: z[k] = i % 3 ? 0 * x : x; break;
          case kIdentical: z[k] = k; break;
          case kCollinear: z[k] = shared * (k + 1); break;
          case kOutliers: z[k] = i % 50 == 7 ? 1e12 * (2 + x / 100) : x; break;
          case kTightCluster: z[k] = shared > 0.3 ? 1 + 1e-9 * x : x; break;
          case kFarClusters: z[k] = x + (i % 2) * 1e6; break;
          case kManyScales: z[k] = x * std::exp(6 * shared); break;
          case kTiny: z[k] = 1e-30 * x; break;
          case kHuge: z[k] = 1e30 * x; break;
          default: z[k] = x;
        }
      }
      const double norm = std::sqrt(Dot(z, z, d_));
      for (int k = 0; law == kSphere && k < d_; ++k) z[k] /= norm;
    }
    return points;
  }

  // A shear keeps ties; noise breaks them.
  void Move() {
    for (int i = 0; i < n_; ++i) {
      points_[i][0] += points_[i][d_ - 1] * 0.03 * (seed_ % 5 < 2 ? 1 : Normal());
    }
  }

  Answer Spoil(Answer hint, Hint how) {
    if (how == kShuffled) std::shuffle(hint.index.begin(), hint.index.end(), random_);
    if (how == kWildPrices) {
      const double size = std::pow(10, static_cast<int>(random_() % 40) - 4);
      for (double& price : hint.potential) price = size * Normal();
    }
    if (how == kOneWildPrice) hint.potential[random_() % n_] = seed_ % 3 ? 1e20 : -1e5;
    if (how == kNotANumber) hint.potential[random_() % n_] = NAN;
    if (how == kBadIndex) hint.index[random_() % n_] = static_cast<int32_t>(random_());
    return hint;
  }

  template <typename Real>
  Answer Solve(const Answer* hint) const {
    const auto as_real = [](const auto& x) { return std::vector<Real>(x.begin(), x.end()); };
    const Answer start = hint ? *hint : Answer{};
    const auto points = as_real(points_.coordinates), grid = as_real(grid_.coordinates);
    const auto prices = as_real(start.potential);
    std::vector<int32_t> index(n_);
    std::vector<Real> potential(n_);
    const bool ok = properties::Couple<Real>({n_, d_, n_origin_, points.data(), grid.data(),
                                              hint != nullptr, prices.data(), start.index.data(),
                                              index.data(), potential.data()});
    return {index, {potential.begin(), potential.end()}, ok};
  }

  bool IsPermutation(const Answer& answer) const {
    std::vector<int32_t> sorted = answer.index, all(n_);
    std::sort(sorted.begin(), sorted.end());
    std::iota(all.begin(), all.end(), 0);
    return sorted == all;
  }

  // Checks the certificate against every pair, with none of the kernel's trees and lists.
  void CheckOptimal(const Answer& answer) const {
    Require(answer.ok, "finite points are coupled");
    Require(IsPermutation(answer), "the index is a permutation");
    Cloud z = points_;
    Require(properties::Standardise(z), "the points can be standardised");
    for (int i = 0, next_origin = n_ - n_origin_; i < n_; ++i) {
      const auto cost = [&](int j) { return answer.potential[j] - Dot(z[i], grid_[j], d_); };
      const int own = answer.index[i];
      const double limit = cost(own) - 1e-12 * (1 + std::sqrt(Dot(z[i], z[i], d_)));
      for (int j = 0; j < n_; ++j) {
        Require(cost(j) >= limit, "no column is cheaper than a row's own");
        if (j < i && answer.index[j] > own) Require(!points_.Same(i, j), "twins are in order");
      }
      if (own >= n_ - n_origin_) Require(own == next_origin++, "origin copies are in order");
    }
  }

  void Require(bool holds, const char* property) const {
    if (holds) return;
    std::fprintf(stderr, "Failed with seed %d, n = %d, d = %d: %s.\n", seed_, n_, d_, property);
    std::exit(1);
  }

  int seed_, n_, d_, n_origin_;
  std::mt19937_64 random_;
  std::normal_distribution<double> normal_;
  Cloud grid_, points_;
};

}  // namespace properties
