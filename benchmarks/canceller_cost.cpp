// Prints the nanoseconds of a step with three tones and 500 taps, of the convolution with the path
// alone, and of following one estimate.
#include <chrono>
#include <iostream>

#include "canceller.hpp"

template<class Work>
double nanoseconds(int count, Work work) {
  volatile double sink = 0;
  const auto start = std::chrono::steady_clock::now();
  for (int n = 0; n < count; ++n) sink = work(n);
  (void)sink;
  const auto took = std::chrono::steady_clock::now() - start;
  return std::chrono::duration<double, std::nano>(took).count() / count;
}

int main() {
  std::vector<double> path(500);
  for (int n = 1; n < 500; ++n) path[n] = std::exp(-0.02 * n) * std::sin(0.6 * n);
  msfreq::Canceller canceller(1000, path, 10);
  msfreq::Estimate estimate{"locked", 0, {{0, 47, 0, 1, 0}, {1, 95, 0, 1, 0}, {2, 180, 0, 1, 0}}};
  canceller.step(0, 5);
  canceller.step(0, -5);
  const double follow = nanoseconds(2000, [&](int n) {
    estimate.time_s = n * 1e-6;
    canceller.follow(estimate);
    return 0;
  });
  // The time stands still, so that the estimate stays fresh.
  const double step = nanoseconds(1'000'000, [&](int n) {
    return canceller.step(0, n % 7 * 0.1).command;
  });
  msfreq::cancelling::PathModel model(path, 1e-3);
  const double convolution = nanoseconds(1'000'000, [&](int n) {
    model.send(n % 7 * 0.1);
    return model.effect();
  });
  std::cout << step << ' ' << convolution << ' ' << follow;
}
