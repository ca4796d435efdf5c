// How a coupling is abandoned half way.
#pragma once

#include <atomic>
#include <stdexcept>

namespace jaxvarma {

// While this is positive, every coupling gives up.
inline std::atomic<int> interruptions{0};

inline void StopIfInterrupted() {
  if (interruptions.load(std::memory_order_relaxed) > 0) throw std::runtime_error("interrupted");
}

}  // namespace jaxvarma
