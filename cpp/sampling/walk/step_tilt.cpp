#include "sampling/walk/step_tilt.hpp"

#include <numeric>

#include "laws/interval.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr double kRarest = 1e-295;
constexpr double kScoreStep = 0.1;

// The log mass of the tilted steps in the first so many radius bins, and their mean.
struct TiltedSteps {
  double log_mass = -kInfinity;
  double mean = 0;
};

std::vector<TiltedSteps> tilted_up_to(const Bins& radii, const Bins& cosines, double theta,
                                      std::size_t end) {
  std::vector<TiltedSteps> sums(1);
  sums.reserve(end + 1);
  BinnedTilt direction;
  for (std::size_t j = 0; j < end; ++j) {
    direction.assign(cosines, theta * radii.value(j));
    const double mean = radii.value(j) * direction.mean();
    const double own = radii.log_mass(j) + direction.log_mass();
    const double total = log_add(sums.back().log_mass, own), share = std::exp(own - total);
    sums.push_back(
        {total, sums.back().mean * std::exp(sums.back().log_mass - total) + share * mean});
  }
  return sums;
}

}  // namespace

Bins radius_bins(const Walk& walk, double reach, bool with_short) {
  constexpr double kShareOfReach = 0.6;
  const double last = std::max(sf_of(*walk.radius, {kShareOfReach * reach})[0], kRarest);
  std::vector<double> edges{1}, values;
  for (double odds = with_short ? -25 : -5;; odds += odds < -2 ? 0.5 : std::max(0.2, 0.04 * odds)) {
    const double edge = std::max(double(from_log_odds(odds).upper), last);
    if (edge >= edges.back()) break;
    values.push_back(std::min(walk.radii->at((edges.back() + edge) / 2) / reach, 1.0));
    edges.push_back(edge);
  }
  values.push_back(std::min(walk.radii->at(std::min(last, kGreatestTail)) / reach, 1.0));
  edges.push_back(0);
  return {std::move(edges), std::move(values)};
}

std::vector<double> direction_edges(std::vector<double> more) {
  for (double z = -3; z < 4; z += kScoreStep)
    more.push_back(double(tails_of(normal_tail(z)).upper));
  std::sort(more.begin(), more.end(), std::greater());
  std::vector<double> edges{1};
  for (double edge : more) {
    if (edge > kRarest &&
        edge < edges.back() - 0.02 * std::min(edge, 1 - edge) - 1e-3 * (edge > 0.5))
      edges.push_back(edge);
  }
  edges.push_back(0);
  return edges;
}

std::vector<RadiusBand> bands_of(const Bins& radii, std::size_t steps) {
  std::vector<RadiusBand> bands;
  std::size_t first = 0;
  for (std::size_t k = 1; k < radii.size(); ++k) {
    const double depth = -std::log(radii.edge(k)), deeper = depth + std::log(radii.edge(first));
    const bool is_wide = (radii.value(k) > 1.3 * radii.value(first) && deeper > 0.7) ||
                         deeper > std::max(3.0, depth / 3);
    if (k + 1 < radii.size() && (radii.edge(k) * steps > 3 || !is_wide)) continue;
    bands.push_back({first, k});
    first = k;
  }
  bands.push_back({first, radii.size()});
  return bands;
}

std::vector<Saddlepoint> saddlepoints_of(const Walk& walk, const Bins& radii, const Bins& fine,
                                         const std::vector<RadiusBand>& bands, double reach,
                                         double distance, std::size_t spare) {
  constexpr double kGrowth = 1.4, kLogNegligible = 60;
  const Bins cosines = fine.merged(fine.size() > 30 ? 3 : 1);
  const double others = walk.steps - 1.0;
  std::vector<double> distances;
  for (const RadiusBand& band : bands) {
    double noise = 0;
    for (std::size_t j = 0; j < band.end; ++j)
      noise += others * radii.mass(j) * radii.value(j) * radii.value(j) * spare / (spare + 1);
    distances.push_back(spare ? std::sqrt(std::max(distance * distance - noise, 0.0)) : distance);
  }
  const auto saddlepoint_at = [&](std::size_t b, double theta,
                                  const std::vector<TiltedSteps>& sums) {
    const auto [log_mass, mean] = sums[bands[b].end];
    const double first = radii.value(bands[b].first), lead = fine.values().back();
    if (lead <= 0 && b == 0) {  // The longest step must then be as short as the others.
      const double all = double(walk.steps);
      return Saddlepoint{all * mean >= distances[b] ? all * (log_mass - theta * mean) : -kInfinity,
                         theta, log_mass, std::max(-mean, first)};
    }
    const double needed = distances[b] - others * mean - std::min(lead, 0.0) * first;
    const double enough = lead > 0 ? sf_of(*walk.radius, {needed * reach})[0] : needed <= 0;
    const double tail = std::min(enough, radii.edge(bands[b].first));
    const double chance = walk.steps * std::max(tail - radii.edge(bands[b].end), 0.0);
    return Saddlepoint{std::log(chance) + others * (log_mass - theta * mean), theta, log_mass,
                       std::max(needed, first)};
  };
  std::vector<Saddlepoint> saddles;
  const std::vector<TiltedSteps> plain = tilted_up_to(radii, cosines, 0, radii.size());
  for (std::size_t b = 0; b < bands.size(); ++b) saddles.push_back(saddlepoint_at(b, 0, plain));
  if (walk.steps == 1) return saddles;
  const auto best = [&] {
    double most = -kInfinity;
    for (const Saddlepoint& saddle : saddles) most = std::max(most, saddle.log_chance);
    return most;
  };
  // No event above 1e-300 needs a greater tilt, but for those at the very end of a bounded radius.
  const double most_theta = 1e4 + 3e3 * walk.steps / std::max(distance, 1e-3);
  std::vector<double> bounds(bands.size(), 0);  // Chernoff's own, which hold at any tilt.
  for (double theta = 0.05; theta < most_theta; theta *= kGrowth) {
    Control::check_current();
    const std::vector<TiltedSteps> sums = tilted_up_to(radii, cosines, theta, radii.size());
    for (std::size_t b = 0; b < bands.size(); ++b) {
      if (const Saddlepoint saddle = saddlepoint_at(b, theta, sums);
          saddle.log_chance > saddles[b].log_chance + 1e-9)
        saddles[b] = saddle;
      const auto [first, end] = bands[b];
      const double rest = end < radii.size() ? distances[b] - radii.value(end) : 0;
      bounds[b] = std::min(bounds[b], std::log(walk.steps * radii.edge(first)) +
                                          others * sums[end].log_mass - theta * rest);
    }
  }
  const double least = best() - kLogNegligible;
  for (std::size_t b = 0; b < bands.size(); ++b) {
    Saddlepoint& saddle = saddles[b];
    if (saddle.theta == 0 || bounds[b] < least) continue;
    const auto sums_at = [&](double theta) {
      return tilted_up_to(radii, cosines, theta, bands[b].end);
    };
    const auto loss = [&](double theta) {
      const Saddlepoint found = saddlepoint_at(b, theta, sums_at(theta));
      if (found.log_chance > saddle.log_chance) saddle = found;
      return found.log_chance > -kInfinity ? -found.log_chance : 1e30 / theta;
    };
    golden_minimum(loss, saddle.theta / kGrowth, saddle.theta * kGrowth, 14);
    const double base = plain[bands[b].end].log_mass;
    saddle.strength =
        others * (sums_at(2 * saddle.theta).back().log_mass - 2 * saddle.log_mass + base);
  }
  return saddles;
}

StepTable::StepTable(const Bins& radii, const Bins& fine, RadiusBand band,
                     const Saddlepoint& saddle, std::size_t steps) {
  // Bins a tenth of a deviation wide add strength / 1200 to the log variance.
  const double theta = saddle.is_tilted() ? saddle.theta : 0;
  const double most = std::clamp(fine.size() / 10.0, 1.0, 6.0);  // Few directions are kept apart.
  const Bins cosines =
      fine.merged(theta > 0 ? std::size_t(std::clamp(std::sqrt(30 / saddle.strength), 1.0, most))
                            : fine.size());
  const double log_mass = tilted_up_to(radii, cosines, theta, band.end).back().log_mass;
  // A second long step is rare, but holds much of the variance. Each length gets a share of its
  // own.
  const double floor = 0.2 / steps / band.end;
  std::vector<double> ranges, weights, labels;
  BinnedTilt direction;
  for (std::size_t j = 0; j < band.end; ++j) {
    direction.assign(cosines, theta * radii.value(j));
    const std::vector<double>& shares = direction.shares();
    const double chance = floor + std::exp(radii.log_mass(j) + direction.log_mass() - log_mass);
    for (std::size_t l = 0; l < cosines.size(); ++l) {
      if (shares[l] < 1e-18) continue;
      labels.push_back(double(cells_.size()));
      weights.push_back(chance * shares[l]);
      ranges.insert(ranges.end(), {radii.edge(j), radii.edge(j + 1)});
      cells_.push_back({radii.log_mass(j) + std::log(cosines.mass(l) / weights.back()),
                        cosines.edge(l + 1), cosines.mass(l)});
    }
  }
  const double log_total = std::log(std::accumulate(weights.begin(), weights.end(), 0.0));
  for (Cell& cell : cells_) cell.log_weight += log_total;
  if (cosines.size() == 1) {  // The labels then say all.
    for (std::size_t k = 0; k < cells_.size(); ++k) labels[k] = cells_[k].log_weight;
    cells_.clear();
  }
  table_.emplace(ranges.data(), weights.data(), labels.data(), labels.size(), 2);
}

void StepTable::draw(Stream& stream, double* radii, double* cosines, double* log_weights,
                     std::size_t size) const {
  table_->draw(stream, radii, log_weights, size);
  if (cosines) stream.fill(cosines, size);
  if (cells_.empty()) return;
  const Cell* cells = cells_.data();
  for (std::size_t i = 0; i < size; ++i) {
    const Cell cell = cells[int(log_weights[i])];
    log_weights[i] = cell.log_weight;
    cosines[i] = cell.bottom + cell.width * cosines[i];
  }
}

}  // namespace bigjump
