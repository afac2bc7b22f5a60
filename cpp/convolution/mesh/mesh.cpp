#include "convolution/mesh/mesh.hpp"

#include "convolution/mesh/panel_fit.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr int kMostRounds = 80;
constexpr std::size_t kMostPanels = 1500;
constexpr std::size_t kMostSingularities = 1024;
constexpr std::size_t kMostNewAnchors = 8;  // In one panel and round.
constexpr double kWorstFit = 0.3;           // A polynomial with a larger error is not used at all.
constexpr double kDeepHole = 10;  // How far below negligible, in logs, a panel may be left out.
constexpr double kWorthThreads = 4e-4;  // Seconds.

class Mesher {
 public:
  Mesher(const MeshHints& hints, const LogDensity& log_density, const Precision& precision)
      : hints_(hints), log_density_(log_density), precision_(precision) {
    for (const CandidatePanel& candidate : initial_candidates(hints)) fits_.emplace_back(candidate);
    const std::vector<Kink>& kinks = hints.kinks;
    rough_ = !kinks.empty() && kinks.front().position != kinks.back().position;
  }

  DensityFit run() {
    for (int round = 1;; ++round) {
      relax_tolerance();
      evaluate();
      accumulate_tails();
      if (round == kMostRounds || fits_.size() >= most_panels() || !refine()) break;
    }
    return collect();
  }

 private:
  std::size_t most_panels() const { return precision_.refined ? 3 * kMostPanels / 2 : kMostPanels; }

  void evaluate() {
    std::vector<PanelFit*> unevaluated;
    for (PanelFit& fit : fits_) {
      if (!fit.evaluated) unevaluated.push_back(&fit);
    }
    const auto task = [&](std::size_t k) {
      PanelFit& fit = *unevaluated[k];
      NodeArray offsets = fit.distances = node_distances(fit.series), values;
      for (double& offset : offsets) offset *= fit.candidate.sign;
      log_density_(fit.candidate.anchor, offsets, relaxation_ * precision_.quadrature_tolerance(),
                   values);
      fit.set_values(values, hints_.anchor_rounding);
    };
    const double seconds = hints_.seconds_per_point * kPanelNodes * unevaluated.size();
    Control::run_current(unevaluated.size(), task, seconds > kWorthThreads);
  }

  // Many kinks need many panels, and a convolution costs the square of their number. So the
  // tolerance is relaxed as a rough mesh grows.
  void relax_tolerance() {
    constexpr double kFewPanels = 32, kMostRelaxation = 1e3;
    if (rough_)
      relaxation_ = std::clamp(std::pow(fits_.size() / kFewPanels, 4), 1.0, kMostRelaxation);
    tolerance_ = std::max(precision_.fit_tolerance() * relaxation_, hints_.noise);
  }

  void accumulate_tails() {
    double below = -precision_.lower, above = -precision_.upper;
    for (PanelFit& fit : fits_) {
      (fit.candidate.sign > 0 ? fit.log_inside : fit.log_outside) = below;
      below = log_add(below, fit.log_mass);
    }
    for (auto fit = fits_.rbegin(); fit != fits_.rend(); ++fit) {
      (fit->candidate.sign > 0 ? fit->log_outside : fit->log_inside) = above;
      above = log_add(above, fit->log_mass);
    }
  }

  double log_negligible_mass(const PanelFit& fit) const {
    return std::min(fit.log_inside, fit.log_outside) + precision_.log_negligible() +
           std::log(tolerance_ / precision_.fit_tolerance());
  }

  // A steep panel may hold its mass outside its outermost nodes. The values of its neighbours bound
  // that mass.
  bool is_negligible(std::size_t k) const {
    constexpr double kSteepFall = 100, kLogEndShare = -5;
    const PanelFit& fit = fits_[k];
    if (fit.is_empty()) return true;
    double log_mass = fit.log_mass;
    if (fit.highest - fit.lowest > kSteepFall) {
      for (const double side : {-1.0, 1.0}) {
        if (side < 0 ? k == 0 : k + 1 == fits_.size()) continue;
        const PanelFit& other = fits_[side < 0 ? k - 1 : k + 1];
        const double value =
            other.candidate.sign == side ? other.values.front() : other.values.back();
        const double edge = fit.candidate.sign == side ? fit.candidate.far : fit.candidate.near;
        log_mass =
            std::max(log_mass, value + std::log(jacobian_at(fit.series, edge)) + kLogEndShare);
      }
    }
    return log_mass < log_negligible_mass(fit);
  }

  double excess_error(const PanelFit& fit) const {
    if (fit.error > std::max(kWorstFit, fit.noise)) return fit.sensitivity();
    return std::max(fit.error - fit.noise, 0.0) * fit.sensitivity();
  }

  bool meets_tolerance(const PanelFit& fit) const {
    return fit.error <= std::max(kWorstFit, fit.noise) && excess_error(fit) <= tolerance_;
  }

  static bool can_split(const CandidatePanel& candidate) {
    const double finest = candidate.near > 0 ? 64 * kRounding * candidate.far : 2 * kNearest;
    return candidate.far - candidate.near > finest;
  }

  // The log of the relative error that a kink could cause in a tail, if the panel smoothed it over.
  static double log_tail_error(const Kink& kink, const PanelFit& fit) {
    const double distance = std::clamp(fit.candidate.distance_to({kink.position, 0}),
                                       fit.candidate.near, fit.candidate.far);
    const double spacing = jacobian_at(fit.series, distance) / kPanelNodes;
    return kink.log_smoothing_error(std::log(spacing)) - fit.log_tail_near(distance);
  }

  std::vector<NewAnchor> kinks_to_anchor(const PanelFit& fit, bool failed) const {
    const CandidatePanel& candidate = fit.candidate;
    const double log_harmless = std::log(tolerance_) - (failed ? 7 : 3);
    std::vector<std::pair<double, double>> log_errors;
    auto kink = std::partition_point(
        hints_.kinks.begin(), hints_.kinks.end(),
        [&](const Kink& one) { return one.position < candidate.anchor + candidate.left(); });
    for (; kink != hints_.kinks.end() && kink->position < candidate.anchor + candidate.right();
         ++kink) {
      if (!contains(candidate, kink->position)) continue;
      const double log_error = log_tail_error(*kink, fit);
      if (log_error > log_harmless) log_errors.emplace_back(-log_error, kink->position);
    }
    std::vector<NewAnchor> new_anchors;
    if (log_errors.size() > 2 * kMostNewAnchors) {
      // Among many kinks, only those that stand out get anchors. Bisection then separates the rest,
      // or shows their sum to be smooth.
      const auto last_of_few = log_errors.begin() + 2 * kMostNewAnchors;
      std::partial_sort(log_errors.begin(), last_of_few + 1, log_errors.end());
      for (auto one = log_errors.begin(); one->first < last_of_few->first - 1; ++one)
        new_anchors.push_back({one->second, 0});
      if (new_anchors.empty() && -last_of_few->first > log_harmless + 5)
        new_anchors.push_back({log_errors.front().second, 0});
      return new_anchors;
    }
    for (const auto& log_error : log_errors) new_anchors.push_back({log_error.second, 0});
    return new_anchors;
  }

  // Adds an anchor for each bump that could hide between the nodes. Returns whether one is too near
  // an end of the panel for that.
  bool anchor_bumps(const PanelFit& fit, std::vector<NewAnchor>& new_anchors) const {
    constexpr double kReach = 4, kWidthsInASpacing = 3;
    const CandidatePanel& candidate = fit.candidate;
    bool at_an_end = false;
    for (const Bump& bump : hints_.bumps) {
      const double distance = candidate.distance_to({bump.position, 0}),
                   reach = kReach * bump.width;
      if (distance < candidate.near - reach || distance > candidate.far + reach) continue;
      const double inside = std::clamp(distance, candidate.near, candidate.far);
      const auto next = std::upper_bound(fit.distances.begin(), fit.distances.end(), inside);
      const double before = next == fit.distances.begin() ? candidate.near : next[-1];
      const double after = next == fit.distances.end() ? candidate.far : *next;
      if (after - before < kWidthsInASpacing * bump.width) continue;
      if (bump.log_mass < fit.log_tail_near(inside) + std::log(tolerance_) - 3) continue;
      if (distance > candidate.near + reach && distance < candidate.far - reach) {
        new_anchors.push_back({bump.position, 2 * bump.width});
      } else {
        at_an_end = true;
      }
    }
    return at_an_end;
  }

  // The candidate without the nodes at its outer end whose mass is negligible, if there are any.
  std::optional<CandidatePanel> shortened(const PanelFit& fit, double side) const {
    const bool far_end = fit.candidate.sign == side;
    const double log_negligible = log_negligible_mass(fit) - 3;
    std::size_t count = 0;
    const auto node = [&](std::size_t i) { return far_end ? kPanelNodes - 1 - i : i; };
    while (count < kPanelNodes && fit.log_masses[node(count)] < log_negligible) ++count;
    if (count < 3 || count == kPanelNodes || fit.candidate.near == 0) return std::nullopt;
    CandidatePanel candidate = fit.candidate;
    (far_end ? candidate.far : candidate.near) = fit.distances[node(count - 1)];
    if (far_end) candidate.far_anchor.reset();
    return candidate;
  }

  // Gauss nodes stop short of a panel's ends. A feature that hides there shows as a jump between
  // the polynomials of two neighbours. A panel that seems to hold nothing counts as a density of 0.
  bool hides_a_step(std::size_t k, double side, bool negligible) const {
    constexpr double kLogUnseen = -4.5;  // The range of z past the last node.
    constexpr double kLeastStep = 300;   // In errors of the two fits.
    constexpr double kSureStep = 1;      // However poor they are.
    constexpr double kContinuous = 0.5;  // A kink of this order explains no jump.
    if (side < 0 ? k == 0 : k + 1 == fits_.size()) return false;
    const PanelFit &own = fits_[k], &other = fits_[side < 0 ? k - 1 : k + 1];
    const double z = own.candidate.sign * side, other_z = -other.candidate.sign * side;
    const double edge = z > 0 ? own.candidate.far : own.candidate.near;
    if (other.error > kWorstFit) return false;
    const bool blank = negligible && own.error > kWorstFit;
    const double value = blank ? -kInfinity : value_at(own.series, z);
    const double other_value = value_at(other.series, other_z);
    const double step = std::abs(value - other_value);
    const double errors = (blank ? 0 : own.error) + other.error + tolerance_;
    const double noise = (blank ? 0 : own.noise) + other.noise;
    if (step < std::min(kLeastStep * errors, kSureStep) + kLeastStep * noise) return false;
    const double place = own.candidate.anchor + own.candidate.sign * edge;
    const auto jumps_here = [&](const Kink& kink) {
      return kink.order < kContinuous &&
             std::abs(kink.position - place) <= kRounding * (std::abs(place) + edge);
    };
    if (std::any_of(hints_.kinks.begin(), hints_.kinks.end(), jumps_here)) return false;
    const double log_unseen =
        std::max(value, other_value) + std::log(jacobian_at(own.series, edge)) + kLogUnseen;
    return std::log(std::min(step, 1.0) / tolerance_) + log_unseen > own.log_tail_near(edge);
  }

  // Returns whether anything changed.
  bool refine() {
    std::vector<char> negligible(fits_.size());
    for (std::size_t k = 0; k < fits_.size(); ++k) negligible[k] = is_negligible(k);
    const std::size_t first =
        std::find(negligible.begin(), negligible.end(), 0) - negligible.begin();
    const std::size_t end =
        negligible.rend() - std::find(negligible.rbegin(), negligible.rend(), 0);

    std::vector<PanelFit> next;
    bool changed = false;
    for (std::size_t k = 0; k < fits_.size(); ++k) {
      const PanelFit& fit = fits_[k];
      const bool failed = (!negligible[k] && !meets_tolerance(fit)) ||
                          hides_a_step(k, -1, negligible[k]) || hides_a_step(k, 1, negligible[k]);
      std::vector<CandidatePanel> parts;
      if (can_split(fit.candidate)) {
        std::vector<NewAnchor> new_anchors = kinks_to_anchor(fit, failed);
        const bool hides_a_bump = new_anchors.empty() && anchor_bumps(fit, new_anchors);
        std::optional<CandidatePanel> shorter;
        if (failed && !hides_a_bump && k == first) shorter = shortened(fit, -1);
        if (failed && !hides_a_bump && k + 1 == end && !shorter) shorter = shortened(fit, 1);
        if (!new_anchors.empty()) {
          parts = split_at_anchors(fit.candidate, new_anchors);
        } else if (shorter) {
          parts = {*shorter};
        } else if (failed || hides_a_bump) {
          parts = split(fit.candidate, precision_.refined ? 0.46 : 0.5);
        }
      }
      if (parts.empty()) next.push_back(fit);
      for (const CandidatePanel& part : parts) next.emplace_back(part);
      changed |= !parts.empty();
    }
    fits_ = std::move(next);
    return changed;
  }

  // Keeps with the density the singularities that may still matter to the mesh of a later sum.
  void keep_singularities(Density& density, const std::vector<const PanelFit*>& kept) const {
    const auto panel_at = [&](double position) {
      return std::min(density.locate(position, 0, 0), kept.size() - 1);
    };
    const double log_harmless = std::log(tolerance_) - 5;
    for (Kink kink : hints_.kinks) {
      const std::size_t k = panel_at(kink.position);
      double log_error = -kInfinity;
      for (std::size_t j = k; j < std::min(k + 2, kept.size()); ++j) {
        const PanelFit& fit = *kept[j];
        const bool is_anchor = gap_between(kink.position, fit.candidate.anchor) == 0;
        kink.is_anchored = j == k ? is_anchor : kink.is_anchored || is_anchor;
        if (is_anchor) {
          // The panels here were graded toward it, so it is judged at the spacing of the body.
          const double log_spacing = std::log(density.centre().width / kPanelNodes);
          log_error =
              std::max(log_error, kink.log_smoothing_error(log_spacing) - fit.log_tail_near(0));
        }
        if (is_anchor || touches(fit.candidate, kink.position))
          log_error = std::max(log_error, log_tail_error(kink, fit));
      }
      if (log_error > log_harmless) density.kinks.push_back(kink);
    }
    consolidate(density.kinks, kMostSingularities);

    // A bump on a slope is no local maximum, so `peaks_of` has missed it.
    const std::vector<Bump> peaks = density.bumps;
    for (const Bump& bump : hints_.bumps) {
      const bool is_peak = std::any_of(peaks.begin(), peaks.end(), [&](const Bump& peak) {
        return std::abs(peak.position - bump.position) < 6 * peak.width &&
               peak.width < 4 * bump.width;
      });
      const PanelFit& fit = *kept[panel_at(bump.position)];
      const double distance = fit.candidate.distance_to({bump.position, 0});
      if (!is_peak && bump.log_mass > fit.log_tail_near(distance) + log_harmless)
        density.bumps.push_back(bump);
    }
    consolidate(density.bumps, kMostSingularities / 8);
  }

  DensityFit collect() {
    auto density = std::make_shared<Density>();
    std::vector<const PanelFit*> kept;
    std::vector<double> growth;
    std::vector<Sample> samples;
    double residual = 0;
    std::size_t first = 0, end = fits_.size();
    while (first < end && is_negligible(first)) ++first;
    while (first < end && is_negligible(end - 1)) --end;
    for (std::size_t k = first; k < end; ++k) {
      PanelFit& fit = fits_[k];
      if (fit.is_empty()) continue;
      const bool usable = fit.error <= std::max(kWorstFit, fit.noise);
      // A gap between panels is a jump of the density, so one is left only where it is far too
      // small for a later mesh to resolve.
      if (!usable && fit.log_mass < log_negligible_mass(fit) - kDeepHole) continue;
      const double error = excess_error(fit);
      residual = std::max(residual, error);
      if (!usable) fit.flatten();
      kept.push_back(&fit);
      const double ends = std::max(value_at(fit.series, -1), value_at(fit.series, 1));
      density->panels.push_back({fit.candidate, fit.series, std::max(fit.highest, ends) + 1});
      growth.push_back(
          std::clamp(std::pow(tolerance_ / 10 / (error + 1e-300), 1.0 / 12), 0.8, 1.6));
      for (std::size_t n = 0; n < kPanelNodes; ++n) {
        const std::size_t i = fit.candidate.sign > 0 ? n : kPanelNodes - 1 - n;
        if (fit.log_masses[i] == -kInfinity) continue;
        samples.push_back({fit.candidate.anchor + fit.candidate.sign * fit.distances[i],
                           fit.values[i], fit.log_masses[i]});
      }
    }
    if (kept.empty()) return {nullptr, 1};
    density->tolerance = tolerance_;
    density->bumps = peaks_of(samples);
    density->suggested_edges = balanced_edges(density->panels, growth);
    keep_singularities(*density, kept);
    density->integrate();
    // One polynomial fits a lognormal law exactly, but not its sums. Its quadrature cells are a
    // better first mesh for those.
    if (density->panels.size() == 1) {
      for (const Cell& cell : density->cells)
        density->suggested_edges.push_back({cell.anchor, cell.left()});
    }
    return {density, residual};
  }

  const MeshHints& hints_;
  const LogDensity& log_density_;
  Precision precision_;
  bool rough_;
  double relaxation_ = 1;
  double tolerance_ = 0;
  std::vector<PanelFit> fits_;  // From left to right.
};

}  // namespace

DensityFit fit_density(const MeshHints& hints, const LogDensity& log_density,
                       const Precision& precision) {
  return Mesher(hints, log_density, precision).run();
}

}  // namespace bigjump
