#include "convolution/spline/distorted_mean.hpp"

#include <utility>

#include "numerics/quadrature.hpp"

namespace bigjump::spline {
namespace {

constexpr int kMostOctaves = 200;
constexpr double kOctaveShare = 1.0 / 16;  // Of the tolerance, for each octave and for each end.
constexpr std::size_t kMostOctaveSize = 1 << 17;
constexpr std::size_t kParts = 16;  // Of an octave, at whose ends two runs are compared.
constexpr double kDeepTail = 1e-6;  // Below it, rounding matters more than what wraps around.

class DistortedTail {
 public:
  DistortedTail(Runs& runs, const Distortion& g) : runs_(runs), g_(g) {}

  struct Octave {
    Figure area;
    double first;  // The distorted tail at its two ends, at least and at most.
    double last;
    double last_tail;
  };

  // An error is allowed in proportion to `size` plus the area. The tail at `from` is about
  // `height`.
  Octave between(double from, double to, double height, double size, double rtol) {
    const double reach = runs_.reach_for(to);
    const Window window = height < kDeepTail ? kDeep : kPrecise;
    std::array<double, kParts> coarse;
    coarse.fill(kInfinity);
    Octave octave{kUnknown, 0, 1, 1};
    for (std::size_t points = kLeastSize; points <= kMostOctaveSize && runs_.is_affordable(points);
         points *= 2) {
      const RunPointer run = runs_.filtered(reach, points, window);
      if (!run->is_sound()) continue;
      const Sums sums = integrated(*run, from, to);
      double gap = 0;
      for (std::size_t k = 0; k < kParts; ++k)
        gap = std::max(gap, std::abs(sums.areas[k] - coarse[k]));
      coarse = sums.areas;
      const double area = sums.areas.back(), allowed = rtol * (size + area);
      const double error = 2 * gap + sums.roughness;
      const double tail = std::clamp(run->tail(to), 0.0, 1.0), noise = run->tail_noise(to);
      octave = {
          {area, error + sums.noise}, sums.first, distorted_tails(g_, {tail + noise})[0], tail};
      if (error <= std::max(allowed, sums.noise)) break;
    }
    return octave;
  }

 private:
  struct Sums {
    std::array<double, kParts> areas{};  // Up to the end of each part.
    double first = 0;
    double noise = 0;
    double roughness = 0;
  };

  // By Gauss's rule on cells of a few steps, which are cut at the listed atoms.
  Sums integrated(const Run& run, double from, double to) const {
    constexpr std::size_t kPoints = 4;
    const double step = run.grid().step, period = kHiddenPeriod * step;
    const std::size_t cells = kParts * std::size_t(std::ceil((to - from) / (3 * step * kParts)));
    std::vector<double> tails, widths;
    std::array<std::size_t, kParts> ends{};
    auto atom = run.atoms().begin();
    for (std::size_t cell = 0; cell < cells; ++cell) {
      const double end = from + (to - from) * double(cell + 1) / double(cells);
      for (double left = from + (to - from) * double(cell) / double(cells), right; left < end;
           left = right) {
        while (atom != run.atoms().end() && atom->value <= left) ++atom;
        right = atom != run.atoms().end() ? std::min(atom->value, end) : end;
        for (double node : kGauss<kPoints>.nodes)
          tails.push_back(run.tail(left + (right - left) * node));
        widths.push_back(right - left);
      }
      ends[cell * kParts / cells] = widths.size();
    }
    const std::size_t count = tails.size();
    const double noise = run.tail_noise(to);
    for (std::size_t i = 0; i < count; i += kPoints)
      tails.insert(tails.end(), {tails[i] - noise, tails[i] + noise});
    const std::vector<double> values = distorted_tails(g_, tails);

    Sums sums;
    sums.first = values[0];
    double area = 0, bend = 0, curvature = 0;
    for (std::size_t part = 0, i = 0; part < kParts; sums.areas[part++] = area) {
      for (; i < ends[part]; ++i) {
        const double* own = &values[i * kPoints];
        for (std::size_t k = 0; k < kPoints; ++k)
          area += widths[i] * kGauss<kPoints>.weights[k] * own[k];
        sums.noise += widths[i] * (values[count + 2 * i + 1] - values[count + 2 * i]) / 2;
        // A step or a kink of g shows as a bend, in a cell or between two.
        bend = std::max(bend, std::abs(own[0] - own[1] - own[2] + own[3]));
        const double* tail = &tails[i * kPoints];
        if (i && std::abs(tail[-1] - tail[0]) <= std::abs(tail[0] - tail[1])) {
          bend = std::max(bend, std::abs(own[-1] - own[0]) - std::abs(own[0] - own[1]));
        }
        const double room = std::max(std::min(tail[0], 1 - tail[3]), 100 * noise);
        if (widths[i] > step)
          curvature += std::abs((own[0] - own[3]) * (tail[0] - tail[3])) / (room * widths[i]);
      }
    }
    // A hidden ripple averages out, but for the curvature of g.
    const double movement = runs_.ripple().at_most(period);
    sums.roughness = bend * period / 2 + curvature * movement * movement / 6;
    return sums;
  }

  Runs& runs_;
  const Distortion& g_;
};

// Past this, no term has a part that the tail has not yet begun to show.
double last_feature(Tree& tree) {
  double last = 0;
  tree.for_each_leaf([&](const Model& leaf, double) {
    if (leaf.operation == Model::Operation::tower) {
      last = std::max(last, leaf.tower->edges.back());
      for (const Polyline& map : leaf.tower->maps) last += map.knots().back();
    } else if (leaf.operation == Model::Operation::map) {
      last = std::max(last, leaf.polyline->heights().back());
    }
    if (leaf.operation != Model::Operation::term) {
      const bool is_weighted = leaf.operation == Model::Operation::product;
      const double factor = is_weighted ? 2 * tree.tail_of(*leaf.parts[1]).median() : 1;
      last = std::max(last,
                      leaf.high < kInfinity ? leaf.high : factor * last_feature(tree.inner(leaf)));
    } else if (leaf.sign > 0) {
      last = std::max(last, leaf.high < kInfinity ? leaf.high : 2 * tree.tail_of(leaf).median());
    }
  });
  return last;
}

}  // namespace

std::vector<double> distorted_tails(const Distortion& g, std::vector<double> tails) {
  for (double& tail : tails) tail = std::clamp(tail, 0.0, 1.0);
  std::vector<double> logs(tails.size());
  kernels().log(tails.data(), logs.data(), logs.size(), {}, {});
  logs = g(logs, tails).logs;
  kernels().exp(logs.data(), logs.data(), logs.size(), {}, {});
  return logs;
}

Figure distorted_mean(Runs& runs, const Distortion& g, const Layer& layer, Tolerance tolerance) {
  const double low = runs.low(), start = layer.of(low);
  const double end = std::max(std::min(layer.to, runs.tree().model().high), start);
  if (low == -kInfinity) return kUnknown;
  const double rtol = tolerance.owed * kOctaveShare,
               first = 0.98 * runs.reach_for(runs.tree().guess(0.1));
  if (!(first > 1e-200 && first < 1e200)) return kUnknown;
  const auto edge = [&](int k) { return std::clamp(low + std::ldexp(first, k), start, end); };
  DistortedTail tail(runs, g);
  Figure sum{start, 0};
  const auto size = [&] { return std::abs(sum.value + layer.offset); };
  const auto is_lost = [&] { return !(sum.error <= 1e3 * tolerance.owed * (size() + first)); };
  const auto add = [&](int k, double height) {
    const auto octave = tail.between(edge(k - 1), edge(k), height, size(), rtol);
    sum = {sum.value + octave.area.value, sum.error + octave.area.error};
    return octave;
  };

  // Downward, until the distorted tail has too little room left to matter.
  const double ceiling =
      distorted_tails(g, {runs.filtered(runs.reach_for(low), kLeastSize, kPrecise)->tail(low)})[0];
  for (int k = 0; edge(k) > start; --k) {
    if (edge(k - 1) == edge(k)) continue;
    const double floor = add(k, 1).first, width = edge(k - 1) - start;
    const double room = width * std::abs((start > low ? 1 : ceiling) - floor);
    if (is_lost() || k < -kMostOctaves) return kUnknown;
    if (room > rtol * size()) continue;
    sum = {sum.value + width * floor, sum.error + room};
    break;
  }

  // Upward, until what is left is negligible, or falls geometrically as under a power tail.
  const double features = low + last_feature(runs.tree());
  double height = 1, last_area = 0, last_sum = kInfinity, last_change = kInfinity;
  for (int k = 1; edge(k - 1) < end; ++k) {
    if (edge(k - 1) == edge(k)) continue;
    const auto octave = add(k, height);
    if (is_lost() || k > kMostOctaves) return kUnknown;
    height = octave.last_tail;
    const double ratio = octave.area.value / std::exchange(last_area, octave.area.value);
    const double rest = ratio < 1 ? last_area * ratio / (1 - ratio) : kInfinity;
    const double change =
        std::abs(sum.value + rest - std::exchange(last_sum, sum.value + rest)) * (k + 4);
    const bool is_regular = edge(k) >= features;
    const double room = ratio < 0.5 && is_regular ? 2 * (edge(k) - low) : kInfinity;
    const double most = octave.last * std::min(end - edge(k), room);
    if (most <= 4 * rtol * size()) return {sum.value, sum.error + most};
    if (end == kInfinity && is_regular && change + last_change <= 4 * rtol * size()) {
      return {last_sum, sum.error + change + last_change};
    }
    last_change = change;
  }
  return sum;
}

}  // namespace bigjump::spline
