#include "convolution/ruin/wiener_hopf.hpp"

#include <numeric>

#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

using Vector = std::vector<double>;

// The mean of sf(x + y) for y in each cell.
Vector cell_means(const Law& law, const Vector& nodes, double x) {
  Control::check_current();
  const std::size_t cells = nodes.size() - 1;
  Vector points(2 * cells);
  for (std::size_t k = 0; k < 2 * cells; ++k)
    points[k] = x + nodes[k / 2] + (nodes[k / 2 + 1] - nodes[k / 2]) * kGauss<2>.nodes[k % 2];
  Vector means = sf_of(law, points);
  for (std::size_t k = 0; k < cells; ++k) means[k] = (means[2 * k] + means[2 * k + 1]) / 2;
  means.resize(cells);
  return means;
}

// The integral of (y / start)^slope sf(x + y) over y from `start` on, by equal steps in log y. Once
// they shrink at a steady rate, the rest is a geometric series.
double far_integral(const Law& law, double start, double slope, double x) {
  constexpr int kGaussNodes = 8, kSteps = 4;
  double sum = 0, last = 0, ratio = 0;
  Vector points(kGaussNodes * kSteps), sizes(points.size());
  for (double log = 0; start * std::exp(log) < 1e290; log += kSteps) {
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double own = log + double(i / kGaussNodes) + kGauss<kGaussNodes>.nodes[i % kGaussNodes];
      points[i] = x + start * std::exp(own);
      sizes[i] = start * kGauss<kGaussNodes>.weights[i % kGaussNodes] * std::exp((1 + slope) * own);
    }
    const Vector tails = sf_of(law, points);
    const double part = std::inner_product(tails.begin(), tails.end(), sizes.begin(), 0.0);
    sum += part;
    if (part <= 1e-13 * sum) return sum;
    const double before = std::exchange(ratio, last > 0 ? part / last : 1);
    last = part;
    if (ratio < 1 && std::abs(ratio - before) < 1e-10 * (1 - ratio)) break;
  }
  return ratio < 1 ? sum + last * ratio / (1 - ratio) : kInfinity;
}

// The tail of one kind of ladder height at some points, from the renewal measure of the other kind.
class Overshoot {
 public:
  Overshoot(const Law& law, const Vector& nodes, const Vector& points)
      : law_(law), nodes_(nodes), points_(points), direct_(sf_of(law, points)) {
    for (double x : points) means_.push_back(cell_means(law, nodes, x));
  }

  Vector tail(const Vector& masses, bool has_limit) {
    const std::size_t last = masses.size() - 1, earlier = last - last / 8;
    const auto density = [&](std::size_t k) { return masses[k] / (nodes_[k + 1] - nodes_[k]); };
    const auto middle = [&](std::size_t k) { return (nodes_[k] + nodes_[k + 1]) / 2; };
    double slope =
        std::log(density(last) / density(earlier)) / std::log(middle(last) / middle(earlier));
    slope = has_limit || !(slope < 0) ? 0 : std::max(slope, -50.0);
    if (far_.empty() || std::abs(slope - slope_) > 1e-7) {
      slope_ = slope;
      far_.clear();
      for (double x : points_) far_.push_back(far_integral(law_, nodes_.back(), slope, x));
    }
    const double at_end =
        std::max(density(last), 0.0) * std::pow(nodes_.back() / middle(last), slope_);
    Vector tails = direct_;
    for (std::size_t j = 0; j < tails.size(); ++j) {
      tails[j] += std::inner_product(masses.begin(), masses.end(), means_[j].begin(), 0.0);
      if (far_[j] < kInfinity) tails[j] += at_end * far_[j];
    }
    return tails;
  }

  // Whether the last tail left out an infinite part, as an early round may.
  bool diverges() const { return far_[0] == kInfinity; }

 private:
  const Law& law_;
  const Vector& nodes_;
  const Vector& points_;
  Vector direct_;
  std::vector<Vector> means_;
  Vector far_;
  double slope_ = 0;
};

// The renewal measure of each cell, from the tail of heights that are missing with the chance
// `defect`. Of the renewal points up to x, exactly one is the last: its height either passes x or
// is missing.
Vector renewal_masses(const Vector& nodes, const Vector& tail, double defect) {
  const std::size_t size = nodes.size();
  Vector areas(size, 0), slopes(size, 0), densities, masses;
  for (std::size_t k = 1; k < size; ++k) {
    areas[k] = areas[k - 1] + (nodes[k] - nodes[k - 1]) * (tail[k - 1] + tail[k]) / 2;
    slopes[k - 1] = (tail[k] - tail[k - 1]) / (nodes[k] - nodes[k - 1]) / 2;
  }
  double renewals = 1;
  for (std::size_t j = 1; j < size; ++j) {
    if (j % 64 == 0) Control::check_current();
    double known = tail[j] + defect * renewals, area_beyond = areas[j];
    for (std::size_t i = 0, k = j - 1; i + 1 < j; ++i) {
      const double gap = nodes[j] - nodes[i + 1];
      while (nodes[k] > gap) --k;
      const double into = gap - nodes[k], area = areas[k] + into * (tail[k] + into * slopes[k]);
      const double width = nodes[i + 1] - nodes[i];
      // A difference of areas would lose a narrow cell far away.
      known +=
          densities[i] * (width < 1e-4 * gap ? width * (tail[k] + (2 * into + width) * slopes[k])
                                             : area_beyond - area);
      area_beyond = area;
    }
    const double width = nodes[j] - nodes[j - 1];
    densities.push_back((1 - known) / (area_beyond + defect * width));
    masses.push_back(densities.back() * width);
    renewals += masses.back();
  }
  return masses;
}

}  // namespace

Vector rising_tail(const Law& rise, const Law& fall, const Vector& nodes, bool has_limit,
                   const Vector& points) {
  constexpr int kMostRounds = 200;
  Overshoot rising(rise, nodes, nodes), falling(fall, nodes, nodes);
  Vector heights = sf_of(rise, nodes), last_miss(nodes.size(), 0);
  double relaxation = 1;
  for (int round = 0; round < kMostRounds; ++round) {
    // The falling ladder height is a proper law. Normalising it makes the iteration converge
    // quickly.
    Vector depths = falling.tail(renewal_masses(nodes, heights, 1 - heights[0]), false);
    const double mass = depths[0];
    for (double& depth : depths) depth /= mass;
    const Vector downs = renewal_masses(nodes, depths, 0);
    Vector miss = rising.tail(downs, has_limit);
    double overlap = 0, square = 0, worst = 0;
    for (std::size_t k = 0; k < miss.size(); ++k) {
      const double change = (miss[k] -= heights[k]) - last_miss[k];
      overlap += last_miss[k] * change;
      square += change * change;
      worst = std::max(worst, std::abs(miss[k]));
    }
    if (worst <= 1e-8 * heights[0]) {
      if (rising.diverges()) break;
      return Overshoot(rise, nodes, points).tail(downs, has_limit);
    }
    // The fixed-point iteration may overshoot, so it is under-relaxed by Aitken's rule (Irons and
    // Tuck, 1969).
    if (round > 0) relaxation = std::clamp(-relaxation * overlap / square, 1e-3, 1.0);
    if (miss[0] > 0) relaxation = std::min(relaxation, 0.8 * (1 - heights[0]) / miss[0]);
    for (std::size_t k = 0; k < miss.size(); ++k) heights[k] += relaxation * miss[k];
    last_miss = miss;
  }
  return Vector(points.size(), 1);
}

}  // namespace bigjump
