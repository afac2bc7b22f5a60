// P(largest <= x) = G(F(x)), where G is the generating function of the number of losses.
#include "model/maximum.hpp"

#include <stdexcept>

#include "laws/empirical.hpp"
#include "laws/log_quantile.hpp"
#include "laws/quantiles.hpp"
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/lazy.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

// Below a probability of exp(kLogFirstOrder), the first term of a power series is the whole of it.
constexpr double kLogFirstOrder = -600;

// The logarithms of three chances that add up to 1, each of which keeps its own digits.
struct Outcomes {
  double none;   // That there is no loss,
  double below;  // that there are some and all are at most x,
  double above;  // and that one exceeds x.
  double slope;  // Of `below` in F(x), if it is asked for.

  double not_above() const { return above < -1 ? log_complement(above) : log_add(none, below); }
};

constexpr Outcomes kNoLoss{0, -kInfinity, -kInfinity, -kInfinity};

Outcomes of_both(const Outcomes& a, const Outcomes& b) {
  return {a.none + b.none, log_add(a.below + b.not_above(), a.none + b.below),
          log_add(a.above, a.not_above() + b.above),
          log_add(a.slope + b.not_above(), a.not_above() + b.slope)};
}

double log_generating(const Count& count, double log_z) {
  return log_z == -kInfinity ? double(count.log_pmf(0)) : count.log_pgf(log_z);
}

Outcomes of_copies(const Count& count, const Outcomes& one, bool with_slope) {
  const double log_mean = std::log(count.mean()), log_z = one.not_above();
  constexpr double kNearOne = 0.01;  // There only the gain up to G(1) = 1 has all the digits.
  double whole = log_generating(count, log_z);
  if (whole > -kNearOne && one.above < -1) whole = -count.log_pgf_gain(log_z, one.above);
  Outcomes all{log_generating(count, one.none), whole, log_complement(whole), -kInfinity};
  if (one.above < kLogFirstOrder) all.above = log_mean + one.above;
  if (with_slope) all.slope = log_mean + log_generating(*count.others(), log_z) + one.slope;
  if (all.none == -kInfinity) return all;
  const double gain = count.log_pgf_gain(one.none, one.below);
  all.below = gain > std::numeric_limits<double>::min()
                  ? whole + log_complement(-gain)
                  : log_mean + log_generating(*count.others(), one.none) + one.below;
  return all;
}

Outcomes outcomes_of(const Model& number, const Outcomes& one, bool with_slope) {
  switch (number.operation) {
    case Model::Operation::term:
      return number.high == 0 ? kNoLoss : one;
    case Model::Operation::compound:
      return of_copies(*number.count, outcomes_of(*number.parts[0], one, with_slope), with_slope);
    case Model::Operation::add: {
      Outcomes all = kNoLoss;
      for (const ModelPointer& part : number.parts)
        all = of_both(all, outcomes_of(*part, one, with_slope));
      return all;
    }
    case Model::Operation::mixture: {
      Outcomes all{-kInfinity, -kInfinity, -kInfinity, -kInfinity};
      for (std::size_t k = 0; k < number.parts.size(); ++k) {
        const Outcomes own = outcomes_of(*number.parts[k], one, with_slope);
        const double weight = std::log(number.weights[k]);
        all = {log_add(all.none, weight + own.none), log_add(all.below, weight + own.below),
               log_add(all.above, weight + own.above), log_add(all.slope, weight + own.slope)};
      }
      return all;
    }
    case Model::Operation::product:
    case Model::Operation::clamp:
    case Model::Operation::truncate:
    case Model::Operation::map:
    case Model::Operation::tower:
    case Model::Operation::simulated:
    case Model::Operation::dependent:
      break;
  }
  throw std::invalid_argument("a number of losses must be made of sums, compounds and mixtures");
}

Outcomes outcomes_at(const Model& number, LogTail tail, bool with_slope = false) {
  return outcomes_of(number, {-kInfinity, double(tail.lower()), double(tail.upper()), 0},
                     with_slope);
}

LogTail tail_at_odds(Real odds) {
  return {odds > 0 ? Side::upper : Side::lower, -log_add(Real(0), std::abs(odds))};
}

// Given that there is a loss. It has the support, the atoms and the kinks of one loss.
class LargestOfSome final : public Law {
 public:
  LargestOfSome(ModelPointer number, LawPointer base, double log_some, bool is_jagged)
      : Law(base->low(), base->high(), is_jagged ? Kind::mixed : base->kind()),
        number_(std::move(number)),
        base_(std::move(base)),
        log_some_(log_some),
        is_jagged_(is_jagged || base_->is_jagged() || has_inner_atoms(*base_)),
        has_pieces_(low() > -kInfinity && base_->pieces().size() > 1) {
    if (number_->nodes == 2 && number_->count) rate_ = number_->count->poisson_rate();
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    read_quantiles(u, out, size, Side::upper);
  }

  void ppf_block(const double* p, double* out, std::size_t size) const override {
    read_quantiles(p, out, size, Side::lower);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    base_->logsf_block(x, out, size);
    if (!rate_) {
      for (std::size_t i = 0; i < size; ++i) out[i] = double(mapped({Side::upper, out[i]}).upper());
      return;
    }
    // 1 - exp(-rate sf)
    const double log_rate = std::log(*rate_);
    double logs[kBlockSize];
    kernels().exp(out, logs, size, {1, log_rate}, {});
    kernels().expm1(logs, logs, size, {-1, 0}, {-1, 0});
    kernels().log(logs, logs, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) {
      const double first_order = out[i] + log_rate;
      out[i] = std::min((first_order < kLogFirstOrder ? first_order : logs[i]) - log_some_, 0.0);
    }
  }

  Real far_log_sf(Real log_x) const override {
    const Real own = base_->far_log_sf(log_x);
    return std::isnan(own) ? own : mapped({Side::upper, own}).upper();
  }

  bool has_exact_blocks() const override { return base_->has_exact_blocks(); }

  bool is_jagged() const override { return is_jagged_; }

  std::vector<double> breakpoints() const override { return base_->breakpoints(); }

  Atoms atoms(double depth) const override {
    return atoms_among(*this, base_->atoms(depth + std::log1p(number_->terms)).values);
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    return base_->tied_atom(x, size, side);
  }

  ties::AtomRange atom_range() const override { return base_->atom_range(); }

 private:
  LogTail mapped(LogTail tail) const {
    if (tail.log == -kInfinity) return tail;
    const Outcomes all = outcomes_at(*number_, tail);
    if (all.below < all.above) return {Side::lower, all.below - log_some_};
    return {Side::upper, all.above - log_some_};
  }

  // The log-odds log(cdf / sf) of one loss, from those of the largest.
  double base_odds(double odds) const {
    constexpr double kWidest = 2000;
    const auto excess = [&](double z) {
      const Outcomes all = outcomes_at(*number_, tail_at_odds(z));
      return std::asinh(all.below - all.above) - std::asinh(odds);
    };
    return crossing(excess, odds, 1, -kWidest, kWidest, 4 * kEpsilon * (1 + std::abs(odds)));
  }

  void read_quantiles(const double* given, double* out, std::size_t size, Side side) const {
    const PiecewiseChebyshev& table = base_odds_.get([this] {
      return PiecewiseChebyshev::fit([this](double odds) { return base_odds(odds); },
                                     {-745, -100, -16, -4, 0, 4, 16, 100, 745}, 1e-12);
    });
    double odds[kBlockSize], tails[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) odds[i] = given[i] / (1 - given[i]);
    const double sign = side == Side::lower ? 1 : -1;
    kernels().log(odds, odds, size, {}, {sign, 0});
    table.evaluate(odds, odds, size);
    kernels().exp(odds, odds, size, {sign, 0}, {});
    for (std::size_t i = 0; i < size; ++i) {
      tails[i] =
          std::clamp(1 / (1 + 1 / odds[i]), std::numeric_limits<double>::min(), kGreatestTail);
    }
    if (side == Side::lower) return base_->ppf_block(tails, out, size);
    if (!has_pieces_) return base_->isf_block(tails, out, size);
    constexpr double kDepthOfDoubles = 745;
    base_quantiles_.get([this] { return Quantiles(Margin(base_, kDepthOfDoubles, 0)); })
        .read_upper(tails, out, size);
  }

  LogTail log_tail_inside(Real x) const override { return mapped(base_->log_tail(x)); }

  Real log_pdf_inside(Real x) const override {
    const Real own = base_->log_pdf(x);
    if (own == -kInfinity) return own;
    const double slope = outcomes_at(*number_, base_->log_tail(x), true).slope;
    return slope == -kInfinity ? slope : own + slope - log_some_;
  }

  // Among atoms it is the tail itself that must pass the level, however the inverse rounds.
  Real quantile_inside(Tails tails) const override {
    if (kind() != Kind::continuous) return quantile_by_bisection(*this, tails, low(), high());
    const LogTail tail = tail_at_odds(base_odds(double(tails.log_lower() - tails.log_upper())));
    return quantile_at_log(*base_, tail);
  }

  ModelPointer number_;
  LawPointer base_;
  double log_some_;
  bool is_jagged_;
  bool has_pieces_;
  std::optional<double> rate_;  // If the number is a Poisson count.
  Lazy<PiecewiseChebyshev> base_odds_;
  Lazy<Quantiles> base_quantiles_;  // A mixture has no quick ones of its own.
};

}  // namespace

LawPointer maximum(ModelPointer number, LawPointer law, bool is_jagged) {
  const Outcomes at_start = outcomes_at(*number, {Side::lower, -kInfinity});
  const double none = std::exp(at_start.none), some = std::exp(at_start.above);
  if (some == 0) return constant(0);
  if (law->low() < law->high())
    law = std::make_shared<LargestOfSome>(std::move(number), std::move(law), at_start.above,
                                          is_jagged);
  return none == 0 ? law : mixture({constant(0), std::move(law)}, {none, some});
}

}  // namespace bigjump
