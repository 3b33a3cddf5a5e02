// Prints the nanoseconds of a step with three tones and 500 taps, of the convolution with the path
// alone, and of following one estimate.
#include <ctime>
#include <iostream>

#include "canceller.hpp"

template<class Work>
double nanoseconds(int count, Work work) {
  volatile double sink = 0;
  const auto start = std::clock();
  for (int n = 0; n < count; ++n) sink = work(n);
  (void)sink;
  return 1e9 * static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC / count;
}

int main() {
  std::vector<double> path(500);
  for (int n = 1; n < 500; ++n) path[n] = std::exp(-0.02 * n) * std::sin(0.6 * n);
  msfreq::Estimate estimate{"locked", 0, {{0, 47, 0, 1, 0}, {1, 95, 0, 1, 0}, {2, 180, 0, 1, 0}}};
  msfreq::Canceller canceller(1000, path, 100);
  canceller.step(0, 0);
  canceller.follow(estimate);

  // The loop is closed once, and its errors are then given to a copy, which is timed. The time
  // stands still, so that the estimate stays fresh.
  msfreq::Canceller copy = canceller;
  msfreq::cancelling::PathModel model(path, 1e-3);
  std::vector<double> errors(1'000'000);
  for (std::size_t n = 0; n < errors.size(); ++n) {
    errors[n] = model.effect() + 0.01 * static_cast<double>(n % 7);
    for (const msfreq::Tone & tone : estimate.tones) {
      errors[n] += std::sin(msfreq::cancelling::kTau * tone.frequency_hz * 1e-3 * (n + 1.0));
    }
    model.send(canceller.step(0, errors[n]).command);
  }
  const double step = nanoseconds(1'000'000, [&](int n) { return copy.step(0, errors[n]).command; });
  if (copy.status() != msfreq::Canceller::Status::kCancelling) return 1;
  const double follow = nanoseconds(2000, [&](int n) {
    estimate.time_s = (n + 1) * 1e-6;
    copy.follow(estimate);
    return 0;
  });
  const double convolution = nanoseconds(1'000'000, [&](int n) {
    model.send(n % 7 * 0.1);
    return model.effect();
  });
  std::cout << step << ' ' << convolution << ' ' << follow;
}
