#include "laws/transforms/ladder.hpp"

#include "laws/integrals/survival_integral.hpp"
#include "laws/interval.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/lazy.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/roots.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

constexpr int kNodes = 8;

class Ladder final : public Law {
 public:
  Ladder(LawPointer claims, double mean)
      : Law(0, claims->high()), claims_(std::move(claims)), knots_(quadrature_knots(*claims_)) {
    if (knots_.front() > 0) knots_.insert(knots_.begin(), 0);
    const std::size_t cells = knots_.size() - 1;
    std::vector<double> points;
    for (std::size_t k = 0; k < cells; ++k) {
      for (double node : kGauss<kNodes>.nodes)
        points.push_back(knots_[k] + (knots_[k + 1] - knots_[k]) * node);
    }
    const std::vector<double> tails = sf_of(*claims_, points);
    std::vector<Real> areas(cells, 0);
    for (std::size_t i = 0; i < points.size(); ++i)
      areas[i / kNodes] += kGauss<kNodes>.weights[i % kNodes] * Real(tails[i]) *
                           (knots_[i / kNodes + 1] - knots_[i / kNodes]);
    before_.assign(cells + 1, 0);
    after_.assign(cells + 1, std::exp(log_beyond(knots_.back())));
    for (std::size_t k = 0; k < cells; ++k) before_[k + 1] = before_[k] + areas[k];
    for (std::size_t k = cells; k-- > 0;) after_[k] = after_[k + 1] + areas[k];
    // With an index near 1 much of the mean lies past the knots, and what is missing is all there.
    if (const Real missing = mean - after_[0]; after_.back() > 1e-6 * mean) {
      for (Real& own : after_) own += missing;
    }
    mean_ = after_[0];
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    const auto log_quantile = [&](double odds) {
      return std::log(std::min(quantile(from_log_odds(odds)), 1e307));
    };
    const PiecewiseChebyshev& table = quantiles_.get([&] {
      return PiecewiseChebyshev::fit(log_quantile, {-37, -12, -4, 0, 4, 12, 40, 150, 690},
                                     claims_->kind() == Kind::continuous ? 1e-10 : 1e-6);
    });
    for (std::size_t i = 0; i < size; ++i) out[i] = (1 - u[i]) / u[i];
    kernels().log(out, out, size, {}, {});
    table.evaluate(out, out, size);
    kernels().exp(out, out, size, {}, {});
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    const auto log_depth = [&](double log) {
      return double(std::log(-log_tail(1 / (std::exp(-Real(log)) + 1 / Real(high()))).upper()));
    };
    // It stretches a finite end of the support out to infinity.
    const auto opened = [&](double y) {
      return std::clamp(y / std::max(1 - y / high(), 0.0), 1e-307, 1e307);
    };
    const PiecewiseChebyshev& table = depths_.get([&] {
      std::vector<double> edges;
      for (Real odds : {-37, -12, -4, 0, 4, 12, 40, 150, 690}) {
        const double edge =
            std::log(opened(std::min(quantile(from_log_odds(odds)), high() * (1 - 1e-5))));
        if (edges.empty() || edge > edges.back()) edges.push_back(edge);
      }
      return PiecewiseChebyshev::fit(log_depth, edges,
                                     claims_->kind() == Kind::continuous ? 1e-12 : 1e-7);
    });
    double logs[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) logs[i] = opened(std::clamp(x[i], 1e-307, 1e307));
    kernels().log(logs, logs, size, {}, {});
    table.evaluate(logs, out, size);
    kernels().exp(out, out, size, {}, {-1, 0});
    for (std::size_t i = 0; i < size; ++i) {
      if (logs[i] > table.edges().back()) out[i] = double(log_tail(x[i]).upper());
    }
  }

  std::vector<double> breakpoints() const override {
    std::vector<double> points = claims_->breakpoints();
    if (claims_->low() > 0) points.push_back(claims_->low());
    return points;
  }

 private:
  Real sf(Real x) const { return std::exp(claims_->log_tail(x).upper()); }

  Real area(Real from, Real to) const {
    Real sum = 0;
    for (int node = 0; node < kNodes; ++node)
      sum += kGauss<kNodes>.weights[node] * sf(from + (to - from) * kGauss<kNodes>.nodes[node]);
    return sum * (to - from);
  }

  // Past the knots, the tail is taken to go on as a power with its slope at x.
  Real log_beyond(Real x) const {
    const Real log = claims_->log_tail(x).upper(), step = 0x1p-6;
    if (log == -kInfinity) return log;
    const Real index = (log - claims_->log_tail(x * std::exp(step)).upper()) / step;
    return log + log_quotient(x, std::max(index - 1, Real(1e-9)));
  }

  LogTail log_tail_inside(Real x) const override {
    const std::size_t k = count_not_above(knots_.data(), knots_.size(), double(x)) - 1;
    if (k + 1 == knots_.size())
      return {Side::upper,
              std::min(log_beyond(x) - std::log(mean_), log_quotient(after_.back(), mean_))};
    if (before_[k] < after_[k + 1])
      return {Side::lower, std::log((before_[k] + area(knots_[k], x)) / mean_)};
    return {Side::upper, std::log((after_[k + 1] + area(x, knots_[k + 1])) / mean_)};
  }

  Real log_pdf_inside(Real x) const override {
    return claims_->log_tail(x).upper() - std::log(mean_);
  }

  Real quantile_inside(Tails tails) const override {
    const bool upper = tails.upper < tails.lower;
    const Real wanted = smaller(tails) * mean_;
    const auto miss = [&](double x) {
      const LogTail tail = log_tail(x);
      return double(upper ? 1 - std::exp(tail.upper()) * mean_ / wanted
                          : std::exp(tail.lower()) * mean_ / wanted - 1);
    };
    const std::size_t next =
        upper ? std::lower_bound(after_.begin(), after_.end(), wanted, std::greater()) -
                    after_.begin()
              : std::lower_bound(before_.begin(), before_.end(), wanted) - before_.begin();
    if (next == knots_.size())
      return least_double(knots_.back(), high(), [&](double x) { return miss(x) >= 0; });
    const double from = knots_[std::max<std::size_t>(next, 1) - 1], to = knots_[next];
    if (!upper && from == 0 && sf(to) == sf(0)) return wanted / sf(0);
    const double first = miss(from), last = miss(to);
    if (!(first < 0 && last > 0)) return first < 0 ? to : from;
    return narrowed(Bracket(from, first, to, last), miss, 4 * kEpsilon * (from + to / 1e6)).best();
  }

  LawPointer claims_;
  std::vector<double> knots_;
  std::vector<Real> before_;  // The area under the claims' tail up to each knot,
  std::vector<Real> after_;   // and beyond it.
  Real mean_;
  Lazy<PiecewiseChebyshev> quantiles_;  // Their logarithms, against the log-odds.
  Lazy<PiecewiseChebyshev> depths_;     // log(-log sf) against log x.
};

}  // namespace

LawPointer ladder_law(LawPointer claims, double mean) {
  return std::make_shared<Ladder>(std::move(claims), mean);
}

}  // namespace bigjump
