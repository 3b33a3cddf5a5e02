// A notch filter for each of msfreq's tones, to run in a control loop. C++17.
// It is the twin of msfreq_ros/notches.py. Once it is made, no call allocates, locks or throws.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <stdexcept>

#include "read_tones.hpp"

namespace msfreq {

// Call follow() and filter() from one thread.
class Notches {
public:
  // width_hz is the full width at -3 dB. With 0, each notch gets one that suits its tone.
  explicit Notches(double sample_rate_hz, double width_hz = 0)
  : rate_hz_(sample_rate_hz), width_hz_(width_hz) {
    if (!(std::isfinite(rate_hz_) && rate_hz_ > 0)) {
      throw std::invalid_argument("sample_rate_hz must be the loop's rate in Hz, above 0.");
    }
    if (!(width_hz_ >= 0 && width_hz_ <= kWidest * rate_hz_)) {
      throw std::invalid_argument("width_hz must be from 0 to a quarter of the sample rate.");
    }
  }

  // Move the notches to these tones. What the status leaves in doubt stays where it is.
  // It may be given the latest estimate in every cycle.
  void follow(const Estimate & estimate) noexcept {
    if (estimate.time_s > time_s_) {
      interval_s_ = std::min(estimate.time_s - time_s_, 2 * interval_s_);
    }
    time_s_ = estimate.time_s;
    const bool is_partial = estimate.status == "partial";
    const bool holds = is_partial || estimate.status == "warming_up";
    std::size_t kept = 0;
    for (std::size_t n = 0; n < count_; ++n) {
      Notch notch = notches_[n];
      notch.drift = 0;
      notch.is_wanted = notch.is_wanted && holds;
      if (notch.is_wanted || notch.depth > 0) notches_[kept++] = notch;
    }
    count_ = kept;
    if (!is_partial && estimate.status != "locked") return;

    for (const Tone & tone : estimate.tones) {
      const double hz = tone.frequency_hz;
      Notch * notch = hz > 0 && hz < rate_hz_ / 2 ? notch_for(tone, estimate) : nullptr;
      if (!notch) continue;
      const double suiting = std::max(kWidthShare * hz, kWidthSigmas * tone.sigma_hz);
      notch->id = tone.id;
      notch->hz = hz;
      notch->is_wanted = true;
      notch->width_hz = width_hz_ > 0 ? width_hz_ : std::min({suiting, hz, kWidest * rate_hz_});
      notch->drift = std::isfinite(tone.drift_hz_per_s) ? tone.drift_hz_per_s : 0;
    }
  }

  // Return the next sample without the tones. t is on the estimates' clock.
  // A sample that is not finite comes back as it is.
  double filter(double t, double y) noexcept {
    const bool is_sound = std::abs(y) < kLargest;
    double x = last_ = is_sound ? y : last_;
    double age_s = t - time_s_;
    const bool is_fresh = std::abs(age_s) <= std::max(kPatience * interval_s_, kLeastPatienceS);
    age_s = age_s > 0 ? std::min(age_s, kDriftIntervals * interval_s_) : 0;
    for (std::size_t n = 0; n < count_; ++n) x = notches_[n].step(x, age_s, is_fresh, rate_hz_);
    return is_sound ? x : y;
  }

  // How many notches are at work.
  std::size_t active() const noexcept {
    const auto is_active = [](const Notch & notch) { return notch.depth > 0; };
    return static_cast<std::size_t>(
      std::count_if(notches_.begin(), notches_.begin() + count_, is_active));
  }

private:
  // notches.py gives the reason for each.
  static constexpr double kPi = 3.141592653589793;
  static constexpr double kWidthShare = 0.1, kWidthSigmas = 10, kWidest = 0.25;
  static constexpr double kFade = 2, kHeir = 1.3;
  static constexpr double kPatience = 4, kLeastPatienceS = 0.5, kFirstIntervalS = 1;
  static constexpr double kDriftIntervals = 2, kLargest = 1e30;

  // A biquad in direct form 1, whose state is only past samples, so that it can be retuned.
  struct Notch {
    int id = 0;
    double hz = 0, drift = 0, width_hz = 0;
    bool is_wanted = true;
    double depth = 0;  // from 0, which passes everything, to 1
    double x1 = 0, x2 = 0, y1 = 0, y2 = 0;

    double step(double x, double age_s, bool is_fresh, double rate_hz) noexcept {
      // As if the signal had always been so, or an offset would make it ring.
      if (depth == 0) x1 = x2 = y1 = y2 = x;
      const double now_hz = hz + drift * age_s;
      const double fade = kPi * width_hz / (kFade * rate_hz);
      const bool is_on = is_wanted && is_fresh && now_hz > 0 && now_hz < rate_hz / 2;
      depth = is_on ? std::min(depth + fade, 1.0) : std::max(depth - fade, 0.0);
      const double b = 1 / (1 + std::tan(kPi * width_hz / rate_hz));
      const double a1 = -2 * b * std::cos(2 * kPi * now_hz / rate_hz);
      const double y = b * (x + x2) + a1 * (x1 - y1) - (2 * b - 1) * y2;
      x2 = x1;
      x1 = x;
      y2 = y1;
      y1 = y;
      return x + depth * (y - x);
    }
  };

  // The tone's own notch, or else the nearest that has lost its tone, or a new one.
  Notch * notch_for(const Tone & tone, const Estimate & estimate) noexcept {
    Notch * best = nullptr;
    double nearest = std::log(kHeir);
    for (std::size_t n = 0; n < count_; ++n) {
      Notch & notch = notches_[n];
      if (notch.id == tone.id) return &notch;
      const auto is_its_tone = [&](const Tone & other) { return other.id == notch.id; };
      const double distance = std::abs(std::log(notch.hz / tone.frequency_hz));
      if (distance < nearest &&
          std::none_of(estimate.tones.begin(), estimate.tones.end(), is_its_tone)) {
        best = &notch;
        nearest = distance;
      }
    }
    if (!best && count_ < notches_.size()) best = &(notches_[count_++] = Notch{});
    return best;
  }

  double rate_hz_, width_hz_;
  std::array<Notch, 32> notches_{};
  std::size_t count_ = 0;
  double time_s_ = std::numeric_limits<double>::quiet_NaN(), interval_s_ = kFirstIntervalS;
  double last_ = 0;
};

}  // namespace msfreq
