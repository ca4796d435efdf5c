#include "coupling.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <vector>

namespace jaxvarma {
namespace {
using Reals = std::vector<double>;
using Ints = std::vector<int>;

struct Dense {
  int n, d;
  const double* z;
  Reals g, v, row, dist, closed;
  Ints column_of, row_of, from;
  int64_t steps = 0;
  Dense(int n, int d, const double* z, const double* grid)
      : n(n), d(d), z(z), g(n * d), v(n), row(n), dist(n), column_of(n, -1), row_of(n, -1), from(n) {
    for (int j = 0; j < n; ++j)
      for (int k = 0; k < d; ++k) g[k * n + j] = grid[j * d + k];
  }
  __attribute__((target_clones("avx2", "default"))) double Scan(int i, const double* price) {
    ++steps;
    double* __restrict r = row.data();
    const int m = n;
    for (int j = 0; j < m; ++j) r[j] = price[j];
    for (int k = 0; k < d; ++k) {
      const double x = z[i * d + k], *c = &g[k * n];
      for (int j = 0; j < m; ++j) r[j] -= x * c[j];
    }
    double low = INFINITY;
#pragma omp simd reduction(min : low)
    for (int j = 0; j < m; ++j) low = r[j] < low ? r[j] : low;
    return low;
  }
  double Cost(int i, int j) {
    double c = v[j];
    for (int k = 0; k < d; ++k) c -= z[i * d + k] * g[k * n + j];
    return c;
  }
  __attribute__((target_clones("avx2", "default"))) int Relax(int i, double base) {
    double low = INFINITY, *__restrict t = dist.data(), *__restrict r = row.data();
    int* __restrict f = from.data();
    const int m = n;
#pragma omp simd reduction(min : low)
    for (int j = 0; j < m; ++j) {
      const double c = r[j] + base, old = t[j];
      f[j] = c < old ? i : f[j];
      const double now = c < old ? c : old;
      t[j] = now;
      low = now < low ? now : low;
    }
    return std::find(t, t + m, low) - t;
  }
  bool Augment(int start) {
    closed = v;
    std::fill(dist.begin(), dist.end(), INFINITY);
    std::vector<std::pair<int, double>> seen;
    int j = Relax(start, -Scan(start, closed.data()));
    while (j < n && row_of[j] >= 0) {
      const double at = dist[j];
      seen.push_back({j, at});
      closed[j] = dist[j] = INFINITY;
      Scan(row_of[j], closed.data());
      j = Relax(row_of[j], at - Cost(row_of[j], j));
      if (int(seen.size()) > n) return false;
    }
    if (j == n || !std::isfinite(dist[j])) return false;
    for (auto [c, at] : seen) v[c] += dist[j] - at;
    while (j >= 0) {
      row_of[j] = from[j];
      std::swap(j, column_of[from[j]]);
    }
    return true;
  }
  bool Solve() {
    for (int round = 0; round < 6; ++round) {
      const double low = *std::min_element(v.begin(), v.end());
      for (double& x : v) x -= low;
      Ints open;
      for (int i = 0; i < n; ++i) {
        double size = 1;
        for (int k = 0; k < d; ++k) size += std::abs(z[i * d + k]);
        int& j = column_of[i];
        if (j >= 0 && !(Cost(i, j) - Scan(i, v.data()) <= 1e-13 * size)) row_of[j] = -1, j = -1;
        if (j < 0) open.push_back(i);
      }
      if (open.empty()) return true;
      for (int i : open)
        if (Interrupted() || !Augment(i)) return false;
    }
    return false;
  }
};

void ColdStart(Dense& fine, const double* grid) {
  const int n = fine.n, d = fine.d, m = n / 3;
  if (m < 10) return;
  Dense coarse(m, d, fine.z, grid);
  ColdStart(coarse, grid);
  coarse.Solve();
  std::fill(fine.v.begin(), fine.v.end(), -INFINITY);
  Reals zero(n);
  for (int i = 0; i < m; ++i) {
    const double u = coarse.Scan(i, coarse.v.data());
    fine.Scan(i, zero.data());
    for (int j = 0; j < n; ++j) fine.v[j] = std::max(fine.v[j], u - fine.row[j]);
  }
  fine.steps += coarse.steps;
}

double Median(Reals x) {
  std::nth_element(x.begin(), x.begin() + x.size() / 2, x.end());
  return x[x.size() / 2];
}
}  // namespace

template <typename Real>
Outcome Couple(const Task<Real>& t) {
  const int n = t.n, d = t.d;
  std::iota(t.index, t.index + n, 0);
  std::fill_n(t.potential, n, Real(0));
  for (int i = 0; i < n * d; ++i)
    if (!std::isfinite(t.points[i]) || !std::isfinite(t.grid[i])) return {false, 0};
  Reals z(t.points, t.points + n * d), g(n * d), x(n), norm(n);
  for (int k = 0; k < d; ++k) {
    for (int i = 0; i < n; ++i) x[i] = z[i * d + k];
    const double centre = Median(x);
    for (int i = 0; i < n; ++i) norm[i] = std::hypot(norm[i], z[i * d + k] -= centre);
  }
  norm.erase(std::remove(norm.begin(), norm.end(), 0.0), norm.end());
  const double scale = norm.empty() ? 1 : 2 * Median(norm);
  for (double& c : z) c /= scale;
  Ints order(n), place(n);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::mt19937(0));
  for (int j = 0; j < n; ++j) {
    place[order[j]] = j;
    std::copy_n(t.grid + order[j] * d, d, &g[j * d]);
  }
  Dense s(n, d, z.data(), g.data());
  bool ok = t.warm;
  for (int j = 0; j < n && ok; ++j) ok = std::abs(s.v[j] = t.warm_potential[order[j]]) < 1e3;
  if (!ok || !s.Solve()) {
    s = Dense(n, d, z.data(), g.data());
    ColdStart(s, g.data());
    if (!s.Solve()) return {false, 0};
  }
  for (int i = 0; i < n; ++i) t.index[i] = order[s.column_of[i]], t.potential[i] = s.v[place[i]];
  auto less = [&](int a, int b) {
    const Real *p = t.points + a * d, *q = t.points + b * d;
    return std::lexicographical_compare(p, p + d, q, q + d);
  };
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), less);
  for (int a = 0, b; a < n; a = b) {
    for (b = a; b < n && !less(order[a], order[b]); ++b) place[b] = t.index[order[b]];
    std::sort(&place[a], place.data() + b);
    for (int k = a; k < b; ++k) t.index[order[k]] = place[k];
  }
  for (int i = 0, next = n - t.n_origin; i < n; ++i)
    if (t.index[i] >= n - t.n_origin) t.index[i] = next++;
  return {true, int32_t(s.steps)};
}

template Outcome Couple(const Task<float>&);
template Outcome Couple(const Task<double>&);
}  // namespace jaxvarma
