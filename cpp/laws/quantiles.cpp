#include "laws/quantiles.hpp"

#include <cfloat>

#include "laws/axis.hpp"
#include "laws/empirical.hpp"
#include "numerics/parallel.hpp"
#include "numerics/search.hpp"

namespace bigjump {

Quantiles::Quantiles(const Margin& margin)
    : low_(margin.low()),
      constant_(margin.low() == margin.high()),
      has_atoms_(!margin.steps().empty()) {
  if (low_ == -kFarthest) endless_ = margin;
  if (margin.is_discrete()) {
    const std::vector<Tails>& levels = margin.levels();
    std::vector<double> masses;
    for (std::size_t k = 1; k < levels.size(); ++k) {
      const double mass = double(distance(levels[k - 1], levels[k]));
      if (mass <= 0 || (margin.places()[k] != margin.places()[k - 1] && smaller(levels[k]) == 0))
        continue;
      values_.push_back(margin.places()[k]);
      reaches_.push_back(double(levels[k - 1].upper));
      masses.push_back(mass);
    }
    reaches_.push_back(0);
    law_ = empirical(values_, masses);
  } else if (margin.has_many_parts()) {
    tabulate(margin);
  } else {
    law_ = margin.law();
    window_ = margin.window();
  }
}

void Quantiles::tabulate(const Margin& margin) {
  constexpr double kLeastOdds = -37, kMostOdds = 700, kTolerance = 1e-10, kNegligible = 1e-11;
  centre_ = margin.quantile({0.5, 0.5});
  scale_ = margin.spread();
  std::vector<double> cuts{kLeastOdds, -12, -4, 0, 4, 12, 30, 80, 250, kMostOdds},
      edges{kLeastOdds};
  for (Tails step : margin.steps())
    cuts.push_back(std::clamp(double(log_odds(step)), kLeastOdds, kMostOdds));
  std::sort(cuts.begin(), cuts.end(), std::greater());
  const Axis axis(-kInfinity, kInfinity, centre_, scale_);
  const auto position = [&](double x) { return double(axis.position(x)); };
  const auto quantile = [&](double odds) { return margin.quantile(from_log_odds(odds)); };
  std::vector<PiecewiseChebyshev::Series> panels;
  while (!cuts.empty()) {
    const double from = edges.back(), to = cuts.back(), inset = 1e-9 * (to - from) + 1e-13;
    if (to <= from) {
      cuts.pop_back();
      continue;
    }
    Control::check_current();
    const double first = quantile(from + inset), last = quantile(to - inset);
    PiecewiseChebyshev::Series values = PiecewiseChebyshev::nodes(from, to);
    for (double& value : values) value = position(first == last ? first : quantile(value));
    const PiecewiseChebyshev fit({from, to}, {values});
    const double miss =
        std::abs(fit(from + inset) - position(first)) + std::abs(fit(to - inset) - position(last));
    // A miss counts for as much as the panel's share of the upper tail.
    const double share = std::min(to - from, 1.0) * std::min(std::exp(to), 1.0);
    const bool is_known = std::exp(-from) > margin.resolution() * 1e6;
    if (miss * share > kTolerance * (1 + std::abs(values.back())) && share > kNegligible &&
        (is_known || to - from > 20) && !margin.is_smoothed()) {
      cuts.push_back(from / 2 + to / 2);
      continue;
    }
    edges.push_back(to);
    panels.push_back(values);
    flats_.push_back(first == last ? first : NAN);
  }
  table_.emplace(std::move(edges), panels);
}

void Quantiles::read(double* tails, double* out, std::size_t size) const {
  std::size_t places[kBlockSize], count = 0;
  double lower[kBlockSize];
  for (std::size_t i = 0, end = any_below(tails, size, 0) ? size : 0; i < end; ++i) {
    if (tails[i] >= 0) continue;
    lower[count] = std::max(-tails[i] * double(window_.width), DBL_MIN);
    places[count++] = i;
    tails[i] = std::min(1 + tails[i], kGreatestTail);
  }
  read_upper(tails, out, size);
  if (!endless_ || count == 0) return;
  double values[kBlockSize];
  if (law_) law_->ppf_block(lower, values, count);
  for (std::size_t k = 0; k < count; ++k)
    out[places[k]] = law_ ? values[k] : endless_->quantile(Tails::from_lower(lower[k]));
}

void Quantiles::read_upper(const double* tails, double* out, std::size_t size) const {
  if (law_ && window_.is_whole()) return law_->isf_block(tails, out, size);
  if (law_) {
    const double above = double(window_.above), width = double(window_.width);
    double whole[kBlockSize];
    for (std::size_t i = 0; i < size; ++i)
      whole[i] = std::clamp(above + width * tails[i], DBL_MIN, kGreatestTail);
    return law_->isf_block(whole, out, size);
  }
  double odds[kBlockSize];
  for (std::size_t i = 0; i < size; ++i) odds[i] = (1 - tails[i]) / tails[i];
  kernels().log(odds, odds, size, {}, {});
  table_->evaluate(odds, out, size);
  kernels().exp(out, out, size, {}, {});
  for (std::size_t i = 0; i < size; ++i)
    out[i] = std::max(centre_ + scale_ / 2 * (out[i] - 1 / out[i]), low_);
  for (std::size_t i = 0; has_atoms_ && i < size; ++i) {
    const double flat = flats_[table_->panel(odds[i])];
    out[i] = flat == flat ? flat : out[i];
  }
}

double Quantiles::at(double tail) const {
  double value;
  read(&tail, &value, 1);
  return value;
}

}  // namespace bigjump
