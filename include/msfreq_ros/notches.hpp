// A notch filter for each of msfreq's tones, to run in a control loop. C++17.
// It is the twin of the Python package msfreq_ros.notches, which gives the reason for each step and
// constant. After the constructor, no call allocates, locks or throws.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <stdexcept>
#include <vector>

#include "read_tones.hpp"

namespace msfreq {
namespace detail {

constexpr double kPi = 3.141592653589793;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr double kMaxWidthShare = 0.25;
constexpr int kNoId = -1;

inline double log_distance(double hz, double other_hz) noexcept {
  return std::abs(std::log(hz / other_hz));
}

// Watches one tone from the estimate on which it got its notch. A resonance of the loop dies away
// at once, and a disturbance does not.
class Trial {
public:
  Trial(double start_s, double first_hz) noexcept : hz(first_hz), start_s_(start_s) {}

  double hz;  // where the tone was strongest
  bool has_died = false, has_moved = false;

  void see(double time_s, const Tone & tone) noexcept {
    ++sightings_;
    if (tone.amplitude > peak_) {
      peak_ = tone.amplitude;
      hz = tone.frequency_hz;
    }
    has_moved = has_moved || log_distance(tone.frequency_hz, hz) > std::log(kMaxTravelRatio);
    const bool is_soon = std::abs(time_s - start_s_) < std::max(kTrialCycles / hz, kMinTrialS);
    const bool is_faint = tone.amplitude < kDiedShare * peak_ && sightings_ >= kMinSightings;
    has_died = is_faint && is_soon && !has_moved;
  }

private:
  static constexpr double kTrialCycles = 50;
  static constexpr double kMinTrialS = 1;
  static constexpr double kDiedShare = 0.25;
  static constexpr long long kMinSightings = 3;
  static constexpr double kMaxTravelRatio = 1.05;

  double start_s_, peak_ = 0;
  long long sightings_ = 0;
};

// One notch. Its state is the phasor of the tone that it subtracts, which retuning cannot pump up.
class Notch {
public:
  double hz = 0;
  int id = kNoId;
  double drift = 0;  // in Hz/s
  double width_hz = 0;
  bool is_wanted = true;
  bool is_held = false;
  std::optional<Trial> trial;  // with hold, until the notch is held
  double depth = 0;  // from 0, which passes everything, to 1

  // Whether it is on a resonance, so that no tone may move it.
  bool stays_put() const noexcept { return is_held || (trial && trial->has_died); }

  // Filter a sample that comes age_s after the last estimate.
  double step(double x, double age_s, bool is_fresh, double rate_hz) noexcept {
    const double now_hz = hz + drift * age_s;
    const double half_width = kPi * std::min(width_hz / rate_hz, kMaxWidthShare);
    if (depth == 0 || std::isnan(offset_)) {
      // The notch starts as if the signal had always had this value. An offset would otherwise
      // make it ring.
      real_ = imag_ = real_share_ = imag_share_ = 0;
      offset_ = x;
    }
    const double fade = half_width / kFadeTimeConstants;
    const bool is_on = is_wanted && is_fresh && now_hz > 0 && now_hz < rate_hz / 2;
    depth = is_on ? std::min(depth + fade, 1.0) : std::max(depth - fade, 0.0);

    const double angle = 2 * kPi * now_hz / rate_hz;
    const double cos = std::cos(angle), sin = std::abs(std::sin(angle));
    const double tan = std::tan(half_width);
    // The offset's part in the phasor depends on the tuning, so it is corrected when that changes.
    const double imag_share = tan * sin < 1 - cos ? tan * sin / (1 - cos) : 1.0;
    double real = real_ - (tan - real_share_) * offset_;
    const double imag = imag_ + (imag_share - imag_share_) * offset_;
    real_share_ = tan;
    imag_share_ = imag_share;

    const double y = (x - real) / (1 + tan);
    real += 2 * tan * y;
    real_ = cos * real - sin * imag;
    imag_ = sin * real + cos * imag;
    offset_ += tan * (y - offset_);
    return x + depth * (y - x);
  }

private:
  static constexpr double kFadeTimeConstants = 2;

  double real_ = 0, imag_ = 0;
  // A constant offset in the signal adds to the phasor. These give its part: offset times share.
  double offset_ = kNaN, real_share_ = 0, imag_share_ = 0;
};

// Measures the rate of a loop. The rate keeps its exact value until the times clearly show another.
class LoopRate {
public:
  explicit LoopRate(double guess_hz) : hz_(guess_hz) {}

  double hz() const noexcept { return hz_; }

  void see(double t) noexcept {
    block_[filled_++] = t - last_;
    last_ = t;
    if (filled_ == block_.size()) {
      take_block();
      filled_ = 0;
    }
  }

private:
  static constexpr std::size_t kBlockIntervals = 32;
  static constexpr double kMaxDeviationShare = 0.5;
  static constexpr double kRateChangeSigmas = 4;
  static constexpr double kMaxIntervals = 8192;

  // Of the intervals near a period: their number, sum and summed squared scatter, and how many
  // others have cut them apart.
  struct Sums {
    double count = 0, total = 0, scatter = 0, cuts = 0;
  };

  Sums near(double period) const noexcept {
    const double tolerance = kMaxDeviationShare * period;
    const auto is_near = [&](double x) { return std::abs(x - period) < tolerance; };
    Sums sums;
    for (const double x : block_) {
      (is_near(x) ? sums.count : sums.cuts) += 1;
      sums.total += is_near(x) ? x : 0;
    }
    for (const double x : block_) {
      sums.scatter += is_near(x) ? std::pow(x - sums.total / sums.count, 2) : 0;
    }
    return sums;
  }

  void take_block() noexcept {
    Sums block = near(1 / hz_);
    if (block.count < block.cuts) {
      // The guess may be far off. The intervals are then regular if they agree with each other.
      double total = 0;
      for (const double x : block_) total += x;
      block = near(total / kBlockIntervals);
      if (block.cuts > 0) return;
    }
    if (all_.count > 0 &&
        std::abs(block.total - block.count * all_.total / all_.count) > slack(block.scatter)) {
      all_ = {};  // the rate has changed
    }
    const double kept = all_.count >= kMaxIntervals ? 0.5 : 1;
    all_ = {kept * all_.count + block.count, kept * all_.total + block.total,
            kept * all_.scatter + block.scatter, kept * all_.cuts + block.cuts};
    const double variance = all_.scatter / all_.count * (1 + all_.cuts);
    if (std::abs(all_.total - all_.count / hz_) > slack(variance)) hz_ = all_.count / all_.total;
  }

  double slack(double variance) const noexcept {
    return kRateChangeSigmas * std::sqrt(variance) + kMaxDeviationShare / hz_;
  }

  double hz_, last_ = kNaN;
  std::array<double, kBlockIntervals> block_{};
  std::size_t filled_ = 0;
  Sums all_;
};

}  // namespace detail

// Call follow() and filter() from one thread.
class Notches {
public:
  // sample_rate_hz is a first guess, which the times given to filter() correct.
  // width_hz is the full width at -3 dB. With 0, each notch gets one that suits its tone.
  // With hold, a notch stays once it has made its tone die away, as a resonance of the loop does.
  // initial_hz places notches before the first estimate.
  explicit Notches(
    double sample_rate_hz, double width_hz = 0, bool hold = false,
    const std::vector<double> & initial_hz = {})
  : rate_(sample_rate_hz), width_hz_(width_hz), hold_(hold) {
    if (!(std::isfinite(sample_rate_hz) && sample_rate_hz > 0)) {
      throw std::invalid_argument("sample_rate_hz must be the loop's rate in Hz, above 0.");
    }
    if (!(width_hz >= 0 && width_hz <= detail::kMaxWidthShare * sample_rate_hz)) {
      throw std::invalid_argument("width_hz must be from 0 to a quarter of the sample rate.");
    }
    for (const double hz : initial_hz) {
      if (count_ == kMaxNotches || !(hz > 0 && hz < sample_rate_hz / 2)) {
        throw std::invalid_argument(
          "initial_hz must hold up to 32 frequencies, above 0 and below half the sample rate.");
      }
      Notch & notch = notches_[count_++];
      notch.hz = hz;
      notch.width_hz = width(hz, 0);
      notch.is_held = hold;
      notch.depth = 1;
    }
  }

  // Move the notches to the estimate's tones. A notch whose tone is missing fades out. It stays
  // instead if it is held, and while the status is warming_up or partial.
  // You may pass the same estimate again in every cycle.
  void follow(const Estimate & estimate) noexcept {
    if (estimate.status.empty()) return;  // a buffer that no estimate has reached yet
    if (estimate.time_s > time_s_) {
      interval_s_ = std::min(estimate.time_s - time_s_, 2 * interval_s_);
    }
    const bool is_new = estimate.time_s != time_s_;
    is_new_ = is_new_ || is_new;
    time_s_ = estimate.time_s;
    const bool is_partial = estimate.status == "partial";
    const bool waits = is_partial || estimate.status == "warming_up";
    std::size_t kept = 0;
    for (std::size_t n = 0; n < count_; ++n) {
      Notch notch = notches_[n];
      notch.drift = 0;
      notch.is_wanted = notch.is_wanted && (waits || notch.is_held);
      if (notch.is_wanted || notch.depth > 0 || notch.trial) notches_[kept++] = notch;
    }
    count_ = kept;
    if (is_partial || estimate.status == "locked") {
      for (const Tone & tone : estimate.tones) follow_tone(tone, estimate, is_new);
    }
    for (std::size_t n = 0; n < count_; ++n) {
      if (notches_[n].trial && !notches_[n].is_wanted) end_trial(notches_[n]);
    }
  }

  // Return the next sample without the tones. t is in seconds on any clock.
  // A sample that is not finite comes back as it is.
  double filter(double t, double y) noexcept {
    rate_.see(t);
    const double longest_drift_s = kDriftIntervals * interval_s_;
    if (is_new_) {
      // The estimate's own time shows how late it is, unless it is on another clock.
      is_new_ = false;
      arrival_s_ = t;
      latency_s_ = t > time_s_ && t - time_s_ < longest_drift_s ? t - time_s_ : 0;
    }
    const bool is_usable = std::abs(y) < kMaxMagnitude;
    double x = last_ = is_usable ? y : last_;
    double age_s = t - arrival_s_;
    const double patience_s = std::max(kFreshIntervals * interval_s_, kMinFreshS);
    const bool is_fresh = hold_ || std::abs(age_s) <= patience_s || std::isnan(time_s_);
    age_s = age_s >= 0 ? std::min(age_s + latency_s_, longest_drift_s) : 0;
    for (std::size_t n = 0; n < count_; ++n) x = notches_[n].step(x, age_s, is_fresh, rate_.hz());
    return is_usable ? x : y;
  }

  // How many notches are at work.
  std::size_t active() const noexcept {
    const auto is_active = [](const Notch & notch) { return notch.depth > 0; };
    return static_cast<std::size_t>(
      std::count_if(notches_.begin(), notches_.begin() + count_, is_active));
  }

private:
  using Notch = detail::Notch;

  static constexpr std::size_t kMaxNotches = 32;
  static constexpr double kWidthShare = 0.1;
  static constexpr double kWidthSigmas = 10;
  static constexpr double kMaxHandoverRatio = 1.3;
  static constexpr double kMaxHeldRatio = 1.15;
  static constexpr double kFreshIntervals = 4;
  static constexpr double kMinFreshS = 0.5;
  static constexpr double kFirstIntervalS = 1;
  static constexpr double kDriftIntervals = 2;
  static constexpr double kMaxMagnitude = 1e30;

  double width(double hz, double sigma_hz) const noexcept {
    if (width_hz_ > 0) return width_hz_;
    return std::min(std::max(kWidthShare * hz, kWidthSigmas * sigma_hz), hz);
  }

  void follow_tone(const Tone & tone, const Estimate & estimate, bool is_new) noexcept {
    const double hz = tone.frequency_hz;
    Notch * notch = hz > 0 && hz < rate_.hz() / 2 ? notch_for(tone, estimate) : nullptr;
    if (!notch) return;
    notch->id = tone.id;
    notch->is_wanted = true;
    if (notch->stays_put()) return;
    notch->hz = hz;
    notch->width_hz = width(hz, tone.sigma_hz);
    notch->drift = std::isfinite(tone.drift_hz_per_s) ? tone.drift_hz_per_s : 0;
    if (notch->trial && is_new) notch->trial->see(time_s_, tone);
  }

  // The tone's own notch, or else the nearest that has lost its tone, or a new one.
  Notch * notch_for(const Tone & tone, const Estimate & estimate) noexcept {
    const double reach = std::log(hold_ ? kMaxHeldRatio : kMaxHandoverRatio);
    Notch * best = nullptr;
    double nearest = reach;
    for (std::size_t n = 0; n < count_; ++n) {
      Notch & notch = notches_[n];
      const auto is_its_tone = [&](const Tone & other) { return other.id == notch.id; };
      const double distance = detail::log_distance(notch.hz, tone.frequency_hz);
      if (notch.id == tone.id) {
        if (!notch.trial || distance < reach) return &notch;
        notch.id = detail::kNoId;  // a node that has restarted gives old ids to other tones
      } else if (!notch.stays_put() && distance < nearest &&
                 std::none_of(estimate.tones.begin(), estimate.tones.end(), is_its_tone)) {
        best = &notch;
        nearest = distance;
      }
    }
    if (!best && count_ < kMaxNotches) best = &(notches_[count_++] = Notch{});
    if (best && hold_ && !best->trial) best->trial.emplace(time_s_, tone.frequency_hz);
    return best;
  }

  // Hold the notch of a tone that has gone, if that tone was a resonance.
  void end_trial(Notch & notch) noexcept {
    const detail::Trial trial = *notch.trial;
    notch.trial.reset();
    const auto is_held = [](const Notch & other) { return other.is_held; };
    const bool is_first = std::none_of(notches_.begin(), notches_.begin() + count_, is_held);
    if (!trial.has_died && (!is_first || trial.has_moved)) return;
    for (std::size_t n = 0; n < count_; ++n) {
      Notch & other = notches_[n];
      if (other.is_held && detail::log_distance(other.hz, trial.hz) < std::log(kMaxHeldRatio)) {
        other.is_held = other.is_wanted = false;
      }
    }
    notch.id = detail::kNoId;
    notch.hz = trial.hz;
    notch.is_held = notch.is_wanted = true;
  }

  detail::LoopRate rate_;
  double width_hz_;
  bool hold_;
  std::array<Notch, kMaxNotches> notches_{};
  std::size_t count_ = 0;
  double time_s_ = detail::kNaN, interval_s_ = kFirstIntervalS;
  bool is_new_ = false;  // whether no sample has come since the last new estimate
  double arrival_s_ = detail::kNaN, latency_s_ = 0;
  double last_ = 0;
};

}  // namespace msfreq
