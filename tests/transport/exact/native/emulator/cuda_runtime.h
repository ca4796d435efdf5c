// As much of CUDA as the kernel uses, on the host. With this folder on the include path, the
// kernel's source compiles unchanged. Each thread of a block is a thread and each barrier a
// barrier; blocks run in turn, in shared memory that starts as rubbish and ends where asked.
#pragma once

#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <thread>
#include <vector>

#define __host__
#define __device__
#define __global__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(...)

struct dim3 {
  unsigned x;
  dim3(unsigned x = 1) : x(x) {}
};
inline thread_local unsigned thread_number;
inline dim3 blockIdx, blockDim;
#define threadIdx dim3(thread_number)
inline thread_local int64_t thread_gains;
#define JAXVARMA_COUNT_GAIN() ++thread_gains

namespace emulator {

constexpr int kMostSharedBytes = 166912;  // An A100's.

struct Device {
  int most_threads = 1024, shared_bytes = kMostSharedBytes;
  bool broken = false;
  int processors = 108;
};
inline Device device;

// Counted as the kernel runs, and not taken from its own accounts.
struct Work {
  int64_t launches, gains;
  int64_t longest;      // The most gains of one launch, over the multiprocessors that it could use.
  int64_t least_shared;  // The fewest bytes of shared memory that a launch asked for.
};
constexpr Work kNoWork = {0, 0, 0, kMostSharedBytes};
inline Work work = kNoWork;
inline int allowed_shared_bytes = 48 << 10;

// On a device it is undefined for a thread to end while others wait. Here it aborts.
class Barrier {
 public:
  void Wait(bool ending) {
    std::unique_lock lock(mutex_);
    if (waiting_ > 0 && ending != ending_) {
      std::fputs("The threads of a block passed different numbers of barriers.\n", stderr);
      std::abort();
    }
    ending_ = ending;
    if (++waiting_ < blockDim.x) {
      return opened_.wait(lock, [this, mine = passed_] { return passed_ != mine; });
    }
    waiting_ = 0, ++passed_;
    lock.unlock();
    opened_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable opened_;
  unsigned waiting_ = 0, passed_ = 0;
  bool ending_ = false;
};

// Two take turns. With one, a thread that woke late would lock the mutex after a faster one had
// done its next work, and the sanitizer would take the two for ordered.
inline void Wait(bool ending = false) {
  static Barrier barriers[2];
  thread_local unsigned passed = 0;
  barriers[passed++ % 2].Wait(ending);
}

inline std::mutex one_launch;

}  // namespace emulator

namespace jaxvarma::cuda {
alignas(16) inline unsigned long long shared_memory[emulator::kMostSharedBytes / 8];
extern int64_t launch_work;
}

inline void __syncthreads() { emulator::Wait(); }

// Relaxed, as on a device: they order nothing else, so they hide no race from the sanitizer.
inline unsigned atomicAdd(unsigned* at, unsigned amount) {
  return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED);
}

template <typename T>
T atomicMax(T* at, T value) {
  T old = __atomic_load_n(at, __ATOMIC_RELAXED);
  while (!__atomic_compare_exchange_n(at, &old, old < value ? value : old, true, __ATOMIC_RELAXED,
                                      __ATOMIC_RELAXED)) {
  }
  return old;
}

inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }

using cudaStream_t = void*;
enum cudaError_t { cudaSuccess, cudaErrorInvalidValue, cudaErrorNoDevice };
enum cudaDeviceAttr { cudaDevAttrMaxSharedMemoryPerBlockOptin, cudaDevAttrMultiProcessorCount };
enum cudaMemcpyKind { cudaMemcpyDeviceToHost };
enum cudaFuncAttribute { cudaFuncAttributeMaxDynamicSharedMemorySize };
struct cudaFuncAttributes {
  int maxThreadsPerBlock;
};

inline const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorNoDevice ? "no device" : "invalid value";
}

inline cudaError_t cudaGetDevice(int* number) {
  *number = 0;
  return emulator::device.broken ? cudaErrorNoDevice : cudaSuccess;
}

inline cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int) {
  const bool count = attribute == cudaDevAttrMultiProcessorCount;
  *value = count ? emulator::device.processors : emulator::device.shared_bytes;
  return cudaSuccess;
}

inline cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind,
                                   cudaStream_t) {
  std::memcpy(to, from, bytes);
  return cudaSuccess;
}

inline cudaError_t cudaStreamSynchronize(cudaStream_t) { return cudaSuccess; }

template <typename Kernel>
cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attributes, Kernel) {
  attributes->maxThreadsPerBlock = emulator::device.most_threads;
  return cudaSuccess;
}

template <typename Kernel>
cudaError_t cudaFuncSetAttribute(Kernel, cudaFuncAttribute, int bytes) {
  const std::lock_guard lock(emulator::one_launch);
  emulator::allowed_shared_bytes = bytes;
  return bytes <= emulator::device.shared_bytes ? cudaSuccess : cudaErrorInvalidValue;
}

template <typename Argument>
cudaError_t cudaLaunchKernel(void (*kernel)(Argument), dim3 blocks, dim3 threads, void** arguments,
                             size_t shared_bytes, cudaStream_t) {
  const std::lock_guard lock(emulator::one_launch);
  if (shared_bytes > static_cast<size_t>(emulator::allowed_shared_bytes) || blocks.x < 1 ||
      threads.x < 1 || threads.x > static_cast<unsigned>(emulator::device.most_threads)) {
    return cudaErrorInvalidValue;
  }
  char* shared = reinterpret_cast<char*>(jaxvarma::cuda::shared_memory);
  ASAN_POISON_MEMORY_REGION(shared + shared_bytes, emulator::kMostSharedBytes - shared_bytes);
  blockDim = threads;
  int64_t total = 0, longest = 0;
  for (blockIdx.x = 0; blockIdx.x < blocks.x; ++blockIdx.x) {
    std::memset(shared, blockIdx.x % 2 ? 0xff : 0x5a, shared_bytes);
    std::vector<std::thread> block;
    std::atomic<int64_t> gains = 0;
    for (unsigned number = 0; number < threads.x; ++number) {
      block.emplace_back([=, &gains] {
        thread_number = number;
        kernel(*static_cast<Argument*>(arguments[0]));
        emulator::Wait(true);
        gains += thread_gains;
      });
    }
    for (std::thread& thread : block) thread.join();
    total += gains, longest = std::max(longest, gains.load());
  }
  emulator::Work& work = emulator::work;
  work = {work.launches + 1, work.gains + total,
          std::max({work.longest, longest, total / emulator::device.processors}),
          std::min<int64_t>(work.least_shared, shared_bytes)};
  ASAN_UNPOISON_MEMORY_REGION(shared, emulator::kMostSharedBytes);
  return cudaSuccess;
}

// Lets a test choose the device: fewer threads to a block, less shared memory, or none that works.
extern "C" __attribute__((used)) inline void emulate_device(int most_threads, int shared_bytes,
                                                            bool broken) {
  emulator::device = {most_threads, shared_bytes, broken, emulator::device.processors};
}

// Sets the multiprocessors, and the work that a launch may ask of each. Returns the work before.
extern "C" __attribute__((used)) inline int64_t emulate_watchdog(int processors, int64_t work) {
  emulator::device.processors = processors;
  std::swap(jaxvarma::cuda::launch_work, work);
  return work;
}

// Reports the work since the last call.
extern "C" __attribute__((used)) inline void emulated_work(emulator::Work* work) {
  *work = emulator::work;
  emulator::work = emulator::kNoWork;
}
