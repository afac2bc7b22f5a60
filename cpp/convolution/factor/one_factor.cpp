#include "convolution/factor/one_factor.hpp"

#include <numeric>

namespace bigjump::factor {
namespace {

double spread_of(double loading) { return std::sqrt((1 - loading) * (1 + loading)); }

}  // namespace

OneFactor::OneFactor(Family family, double parameter, std::vector<double> loadings,
                     bool is_survival)
    : family_(family),
      parameter_(parameter),
      loadings_(std::move(loadings)),
      is_survival_(is_survival) {
  if (is_student()) student_ = std::make_shared<const Score>(parameter);
}

OneFactor OneFactor::mirrored() const {
  OneFactor other = *this;
  other.is_survival_ = family_ != Family::elliptical && !is_survival_;
  return other;
}

std::optional<Mixing> OneFactor::scale_mixing() const {
  return is_student() ? std::optional(log_gamma_mixing(parameter_ / 2)) : std::nullopt;
}

std::optional<Mixing> OneFactor::shift_mixing() const {
  switch (family_) {
    case Family::clayton:
      return log_gamma_mixing(1 / parameter_);
    case Family::gumbel:
      return log_stable_mixing(parameter_);
    case Family::frank:
      return log_series_mixing(parameter_);
    case Family::elliptical:
      break;
  }
  const bool is_loaded =
      std::any_of(loadings_.begin(), loadings_.end(), [](double l) { return l; });
  return is_loaded ? std::optional(normal_mixing()) : std::nullopt;
}

int OneFactor::direction() const {
  if (family_ != Family::elliptical) return is_survival_ ? -1 : 1;
  return *std::min_element(loadings_.begin(), loadings_.end()) >= 0;
}

double OneFactor::concordance() const {
  if (family_ == Family::gumbel) return 1 - 1 / parameter_;
  if (family_ != Family::elliptical)
    return parameter_ / (parameter_ + (family_ == Family::frank ? 5 : 2));
  const double sum = std::accumulate(loadings_.begin(), loadings_.end(), 0.0);
  return std::pow(sum / double(loadings_.size()), 2);
}

bool OneFactor::ties(std::size_t line) const {
  return family_ != Family::elliptical || is_student() || loadings_[line] != 0;
}

double OneFactor::spread(std::size_t line) const {
  if (family_ != Family::elliptical) return 1;
  return spread_of(loadings_[line]);
}

Tails OneFactor::level(std::size_t line, const Node& node) const {
  const Real score = loadings_[line] * node.shift / Real(node.scale);
  return tails_of(is_student() ? student_tail(parameter_, score) : normal_tail(score));
}

double OneFactor::farthest_score() const { return is_student() ? 1e130 : 1e7; }

// Clayton's frailty is scaled to a mean of 1.
double OneFactor::log_generator(double lower, double upper) const {
  const double theta = parameter_;
  const double depth = upper < 0.5 ? -std::log1p(-upper) : -std::log(lower);
  if (family_ == Family::gumbel) return theta * std::log(depth);
  if (family_ == Family::clayton)
    return theta * depth + std::log(-std::expm1(-theta * depth) / theta);
  const double whole = std::expm1(-theta);
  const double log_lack = std::log(std::expm1(-theta * upper) / whole) - theta * lower;
  if (log_lack < -40) return log_lack;
  return std::log(log_lack < -1 ? -std::log1p(-std::exp(log_lack))
                                : -std::log(std::expm1(-theta * lower) / whole));
}

void OneFactor::scores(const double* lower, const double* upper, double* out,
                       std::size_t size) const {
  const bool is_normal = family_ == Family::elliptical && !is_student();
  if (is_normal) {
    for (std::size_t i = 0; i < size; ++i) out[i] = std::max(std::min(lower[i], upper[i]), 1e-300);
    kernels().normal_isf(out, out, size, {}, {});
  }
  const double farthest = farthest_score();
  for (std::size_t i = 0; i < size; ++i) {
    if (lower[i] <= 0 || upper[i] <= 0) {
      out[i] = lower[i] <= 0 ? -farthest : farthest;
    } else if (is_normal) {
      if (lower[i] < upper[i]) out[i] = -out[i];
    } else if (student_) {
      out[i] =
          double(std::clamp<Real>(student_->quantile({lower[i], upper[i]}), -farthest, farthest));
    } else {
      out[i] =
          is_survival_ ? log_generator(upper[i], lower[i]) : -log_generator(lower[i], upper[i]);
    }
  }
}

double OneFactor::reach(std::size_t line, double score) const {
  constexpr double kNormalReach = 2.6, kFrailtyReach = 1.7;
  if (family_ != Family::elliptical) return kFrailtyReach;
  const double own = spread(line);
  if (!is_student()) return kNormalReach * own;
  // The scale is seldom above the first. Times a score above the second, it leaves no tail.
  const double large_scale = 1 + 3 / std::sqrt(parameter_);
  const double large_score = 7 * std::abs(loadings_[line]) + 5 * own;
  return kNormalReach * own * std::max(1 / large_scale, std::abs(score) / large_score);
}

void OneFactor::tails(std::size_t line, const Node& node, Side side, const double* scores,
                      double* out, std::size_t size) const {
  if (family_ == Family::elliptical) {
    constexpr double kLeastSpread = 1e-9, kLeastScale = 1e-120;
    const double loading = loadings_[line] + node.nudge;
    const double unit = (side == Side::upper ? 1 : -1) / std::max(spread_of(loading), kLeastSpread);
    const Linear argument{unit * std::max(node.scale, kLeastScale), -unit * loading * node.shift};
    return kernels().normal_sf(scores, out, size, argument, {});
  }
  kernels().exp(scores, out, size, {is_survival_ ? 1.0 : -1.0, node.shift}, {});
  if ((side == Side::upper) == is_survival_) return kernels().exp(out, out, size, {-1, 0}, {});
  kernels().expm1(out, out, size, {-1, 0}, {-1, 0});
}

}  // namespace bigjump::factor
