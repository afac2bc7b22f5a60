// A mixture of laws.
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kPartsBetweenChecks = 64;

class Mixture final : public Law {
 public:
  Mixture(std::vector<LawPointer> parts, std::vector<double> weights, double low, double high,
          Kind kind)
      : Law(low, high, kind), parts_(std::move(parts)), weights_(std::move(weights)) {
    const Real log_total = std::log1p(Real(double(CompensatedSum(weights_) -= 1)));
    for (double weight : weights_) log_weights_.push_back(std::log(Real(weight)) - log_total);
  }

  // The sum is held relative to its greatest term so far, so that nothing underflows.
  void logsf_block(const double* x, double* out, std::size_t size) const override {
    double top[kBlockSize], term[kBlockSize], ratio[kBlockSize];
    std::fill_n(top, size, std::numeric_limits<double>::lowest());
    std::fill_n(out, size, 0.0);
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      parts_[k]->logsf_block(x, term, size);
      const double log_weight = double(log_weights_[k]);
      for (std::size_t i = 0; i < size; ++i) ratio[i] = -std::abs((term[i] += log_weight) - top[i]);
      kernels().exp(ratio, ratio, size, {}, {});
      for (std::size_t i = 0; i < size; ++i) {
        out[i] = term[i] > top[i] ? out[i] * ratio[i] + 1 : out[i] + ratio[i];
        top[i] = std::max(top[i], term[i]);
      }
    }
    kernels().log(out, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i)
      out[i] = x[i] < low() ? 0 : std::min(out[i] + top[i], 0.0);
  }

  Real far_log_sf(Real log_x) const override {
    Real sum = -kInfinity;
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      const Real own = parts_[k]->far_log_sf(log_x);
      if (std::isnan(own)) return own;
      sum = log_add(sum, log_weights_[k] + own);
    }
    return sum;
  }

  bool has_exact_blocks() const override {
    return std::all_of(parts_.begin(), parts_.end(),
                       [](const LawPointer& part) { return part->has_exact_blocks(); });
  }

  bool is_jagged() const override {
    return std::any_of(parts_.begin(), parts_.end(),
                       [](const LawPointer& part) { return part->is_jagged(); });
  }

  std::vector<double> breakpoints() const override {
    std::vector<double> points;
    for (const LawPointer& part : parts_) {
      const std::vector<double> own = part->breakpoints();
      points.insert(points.end(), own.begin(), own.end());
      points.insert(points.end(), {part->low(), part->high()});
    }
    return points;
  }

  Atoms atoms(double depth) const override {
    std::vector<std::pair<double, double>> all;
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      const Atoms own = parts_[k]->atoms(depth);
      for (std::size_t i = 0; i < own.size(); ++i) {
        all.emplace_back(own.values[i], double(own.log_masses[i] + log_weights_[k]));
      }
    }
    std::sort(all.begin(), all.end());
    Atoms sorted;
    for (const auto& [value, log_mass] : all) sorted.add(value, log_mass);
    return sorted;
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    std::optional<double> atom;
    for (const LawPointer& part : parts_)
      atom = ties::outermost(atom, part->tied_atom(x, size, side), side);
    return atom;
  }

  ties::AtomRange atom_range() const override {
    ties::AtomRange range;
    for (const LawPointer& part : parts_) range = range.either(part->atom_range());
    return range;
  }

  std::vector<Piece> pieces() const override {
    std::vector<Piece> all;
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      for (const Piece& piece : parts_[k]->pieces()) {
        all.push_back({weights_[k] * piece.weight, piece.sign, piece.law});
      }
    }
    return all;
  }

 private:
  LogTail log_tail_inside(Real x) const override {
    Real lower = -kInfinity, upper = -kInfinity;
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      if (k % kPartsBetweenChecks == kPartsBetweenChecks - 1) Control::check_current();
      const LogTail tail = parts_[k]->log_tail(x);
      lower = log_add(lower, log_weights_[k] + tail.lower());
      upper = log_add(upper, log_weights_[k] + tail.upper());
    }
    return lower < upper ? LogTail{Side::lower, lower} : LogTail{Side::upper, upper};
  }

  Real log_pdf_inside(Real x) const override {
    Real sum = -kInfinity;
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      sum = log_add(sum, log_weights_[k] + parts_[k]->log_pdf(x));
    }
    return sum;
  }

  Real quantile_inside(Tails tails) const override {
    return quantile_by_bisection(*this, tails, low(), high());
  }

  std::vector<LawPointer> parts_;
  std::vector<double> weights_;
  std::vector<Real> log_weights_;
};

}  // namespace

LawPointer mixture(std::vector<LawPointer> parts, std::vector<double> weights) {
  if (parts.size() == 1) return parts.front();
  double low = kInfinity, high = -kInfinity;
  Kind kind = Kind::discrete;
  for (const LawPointer& part : parts) {
    low = std::min(low, part->low());
    high = std::max(high, part->high());
    if (part->kind() != Kind::discrete) kind = Kind::mixed;
  }
  return std::make_shared<Mixture>(std::move(parts), std::move(weights), low, high, kind);
}

}  // namespace bigjump
