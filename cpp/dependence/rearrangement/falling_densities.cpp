#include "dependence/rearrangement/falling_densities.hpp"

#include "numerics/adaptive.hpp"
#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr double kTolerance = 1e-13, kReach = 700, kShortest = 1e-10;

double bounded_log(Real ratio) { return std::log(double(std::clamp<Real>(ratio, 1e-300, 1e300))); }

// The integral of f(tails at x) from `from` to `to`, in log(1 + (x - from) / unit).
template <class Function>
Real area(const Margin& margin, Real from, Real to, Real unit, const Function& f) {
  const auto position = [&](Real x) { return log1p_quotient(x - from, unit); };
  std::vector<Real> cuts{0, position(to)};
  for (double place : margin.places()) {
    if (place > from && place < to && position(place) > 1e-3) cuts.push_back(position(place));
  }
  const auto integrand = [&](Real own) {
    const Real slope = scaled_exp(unit, own);
    return f(margin.at(from - slope * std::expm1(-own))) * slope;
  };
  return integrate(integrand, cuts, 1e-11).value;
}

// Three nested root searches: for the length of the ranges, for the probability `middle`, and for
// the start of each range. Each starts from its last root.
class Solver {
 public:
  explicit Solver(const Risks& risks) : risks_(risks), positions_(risks.size()) {
    for (const RiskGroup& risk : risks) {
      units_.push_back(risk.margin.spread());
      scale_ += risk.count * units_.back();
    }
  }

  MixingRanges best() {
    const auto excess = [&](double log_length) {
      length_ = std::exp(log_length);
      odds_ = crossing([&](double odds) { return log_mass_ratio(odds); }, odds_, 0.3, -kReach,
                       kReach, kTolerance);
      log_mass_ratio(odds_);
      return -bounded_log(mean_excess() / length_);
    };
    // The ranges shrink to nothing if one risk varies more than the others can offset.
    const double whole = std::log(scale_), shortest = std::log(kShortest * scale_);
    excess(crossing(excess, whole, 0.5, shortest, kReach, 1e-10));
    return found();
  }

  MixingRanges for_middle(Tails middle) {
    odds_ = double(log_odds(middle));
    const auto log_spare_mass = [&](double log_length) {
      length_ = std::exp(log_length);
      return -log_mass_ratio(odds_);
    };
    log_spare_mass(crossing(log_spare_mass, std::log(length_), 1, -kReach, kReach, kTolerance));
    return found();
  }

 private:
  Real start(std::size_t k) const {
    return risks_[k].margin.low() + units_[k] * std::expm1(Real(positions_[k]));
  }

  // Places each range so that it holds the probability `middle`, or as near as it can. Returns
  // log(the total mass above the ranges / (1 - middle)), which is 0 at the solution.
  double log_mass_ratio(double odds) {
    const Tails middle = from_log_odds(odds);
    for (std::size_t k = 0; k < risks_.size(); ++k) {
      Control::check_current();
      const Margin& margin = risks_[k].margin;
      const auto shortage = [&](double position) {
        const Real from = margin.low() + units_[k] * std::expm1(Real(position));
        const Interval range = Interval::between(margin.at(from), margin.at(from + length_));
        return middle.lower < middle.upper
                   ? -bounded_log(range.width / middle.lower)
                   : bounded_log((range.below + range.above) / middle.upper);
      };
      const double fine = kTolerance * double(std::min(middle.upper, Real(0.1)));
      const double step = 0.1 * positions_[k] + 1e12 * fine;
      positions_[k] = crossing(shortage, positions_[k], step, 0, kReach,
                               std::max(fine, 4 * kEpsilon * (positions_[k] + step)));
    }
    return bounded_log(mass_above() / middle.upper);
  }

  Real mass_above() const {
    Real above = 0;
    for (std::size_t k = 0; k < risks_.size(); ++k)
      above += risks_[k].count * risks_[k].margin.at(start(k) + length_).upper;
    return above;
  }

  // A start moves by length / middle for each unit of mass. Short ranges give that ratio too few
  // digits, but then only one group of risks is free to move.
  Real remaining_shift(Tails middle) const {
    const Real over = mass_above() - middle.upper;
    if (length_ > 1e-4 * scale_) return over * length_ / middle.lower;
    Real least = kInfinity;
    for (std::size_t k = 0; k < risks_.size(); ++k) {
      const auto& [margin, count] = risks_[k];
      const Tails level = margin.at(start(k));
      const Tails moved{std::max(level.lower + over / count, Real(0)),
                        std::min(level.upper - over / count, Real(1))};
      if (moved.upper > 0) least = std::min(least, count * (margin.quantile(moved) - start(k)));
    }
    return least;
  }

  // The mean of the total less the sum of the starts, given that each risk is in its range.
  Real mean_excess() const {
    Real sum = 0;
    for (std::size_t k = 0; k < risks_.size(); ++k) {
      const Margin& margin = risks_[k].margin;
      const Real from = start(k), to = std::min(from + length_, Real(margin.high()));
      const Tails last = margin.at(to);
      const Real mass = distance(margin.at(from), last), unit = from - margin.low() + units_[k];
      if (mass <= 0) continue;
      const auto share_above = [&](Tails level) { return distance(level, last) / mass; };
      sum += risks_[k].count * area(margin, from, to, unit, share_above);
    }
    return sum;
  }

  MixingRanges found() const {
    std::vector<double> starts;
    Real sum = 0;
    for (std::size_t k = 0; k < risks_.size(); ++k) {
      starts.push_back(double(start(k)));
      sum += risks_[k].count * start(k);
    }
    const Tails middle = from_log_odds(odds_);
    const Real shift = remaining_shift(middle);
    return {starts,        length_, double(sum + length_), double(sum + mean_excess() + shift),
            double(shift), middle};
  }

  const Risks& risks_;
  std::vector<double> positions_;  // Of the starts: log(1 + distance from the lower end / unit).
  std::vector<double> units_;
  double scale_ = 0;
  double length_ = 1;
  double odds_ = 0;
};

}  // namespace

MixingRanges worst_var_ranges(const Risks& risks) { return Solver(risks).best(); }

// A level within the constant part shares its ranges. A higher one has wider ranges of its own.
MixingRanges best_shortfall_ranges(const Risks& risks, Tails level) {
  Solver solver(risks);
  MixingRanges best = solver.best();
  if (precedes(best.middle, level)) return solver.for_middle(level);
  best.total += best.remaining_shift * double(distance(level, best.middle) / level.upper);
  return best;
}

Real area_below(const Margin& margin, double x) {
  if (x <= margin.low()) return 0;
  return area(margin, margin.low(), x, margin.spread(), [](Tails level) { return level.lower; });
}

}  // namespace bigjump
