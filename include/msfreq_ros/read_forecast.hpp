// Read msfreq's ~/forecast, and take its value, rate and sigma at any time. C++17.
#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <locale>
#include <optional>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include <std_msgs/msg/float64_multi_array.hpp>

namespace msfreq {

struct Prediction {
  double value, rate, sigma;
};

// A cubic spline through four or more evenly spaced values, from the newest sample's time on.
class Forecast {
public:
  Forecast(double start_s, double end_s, std::vector<double> values, std::vector<double> sigmas)
  : start_s_(start_s),
    step_s_((end_s - start_s) / static_cast<double>(values.size() - 1)),
    values_(std::move(values)),
    sigmas_(std::move(sigmas)),
    slopes_(spline_slopes(values_)) {}

  // Outside the forecast's times, the value stands still and sigma is infinite. Never allocates.
  Prediction at(double time_s) const {
    // It reaches this far beyond either end, for rounding and for clocks that differ.
    constexpr double MARGIN_STEPS = 0.1;
    const double steps = (time_s - start_s_) / step_s_;
    const double last = static_cast<double>(values_.size() - 1);
    const double nearest = std::max(-MARGIN_STEPS, std::min(steps, last + MARGIN_STEPS));
    const auto row = static_cast<std::size_t>(std::clamp(nearest, 0.0, last - 1));
    const double x = nearest - static_cast<double>(row);

    const double rise = values_[row + 1] - values_[row];
    const double cubic = slopes_[row] + slopes_[row + 1] - 2 * rise;
    const double square = rise - slopes_[row] - cubic;
    const double value = values_[row] + x * (slopes_[row] + x * (square + x * cubic));
    if (nearest != steps) {
      return {value, 0, std::numeric_limits<double>::infinity()};
    }
    const double rate = (slopes_[row] + x * (2 * square + 3 * x * cubic)) / step_s_;
    const double share = std::clamp(x, 0.0, 1.0);
    return {value, rate, sigmas_[row] + share * (sigmas_[row + 1] - sigmas_[row])};
  }

private:
  // The slopes, per step, of the not-a-knot spline. Their equations are tridiagonal.
  static std::vector<double> spline_slopes(const std::vector<double> & y) {
    const std::size_t last = y.size() - 1;
    std::vector<double> upper(y.size()), slopes(y.size());
    upper[0] = 2;
    slopes[0] = (y[2] + 4 * y[1] - 5 * y[0]) / 2;
    for (std::size_t i = 1; i < last; ++i) {
      upper[i] = 1 / (4 - upper[i - 1]);
      slopes[i] = (3 * (y[i + 1] - y[i - 1]) - slopes[i - 1]) * upper[i];
    }
    const double end = (5 * y[last] - 4 * y[last - 1] - y[last - 2]) / 2;
    slopes[last] = (end - 2 * slopes[last - 1]) / (1 - 2 * upper[last - 1]);
    for (std::size_t i = last; i-- > 0;) {
      slopes[i] -= upper[i] * slopes[i + 1];
    }
    return slopes;
  }

  double start_s_, step_s_;
  std::vector<double> values_, sigmas_, slopes_;
};

// Returns nothing for a message that is not from ~/forecast.
inline std::optional<Forecast> read_forecast(const std_msgs::msg::Float64MultiArray & message) {
  enum Column { TIME, VALUE, SIGMA };
  constexpr std::size_t MIN_ROWS = 4;
  const auto & dim = message.layout.dim;
  if (dim.size() != 2 || dim[0].size < MIN_ROWS || dim[1].size <= SIGMA ||
      message.data.size() != std::size_t{dim[0].size} * dim[1].size) {
    return std::nullopt;
  }

  // The first place is for the newest sample.
  std::vector<double> values(1), sigmas(1);
  double start_s = 0, end_s = 0;
  for (std::size_t start = 0; start < message.data.size(); start += dim[1].size) {
    end_s = message.data[start + TIME];
    values.push_back(message.data[start + VALUE]);
    sigmas.push_back(message.data[start + SIGMA]);
  }

  // The label reads "forecast time_s=12.5 value=0.31 sigma=0.02".
  std::istringstream label(dim[0].label);
  label.imbue(std::locale::classic());  // a decimal point, whatever the user's language
  std::string name;
  std::getline(label, name, '=') >> start_s;
  if (!label || name != "forecast time_s" || !(start_s < end_s)) {
    return std::nullopt;
  }
  std::getline(label, name, '=') >> values[0];
  std::getline(label, name, '=') >> sigmas[0];
  if (!label) {
    // Earlier releases put only the time in the label, so the rows' cubic is taken a step back.
    values[0] = 4 * values[1] - 6 * values[2] + 4 * values[3] - values[4];
    sigmas[0] = sigmas[1];
  }
  return Forecast(start_s, end_s, std::move(values), std::move(sigmas));
}

}  // namespace msfreq
