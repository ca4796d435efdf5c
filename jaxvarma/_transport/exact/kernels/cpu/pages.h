// Large arrays that are read all over. On small pages, finding the page costs as much as the read.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace jaxvarma {

// `count` copies of `value`, on huge pages where the system offers them.
template <typename T>
std::vector<T> OnHugePages(size_t count, const T& value) {
  std::vector<T> values;
  values.reserve(count);
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t kPage = 2 << 20;
  const uintptr_t start = reinterpret_cast<uintptr_t>(values.data());
  const uintptr_t first = (start + kPage - 1) & -kPage, last = (start + count * sizeof(T)) & -kPage;
  if (first < last) madvise(reinterpret_cast<void*>(first), last - first, MADV_HUGEPAGE);
#endif
  values.assign(count, value);
  return values;
}

}  // namespace jaxvarma
