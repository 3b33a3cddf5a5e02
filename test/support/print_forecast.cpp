// Takes a message's two labels, sizes and data on standard input, and times as its arguments.
#include <iomanip>
#include <iostream>

#include "read_forecast.hpp"

int main(int count, char ** arguments) {
  std_msgs::msg::Float64MultiArray message;
  message.layout.dim.resize(2);
  for (auto & dim : message.layout.dim) std::getline(std::cin, dim.label);
  for (auto & dim : message.layout.dim) std::cin >> dim.size;
  for (double value; std::cin >> value;) message.data.push_back(value);

  const auto forecast = msfreq::read_forecast(message);
  if (!forecast) return 2;
  for (int i = 1; i < count; ++i) {
    const auto [value, rate, sigma] = forecast->at(std::stod(arguments[i]));
    std::cout << std::setprecision(17) << value << ' ' << rate << ' ' << sigma << '\n';
  }
}
