#include "convolution/derivatives/mapped_part.hpp"

#include "laws/ties.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::derivatives {
namespace {

constexpr double kNegligibleAtom = 1e-12, kLightAtom = 1e-8;
constexpr double kCellSteps = 3;  // Of either lattice.

}  // namespace

MappedPart::MappedPart(Parts& parts, const Summand& summand, const spline::Grid& outer, double cap,
                       bool needs_mean)
    : parts_(parts), inner_(summand.parts[0]) {
  const Model &model = *summand.model, &total = *inner_.model;
  const bool is_clamp = model.operation == Model::Operation::clamp;
  const double last_knot = is_clamp ? model.to : model.polyline->knots().back();
  top_ = is_clamp ? std::min(cap, model.to) : model.polyline->inverse(cap);
  if (top_ == kInfinity) top_ = last_knot;
  if (needs_mean && last_knot < kInfinity) top_ = std::max(top_, last_knot);
  top_ = std::min(top_, total.high + (total.high - inner_.origin) / 2);
  if (!(top_ > inner_.origin)) return;
  grid_ = grid_to(inner_, top_, outer.size, outer.window);
  spline::Tree tree = parts.tree_of(inner_);
  run_.emplace(tree, grid_);
  if (!is_sound()) return;

  find_stretches(model);
  lay_nodes(outer.step, cap);
  for (const Stretch& stretch : stretches_) {
    is_on_knot_ |= has_atom_at(stretch.from) || has_atom_at(stretch.to);
    for (const spline::Point& atom : run_->atoms())
      carries_atoms_ |=
          atom.mass > kLightAtom && atom.value > stretch.from && atom.value < stretch.to;
  }
  starts_on_knot_ = total.low == (is_clamp ? model.from : 0) && has_atom_at(total.low);
}

// If nothing lies below the first knot, what the filter has spread there is kept.
void MappedPart::find_stretches(const Model& model) {
  const double low = inner_.model->low, least = low - spline::kFilterReach * grid_.step;
  if (model.operation == Model::Operation::clamp) {
    const double from = model.from > low ? model.from : std::min(least, model.to);
    return stretches_.push_back({from, model.to, 1, from});
  }
  const Polyline& map = *model.polyline;
  for (std::size_t k = map.piece_at(low), first = k; k < map.size(); ++k) {
    const double knot = map.knots()[k], from = k == first ? least : knot, slope = map.slopes()[k];
    if (slope > 0)
      stretches_.push_back({from, map.end_of(k), slope, map.heights()[k] + slope * (from - knot)});
  }
}

void MappedPart::lay_nodes(double outer_step, double cap) {
  constexpr std::size_t kPoints = 8;
  for (const auto& [from, to, slope, height] : stretches_) {
    const double span = std::min({to, top_, from + (cap - height) / slope}) - from;
    const double cells = std::ceil(span / (kCellSteps * std::min(grid_.step, outer_step / slope)));
    for (double cell = 0; cell < cells; ++cell) {
      for (std::size_t i = 0; i < kPoints; ++i) {
        const double distance = span * (cell + kGauss<kPoints>.nodes[i]) / cells;
        positions_.push_back((from + distance - inner_.origin) / grid_.step);
        nodes_.push_back(
            {height + slope * distance, slope * span / cells * kGauss<kPoints>.weights[i]});
      }
    }
  }
}

bool MappedPart::has_atom_at(double x) const {
  const double within = ties::shifted_sum_width(x, inner_.model->shift);
  const auto is_there = [&](const spline::Point& atom) {
    return std::abs(atom.value - x) <= within && atom.mass > kNegligibleAtom;
  };
  return x < kInfinity && std::any_of(run_->atoms().begin(), run_->atoms().end(), is_there);
}

// An atom on a knot gives the figure a kink in all that moves it.
Nature MappedPart::nature(const Effect& effect) const {
  if (!effect.nature.moves_atoms) return effect.nature;
  const auto is_its = [&](const Rate& rate) { return rate.parameter == effect.parameter; };
  const bool moves_start = !parts_.is_one_sided(effect.parameter) &&
                           std::any_of(inner_.shifts.begin(), inner_.shifts.end(), is_its);
  const bool has_kink = is_on_knot_ || (starts_on_knot_ && moves_start);
  return {true, has_kink ? kInfinity : effect.nature.doubt,
          carries_atoms_ || effect.nature.is_blurred};
}

void MappedPart::spread(const Effect& effect, spline::LatticeTail& lattice) const {
  std::vector<double> values(positions_.size());
  effect.curve.evaluate(positions_.data(), values.data(), values.size());
  spline::Points areas = nodes_;
  for (std::size_t i = 0; i < areas.size(); ++i) areas[i].mass *= values[i];
  lattice.add_areas(areas, effect.weight);
}

Figure MappedPart::mean(const Effect& effect) const {
  Figure sum;
  for (const auto& [from, to, slope, height] : stretches_) {
    const double end = to == kInfinity ? effect.mean.value : effect.area(std::min(to, top_));
    sum.value += slope * (end - effect.area(std::min(from, top_)));
    sum.error += slope * (effect.mean.error + effect.area_noise());
  }
  return sum;
}

}  // namespace bigjump::derivatives
