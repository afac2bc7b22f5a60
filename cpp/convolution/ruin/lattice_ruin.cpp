#include "convolution/ruin/lattice_ruin.hpp"

#include <deque>

#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr double kRuinTolerance = 5e-7;
constexpr double kFirstPoints = 128, kMostPoints = 1 << 19;
constexpr double kMostWork = 1 << 25;  // Points times powers.
constexpr std::size_t kLevels = 4;     // The lattices that an error is judged by.
constexpr double kRootSlack = 1e-9;
constexpr double kRootSteps = 5;  // About as many as the search for a root takes.
constexpr double kLargestCapital = 1e300;

// The largest amount of which both are whole multiples, or 0 if that would be below `least`.
double common_unit(double unit, double x, double least) {
  double a = x, b = unit;
  while (b > least / 2) a = std::exchange(b, std::abs(std::remainder(a, b)));
  const double common = unit > 0 ? unit / std::round(unit / a) : x, multiple = x / common;
  return common >= least && std::abs(multiple - std::round(multiple)) <= 1e-14 * multiple ? common
                                                                                          : 0;
}

// Richardson's step, in the logarithm where it can be: far out, the error is in a rate of decay.
double extrapolated(double fine, double coarse) {
  const double ratio = fine / coarse;
  return ratio > 0.5 && ratio < 2 ? fine * std::cbrt(ratio) : fine + (fine - coarse) / 3;
}

// The last capital, up to `most`, at which a curve is above the probability.
double last_above(const RuinCurve& curve, double probability, double most) {
  std::size_t k = std::size_t(most / curve.step);
  while (k > 0 && curve.values[k] <= probability) --k;
  return double(k) * curve.step;
}

// Where a falling function is within `slack` of 0, searching from x by growing strides within
// [0, most]. That is where it was called last.
template <class Function>
double crossing(const Function& f, double slack, double x, double stride, double most) {
  double f_x = f(x), y = x, f_y = f_x;
  for (; std::abs(f_x) > slack && (f_x < 0) == (f_y < 0); stride *= 4) {
    y = std::exchange(x, std::clamp(f_x < 0 ? x - stride : x + stride, 0.0, most));
    if (x == y) return x;
    f_y = std::exchange(f_x, f(x));
  }
  const double tolerance = 1e-13 * std::max(x, y);
  for (Bracket bracket(x, f_x, y, f_y); std::abs(f_x) > slack && bracket.width() > tolerance;) {
    x = bracket.next(tolerance);
    bracket.take(x, f_x = f(x));
  }
  return x;
}

}  // namespace

// Lattices for the capitals up to `most`, each with half the step of the last.
class LatticeRuin::Refinement {
 public:
  struct Reading {
    double value;
    double error;
    double noise;
    bool noise_falls = false;  // As it does while the tilt of a coarse lattice is amiss.

    bool settled() const {
      if (noise_falls) return error + noise <= kRuinTolerance * value;
      return error <= std::max(kRuinTolerance * value, 4 * noise);
    }
    Approximate whole() const { return {std::max(value, 0.0), error + noise}; }
  };

  Refinement(LatticeRuin& ruin, double most, std::optional<double> moment)
      : ruin_(ruin), most_(most), top_(most + ruin.margin()), moment_(moment) {
    const double unit = choose_unit();
    step_ = std::ldexp(unit, std::ilogb(top_ / kFirstPoints) - std::ilogb(unit));
    if (step_ > top_ / kFirstPoints) step_ /= 2;
  }

  const RuinCurve& halve() {
    if (curves_.size() == kLevels) curves_.pop_back();
    double size = top_ / step_, powers = 1;
    if (ruin_.lows()) {
      curves_.push_front(ladder_curve(ruin_.tail_, *ruin_.lows(), step_, most_, moment_));
    } else {
      const SealLattice lattice(ruin_.tail_, ruin_.counts_, *ruin_.horizon(), step_, most_);
      curves_.push_front(lattice.curve(moment_));
      powers = double(lattice.powers());
    }
    spent_ = curves_.size() == kLevels && (2 * size > kMostPoints || size * powers > kMostWork);
    step_ /= 2;
    return curves_.front();
  }

  bool spent() const { return spent_; }

  // Whether so many calls of `exact` can be had, and would cost less than the next lattice.
  bool prefers_exact(double calls) const {
    return exact_step_ > 0 && calls * (top_ / exact_step_ + kFirstPoints) <= top_ / step_;
  }

  // On a lattice that holds the claims as they are, shifted to hold the capital too.
  Reading exact(double capital) const {
    const RuinCurve curve =
        SealLattice(ruin_.tail_, ruin_.counts_, *ruin_.horizon(), exact_step_, capital, true)
            .curve({});
    return {curve.values.back(), 0, curve.noises.back()};
  }

  // With `known` added.
  Reading at(double capital, double known = 0) const {
    if (curves_.empty()) return {known, kInfinity, 0};
    const double step = curves_[0].step;
    const spline::Points& atoms = ruin_.tail_.atoms();
    const RuinCurve::Reading fine = curves_[0].at(capital, atoms);
    // Halving a step shows nothing while it is wider than the premium, or than the capital and a
    // claim.
    const double reach = ruin_.lows() ? kInfinity : std::floor(ruin_.horizon()->income / step);
    const double hidden =
        std::pow(1 + reach, -3) + std::pow(1 + (capital + ruin_.tail_.median()) / step, -6);
    Reading found{known + fine.value, fine.interpolation_error + hidden * fine.change, fine.noise};
    if (step <= exact_step_) return found;
    if (curves_.size() < kLevels) return {found.value, kInfinity, fine.noise};

    // Atoms between the points make the error irregular, so one gap
    // between two extrapolations can be small by chance.
    double limits[kLevels - 1], finer = found.value;
    for (std::size_t k = 0; k + 1 < kLevels; ++k) {
      const double coarser = known + curves_[k + 1].at(capital, atoms).value;
      limits[k] = extrapolated(std::exchange(finer, coarser), coarser);
    }
    const double correction = limits[0] - std::exchange(found.value, limits[0]);
    found.noise_falls = curves_[1].at(capital, atoms).noise > 2 * fine.noise;
    found.error += std::max(std::abs(limits[0] - limits[1]), std::abs(limits[1] - limits[2]) / 8) +
                   std::abs(correction) / 30;
    return found;
  }

 private:
  // Every step is this times a power of two. The figure has kinks at the sums of atoms, and at
  // those less the income, and a kink between two points costs accuracy.
  double choose_unit() {
    const double income = ruin_.margin(), least = 2 * top_ / kMostPoints;
    const spline::Points& atoms = ruin_.tail_.atoms();
    const double half = spline::total_mass(atoms) / 2;
    double unit = 0, left_out = 0;
    for (const spline::Point& atom : atoms) {
      if (atom.value > 2 * top_) break;
      if (atom.value == 0) continue;
      if (const double common = common_unit(unit, atom.value, least)) {
        unit = common;
      } else if ((left_out += atom.mass) > half) {
        return income;
      }
    }
    if (left_out == 0 && ruin_.claim_->kind() == Kind::discrete && !moment_ && ruin_.horizon()) {
      // A lattice must not reach the atoms that were not looked at.
      for (exact_step_ = unit > 0 ? unit : top_; exact_step_ > top_ / 16;) exact_step_ /= 2;
      return exact_step_;
    }
    const double joint = common_unit(unit, income, 64 * least);
    return joint > 0 ? joint : unit > 0 ? unit : income;
  }

  LatticeRuin& ruin_;
  double most_;
  double top_;
  std::optional<double> moment_;
  double exact_step_ = 0;         // At which the lattice holds every claim, if there is one.
  double step_;                   // Of the next lattice.
  std::deque<RuinCurve> curves_;  // The finest first.
  bool spent_ = false;
};

LatticeRuin::LatticeRuin(const LawPointer& claim, RuinSetting setting)
    : claim_(claim), setting_(std::move(setting)), tail_(claim, 1e-305), counts_(claim) {}

std::vector<Approximate> LatticeRuin::ruin(const std::vector<double>& capitals) {
  return figures(capitals, std::vector<double>(capitals.size()), {});
}

std::vector<Approximate> LatticeRuin::deficit(const std::vector<double>& capitals,
                                              const std::vector<double>& at_end, double moment) {
  return figures(capitals, at_end, moment);
}

std::vector<Approximate> LatticeRuin::figures(const std::vector<double>& capitals,
                                              const std::vector<double>& known,
                                              std::optional<double> moment) {
  const double underflow = safe_capital();
  std::vector<std::size_t> pending;
  for (std::size_t k = 0; k < capitals.size(); ++k) {
    if (capitals[k] < underflow) pending.push_back(k);
  }
  std::sort(pending.begin(), pending.end(),
            [&](std::size_t a, std::size_t b) { return capitals[a] < capitals[b]; });

  std::vector<Approximate> found(capitals.size());
  while (!pending.empty()) {
    // The lattices are for the upper half. The rest would gain from a step and a tilt of their own.
    const double most = capitals[pending.back()];
    const auto is_near = [&](std::size_t k) { return 2 * capitals[k] + margin() >= most; };
    Refinement lattices(*this, most, moment);
    const auto read = [&](std::size_t k) { return lattices.at(capitals[k], known[k]); };
    const auto is_open = [&](std::size_t k) { return is_near(k) && !read(k).settled(); };
    double open;
    while ((open = double(std::count_if(pending.begin(), pending.end(), is_open))) &&
           !lattices.prefers_exact(open) && !lattices.spent()) {
      lattices.halve();
    }
    std::vector<std::size_t> left;
    for (std::size_t k : pending) {
      const auto reading =
          is_open(k) && lattices.prefers_exact(open) ? lattices.exact(capitals[k]) : read(k);
      found[k] = reading.whole();
      const bool served =
          is_near(k) && reading.noise <= std::max(reading.error, 1e-8 * reading.value);
      const bool met = reading.error + reading.noise <= kRuinTolerance * reading.value;
      if (!served && !met && capitals[k] < most) left.push_back(k);
    }
    pending = std::move(left);
  }
  return found;
}

double LatticeRuin::safe_capital() {
  constexpr double kDepth = 746;
  const Tails least = Tails::from_upper(1e-320);
  if (horizon()) return claim_->quantile(least) * last_count(horizon()->claims, kDepth);
  return lows()->law->quantile(least) * (1 - kDepth / std::log(lows()->load));
}

double LatticeRuin::capital_bound(double probability) {
  constexpr int kMostRounds = 64;
  const double share = lows() ? probability : std::min(probability / horizon()->claims, 0.5);
  const double one_claim = claim_->quantile(Tails::from_upper(share));
  double most = std::max({one_claim, tail_.median(), margin() / 16}), too_low = 0;
  for (int round = 0; round < kMostRounds && most < kLargestCapital; ++round) {
    Refinement lattices(*this, most, {});
    const RuinCurve& curve = lattices.halve();
    if (lattices.at(most).value > probability) {
      too_low = most;
      most = 2 * most + curve.step;
      continue;
    }
    const double above =
        1.02 * std::max(last_above(curve, probability, most), too_low) + 4 * curve.step;
    if (most <= 1.1 * above) return above;
    most = above;
  }
  return most;
}

LatticeRuin::Capital LatticeRuin::capital(double probability) {
  for (double most = capital_bound(probability); most < kLargestCapital; most *= 2) {
    Refinement lattices(*this, most, {});
    double root;
    Refinement::Reading reading;
    const auto solve = [&](const auto& read, double start, double stride) {
      const auto excess = [&](double u) { return (reading = read(u)).value - probability; };
      root = crossing(excess, kRootSlack * probability, start, stride, most);
    };
    do {
      const RuinCurve& curve = lattices.halve();
      solve([&](double u) { return lattices.at(u); }, last_above(curve, probability, most),
            curve.step);
      if (!reading.settled() && lattices.prefers_exact(kRootSteps)) {
        solve([&](double u) { return lattices.exact(u); }, root, curve.step / 4);
      }
    } while (root < most && !reading.settled() && !lattices.spent());
    if (root < most) return {root, reading.whole()};
  }
  return {kInfinity, {}};
}

}  // namespace bigjump
