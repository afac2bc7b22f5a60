#include "convolution/kesten_bands.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/logspace.hpp"

namespace bigjump {
namespace {

constexpr double kBand = 4;         // The ratio of its ends.
constexpr double kOverlap = 1.01;   // Of bands, so that no peak falls between two.
constexpr double kOverhang = 1.03;  // Of a lattice, past the end of its band.
constexpr std::size_t kSurveySize = 512, kDirectSize = 4096, kFourierSize = 1 << 15;
// By which a survey may fall short. It spreads the terms, so it mostly errs upward.
constexpr double kSurveyError = 0.02;
constexpr double kFarBelowTop = 0.1;
constexpr double kEndsInAnOctave = 4;  // To which a survey may shorten a band.
constexpr double kMostUnits = 1 << 17;
// From a point to an atom, relative: more than rounding, yet negligible.
constexpr double kAtomOffset = 1e-11;
constexpr double kFourierRange = 1e-5;  // Of a tail, below which the transform's noise would show.
constexpr double kSurveyWork = 0.25, kRefinedWork = 3;
constexpr double kLeastTail = 1e-305, kWidestBand = 1e300;
constexpr std::size_t kKeptForABand = 4, kKeptLong = 8;

double step_of(double end, std::size_t size) { return end * kOverhang / double(size); }
bool is_in_band(double x, double end) { return x >= end / kBand / kOverlap && x <= kOverlap * end; }

// Linearly, between the centres of the cells.
double value_between(const std::vector<double>& values, double x, double end) {
  const double last = double(values.size() - 1);
  const double place = std::clamp(x / step_of(end, values.size()) - 0.5, 0.0, last);
  const auto cell = std::size_t(std::min(place, last - 1));
  return values[cell] + (place - double(cell)) * (values[cell + 1] - values[cell]);
}

std::vector<double> logs_of_tails(std::vector<double> tails) {
  for (double& tail : tails) tail = std::max(tail, kLeastTail);
  kernels().log(tails.data(), tails.data(), tails.size(), {}, {});
  return tails;
}

BandPeak top_of(const std::vector<double>& points, const std::vector<double>& logs) {
  const auto top = std::max_element(logs.begin(), logs.end());
  return {*top, points[top - logs.begin()]};
}

// The cache is emptied when it is full.
template <class Cache, class Make>
const auto& kept(Cache& cache, std::size_t room, const typename Cache::key_type& key, Make make) {
  if (const auto known = cache.find(key); known != cache.end()) return known->second;
  if (cache.size() >= room) cache.clear();
  return cache.emplace(key, make()).first->second;
}

}  // namespace

BandSearch::BandSearch(LawPointer law, double unit, double first, double last)
    : law_(law), tail_(law, kLeastTail), knots_(law->breakpoints()), unit_(unit), ends_{last} {
  while (ends_.back() / kBand > first) ends_.push_back(ends_.back() / kBand);
}

// A smaller term on a lattice is the term itself on a wider one.
LatticeTerms BandSearch::terms(const WeightVector& weights, double end, std::size_t size) {
  const bool is_long = size > kSurveySize;
  const auto lattice = [&](double own_end) {
    return kept(lattices_[is_long], is_long ? kKeptLong : kKeptForABand * ends_.size(),
                {own_end, size},
                [&] { return std::make_shared<LatticeTerm>(tail_, step_of(own_end, size), size); });
  };
  LatticeTerms all{{lattice(end), weights.large}};
  if (weights.small)
    all.emplace_back(lattice(std::min(end * std::exp(weights.gap), kWidestBand)), weights.small);
  return all;
}

// The knots are among the points, for the ratio jumps up at each atom of the term.
const BandSearch::Denominator& BandSearch::denominator(const WeightVector& weights, double end,
                                                       std::size_t size) {
  const double odds = double(weights.small) / double(weights.large);
  const auto make = [&] {
    std::vector<double> points;
    const auto add = [&](double x) {
      if (is_in_band(x, end)) points.push_back(x);
    };
    for (std::size_t j = 0; j < size; ++j) add((double(j) + 0.5) * step_of(end, size));
    for (double knot : knots_) add(knot);
    Denominator below{points, logsf_of(*law_, points)};
    if (weights.small) {
      const double factor = std::exp(weights.gap), log_odds = std::log(odds);
      for (double& x : points) x *= factor;
      const std::vector<double> others = logsf_of(*law_, points);
      for (std::size_t i = 0; i < points.size(); ++i)
        below.logs[i] = log_add(below.logs[i], log_odds + others[i]);
    }
    return below;
  };
  const bool is_long = size > kSurveySize;
  return kept(denominators_[is_long], is_long ? kKeptLong : ends_.size(),
              {end, size, odds, weights.gap}, make);
}

std::vector<double> BandSearch::log_ratios(const Denominator& below, std::vector<double> tails,
                                           double end) const {
  const std::vector<double> logs = logs_of_tails(std::move(tails));
  std::vector<double> ratios(below.points.size());
  for (std::size_t i = 0; i < ratios.size(); ++i)
    ratios[i] = value_between(logs, below.points[i], end) - below.logs[i];
  return ratios;
}

// The top of a band, roughly, and an end that cuts off what is far below it.
std::pair<double, double> BandSearch::surveyed(const WeightVector& weights, double end) {
  work_ += kSurveyWork;
  const Denominator& below = denominator(weights, end, kSurveySize);
  const auto logs = log_ratios(below, direct_tails(terms(weights, end, kSurveySize)), end);
  const double top = top_of(below.points, logs).log;
  double last = end / kBand;
  for (std::size_t i = 0; i < logs.size(); ++i) {
    if (logs[i] >= top - kFarBelowTop) last = std::max(last, below.points[i]);
  }
  // Ends are whole powers of one ratio apart, so that the next n can use the same lattice.
  const double shrinks = std::max(std::floor(kEndsInAnOctave * std::log2(end / last) - 0.1), 0.0);
  return {top, end / std::exp2(shrinks / kEndsInAnOctave)};
}

BandPeak BandSearch::highest(const WeightVector& weights, double reach) {
  std::vector<std::pair<double, double>> surveys;
  for (double end : ends_) {
    if (end <= kBand * reach) surveys.push_back(surveyed(weights, end));
  }
  std::sort(surveys.rbegin(), surveys.rend());
  const double limit = std::log(double(weights.large));
  BandPeak best{limit, kInfinity};
  for (const auto& [log, end] : surveys) {
    // Where the ratio has all but reached its limit, the survey is as close to it.
    if (log + std::clamp(log - limit, 0.0, kSurveyError) <= best.log) break;
    if (const BandPeak peak = refined(weights, end, 1); peak.log > best.log) best = peak;
  }
  return best;
}

BandPeak BandSearch::refined(const WeightVector& weights, double end, std::size_t fineness) {
  work_ += kRefinedWork;
  LatticeTerms own = terms(weights, end, fineness * kFourierSize);
  std::vector<double> tails = fourier_tails_(own);
  if (tails.back() < kFourierRange * tails.front()) {
    tails = direct_tails(own = terms(weights, end, fineness * kDirectSize));
  } else if (end < kMostUnits * unit_ && !weights.small) {
    return on_own_lattice(own, std::move(tails), end);
  }
  const Denominator& below = denominator(weights, end, tails.size());
  BandPeak peak = top_of(below.points, log_ratios(below, sharpened(tails, own), end));
  peak.hidden_error = hidden_error(weights.large, peak.x, tails, end);
  return peak;
}

// The sums of rounded losses alone are taken off the lattice, and put on their own.
BandPeak BandSearch::on_own_lattice(const LatticeTerms& terms, std::vector<double> tails,
                                    double end) {
  const std::size_t n = terms.front().second, size = tails.size();
  const auto atoms_alone = [&](std::size_t count, const auto& place) {
    spline::Points atoms = tail_.atoms();
    for (spline::Point& atom : atoms) atom.value = place(atom.value);
    return fourier_tails_({{std::make_shared<LatticeTerm>(atoms, count), n}});
  };
  const auto spread = atoms_alone(size, [&](double x) { return x / step_of(end, size); });
  for (std::size_t j = 0; j < size; ++j) tails[j] -= spread[j];
  const std::vector<double> others = sharpened(tails, terms);
  const double origin = tail_.atoms().front().value, least = double(n) * origin;
  const double count = std::exp2(std::ceil(std::log2(end * kOverhang / unit_ + 2)));
  const auto exact =
      atoms_alone(std::size_t(count), [&](double x) { return std::round((x - origin) / unit_); });

  const auto top_among = [&](const Denominator& below) {
    std::vector<double> ratios;
    for (double x : below.points) {
      const double units = std::floor((x * (1 + kAtomOffset) - least) / unit_);
      const double atoms = units < 0 ? 1 : exact[std::size_t(std::min(units, count - 1))];
      ratios.push_back(value_between(others, x, end) + atoms);
    }
    ratios = logs_of_tails(std::move(ratios));
    for (std::size_t i = 0; i < ratios.size(); ++i) ratios[i] -= below.logs[i];
    return top_of(below.points, ratios);
  };
  Denominator edges{{end}, {}};  // Just before each sum.
  for (double k = 0; k < count; ++k) {
    if (const double x = (least + unit_ * k) * (1 - 2 * kAtomOffset); is_in_band(x, end))
      edges.points.push_back(x);
  }
  edges.logs = logsf_of(*law_, edges.points);
  const BandPeak inside = top_among(denominator({n}, end, size)), before = top_among(edges);
  return before.log > inside.log ? before : inside;
}

// Half of what the lattice hides: an atom of the sum at x, or a jump between two units.
double BandSearch::hidden_error(std::size_t n, double x, const std::vector<double>& tails,
                                double end) const {
  const std::vector<double> logs = logs_of_tails(tails);
  const double width = (2 * std::sqrt(double(n)) + 1) * step_of(end, tails.size());
  const auto fall_about = [&](double centre) {
    return value_between(logs, centre - width, end) - value_between(logs, centre + width, end);
  };
  const spline::Points& atoms = tail_.atoms();
  const double share =
      std::pow(spline::total_mass(atoms), double(n)) / std::exp(value_between(logs, x, end));
  const double jump = fall_about(x) * std::min(unit_ / (2 * width), 1.0) * std::min(share, 1.0);
  const auto is_here = [&](const spline::Point& atom) { return atom.value == x; };
  const double atom = fall_about(x) - (fall_about(x - 2 * width) + fall_about(x + 2 * width)) / 2;
  return ((std::any_of(atoms.begin(), atoms.end(), is_here) ? std::abs(atom) : 0) + jump) / 2;
}

}  // namespace bigjump
