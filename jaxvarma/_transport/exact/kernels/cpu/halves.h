// Two threads for one large coupling. The work is always cut the same way, and the halves share
// nothing that either changes, so the answer is the same if they run in turn.
#pragma once

#include <future>
#include <system_error>
#include <utility>

namespace jaxvarma {

// Below this many points, starting a thread costs more than it saves. Tests lower it.
#ifndef JAXVARMA_SPLIT_SIZE
#define JAXVARMA_SPLIT_SIZE 20000
#endif
constexpr int kSplitSize = JAXVARMA_SPLIT_SIZE;

// Whether the coupling on this thread may take a second.
inline thread_local bool spare_core = false;

// Sets `spare_core` for as long as it lives.
class SpareCore {
 public:
  explicit SpareCore(bool spare) : before_(std::exchange(spare_core, spare)) {}
  ~SpareCore() { spare_core = before_; }

 private:
  const bool before_;
};

// Runs work(0) and work(1) for a job of n points, and passes on what either throws.
template <typename Work>
void InHalves(int n, Work work) {
  if (n < kSplitSize || !spare_core) return work(0), work(1);
  const SpareCore taken(false);
  std::future<void> second;  // Its destructor waits.
  try {
    second = std::async(std::launch::async, work, 1);
  } catch (const std::system_error&) {  // The system has no thread to give.
  }
  work(0);
  second.valid() ? second.get() : work(1);
}

}  // namespace jaxvarma
