// The law that an odds curve stands for.
#include <optional>

#include "laws/transforms/transformed.hpp"
#include "numerics/search.hpp"
#include "sampling/tables/odds_curve.hpp"

namespace bigjump {
namespace {

class CurveLaw final : public Law {
 public:
  explicit CurveLaw(OddsCurve curve)
      : Law(curve.low, curve.high, Kind::mixed), curve_(std::move(curve)) {
    const std::vector<double>& odds = curve_.odds;
    guide_.assign(odds.size() + 2, 0);
    per_odds_ = double(odds.size()) / (odds.back() - odds.front() + 1);
    for (double value : odds) ++guide_[slot(value) + 1];
    for (std::size_t k = 1; k < guide_.size(); ++k) guide_[k] += guide_[k - 1];
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) out[i] = u[i] / (1 - u[i]);
    kernels().log(out, out, size, {}, {-1, 0});
    for (std::size_t i = 0; i < size; ++i) out[i] = at_odds(out[i]);
  }

  // log sf = -log(1 + exp(odds)), in a form that cannot overflow.
  void logsf_block(const double* x, double* out, std::size_t size) const override {
    double odds[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) out[i] = -std::abs(odds[i] = odds_at(x[i]));
    kernels().exp(out, out, size, {}, {});
    kernels().log1p(out, out, size, {}, {-1, 0});
    for (std::size_t i = 0; i < size; ++i) out[i] -= std::max(odds[i], 0.0);
  }

  std::vector<double> breakpoints() const override { return curve_.x; }

  // A law that can be negative is cut in the rising cell nearest its median, where no atom is.
  std::vector<Piece> pieces() const override {
    const std::vector<double>&x = curve_.x, &odds = curve_.odds;
    std::optional<double> cut;
    double nearest = kInfinity;
    for (std::size_t k = 1; k < x.size() && low() < 0; ++k) {
      const double distance = std::abs(odds[k - 1] + odds[k]);
      if (x[k] - x[k - 1] <= kWidestAtom * std::abs(x[k]) || distance >= nearest) continue;
      nearest = distance;
      cut = x[k - 1] / 2 + x[k] / 2;
    }
    if (!cut) return {{1, 1, clamped(shared_from_this(), x.front(), kInfinity)}};
    OddsCurve mirror{{x.rbegin(), x.rend()}, {odds.rbegin(), odds.rend()}, -high(), -low(), {}, {}};
    for (double& value : mirror.x) value = 0.0 - value;
    for (double& value : mirror.odds) value = -value;
    const LogTail halves = log_tail(*cut);
    return {{double(std::exp(halves.upper())), 1, truncated(shared_from_this(), *cut, kInfinity)},
            {double(std::exp(halves.lower())), -1,
             truncated(law_of_curve(std::move(mirror)), -*cut, kInfinity)}};
  }

 private:
  static constexpr double kWidestAtom = 1e-12;

  std::size_t slot(double odds) const {
    const double place = (odds - curve_.odds.front()) * per_odds_;
    return std::size_t(std::int64_t(std::clamp(place, 0.0, double(curve_.odds.size()))));
  }

  std::size_t nodes_passed(double x) const {
    return count_not_above(curve_.x.data(), curve_.x.size(), x);
  }
  double odds_at(double x) const { return curve_.odds_at(x, nodes_passed(x)); }

  // The least x at which the curve reaches this height.
  double at_odds(double level) const {
    const std::vector<double>&x = curve_.x, &odds = curve_.odds;
    const std::size_t at = slot(level);
    const std::size_t k =
        std::lower_bound(odds.begin() + guide_[at], odds.begin() + guide_[at + 1], level) -
        odds.begin();
    if (k == 0 || k == x.size()) return k ? x.back() : x.front();
    return x[k - 1] + (x[k] - x[k - 1]) * ((level - odds[k - 1]) / (odds[k] - odds[k - 1]));
  }

  LogTail log_tail_inside(Real x) const override {
    const double odds = odds_at(double(x)), size = std::abs(odds);
    return {odds > 0 ? Side::upper : Side::lower, -size - std::log1p(std::exp(-size))};
  }

  Real log_pdf_inside(Real x) const override {
    const std::size_t k = nodes_passed(double(x));
    if (k == 0 || k == curve_.x.size()) return -kInfinity;
    const double slope = (curve_.odds[k] - curve_.odds[k - 1]) / (curve_.x[k] - curve_.x[k - 1]);
    const LogTail tail = log_tail_inside(x);
    return std::log(slope) + tail.lower() + tail.upper();
  }

  Real quantile_inside(Tails tails) const override {
    return at_odds(double(tails.log_lower() - tails.log_upper()));
  }

  OddsCurve curve_;
  // The guide table of Chen and Asau (1974): how many nodes lie below each slot of log-odds.
  std::vector<std::uint32_t> guide_;
  double per_odds_;
};

}  // namespace

LawPointer law_of_curve(OddsCurve curve) { return std::make_shared<CurveLaw>(std::move(curve)); }

}  // namespace bigjump
