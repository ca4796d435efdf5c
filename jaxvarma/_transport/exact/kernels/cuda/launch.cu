#include "launch.h"

#include <algorithm>

#include "lane.cuh"

namespace jaxvarma::cuda {

constexpr int kWarp = 32, kMostThreads = 512;
constexpr size_t kTallyBytes = kTallies * sizeof(Tally);

extern __shared__ Bits shared_memory[];

// A block for each lane. Where the market lies is a constant, so that its loads need not ask.
template <int D, bool kInShared>
__global__ void __launch_bounds__(kMostThreads, 2) Couple(const Batch batch) {
  char* shared = reinterpret_cast<char*>(shared_memory);
  char* memory = kInShared ? shared + kTallyBytes
                           : batch.workspace + blockIdx.x * MarketBytes(batch.rows, batch.d);
  CoupleLane<D>(batch, blockIdx.x, reinterpret_cast<Tally*>(shared), memory);
}

size_t LaneBytes(int rows, int d) { return MarketBytes(rows, d); }

// Whole warps, in which every thread has about as many rows.
int BlockThreads(int rows) {
  const int turns = std::max(rows - 1, 0) / kMostThreads + 1;
  return (std::max(rows - 1, 0) / (turns * kWarp) + 1) * kWarp;
}

static cudaError_t Queue(Batch batch, cudaStream_t stream) {
  int device, room;
  if (const cudaError_t error = cudaGetDevice(&device)) return error;
  const cudaDeviceAttr most_shared = cudaDevAttrMaxSharedMemoryPerBlockOptin;
  if (const cudaError_t error = cudaDeviceGetAttribute(&room, most_shared, device)) return error;
  const size_t whole = kTallyBytes + LaneBytes(batch.rows, batch.d);
  const bool fits = whole <= static_cast<size_t>(room);
  const auto kernel = !fits ? Couple<0, false> : batch.d == 2 ? Couple<2, true> : Couple<0, true>;

  cudaFuncAttributes limits;
  if (const cudaError_t error = cudaFuncGetAttributes(&limits, kernel)) return error;
  // Always all the room: launches from other threads share this setting.
  const cudaFuncAttribute allowance = cudaFuncAttributeMaxDynamicSharedMemorySize;
  if (const cudaError_t error = cudaFuncSetAttribute(kernel, allowance, room)) return error;
  const int threads = std::min(BlockThreads(batch.rows), limits.maxThreadsPerBlock);
  void* arguments[] = {&batch};
  return cudaLaunchKernel(kernel, dim3(batch.lanes), dim3(threads), arguments,
                          fits ? whole : kTallyBytes, stream);
}

const char* Launch(const Batch& batch, void* stream) {
  if (batch.lanes == 0) return nullptr;
  const cudaError_t error = Queue(batch, static_cast<cudaStream_t>(stream));
  return error ? cudaGetErrorString(error) : nullptr;
}

}  // namespace jaxvarma::cuda
