// Portable vectors. No fused multiply-add is asked for, so every width gives the same bits.
#pragma once

#include <cstdint>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

// Compiles a function once per vector width, and lets the loader pick. JAXVARMA_PORTABLE
// builds what other processors get. Such a function must not throw: GCC takes it for noexcept.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(JAXVARMA_PORTABLE)
#define JAXVARMA_WIDE __attribute__((target_clones("avx2", "default")))
#else
#define JAXVARMA_WIDE
#endif
#define JAXVARMA_INLINE inline __attribute__((always_inline))

// Macros, because a function that passes wide vectors would depend on the width's calling rules.
#define JAXVARMA_MIN(a, b) ((a) < (b) ? (a) : (b))
#define JAXVARMA_MAX(a, b) ((a) > (b) ? (a) : (b))

namespace jaxvarma {

using Double2 = double __attribute__((vector_size(16)));
using Long2 = int64_t __attribute__((vector_size(16)));
using Float4 = float __attribute__((vector_size(16), may_alias));
using Float8 = float __attribute__((vector_size(32), may_alias));
using Int4 = int32_t __attribute__((vector_size(16)));
using Int8 = int32_t __attribute__((vector_size(32)));

// Dearer than any real cost, yet finite, so that sums and differences stay numbers.
constexpr float kNever = 1e38f;

// Sixteen numbers: the unit in which the grid is stored and searched.
constexpr int kBlock = 16;
struct alignas(32) Block {
  float at[kBlock];

  JAXVARMA_INLINE Float8& Half(int h) { return reinterpret_cast<Float8*>(at)[h]; }
  JAXVARMA_INLINE const Float8& Half(int h) const { return reinterpret_cast<const Float8*>(at)[h]; }
  JAXVARMA_INLINE Float4 Quarter(int q) const { return reinterpret_cast<const Float4*>(at)[q]; }

  JAXVARMA_INLINE static Block Filled(float value) {
    Block block;
    block.Half(0) = block.Half(1) = Float8{} + value;
    return block;
  }

  JAXVARMA_INLINE void KeepLesser(const Block& other) {
    for (int h = 0; h < 2; ++h) {
      const Float8 mine = Half(h), theirs = other.Half(h);
      Half(h) = JAXVARMA_MIN(mine, theirs);
    }
  }

  JAXVARMA_INLINE float Least() const {
    const Float4 a = Quarter(0), b = Quarter(1), c = Quarter(2), d = Quarter(3);
    const Float4 ab = JAXVARMA_MIN(a, b), cd = JAXVARMA_MIN(c, d), four = JAXVARMA_MIN(ab, cd);
    const Float4 swapped = {four[2], four[3], four[0], four[1]}, two = JAXVARMA_MIN(four, swapped);
    return JAXVARMA_MIN(two[0], two[1]);
  }

  // Bit l is set if at[l] <= limit.
  JAXVARMA_INLINE uint64_t AtMost(float limit) const {
#if defined(__SSE2__) && !defined(JAXVARMA_PORTABLE)
    const auto met = [&](int q) { return __m128i(Quarter(q) <= limit); };
    const __m128i low = _mm_packs_epi32(met(0), met(1)), high = _mm_packs_epi32(met(2), met(3));
    return static_cast<unsigned>(_mm_movemask_epi8(_mm_packs_epi16(low, high)));
#else
    Int4 bits = {};
    for (int q = 0; q < 4; ++q) bits |= (Quarter(q) <= limit) & (Int4{1, 2, 4, 8} << (4 * q));
    return static_cast<unsigned>(bits[0] | bits[1] | bits[2] | bits[3]);
#endif
  }

  // The rank-th smallest entry, counting from one.
  JAXVARMA_INLINE float Ranked(int rank) const {
    const Float8 low = Half(0), high = Half(1), never = Float8{} + kNever;
    Int8 reached_low = {}, reached_high = {};
    for (int l = 0; l < kBlock; ++l) reached_low -= low >= at[l], reached_high -= high >= at[l];
    Block high_enough;
    high_enough.Half(0) = reached_low >= rank ? low : never;
    high_enough.Half(1) = reached_high >= rank ? high : never;
    return high_enough.Least();
  }
};

}  // namespace jaxvarma
