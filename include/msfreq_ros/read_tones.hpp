// Read msfreq's ~/tones into plain structs. C++17.
#pragma once

#include <cstddef>
#include <limits>
#include <locale>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include <std_msgs/msg/float64_multi_array.hpp>

namespace msfreq {

struct Tone {
  int id;
  double frequency_hz, sigma_hz, amplitude, phase_rad;
  // These are NaN in a message that was recorded with six columns.
  double drift_hz_per_s = std::numeric_limits<double>::quiet_NaN();
  double damping = std::numeric_limits<double>::quiet_NaN();
  double order = std::numeric_limits<double>::quiet_NaN();
};

struct Estimate {
  std::string status;
  double time_s = 0;  // of the newest sample, on the clock that stamps the sensor
  std::vector<Tone> tones;

  // Ask in every control cycle: if the node dies, the last message still says "locked".
  bool is_usable(double now_s, double oldest_s) const {
    return status == "locked" && now_s - time_s <= oldest_s && time_s - now_s <= oldest_s;
  }
};

// Returns nothing for a message that is not from ~/tones.
inline std::optional<Estimate> read_tones(const std_msgs::msg::Float64MultiArray & message) {
  enum Column { ID, TIME, FREQUENCY, SIGMA, AMPLITUDE, PHASE, DRIFT, DAMPING, ORDER };
  const auto & dim = message.layout.dim;
  if (dim.size() != 2 || dim[1].size <= PHASE ||
      message.data.size() != std::size_t{dim[0].size} * dim[1].size) {
    return std::nullopt;
  }

  // The label reads "tone status=locked time_s=12.5 offset=9.81".
  Estimate estimate;
  std::istringstream label(dim[0].label);
  label.imbue(std::locale::classic());  // a decimal point, whatever the user's language
  std::string before_status, before_time;
  std::getline(label, before_status, '=') >> estimate.status;
  std::getline(label, before_time, '=') >> estimate.time_s;
  if (!label || before_status != "tone status" || before_time != " time_s") {
    return std::nullopt;
  }

  // Rows may have further columns.
  for (std::size_t start = 0; start < message.data.size(); start += dim[1].size) {
    const double * row = &message.data[start];
    estimate.tones.push_back(
      {static_cast<int>(row[ID]), row[FREQUENCY], row[SIGMA], row[AMPLITUDE], row[PHASE]});
    if (dim[1].size > ORDER) {
      estimate.tones.back().drift_hz_per_s = row[DRIFT];
      estimate.tones.back().damping = row[DAMPING];
      estimate.tones.back().order = row[ORDER];
    }
  }
  return estimate;
}

}  // namespace msfreq
