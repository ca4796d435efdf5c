// The properties of the CPU kernel.
#include <thread>

#include "halves.h"
#include "interruption.h"
#include "properties.h"

namespace properties {

#ifdef THREADED  // Threads start slowly under a sanitizer, so only a few cases get a second.
constexpr bool kThreaded = true;
#else
constexpr bool kThreaded = false;
#endif

template <typename Real>
bool Couple(const jaxvarma::Task<Real>& task) {
  // The float32 runs take turns on one thread, so comparing them checks that this changes nothing.
  const jaxvarma::SpareCore spare(kThreaded && sizeof(Real) == 8);
  return jaxvarma::Couple(task).ok;
}

bool Standardise(Cloud& points) { return jaxvarma::Standardise(points); }

struct CpuCase : Case {
  using Case::Case;

  // Whenever the interruption lands, the answer is either a refusal or the optimum.
  void RunInterrupted() {
    std::thread interrupter([this] {
      std::this_thread::sleep_for(std::chrono::microseconds(300 * (seed_ % 40)));
      ++jaxvarma::interruptions;
    });
    const Answer answer = Solve<double>(nullptr);
    interrupter.join();
    Require(!Solve<double>(nullptr).ok, "an interrupted kernel refuses new work");
    --jaxvarma::interruptions;
    Require(IsPermutation(answer), "an interrupted answer is a permutation");
    if (answer.ok) CheckOptimal(answer);
  }
};

}  // namespace properties

// Takes the number of rounds, each with fresh seeds.
int main(int argc, char** argv) {
  using namespace properties;
  const int rounds = argc > 1 ? std::atoi(argv[1]) : 1;
  std::mt19937 sizes(0);
  int seed = 0;
  for (int round = 0; round < rounds; ++round) {
    if (kThreaded) {
      for (const Law law : {kNormal, kCauchy, kLattice}) Case(round * kLaws + law, 400, 2).Run();
      Case(round * kLaws, 1500, 2).Run();
      CpuCase((round + 1) * kLaws, 400, 2).RunInterrupted();
      continue;
    }
    for (int k = 0; k < 4 * kLaws * kHints; ++k) {
      const int n = 1 + sizes() % (k % 3 ? 40 : 200);
      Case(seed++, n, 1 + sizes() % 8).Run();
    }
    // Large enough for a tree, and then for a second tier and reverse bids.
    for (int k = 0; k < 2 * kLaws; ++k) Case(seed++, 315 + sizes() % 100, 2).Run();
    for (int k = 0; k < kLaws; ++k) CpuCase(seed++, 370, 2).RunInterrupted();
    for (const Law law : {kCauchy, kOutliers, kSphere}) {
      while (seed % kLaws != law) ++seed;
      Case(seed++, 2001 + sizes() % 100, law == kSphere ? 3 : 2).Run();
    }
  }
  std::puts("All properties of the CPU kernel hold.");
}
