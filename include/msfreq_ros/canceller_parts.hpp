// The parts of the canceller in canceller.hpp. Each is the twin of a module of the Python package
// msfreq_ros.canceller, which gives the reason for each step and constant.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstddef>
#include <limits>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <vector>

namespace msfreq::cancelling {

using Complex = std::complex<double>;
constexpr double kTau = 6.283185307179586;
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// Unlike std::abs it does not guard against overflow, and is several times as fast.
inline double size_of(Complex z) noexcept {
  return std::sqrt(z.real() * z.real() + z.imag() * z.imag());
}

// A list that never allocates, not even after it has been copied.
template<class Item, std::size_t kCapacity>
class Bounded {
public:
  Item * begin() noexcept { return items_.data(); }
  Item * end() noexcept { return items_.data() + size_; }
  const Item * begin() const noexcept { return items_.data(); }
  const Item * end() const noexcept { return items_.data() + size_; }
  std::size_t size() const noexcept { return size_; }
  bool is_full() const noexcept { return size_ == kCapacity; }

  Item & add(const Item & item) noexcept { return items_[size_++] = item; }

  template<class Test>
  void remove_if(Test test) noexcept {
    size_ = static_cast<std::size_t>(std::remove_if(begin(), end(), test) - begin());
  }

  template<class Test>
  bool any(Test test) const noexcept { return std::any_of(begin(), end(), test); }

private:
  std::array<Item, kCapacity> items_{};
  std::size_t size_ = 0;
};

// Gives the path's gain at any frequency, and the effect that past commands have now.
class PathModel {
public:
  PathModel(const std::vector<double> & path, double period) {
    check(path);
    taps_.assign(path.rbegin(), path.rend() - 1);
    commands_.assign(2 * taps_.size(), 0);
    const std::size_t points = std::max(kPointsPerTap * path.size(), kMinPoints);
    step_ = kTau / 2 / period / static_cast<double>(points);
    for (std::size_t point = 0; point <= points; ++point) {
      const Complex delay = std::polar(1.0, -step_ * period * static_cast<double>(point));
      Complex sum = 0;
      for (const double tap : taps_) sum = (sum + tap) * delay;
      gains_.push_back(sum);
    }
    double energy = 0, left = 0;
    for (const double tap : taps_) energy += tap * tap;
    std::size_t ringing = 0;
    for (const double tap : taps_) ringing += (left += tap * tap) > kRungOutShare * energy;
    ringing_s = period * static_cast<double>(ringing);
    least_gain = kMinGainShare * std::sqrt(energy);
  }

  double ringing_s = 0, least_gain = 0;

  Complex gain(double omega) const noexcept {
    const double place = std::clamp(omega / step_, 0.0, static_cast<double>(gains_.size()) - 1.001);
    const auto below = static_cast<std::size_t>(place);
    return gains_[below] + (place - std::floor(place)) * (gains_[below + 1] - gains_[below]);
  }

  double adaptation_rate(double omega) const noexcept {
    const Complex here = gain(omega);
    double steepest = 0;
    for (std::size_t point = 0; point < gains_.size(); ++point) {
      const double distance = std::abs(step_ * static_cast<double>(point) - omega) + step_;
      steepest = std::max(steepest, size_of(gains_[point] - here) / distance);
    }
    return std::min({kWaterbed * size_of(here) / steepest, kMaxRateShare * omega, kMaxRate});
  }

  double effect() const noexcept {
    return std::transform_reduce(taps_.begin(), taps_.end(), &commands_[oldest_], 0.0);
  }

  void send(double command) noexcept {
    commands_[oldest_] = commands_[oldest_ + taps_.size()] = command;
    oldest_ = (oldest_ + 1) % taps_.size();
  }

private:
  static constexpr std::size_t kMaxTaps = 16384;
  static constexpr double kMaxFirstTapShare = 0.01;
  static constexpr std::size_t kPointsPerTap = 4;
  static constexpr std::size_t kMinPoints = 4096;
  static constexpr double kWaterbed = 0.55;
  static constexpr double kMaxRateShare = 0.08;
  static constexpr double kMaxRate = 60;
  static constexpr double kMinGainShare = 0.02;
  static constexpr double kRungOutShare = 0.02;

  static void check(const std::vector<double> & path) {
    double largest = 0;
    for (const double tap : path) {
      largest = std::isfinite(tap) ? std::max(largest, std::abs(tap)) : kInfinity;
    }
    if (path.size() < 2 || path.size() > kMaxTaps || !(largest > 0 && largest < kInfinity)) {
      throw std::invalid_argument(
        "path must be 2 to 16384 finite numbers, not all zeros. Give what measure_path returns.");
    }
    if (std::abs(path[0]) > kMaxFirstTapShare * largest) {
      throw std::invalid_argument(
        "path[0] must be 0, since a command cannot change the error that it was made from. "
        "Put a 0 before the path.");
    }
  }

  std::vector<double> taps_, commands_;
  std::vector<Complex> gains_;
  double step_ = 0;
  std::size_t oldest_ = 0;
};

// One tone of the disturbance, which is the real part of `value`.
struct Phasor {
  double omega = 0, drift = 0, rate = 0;
  Complex value, inverse, inverse_step;

  void tune(
    double new_omega, double new_drift, double new_rate, const PathModel & model,
    double period) noexcept {
    omega = new_omega;
    drift = new_drift;
    rate = new_rate;
    const Complex gain = model.gain(omega);
    inverse = 1.0 / gain;
    inverse_step = (gain - model.gain(omega + drift * period)) * (inverse * inverse);
  }

  void hold_still() noexcept {
    drift = 0;
    inverse_step = 0;
  }

  void advance(double period, bool drifts) noexcept {
    if (drifts) {
      omega += drift * period;
      inverse += inverse_step;
    }
    value *= std::polar(1.0, omega * period);
  }

  void adapt(double miss, double period, bool may_grow) noexcept {
    const Complex before = value;
    value += 2 * rate * period * miss;
    if (!may_grow && size_of(value) > size_of(before)) value *= size_of(before) / size_of(value);
  }
};

// Measures the true path's gain at one tone, with a small burst just below and just above it.
class Probe {
public:
  static constexpr double kSizeShare = 0.5;
  static constexpr double kMaxTurnRad = 3;

  static double duration_s(const Phasor & phasor) noexcept {
    const double settled_s = std::min(kTimeConstants / phasor.rate, kMaxDurationS);
    return std::max({settled_s, kMinCycles * kTau / phasor.omega, kMinDurationS});
  }

  Probe(double size, double seconds) noexcept : size_(size), duration_s_(seconds) {}

  bool is_over() const noexcept { return age_s_ >= duration_s_; }

  Complex step(double omega, double error, double effect, double period) noexcept {
    const double done = age_s_ / duration_s_, sine = std::sin(kTau / 2 * done);
    age_s_ += period;
    carrier_ *= std::polar(1.0, omega * period);
    const Complex burst = sine * sine * carrier_, ahead = std::polar(1.0, kTau * kSideCycles * done);
    for (std::size_t side = 0; side < 2; ++side) {
      const Complex wave = burst * (side == 0 ? ahead : std::conj(ahead));
      heard_[side] += error * std::conj(wave);
      expected_[side] += effect * std::conj(wave);
    }
    return size_ * burst * ahead.real();
  }

  // The true gain over the expected one, if it can be trusted.
  std::optional<Complex> ratio() const noexcept {
    if (heard_[0] * heard_[1] * expected_[0] * expected_[1] == 0.0) return std::nullopt;
    const Complex above = heard_[0] / expected_[0], below = heard_[1] / expected_[1];
    const Complex change = std::log(above / below), mean = below * std::exp(change / 2.0);
    const bool agree = size_of(change) < kMaxDisagreement;
    const bool is_credible = size_of(mean) > 1 / kMaxGainRatio && size_of(mean) < kMaxGainRatio;
    return agree && is_credible ? std::optional(mean) : std::nullopt;
  }

private:
  static constexpr double kSideCycles = 3;
  static constexpr double kTimeConstants = 8;
  static constexpr double kMinDurationS = 0.4;
  static constexpr double kMaxDurationS = 1.2;
  static constexpr double kMinCycles = 24;
  static constexpr double kMaxDisagreement = 1.75;
  static constexpr double kMaxGainRatio = 5;

  double size_, duration_s_, age_s_ = 0;
  Complex carrier_ = 1;
  std::array<Complex, 2> heard_{}, expected_{};
};

// Remembers what the probes found. A trim is the model's gain over the true one.
class Trims {
public:
  static bool is_right(Complex ratio) noexcept { return size_of(ratio - 1.0) < kMaxRightShare; }

  bool show_model_right() const noexcept {
    return !known_.any([](auto & known) { return !is_right(known.trim); });
  }

  void clear() noexcept { known_.remove_if([](auto &) { return true; }); }

  void add(double omega, Complex trim) noexcept {
    known_.remove_if([&](auto & k) { return std::abs(k.omega - omega) <= kReplacedShare * omega; });
    if (known_.is_full()) known_.remove_if([&](auto & k) { return &k == known_.begin(); });
    known_.add({omega, trim});
  }

  std::optional<Complex> near(double omega) const noexcept {
    std::optional<Complex> nearest;
    double least = kReachShare * omega;
    for (const Known & known : known_) {
      if (std::abs(known.omega - omega) < least) {
        least = std::abs(known.omega - omega);
        nearest = known.trim;
      }
    }
    return nearest;
  }

private:
  static constexpr std::size_t kMaxTrims = 32;
  static constexpr double kReachShare = 0.15;
  static constexpr double kReplacedShare = 0.05;
  static constexpr double kMaxRightShare = 0.3;

  struct Known {
    double omega;
    Complex trim;
  };
  Bounded<Known, kMaxTrims> known_;
};

// What a pause has shown.
enum class Doubt { kNone, kHarmful, kStalled };

// The powers of the tones that are known.
struct Load {
  double known = 0, treated = 0, beyond_limit = 0;
};

// Watches the error, and pauses the actuator when the model may be wrong.
class Guard {
public:
  Guard(double period, double ringing_s) noexcept
  : period_(period), ringing_s_(std::min(ringing_s, kMaxRingingS)) {}

  double offset = 0, boldness = 1;

  bool is_pausing() const noexcept { return pause_s_ > 0; }

  bool calls_for_rest(bool is_established) const noexcept {
    const bool is_hushed = std::min(untreated_, heard()) < kQuieterShare * peak_;
    const bool is_own_noise = error_ > kHarmfulRatio * disturbance_;
    return is_pausing() || (is_hushed && (is_own_noise || !is_established));
  }

  bool is_holding() const noexcept {
    return silent_s_ < ringing_s_ && (error_ > kHoldingRatio * untreated_ || is_inflated());
  }

  double trial_s(double amplitude) const noexcept {
    const bool is_large = amplitude * amplitude / 2 > kLargeShare * untreated_;
    return is_large || silent_s_ > ringing_s_ ? 0 : ringing_s_ + kPauseS;
  }

  double reading(double error) noexcept {
    frozen_s_ = error == last_ ? frozen_s_ + period_ : 0;
    last_ = error;
    return std::abs(error) < kMaxMagnitude && frozen_s_ < kFrozenS ? error : kNaN;
  }

  double glitch_in(double disturbance) const noexcept {
    const double centred = disturbance - offset;
    const double most = disturbance_ > 0 ? kMaxCrest * std::sqrt(disturbance_) : kInfinity;
    return centred - std::clamp(centred, -most, most);
  }

  void measure(double error, double disturbance) noexcept {
    count_ += 1;
    offset += (disturbance - offset) * std::max(period_ / kOffsetS, 1 / count_);
    const double share = std::min(period_ / kPowerS, 1.0);
    error_ += ((error - offset) * (error - offset) - error_) * share;
    disturbance_ += ((disturbance - offset) * (disturbance - offset) - disturbance_) * share;
  }

  Doubt judge(bool is_silent, const Load & load) noexcept {
    known_ = load.known;
    const bool was_quiet = silent_s_ > ringing_s_;
    silent_s_ = is_silent ? silent_s_ + period_ : 0;
    if (is_pausing()) return pause();
    follow_machine(was_quiet, is_silent);
    const double treated = std::min(load.treated, untreated_);
    const double rest = untreated_ - treated + load.beyond_limit;
    const bool is_stalled =
      treated > 0 && (error_ > kStalledShare * treated + kRestFactor * rest || is_inflated());
    stalled_s_ = std::max(stalled_s_ + (is_stalled ? period_ : -period_), 0.0);
    // After a step of the speed, the old commands add to the error even with an exact model. But
    // only a wrong model inflates the disturbance.
    const bool is_leaking = disturbance_ > kLeakingRatio * untreated_;
    const bool is_harmful = is_leaking && !is_silent && error_ > kHarmfulRatio * untreated_;
    if (is_harmful || stalled_s_ > patience_s_) {
      pause_s_ = kPauseS + ringing_s_;
      stalled_s_ = 0;
      before_ = is_harmful ? error_ : 0;
      if (is_leaking) {
        boldness = std::max(boldness / 2, kMinBoldness);
      }
    }
    boldness += (1 - boldness) * period_ / kBoldnessS;
    return Doubt::kNone;
  }

  void learn(bool was_model_wrong) noexcept {
    patience_s_ = was_model_wrong ? kStallS : std::min(2 * patience_s_, kMaxStallS);
  }

private:
  static constexpr double kPowerS = 0.05;
  static constexpr double kOffsetS = 0.5;
  static constexpr double kMaxMagnitude = 1e30;
  static constexpr double kFrozenS = 0.25;
  static constexpr double kMaxCrest = 4;
  static constexpr double kHoldingRatio = 1.2;
  static constexpr double kHarmfulRatio = 2.4;
  static constexpr double kMaxRingingS = 1;
  static constexpr double kPauseS = 0.3;
  static constexpr double kReliefShare = 0.7;
  static constexpr double kLargeShare = 0.2;
  static constexpr double kQuieterShare = 0.5;
  static constexpr double kQuieterS = 0.1;
  static constexpr double kPeakS = 1;
  static constexpr double kLouderS = 0.5;
  static constexpr double kWorkingShare = 0.03;
  static constexpr double kStalledShare = 0.15;
  static constexpr double kRestFactor = 2;
  static constexpr double kInflatedRatio = 1.6;
  static constexpr double kStallS = 0.8;
  static constexpr double kMaxStallS = 60;
  static constexpr double kLeakingRatio = 1.3;
  static constexpr double kMinBoldness = 0.25;
  static constexpr double kBoldnessS = 120;

  double heard() const noexcept { return std::max(disturbance_, known_); }
  bool is_inflated() const noexcept { return known_ > kInflatedRatio * untreated_; }

  void follow_machine(bool was_quiet, bool is_silent) noexcept {
    if (was_quiet) {
      untreated_ = std::max(error_, known_);
    } else if (heard() < kQuieterShare * untreated_) {
      untreated_ += (heard() - untreated_) * period_ / kQuieterS;
    } else if (known_ > untreated_ && error_ < kWorkingShare * untreated_) {
      untreated_ += (known_ - untreated_) * period_ / kLouderS;
    }
    peak_ *= 1 - period_ / kPeakS;
    if (!is_silent) peak_ = std::max(peak_, untreated_);
  }

  Doubt pause() noexcept {
    pause_s_ -= period_;
    if (is_pausing()) {
      if (before_ > 0) before_ = std::max(before_, error_);
      return Doubt::kNone;
    }
    untreated_ = error_;
    if (before_ == 0) return Doubt::kStalled;
    return error_ < kReliefShare * before_ ? Doubt::kHarmful : Doubt::kNone;
  }

  double period_, ringing_s_, silent_s_ = kInfinity;
  double last_ = kNaN, frozen_s_ = 0, count_ = 0;
  double error_ = 0, disturbance_ = 0, untreated_ = 0, known_ = 0, peak_ = 0;  // powers
  double pause_s_ = 0, stalled_s_ = 0, patience_s_ = kStallS, before_ = 0;
};

// All that the controller does about one tone: fade it in, cancel it, or probe the path there.
struct Channel {
  static constexpr double kFreshS = 0.4;
  static constexpr double kMaxCoastS = 0.5;
  static constexpr double kDriftS = 0.15;
  static constexpr double kFadeTimeConstants = 0.6;
  static constexpr double kMinFadeS = 0.03;
  static constexpr double kMaxFadeS = 0.15;
  static constexpr double kMinDepth = 1e-9;
  static constexpr double kDyingShare = 0.8;
  static constexpr double kMaxWaitS = 0.4;
  static constexpr double kMaxProbeShare = 0.5;

  double trial_ends = kInfinity, first_amplitude = kInfinity;
  Complex trim = 1;
  Doubt doubt = Doubt::kNone;
  int id = -1;
  Phasor phasor;
  double seen = -kInfinity, seen_sharp = -kInfinity, sigma = kInfinity, depth = 0, waited_s = 0;
  std::optional<Probe> probe;
  Complex wanted;  // this sample's command, before its trim and the limit

  bool is_doubted() const noexcept { return doubt != Doubt::kNone; }
  bool is_established() const noexcept { return depth > 0 && first_amplitude == kInfinity; }
  bool is_fresh(double t) const noexcept { return std::abs(t - seen) < kFreshS; }
  bool may_act(double t) const noexcept { return is_fresh(t) && seen >= trial_ends; }

  void see(double time, double amplitude, double trial_s) noexcept {
    if (seen_sharp < trial_ends && (amplitude < kDyingShare * first_amplitude || trial_s == 0)) {
      trial_ends = time + trial_s;
      first_amplitude = trial_s > 0 ? amplitude : kInfinity;
    }
    seen = seen_sharp = time;
  }

  void coast(double time) noexcept {
    if (!(may_act(time) && time - seen_sharp < kMaxCoastS)) return;
    seen = time;
    sigma = kInfinity;
    phasor.hold_still();
  }

  void advance(double t, double period) noexcept {
    phasor.advance(period, probe || t - seen < kDriftS);
  }

  Complex cancelling(bool is_wanted, double period) noexcept {
    const double change = period / std::clamp(kFadeTimeConstants / phasor.rate, kMinFadeS, kMaxFadeS);
    depth += is_wanted && !is_doubted() ? change : -change;
    depth = depth > kMinDepth ? std::min(depth, 1.0) : 0;
    return -depth * depth * (3 - 2 * depth) * phasor.value * phasor.inverse;
  }

  void start_probe(double limit, double period) noexcept {
    const double seconds = Probe::duration_s(phasor);
    const double size = Probe::kSizeShare * size_of(phasor.value * phasor.inverse);
    if (size > 0 && sigma * seconds < Probe::kMaxTurnRad) {
      probe.emplace(std::min(size, kMaxProbeShare * limit / size_of(trim)), seconds);
      if (std::abs(phasor.drift) * kDriftS < sigma) phasor.hold_still();
    } else if (doubt == Doubt::kStalled && waited_s > kMaxWaitS) {
      doubt = Doubt::kNone;
    }
    waited_s += period;
  }

  std::optional<Complex> end_probe() noexcept {
    const auto ratio = probe->ratio();
    probe.reset();
    sigma = kInfinity;
    if (ratio) {
      trim /= *ratio;
      doubt = Doubt::kNone;
    }
    return ratio;
  }
};

}  // namespace msfreq::cancelling
