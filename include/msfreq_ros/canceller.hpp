// Cancel msfreq's tones at one error sensor, with one actuator. C++17.
// It is the twin of the Python package msfreq_ros.canceller, which gives the reason for each step
// and constant. After the constructor, no call allocates, locks or throws.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <vector>

#include "canceller_parts.hpp"
#include "read_tones.hpp"

namespace msfreq {

class Canceller {
public:
  enum class Status { kIdle, kCancelling, kLimited, kCorrecting };

  struct Step {
    double command;      // for the actuator; it never exceeds the limit
    double disturbance;  // for the estimator, stamped with the sample's time
  };

  // path[i] is the error i samples after a command of one. Throws std::invalid_argument.
  Canceller(double sample_rate_hz, const std::vector<double> & path, double limit)
  : period_(1 / positive(sample_rate_hz, "sample_rate_hz is wrong; give the loop's rate in Hz.")),
    limit_(positive(limit, "limit is wrong; give the largest safe command, above 0.")),
    model_(path, period_),
    guard_(period_, model_.ringing_s) {}

  Status status() const noexcept {
    if (channels_.any([&](auto & c) { return guard_.is_pausing() || c.is_doubted(); })) {
      return Status::kCorrecting;
    }
    if (is_limited_) return Status::kLimited;
    return channels_.any([](auto & c) { return c.depth > 0; }) ? Status::kCancelling : Status::kIdle;
  }

  // Take the estimate's tones. One that is old, unsure or seen before changes nothing.
  void follow(const Estimate & estimate) noexcept {
    const double time = estimate.time_s;
    if (time == followed_ || !(std::abs(time_ - time) < Channel::kFreshS)) return;
    followed_ = time;
    const std::size_t count = channels_.size();
    for (Channel & channel : channels_) {
      if (channel.probe) channel.seen = time;
    }
    if (estimate.status != "locked" && estimate.status != "partial") return;
    for (const Tone & tone : estimate.tones) follow_tone(estimate, tone);
    if (channels_.size() == count) return;
    for (Channel & channel : channels_) {
      if (channel.seen != time) channel.seen = -cancelling::kInfinity;
    }
  }

  // Take the error sensor's sample, and its time on the clock of the estimates.
  Step step(double t, double error) noexcept {
    time_ = std::isfinite(t) ? t : time_ + period_;
    error = guard_.reading(error);
    const double effect = model_.effect(), disturbance = error - effect;
    for (Channel & channel : channels_) channel.advance(time_, period_);
    double heard = 0;
    if (std::isfinite(error)) {
      const double glitch = guard_.glitch_in(disturbance);
      guard_.measure(error - glitch, disturbance - glitch);
      adapt(disturbance - glitch - guard_.offset);
      heard = error - glitch - guard_.offset;
    }
    for (Channel & channel : channels_) channel.wanted = wanted(channel, heard, effect);
    const double command = send();
    channels_.remove_if([&](auto & c) { return c.depth == 0 && !c.is_fresh(time_); });
    return {command, disturbance};
  }

private:
  using Channel = cancelling::Channel;
  using Complex = cancelling::Complex;
  using Doubt = cancelling::Doubt;

  static constexpr std::size_t kMaxChannels = 32;
  static constexpr double kMaxShareOfRate = 0.49;
  static constexpr double kBroadShare = 0.03;
  static constexpr double kDriftSpreadS = 0.05;
  static constexpr double kMaxSigmaRates = 1.5;
  static constexpr double kBlurredSigmas = 2.5;
  static constexpr double kMinJumpShare = 0.03;
  static constexpr double kMinReachedShare = 0.05;

  static double positive(double value, const char * remedy) {
    if (!(value > 0 && std::isfinite(value))) throw std::invalid_argument(remedy);
    return value;
  }

  void follow_tone(const Estimate & estimate, const Tone & tone) noexcept {
    using cancelling::kTau;
    const double late_s = time_ - estimate.time_s;
    const double reported = kTau * tone.frequency_hz, sigma = kTau * tone.sigma_hz;
    const double drift = std::isfinite(kTau * tone.drift_hz_per_s) ? kTau * tone.drift_hz_per_s : 0;
    const double omega = reported + drift * std::min(late_s, Channel::kDriftS);
    const bool is_in_range = omega > 0 && omega * period_ < kMaxShareOfRate * kTau;
    if (!(is_in_range && std::isfinite(tone.amplitude + tone.phase_rad))) return;
    const double gain = std::abs(model_.gain(omega));
    if (gain < model_.least_gain || gain * limit_ < kMinReachedShare * tone.amplitude) return;
    const double rate = model_.adaptation_rate(omega);
    const double spread = sigma + std::abs(drift) * kDriftSpreadS;
    if (!(spread <= kBroadShare * omega && sigma <= kMaxSigmaRates * rate)) {
      for (Channel & other : channels_) {
        const bool is_under = std::abs(other.phasor.omega - omega) < kBlurredSigmas * spread;
        if (is_under) other.coast(estimate.time_s);
      }
      return;
    }
    Channel * channel = channel_of(tone.id, omega, estimate);
    if (!channel) channel = new_channel(omega);
    if (!channel) return;
    channel->id = tone.id;
    channel->see(estimate.time_s, tone.amplitude, guard_.trial_s(tone.amplitude));
    if (channel->probe) return;
    channel->sigma = sigma;
    if (channel->phasor.rate == 0) {
      const double angle = tone.phase_rad - kTau / 4 + (reported + omega) / 2 * late_s;
      channel->phasor.value = tone.amplitude * std::polar(1.0, angle);
    }
    channel->phasor.tune(omega, drift, guard_.boldness * rate, model_, period_);
  }

  Channel * channel_of(int id, double omega, const Estimate & estimate) noexcept {
    Channel * nearest = nullptr;
    double least = kMinJumpShare * omega;
    for (Channel & channel : channels_) {
      const auto owns = [&](const Tone & tone) { return tone.id == channel.id && tone.id != id; };
      const double distance = std::abs(channel.phasor.omega - omega);
      if (distance < least && std::none_of(estimate.tones.begin(), estimate.tones.end(), owns)) {
        least = distance;
        nearest = &channel;
      }
    }
    return nearest;
  }

  Channel * new_channel(double omega) noexcept {
    const bool is_probing = channels_.any([](auto & c) { return c.probe.has_value(); });
    if (channels_.is_full() || is_probing) return nullptr;
    const auto trim = trims_.near(omega);
    Channel & channel = channels_.add({});
    channel.trim = trim.value_or(1);
    channel.doubt = is_model_wrong_ && !trim ? Doubt::kHarmful : Doubt::kNone;
    return &channel;
  }

  void adapt(double disturbance) noexcept {
    double tones = 0;
    for (const Channel & channel : channels_) tones += channel.phasor.value.real();
    const bool may_grow = !guard_.is_holding();
    for (Channel & channel : channels_) channel.phasor.adapt(disturbance - tones, period_, may_grow);
  }

  Complex wanted(Channel & channel, double error, double effect) noexcept {
    const bool must_rest = guard_.calls_for_rest(channel.is_established());
    const bool may_act = channel.may_act(time_) && !must_rest;
    const Complex command = channel.cancelling(may_act, period_);
    if (!may_act) {
      channel.probe.reset();
    } else if (channel.is_doubted() && !channel.probe) {
      channel.start_probe(limit_, period_);
    }
    if (!channel.probe) return command;
    if (!channel.probe->is_over()) {
      return command + channel.probe->step(channel.phasor.omega, error, effect, period_);
    }
    if (const auto ratio = channel.end_probe()) {
      trims_.add(channel.phasor.omega, channel.trim);
      guard_.learn(!cancelling::Trims::is_right(*ratio));
      is_model_wrong_ = !trims_.show_model_right();
      for (Channel & other : channels_) {
        if (other.is_doubted() && is_model_wrong_) other.doubt = Doubt::kHarmful;
      }
    }
    return command;
  }

  double send() noexcept {
    using cancelling::size_of;
    double asked = 0;
    for (const Channel & c : channels_) asked += std::min(size_of(c.wanted * c.trim), limit_);
    const double scale = limit_ / std::max(asked, limit_);
    double command = 0, modelled = 0;
    cancelling::Load load;
    is_limited_ = false;
    for (const Channel & channel : channels_) {
      const Complex trimmed = channel.wanted * channel.trim;
      const double size = size_of(trimmed), share = size > limit_ ? scale * limit_ / size : scale;
      command += share * trimmed.real();
      modelled += share * channel.wanted.real();
      const Complex tone = channel.phasor.value;
      const double power = (tone.real() * tone.real() + tone.imag() * tone.imag()) / 2;
      load.known += power;
      load.treated += channel.depth * power;
      load.beyond_limit += (1 - share) * (1 - share) * power;
      is_limited_ = is_limited_ || share < 1;
    }
    model_.send(modelled);
    const Doubt verdict = guard_.judge(asked == 0, load);
    if (verdict != Doubt::kNone) doubt(verdict);
    return std::clamp(command, -limit_, limit_);
  }

  void doubt(Doubt verdict) noexcept {
    if (verdict == Doubt::kHarmful) {
      is_model_wrong_ = true;
      trims_.clear();
    }
    for (Channel & channel : channels_) {
      if (!channel.is_doubted()) channel.doubt = verdict;
      if (verdict == Doubt::kHarmful) channel.trim = 1;
      channel.waited_s = 0;
    }
  }

  double period_, limit_;
  cancelling::PathModel model_;
  cancelling::Guard guard_;
  cancelling::Trims trims_;
  cancelling::Bounded<Channel, kMaxChannels> channels_;
  double time_ = cancelling::kNaN, followed_ = cancelling::kNaN;
  bool is_model_wrong_ = false, is_limited_ = false;
};

}  // namespace msfreq
