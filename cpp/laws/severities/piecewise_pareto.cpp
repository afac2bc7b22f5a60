#include "laws/severities/piecewise_pareto.hpp"

#include "laws/family.hpp"
#include "laws/transforms/transformed.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

// log(x / start), which keeps its digits just above the start.
Real log_growth(Real start, Real x) { return log1p_quotient(x - start, start); }

// The first index is positive. Like a histogram it is of the mixed kind, for an index of 0 leaves
// a gap.
class PiecewisePareto final : public Law {
 public:
  PiecewisePareto(std::vector<double> thresholds, std::vector<double> alphas)
      : Law(thresholds.front(), kInfinity, Kind::mixed),
        thresholds_(std::move(thresholds)),
        alphas_(std::move(alphas)),
        depths_{0} {
    for (std::size_t k = 0; k + 1 < thresholds_.size(); ++k)
      depths_.push_back(depth_at(k, thresholds_[k + 1]));
    rounded_depths_.assign(depths_.begin(), depths_.end());
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    double starts[kBlockSize];
    kernels().log(u, out, size, {}, {-1, 0});
    for (std::size_t i = 0; i < size; ++i) {
      const std::size_t k = count_not_above(&rounded_depths_[1], depths_.size() - 1, out[i]);
      starts[i] = thresholds_[k];
      out[i] = (out[i] - rounded_depths_[k]) / alphas_[k] / 2;
    }
    // By halves, as x / threshold may overflow where x does not.
    kernels().exp(out, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) out[i] = starts[i] * out[i] * out[i];
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    std::size_t segments[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) {
      const double start = thresholds_[segments[i] = segment(x[i])];
      out[i] = std::max(x[i] - start, 0.0) / start;
    }
    kernels().log1p(out, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) {
      const std::size_t k = segments[i];
      out[i] = out[i] < kInfinity ? -rounded_depths_[k] - alphas_[k] * out[i]
                                  : double(-depth_at(k, x[i]));
    }
  }

  Real log_pdf_near(Side, Real distance) const override {
    if (low() + distance >= thresholds_[1]) return log_pdf(low() + distance);
    return log_quotient<Real>(alphas_[0], low()) -
           (Real(alphas_[0]) + 1) * log1p_quotient<Real>(distance, low());
  }

  std::vector<double> breakpoints() const override {
    return {thresholds_.begin() + 1, thresholds_.end()};
  }

  // A few segments go apart, so that every engine knows where the density jumps.
  std::vector<Piece> pieces() const override {
    if (thresholds_.size() > kFewSegments || depths_.back() > kDeepestWeight) return Law::pieces();
    std::vector<Piece> apart;
    for (std::size_t k = 0; k < thresholds_.size(); ++k) {
      const double start = thresholds_[k];
      const double end = k + 1 < thresholds_.size() ? thresholds_[k + 1] : kInfinity;
      const Real share = -std::expm1(-alphas_[k] * log_growth(start, end));
      if (const double weight = double(std::exp(-depths_[k]) * share); weight > 0) {
        const LawPointer untruncated = make_severity("Pareto", {alphas_[k], start});
        apart.push_back({weight, 1, truncated(untruncated, start, end)});
      }
    }
    return apart;
  }

 private:
  static constexpr std::size_t kFewSegments = 4;
  static constexpr double kDeepestWeight = 600;  // Soon past it, a weight underflows.

  std::size_t segment(Real x) const {
    const std::size_t k = count_not_above(&thresholds_[1], thresholds_.size() - 1, double(x));
    return k - (k > 0 && x < thresholds_[k]);  // An extended x may round up to a threshold.
  }

  Real depth_at(std::size_t k, Real x) const {
    return depths_[k] + (alphas_[k] > 0 ? alphas_[k] * log_growth(thresholds_[k], x) : 0);
  }

  LogTail log_tail_inside(Real x) const override { return {Side::upper, -depth_at(segment(x), x)}; }

  Real log_pdf_inside(Real x) const override {
    const std::size_t k = segment(x);
    return log_quotient<Real>(alphas_[k], x) - depth_at(k, x);
  }

  // In the first segment that reaches the depth, which is never a gap.
  Real quantile_inside(Tails tails) const override {
    const Real depth = -tails.log_upper();
    const std::size_t k =
        std::lower_bound(depths_.begin() + 1, depths_.end(), depth) - depths_.begin() - 1;
    const Real x = scaled_exp<Real>(thresholds_[k], (depth - depths_[k]) / alphas_[k]);
    return k + 1 < thresholds_.size() ? std::min<Real>(x, thresholds_[k + 1]) : x;
  }

  std::vector<double> thresholds_;
  std::vector<double> alphas_;
  std::vector<Real> depths_;  // -log sf at each threshold.
  std::vector<double> rounded_depths_;
};

}  // namespace

LawPointer piecewise_pareto(const std::vector<double>& thresholds,
                            const std::vector<double>& alphas) {
  std::vector<double> starts, indices;  // Only where the index changes, from 0 at first.
  for (std::size_t k = 0; k < alphas.size(); ++k) {
    if (alphas[k] == (indices.empty() ? 0 : indices.back())) continue;
    starts.push_back(thresholds[k]);
    indices.push_back(alphas[k]);
  }
  if (starts.size() == 1) return make_severity("Pareto", {indices[0], starts[0]});
  return std::make_shared<PiecewisePareto>(std::move(starts), std::move(indices));
}

}  // namespace bigjump
