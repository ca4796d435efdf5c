// Sets of points, ordered so that neighbours in memory are neighbours in space.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace jaxvarma {

struct Cloud {
  int n = 0, d = 0;
  std::vector<double> coordinates;  // (n, d)

  Cloud() = default;
  Cloud(int n, int d) : n(n), d(d), coordinates(static_cast<size_t>(n) * d) {}
  double* operator[](size_t i) { return coordinates.data() + i * d; }
  const double* operator[](size_t i) const { return coordinates.data() + i * d; }
  bool Same(int i, int j) const { return std::equal((*this)[i], (*this)[i] + d, (*this)[j]); }
};

inline double Dot(const double* a, const double* b, int d) {
  if (d == 2) return a[0] * b[0] + a[1] * b[1];
  double sum = 0;
  for (int k = 0; k < d; ++k) sum += a[k] * b[k];
  return sum;
}

// The order of a k-d tree in which every aligned run of 2^k >= kMerge points is one cell.
std::vector<int> SpatialOrder(const Cloud& cloud);

Cloud Reordered(const Cloud& cloud, const std::vector<int>& order);

// The centroids of each kMerge successive points.
constexpr int kMerge = 4;
Cloud Merged(const Cloud& cloud);

// Draws standardised points into the unit ball, and back. Cells and centroids formed there
// resemble the grid's, even with heavy tails.
Cloud IntoBall(const Cloud& cloud);
Cloud OutOfBall(const Cloud& cloud);

// The upper median. Reorders the values.
double Median(std::vector<double>& values);

// Centres the points and scales them to a typical norm of 1/2, in a way that outliers do not
// upset and small moves hardly change. False if one lies over 1e25 typical norms away.
bool Standardise(Cloud& cloud);

}  // namespace jaxvarma
