// Prints the nanoseconds that a sample takes in three notches, and in three fixed biquads.
#include <chrono>
#include <iostream>

#include "notches.hpp"

template<class Filter>
double nanoseconds(Filter filter) {
  constexpr int kSamples = 5'000'000;
  volatile double sink = 0;
  const auto start = std::chrono::steady_clock::now();
  for (int n = 0; n < kSamples; ++n) sink = filter(n, n % 7 * 0.1);
  (void)sink;
  return std::chrono::duration<double, std::nano>(std::chrono::steady_clock::now() - start).count() /
         kSamples;
}

int main() {
  msfreq::Notches notches(1000);
  notches.follow({"locked", 0, {{0, 47, 0, 1, 0, 1}, {1, 95, 0, 1, 0, 2}, {2, 180, 0, 1, 0, 4}}});
  double state[3][2] = {};
  std::cout << nanoseconds([&](int n, double y) { return notches.filter(n % 50 * 1e-3, y); }) << ' '
            << nanoseconds([&](int, double y) {
                 for (auto & s : state) {
                   const double out = 0.98 * y + s[0];
                   s[0] = -1.8 * (y - out) + s[1];
                   s[1] = 0.98 * y - 0.96 * out;
                   y = out;
                 }
                 return y;
               });
}
