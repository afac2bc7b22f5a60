// A law held between two bounds, with an atom at each: deductibles and policy limits.
#include "laws/empirical.hpp"
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"

namespace bigjump {
namespace {

class Clamped final : public Law {
 public:
  Clamped(LawPointer base, double floor, double cap)
      : Law(floor, cap, base->kind() == Kind::discrete ? Kind::discrete : Kind::mixed),
        base_(std::move(base)) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    base_->isf_block(u, out, size);
    const double floor = low(), cap = high();
    for (std::size_t i = 0; i < size; ++i) out[i] = std::min(std::max(out[i], floor), cap);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    base_->logsf_block(x, out, size);
    const double floor = low(), cap = high();
    for (std::size_t i = 0; i < size; ++i) {
      out[i] = x[i] < floor ? 0 : x[i] >= cap ? -kInfinity : out[i];
    }
  }

  Real log_pdf_near(Side end, Real distance) const override {
    if (cuts(end)) return Law::log_pdf_near(end, distance);
    return base_->log_pdf_near(end, distance);
  }

  Real far_log_sf(Real log_x) const override {
    return high() < kInfinity ? Law::far_log_sf(log_x) : base_->far_log_sf(log_x);
  }

  bool has_exact_blocks() const override { return base_->has_exact_blocks(); }

  bool is_jagged() const override { return base_->is_jagged(); }

  std::vector<double> breakpoints() const override {
    std::vector<double> points = base_->breakpoints();
    for (double& point : points) point = std::clamp(point, low(), high());
    return points;
  }

  Atoms atoms(double depth) const override {
    const Atoms own = base_->atoms(depth);
    Atoms held;
    held.add(low(), double(base_->log_tail(low()).lower()));
    Real at_cap = base_->log_tail(high()).upper();
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (own.values[i] == high()) at_cap = log_add(at_cap, Real(own.log_masses[i]));
      if (own.values[i] > low() && own.values[i] < high())
        held.add(own.values[i], own.log_masses[i]);
    }
    held.add(high(), double(at_cap));
    return held;
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    const auto is_inside = [&](double y) { return y >= low() && y <= high(); };
    std::optional<double> atom = base_->tied_atom(x, size, side);
    if (atom && !is_inside(*atom)) {
      atom = is_inside(x) ? std::optional(std::clamp(*atom, low(), high())) : std::nullopt;
    }
    for (const Side end : {Side::lower, Side::upper}) {
      if (cuts(end) && std::abs(x - bound(end)) <= ties::width(std::max(size, std::abs(x))))
        atom = ties::outermost(atom, bound(end), side);
    }
    return atom;
  }

  ties::AtomRange atom_range() const override {
    ties::AtomRange range = base_->atom_range().within(low(), high());
    for (const Side end : {Side::lower, Side::upper}) {
      if (cuts(end)) range = range.either(ties::AtomRange::at(bound(end)));
    }
    return range;
  }

  std::vector<Piece> pieces() const override {
    std::vector<Piece> parts = base_->pieces();
    for (Piece& part : parts) {
      part.law =
          part.sign > 0 ? clamped(part.law, low(), high()) : clamped(part.law, -high(), -low());
    }
    return parts;
  }

 private:
  bool cuts(Side end) const { return bound(end) != base_->bound(end); }

  LogTail log_tail_inside(Real x) const override { return base_->log_tail(x); }
  Real log_pdf_inside(Real x) const override { return base_->log_pdf(x); }
  Real quantile_inside(Tails tails) const override { return base_->quantile(tails); }

  LawPointer base_;
};

}  // namespace

LawPointer clamped(LawPointer law, double low, double high) {
  const double floor = std::clamp(law->low(), low, high), cap = std::clamp(law->high(), low, high);
  if (floor == law->low() && cap == law->high()) return law;
  if (floor == cap) return constant(floor);
  return std::make_shared<Clamped>(std::move(law), floor, cap);
}

}  // namespace bigjump
