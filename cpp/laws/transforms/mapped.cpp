// A law under a polyline, with an atom for each flat piece: what treaties cede or leave of a loss.
#include <stdexcept>

#include "laws/empirical.hpp"
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

class Mapped final : public Law {
 public:
  Mapped(LawPointer base, Polyline map, Kind kind)
      : Law(map(base->low()), map(base->high()), kind),
        base_(std::move(base)),
        map_(std::move(map)) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    base_->isf_block(u, out, size);
    forward(out, size);
  }

  void ppf_block(const double* p, double* out, std::size_t size) const override {
    base_->ppf_block(p, out, size);
    forward(out, size);
  }

  void draw_block(Stream& stream, double* out, std::size_t size) const override {
    base_->draw_block(stream, out, size);
    forward(out, size);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    double inner[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) inner[i] = backward(std::clamp(x[i], low(), high()));
    base_->logsf_block(inner, out, size);
    for (std::size_t i = 0; i < size; ++i) {
      out[i] = x[i] < low() ? 0 : x[i] >= high() ? -kInfinity : out[i];
    }
  }

  Real log_pdf_near(Side end, Real distance) const override {
    const std::size_t k = map_.piece_at(base_->bound(end));
    const double slope = map_.slopes()[k];
    const Real inner = base_->bound(end) + (end == Side::lower ? distance : -distance) / slope;
    if (slope == 0 || map_.piece_at(double(inner)) != k) return Law::log_pdf_near(end, distance);
    return base_->log_pdf_near(end, distance / slope) - std::log(Real(slope));
  }

  Real far_log_sf(Real log_x) const override {
    if (high() < kInfinity) return Law::far_log_sf(log_x);
    const Real slope = map_.slopes().back(),
               shift = map_.heights().back() - slope * map_.knots().back();
    return base_->far_log_sf(log_x + std::log1p(scaled_exp(-shift, -log_x)) - std::log(slope));
  }

  bool is_jagged() const override { return base_->is_jagged(); }

  std::vector<double> breakpoints() const override {
    std::vector<double> points = base_->breakpoints();
    points.insert(points.end(), map_.knots().begin(), map_.knots().end());
    for (double& point : points) point = std::clamp(map_(point), low(), high());
    return points;
  }

  Atoms atoms(double depth) const override {
    const Atoms own = base_->atoms(depth);
    Atoms found;
    std::size_t i = 0;
    for (std::size_t k = 0; k < map_.size(); ++k) {
      const bool is_flat = map_.slopes()[k] == 0;
      if (is_flat) found.add(map_.heights()[k], double(log_mass_of(k)));
      for (; i < own.size() && own.values[i] <= map_.end_of(k); ++i) {
        if (!is_flat) found.add(map_(own.values[i]), own.log_masses[i]);
      }
    }
    return found;
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    std::optional<double> atom;
    for (std::size_t k = 0; k < map_.size(); ++k) {
      const double knot = map_.knots()[k], height = map_.heights()[k], slope = map_.slopes()[k];
      const double own_size = std::max({size, std::abs(x), slope * knot, height > 0 ? knot : 0});
      const double within = ties::width(own_size);
      if (x < height - within || x > map_(map_.end_of(k)) + within) continue;
      if (slope == 0) {
        if (log_mass_of(k) > -kInfinity) atom = ties::outermost(atom, height, side);
      } else if (const auto inner =
                     base_->tied_atom(knot + (x - height) / slope, own_size / slope, side)) {
        atom = ties::outermost(atom, map_(*inner), side);
      }
    }
    return atom;
  }

  ties::AtomRange atom_range() const override {
    ties::AtomRange range = base_->atom_range();
    const double steepest = map_.steepest();
    if (!range.empty()) {
      const double cancelled =
          steepest * (range.cancelled + std::min(map_.knots().back(), range.size));
      range = {map_(range.low), map_(range.high), map_(range.size), cancelled};
    }
    for (std::size_t k = 0; k < map_.size(); ++k) {
      if (map_.slopes()[k] == 0 && log_mass_of(k) > -kInfinity)
        range = range.either(ties::AtomRange::at(map_.heights()[k]));
    }
    return range;
  }

  // A piece with a density has atoms only at its ends, so there is one for each rising stretch.
  std::vector<Piece> pieces() const override {
    std::vector<Piece> parts;
    for (const Piece& piece : base_->pieces()) {
      const LawPointer law = piece.sign > 0 ? piece.law : reflected(piece.law);
      if (law->kind() == Kind::discrete) {
        parts.push_back({piece.weight, 1, law == base_ ? shared_from_this() : mapped(law, map_)});
        continue;
      }
      double from = -kInfinity;
      for (std::size_t k = 0; k < map_.size(); ++k) {
        const double slope = map_.slopes()[k], start = map_.heights()[k];
        if (slope == 0) continue;
        const bool ends_flat = k + 1 < map_.size() && map_.slopes()[k + 1] == 0;
        const double to = map_.end_of(k + ends_flat);
        const double weight =
            piece.weight * double(std::exp(log_probability_between(*law, from, to)));
        if (weight > 0) {
          const LawPointer moved = affine(truncated(law, from, to), 1, -map_.knots()[k]);
          parts.push_back(
              {weight, 1, clamped(affine(moved, slope, start), start, map_(map_.end_of(k)))});
        }
        from = to;
      }
    }
    return parts;
  }

 private:
  void forward(double* values, std::size_t size) const {
    for (std::size_t i = 0; i < size; ++i) values[i] = map_(values[i]);
  }

  // An atom lies at its rounded image, so go back to the last double whose image is at most y.
  double backward(double y) const {
    const double inner = map_.inverse(y);
    if (base_->kind() == Kind::continuous || std::isinf(inner)) return inner;
    const double first = map_.knots()[map_.piece_at(inner)];
    const double slope = map_.slopes()[map_.piece_at(inner)];
    const double slack = 4 * kEpsilon * (inner + (slope > 0 ? y / slope : 0));
    const double first_above = least_double(std::max(inner - slack, slope > 0 ? first : 0),
                                            std::nextafter(inner + slack, kInfinity),
                                            [&](double x) { return map_(x) > y; });
    return std::nextafter(first_above, -kInfinity);
  }

  // Past its knot and up to its end. The first piece has 0 too.
  Real log_mass_of(std::size_t piece) const {
    return log_probability_between(*base_, piece ? map_.knots()[piece] : -kInfinity,
                                   map_.end_of(piece));
  }

  LogTail log_tail_inside(Real x) const override { return base_->log_tail(backward(double(x))); }

  Real log_pdf_inside(Real x) const override {
    // At the upper end, the density is that of the piece before.
    const double inner = map_.inverse(std::min(double(x), std::nextafter(high(), 0.0)));
    const double slope = map_.slopes()[map_.piece_at(std::nextafter(inner, kInfinity))];
    const double before = map_.slopes()[map_.piece_at(std::nextafter(inner, 0.0))];
    if (slope == 0 && before == 0) return -kInfinity;
    return base_->log_pdf(inner) - std::log(Real(slope > 0 ? slope : before));
  }

  Real quantile_inside(Tails tails) const override { return map_(base_->quantile(tails)); }

  LawPointer base_;
  Polyline map_;
};

}  // namespace

LawPointer mapped(LawPointer law, const Polyline& given) {
  if (law->low() < 0) throw std::invalid_argument("a polyline maps no negative value");
  // An atom within rounding of a knot is on it, and leaves no sliver on the next piece.
  std::vector<double> knots = given.knots();
  for (std::size_t k = 1; k < knots.size(); ++k) {
    const double settled = ties::settled(*law, knots[k]);
    if (settled < given.end_of(k)) knots[k] = settled;
  }
  const Polyline map(knots, given.slopes());
  if (const std::size_t k = map.piece_at(law->low()); law->high() <= map.end_of(k)) {
    // On one piece it is affine, which keeps note of what the knot cancels.
    return affine(affine(std::move(law), 1, -map.knots()[k]), map.slopes()[k], map.heights()[k]);
  }
  const Kind kind = law->kind() == Kind::discrete ? Kind::discrete : Kind::mixed;
  return std::make_shared<Mapped>(std::move(law), map, kind);
}

}  // namespace bigjump
