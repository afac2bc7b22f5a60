#include "dependence/transport/payoff.hpp"

#include <stdexcept>

#include "dependence/level_integral.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kNodes = Quadrature::kNodes;

void evaluate(const Payoff& payoff, const double* x, const double* y, Real* values) {
  double found[kNodes];
  switch (payoff.kind) {
    case Payoff::Kind::threshold:
      for (std::size_t i = 0; i < kNodes; ++i) found[i] = payoff.exceeds(x[i], y[i]);
      break;
    case Payoff::Kind::layer:
      for (std::size_t i = 0; i < kNodes; ++i) found[i] = payoff.layer(x[i], y[i]);
      break;
    case Payoff::Kind::function:
      payoff.function(x, y, kNodes, 0, found);
      break;
  }
  std::copy_n(found, kNodes, values);
}

Approximate on_diagonals(const Margin& x, const Margin& y, const Payoff& payoff,
                         const std::vector<PairPatch>& patches) {
  LevelIntegral integral(payoff.kind == Payoff::Kind::function ? kDeepestCell : 0);
  for (const PairPatch& patch : patches) {
    std::vector<Tails> cuts;
    for (double kink : payoff.kinks()) {
      const std::vector<Tails> edges = event_edges(Line(x, y, kink), patch.windows, patch.support);
      cuts.insert(cuts.end(), edges.begin(), edges.end());
    }
    const bool falling = patch.support == Support::falling;
    integral.add(patch.weight, {{x, patch.windows.of_x, falling}, {y, patch.windows.of_y}}, cuts);
  }
  const auto integrand = [&](std::size_t part, const Tails* shares, Real* values) {
    const auto& [of_x, of_y] = patches[part].windows;
    const bool falling = patches[part].support == Support::falling;
    double xs[kNodes], ys[kNodes];
    for (std::size_t i = 0; i < kNodes; ++i) {
      xs[i] = x.quantile(of_x.global(falling ? shares[i].swapped() : shares[i]));
      ys[i] = y.quantile(of_y.global(shares[i]));
    }
    evaluate(payoff, xs, ys, values);
  };
  return integral.run(integrand, 1e-11, 1000 + 4 * patches.size());
}

// Over X's share given Y's, and then over Y's.
Approximate over_the_square(const Margin& x, const Margin& y, const Payoff& payoff,
                            const PairPatch& patch) {
  constexpr std::size_t kMostKnots = 40, kMostHalvings = 40;
  constexpr Real kTolerance = 1e-9;
  const Interval &of_x = patch.windows.of_x, &of_y = patch.windows.of_y;
  Real sizes = 0, errors = 0;
  const auto given = [&](Tails y_share) {
    double xs[kNodes], ys[kNodes];
    std::fill_n(ys, kNodes, y.quantile(of_y.global(y_share)));
    std::vector<Tails> cuts{y_share, y_share.swapped()};
    for (double kink : payoff.kinks()) cuts.push_back(of_x.local(x.at(Real(ys[0]) + kink)));
    LevelIntegral inner(kDeepestCell, kMostKnots);
    inner.add(1, {{x, of_x}}, cuts);
    const auto integrand = [&](std::size_t, const Tails* shares, Real* values) {
      for (std::size_t i = 0; i < kNodes; ++i) xs[i] = x.quantile(of_x.global(shares[i]));
      evaluate(payoff, xs, ys, values);
      for (std::size_t i = 0; i < kNodes; ++i)
        values[i] *= values[i] == 0 ? 1 : patch.density(shares[i], y_share);
    };
    const Approximate found = inner.run(integrand, kTolerance, kMostHalvings);
    sizes += y_share.lower * y_share.upper;
    errors += y_share.lower * y_share.upper * found.error;
    return found.value;
  };
  LevelIntegral outer(kDeepestCell * 1e12, kMostKnots);
  outer.add(1, {{y, of_y}});
  const auto integrand = [&](std::size_t, const Tails* shares, Real* values) {
    for (std::size_t i = 0; i < kNodes; ++i) values[i] = given(shares[i]);
  };
  const Approximate found = outer.run(integrand, 10 * kTolerance, kMostHalvings);
  return {found.value, found.error + errors / sizes};
}

std::vector<PairPatch> two_pieces(Tails start) {
  std::vector<PairPatch> patches;
  const Interval top = Interval::top(start), rest{0, start.lower, start.upper};
  for (const Interval& window : {top, rest}) {
    if (window.width > 0)
      patches.push_back({window.width, {window, window.mirrored()}, Support::rising, {}, false});
  }
  return patches;
}

}  // namespace

bool Payoff::is_bounded() const {
  switch (kind) {
    case Kind::threshold:
      return true;
    case Kind::layer:
      return limit < kInfinity;
    case Kind::function:
      return false;
  }
  throw std::logic_error("unknown payoff");
}

bool Payoff::jumps() const {
  switch (kind) {
    case Kind::threshold:
      return true;
    case Kind::layer:
    case Kind::function:
      return false;
  }
  throw std::logic_error("unknown payoff");
}

std::vector<double> Payoff::kinks() const {
  switch (kind) {
    case Kind::threshold:
      return {attachment};
    case Kind::layer:
      return is_bounded() ? std::vector{attachment, attachment + limit} : std::vector{attachment};
    case Kind::function:
      return {};
  }
  throw std::logic_error("unknown payoff");
}

Approximate expected_payoff(const Margin& x, const Margin& y, const Payoff& payoff,
                            const std::vector<PairPatch>& patches) {
  if (payoff.kind == Payoff::Kind::threshold)
    return pair_tail(Line(x, y, payoff.attachment), patches);
  Approximate total;
  std::vector<PairPatch> monotone;
  for (const PairPatch& patch : patches) {
    if (patch.support == Support::spread) {
      total.add(over_the_square(x, y, payoff, patch), patch.weight);
    } else {
      monotone.push_back(patch);
    }
  }
  total.add(on_diagonals(x, y, payoff, monotone));
  return total;
}

// A layer pays min(limit, stop-loss). At its least, a share m pays the limit and the rest is a
// convex problem, solved by a comonotone piece. The mean is then m * limit plus the integral of the
// positive gap between the shares of that piece. Its derivative in m vanishes where the gap is
// positive over a length of `limit`. The greatest mean is found likewise.
Tails best_layer_share(const Margin& x, const Margin& y, const Payoff& layer, Side end) {
  constexpr double kReach = 700;
  const bool least = end == Side::lower;
  const Line start(x, y, layer.attachment);
  const Tails unlimited = least ? Tails{1, 0} : countermonotone_event(start, {});
  if (!layer.is_bounded()) return unlimited;
  const Line line(x, y, least ? layer.attachment : layer.attachment + layer.limit);
  const auto miss = [&](double odds) {
    const Tails share = from_log_odds(odds);
    const Interval window =
        least ? Interval{0, share.upper, share.lower} : Interval::top(share.swapped());
    const Real most = 100 * Real(layer.limit);
    const Real length =
        length_of_positive_gap(line, {window, window.mirrored()}, least ? 1 : -1, most);
    const double ratio = double(std::min(length, most) / layer.limit);
    return (least ? -1 : 1) * (ratio - 1) / (ratio + 1);
  };
  const double odds = crossing(miss, 0, 2, -kReach, kReach, 1e-12);
  if (std::abs(odds) == kReach) return odds < 0 ? Tails{1, 0} : Tails{0, 1};
  const Tails found = from_log_odds(odds).swapped();
  // Against a vast limit, the length is lost in rounding.
  if (least || layer.limit < 1e9 * (x.spread() + y.spread())) return found;
  const auto mean = [&](Tails share) { return on_diagonals(x, y, layer, two_pieces(share)).value; };
  return mean(unlimited) > mean(found) ? unlimited : found;
}

}  // namespace bigjump
