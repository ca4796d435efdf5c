// The entry points: XLA's handler, which spreads a batch over threads, and what kernel.py calls.
#include <algorithm>
#include <memory>
#include <numeric>
#include <thread>
#include <vector>

#include "coupling.h"
#include "halves.h"
#include "interruption.h"
#include "xla/ffi/api/ffi.h"

#define JAXVARMA_EXPORT extern "C" __attribute__((visibility("default")))

namespace jaxvarma {
namespace {

namespace ffi = xla::ffi;

// Waking a thread costs about as much as coupling this many points.
constexpr int64_t kPointsPerThread = 128;

std::atomic<int64_t> couplings_done{0};

// Every operand has the results' batch axes, each of full length or of length one. `sizes` holds
// the number of points and that of the origin's copies; any further rows are padding.
struct Operands {
  ffi::AnyBuffer points, grid, sizes, warm_potential, warm_index, warm, index, potential, ok, steps;
};

template <typename T>
const T* Lane(const ffi::AnyBuffer& operand, ffi::AnyBuffer::Dimensions batch, int64_t lane) {
  const auto shape = operand.dimensions();
  int64_t offset = 0, stride = 1;
  for (size_t axis = shape.size(); axis-- > 0;) {
    if (axis < batch.size()) {
      if (shape[axis] > 1) offset += lane % batch[axis] * stride;
      lane /= batch[axis];
    }
    stride *= shape[axis];
  }
  return operand.typed_data<T>() + offset;
}

// Holds plain pointers, because XLA's descriptions of the buffers die when the handler returns.
template <typename Real>
struct Batch {
  std::vector<Task<Real>> tasks;
  bool* ok;
  int32_t* steps;
  std::atomic<size_t> next{0};

  explicit Batch(const Operands& in)
      : ok(in.ok.typed_data<bool>()), steps(in.steps.typed_data<int32_t>()) {
    const auto batch = in.ok.dimensions();
    const int rows = static_cast<int>(in.points.dimensions()[batch.size()]);
    const int d = static_cast<int>(in.points.dimensions().back());
    const int64_t lanes = static_cast<int64_t>(in.ok.element_count());
    for (int64_t lane = 0; lane < lanes; ++lane) {
      const int32_t* sizes = Lane<int32_t>(in.sizes, batch, lane);
      const int n = std::clamp(sizes[0], 0, rows), n_origin = std::clamp(sizes[1], 0, n);
      int32_t* index = in.index.typed_data<int32_t>() + lane * rows;
      Real* potential = in.potential.typed_data<Real>() + lane * rows;
      std::iota(index + n, index + rows, n);
      std::fill(potential + n, potential + rows, Real{0});
      tasks.push_back({n, d, n_origin, Lane<Real>(in.points, batch, lane),
                       Lane<Real>(in.grid, batch, lane), *Lane<bool>(in.warm, batch, lane),
                       Lane<Real>(in.warm_potential, batch, lane),
                       Lane<int32_t>(in.warm_index, batch, lane), index, potential});
    }
  }

  // Takes lanes until none is left, and returns how many it took.
  size_t Work() {
    size_t taken = 0;
    for (size_t lane; (lane = next.fetch_add(1)) < tasks.size(); ++taken) {
      const Outcome outcome = Couple(tasks[lane]);
      ok[lane] = outcome.ok;
      steps[lane] = outcome.steps;
      if (outcome.ok) ++couplings_done;
    }
    return taken;
  }
};

ffi::Future Finished(ffi::Error error) {
  ffi::Promise promise;
  ffi::Future future(promise);
  error.success() ? promise.SetAvailable() : promise.SetError(std::move(error));
  return future;
}

// The caller works too, and nobody blocks: a busy pool only means fewer hands.
template <typename Real>
ffi::Future Run(ffi::ThreadPool& pool, const Operands& in) {
  auto batch = std::make_shared<Batch<Real>>(in);
  const int64_t lanes = static_cast<int64_t>(batch->tasks.size());
  int64_t threads = std::min<int64_t>(lanes, in.index.element_count() / kPointsPerThread);
  if (threads > 1) threads = std::min(threads, pool.num_threads());
  if (threads <= 1) {
    const SpareCore spare(pool.num_threads() > 1);
    batch->Work();
    return Finished(ffi::Error::Success());
  }
  ffi::CountDownPromise remaining(lanes);
  ffi::Future future(remaining);
  auto work = [batch, remaining]() mutable {
    if (const size_t taken = batch->Work()) remaining.CountDown(taken);
  };
  for (int64_t helper = 1; helper < threads; ++helper) pool.Schedule(decltype(work)(work));
  work();
  return future;
}

using Result = ffi::Result<ffi::AnyBuffer>;

ffi::Future Assign(ffi::ThreadPool pool, ffi::AnyBuffer points, ffi::AnyBuffer grid,
                   ffi::AnyBuffer sizes, ffi::AnyBuffer warm_potential, ffi::AnyBuffer warm_index,
                   ffi::AnyBuffer warm, Result index, Result potential, Result ok, Result steps) {
  const Operands in{points, grid, sizes, warm_potential, warm_index, warm,
                    *index, *potential, *ok, *steps};
  if (points.element_type() == ffi::F64) return Run<double>(pool, in);
  if (points.element_type() == ffi::F32) return Run<float>(pool, in);
  return Finished(ffi::Error::InvalidArgument("The coupling kernel takes float32 or float64."));
}

XLA_FFI_DEFINE_HANDLER(kAssign, Assign,
                       ffi::Ffi::Bind()
                           .Ctx<ffi::ThreadPool>()
                           .Arg<ffi::AnyBuffer>()
                           .Arg<ffi::AnyBuffer>()
                           .Arg<ffi::AnyBuffer>()
                           .Arg<ffi::AnyBuffer>()
                           .Arg<ffi::AnyBuffer>()
                           .Arg<ffi::AnyBuffer>()
                           .Ret<ffi::AnyBuffer>()
                           .Ret<ffi::AnyBuffer>()
                           .Ret<ffi::AnyBuffer>()
                           .Ret<ffi::AnyBuffer>());

}  // namespace

// Rename this when the entry points change, so that a library left by another version is refused.
JAXVARMA_EXPORT XLA_FFI_Error* jaxvarma_assign_v3(XLA_FFI_CallFrame* frame) {
  return kAssign(frame);
}

// One coupling without XLA. Returns the steps, or -1 if it is not certified.
JAXVARMA_EXPORT int32_t jaxvarma_couple(int n, int d, int n_origin, int warm, const double* points,
                                        const double* grid, const double* warm_potential,
                                        const int32_t* warm_index, int32_t* index,
                                        double* potential) {
  const SpareCore spare(n >= kSplitSize && std::thread::hardware_concurrency() > 1);
  const Outcome outcome = Couple(Task<double>{n, d, n_origin, points, grid, warm != 0,
                                              warm_potential, warm_index, index, potential});
  couplings_done += outcome.ok;
  return outcome.ok ? outcome.steps : -1;
}

JAXVARMA_EXPORT int64_t jaxvarma_couplings_done() { return couplings_done; }

JAXVARMA_EXPORT void jaxvarma_add_interruptions(int change) { interruptions += change; }

}  // namespace jaxvarma
