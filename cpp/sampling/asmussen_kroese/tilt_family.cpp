#include "sampling/asmussen_kroese/tilt_family.hpp"

namespace bigjump {

TiltFamily::TiltFamily(const LinearModel& model, const std::vector<SizeBins>& bins,
                       std::size_t band, const std::vector<double>& log_group_weights)
    : model_(model), bins_(bins), band_(band), moments_(bins.size()) {
  for (std::size_t g = 0; g < bins.size(); ++g) {
    of_terms_.push_back({{0, 0}, {log_group_weights[g], -kInfinity}});
    for (std::size_t k = 0; k < bins[g].band(band).last; ++k) {
      greatest_value_ = std::max(greatest_value_, bins[g].bins().value(k));
      greatest_magnitude_ = std::max(greatest_magnitude_, std::abs(bins[g].bins().value(k)));
    }
  }
}

TiltFamily::TermMoments TiltFamily::term_moments(const SizeBins& bins, int state, double tilt) {
  term_.assign(bins.bins(), tilt, bins.range(band_, state));
  const auto [mean, deviation] = term_.moments();
  return {term_.log_mass(), mean, deviation};
}

double TiltFamily::log_mass(double step, double log_factor) {
  for (std::size_t g = 0; g < moments_.size(); ++g) {
    for (int state : {0, 1}) {
      const TermMoments& term = moments_[g][state];
      const double spread = step * term.deviation;
      of_terms_[g].plain[state] =
          term.log_mass + log_factor + step * term.mean + spread * spread / 2;
    }
  }
  model_.propagate(of_terms_, of_nodes_);
  return of_nodes_.back().marked[band_ == 0 ? Masses::all_small : Masses::some_large];
}

// The mean and the variance are the derivatives of the log mass, taken by differences over a
// step that is small against the deviation.
Tilted TiltFamily::at(double tilt) {
  constexpr double kStep = 0.01;
  double guess = 0;
  for (std::size_t g = 0; g < moments_.size(); ++g) {
    for (int state : {0, 1}) {
      const TermMoments& term = moments_[g][state] = term_moments(bins_[g], state, tilt);
      const double copies = state == Masses::all_small ? model_.groups[g].mean_count + 1 : 1;
      guess = std::max(guess, std::sqrt(copies) * std::max(std::abs(term.mean), term.deviation));
    }
  }
  Tilted point{tilt, log_mass(0)};
  if (!std::isfinite(point.log_mass) || guess < 1e-300) return point;
  for (int attempt = 0; attempt < 8; ++attempt) {
    const double step = kStep / guess, above = log_mass(step), below = log_mass(-step);
    const double curvature = above + below - 2 * point.log_mass;
    if (curvature < 100 * kStep * kStep) {
      const double noise = 8 * kEpsilon * (std::abs(point.log_mass) + std::abs(above) + kStep);
      point.mean = (above - below) / (2 * step);
      point.deviation = curvature > noise ? std::sqrt(curvature) / step : 0;
      return point;
    }
    guess *= 16;
  }
  point.log_mass = kInfinity;
  return point;
}

double TiltFamily::mean_terms() {
  constexpr double kStep = 1e-6;
  return std::max((log_mass(0) - log_mass(0, -kStep)) / kStep, 0.0);
}

}  // namespace bigjump
