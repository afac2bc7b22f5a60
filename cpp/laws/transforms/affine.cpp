// Scaled, shifted and reflected laws.
#include "laws/empirical.hpp"
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

// For scale > 0.
class Affine final : public Law {
 public:
  // The shift was `moved` by so much, to bring an atom to 0.
  Affine(LawPointer base, double scale, double shift, double moved)
      : Law(scale * base->low() + shift, scale * base->high() + shift, base->kind()),
        base_(std::move(base)),
        scale_(scale),
        shift_(shift),
        cancelled_(2 * moved / ties::width(1.0)) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    base_->isf_block(u, out, size);
    forward(out, size);
  }

  void ppf_block(const double* p, double* out, std::size_t size) const override {
    base_->ppf_block(p, out, size);
    forward(out, size);
  }

  bool takes_scores() const override { return base_->takes_scores(); }
  void score_block(const double* z, double* out, std::size_t size) const override {
    base_->score_block(z, out, size);
    forward(out, size);
  }

  void draw_block(Stream& stream, double* out, std::size_t size) const override {
    base_->draw_block(stream, out, size);
    forward(out, size);
  }

  void interval_means(const double* u, double* out, std::size_t size) const override {
    base_->interval_means(u, out, size);
    forward(out, size);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    double inner[kBlockSize];
    if (kind() == Kind::continuous) {  // A loop of its own, which the compiler can vectorise.
      for (std::size_t i = 0; i < size; ++i) inner[i] = (x[i] - shift_) / scale_;
    } else {
      for (std::size_t i = 0; i < size; ++i) inner[i] = backward(x[i]);
    }
    base_->logsf_block(inner, out, size);
  }

  Real log_pdf_near(Side end, Real distance) const override {
    return base_->log_pdf_near(end, distance / scale_) - std::log(Real(scale_));
  }

  Real far_log_sf(Real log_x) const override {
    const Real log_unshifted = log_x + std::log1p(scaled_exp<Real>(-shift_, -log_x));
    return base_->far_log_sf(log_unshifted - std::log(Real(scale_)));
  }

  bool has_exact_blocks() const override { return base_->has_exact_blocks(); }

  bool is_jagged() const override { return base_->is_jagged(); }

  std::vector<double> breakpoints() const override {
    std::vector<double> points = base_->breakpoints();
    forward(points.data(), points.size());
    return points;
  }

  Atoms atoms(double depth) const override {
    Atoms moved = base_->atoms(depth);
    forward(moved.values.data(), moved.size());
    return moved;
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    const double inner_size = std::max({size, std::abs(x), std::abs(shift_), cancelled_}) / scale_;
    const double inner = (x - shift_) / scale_;
    if (std::isinf(inner)) return {};
    std::optional<double> atom = base_->tied_atom(inner, inner_size, side);
    if (atom) forward(&*atom, 1);
    return atom;
  }

  ties::AtomRange atom_range() const override {
    return base_->atom_range().scaled(scale_).plus({shift_, shift_, std::abs(shift_), cancelled_});
  }

  std::vector<Piece> pieces() const override {
    std::vector<Piece> parts = base_->pieces();
    for (Piece& part : parts) part.law = affine(part.law, scale_, part.sign * shift_);
    return parts;
  }

 private:
  void forward(double* values, std::size_t size) const {
    for (std::size_t i = 0; i < size; ++i) values[i] = scale_ * values[i] + shift_;
  }

  // An atom lies at its rounded image, so go back to the last double whose image is at most x.
  template <class T>
  T backward(T x) const {
    const T inner = (x - shift_) / scale_;
    if (kind() == Kind::continuous || std::isinf(double(inner))) return inner;
    const double slack = 4 * kEpsilon * double(std::abs(x) + std::abs(shift_)) / scale_;
    const double first_above =
        least_double(double(inner) - slack, std::nextafter(double(inner) + slack, kInfinity),
                     [&](double y) { return scale_ * y + shift_ > x; });
    return std::nextafter(first_above, -kInfinity);
  }

  // Whether x comes from a positive value of the base that underflows.
  bool is_next_to_zero(Real x) const {
    return x > shift_ && x - shift_ < scale_ * kLeastReal && base_->low() == 0 &&
           kind() == Kind::continuous;
  }

  // There, the logarithm of its cdf or of its density goes on as that of a power.
  template <class Log>
  Real continued(Real x, Log log) const {
    constexpr Real kLast = 16 * kLeastReal, kStep = 1e20;
    const Real last = log(kLast), power = (log(kLast * kStep) - last) / std::log(kStep);
    return std::isinf(last) ? last : last + power * log_quotient(x - shift_, scale_ * kLast);
  }

  LogTail log_tail_inside(Real x) const override {
    if (is_next_to_zero(x))
      return {Side::lower, continued(x, [&](Real y) { return base_->log_tail(y).lower(); })};
    const Real inner = backward(x), far = inner == kInfinity ? far_log_sf(std::log(x)) : NAN;
    return std::isnan(far) ? base_->log_tail(inner) : LogTail{Side::upper, far};
  }

  Real log_pdf_inside(Real x) const override {
    const auto inner = [&](Real y) { return base_->log_pdf(y); };
    return (is_next_to_zero(x) ? continued(x, inner) : inner((x - shift_) / scale_)) -
           std::log(Real(scale_));
  }

  Real quantile_inside(Tails tails) const override {
    return scale_ * base_->quantile(tails) + shift_;
  }

  LawPointer base_;
  double scale_;
  double shift_;
  double cancelled_;  // A size whose rounding covers that move.
};

class Reflected final : public Law {
 public:
  explicit Reflected(LawPointer base)
      : Law(0.0 - base->high(), 0.0 - base->low(), base->kind()), base_(std::move(base)) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    base_->ppf_block(u, out, size);
    for (std::size_t i = 0; i < size; ++i) out[i] = -out[i];
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    if (kind() != Kind::continuous) return Law::logsf_block(x, out, size);
    double inner[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) inner[i] = -x[i];
    base_->logcdf_block(inner, out, size);
  }

  Real log_pdf_near(Side end, Real distance) const override {
    return base_->log_pdf_near(end == Side::lower ? Side::upper : Side::lower, distance);
  }

  bool is_jagged() const override { return base_->is_jagged(); }

  std::vector<double> breakpoints() const override {
    std::vector<double> points = base_->breakpoints();
    for (double& point : points) point = -point;
    return points;
  }

  Atoms atoms(double depth) const override {
    const Atoms own = base_->atoms(depth);
    Atoms mirrored;
    for (std::size_t i = own.size(); i-- > 0;) mirrored.add(0.0 - own.values[i], own.log_masses[i]);
    return mirrored;
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    const std::optional<double> atom = base_->tied_atom(-x, size, opposite(side));
    return atom ? std::optional(0.0 - *atom) : atom;
  }

  ties::AtomRange atom_range() const override { return base_->atom_range().scaled(-1); }

  std::vector<Piece> pieces() const override {
    std::vector<Piece> parts = base_->pieces();
    for (Piece& part : parts) part.sign = -part.sign;
    return parts;
  }

 private:
  // P(-X > x) = P(X < -x), which leaves out an atom at -x.
  LogTail log_tail_inside(Real x) const override {
    if (kind() == Kind::continuous) return base_->log_tail(-x).swapped();
    return base_->log_tail(std::nextafter(double(-x), -kInfinity)).swapped();
  }

  Real log_pdf_inside(Real x) const override { return base_->log_pdf(-x); }

  // Where the base's cdf is flat at the level, its far end is wanted: ask for a little more.
  Real quantile_inside(Tails tails) const override {
    const Real slack =
        kind() == Kind::continuous ? 0 : 4 * kEpsilon * std::min(tails.lower, tails.upper);
    return 0.0 - base_->quantile({tails.upper + slack, tails.lower - slack});
  }

  LawPointer base_;
};

}  // namespace

LawPointer reflected(LawPointer law) { return std::make_shared<Reflected>(std::move(law)); }

LawPointer affine(LawPointer law, double scale, double shift) {
  if (scale == 0) return constant(shift);
  // The sign goes outermost, where it sees the atoms at their rounded places.
  if (scale < 0) return reflected(affine(std::move(law), -scale, -shift));
  if (scale == 1 && shift == 0) return law;
  // An atom that the shift cancels lands on 0 itself, where a layer starts.
  const double given = shift;
  if (const double zero = -shift / scale; zero != 0 && std::isfinite(zero)) {
    if (const auto atom = law->tied_atom(zero, 0, Side::upper)) shift = -(scale * *atom);
  }
  return std::make_shared<Affine>(std::move(law), scale, shift, std::abs(shift - given));
}

}  // namespace bigjump
