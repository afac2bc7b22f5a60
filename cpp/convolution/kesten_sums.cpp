#include "convolution/kesten_sums.hpp"

#include <algorithm>
#include <cmath>
#include <xsimd/xsimd.hpp>

#include "numerics/logspace.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

using Row = SumTails::Row;
using Nodes = SumTails::Nodes;
using Basis = SumTails::Basis;
constexpr int kGaussNodes = SumTails::kGaussNodes;
constexpr std::size_t kDegree = SumTails::kDegree;

constexpr double kMostWork = 2e5;     // Beyond this, the mesh is as quick.
constexpr double kIntegralWork = 3;   // Of one Gauss rule.
constexpr double kFirstWidth = 0.5;   // Against the start, in sqrt(x).
constexpr double kCancelling = 30;    // How much smaller an integral leaves the error of a series.
constexpr double kSamePlace = 1e-13;  // Relative.

// Row j is the Chebyshev series that is 1 at the jth point, from the left, and 0 at the others.
const auto kCardinal = [] {
  const auto halved = [](std::size_t i) { return i % kDegree ? 1 : 0.5; };
  std::array<Row, kDegree + 1> rows;
  for (std::size_t j = 0; j <= kDegree; ++j) {
    for (std::size_t k = 0; k <= kDegree; ++k) {
      const Real angle = kPi * (kDegree - j) * k / kDegree;
      rows[j][k] = double(2 * halved(j) * halved(k) * std::cos(angle) / kDegree);
    }
  }
  return rows;
}();

// Left to itself, the compiler vectorises these short loops across the wrong index.
using Two = xsimd::make_sized_batch_t<double, 2>;

Two load(const double& first) { return Two::load_unaligned(&first); }
void store(Two two, double& first) { two.store_unaligned(&first); }

// total += the sum over j of weights[j] rows[j]
template <std::size_t N>
void add_product(const std::array<std::array<double, N>, kDegree + 1>& rows, const Row& weights,
                 std::array<double, N>& total) {
  Two sums[N / 2] = {};
  for (std::size_t j = 0; j <= kDegree; ++j) {
    for (std::size_t i = 0; i < N / 2; ++i) sums[i] += weights[j] * load(rows[j][2 * i]);
    if constexpr (N % 2) total.back() += weights[j] * rows[j].back();
  }
  for (std::size_t i = 0; i < N / 2; ++i) store(load(total[2 * i]) + sums[i], total[2 * i]);
}

Row series_through(const Row& values) {
  Row series{};
  add_product(kCardinal, values, series);
  return series;
}

double last_coefficients(const Row& series) {
  return std::abs(series[kDegree]) + std::abs(series[kDegree - 1]);
}

// From sqrt(x) onto [-1, 1].
Linear onto(const SumTails::Panel& panel) {
  const double scale = 2 / (panel.to - panel.from);
  return {scale, -1 - scale * panel.from};
}

// The Chebyshev polynomials of a panel at some values of sqrt(x), and x f(x) there.
void read_basis(const SumTails::Panel& panel, const Nodes& roots, Basis& basis, Nodes& densities) {
  const Linear map = onto(panel);
  basis[0].fill(1);
  for (int q = 0; q < kGaussNodes; ++q) basis[1][q] = map.scale * roots[q] + map.shift;
  Two twice[kGaussNodes / 2];
  for (int q = 0; q < kGaussNodes; q += 2) twice[q / 2] = 2 * load(basis[1][q]);
  for (std::size_t k = 2; k <= kDegree; ++k) {
    for (int q = 0; q < kGaussNodes; q += 2)
      store(twice[q / 2] * load(basis[k - 1][q]) - load(basis[k - 2][q]), basis[k][q]);
  }
  densities.fill(0);
  add_product(basis, panel.density, densities);
}

void add_moments(const Basis& basis, const Nodes& masses, Row& moments) {
  const Nodes own = masses;  // A copy can stay in registers.
  for (std::size_t k = 0; k <= kDegree; ++k) {
    Two sum = load(basis[k][0]) * load(own[0]);
    for (int q = 2; q < kGaussNodes; q += 2) sum += load(basis[k][q]) * load(own[q]);
    moments[k] += xsimd::reduce_add(sum);
  }
}

// For sqrt(y) between `from` and `to`, within the panel.
void set_rule(const SumTails::Panel& panel, double from, double to, SumTails::Rule& rule) {
  Nodes roots;
  for (int q = 0; q < kGaussNodes; ++q)
    roots[q] = from + (to - from) * kGauss<kGaussNodes>.nodes[q];
  read_basis(panel, roots, rule.basis, rule.masses);
  for (int q = 0; q < kGaussNodes; ++q) {
    rule.places[q] = roots[q] * roots[q];
    rule.widths[q] = 2 * (to - from) * kGauss<kGaussNodes>.weights[q] * roots[q];
    rule.masses[q] *= rule.widths[q] / rule.places[q];
  }
}

// The gap between E[X; X in the panel] from the density and from the tail. A bump too light to show
// in a series still moves every term of a sum by so much.
double lost_mean(const SumTails::Panel& panel) {
  const SumTails::Rule& rule = panel.rule;
  const Row& sf = panel.values[0];
  Nodes tails{};
  add_product(rule.basis, panel.series[0], tails);
  double gap = panel.places.front() * sf.front() - panel.places.back() * sf.back();
  for (int q = 0; q < kGaussNodes; ++q)
    gap += rule.widths[q] * tails[q] - rule.masses[q] * rule.places[q];
  return std::abs(gap);
}

// A sum has kinks at the sums of those of its terms, each milder for every term in it.
std::vector<double> kinks_of_sums(const std::vector<double>& kinks) {
  constexpr std::size_t kMostTerms = 5, kMostKinks = 24;
  std::vector<double> all = kinks;
  for (std::size_t terms = 2; terms <= kMostTerms; ++terms) {
    std::vector<double> more = kinks;
    for (double sum : all) {
      for (double kink : kinks) more.push_back(sum + kink);
    }
    std::sort(more.begin(), more.end());
    const auto is_same = [](double a, double b) { return b - a <= kSamePlace * b; };
    more.erase(std::unique(more.begin(), more.end(), is_same), more.end());
    if (more.size() > kMostKinks) break;
    all = std::move(more);
  }
  return all;
}

}  // namespace

void SumTails::Panel::read(std::size_t n, const double* x, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = std::sqrt(x[i]);
  kernels().chebyshev(series[n - 1].data(), kDegree + 1, out, out, size, onto(*this));
}

SumTails::SumTails(const Law& law, const std::vector<double>& kinks, double tolerance, double start)
    : law_(law),
      tolerance_(tolerance),
      start_(start),
      sum_kinks_(kinks_of_sums(kinks)),
      width_(kFirstWidth * std::sqrt(start)) {}

SumTails::Panel SumTails::first_term(double from, double to) const {
  Panel panel;
  panel.from = from;
  panel.to = to;
  Row points, tails, densities;
  for (std::size_t i = 0; i <= kDegree; ++i) {
    const double root = i < kDegree ? from + (to - from) * kClenshawCurtis<double>.nodes[i] : to;
    const double x = panel.places[i] = root * root;
    points[i] = law_.low() + x;
    // The density may jump at an end.
    const double inward = kSamePlace * (i == 0 ? 1 : i == kDegree ? -1 : 0) * points[i];
    densities[i] = x > 0 ? x * std::exp(double(law_.log_pdf_near(Side::lower, x + inward))) : 0;
  }
  law_.logsf_block(points.data(), tails.data(), points.size());
  kernels().exp(tails.data(), tails.data(), tails.size(), {}, {});
  panel.density = series_through(densities);
  set_rule(panel, from, to, panel.rule);
  panel.values = {tails};
  panel.series = {series_through(tails)};
  panel.error =
      (last_coefficients(panel.series[0]) + last_coefficients(panel.density)) / tails.back();
  return panel;
}

// Adds to the moments of each panel the integrals of its polynomials at x - y against dF(y), and
// returns the mass in all. The range is folded about x / 2, and cut wherever y or x - y passes an
// edge.
double SumTails::integrate(double x, std::vector<Row>& moments) const {
  std::size_t near = 0, far = panels_.size() - 1;
  Rule part;
  Basis basis;
  for (double start = 0; start < x / 2;) {
    const double near_end = panels_[near].places.back(), far_end = x - panels_[far].places.front();
    const double end = std::min({near_end, far_end, x / 2});
    const bool is_whole = start == panels_[near].places.front() && end == near_end;
    if (!is_whole) set_rule(panels_[near], std::sqrt(start), std::sqrt(std::max(end, start)), part);
    const Rule& rule = is_whole ? panels_[near].rule : part;
    Nodes roots, masses;
    for (int q = 0; q < kGaussNodes; ++q) roots[q] = std::sqrt(x - rule.places[q]);
    read_basis(panels_[far], roots, basis, masses);
    for (int q = 0; q < kGaussNodes; ++q) masses[q] *= rule.widths[q] / (x - rule.places[q]);
    add_moments(basis, rule.masses, moments[far]);
    add_moments(rule.basis, masses, moments[near]);
    near += end == near_end;
    far -= end == far_end;
    start = end;
  }
  double mass = 0;
  for (const Row& own : moments) mass += own[0];
  return mass;
}

// Works on the last panel, and stops once its error is past what is `allowed`.
void SumTails::add_sums(std::size_t terms, double allowed) {
  Panel& panel = panels_.back();
  const std::size_t count = panels_.size();
  const Row sf = panel.values[0];
  std::vector<Block> blocks(count);
  std::vector<Row> moments;
  Column staying;
  for (std::size_t i = 0; i < kDegree; ++i) {
    moments.assign(count, Row{});
    staying[i] = 1 - sf[i + 1] - integrate(panel.places[i + 1], moments);
    for (std::size_t p = 0; p < count; ++p) {
      for (std::size_t k = 0; k <= kDegree; ++k) blocks[p][k][i] = moments[p][k];
    }
  }
  panel.values.reserve(terms);
  panel.series.reserve(terms);
  for (std::size_t n = 1; n < terms && panel.error <= allowed; ++n) {
    const Row& before = panel.values.back();
    Column sums;
    for (std::size_t i = 0; i < kDegree; ++i) sums[i] = sf[i + 1] + staying[i] * before[i + 1];
    for (std::size_t p = 0; p < count; ++p) add_product(blocks[p], panels_[p].series[n - 1], sums);
    Row values;
    values[0] = count > 1 ? panels_[count - 2].values[n].back() : sf[0] + (1 - sf[0]) * before[0];
    std::copy(sums.begin(), sums.end(), values.begin() + 1);
    panel.values.push_back(values);
    panel.series.push_back(series_through(values));
    const double error = last_coefficients(panel.series.back()) / std::abs(values.back());
    if (!(error <= panel.error)) panel.error = error;
  }
  work_ += double(count) * (kIntegralWork * kDegree + double(panel.values.size()));
}

const SumTails::Panel* SumTails::extend(std::size_t terms) {
  constexpr double kOrder = 12, kSafety = 0.9, kLeastFactor = 0.4, kMostFactor = 2;
  const double from = panels_.empty() ? 0 : panels_.back().to;
  const auto kink =
      std::upper_bound(sum_kinks_.begin(), sum_kinks_.end(), from * from * (1 + kSamePlace));
  const double farthest = kink == sum_kinks_.end() ? kInfinity : std::sqrt(*kink);
  while (work_ < kMostWork) {
    Control::check_current();
    const double to = std::min(from + width_, farthest);
    if (!(to > from * (1 + 1e3 * kSamePlace) && std::isnormal(to * to))) break;
    panels_.push_back(first_term(from, to));
    work_ += kIntegralWork * kDegree;
    // An error before the start, as at a branch point at 0, is passed on only by its integral.
    const double allowed = tolerance_ * (to * to < start_ ? kCancelling * start_ / (to * to) : 1);
    Panel& panel = panels_.back();
    const double drift = double(terms) * lost_mean(panel) / std::max(start_, from * from);
    if (panel.error <= allowed && drift <= tolerance_) add_sums(terms, allowed);
    const double excess = std::max(panel.error / allowed, drift / tolerance_);
    const double factor = excess < kInfinity ? kSafety * std::pow(excess, -1 / kOrder) : 0;
    const double width = (to - from) * std::clamp(factor, kLeastFactor, kMostFactor);
    if (excess <= 1) {
      // A power tail keeps the ratio of the ends, and a stretched exponential one their distance.
      const double next = from > 0 ? width * std::sqrt(to / from) : std::min(2 * width, 2 * to);
      width_ = to == farthest ? std::max(width_, next) : next;
      return &panel;
    }
    width_ = width;
    panels_.pop_back();
  }
  return nullptr;
}

}  // namespace bigjump
