// The entry points: XLA's handler, and what cuda.py calls.
#include <atomic>
#include <cstdio>

#include "launch.h"
#include "xla/ffi/api/ffi.h"

#define JAXVARMA_EXPORT extern "C" __attribute__((visibility("default")))

namespace jaxvarma::cuda {
namespace {

namespace ffi = xla::ffi;
using Any = ffi::AnyBuffer;
using Result = ffi::Result<Any>;

std::atomic<const char*> launch_error{nullptr};

ffi::Error Assign(void* stream, Any points, Any frame, Any grid, Any count, Any warm_potential,
                  Any warm_index, Any warm, Result index, Result potential, Result ok,
                  Result steps, Result workspace) {
  const auto shape = points.dimensions();
  const int64_t lanes = ok->element_count(), rows = shape[shape.size() - 2], d = shape.back();
  const bool single = points.element_type() == ffi::F32;
  if (!single && points.element_type() != ffi::F64) {
    return ffi::Error::InvalidArgument("The coupling kernel takes float32 or float64.");
  }
  if (lanes > INT32_MAX || rows * d > INT32_MAX / 2 || rows > MostRows(d) ||
      workspace->size_bytes() < lanes * LaneBytes(rows, d)) {
    return ffi::Error::InvalidArgument("The batch is too large for the coupling kernel.");
  }
  const Batch batch{int(lanes), int(rows), int(d), single,
                    points.untyped_data(), frame.untyped_data(), grid.untyped_data(),
                    count.typed_data<int32_t>(), warm_potential.untyped_data(),
                    warm_index.typed_data<int32_t>(), warm.typed_data<bool>(),
                    index->typed_data<int32_t>(), potential->untyped_data(),
                    ok->typed_data<bool>(), steps->typed_data<int32_t>(),
                    static_cast<char*>(workspace->untyped_data())};
  // Results that were never written fail their certificate, so the program can go on.
  if (const char* error = Launch(batch, stream); error && !launch_error.exchange(error)) {
    std::fprintf(stderr, "jaxvarma: the CUDA kernel does not start (%s), so exact couplings use "
                 "the slower JAX back end. Run `jaxvarma doctor`.\n", error);
  }
  return ffi::Error::Success();
}

#ifdef JAXVARMA_EMULATED  // XLA has no stream to give on a CPU.
auto WithStream() { return ffi::Ffi::Bind().Ctx<ffi::ThreadPool>(); }
constexpr auto kEntry = [](auto, auto... buffers) { return Assign(nullptr, buffers...); };
#else
auto WithStream() { return ffi::Ffi::Bind().Ctx<ffi::PlatformStream<void*>>(); }
constexpr auto kEntry = Assign;
#endif

XLA_FFI_DEFINE_HANDLER(kAssign, kEntry,
                       WithStream()
                           .Arg<Any>().Arg<Any>().Arg<Any>().Arg<Any>()
                           .Arg<Any>().Arg<Any>().Arg<Any>()
                           .Ret<Any>().Ret<Any>().Ret<Any>().Ret<Any>().Ret<Any>());

}  // namespace

// Rename this when the operands change, so that a library left by another version is refused.
JAXVARMA_EXPORT XLA_FFI_Error* jaxvarma_cuda_assign_v2(XLA_FFI_CallFrame* frame) {
  return kAssign(frame);
}

JAXVARMA_EXPORT int64_t jaxvarma_cuda_lane_bytes(int rows, int d) { return LaneBytes(rows, d); }

JAXVARMA_EXPORT int jaxvarma_cuda_most_rows(int d) { return MostRows(d); }

JAXVARMA_EXPORT int jaxvarma_cuda_block_threads(int rows) { return BlockThreads(rows); }

JAXVARMA_EXPORT const char* jaxvarma_cuda_launch_error() { return launch_error; }

}  // namespace jaxvarma::cuda
