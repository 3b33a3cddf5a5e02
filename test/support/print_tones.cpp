// Takes a message's two labels, sizes and data on standard input, and prints what a controller sees.
#include <iomanip>
#include <iostream>

#include "read_tones.hpp"

int main(int, char ** arguments) {
  std_msgs::msg::Float64MultiArray message;
  message.layout.dim.resize(2);
  for (auto & dim : message.layout.dim) std::getline(std::cin, dim.label);
  for (auto & dim : message.layout.dim) std::cin >> dim.size;
  for (double value; std::cin >> value;) message.data.push_back(value);

  const auto estimate = msfreq::read_tones(message);
  if (!estimate) return 2;
  std::cout << estimate->status << ' ' << estimate->is_usable(std::stod(arguments[1]), 0.5) << '\n';
  for (const auto & tone : estimate->tones) {
    std::cout << std::setprecision(17) << tone.id << ' ' << tone.frequency_hz << ' '
              << tone.sigma_hz << ' ' << tone.amplitude << ' ' << tone.phase_rad << ' '
              << tone.drift_hz_per_s << ' ' << tone.damping << '\n';
  }
}
