#include "price_tree.h"

#include <algorithm>
#include <cmath>

#include "halves.h"
#include "pages.h"

namespace jaxvarma {
namespace {

constexpr int kNodesAtOnce = 4;  // Their children fill a 64-bit mask.
constexpr int kWanted = 11;      // Lanes that must reach the limit, which 16 columns rarely pass.
constexpr int kFirstLeaves = 3;
constexpr int64_t kScansPerRefit = 8;  // Per column.
constexpr float kNoLimit = kNever / 2;

int BlocksFor(int count) { return (count + kBlock - 1) / kBlock; }

// Bounds the single-precision error of a sum over d axes, relative to the size of its terms.
float Rounding(int d) { return 0x1p-23f * (d + 2); }

uint64_t LowBits(int count) { return ~uint64_t{0} >> std::max(0, 64 - count); }

JAXVARMA_INLINE uint64_t AtMost(const Block* blocks, int count, float limit) {
  uint64_t bits = 0;
  for (int b = 0; b < count; ++b) bits |= blocks[b].AtMost(limit) << (kBlock * b);
  return bits;
}

}  // namespace

struct PriceTree::Search {
  Block least = Block::Filled(kNever);  // Lane by lane, so these are 16 different columns.
  float size = 0, rounding = 0, limit = kNoLimit;
  int scanned = 0, next_review = INT32_MAX;

  float Error(float cost) const { return rounding * (size + std::abs(cost)); }

  // Lowers the limit to what the columns seen so far allow.
  JAXVARMA_INLINE void Review() {
    const float cost = least.Ranked(kWanted);
    limit = std::min(limit, cost + 2 * Error(cost));
    next_review = 2 * scanned + 2;
  }
};

PriceTree::PriceTree(const Cloud& grid)
    : grid_(grid),
      prices_(OnHugePages<double>(grid.n + 1, kNever)),
      residuals_(grid.n),
      coordinates_(static_cast<size_t>(BlocksFor(grid.n)) * grid.d),
      rounded_prices_(BlocksFor(grid.n), Block::Filled(kNever)),
      point_(grid.d),
      scanned_costs_(BlocksFor(grid.n) + kNodesAtOnce),
      scanned_leaves_(BlocksFor(grid.n)),
      found_(grid.n) {
  const size_t d = grid.d;
  for (int j = 0; j < grid.n; ++j) {
    for (size_t k = 0; k < d; ++k) coordinates_[j / kBlock * d + k].at[j % kBlock] = grid[j][k];
  }
  // With few columns for their dimension, bounds cost more than they save.
  if (grid.n < 35 * std::pow(3, grid.d)) return;
  for (int span = kBlock;; span *= kBlock) {
    const int children = (grid.n - 1) / span + 1, nodes = BlocksFor(children);
    const std::vector<Block> zeros(nodes * d), closed(nodes, Block::Filled(kNever));
    Tier tier{children, span, zeros, zeros, zeros, closed};
    for (int child = 0; child < children; ++child) {
      for (size_t k = 0; k < d; ++k) {
        double low = kNever, high = -kNever;
        for (int j = child * span; j < std::min(grid.n, (child + 1) * span); ++j) {
          low = std::min(low, grid[j][k]);
          high = std::max(high, grid[j][k]);
        }
        tier.centre[child / kBlock * d + k].at[child % kBlock] = (low + high) / 2;
        tier.radius[child / kBlock * d + k].at[child % kBlock] = (high - low) / 2;
      }
    }
    tiers_.push_back(std::move(tier));
    if (nodes <= kNodesAtOnce) break;
  }
}

// Any slope gives a valid bound. Least squares, one axis at a time, gives a tight one.
void PriceTree::Fit(Tier& tier, int child) {
  const size_t d = grid_.d;
  const int first = child * tier.span, count = std::min(tier.span, grid_.n - first);
  const int node = child / kBlock, lane = child % kBlock;
  double* residual = residuals_.data() + first;
  std::copy_n(prices() + first, count, residual);
  double size = 0;
  for (size_t k = 0; k < d; ++k) {
    const double centre = tier.centre[node * d + k].at[lane], *g = grid_[first] + k;
    double x = 0, y = 0, xx = 0, xy = 0;
    for (int j = 0; j < count; ++j) {
      const double offset = g[j * d] - centre;
      x += offset, y += residual[j], xx += offset * offset, xy += offset * residual[j];
    }
    const double spread = count * xx - x * x;
    const float slope = spread > 1e-8 ? (count * xy - x * y) / spread : 0;
    for (int j = 0; j < count; ++j) residual[j] -= slope * (g[j * d] - centre);
    tier.slope[node * d + k].at[lane] = slope;
    size += std::abs(slope);
  }
  double floor = kNever;
  for (int j = 0; j < count; ++j) floor = std::min(floor, residual[j]);
  // The node's share of the rounding error; the search allows for the point's.
  tier.floor[node].at[lane] = floor - Rounding(grid_.d) * (size + std::abs(floor));
}

void PriceTree::Refit() {
  for (Tier& tier : tiers_) {
    InHalves(grid_.n, [&](int half) {
      const int middle = tier.children / 2, last = half ? tier.children : middle;
      for (int child = half * middle; child < last; ++child) Fit(tier, child);
    });
  }
  scans_since_refit_ = 0;
}

void PriceTree::CopyFrom(const PriceTree& from) {
  std::copy(from.prices_.begin(), from.prices_.end(), prices_.begin());
  rounded_prices_ = from.rounded_prices_;
  tiers_ = from.tiers_;
  scans_since_refit_ = from.scans_since_refit_;
}

// For each child, its plane's cost at the centre of its box, and the least anywhere in the box.
template <int D>
JAXVARMA_INLINE void PriceTree::Bound(const Tier& tier, int node, Block& central,
                                      Block& bounds) const {
  const size_t d = D ? D : grid_.d;
  for (int h = 0; h < 2; ++h) {
    Float8 cost = tier.floor[node].Half(h), drop = {};
    for (size_t k = 0, at = node * d; k < d; ++k, ++at) {
      const Float8 steepness = Float8(Int8(tier.slope[at].Half(h) - point_[k]) & INT32_MAX);
      cost -= point_[k] * tier.centre[at].Half(h);
      drop += steepness * tier.radius[at].Half(h);
    }
    central.Half(h) = cost;
    bounds.Half(h) = cost - drop;
  }
}

template <int D>
JAXVARMA_INLINE void PriceTree::ScanAll(Search& search, int first_leaf, uint64_t leaves) {
  const size_t d = D ? D : grid_.d;
  const Block *prices = rounded_prices_.data(), *coordinates = coordinates_.data();
  const float* z = point_.data();
  Block* costs = scanned_costs_.data() + search.scanned;
  int* names = scanned_leaves_.data() + search.scanned;
  Float8 least_low = search.least.Half(0), least_high = search.least.Half(1);
  for (; leaves; leaves &= leaves - 1, ++costs) {
    const int leaf = *names++ = first_leaf + __builtin_ctzll(leaves);
    Float8 low = prices[leaf].Half(0), high = prices[leaf].Half(1);
    for (size_t k = 0; k < d; ++k) {
      low -= z[k] * coordinates[leaf * d + k].Half(0);
      high -= z[k] * coordinates[leaf * d + k].Half(1);
    }
    costs->Half(0) = low, costs->Half(1) = high;
    least_low = JAXVARMA_MIN(least_low, low), least_high = JAXVARMA_MIN(least_high, high);
  }
  search.least.Half(0) = least_low, search.least.Half(1) = least_high;
  search.scanned = static_cast<int>(names - scanned_leaves_.data());
}

template <int D>
JAXVARMA_INLINE void PriceTree::Visit(Search& search, int depth, int first_node, int nodes) {
  if (depth < 0) {  // There is no tree.
    const int leaves = BlocksFor(grid_.n);
    for (int leaf = 0; leaf < leaves; leaf += 64) ScanAll<D>(search, leaf, LowBits(leaves - leaf));
    return;
  }
  const int first_child = first_node * kBlock;
  Block central[kNodesAtOnce], bounds[kNodesAtOnce];
  for (int b = 0; b < nodes; ++b) Bound<D>(tiers_[depth], first_node + b, central[b], bounds[b]);

  // A search with no limit yet gets one from the most promising children.
  uint64_t visited = 0;
  if (search.limit == kNoLimit) {
    Block lowest = Block::Filled(kNever);
    for (int b = 0; b < nodes; ++b) lowest.KeepLesser(central[b]);
    const float promising = depth > 0 ? lowest.Least() : lowest.Ranked(kFirstLeaves);
    visited = AtMost(central, nodes, std::min(promising, kNoLimit));
    if (depth == 0) {
      ScanAll<D>(search, first_child, visited);
      search.Review();
    } else if (visited) {
      visited &= -visited;
      Descend(search, depth - 1, first_child + __builtin_ctzll(visited), 1);
    }
  }

  uint64_t open = AtMost(bounds, nodes, search.limit) & ~visited;
  if (depth == 0) return ScanAll<D>(search, first_child, open);
  for (; open; open &= open - 1) {
    if (search.scanned >= search.next_review) search.Review();
    const int at = __builtin_ctzll(open);
    if (bounds[at / kBlock].at[at % kBlock] > search.limit) continue;
    Descend(search, depth - 1, first_child + at, 1);
  }
}

// Searches under some successive nodes of one tier. Fixing the dimension unrolls the inner loops.
JAXVARMA_WIDE void PriceTree::Descend(Search& search, int depth, int first_node, int nodes) {
  if (grid_.d == 2) return Visit<2>(search, depth, first_node, nodes);
  if (grid_.d == 3) return Visit<3>(search, depth, first_node, nodes);
  Visit<0>(search, depth, first_node, nodes);
}

JAXVARMA_WIDE double PriceTree::Find(const double* z, double limit, bool cheapest) {
  if (scans_since_refit_ > kScansPerRefit * grid_.n) Refit();
  Search search;
  search.rounding = Rounding(grid_.d);
  for (int k = 0; k < grid_.d; ++k) search.size += std::abs(point_[k] = z[k]);
  if (!cheapest || limit < kNoLimit) search.limit = limit + 2 * search.Error(limit);
  if (cheapest && limit < kNoLimit) search.next_review = 2;
  const int top = static_cast<int>(tiers_.size()) - 1;
  Descend(search, top, 0, top < 0 ? 0 : BlocksFor(tiers_[top].children));
  if (cheapest) search.Review();

  int* out = found_.data();
  for (int first = 0; first < search.scanned; first += kNodesAtOnce) {
    uint64_t cheap = AtMost(&scanned_costs_[first], kNodesAtOnce, search.limit);
    cheap &= LowBits(kBlock * (search.scanned - first));
    for (; cheap; cheap &= cheap - 1) {
      const unsigned at = __builtin_ctzll(cheap);
      *out++ = scanned_leaves_[first + at / kBlock] * kBlock + at % kBlock;
    }
  }
  n_found_ = static_cast<int>(out - found_.data());
  scans_since_refit_ += search.scanned;
  return search.limit - search.Error(search.limit);
}

double PriceTree::FindCheapest(const double* z, double ceiling) { return Find(z, ceiling, true); }

void PriceTree::FindUpTo(const double* z, double limit) { Find(z, limit, false); }

}  // namespace jaxvarma
