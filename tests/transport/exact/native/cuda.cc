// The properties of the CUDA kernel, whose threads, barriers and memory the emulator provides.
#include "../cuda/launch.cu"
#include "properties.h"
#include "ties.h"

namespace properties {

// The medians, then a power of two near twice the typical distance: the same in both precisions.
std::vector<double> Frame(const Cloud& points) {
  std::vector<double> frame, values(points.n), sizes(points.n);
  for (int k = 0; k < points.d; ++k) {
    for (int i = 0; i < points.n; ++i) values[i] = std::isfinite(points[i][k]) ? points[i][k] : 0;
    frame.push_back(jaxvarma::Median(values));
    for (int i = 0; i < points.n; ++i) sizes[i] = std::hypot(sizes[i], points[i][k] - frame[k]);
  }
  const auto unusable = [](double size) { return !(size > 0 && size < INFINITY); };
  sizes.erase(std::remove_if(sizes.begin(), sizes.end(), unusable), sizes.end());
  frame.push_back(sizes.empty() ? 1 : std::ldexp(2.0, std::ilogb(jaxvarma::Median(sizes))));
  return frame;
}

bool Standardise(Cloud& points) {
  const std::vector<double> frame = Frame(points);
  for (int i = 0; i < points.n; ++i) {
    for (int k = 0; k < points.d; ++k) points[i][k] = (points[i][k] - frame[k]) / frame.back();
  }
  return true;
}

// The task is the second lane of a batch. The first lane, and a few dead rows, hold NaN.
template <typename Real>
bool Couple(const jaxvarma::Task<Real>& task) {
  const int n = task.n, d = task.d, rows = n + n % 3;
  const auto second_lane = [](const auto* values, int count, int size, auto filler) {
    std::vector<decltype(filler)> both(2 * size, filler);
    if (values) std::copy_n(values, count, both.begin() + size);
    return both;
  };
  Cloud cloud(n, d);
  std::copy_n(task.points, n * d, cloud[0]);
  const Real nan = NAN;
  const auto points = second_lane(task.points, n * d, rows * d, nan);
  const auto grid = second_lane(task.grid, n * d, rows * d, nan);
  const auto frame = second_lane(Frame(cloud).data(), d + 1, d + 1, nan);
  const auto prices = second_lane(task.warm_potential, n, rows, nan);
  const auto hint = second_lane(task.warm_index, n, rows, int32_t{-1});
  std::vector<int32_t> index(2 * rows);
  std::vector<Real> potential(2 * rows);
  std::vector<char> workspace(2 * jaxvarma::cuda::LaneBytes(rows, d), 0x5a);
  int32_t count[] = {rows, n}, steps[2];
  bool warm[] = {true, task.warm}, ok[2];
  const char* error = jaxvarma::cuda::Launch(
      {2, rows, d, sizeof(Real) == 4, points.data(), frame.data(), grid.data(), count,
       prices.data(), hint.data(), warm, index.data(), potential.data(), ok, steps,
       workspace.data()}, nullptr);

  bool sound = !error && !ok[0];
  for (int i = 0; i < rows; ++i) sound &= index[i] == i && (i < n || index[rows + i] == i);
  if (!sound) {
    std::fprintf(stderr, "With n = %d, the launch, the NaN lane or a dead row failed.\n", n);
    std::exit(1);
  }
  std::copy_n(&index[rows], n, task.index);
  std::copy_n(&potential[rows], n, task.potential);
  if (ok[1]) jaxvarma::OrderTies(cloud, task.n_origin, task.index);  // JAX does this on a device.
  return ok[1];
}

}  // namespace properties

// Takes the number of rounds, each with fresh seeds.
int main(int argc, char** argv) {
  using namespace properties;
  const int rounds = argc > 1 ? std::atoi(argv[1]) : 1;
  std::mt19937 sizes(0);
  auto run = [&, seed = 0](int threads, int n, int d) mutable {
    // With little shared memory the kernel works in global memory.
    emulate_device(threads, sizes() % 3 ? emulator::kMostSharedBytes : 1024, false);
    // With little work to a launch it pauses every few passes.
    const bool pausing = sizes() % 4 == 0;
    emulate_watchdog(1 + sizes() % 2, pausing ? 1 << 20 : jaxvarma::cuda::kLaunchWork);
    Case(seed++, n, d).Run();
  };
  for (int round = 0; round < rounds; ++round) {
    // A barrier costs the host a switch for each thread, so most blocks are small.
    for (int k = 0; k < kLaws * kHints; ++k) {
      const int threads = 2 + sizes() % 4, n = 1 + sizes() % (k % 5 ? 30 : 100);
      run(threads, n, k % 3 ? 1 + sizes() % 8 : 2);
    }
    run(1024, 45, 2), run(1024, 20, 3);  // As many threads as on a device.
    run(2, 300, 2);                      // More bidders than pieces.
  }
  std::puts("All properties of the CUDA kernel hold on the host.");
}
