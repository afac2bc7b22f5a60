// L Z passes its limits inside a polyhedron, and that is integrated over one Z after another.
// Given the earlier ones, a Student Z is Student again, with one more degree of freedom for each.
#include "laws/copulas/correlation_factor.hpp"
#include "laws/copulas/orthants.hpp"

namespace bigjump {
namespace {

// The value `offset + slopes . z` of one Z, as a function of the earlier ones.
struct Plane {
  Real offset;
  std::vector<Real> slopes;

  Real at(const std::vector<Real>& z) const {
    Real value = offset;
    for (std::size_t k = 0; k < slopes.size(); ++k) value += slopes[k] * z[k];
    return value;
  }
};

struct Level {
  std::vector<Plane> floors, ceilings;
  std::vector<Plane> kinks;  // Where two planes of the next level cross.
};

// Where `normal . z = limit`, solved for the last Z in it. The normal does not end in 0.
Plane solved(std::vector<Real> normal, Real limit) {
  const Real last = normal.back();
  normal.pop_back();
  for (Real& entry : normal) entry /= -last;
  return {limit / last, std::move(normal)};
}

std::vector<Plane> crossings(const Level& level) {
  constexpr Real kParallel = 1e-12;
  std::vector<Plane> planes = level.kinks, found;
  planes.insert(planes.end(), level.floors.begin(), level.floors.end());
  planes.insert(planes.end(), level.ceilings.begin(), level.ceilings.end());
  for (std::size_t i = 0; i < planes.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      std::vector<Real> normal = planes[i].slopes;
      for (std::size_t k = 0; k < normal.size(); ++k) normal[k] -= planes[j].slopes[k];
      if (std::abs(normal.back()) > kParallel)
        found.push_back(solved(std::move(normal), planes[j].offset - planes[i].offset));
    }
  }
  return found;
}

// One for each Z that is used. Only a singular factor gives ceilings and kinks.
std::vector<Level> levels_of(const Limits& limits, const Matrix& factor) {
  std::vector<Level> levels(rank_of(factor));
  for (std::size_t i = 0; i < limits.size(); ++i) {
    std::vector<Real> normal;
    for (std::size_t k = 0; k <= last_column(factor[i]); ++k) {
      if (factor[k][k] != 0) normal.push_back(factor[i][k]);
    }
    Level& level = levels[normal.size() - 1];
    (normal.back() > 0 ? level.floors : level.ceilings).push_back(solved(normal, limits[i]));
  }
  for (std::size_t k = levels.size() - 1; k > 0; --k) levels[k - 1].kinks = crossings(levels[k]);
  return levels;
}

Real upper_tail(Real x, Real df) {
  return df == kInfinity ? std::erfc(x * std::sqrt(Real(0.5))) / 2
                         : tails_of(student_tail(df, x)).upper;
}

Real probability_between(Real low, Real high, Real df) {
  if (high == kInfinity) return upper_tail(low, df);
  if (low + high < 0) return upper_tail(-high, df) - upper_tail(-low, df);
  return upper_tail(low, df) - upper_tail(high, df);
}

// Given z before level k. The next Z is `scale` times a standard one with `df` degrees of freedom.
Real from_level(const std::vector<Level>& levels, std::size_t k, std::vector<Real>& z, Real scale,
                Real df) {
  constexpr Real kBeyondReach = 1e149;
  const Level& level = levels[k];
  Real low = -kInfinity, high = kInfinity;
  for (const Plane& floor : level.floors) low = std::max(low, floor.at(z) / scale);
  for (const Plane& ceiling : level.ceilings) high = std::min(high, ceiling.at(z) / scale);
  if (low >= high || low > kBeyondReach || high < -kBeyondReach) return 0;
  if (k + 1 == levels.size()) return probability_between(low, high, df);

  const bool normal = df == kInfinity;
  const Real log_peak = normal ? -kLogRootTwoPi : student_log_peak(df);
  const auto weighted = [&](Real position) {
    const Real x = std::sinh(position);
    const Real growth = normal ? 1 : std::sqrt((df + x * x) / (df + 1));
    const Real fall = normal ? x * x / 2 : student_log_fall(df, StudentValue::of(x));
    z[k] = scale * x;
    return scaled_exp(std::hypot(x, Real(1)), log_peak - fall) *
           from_level(levels, k + 1, z, scale * growth, df + 1);
  };
  const Real body = std::clamp(Real(0), low, high);
  Real farthest = std::abs(body);
  std::vector<Real> cuts;
  for (const Plane& kink : level.kinks) {
    const Real x = kink.at(z) / scale;
    if (x <= low || x >= high) continue;
    cuts.push_back(std::asinh(x));
    farthest = std::max(farthest, std::abs(x));
  }
  // Far enough that a power tail has died away, and a normal one is below 1e-1000.
  constexpr Real kLongestReach = 345;  // The square of x is still a double.
  const Real reach = std::min(std::asinh(farthest + 70) + kNegligibleLog / df, kLongestReach);
  const Real unit = 4 / (1 + std::min(df, body * body));
  const Real start = std::max(std::asinh(low), -reach), end = std::min(std::asinh(high), reach);
  for (Real cut : cuts_around(std::asinh(body), unit, 2 * reach))
    cuts.push_back(std::clamp(cut, start, end));
  return integrate(weighted, cuts, kOrthantTolerance).value;
}

}  // namespace

Real nested_orthant(const Limits& limits, const Matrix& factor, Real df) {
  const std::vector<Level> levels = levels_of(limits, factor);
  std::vector<Real> z(levels.size());
  return from_level(levels, 0, z, 1, df);
}

}  // namespace bigjump
