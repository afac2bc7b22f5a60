// If P(S_2 > x) / sf(x) - 1 <= k for all x >= T, then the ratio for n + 1 terms is at most
// 1 + k a_n there, and at most 1 / sf(T) before. That limits both the n and the x to be searched.
#include "convolution/kesten_constant.hpp"

#include <algorithm>
#include <cmath>

#include "convolution/kesten_pair.hpp"
#include "convolution/kesten_sums.hpp"
#include "numerics/logspace.hpp"

namespace bigjump {
namespace {

constexpr double kMostSums = 2000;
constexpr std::size_t kMostLawKinks = 4;
constexpr double kLeastRtol = 1e-10;  // Of which the block methods of a law leave too little.
constexpr double kEarlyStart = 1e-4;
constexpr double kTie = 1e-12;
// Of the last coefficients: their share of rtol, and the most at which they still tell the error.
constexpr double kSeriesShare = 0.45, kLoosestSeries = 1e-5;

class ConstantSearch {
 public:
  ConstantSearch(const Law& law, double epsilon, double rtol, std::vector<PairBound> bounds)
      : law_(law),
        epsilon_(epsilon),
        rate_(std::log1p(epsilon)),
        slack_(std::log1p(rtol) / 2),
        bounds_(std::move(bounds)) {
    const double n = std::ceil((1 - kTie) / epsilon);  // Each ratio tends to n.
    best_ = {std::log(n) - n * rate_, std::size_t(n), kInfinity};
    for (const PairBound& bound : bounds_) {
      const double level = std::max(bound.depth - rate_, -std::log(epsilon - bound.excess));
      closing_level_ = std::min(closing_level_, level);
    }
  }

  // Returns whether the panels reached so far that no x beyond them can beat the best.
  bool run(SumTails& sums) {
    if (!(terms() <= kMostSums)) return false;
    ceilings_.assign(std::size_t(terms()) + 1, 1);
    while (const SumTails::Panel* panel = sums.extend(std::size_t(terms()))) {
      survey(*panel);
      if (is_proven(2 * law_.low() + panel->places.back())) return true;
    }
    return false;
  }

  const KestenPeak& best() const { return best_; }
  bool is_accurate() const { return doubt_ <= best_.log + slack_; }

 private:
  using Row = SumTails::Row;

  // No later sum can beat the best so far.
  double terms() const { return std::max(std::ceil((closing_level_ - best_.log) / rate_), 2.0); }

  // 1 / sf at the places x of S_n, which are measured from its least value.
  Row reciprocals(std::size_t n, Row x) const {
    Row out;
    for (double& place : x) place += double(n) * law_.low();
    law_.logsf_block(x.data(), out.data(), x.size());
    kernels().exp(out.data(), out.data(), out.size(), {-1, 0}, {});
    return out;
  }

  // Each zoom narrows the bracket 8 times. Returns the ratio and its place.
  std::pair<double, double> climbed(const SumTails::Panel& panel, std::size_t n, double low,
                                    double high) const {
    constexpr int kZooms = 5, kSteps = SumTails::kDegree;
    for (int zoom = 1;; ++zoom) {
      Row x, tails;
      for (int i = 0; i <= kSteps; ++i) x[i] = low + (high - low) * i / kSteps;
      panel.read(n, x.data(), tails.data(), x.size());
      Row ratios = reciprocals(n, x);
      for (int i = 0; i <= kSteps; ++i) ratios[i] *= tails[i];
      const int at = int(std::max_element(ratios.begin(), ratios.end()) - ratios.begin());
      if (zoom == kZooms) return {ratios[at], x[at] + double(n) * law_.low()};
      low = x[std::max(at - 1, 0)];
      high = x[std::min(at + 1, kSteps)];
    }
  }

  // A peak among the places of a panel, and the log of a score that its top cannot pass.
  struct Candidate {
    double score;
    std::size_t n;
    int at;
    double ceiling;
  };

  void survey(const SumTails::Panel& panel) {
    constexpr int kLast = SumTails::kDegree;
    std::vector<Candidate> candidates;
    Row factors = reciprocals(1, panel.places), ratios;
    for (std::size_t n = 2; n <= panel.values.size(); ++n) {
      if (law_.low() > 0) factors = reciprocals(n, panel.places);
      for (int i = 0; i <= kLast; ++i) ratios[i] = panel.values[n - 1][i] * factors[i];
      for (int i = 0; i <= kLast; ++i) {
        if (ratios[i] < ratios[std::max(i - 1, 0)] || ratios[i] < ratios[std::min(i + 1, kLast)])
          continue;
        // A parabola rises above its highest point by far less than it falls two points away.
        const double lowest = std::min(ratios[std::max(i - 2, 0)], ratios[std::min(i + 2, kLast)]);
        const double ceiling = (ratios[i] + std::abs(ratios[i] - lowest) / 4) * (1 + panel.error);
        candidates.push_back({std::log(ceiling) - double(n) * rate_, n, i, ceiling});
      }
    }
    const auto is_open = [&](const Candidate& one) { return one.score > best_.log; };
    std::sort(candidates.begin(), std::partition(candidates.begin(), candidates.end(), is_open),
              [](const Candidate& a, const Candidate& b) { return a.score > b.score; });
    for (Candidate& one : candidates) {
      if (is_open(one)) {
        const auto [ratio, x] = climbed(panel, one.n, panel.places[std::max(one.at - 1, 0)],
                                        panel.places[std::min(one.at + 1, kLast)]);
        const double score = std::log(one.ceiling = ratio) - double(one.n) * rate_;
        if (score > best_.log + kTie) best_ = {score, one.n, x};
        doubt_ = std::max(doubt_, score + panel.error);
      }
      ceilings_[one.n] = std::max(ceilings_[one.n], one.ceiling);
    }
  }

  // Whether the recursion keeps every ratio beyond `end` from beating the best.
  bool is_proven(double end) const {
    const auto bound = std::find_if(bounds_.begin(), bounds_.end(),
                                    [&](const PairBound& one) { return one.place <= end; });
    if (bound == bounds_.end()) return false;
    double ratio = 1, allowed = std::exp(best_.log + rate_ + slack_);
    for (std::size_t n = 2, last = std::size_t(terms()); n <= last; ++n) {
      const double beyond = 1 + (1 + bound->excess) * ratio;
      if (!(beyond <= (allowed *= 1 + epsilon_))) return false;
      ratio = std::max(ceilings_[n], beyond);
    }
    return true;
  }

  const Law& law_;
  double epsilon_, rate_, slack_;
  std::vector<PairBound> bounds_;
  // Once the log of C (1 + epsilon)^n is so high, the recursion keeps all later ratios below that.
  double closing_level_ = kInfinity;
  KestenPeak best_;
  double doubt_ = -kInfinity;     // The highest score, with its error added.
  std::vector<double> ceilings_;  // Of the ratio for each n, on the panels so far.
};

}  // namespace

std::optional<KestenPeak> collocated_constant(const Law& law, double epsilon, double rtol) {
  const double low = law.low();
  std::vector<double> kinks;
  for (double point : law.breakpoints()) {
    if (point > low && point < kInfinity) kinks.push_back(point - low);
  }
  std::sort(kinks.begin(), kinks.end());
  kinks.erase(std::unique(kinks.begin(), kinks.end()), kinks.end());
  if (rtol < kLeastRtol || kinks.size() > kMostLawKinks || epsilon * kMostSums < 1) return {};
  const Atoms atoms = law.atoms(-std::log(std::numeric_limits<double>::denorm_min()));
  if (atoms.size() > 0 && atoms.values.back() > low) return {};

  const double last_kink = low + (kinks.empty() ? 0 : kinks.back());
  const std::vector<PairBound> bounds = pair_bounds(law, 2 * last_kink, epsilon);
  const Real above = std::exp(law.log_tail(low).upper());
  const double median = law.quantile(Tails::from_upper(above / 2)) - low;
  // A ratio is below 1 / sf, so few peak before the median: those of laws that start far from 0.
  for (const double start : {median, kEarlyStart * median}) {
    ConstantSearch search(law, epsilon, rtol, bounds);
    SumTails sums(law, kinks, std::min(kSeriesShare * rtol, kLoosestSeries), start);
    if (!search.run(sums)) break;
    if (search.is_accurate()) return search.best();
  }
  return {};
}

}  // namespace bigjump
