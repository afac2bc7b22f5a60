#include "sampling/tables/product_law.hpp"

#include "numerics/parallel.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

// In order of value.
struct PointMass {
  double value;
  double mass;
};
using PointMasses = std::vector<PointMass>;

// The mass of the atom that ends at each node, and of the one beyond the last. One that is light
// against a cell counts as continuous.
std::vector<double> jumps_of(const OddsCurve& curve) {
  std::vector<double> jumps{mass_between(-kInfinity, curve.odds.front())};
  for (std::size_t k = 1; k < curve.x.size(); ++k) {
    const bool is_atom = curve.x[k] <= std::nextafter(curve.x[k - 1], kInfinity) &&
                         curve.odds[k] - curve.odds[k - 1] > std::sqrt(curve.tolerance.relative);
    jumps.push_back(is_atom ? mass_between(curve.odds[k - 1], curve.odds[k]) : 0);
  }
  jumps.back() += mass_between(curve.odds.back(), kInfinity);
  return jumps;
}

PointMasses atoms_of(const OddsCurve& curve) {
  const std::vector<double> jumps = jumps_of(curve);
  PointMasses atoms;
  for (std::size_t k = 0; k < jumps.size(); ++k) {
    if (jumps[k] > 0) atoms.push_back({curve.x[k], jumps[k]});
  }
  return atoms;
}

// Cells that are narrow both in log-odds and relative to their values. Keeping the mean of each
// leaves an error of about a tenth of the squared width.
PointMasses cells_of(const OddsCurve& curve, double coarseness) {
  constexpr double kWidest = 0.3, kMostCuts = 64;
  const auto width_at = [&](double odds) {
    return coarseness * std::min(std::sqrt(10 * curve.tolerance.at(odds)), kWidest);
  };
  PointMasses cells;
  double first_x = 0, first_odds = 0;
  const auto add = [&](double x, double from, double to) {
    const double mass = mass_between(from, to), width = width_at(std::clamp(0.0, from, to));
    if (!(mass > 0)) return;
    if (!cells.empty() && to - first_odds <= width && x - first_x <= width * std::abs(x)) {
      PointMass& cell = cells.back();
      cell.mass += mass;
      cell.value += (x - cell.value) * (mass / cell.mass);
      return;
    }
    cells.push_back({x, mass});
    first_x = x;
    first_odds = from;
  };
  add(curve.x.front(), -kInfinity, curve.odds.front());
  for (std::size_t k = 1; k < curve.x.size(); ++k) {
    const double x = curve.x[k - 1], run = curve.x[k] - x;
    const double odds = curve.odds[k - 1], rise = curve.odds[k] - odds;
    const double extent = run > 0 ? std::max(rise, run / std::max(-x, curve.x[k])) : 0;
    const double cuts = std::clamp(std::ceil(extent / width_at(odds)), 1.0, kMostCuts);
    for (double j = 0; j < cuts; ++j)
      add(x + run * ((j + 0.5) / cuts), odds + rise * (j / cuts), odds + rise * ((j + 1) / cuts));
  }
  add(curve.x.back(), curve.odds.back(), kInfinity);
  return cells;
}

// Multiples of a curve's law, or of its continuous part alone, each with a weight.
class Multiples {
 public:
  Multiples(OddsCurve curve, PointMasses scales, bool with_atoms)
      : curve_(std::move(curve)), scales_(std::move(scales)) {
    const std::size_t size = curve_.x.size();
    const std::vector<double> jumps = with_atoms ? std::vector<double>(size, 0) : jumps_of(curve_);
    below_.assign(size + 1, 0);
    above_ = below_;
    for (std::size_t k = 0; k < size; ++k) below_[k + 1] = below_[k] + jumps[k];
    for (std::size_t k = size; k-- > 0;) above_[k] = above_[k + 1] + jumps[k];
    if (1 - below_.back() < kRoundedMass) scales_.clear();
  }

  // The mass above x, or at and below it.
  double tail(double x, Side side) const {
    double odds[kBlockSize], left_out[kBlockSize], sum = 0;
    std::size_t passed = 0;
    for (std::size_t first = 0; first < scales_.size(); first += kBlockSize) {
      const std::size_t size = std::min(kBlockSize, scales_.size() - first);
      for (std::size_t i = 0; i < size; ++i) {
        const double scale = scales_[first + i].value;
        const double point = scale != 0 ? x / scale : x < 0 ? -kInfinity : kInfinity;
        passed = nodes_passed(point, passed);
        const bool upper = (side == Side::upper) == (scale >= 0);
        odds[i] = (upper ? 1 : -1) * curve_.odds_at(point, passed);
        left_out[i] = (upper ? above_ : below_)[passed];
      }
      kernels().exp(odds, odds, size, {}, {1, 1});
      for (std::size_t i = 0; i < size; ++i)
        sum += scales_[first + i].mass * std::max(1 / odds[i] - left_out[i], 0.0);
    }
    return sum;
  }

 private:
  static constexpr double kRoundedMass = 1e-13;

  // Successive points are mostly a few nodes apart.
  std::size_t nodes_passed(double point, std::size_t near) const {
    constexpr std::size_t kReach = 8;
    const std::vector<double>& x = curve_.x;
    if (point < x.front() || point >= x.back()) return point < x.front() ? 0 : x.size();
    const std::size_t from = near - std::min(near, kReach),
                      to = std::min(near + kReach, x.size() - 1);
    if (!(x[from] <= point && point < x[to])) return count_not_above(x.data(), x.size(), point);
    return from + count_not_above(&x[from], to - from, point);
  }

  OddsCurve curve_;
  PointMasses scales_;
  std::vector<double> below_;  // The mass of the atoms that are left out, up to so many nodes,
  std::vector<double> above_;  // and after them.
};

class ProductLaw final : public Law {
 public:
  ProductLaw(const OddsCurve& lumpy, const OddsCurve& other, double coarseness,
             std::pair<double, double> ends)
      : Law(ends.first, ends.second, Kind::mixed),
        atoms_{atoms_of(lumpy), atoms_of(other)},
        by_atoms_(lumpy, atoms_[1], true),
        by_cells_(other, cells_of(lumpy, coarseness), false) {}

  // None if they are too many to list. The fit of a curve then finds those that matter.
  Atoms atoms(double) const override {
    constexpr std::size_t kMostAtoms = 1 << 20;
    if (atoms_[0].size() * atoms_[1].size() > kMostAtoms) return {};
    std::vector<std::pair<double, double>> pairs;
    for (const PointMass& a : atoms_[0]) {
      for (const PointMass& b : atoms_[1]) pairs.emplace_back(a.value * b.value, a.mass * b.mass);
    }
    std::sort(pairs.begin(), pairs.end());
    Atoms all;
    for (const auto& [value, mass] : pairs) all.add(value, std::log(mass));
    return all;
  }

 private:
  LogTail log_tail_inside(Real x) const override {
    const auto tail = [&](Side side) {
      return by_atoms_.tail(double(x), side) + by_cells_.tail(double(x), side);
    };
    const double upper = tail(Side::upper);
    if (upper < 1 - 1e-6) return {Side::upper, std::log(upper)};
    return {Side::lower, std::log(tail(Side::lower))};
  }

  Real log_pdf_inside(Real) const override { return NAN; }

  Real quantile_inside(Tails tails) const override {
    return least_double(low(), high(),
                        [&](double x) { return log_tail(x).upper() <= tails.log_upper(); });
  }

  PointMasses atoms_[2];
  Multiples by_atoms_;
  Multiples by_cells_;
};

}  // namespace

LawPointer product_law(const OddsCurve& lumpy, const OddsCurve& other, double coarseness) {
  const auto times = [](double a, double b) { return a == 0 || b == 0 ? 0 : a * b; };
  const auto ends = std::minmax({times(lumpy.low, other.low), times(lumpy.low, other.high),
                                 times(lumpy.high, other.low), times(lumpy.high, other.high)});
  return std::make_shared<ProductLaw>(lumpy, other, coarseness, ends);
}

}  // namespace bigjump
