// Coordinate k of L Z passes its limit if Z_k passes a bound set by the earlier Z. Each Z_k is
// drawn beyond its bound from a shifted normal law, and the shifts are a saddle point. A
// coordinate that the earlier ones determine bounds the last Z in it, from below or from above.
#include "laws/copulas/correlation_factor.hpp"
#include "laws/copulas/orthants.hpp"
#include "laws/law.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kReplicates = 8;

// With B the factor over its diagonal and h the normal hazard, the standardised bounds t solve
// t + (B B' - I) h(t) = limits. Newton's method starts from the t given, and this returns h(t).
std::vector<Real> saddle_hazards(const Limits& limits, const Matrix& unit, std::vector<Real>& t) {
  constexpr int kMostSteps = 60;
  const std::size_t size = limits.size();
  Matrix gram(size, std::vector<Real>(size));
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      for (std::size_t k = 0; k <= j; ++k) gram[i][j] += unit[i][k] * unit[j][k];
      gram[j][i] = gram[i][j];
    }
    gram[i][i] -= 1;
  }
  std::vector<Real> hazards(size), roots(size), misses(size), step(size);
  for (int count = 0; count < kMostSteps; ++count) {
    for (std::size_t i = 0; i < size; ++i) {
      hazards[i] = std::exp(-t[i] * t[i] / 2 - kLogRootTwoPi - normal_tail(t[i]).upper());
      roots[i] = std::sqrt(std::clamp(hazards[i] * (hazards[i] - t[i]), Real(0), 1 - Real(1e-9)));
    }
    Matrix system = gram;
    Real worst = 0;
    for (std::size_t i = 0; i < size; ++i) {
      misses[i] = limits[i] - t[i];
      for (std::size_t j = 0; j < size; ++j) {
        misses[i] -= gram[i][j] * hazards[j];
        system[i][j] = roots[i] * gram[i][j] * roots[j] + (i == j);
      }
      step[i] = roots[i] * misses[i];
      worst = std::max(worst, std::abs(step[i]) / (1 + std::abs(limits[i])));
    }
    if (worst < 1e-9) break;
    solve_symmetric(cholesky(system), step);
    for (std::size_t i = 0; i < size; ++i) {
      t[i] += misses[i];
      for (std::size_t j = 0; j < size; ++j) t[i] -= gram[i][j] * roots[j] * step[j];
    }
  }
  return hazards;
}

struct Tilt {
  std::vector<Real> shifts;  // Any shifts leave no bias.
  bool is_empty = false;
};

// The shifts are (B' - I) h(t). A determined coordinate is first given some noise of its own, which
// then shrinks. If no point passes all the limits, its bound t grows as the noise shrinks.
Tilt minimax_tilt(const Limits& given_limits, const Matrix& factor) {
  constexpr Real kShrinking = 8, kLeastNoise = 2e-5, kBeyondReach = 100;
  const std::size_t size = factor.size();
  std::vector<Real> t(size);
  for (Real noise = 1 / kShrinking;; noise /= kShrinking) {
    Limits limits = given_limits;
    Matrix unit = factor;
    for (std::size_t k = 0; k < size; ++k) {
      if (unit[k][k] == 0) unit[k][k] = noise;
      const Real spread = unit[k][k];
      limits[k] /= spread;
      for (Real& entry : unit[k]) entry /= spread;
    }
    const std::vector<Real> hazards = saddle_hazards(limits, unit, t);
    Tilt tilt{std::vector<Real>(size)};
    for (std::size_t k = 0; k < size; ++k) {
      for (std::size_t j = 0; j < last_column(factor[k]); ++j)
        tilt.shifts[j] += unit[k][j] * hazards[k];
      tilt.is_empty |= factor[k][k] == 0 && t[k] > kBeyondReach;
    }
    if (rank_of(factor) == size || noise / kShrinking < kLeastNoise) return tilt;
  }
}

// The normal values with these log tails, which may be far below the least double.
void invert_log_tails(const double* logs, double* out, std::size_t size) {
  constexpr double kLeast = -700;
  for (std::size_t i = 0; i < size; ++i) out[i] = std::clamp(logs[i], kLeast, -kEpsilon);
  kernels().exp(out, out, size, {}, {});
  kernels().normal_isf(out, out, size, {}, {});
  for (std::size_t i = 0; i < size; ++i) {
    for (int step = 0; step < 6 && logs[i] < kLeast; ++step) {
      const double square = 1 / (out[i] * out[i]);
      const double mills = (1 - square * (1 - 3 * square)) / out[i];
      out[i] = std::sqrt(2 * (std::log(mills) - double(kLogRootTwoPi) - logs[i]));
    }
  }
}

// Standard normals beyond `low`, at the quantiles u from the top, and the logarithms of the masses
// there. All arrays hold a block, and u is overwritten.
void draw_beyond(const double* low, double* u, double* log_masses, double* out) {
  kernels().normal_logsf(low, log_masses, kBlockSize, {}, {});
  kernels().log(u, u, kBlockSize, {}, {});
  for (std::size_t i = 0; i < kBlockSize; ++i) u[i] += log_masses[i];
  invert_log_tails(u, out, kBlockSize);
}

// The same between two bounds. A range on the left is mirrored, so that its tails do not cancel.
void draw_between(const double* low, const double* high, double* u, double* log_masses,
                  double* out) {
  double near[kBlockSize], kept[kBlockSize];
  for (std::size_t i = 0; i < kBlockSize; ++i) {
    near[i] = std::max(low[i], -high[i]);
    kept[i] = std::max(high[i], -low[i]);
  }
  kernels().normal_logsf(near, log_masses, kBlockSize, {}, {});
  kernels().normal_logsf(kept, kept, kBlockSize, {}, {});
  for (std::size_t i = 0; i < kBlockSize; ++i) {
    kept[i] = std::max(-std::expm1(kept[i] - log_masses[i]), 0.0);
    u[i] = std::max(1 - kept[i] * (near[i] == low[i] ? 1 - u[i] : u[i]), kEpsilon);
  }
  draw_beyond(near, u, log_masses, out);
  for (std::size_t i = 0; i < kBlockSize; ++i) {
    if (near[i] != low[i]) out[i] = -out[i];
    log_masses[i] += std::log(kept[i]);
  }
}

// Richtmyer's steps: the square roots of the primes.
std::vector<double> irrational_steps(std::size_t size) {
  std::vector<double> steps;
  for (std::size_t n = 2; steps.size() < size; ++n) {
    bool prime = true;
    for (std::size_t k = 2; k * k <= n && prime; ++k) prime = n % k != 0;
    if (prime) steps.push_back(std::fmod(std::sqrt(double(n)), 1));
  }
  return steps;
}

}  // namespace

bool is_empty_orthant(Limits limits, const Matrix& factor) {
  // The answer does not depend on the scale of the limits. At 0 they make a cone, and if that has
  // an interior, it has points beyond any limits.
  Real largest = 0;
  for (Real limit : limits) largest = std::max(largest, std::abs(limit));
  for (Real& limit : limits) limit = largest > 0 ? limit / largest : 1;
  return minimax_tilt(limits, factor).is_empty;
}

ScaledChance tilted_orthant(const Limits& given_limits, const Matrix& factor, std::size_t points) {
  const std::size_t size = given_limits.size();
  Limits limits = given_limits;
  for (Real& limit : limits) limit = std::max(limit, Real(-1e6));
  std::vector<std::vector<std::size_t>> bounding(size);  // The coordinates that bound each Z.
  for (std::size_t k = 0; k < size; ++k) bounding[last_column(factor[k])].push_back(k);
  const std::vector<Real> shifts = minimax_tilt(limits, factor).shifts;
  const std::vector<double> steps = irrational_steps(size);
  Stream offsets{StreamKey(0)};
  std::vector<double> z(size * kBlockSize), starts(size);
  Real log_means[kReplicates], log_mean = -kInfinity, variance = 0;
  for (Real& replicate : log_means) {
    replicate = -kInfinity;
    offsets.fill(starts.data(), size);
    for (std::size_t first = 0; first < points; first += kBlockSize) {
      Control::check_current();
      double log_weights[kBlockSize] = {}, logs[kBlockSize], u[kBlockSize];
      for (std::size_t k = 0; k < size; ++k) {
        if (bounding[k].empty()) continue;
        const double shift = double(shifts[k]);
        double low[kBlockSize], high[kBlockSize], bound[kBlockSize];
        std::fill_n(low, kBlockSize, -kInfinity);
        std::fill_n(high, kBlockSize, kInfinity);
        bool has_ceiling = false;
        for (std::size_t coordinate : bounding[k]) {
          const std::vector<Real>& row = factor[coordinate];
          std::fill_n(bound, kBlockSize, double(limits[coordinate] / row[k]) - shift);
          for (std::size_t j = 0; j < k; ++j) {
            const double loading = double(row[j] / row[k]), *earlier = &z[j * kBlockSize];
            for (std::size_t i = 0; i < kBlockSize; ++i) bound[i] -= loading * earlier[i];
          }
          if (row[k] > 0) {
            for (std::size_t i = 0; i < kBlockSize; ++i) low[i] = std::max(low[i], bound[i]);
          } else {
            for (std::size_t i = 0; i < kBlockSize; ++i) high[i] = std::min(high[i], bound[i]);
            has_ceiling = true;
          }
        }
        for (std::size_t i = 0; i < kBlockSize; ++i) {
          const double place = starts[k] + steps[k] * int(first + i);
          u[i] = std::max(std::abs(2 * (place - int(place)) - 1), kEpsilon);
        }
        double* own = &z[k * kBlockSize];
        has_ceiling ? draw_between(low, high, u, logs, own) : draw_beyond(low, u, logs, own);
        for (std::size_t i = 0; i < kBlockSize; ++i) {
          log_weights[i] += logs[i] - shift * (own[i] + shift / 2);
          own[i] += shift;
        }
      }
      const double top = *std::max_element(log_weights, log_weights + kBlockSize);
      if (top == -kInfinity) continue;
      kernels().exp(log_weights, log_weights, kBlockSize, {1, -top}, {});
      double sum = 0;
      for (double weight : log_weights) sum += weight;
      replicate = log_add(replicate, top + std::log(Real(sum) / points));
    }
    log_mean = log_add(log_mean, replicate - std::log(Real(kReplicates)));
  }
  // Too thin to be found, and not plainly empty.
  if (log_mean == -kInfinity) return {{0, Real(1) / points}};
  for (Real replicate : log_means)
    variance += std::pow(std::expm1(replicate - log_mean), 2) / (kReplicates - 1);
  return {{1, 3 * std::sqrt(variance / kReplicates)}, log_mean};
}

}  // namespace bigjump
