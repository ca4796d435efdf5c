#include "cloud.h"

#include <algorithm>
#include <cmath>

#include "halves.h"

namespace jaxvarma {
namespace {

constexpr double kLargestCoordinate = 1e25;  // Costs must fit in single precision.
constexpr double kOutlyingNorms = 6;         // In median norms.

// std::nth_element, with partitions that do not branch on the data.
template <typename T, typename Key>
void Select(T* first, T* nth, T* last, Key key) {
  for (int tries = 0; last - first > 3 && tries < 40; ++tries) {
    const double a = key(*first), b = key(first[(last - first) / 2]), c = key(last[-1]);
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    T* split = first;
    for (T* at = first; at < last; ++at) {
      const T item = *at;
      *at = *split;
      *split = item;
      split += key(item) < pivot;
    }
    if (split == first) break;
    (nth < split ? last : first) = split;
  }
  std::nth_element(first, nth, last, [&](const T& a, const T& b) { return key(a) < key(b); });
}

struct Keyed {
  double key;
  int point;
};

int WidestAxis(const Cloud& cloud, const Keyed* cell, int count) {
  int widest = 0;
  double most = 0;
  for (int k = 0; k < cloud.d; ++k) {
    const double origin = cloud[cell[0].point][k];
    double sum = 0, squares = 0;
    for (int i = 1; i < count; ++i) {
      const double x = cloud[cell[i].point][k] - origin;
      sum += x;
      squares += x * x;
    }
    const double spread = squares * count - sum * sum;
    if (spread > most) most = spread, widest = k;
  }
  return widest;
}

void Split(const Cloud& cloud, Keyed* cell, int count) {
  if (count <= kMerge) return;
  int left = kMerge;
  while (2 * left < count) left *= 2;
  const int axis = WidestAxis(cloud, cell, count);
  for (int i = 0; i < count; ++i) cell[i].key = cloud[cell[i].point][axis];
  Select(cell, cell + left, cell + count, [](const Keyed& item) { return item.key; });
  // The left part can be far the larger, and then its own halves are the ones to share.
  InHalves(count - left > left / 2 ? count : 0, [&](int half) {
    half ? Split(cloud, cell + left, count - left) : Split(cloud, cell, left);
  });
}

// The median of the rows' largest absolute coordinates, zero rows aside; 1 if all are zero.
double MedianSize(const Cloud& cloud) {
  std::vector<double> sizes;
  sizes.reserve(cloud.n);
  for (int i = 0; i < cloud.n; ++i) {
    double size = 0;
    for (int k = 0; k < cloud.d; ++k) size = std::max(size, std::abs(cloud[i][k]));
    if (size > 0) sizes.push_back(size);
  }
  return sizes.empty() ? 1 : Median(sizes);
}

// Multiplies each point by a function of its squared norm.
template <typename Factor>
Cloud Stretched(Cloud cloud, Factor factor_for) {
  for (int i = 0; i < cloud.n; ++i) {
    const double factor = factor_for(Dot(cloud[i], cloud[i], cloud.d));
    for (int k = 0; k < cloud.d; ++k) cloud[i][k] *= factor;
  }
  return cloud;
}

}  // namespace

double Median(std::vector<double>& values) {
  double *first = values.data(), *middle = first + values.size() / 2;
  Select(first, middle, first + values.size(), [](double value) { return value; });
  return *middle;
}

std::vector<int> SpatialOrder(const Cloud& cloud) {
  std::vector<Keyed> items(cloud.n);
  for (int i = 0; i < cloud.n; ++i) items[i].point = i;
  Split(cloud, items.data(), cloud.n);
  std::vector<int> order(cloud.n);
  for (int i = 0; i < cloud.n; ++i) order[i] = items[i].point;
  return order;
}

Cloud Reordered(const Cloud& cloud, const std::vector<int>& order) {
  Cloud result(cloud.n, cloud.d);
  for (int i = 0; i < cloud.n; ++i) {
    for (int k = 0; k < cloud.d; ++k) result[i][k] = cloud[order[i]][k];
  }
  return result;
}

Cloud Merged(const Cloud& cloud) {
  Cloud result((cloud.n + kMerge - 1) / kMerge, cloud.d);
  for (int i = 0; i < cloud.n; ++i) {
    const int group = i / kMerge;
    const double share = 1.0 / std::min(kMerge, cloud.n - group * kMerge);
    for (int k = 0; k < cloud.d; ++k) result[group][k] += share * cloud[i][k];
  }
  return result;
}

Cloud IntoBall(const Cloud& cloud) {
  return Stretched(cloud, [](double square) { return 1 / std::sqrt(1 + square); });
}

Cloud OutOfBall(const Cloud& cloud) {
  return Stretched(cloud, [](double square) { return 1 / std::sqrt(std::max(1 - square, 1e-6)); });
}

bool Standardise(Cloud& cloud) {
  const int n = cloud.n, d = cloud.d;
  std::vector<double> column(n);
  for (int k = 0; k < d; ++k) {
    // Halving is exact, and keeps differences from overflowing.
    for (int i = 0; i < n; ++i) column[i] = cloud[i][k] / 2;
    const double median = Median(column);
    for (int i = 0; i < n; ++i) cloud[i][k] = cloud[i][k] / 2 - median;
  }
  const double size = MedianSize(cloud);
  for (double& x : cloud.coordinates) {
    if (!(std::abs(x /= size) < kLargestCoordinate)) return false;
  }

  // Medians jump when the points move, which would spoil warm starts. Clipped means do not.
  std::vector<double> mean(d);
  for (int i = 0; i < n; ++i) {
    const double norm = std::sqrt(Dot(cloud[i], cloud[i], d));
    const double weight = kOutlyingNorms / (n * std::max(norm, kOutlyingNorms));
    for (int k = 0; k < d; ++k) mean[k] += weight * cloud[i][k];
  }
  double total = 0;
  for (int i = 0; i < n; ++i) {
    for (int k = 0; k < d; ++k) cloud[i][k] -= mean[k];
    total += std::min(std::sqrt(Dot(cloud[i], cloud[i], d)), kOutlyingNorms);
  }
  const double factor = total > 0 ? n / (2 * total) : 1;
  for (double& x : cloud.coordinates) x *= factor;
  return true;
}

}  // namespace jaxvarma
