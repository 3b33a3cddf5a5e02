// Takes a script of estimates and samples on standard input, and prints each filtered sample.
// It fails if the notches allocate.
#include "notches.hpp"
#include "script.hpp"

// The arguments are the rate, the width, whether to hold, and any initial frequencies.
int main(int count, char ** arguments) {
  std::vector<double> initial_hz;
  for (int n = 4; n < count; ++n) initial_hz.push_back(std::stod(arguments[n]));
  msfreq::Notches notches(
    std::stod(arguments[1]), std::stod(arguments[2]), std::stoi(arguments[3]), initial_hz);
  msfreq::Estimate latest;
  for (std::string word; std::cin >> word;) {
    if (word != "sample") {
      latest = {word, number(), {}};
      for (auto rows = number(); rows > 0; --rows) {
        const int id = static_cast<int>(number());
        latest.tones.push_back({id, number(), number(), number(), 0, number()});
      }
      continue;
    }
    const double t = number(), y = number();
    const long before = allocations;
    notches.follow(latest);  // in every cycle, as the manual has it
    const double filtered = notches.filter(t, y);
    if (allocations != before) return 1;
    std::cout << std::setprecision(17) << filtered << '\n';
  }
}
