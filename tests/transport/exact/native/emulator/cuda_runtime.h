// As much of CUDA as the kernel uses, on the host. With this folder on the include path, the
// kernel's source compiles unchanged. Each thread of a block is a thread and each barrier a
// barrier; blocks run in turn, in shared memory that starts as rubbish and ends where asked.
#pragma once

#include <sanitizer/asan_interface.h>

#include <condition_variable>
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

namespace emulator {

constexpr int kMostSharedBytes = 166912;  // An A100's.

struct Device {
  int most_threads = 1024, shared_bytes = kMostSharedBytes;
  bool broken = false;
};
inline Device device;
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
enum cudaDeviceAttr { cudaDevAttrMaxSharedMemoryPerBlockOptin };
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

inline cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr, int) {
  *value = emulator::device.shared_bytes;
  return cudaSuccess;
}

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
  for (blockIdx.x = 0; blockIdx.x < blocks.x; ++blockIdx.x) {
    std::memset(shared, blockIdx.x % 2 ? 0xff : 0x5a, shared_bytes);
    std::vector<std::thread> block;
    for (unsigned number = 0; number < threads.x; ++number) {
      block.emplace_back([=] {
        thread_number = number;
        kernel(*static_cast<Argument*>(arguments[0]));
        emulator::Wait(true);
      });
    }
    for (std::thread& thread : block) thread.join();
  }
  ASAN_UNPOISON_MEMORY_REGION(shared, emulator::kMostSharedBytes);
  return cudaSuccess;
}

// Lets a test choose the device: fewer threads to a block, less shared memory, or none that works.
extern "C" __attribute__((used)) inline void emulate_device(int most_threads, int shared_bytes,
                                                            bool broken) {
  emulator::device = {most_threads, shared_bytes, broken};
}
