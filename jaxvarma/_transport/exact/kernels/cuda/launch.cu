#include "launch.h"

#include <algorithm>
#include <vector>

#include "lane.cuh"

namespace jaxvarma::cuda {

constexpr int kWarp = 32, kMostThreads = kWidth;
constexpr size_t kTallyBytes = kTallies * sizeof(Tally);
// Days of work. Even a faulty kernel cannot keep the host for ever.
constexpr int kMostLaunches = 1 << 22;

int64_t launch_work = kLaunchWork;

extern __shared__ Bits shared_memory[];

// A block for each lane. Where the market lies is a constant, so that its loads need not ask.
template <int D, bool kInShared>
__global__ void __launch_bounds__(kMostThreads, 2) Couple(const Slice slice) {
  char* shared = reinterpret_cast<char*>(shared_memory);
  CoupleLane<D, kInShared>(slice, reinterpret_cast<Tally*>(shared), shared + kTallyBytes);
}

size_t LaneBytes(int rows, int d) { return WorkspaceBytes(rows, d); }

// A gain takes d products, and at most six sums and comparisons to use it.
static int64_t GainsIn(int64_t work, int d) { return work / (d + 6); }

int MostRows(int d) { return static_cast<int>(GainsIn(kLaunchWork, d) / kWidth - kOverhead); }

// Whole warps, in which every thread has about as many rows.
int BlockThreads(int rows) {
  const int turns = std::max(rows - 1, 0) / kMostThreads + 1;
  return (std::max(rows - 1, 0) / (turns * kWarp) + 1) * kWarp;
}

static int64_t DivideUp(int64_t count, int64_t size) { return (count + size - 1) / size; }

// Launches until every lane is finished. The lanes on a multiprocessor share its allowance.
static cudaError_t RunInSlices(void (*kernel)(Slice), const Batch& batch, int threads,
                               size_t shared_bytes, int processors, cudaStream_t stream) {
  const int64_t least = LeastAllowance(batch.rows);
  const int64_t gains = std::max(GainsIn(launch_work, batch.d), least);
  const int64_t most_lanes = processors * (gains / least);
  for (int64_t first = 0; first < batch.lanes; first += most_lanes) {
    std::vector<int32_t> steps(std::min(most_lanes, batch.lanes - first), kUnfinished);
    int64_t unfinished = steps.size();
    for (int launch = 0; unfinished > 0 && launch < kMostLaunches; ++launch) {
      Slice slice{batch, int(first), int(gains / DivideUp(unfinished, processors)), launch > 0};
      void* arguments[] = {&slice};
      cudaError_t error = cudaLaunchKernel(kernel, dim3(steps.size()), dim3(threads), arguments,
                                           shared_bytes, stream);
      // Windows times the launches that it submits together as one, so none is queued ahead.
      if (!error) {
        error = cudaMemcpyAsync(steps.data(), batch.steps + first, steps.size() * sizeof(int32_t),
                                cudaMemcpyDeviceToHost, stream);
      }
      if (error || (error = cudaStreamSynchronize(stream))) return error;
      unfinished = std::count(steps.begin(), steps.end(), kUnfinished);
    }
  }
  return cudaSuccess;
}

static cudaError_t Run(const Batch& batch, cudaStream_t stream) {
  int device, room, processors;
  if (const cudaError_t error = cudaGetDevice(&device)) return error;
  const cudaDeviceAttr most_shared = cudaDevAttrMaxSharedMemoryPerBlockOptin;
  if (const cudaError_t error = cudaDeviceGetAttribute(&room, most_shared, device)) return error;
  const cudaDeviceAttr count = cudaDevAttrMultiProcessorCount;
  if (const cudaError_t error = cudaDeviceGetAttribute(&processors, count, device)) return error;
  const size_t whole = kTallyBytes + MarketBytes(batch.rows, batch.d);
  const bool fits = whole <= static_cast<size_t>(room);
  const auto kernel = !fits ? Couple<0, false> : batch.d == 2 ? Couple<2, true> : Couple<0, true>;

  cudaFuncAttributes limits;
  if (const cudaError_t error = cudaFuncGetAttributes(&limits, kernel)) return error;
  // Always all the room: launches from other threads share this setting.
  const cudaFuncAttribute allowance = cudaFuncAttributeMaxDynamicSharedMemorySize;
  if (const cudaError_t error = cudaFuncSetAttribute(kernel, allowance, room)) return error;
  const int threads = std::min(BlockThreads(batch.rows), limits.maxThreadsPerBlock);
  return RunInSlices(kernel, batch, threads, fits ? whole : kTallyBytes, processors, stream);
}

const char* Launch(const Batch& batch, void* stream) {
  if (batch.lanes == 0) return nullptr;
  const cudaError_t error = Run(batch, static_cast<cudaStream_t>(stream));
  return error ? cudaGetErrorString(error) : nullptr;
}

}  // namespace jaxvarma::cuda
