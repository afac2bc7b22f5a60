// The greatest of independent laws, whose cdf is the product of theirs.
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"

namespace bigjump {
namespace {

class Greatest final : public Law {
 public:
  Greatest(std::vector<LawPointer> parts, double low, double high, Kind kind)
      : Law(low, high, kind), parts_(std::move(parts)) {}

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    double own[kBlockSize];
    std::fill_n(out, size, -kInfinity);
    for (const LawPointer& part : parts_) {
      part->logsf_block(x, own, size);
      for (std::size_t i = 0; i < size; ++i)
        out[i] = std::min(log_add(out[i], log_complement(out[i]) + own[i]), 0.0);
    }
  }

  Real far_log_sf(Real log_x) const override {
    Real upper = -kInfinity;
    for (const LawPointer& part : parts_) {
      const Real own = part->far_log_sf(log_x);
      if (std::isnan(own)) return own;
      upper = log_add(upper, log_complement(upper) + own);
    }
    return upper;
  }

  bool has_exact_blocks() const override {
    return std::all_of(parts_.begin(), parts_.end(),
                       [](const LawPointer& part) { return part->has_exact_blocks(); });
  }

  bool is_jagged() const override {
    return std::any_of(parts_.begin(), parts_.end(),
                       [](const LawPointer& part) { return part->is_jagged(); }) ||
           has_inner_atoms(*this);
  }

  std::vector<double> breakpoints() const override {
    std::vector<double> points;
    for (const LawPointer& part : parts_) {
      for (const double x : part->breakpoints()) points.push_back(std::max(x, low()));
      points.push_back(std::max(part->high(), low()));
    }
    return points;
  }

  Atoms atoms(double depth) const override {
    std::vector<double> values;
    for (const LawPointer& part : parts_) {
      const Atoms own = part->atoms(depth);
      values.insert(values.end(), own.values.begin(), own.values.end());
    }
    return atoms_among(*this, std::move(values));
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    std::optional<double> atom;
    for (const LawPointer& part : parts_)
      atom = ties::outermost(atom, part->tied_atom(x, size, side), side);
    return atom;
  }

 private:
  // The upper tail is a sum over the first part to exceed x.
  LogTail log_tail_inside(Real x) const override {
    Real lower = 0, upper = -kInfinity;
    for (const LawPointer& part : parts_) {
      const LogTail tail = part->log_tail(x);
      upper = log_add(upper, lower + tail.upper());
      lower += tail.lower();
    }
    return lower < upper ? LogTail{Side::lower, lower} : LogTail{Side::upper, upper};
  }

  Real log_pdf_inside(Real x) const override {
    Real lower = 0, density = -kInfinity;
    for (const LawPointer& part : parts_) {
      const Real own = part->log_tail(x).lower();
      if (own == -kInfinity) return own;
      density = log_add(density + own, lower + part->log_pdf(x));
      lower += own;
    }
    return density;
  }

  Real quantile_inside(Tails tails) const override {
    return quantile_by_bisection(*this, tails, low(), high());
  }

  std::vector<LawPointer> parts_;
};

}  // namespace

LawPointer greatest(std::vector<LawPointer> parts) {
  if (parts.size() == 1) return parts.front();
  double low = -kInfinity, high = -kInfinity;
  Kind kind = Kind::discrete;
  for (const LawPointer& part : parts) {
    low = std::max(low, part->low());
    high = std::max(high, part->high());
    if (part->kind() != Kind::discrete) kind = Kind::mixed;
  }
  return std::make_shared<Greatest>(std::move(parts), low, high, kind);
}

}  // namespace bigjump
