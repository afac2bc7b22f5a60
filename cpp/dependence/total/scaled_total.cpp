// T = W * S for an independent positive factor W: P(T > x) = E[P(S > x / W)], and likewise for the
// other figures. The axis of S is cut into cells at the powers of 2, and a segment of T works out
// the segment of S in each cell when it first needs it.
#include "dependence/total/atom_list.hpp"

#include <tuple>
#include "dependence/total/level_quadrature.hpp"
#include "dependence/total/totals.hpp"

namespace bigjump {
namespace {

constexpr int kLastCell = 1000;

// Cell k holds the points of one sign whose size is in [2^k, 2^(k + 1)).
int cell_of(Real y) { return std::clamp(std::ilogb(y), -kLastCell, kLastCell); }

class ScaledSegment final : public TailSegment {
 public:
  ScaledSegment(TotalPointer inner, std::shared_ptr<const Summand> factor,
                const SegmentRequest& request)
      : inner_(std::move(inner)), factor_(std::move(factor)), request_(request) {
    const double end = request.side == Side::upper ? request.to : request.from;
    if (end == 0) return;
    const double y = likeliest(end);
    const Approximate tail = inner_->segment({y, y, request.side, kRough})->tail(y);
    floor_ = std::max(floor_, (tail.value - tail.error) * chance_past(end, y));
  }

  Approximate tail(double x) const override {
    const auto read = [](const TailSegment&, double, Weight, bool, Approximate*) {};
    const Approximate found = mean(x, reach(x), 0, read)[0];
    return {std::clamp(found.value, Real(0), Real(1)), found.error};
  }

  Approximate density(double x) const override {
    const auto read = [](const TailSegment& inner, double y, Weight w, bool is_held,
                         Approximate* out) {
      if (!is_held) out->add(inner.density(y), w.slope / w.value);
    };
    const Reach cells = reach(x);
    Approximate found = mean(x, cells, 1, read)[1];
    for (const auto& [y, mass] : inner_atoms(x, cells)) found.value += mass * smear(x, y);
    if (x != 0) found.error += cells.left_out / std::abs(x);
    return found;
  }

  Approximate excess(double x) const override {
    const auto read = [&](const TailSegment& inner, double y, Weight w, bool is_held,
                          Approximate* out) {
      *out = inner.excess(y);
      if (is_held)
        out->value = std::max(out->value + (y - x / w.value) * inner.tail(y).value, Real(0));
      *out = times(w, *out);
    };
    const Reach cells = reach(x);
    Approximate found = mean(x, cells, 1, read)[1];
    found.error += cells.left_out * std::abs(x);
    return found;
  }

  std::vector<Share> shares(double x) const override {
    const std::size_t count = inner_->leaf_count();
    const Reach cells = reach(x);
    const auto read = [&](const TailSegment& inner, double y, Weight w, bool is_held,
                          Approximate* out) {
      const std::vector<Share> own = inner.shares(y);
      for (std::size_t k = 0; k < count; ++k) {
        out[k] = times(w, own[k].beyond);
        // On the scale of the others, with which it shares a tolerance.
        if (request_.needs_densities && !is_held)
          out[count + k].add(own[k].density, unit(x) * w.slope);
      }
    };
    const std::vector<Approximate> means = mean(x, cells, 2 * count, read);
    std::vector<Share> found(count);
    for (std::size_t k = 0; k < count; ++k) {
      found[k].beyond = means[1 + k];
      found[k].beyond.error += cells.left_out * std::abs(x);
      found[k].density.add(means[1 + count + k], 1 / unit(x));
      found[k].density.error += cells.left_out;
    }
    for (const auto& [y, mass] : inner_atoms(x, cells)) {
      const Real w = x / y, dense = request_.needs_densities ? w * smear(x, y) : 0;
      const Real tied = w * factor_mass(w);
      if (dense == 0 && tied == 0) continue;
      const std::vector<Share> own = segment_at(y).shares(y);
      for (std::size_t k = 0; k < count; ++k) {
        found[k].at.add(own[k].at, tied);
        found[k].density.add(own[k].at, dense);
      }
    }
    if (x != 0) return found;
    const auto at_zero = [&](const TailSegment& inner, double, Weight w, bool, Approximate* out) {
      const std::vector<Share> own = inner.shares(0);
      for (std::size_t k = 0; k < count; ++k) out[k] = times(w, own[k].at);
    };
    const std::vector<Approximate> tied = mean(0, cells, count, at_zero);
    for (std::size_t k = 0; k < count; ++k) found[k].at = tied[1 + k];
    return found;
  }

  // The atom of S at 0, and the products of its others with those of W.
  Atoms atoms() const override {
    AtomList list;
    if (request_.from <= 0 && request_.to >= 0) list.add(segment_at(0).atoms(), 1);
    for (const double w : factor_->margin().atoms()) {
      const Real mass = factor_mass(w);
      if (mass < request_.rtol * floor_ || w >= kFarthest) continue;
      for (const double sign : {-1, 1}) {
        const double far = sign < 0 ? -request_.from : request_.to;
        const double near = sign < 0 ? -request_.to : request_.from;
        if (far <= 0) continue;
        const int last = cell_of(far / w * (1 + kTie));
        const int first = near > 0 ? cell_of(near / w * (1 - kTie)) : last - kCellsTowardZero;
        for (const auto& [y, own] : atoms_in(sign, first, last)) {
          if (sign * w * y >= near * (1 - kTie) && sign * w * y <= far * (1 + kTie))
            list.add(w * y, mass * own);
        }
      }
    }
    return list.merged();
  }

 private:
  static constexpr double kRough = 0.03, kTie = ties::width(1.0);
  static constexpr int kCellsTowardZero = 20;

  // The cells that matter to one point. Beyond them, S is read at their nearer end.
  struct Reach {
    int first = 0;
    int last = 0;
    Real left_out = 0;  // How much that may move the tail.
  };

  // A value of W, and the slope of its level. Every figure that is read must be multiplied by that.
  struct Weight {
    Real value;
    Real slope;
  };

  using InnerAtoms = std::vector<std::pair<double, Real>>;

  bool needs_means() const { return request_.needs_excess || request_.needs_shares; }

  static Real unit(double x) { return x == 0 ? 1 : std::abs(x); }

  Approximate times(Weight w, Approximate figure) const {
    const Real value = factor_->weighted(w.value, figure.value, w.slope);
    return {value, std::isinf(value) ? 0 : w.value * w.slope * figure.error};
  }

  // Whether the tail that is asked for falls as the point moves away from 0.
  bool falls_outward(double x) const { return (x > 0) == (request_.side == Side::upper); }

  // The chance that x / W is no farther into that tail than y.
  Real chance_past(double x, double y) const {
    const Margin::Sides sides = factor_->margin().sides(Real(x) / y);
    return falls_outward(x) ? sides.before.upper : sides.at.lower;
  }

  // The value of S at which T most likely passes x, by the guesses alone.
  double likeliest(double x) const {
    double best = x / factor_->margin().quantile({0.5, 0.5});
    Real most = 0;
    for (Real depth = 0.1; depth < kLongestOdds; depth *= 1.5) {
      const Tails level = Tails::from_upper(std::exp(-depth));
      if (level.upper < most) break;
      const double y = inner_->guess(request_.side == Side::upper ? level : level.swapped());
      const Real chance = y * x > 0 ? level.upper * chance_past(x, y) : 0;
      if (chance > most) std::tie(most, best) = std::pair(chance, y);
    }
    const Real least = std::abs(x) / Real(factor_->high()),
               greatest = std::abs(x) / Real(factor_->low());
    return std::copysign(double(std::clamp(Real(std::abs(best)), least, greatest)), x);
  }

  const TailSegment& segment_in(double sign, int cell) const {
    return *cells_[sign > 0][cell + kLastCell].get([&] {
      const double near = std::ldexp(1, cell), far = 2 * near;
      // Only so likely is any point of this segment to be read in the cell.
      const double least = sign * request_.from > 0 && sign * request_.to > 0
                               ? std::min(std::abs(request_.from), std::abs(request_.to))
                               : 0;
      const double most = std::max(sign * request_.from, sign * request_.to);
      const Margin& factor = factor_->margin();
      const Real chance = std::min(factor.sides(Real(least) / far).before.upper,
                                   factor.at(Real(most) / near).lower);
      // A mean weighs a large factor more, and the last cell stands for all larger ones.
      constexpr Real kHeavy = 100;
      const Real weight =
          needs_means() ? std::max(kHeavy * most / near / factor.quantile({0.5, 0.5}), Real(1)) : 1;
      return inner_segment(sign > 0 ? near : -far, sign > 0 ? far : -near,
                           std::min(weight * chance, Real(1)));
    });
  }

  const TailSegment& segment_at(double y) const {
    if (y != 0) return segment_in(y > 0 ? 1 : -1, cell_of(y));
    return *at_zero_.get([&] { return inner_segment(0, 0, 1); });
  }

  SegmentPointer inner_segment(double from, double to, Real chance) const {
    constexpr Real kCellsThatMatter = 4;
    SegmentRequest own = request_;
    own.from = from;
    own.to = to;
    own.rtol = request_.rtol / 2;
    own.floor = double(std::min(floor_ / (kCellsThatMatter * chance), Real(1)));
    if (chance < floor_) own.rtol = double(std::min(own.rtol * floor_ / chance, Real(kRough)));
    return inner_->segment(own);
  }

  // The tail of S is monotone, so its values at 0 and at the ends of the cells bound it beyond
  // them.
  Reach reach(double x) const {
    constexpr Real kShareOfError = 0.02;
    if (x == 0) return {};
    const double sign = x > 0 ? 1 : -1;
    Reach found;
    found.first = found.last = cell_of(likeliest(x));
    Real least = request_.floor;
    const auto left_out = [&](bool outward) {
      const int cell = outward ? found.last : found.first;
      const double y = std::ldexp(sign, cell + outward);
      const Margin::Sides sides = factor_->margin().sides(Real(x) / y);
      const Real chance = outward ? sides.at.lower : sides.at.upper;
      if (chance == 0) return Real(0);
      const Approximate tail = segment_in(sign, cell).tail(y);
      least = std::max(least, (tail.value - tail.error) * chance_past(x, y));
      const bool is_past_end = (outward == (x > 0)) ? y > inner_->high() : y < inner_->low();
      if (is_past_end) return Real(0);
      if (outward || needs_means())
        return chance * ((outward == falls_outward(x) ? tail.value : 1 - tail.value) + tail.error);
      // A mean would weigh what is left by a large W, but a tail may stop at its value at 0. What
      // lies within the errors of the two readings is counted with those.
      const Approximate start = segment_at(0).tail(0);
      return chance *
             std::max(std::abs(start.value - tail.value) - start.error - tail.error, Real(0));
    };
    Real outer = left_out(true), inner = left_out(false);
    while (std::max(outer, inner) > kShareOfError * request_.rtol * least &&
           found.first > -kLastCell && found.last < kLastCell) {
      if (outer > inner) {
        ++found.last;
        outer = left_out(true);
      } else {
        --found.first;
        inner = left_out(false);
      }
    }
    found.left_out = outer + inner;
    return found;
  }

  InnerAtoms atoms_in(double sign, int first, int last) const {
    InnerAtoms found;
    for (int cell = std::max(first, -kLastCell); cell <= last; ++cell) {
      const Atoms& atoms = atoms_[sign > 0][cell + kLastCell].get([&] {
        const double near = std::ldexp(sign, cell);
        const bool is_outside =
            std::max(near, 2 * near) < inner_->low() || std::min(near, 2 * near) > inner_->high();
        return is_outside ? Atoms{} : segment_in(sign, cell).atoms();
      });
      for (std::size_t k = 0; k < atoms.size(); ++k) {
        if (std::min(cell_of(atoms.values[k]), last) == cell)
          found.emplace_back(atoms.values[k], std::exp(Real(atoms.log_masses[k])));
      }
    }
    return found;
  }

  InnerAtoms inner_atoms(double x, const Reach& cells) const {
    return x == 0 ? InnerAtoms{} : atoms_in(x > 0 ? 1 : -1, cells.first, cells.last);
  }

  // The density at x of W * y.
  Real smear(double x, double y) const { return factor_->density(Real(x) / y) / std::abs(y); }

  Real factor_mass(Real w) const {
    const Margin& factor = factor_->margin();
    const auto atom = ties::tied_among(factor.atoms(), double(w), kTie * double(w), Side::upper);
    if (!atom) return 0;
    const Margin::Sides sides = factor.sides(*atom);
    return distance(sides.before, sides.at);
  }

  // The means over W of the tail of S, and then of `count` more figures. The tail is there even if
  // it is not wanted, since its fall shows where a narrow S has its density. `read` is told whether
  // its point was held within the cells.
  template <class Read>
  std::vector<Approximate> mean(double x, const Reach& cells, std::size_t count,
                                const Read& read) const {
    const Margin& factor = factor_->margin();
    const double sign = x > 0 ? 1 : -1, near = std::ldexp(1, cells.first),
                 far = std::ldexp(2, cells.last);
    LevelPass pass{*factor_};
    for (int cell = cells.first; x != 0 && cell <= cells.last + 1; ++cell)
      pass.cuts.push_back(factor.at(std::ldexp(Real(std::abs(x)), -cell)));
    if (!factor.is_discrete()) {
      for (const auto& [y, mass] : inner_atoms(x, cells))
        pass.cuts.push_back(factor.at(Real(x) / y));
    }
    const std::size_t size = 1 + count;
    std::vector<Approximate> figures(size);
    const auto at = [&](const LevelNode& node, Real* values) {
      const double w = std::max(node.x, std::numeric_limits<double>::min());
      const double own = std::abs(x) / w, held = std::clamp(own, near, far);
      const double y = x == 0 ? 0 : sign * held;
      const TailSegment& inner =
          x == 0 ? segment_at(0) : segment_in(sign, std::min(cell_of(y), cells.last));
      std::fill(figures.begin(), figures.end(), Approximate{});
      figures[0].add(inner.tail(y), node.slope);
      read(inner, y, Weight{w, node.slope}, x != 0 && held != own, figures.data() + 1);
      for (std::size_t k = 0; k < size; ++k) {
        values[k] = figures[k].value;
        values[size + k] = figures[k].error;
      }
    };
    LevelFunctions functions{2 * size, at};
    functions.first_leaf = 1;
    functions.errors = size;
    functions.takes_slope = true;
    std::vector<Approximate> found = over_levels({pass}, functions, request_.rtol / 2);
    found[0].error += cells.left_out;
    return found;
  }

  TotalPointer inner_;
  std::shared_ptr<const Summand> factor_;
  SegmentRequest request_;
  Real floor_ = request_.floor;  // Under the tail, all along the segment.
  Lazy<SegmentPointer> cells_[2][2 * kLastCell + 1];
  Lazy<Atoms> atoms_[2][2 * kLastCell + 1];
  Lazy<SegmentPointer> at_zero_;
};

class ScaledTotal final : public DependentTotal {
 public:
  ScaledTotal(TotalPointer inner, LawPointer factor)
      : inner_(std::move(inner)),
        factor_(std::make_shared<Summand>(DependentLine{std::move(factor)})) {}

  double low() const override { return end(inner_->low(), inner_->low() < 0); }
  double high() const override { return end(inner_->high(), inner_->high() > 0); }
  std::size_t leaf_count() const override { return inner_->leaf_count(); }

  // The farthest of three ways to share the tail between the two.
  double guess(Tails tails) const override {
    const bool is_upper = tails.upper < tails.lower;
    const Real tail = 2 * smaller(tails);
    double found = is_upper ? -kInfinity : kInfinity;
    for (const Real power : {0.0, 0.5, 1.0}) {
      const Tails own = Tails::from_upper(std::pow(tail, power) / 2);
      const Tails rest = Tails::from_upper(std::pow(tail, 1 - power) / 2);
      const double y = inner_->guess(is_upper ? own : own.swapped());
      const double x = y * factor_->margin().quantile((y > 0) == is_upper ? rest : rest.swapped());
      found = is_upper ? std::max(found, x) : std::min(found, x);
    }
    return std::clamp(found, -kFarthest, kFarthest);
  }

  SegmentPointer segment(const SegmentRequest& request) const override {
    return std::make_shared<ScaledSegment>(inner_, factor_, request);
  }

 private:
  double end(double inner, bool is_stretched) const {
    return inner == 0 ? 0 : inner * (is_stretched ? factor_->high() : factor_->low());
  }

  TotalPointer inner_;
  std::shared_ptr<const Summand> factor_;
};

}  // namespace

TotalPointer scaled_total(TotalPointer total, LawPointer factor) {
  return std::make_shared<ScaledTotal>(std::move(total), std::move(factor));
}

}  // namespace bigjump
