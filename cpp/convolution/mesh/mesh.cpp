#include "convolution/mesh/mesh.hpp"

#include "convolution/mesh/trial.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr int kMostRounds = 80;
constexpr std::size_t kMostPanels = 1500;
constexpr std::size_t kMostMarks = 1024;
constexpr std::size_t kMostStakes = 8;  // In one panel and round.
constexpr double kWorstFit = 0.3;       // Beyond it a polynomial is not to be used at all.
constexpr double kDeepHole = 10;
constexpr double kWorthThreads = 4e-4;  // Seconds.

class Mesher {
 public:
  Mesher(const Outline& outline, const LogDensity& log_density, const Precision& precision)
      : outline_(outline), log_density_(log_density), precision_(precision) {
    for (const Plot& plot : first_plots(outline)) trials_.emplace_back(plot);
    const std::vector<Kink>& kinks = outline.kinks;
    rough_ = !kinks.empty() && kinks.front().position != kinks.back().position;
  }

  Fit run() {
    for (int round = 1;; ++round) {
      ease();
      evaluate();
      weigh();
      if (round == kMostRounds || trials_.size() >= most_panels() || !refine()) break;
    }
    return collect();
  }

 private:
  std::size_t most_panels() const { return precision_.refined ? 3 * kMostPanels / 2 : kMostPanels; }

  void evaluate() {
    std::vector<Trial*> fresh;
    for (Trial& trial : trials_) {
      if (!trial.evaluated) fresh.push_back(&trial);
    }
    const auto task = [&](std::size_t k) {
      Trial& trial = *fresh[k];
      NodeArray offsets = trial.distances = node_distances(trial.series), values;
      for (double& offset : offsets) offset *= trial.plot.sign;
      log_density_(trial.plot.anchor, offsets, easing_ * precision_.quadrature_tolerance(), values);
      trial.take(values, outline_.blur);
    };
    const double seconds = outline_.seconds_per_point * kPanelNodes * fresh.size();
    Control::run_current(fresh.size(), task, seconds > kWorthThreads);
  }

  // Many kinks need many panels, and work grows with their square. So their fit is eased.
  void ease() {
    constexpr double kFewPanels = 32, kMostEasing = 1e3;
    if (rough_) easing_ = std::clamp(std::pow(trials_.size() / kFewPanels, 4), 1.0, kMostEasing);
    tolerance_ = std::max(precision_.fit_tolerance() * easing_, outline_.noise);
  }

  void weigh() {
    double below = -precision_.lower, above = -precision_.upper;
    for (Trial& trial : trials_) {
      (trial.plot.sign > 0 ? trial.log_inside : trial.log_outside) = below;
      below = log_add(below, trial.log_mass);
    }
    for (auto trial = trials_.rbegin(); trial != trials_.rend(); ++trial) {
      (trial->plot.sign > 0 ? trial->log_outside : trial->log_inside) = above;
      above = log_add(above, trial->log_mass);
    }
  }

  double log_spare(const Trial& trial) const {
    return std::min(trial.log_inside, trial.log_outside) + precision_.log_negligible() +
           std::log(tolerance_ / precision_.fit_tolerance());
  }

  // A steep panel may hold its mass before its first node, but no more than its neighbours show.
  bool is_negligible(std::size_t k) const {
    constexpr double kSteep = 100, kLogEndShare = -5;
    const Trial& trial = trials_[k];
    if (trial.is_empty()) return true;
    double log_mass = trial.log_mass;
    if (trial.highest - trial.lowest > kSteep) {
      for (const double side : {-1.0, 1.0}) {
        if (side < 0 ? k == 0 : k + 1 == trials_.size()) continue;
        const Trial& other = trials_[side < 0 ? k - 1 : k + 1];
        const double value = other.plot.sign == side ? other.values.front() : other.values.back();
        const double edge = trial.plot.sign == side ? trial.plot.far : trial.plot.near;
        log_mass =
            std::max(log_mass, value + std::log(stretch_at(trial.series, edge)) + kLogEndShare);
      }
    }
    return log_mass < log_spare(trial);
  }

  double excess_error(const Trial& trial) const {
    if (trial.error > std::max(kWorstFit, trial.noise)) return trial.weight();
    return std::max(trial.error - trial.noise, 0.0) * trial.weight();
  }

  bool fits(const Trial& trial) const {
    return trial.error <= std::max(kWorstFit, trial.noise) && excess_error(trial) <= tolerance_;
  }

  static bool can_split(const Plot& plot) {
    const double finest = plot.near > 0 ? 64 * kRounding * plot.far : 2 * kNearest;
    return plot.far - plot.near > finest;
  }

  // The log of the error that a kink could cause in a tail, if the panel went over it.
  static double log_threat(const Kink& kink, const Trial& trial) {
    const double distance =
        std::clamp(trial.plot.distance_to({kink.position, 0}), trial.plot.near, trial.plot.far);
    const double spacing = stretch_at(trial.series, distance) / kPanelNodes;
    return kink.log_harm(std::log(spacing)) - trial.log_tail_near(distance);
  }

  std::vector<Stake> kinks_to_stake(const Trial& trial, bool failed) const {
    const Plot& plot = trial.plot;
    const double log_harmless = std::log(tolerance_) - (failed ? 7 : 3);
    std::vector<std::pair<double, double>> threats;
    auto kink = std::partition_point(
        outline_.kinks.begin(), outline_.kinks.end(),
        [&](const Kink& one) { return one.position < plot.anchor + plot.left(); });
    for (; kink != outline_.kinks.end() && kink->position < plot.anchor + plot.right(); ++kink) {
      if (!holds(plot, kink->position)) continue;
      const double threat = log_threat(*kink, trial);
      if (threat > log_harmless) threats.emplace_back(-threat, kink->position);
    }
    std::vector<Stake> stakes;
    if (threats.size() > 2 * kMostStakes) {
      // In a crowd, only those that stand out. Halving thins it, or shows it to be smooth.
      const auto crowd = threats.begin() + 2 * kMostStakes;
      std::partial_sort(threats.begin(), crowd + 1, threats.end());
      for (auto one = threats.begin(); one->first < crowd->first - 1; ++one)
        stakes.push_back({one->second, 0});
      if (stakes.empty() && -crowd->first > log_harmless + 5)
        stakes.push_back({threats.front().second, 0});
      return stakes;
    }
    for (const auto& threat : threats) stakes.push_back({threat.second, 0});
    return stakes;
  }

  // Adds a stake for each bump that could hide between the nodes. Returns whether one is too
  // near an end of the plot for that.
  bool stake_bumps(const Trial& trial, std::vector<Stake>& stakes) const {
    constexpr double kReach = 4, kWidthsInASpacing = 3;
    const Plot& plot = trial.plot;
    bool at_an_end = false;
    for (const Bump& bump : outline_.bumps) {
      const double distance = plot.distance_to({bump.position, 0}), reach = kReach * bump.width;
      if (distance < plot.near - reach || distance > plot.far + reach) continue;
      const double inside = std::clamp(distance, plot.near, plot.far);
      const auto next = std::upper_bound(trial.distances.begin(), trial.distances.end(), inside);
      const double before = next == trial.distances.begin() ? plot.near : next[-1];
      const double after = next == trial.distances.end() ? plot.far : *next;
      if (after - before < kWidthsInASpacing * bump.width) continue;
      if (bump.log_mass < trial.log_tail_near(inside) + std::log(tolerance_) - 3) continue;
      if (distance > plot.near + reach && distance < plot.far - reach) {
        stakes.push_back({bump.position, 2 * bump.width});
      } else {
        at_an_end = true;
      }
    }
    return at_an_end;
  }

  // The plot without the nodes at its outer end whose mass cannot matter, if there are any.
  std::optional<Plot> shortened(const Trial& trial, double side) const {
    const bool far_end = trial.plot.sign == side;
    const double spare = log_spare(trial) - 3;
    std::size_t count = 0;
    const auto node = [&](std::size_t i) { return far_end ? kPanelNodes - 1 - i : i; };
    while (count < kPanelNodes && trial.log_masses[node(count)] < spare) ++count;
    if (count < 3 || count == kPanelNodes || trial.plot.near == 0) return std::nullopt;
    Plot plot = trial.plot;
    (far_end ? plot.far : plot.near) = trial.distances[node(count - 1)];
    if (far_end) plot.far_anchor.reset();
    return plot;
  }

  // Nodes stop short of a panel's ends. A detail that hides there shows as a step to the neighbour.
  bool hides_a_step(std::size_t k, double side) const {
    constexpr double kLogUnseen = -4.5;  // The range of z past the last node.
    constexpr double kLeastStep = 300;   // In errors of the two fits.
    if (side < 0 ? k == 0 : k + 1 == trials_.size()) return false;
    const Trial &own = trials_[k], &other = trials_[side < 0 ? k - 1 : k + 1];
    const double z = own.plot.sign * side, other_z = -other.plot.sign * side;
    const double edge = z > 0 ? own.plot.far : own.plot.near;
    const double other_edge = other_z > 0 ? other.plot.far : other.plot.near;
    if (edge == 0 || other_edge == 0 || other.error > kWorstFit) return false;
    const double value = value_at(own.series, z), other_value = value_at(other.series, other_z);
    const double step = std::abs(value - other_value);
    if (step < kLeastStep * (own.error + own.noise + other.error + other.noise + tolerance_))
      return false;
    const double place = own.plot.anchor + own.plot.sign * edge;
    const auto is_here = [&](const Kink& kink) {
      return std::abs(kink.position - place) <= kRounding * (std::abs(place) + edge);
    };
    if (std::any_of(outline_.kinks.begin(), outline_.kinks.end(), is_here)) return false;
    const double log_unseen =
        std::max(value, other_value) + std::log(stretch_at(own.series, edge)) + kLogUnseen;
    return std::log(std::min(step, 1.0) / tolerance_) + log_unseen > own.log_tail_near(edge);
  }

  // Returns whether anything changed.
  bool refine() {
    std::vector<char> negligible(trials_.size());
    for (std::size_t k = 0; k < trials_.size(); ++k) negligible[k] = is_negligible(k);
    const std::size_t first =
        std::find(negligible.begin(), negligible.end(), 0) - negligible.begin();
    const std::size_t end =
        negligible.rend() - std::find(negligible.rbegin(), negligible.rend(), 0);

    std::vector<Trial> next;
    bool changed = false;
    for (std::size_t k = 0; k < trials_.size(); ++k) {
      const Trial& trial = trials_[k];
      const bool failed =
          !negligible[k] && (!fits(trial) || hides_a_step(k, -1) || hides_a_step(k, 1));
      std::vector<Plot> parts;
      if (can_split(trial.plot)) {
        std::vector<Stake> stakes = kinks_to_stake(trial, failed);
        const bool hides_a_bump = stakes.empty() && stake_bumps(trial, stakes);
        std::optional<Plot> shorter;
        if (failed && !hides_a_bump && k == first) shorter = shortened(trial, -1);
        if (failed && !hides_a_bump && k + 1 == end && !shorter) shorter = shortened(trial, 1);
        if (!stakes.empty()) {
          parts = staked(trial.plot, stakes);
        } else if (shorter) {
          parts = {*shorter};
        } else if (failed || hides_a_bump) {
          parts = split(trial.plot, precision_.refined ? 0.46 : 0.5);
        }
      }
      if (parts.empty()) next.push_back(trial);
      for (const Plot& part : parts) next.emplace_back(part);
      changed |= !parts.empty();
    }
    trials_ = std::move(next);
    return changed;
  }

  // The marks that may still matter to a later mesh.
  void pass_on_marks(Density& density, const std::vector<const Trial*>& kept) const {
    const auto trial_at = [&](double position) {
      return std::min(density.locate(position, 0, 0), kept.size() - 1);
    };
    const double log_harmless = std::log(tolerance_) - 5;
    for (Kink kink : outline_.kinks) {
      const std::size_t k = trial_at(kink.position);
      double threat = -kInfinity;
      for (std::size_t j = k; j < std::min(k + 2, kept.size()); ++j) {
        const Trial& trial = *kept[j];
        const bool anchors = gap_between(kink.position, trial.plot.anchor) == 0;
        kink.placed = j == k ? anchors : kink.placed || anchors;
        if (anchors) {
          // The panels here have shrunk to suit it, and say nothing of a mesh without it.
          const double log_spacing = std::log(density.centre().width / kPanelNodes);
          threat = std::max(threat, kink.log_harm(log_spacing) - trial.log_tail_near(0));
        }
        if (anchors || touches(trial.plot, kink.position))
          threat = std::max(threat, log_threat(kink, trial));
      }
      if (threat > log_harmless) density.kinks.push_back(kink);
    }
    tidy(density.kinks, kMostMarks);

    // A bump on a slope is no peak, and must be remembered.
    const std::vector<Bump> peaks = density.bumps;
    for (const Bump& bump : outline_.bumps) {
      const bool is_peak = std::any_of(peaks.begin(), peaks.end(), [&](const Bump& peak) {
        return std::abs(peak.position - bump.position) < 6 * peak.width &&
               peak.width < 4 * bump.width;
      });
      const Trial& trial = *kept[trial_at(bump.position)];
      const double distance = trial.plot.distance_to({bump.position, 0});
      if (!is_peak && bump.log_mass > trial.log_tail_near(distance) + log_harmless)
        density.bumps.push_back(bump);
    }
    tidy(density.bumps, kMostMarks / 8);
  }

  Fit collect() {
    auto density = std::make_shared<Density>();
    std::vector<const Trial*> kept;
    std::vector<double> room;
    std::vector<Sample> samples;
    double residual = 0;
    std::size_t first = 0, end = trials_.size();
    while (first < end && is_negligible(first)) ++first;
    while (first < end && is_negligible(end - 1)) --end;
    for (std::size_t k = first; k < end; ++k) {
      Trial& trial = trials_[k];
      if (trial.is_empty()) continue;
      const bool usable = trial.error <= std::max(kWorstFit, trial.noise);
      // A hole has cliffs, so one is left only where no later mesh will look.
      if (!usable && trial.log_mass < log_spare(trial) - kDeepHole) continue;
      const double error = excess_error(trial);
      residual = std::max(residual, error);
      if (!usable) trial.flatten();
      kept.push_back(&trial);
      const double ends = std::max(value_at(trial.series, -1), value_at(trial.series, 1));
      density->panels.push_back({trial.plot, trial.series, std::max(trial.highest, ends) + 1});
      room.push_back(std::clamp(std::pow(tolerance_ / 10 / (error + 1e-300), 1.0 / 12), 0.8, 1.6));
      for (std::size_t n = 0; n < kPanelNodes; ++n) {
        const std::size_t i = trial.plot.sign > 0 ? n : kPanelNodes - 1 - n;
        if (trial.log_masses[i] == -kInfinity) continue;
        samples.push_back({trial.plot.anchor + trial.plot.sign * trial.distances[i],
                           trial.values[i], trial.log_masses[i]});
      }
    }
    if (kept.empty()) return {nullptr, 1};
    density->tolerance = tolerance_;
    density->bumps = peaks_of(samples);
    density->advised_edges = balanced_edges(density->panels, room);
    pass_on_marks(*density, kept);
    density->integrate();
    // One polynomial holds a lognormal law, but nothing that is made from it.
    if (density->panels.size() == 1) {
      for (const Cell& cell : density->cells)
        density->advised_edges.push_back({cell.anchor, cell.left()});
    }
    return {density, residual};
  }

  const Outline& outline_;
  const LogDensity& log_density_;
  Precision precision_;
  bool rough_;
  double easing_ = 1;
  double tolerance_ = 0;
  std::vector<Trial> trials_;  // From left to right.
};

}  // namespace

Fit fit_density(const Outline& outline, const LogDensity& log_density, const Precision& precision) {
  return Mesher(outline, log_density, precision).run();
}

}  // namespace bigjump
