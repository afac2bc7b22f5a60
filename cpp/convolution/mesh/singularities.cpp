#include "convolution/mesh/singularities.hpp"

namespace bigjump {
namespace {

template <class Singularity>
void sort_by_position(std::vector<Singularity>& singularities) {
  std::stable_sort(
      singularities.begin(), singularities.end(),
      [](const Singularity& a, const Singularity& b) { return a.position < b.position; });
}

template <class Singularity>
void keep_heaviest(std::vector<Singularity>& singularities, std::size_t most) {
  if (singularities.size() <= most) return;
  std::stable_sort(
      singularities.begin(), singularities.end(),
      [](const Singularity& a, const Singularity& b) { return a.log_mass > b.log_mass; });
  singularities.resize(most);
  sort_by_position(singularities);
}

// With the mean and the variance of their mixture.
Bump merged(const Bump& a, const Bump& b) {
  const double log_mass = log_add(a.log_mass, b.log_mass);
  const double share = std::min(std::exp(b.log_mass - log_mass), 1.0),
               apart = b.position - a.position;
  const double own = std::hypot(std::sqrt(1 - share) * a.width, std::sqrt(share) * b.width);
  return {a.position + share * apart, std::hypot(own, std::sqrt(share * (1 - share)) * apart),
          log_mass};
}

// Its position and width come from the quartiles, which a heavy tail does not disturb.
Bump bump_of(const Sample* first, const Sample* last) {
  constexpr double kNormalQuartileRange = 1.35;
  std::vector<double> masses;
  double top = -kInfinity, total = 0;
  for (const Sample* sample = first; sample <= last; ++sample) {
    masses.push_back(sample->log_mass);
    top = std::max(top, sample->log_mass);
  }
  kernels().exp(masses.data(), masses.data(), masses.size(), {1, -top}, {});
  for (double mass : masses) total += mass;
  const auto quantile = [&](double level) {
    double left = level * total - masses[0] / 2;
    for (std::size_t i = 0; i + 1 < masses.size(); ++i) {
      const double step = (masses[i] + masses[i + 1]) / 2;
      if (left < step) {
        return first[i].position +
               std::max(left / step, 0.0) * (first[i + 1].position - first[i].position);
      }
      left -= step;
    }
    return last->position;
  };
  const double median = quantile(0.5);
  const double width = (quantile(0.75) - quantile(0.25)) / kNormalQuartileRange;
  return {median, std::max({width, kRounding * std::abs(median), kNearest}), top + std::log(total)};
}

}  // namespace

Kink convolved(const Kink& first, const Kink& second, double log_weight) {
  return {gap_between(first.position, -second.position), first.order + second.order + 1,
          first.log_strength + second.log_strength + log_weight,
          first.log_mass + second.log_mass + log_weight};
}

Bump convolved(const Bump& first, const Bump& second, double log_weight) {
  return {first.position + second.position, std::hypot(first.width, second.width),
          first.log_mass + second.log_mass + log_weight};
}

void consolidate(std::vector<Kink>& kinks, std::size_t most) {
  constexpr double kLikeOrders = 0.3;
  sort_by_position(kinks);
  std::vector<Kink> kept;
  std::size_t place = 0;  // The first of those kept at the current position.
  for (Kink kink : kinks) {
    if (kept.empty() || gap_between(kink.position, kept[place].position) != 0) place = kept.size();
    const auto like = std::find_if(kept.begin() + place, kept.end(), [&](const Kink& other) {
      return std::abs(other.order - kink.order) < kLikeOrders;
    });
    if (like == kept.end()) {
      if (place < kept.size()) kink.position = kept[place].position;
      kept.push_back(kink);
    } else {
      like->log_strength = log_add(like->log_strength, kink.log_strength);
      like->log_mass = log_add(like->log_mass, kink.log_mass);
      like->is_anchored |= kink.is_anchored;
    }
  }
  keep_heaviest(kept, most);
  kinks = std::move(kept);
}

// A row of overlapping bumps of similar width becomes one bump: the row could hide between two
// nodes, but no single bump of it could.
void consolidate(std::vector<Bump>& bumps, std::size_t most) {
  constexpr double kOverlap = 4, kLikeWidths = 3;
  constexpr std::size_t kOpenRows = 8;
  sort_by_position(bumps);
  std::vector<Bump> rows, ends;
  for (const Bump& bump : bumps) {
    const auto first = ends.end() - std::min(ends.size(), kOpenRows);
    const auto end = std::find_if(first, ends.end(), [&](const Bump& other) {
      const auto [narrow, wide] = std::minmax(bump.width, other.width);
      return wide < kLikeWidths * narrow && bump.position - other.position < kOverlap * narrow;
    });
    if (end == ends.end()) {
      rows.push_back(bump);
      ends.push_back(bump);
    } else {
      Bump& row = rows[end - ends.begin()];
      row = merged(row, *end = bump);
    }
  }
  keep_heaviest(rows, most);
  bumps = std::move(rows);
}

std::vector<Bump> peaks_of(const std::vector<Sample>& samples) {
  constexpr double kLeastDip = 0.5;  // In the log density, between two peaks.
  std::vector<Bump> peaks;
  if (samples.empty()) return peaks;
  const Sample *first = samples.data(), *top = first, *dip = first;
  for (const Sample& sample : samples) {
    if (std::min(top->log_density, sample.log_density) > dip->log_density + kLeastDip) {
      peaks.push_back(bump_of(first, dip));
      first = dip + 1;
      top = dip = &sample;
    } else if (sample.log_density > top->log_density) {
      top = dip = &sample;
    } else if (sample.log_density < dip->log_density) {
      dip = &sample;
    }
  }
  peaks.push_back(bump_of(first, &samples.back()));
  return peaks;
}

}  // namespace bigjump
