#include "sampling/conditional/rays.hpp"

#include <numeric>

#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr double kRootTolerance = 1e-7;

}  // namespace

void Rays::read(std::size_t line, const double* t, double rise, double* out) const {
  double scores[kBlockSize];
  const double *residual = &residuals[line * kBlockSize], slope = slopes_[line];
  for (std::size_t i = 0; i < size; ++i) scores[i] = residual[i] + slope * t[i] + rise;
  lines_.read(line, first, second, scores, out, size);
  for (std::size_t i = 0; i < size; ++i) out[i] = std::min(std::max(out[i], -kFarthest), kFarthest);
}

// How far the totals fall short, as the logarithm of a ratio, which is nearly linear in T.
void Rays::shortfalls(const Places& paths, const double* t, double threshold, double* out) {
  const std::size_t count = paths.size();
  double a[kBlockSize], b[kBlockSize], scores[kBlockSize], line[kBlockSize], totals[kBlockSize];
  for (std::size_t k = 0; k < count; ++k) {
    a[k] = first[paths[k]];
    b[k] = second[paths[k]];
    totals[k] = 0;
  }
  for (std::size_t j = 0; j < lines_.size(); ++j) {
    const double *residual = &residuals[j * kBlockSize], slope = slopes_[j];
    if (count == size) {
      for (std::size_t k = 0; k < count; ++k) scores[k] = residual[k] + slope * t[k];
    } else {
      for (std::size_t k = 0; k < count; ++k) scores[k] = residual[paths[k]] + slope * t[k];
    }
    lines_.read(j, a, b, scores, line, count);
    for (std::size_t k = 0; k < count; ++k)
      totals[k] += std::min(std::max(line[k], -kFarthest), kFarthest);
  }
  const double base = lines_.base(), reach = std::abs(threshold - base);
  for (std::size_t k = 0; k < count; ++k) {
    const double scale = std::min(std::abs(totals[k] - base), reach) + reach / 8 + 1e-300;
    out[k] = std::min(std::abs(threshold - totals[k]) / scale, 1e300);
  }
  kernels().log1p(out, out, count, {}, {});
  for (std::size_t k = 0; k < count; ++k) out[k] = std::copysign(out[k], threshold - totals[k]);
  totals_read += count;
  Control::check_current();
}

// The roots come in as guesses. Secant steps, a little too long, find a bracket.
void Rays::solve(Places paths, double threshold, double* roots) {
  constexpr double kOvershoot = 1.05, kLongestStep = 6, kLeastRate = 1e-3;
  struct Search {
    double t = NAN, shortfall = 0;  // The last point, until there is a bracket.
    bool is_bracketed = false;
    Bracket<double> bracket;
  } searches[kBlockSize];
  double t[kBlockSize], found[kBlockSize];
  for (std::size_t k = 0; k < paths.size(); ++k) t[k] = roots[paths[k]];
  for (double least = kRootTolerance / 2; !paths.empty(); least *= 4) {
    shortfalls(paths, t, threshold, found);
    std::size_t left = 0;
    for (std::size_t k = 0; k < paths.size(); ++k) {
      const std::uint32_t path = paths[k];
      const double here = t[k], shortfall = found[k];
      Search& search = searches[path];
      if (search.is_bracketed) {
        search.bracket.take(here, shortfall);
      } else if (search.t == search.t) {
        rates_[path] = std::max((search.shortfall - shortfall) / (here - search.t), kLeastRate);
        search.is_bracketed = (shortfall < 0) != (search.shortfall < 0);
        if (search.is_bracketed) search.bracket = {search.t, search.shortfall, here, shortfall};
      }
      if (search.is_bracketed) {
        roots[path] = search.bracket.best();
        if (search.bracket.width() <= kRootTolerance) continue;
        t[left] = search.bracket.next(kRootTolerance);
      } else {
        const double step = kOvershoot * std::abs(shortfall) / rates_[path] + least;
        const double next = here + (shortfall < 0 ? -1 : 1) * std::min(step, kLongestStep);
        if ((roots[path] = t[left] = std::clamp(next, -kReach, kReach)) == here) continue;
        search.t = here;
        search.shortfall = shortfall;
      }
      paths[left++] = path;
    }
    paths.resize(left);
  }
}

// A path whose middle root is nearly where a straight line puts it gets the others from a parabola.
void Rays::fill_between(const Places& paths, const std::vector<double>& thresholds, std::size_t low,
                        std::size_t high, double* roots) {
  constexpr double kStraight = 2e-3;
  if (high - low < 2 || paths.empty()) return;
  const std::size_t middle = (low + high) / 2;
  const double *lows = roots + low * kBlockSize, *highs = roots + high * kBlockSize;
  const double span = thresholds[high] - thresholds[low];
  const auto share = [&](std::size_t k) {
    return span > 0 ? (thresholds[k] - thresholds[low]) / span : 0;
  };
  const double half = share(middle), arch = half * (1 - half);
  double *middles = roots + middle * kBlockSize, bends[kBlockSize];
  for (std::uint32_t i : paths) bends[i] = middles[i] = lows[i] + half * (highs[i] - lows[i]);
  solve(paths, thresholds[middle], middles);
  Places straight, bent;
  for (std::uint32_t i : paths) {
    bends[i] = middles[i] - bends[i];
    const double allowed = kStraight * (highs[i] - lows[i]) + 2 * kRootTolerance;
    (arch > 0 && std::abs(bends[i]) <= allowed ? straight : bent).push_back(i);
  }
  for (std::size_t k = low + 1; k < high; ++k) {
    const double along = share(k), lift = along * (1 - along) / arch;
    for (std::uint32_t i : straight)
      roots[k * kBlockSize + i] = lows[i] + along * (highs[i] - lows[i]) + lift * bends[i];
  }
  fill_between(bent, thresholds, low, middle, roots);
  fill_between(bent, thresholds, middle, high, roots);
}

void Rays::cross(const std::vector<double>& thresholds, double* roots) {
  constexpr double kFirstGuess = 2, kFirstRate = 0.5;
  Places all(size);
  std::iota(all.begin(), all.end(), 0);
  std::fill_n(roots, size, kFirstGuess);
  std::fill_n(rates_, size, kFirstRate);
  solve(all, thresholds.front(), roots);
  const std::size_t last = thresholds.size() - 1;
  if (last == 0) return;
  std::copy_n(roots, size, roots + last * kBlockSize);
  solve(all, thresholds.back(), roots + last * kBlockSize);
  fill_between(all, thresholds, 0, last, roots);
}

}  // namespace bigjump
