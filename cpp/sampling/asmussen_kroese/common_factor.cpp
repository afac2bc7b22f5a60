#include "sampling/asmussen_kroese/common_factor.hpp"

#include <stdexcept>

namespace bigjump {
namespace {

struct RangeBounds {
  FactorRange range;
  double log_ends[2];  // The rough answer at the top and the bottom.
  double log_most = 0;
  double log_least = 0;

  double log_gap() const { return log_subtract(log_most, log_least); }
};

// Halfway in log-odds. An end at 0 or 1 is infinitely far, so the step toward it doubles.
double split_point(const FactorRange& range) {
  const auto log_odds = [](double u) { return std::log((1 - u) / u); };
  const double near = log_odds(range.top), far = log_odds(range.bottom);
  if (std::isinf(near) && std::isinf(far)) return 0.5;
  const double middle = std::isinf(far)    ? 2 * near + 1.5
                        : std::isinf(near) ? 2 * far - 1.5
                                           : (near + far) / 2;
  return 1 / (1 + std::exp(std::min(middle, 667.0)));
}

std::vector<FactorRange> range_of_term(const Model& term) {
  const bool may_be_zero =
      term.low == 0 &&
      (term.sign > 0 ? term.law->log_tail(0).lower() > -kInfinity : term.has_atoms);
  if (term.low < 0 || may_be_zero) return {};
  return {{term.law, term.sign}};
}

std::vector<FactorRange> ranges_of_mixture(const Model& mixture) {
  std::vector<FactorRange> ranges;
  for (std::size_t k = 0; k < mixture.parts.size(); ++k) {
    const std::vector<FactorRange> own = whole_ranges(*mixture.parts[k]);
    if (own.empty()) return {};
    for (FactorRange range : own) {
      range.probability *= mixture.weights[k];
      ranges.push_back(std::move(range));
    }
  }
  return ranges;
}

}  // namespace

std::vector<FactorRange> whole_ranges(const Model& factor) {
  switch (factor.operation) {
    case Model::Operation::term:
      return range_of_term(factor);
    case Model::Operation::mixture:
      return ranges_of_mixture(factor);
    case Model::Operation::add:
    case Model::Operation::compound:
    case Model::Operation::product:
    case Model::Operation::clamp:
    case Model::Operation::truncate:
    case Model::Operation::map:
    case Model::Operation::tower:
    case Model::Operation::simulated:
    case Model::Operation::dependent:
      return {};
  }
  throw std::logic_error("unknown operation");
}

double factor_at(const FactorRange& range, double u) {
  return std::clamp(range.sign * range.law->quantile(Tails::from_upper(u)), 1e-300, 1e300);
}

std::vector<BoundedRange> split_ranges(const std::vector<FactorRange>& ranges,
                                       const std::function<double(double)>& log_given,
                                       bool integrated, std::size_t most) {
  const auto bounded = [&](const FactorRange& range, double at_top, double at_bottom) {
    RangeBounds cell{range, {at_top, at_bottom}};
    cell.log_most = std::log(range.probability) + std::max(at_top, at_bottom);
    cell.log_least = std::log(range.probability) + std::min(at_top, at_bottom);
    if (integrated) {
      const double one = factor_at(range, range.top),
                   other = factor_at(range, std::max(range.bottom, range.top * 1e-6));
      cell.log_most += std::log(std::max(one, other));
      cell.log_least += std::log(std::min(one, other));
    }
    return cell;
  };
  std::vector<RangeBounds> cells;
  for (const FactorRange& range : ranges) {
    cells.push_back(bounded(range, log_given(factor_at(range, 1)), log_given(factor_at(range, 0))));
  }
  while (cells.size() < most) {
    double log_gap = -kInfinity, log_least = -kInfinity, log_widest = -kInfinity;
    RangeBounds* widest = nullptr;
    for (RangeBounds& cell : cells) {
      log_least = log_add(log_least, cell.log_least);
      const double u = split_point(cell.range);
      if (!(u < cell.range.top && u > cell.range.bottom)) continue;
      log_gap = log_add(log_gap, cell.log_gap());
      if (cell.log_gap() > log_widest) log_widest = (widest = &cell)->log_gap();
    }
    if (!widest || log_gap < log_least) break;
    const RangeBounds whole = *widest;
    const double u = split_point(whole.range), at_split = log_given(factor_at(whole.range, u));
    const double density = whole.range.probability / (whole.range.top - whole.range.bottom);
    FactorRange upper = whole.range, lower = whole.range;
    upper.bottom = lower.top = u;
    upper.probability = density * (upper.top - u);
    lower.probability = density * (u - lower.bottom);
    *widest = bounded(upper, whole.log_ends[0], at_split);
    cells.push_back(bounded(lower, at_split, whole.log_ends[1]));
  }
  std::vector<BoundedRange> result;
  for (const RangeBounds& cell : cells) result.push_back({cell.range, cell.log_most});
  return result;
}

}  // namespace bigjump
