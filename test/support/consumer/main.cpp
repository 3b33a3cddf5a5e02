#include <msfreq_ros/canceller.hpp>
#include <msfreq_ros/notches.hpp>
#include <msfreq_ros/read_forecast.hpp>

int main() {
  const std_msgs::msg::Float64MultiArray empty;
  const msfreq::Notches notches(1000, 30, true, {120});
  msfreq::Canceller canceller(1000, {0, 1}, 2);
  if (canceller.step(0, 1).command != 0) return 1;
  return notches.active() != 1 || msfreq::read_tones(empty) || msfreq::read_forecast(empty);
}
