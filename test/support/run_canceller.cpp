// Takes the rate, the limit, the path, and a script of estimates and samples on standard input.
// It prints each sample's command, disturbance and status, and fails if the canceller allocates.
#include "canceller.hpp"
#include "script.hpp"

int main() {
  const double rate_hz = number(), limit = number();
  std::vector<double> path(static_cast<std::size_t>(number()));
  for (double & tap : path) tap = number();
  msfreq::Canceller canceller(rate_hz, path, limit);
  msfreq::Estimate latest;
  for (std::string word; std::cin >> word;) {
    const long before = allocations;
    if (word == "follow") {
      canceller.follow(latest);
      if (allocations != before) return 1;
    } else if (word == "sample") {
      const double t = number(), error = number();
      const long read = allocations;
      const auto [command, disturbance] = canceller.step(t, error);
      const int status = static_cast<int>(canceller.status());
      if (allocations != read) return 1;
      std::cout << std::setprecision(17) << command << ' ' << disturbance << ' ' << status << '\n';
    } else {
      latest = {word, number(), {}};
      for (auto rows = number(); rows > 0; --rows) {
        const int id = static_cast<int>(number());
        latest.tones.push_back({id, number(), number(), number(), number(), number()});
      }
    }
  }
}
