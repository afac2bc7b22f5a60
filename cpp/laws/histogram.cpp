#include "laws/histogram.hpp"

#include "laws/family.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

// Like any mixture of uniform laws it is of the mixed kind, for it may have gaps.
class Histogram final : public Law {
 public:
  Histogram(std::vector<double> edges, const std::vector<double>& weights)
      : Law(edges.front(), edges.back(), Kind::mixed),
        edges_(std::move(edges)),
        below_(edges_.size()),
        above_(edges_.size()) {
    const CompensatedSum total(weights);
    CompensatedSum below, above;
    for (std::size_t k = 0; k < weights.size(); ++k) {
      masses_.push_back(CompensatedSum(weights[k]).over(total));
      below_[k + 1] = (below += weights[k]).over(total);
    }
    for (std::size_t k = weights.size(); k-- > 0;) above_[k] = (above += weights[k]).over(total);
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) out[i] = upper_quantile(u[i]);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) {
      const double inside = std::clamp(x[i], low(), high());
      out[i] = std::min(upper_tail(bin(inside), inside), 1.0);
    }
    kernels().log(out, out, size, {}, {});
  }

  std::vector<double> breakpoints() const override {
    return {edges_.begin() + 1, edges_.end() - 1};
  }

  // A few bins go apart, so that every engine knows where the density jumps.
  std::vector<Piece> pieces() const override {
    const auto is_filled = [](double mass) { return mass > 0; };
    if (std::count_if(masses_.begin(), masses_.end(), is_filled) > kFewBins) return Law::pieces();
    std::vector<Piece> apart;
    for (std::size_t k = 0; k < masses_.size(); ++k) {
      if (is_filled(masses_[k]))
        apart.push_back({masses_[k], 1, make_severity("Uniform", {edges_[k], edges_[k + 1]})});
    }
    return apart;
  }

 private:
  static constexpr int kFewBins = 4;

  std::size_t bin(double x) const {
    return count_not_above(edges_.data() + 1, edges_.size() - 2, x);
  }
  double width(std::size_t k) const { return edges_[k + 1] - edges_[k]; }

  template <class Number>
  Number upper_tail(std::size_t k, Number x) const {
    return above_[k + 1] + masses_[k] * ((edges_[k + 1] - x) / width(k));
  }

  // In the first bin that leaves no more than u above it, which is never an empty one.
  template <class Number>
  Number upper_quantile(Number u) const {
    const auto next = std::partition_point(above_.begin() + 1, above_.end() - 1,
                                           [u](double above) { return above > u; });
    const std::size_t k = next - above_.begin() - 1;
    return edges_[k + 1] - width(k) * std::min<Number>((u - *next) / masses_[k], 1);
  }

  LogTail log_tail_inside(Real x) const override {
    const std::size_t k = bin(double(x));
    if (const Real upper = upper_tail(k, x); upper < 0.5) return {Side::upper, std::log(upper)};
    return {Side::lower, std::log(below_[k] + masses_[k] * ((x - edges_[k]) / width(k)))};
  }

  Real log_pdf_inside(Real x) const override {
    const std::size_t k = bin(double(x));
    return log_quotient<Real>(masses_[k], width(k));
  }

  Real quantile_inside(Tails tails) const override {
    if (tails.upper < tails.lower) return upper_quantile(tails.upper);
    const auto next = std::lower_bound(below_.begin() + 1, below_.end() - 1, tails.lower);
    const std::size_t k = next - below_.begin() - 1;
    return edges_[k] + width(k) * std::min<Real>((tails.lower - below_[k]) / masses_[k], 1);
  }

  std::vector<double> edges_;
  std::vector<double> masses_;
  std::vector<double> below_;  // The mass below each edge.
  std::vector<double> above_;
};

}  // namespace

LawPointer histogram(std::vector<double> edges, const std::vector<double>& weights) {
  return std::make_shared<Histogram>(std::move(edges), weights);
}

}  // namespace bigjump
