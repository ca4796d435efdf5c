#include "ties.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace jaxvarma {
namespace {

uint64_t Hash(const double* point, int d) {
  uint64_t hash = 0;
  for (int k = 0; k < d; ++k) {
    uint64_t bits = 0;
    if (point[k] != 0) std::memcpy(&bits, point + k, sizeof bits);  // Minus zero equals zero.
    hash = (hash ^ bits ^ (bits >> 32)) * 0x9e3779b97f4a7c15u;
    hash ^= hash >> 29;
  }
  return hash;
}

// For each row that has a twin: the first of those identical rows, and the row itself. Sorted.
std::vector<std::pair<int, int>> Twins(const Cloud& points) {
  size_t size = 4;
  while (size < 3 * static_cast<size_t>(points.n)) size *= 2;
  std::vector<int> firsts(size, -1);
  std::vector<bool> has_twin(points.n);
  std::vector<std::pair<int, int>> twins;
  for (int row = 0; row < points.n; ++row) {
    size_t slot = Hash(points[row], points.d) & (size - 1);
    while (firsts[slot] >= 0 && !points.Same(row, firsts[slot])) slot = (slot + 1) & (size - 1);
    const int first = firsts[slot];
    if (first < 0) {
      firsts[slot] = row;
      continue;
    }
    if (!has_twin[first]) twins.emplace_back(first, first);
    has_twin[first] = true;
    twins.emplace_back(first, row);
  }
  std::sort(twins.begin(), twins.end());
  return twins;
}

}  // namespace

void OrderTies(const Cloud& points, int n_origin, int32_t* index) {
  const std::vector<std::pair<int, int>> rows = Twins(points);
  std::vector<std::pair<int, int>> columns;
  for (const auto& [first, row] : rows) columns.emplace_back(first, index[row]);
  std::sort(columns.begin(), columns.end());
  for (size_t k = 0; k < rows.size(); ++k) index[rows[k].second] = columns[k].second;

  const int first_origin = points.n - std::clamp(n_origin, 0, points.n);
  for (int row = 0, next = first_origin; row < points.n; ++row) {
    if (index[row] >= first_origin) index[row] = next++;
  }
}

}  // namespace jaxvarma
