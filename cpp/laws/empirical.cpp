#include "laws/empirical.hpp"

#include "laws/ties.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/lazy.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

class Empirical final : public Law {
 public:
  Empirical(std::vector<double> values, const std::vector<double>& weights)
      : Law(values.front(), values.back(), Kind::discrete), values_(std::move(values)) {
    const std::size_t size = values_.size();
    masses_.resize(size), cdf_.resize(size), sf_.resize(size);
    const CompensatedSum total(weights);
    CompensatedSum below, above;
    for (std::size_t i = 0; i < size; ++i) {
      masses_[i] = CompensatedSum(weights[i]).over(total);
      cdf_[i] = (below += weights[i]).over(total);
    }
    for (std::size_t i = size - 1; i-- > 0;) sf_[i] = (above += weights[i + 1]).over(total);
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    const Guide& cells = guide();
    for (std::size_t i = 0; i < size; ++i) out[i] = values_[atom_at(cells, u[i])];
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) {
      const std::size_t passed = count_not_above(values_.data(), values_.size(), x[i]);
      out[i] = passed ? sf_[passed - 1] : 1;
    }
    kernels().log(out, out, size, {}, {});
  }

  void interval_means(const double* u, double* out, std::size_t size) const override {
    const Guide& cells = guide();
    for (std::size_t i = 0; i < size; ++i) {
      const double top = std::max(u[i], u[i + 1]), bottom = std::min(u[i], u[i + 1]);
      std::size_t atom = atom_at(cells, top);
      out[i] = top > bottom ? 0 : values_[atom];
      for (double left = top; left > bottom; left = sf_[atom++]) {
        out[i] += values_[atom] * ((left - std::max(sf_[atom], bottom)) / (top - bottom));
      }
    }
  }

  std::vector<double> breakpoints() const override { return values_; }

  Atoms atoms(double) const override {
    Atoms all{values_, masses_};
    kernels().log(masses_.data(), all.log_masses.data(), masses_.size(), {}, {});
    return all;
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    return ties::tied_among(values_, x, ties::width(std::max(size, std::abs(x))), side);
  }

  // A few atoms go apart, so that a sum of them needs only a count of each.
  std::vector<Piece> pieces() const override {
    if (masses_.size() < 2 || masses_.size() > kFewAtoms) return Law::pieces();
    std::vector<Piece> apart;
    for (std::size_t i = 0; i < masses_.size(); ++i)
      apart.push_back({masses_[i], 1, constant(values_[i])});
    return apart;
  }

 private:
  static constexpr std::size_t kFewAtoms = 12;
  static constexpr std::size_t kCellsPerAtom = 4;
  static constexpr std::size_t kFewestCells = 256;

  // The guide table of Chen and Asau (1974): where to start looking for a given u.
  using Guide = std::vector<std::uint32_t>;

  const Guide& guide() const {
    return guide_.get([this] {
      Guide cells(std::max(kCellsPerAtom * values_.size(), kFewestCells));
      std::size_t atom = 0;
      for (std::size_t cell = cells.size(); cell-- > 0;) {
        while (sf_[atom] * cells.size() > cell + 1) ++atom;
        cells[cell] = std::uint32_t(atom);
      }
      return cells;
    });
  }

  // The first atom from `first` on whose survival probability is at most u.
  std::size_t search(std::size_t first, double u) const {
    return std::partition_point(sf_.begin() + first, sf_.end(), [u](double sf) { return sf > u; }) -
           sf_.begin();
  }

  std::size_t atom_at(const Guide& cells, double u) const {
    std::size_t atom =
        cells[std::min<std::size_t>(std::int64_t(u * cells.size()), cells.size() - 1)];
    atom += sf_[atom] > u;
    return sf_[atom] <= u ? atom : search(atom, u);
  }

  LogTail log_tail_inside(Real x) const override {
    const std::size_t atom =
        std::upper_bound(values_.begin(), values_.end(), x) - values_.begin() - 1;
    if (cdf_[atom] < sf_[atom]) return {Side::lower, std::log(Real(cdf_[atom])), cdf_[atom]};
    return {Side::upper, std::log(Real(sf_[atom])), sf_[atom]};
  }

  Real log_pdf_inside(Real) const override { return -kInfinity; }

  Real quantile_inside(Tails tails) const override {
    if (tails.upper < tails.lower) return values_[search(0, double(tails.upper))];
    return values_[std::lower_bound(cdf_.begin(), cdf_.end() - 1, double(tails.lower)) -
                   cdf_.begin()];
  }

  std::vector<double> values_;
  std::vector<double> masses_;
  std::vector<double> cdf_;
  std::vector<double> sf_;
  Lazy<Guide> guide_;
};

}  // namespace

WeightedValues merge_ties(WeightedValues sample) {
  auto& [values, weights] = sample;
  if (weights.empty()) {
    weights.assign(values.size(), 1);
  } else {
    const int exponent = std::ilogb(*std::max_element(weights.begin(), weights.end()));
    for (double& weight : weights) weight = std::ldexp(weight, -exponent - 1);
  }
  std::size_t count = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (count > 0 && values[i] == values[count - 1]) {
      weights[count - 1] += weights[i];
    } else if (weights[i] > 0) {
      values[count] = values[i];
      weights[count++] = weights[i];
    }
  }
  values.resize(count);
  weights.resize(count);
  return sample;
}

LawPointer empirical(std::vector<double> values, const std::vector<double>& weights) {
  return std::make_shared<Empirical>(std::move(values), weights);
}

}  // namespace bigjump
