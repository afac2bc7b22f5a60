#include "convolution/ruin/seal.hpp"

#include <map>

#include "laws/law.hpp"
#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

constexpr double kTableTolerance = 1e-10;
constexpr std::size_t kNodes = Quadrature::kNodes;

// Each power is that of its lowest bit times the rest, so errors add up over few steps.
class Powers {
 public:
  Powers(const Measure& part, const Precision& precision)
      : precision_(precision), known_{{1, part}} {}

  const Measure& at(std::uint64_t n) {
    if (const auto found = known_.find(n); found != known_.end()) return found->second;
    Control::check_current();
    const std::uint64_t lowest = n & (~n + 1), part = lowest == n ? n / 2 : lowest;
    const Measure &left = at(n - part), &right = at(part);
    return known_[n] = convolved(left, right, precision_);
  }

 private:
  Precision precision_;
  std::map<std::uint64_t, Measure> known_;
};

}  // namespace

Seal::Seal(const Measure& claim, double low, double high, double claims, double income,
           std::vector<double> counts, std::vector<double> weights, const Precision& precision)
    : claims_(claims),
      income_(income),
      time_scale_(claim.density ? std::max(1.0, income / claim.density->centre().position / 100)
                                : 1),
      counts_(std::move(counts)),
      weights_(std::move(weights)),
      totals_(counts_.size()) {
  Powers powers(claim, precision);
  for (std::size_t k = 0; k < counts_.size(); ++k) {
    const double n = counts_[k];
    totals_[k].emplace(powers.at(std::uint64_t(n)), n * low, n * high, income_);
    log_peaks_.push_back(double(log_poisson_term(n, n)));
  }
  survival_ = tabulate([&](double share) { return ballot(share, 1); }, kTableTolerance);
}

double Seal::poisson(std::size_t k, double mean) const {
  const double n = counts_[k];
  return weights_[k] * std::exp(log_peaks_[k] + (n * std::log(mean / n) + (n - mean)));
}

double Seal::ballot(double share, int order) const {
  const double mean = claims_ * share, income = income_ * share, reach = 8 * std::sqrt(mean);
  double sum = std::exp(-mean) * std::pow(income, order);
  for (std::size_t k = count_not_above(counts_.data(), counts_.size(), mean - reach);
       k < counts_.size() && counts_[k] < mean + reach + 16; ++k)
    sum += poisson(k, mean) * totals_[k]->partial_moment(income, order);
  return sum / income;
}

// Its kinks lie where the income reaches those of the first few totals.
PiecewiseChebyshev Seal::tabulate(const std::function<double(double)>& f, double tolerance) const {
  constexpr std::size_t kRoughTotals = 2;
  std::vector<double> edges{0};
  for (double share = 1; share == 1 || share * claims_ > 0.1; share /= 2) edges.push_back(share);
  for (std::size_t k = 0; k < totals_.size(); ++k) {
    const Atoms& atoms = totals_[k]->atoms();
    for (std::size_t i = 0; i < atoms.size(); ++i) {
      const double share = atoms.values[i] / income_;
      if (std::exp(atoms.log_masses[i]) * poisson(k, claims_ * share) > tolerance)
        edges.push_back(std::min(share, 1.0));
    }
    if (k >= kRoughTotals) continue;
    for (double knot : totals_[k]->knots()) edges.push_back(std::min(knot / income_, 1.0));
  }
  std::sort(edges.begin(), edges.end());
  const auto is_close = [](double a, double b) { return b - a <= 1e-9 * b || b < 1e-14; };
  edges.erase(std::unique(edges.begin(), edges.end(), is_close), edges.end());
  edges.back() = 1;
  return PiecewiseChebyshev::fit(f, edges, tolerance);
}

Approximate Seal::upcrossings(double capital, const PiecewiseChebyshev& after, double time_weight,
                              double scale) const {
  constexpr std::size_t kMostHalvings = 20'000;
  constexpr double kNarrow = 1e-7;  // Over so few claims, nothing but the density changes.
  double largest = 0;
  for (double edge : after.edges()) largest = std::max(largest, 2 * std::abs(after(edge)));
  Quadrature quadrature;
  Approximate total;
  std::vector<double> cuts;
  for (std::size_t k = 0; k < totals_.size(); ++k) {
    const ClaimTotal& own = *totals_[k];
    const double n = counts_[k], peak = n / claims_, width = std::sqrt(n) / claims_;
    for (std::size_t i = 0; i < own.atoms().size(); ++i) {
      const double share = (own.atoms().values[i] - capital) / income_;
      if (share > 0 && share <= 1)
        total.value +=
            std::exp(own.atoms().log_masses[i]) * poisson(k, claims_ * share) * after(1 - share);
    }
    cuts = {0, 1, peak - 12 * width, peak - 4 * width, peak, peak + 4 * width, peak + 12 * width};
    for (double knot : own.knots()) cuts.push_back((knot - capital) / income_);
    for (double left = 0.25; left * claims_ > 0.25 && peak + 6 * width > 1 - left; left /= 4)
      cuts.push_back(1 - left);
    for (double& cut : cuts) cut = std::clamp(cut, 0.0, 1.0);
    std::sort(cuts.begin(), cuts.end());
    cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
    for (std::size_t i = 0; i + 1 < cuts.size(); ++i) {
      const double ends[2] = {capital + income_ * cuts[i], capital + income_ * cuts[i + 1]};
      const double most = poisson(k, claims_ * std::clamp(peak, cuts[i], cuts[i + 1]));
      const double length = cuts[i + 1] - cuts[i];
      double above[2];
      own.tails(ends, Side::upper, above, 2);
      if (length < kNarrow * std::min(cuts[i], 1 / claims_)) {
        total.value += most * ((above[0] - above[1]) * after(1 - cuts[i]) +
                               time_weight * length * (above[0] + own.atoms_above(ends[0])));
      } else {
        const double time_bound = (above[0] + own.atoms_above(capital)) * std::abs(time_weight);
        quadrature.add(k, time_scale_ * Real(cuts[i]), time_scale_ * Real(cuts[i + 1]),
                       std::abs(most) * (above[0] * largest + time_bound));
      }
    }
  }
  const auto integrand = [&](std::size_t k, const Real* scaled, Real* values) {
    const ClaimTotal& own = *totals_[k];
    Real nodes[kNodes];
    for (std::size_t i = 0; i < kNodes; ++i) nodes[i] = scaled[i] / time_scale_;
    double offsets[kNodes], densities[kNodes], afters[kNodes], above[kNodes] = {};
    for (std::size_t i = 0; i < kNodes; ++i) {
      offsets[i] = income_ * double(nodes[i]);
      afters[i] = double(1 - nodes[i]);
    }
    own.log_densities(capital, offsets, densities, kNodes);
    kernels().exp(densities, densities, kNodes, {1, std::log(income_)}, {});
    after.evaluate(afters, afters, kNodes);
    if (time_weight != 0) {
      for (double& offset : offsets) offset += capital;
      own.tails(offsets, Side::upper, above, kNodes);
      const double atoms = own.atoms_above(offsets[kNodes / 2]);  // None lies inside a range.
      for (double& tail : above) tail += atoms;
    }
    for (std::size_t i = 0; i < kNodes; ++i)
      values[i] = poisson(k, claims_ * double(nodes[i])) / Real(time_scale_) *
                  (densities[i] * afters[i] + time_weight * above[i]);
  };
  total.add(quadrature.run(integrand, 1e-10, kMostHalvings, scale + std::abs(total.value)));
  return total;
}

Approximate Seal::ruin(double capital) const {
  double at_end = 0;
  for (std::size_t k = 0; k < totals_.size(); ++k) {
    const double x = capital + income_;
    const Atoms& atoms = totals_[k]->atoms();
    double above;
    totals_[k]->tails(&x, Side::upper, &above, 1);
    for (std::size_t i = 0; i < atoms.size(); ++i)
      above += (atoms.values[i] - capital) / income_ > 1 ? std::exp(atoms.log_masses[i]) : 0;
    at_end += poisson(k, claims_) * above;
  }
  Approximate total = upcrossings(capital, *survival_, 0, at_end);
  total.value += at_end;
  return total;
}

// Claims less their mean are a martingale, which is stopped at ruin. All is in mean claims.
PiecewiseChebyshev Seal::deficits_from_zero(double mean_claim) const {
  const std::vector<double>& edges = survival_->edges();
  const auto survival_integral = [&](std::size_t panel, double share) {
    double sum = 0;
    for (int i = 0; i < 6; ++i)
      sum += kGauss<6>.weights[i] *
             survival_->on_panel(panel, edges[panel] + (share - edges[panel]) * kGauss<6>.nodes[i]);
    return sum * (share - edges[panel]);
  };
  std::vector<double> before{0};
  for (std::size_t k = 0; k + 1 < edges.size(); ++k)
    before.push_back(before.back() + survival_integral(k, edges[k + 1]));
  const double drift = claims_ - income_ / mean_claim;
  return tabulate(
      [&](double share) {
        const std::size_t panel = survival_->panel(share);
        return ballot(share, 2) / mean_claim +
               drift * (before[panel] + survival_integral(panel, share));
      },
      kTableTolerance * std::max(1.0, std::abs(drift) / 10));
}

Approximate Seal::deficit(double capital, double mean_claim) const {
  const PiecewiseChebyshev& from_zero =
      deficits_.get([&] { return deficits_from_zero(mean_claim); });
  const Approximate part = upcrossings(capital, from_zero, claims_ - income_ / mean_claim, 0);
  return {-mean_claim * part.value, mean_claim * part.error};
}

}  // namespace bigjump
