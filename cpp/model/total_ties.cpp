#include "model/total_ties.hpp"

namespace bigjump::ties {
namespace {

AtomRange of_compound(const Count& count, const AtomRange& term) {
  if (term.empty()) return count.low() == 0 ? AtomRange::at(0) : term;
  AtomRange sum = term.times({count.low(), count.high(), std::max(count.mean(), 1.0), 0});
  if (count.high() > 1 && term.low < 0 && term.high > 0) {
    sum.cancelled += std::max(count.mean(), 1.0) * std::min({-term.low, term.high, term.size});
  }
  return sum;
}

// An atom may lie anywhere. What the polyline takes off one of the whole's cancels.
AtomRange of_map(const Model& model, const AtomRange& whole) {
  const Polyline& map = *model.polyline;
  const double size = model.high < kInfinity ? model.high : model.low + map.heights().back();
  const double taken = std::min(map.knots().back(), whole.size);
  return {model.low, model.high, size, map.steepest() * (whole.cancelled + taken)};
}

}  // namespace

AtomRange atom_range(const Model& model) {
  if (!model.has_atoms && model.operation == Model::Operation::term) return {};
  const auto of_part = [&](std::size_t k) { return atom_range(*model.parts[k]); };
  AtomRange range;
  switch (model.operation) {
    case Model::Operation::term:
      return model.law->atom_range().scaled(model.sign);
    case Model::Operation::add:
      range = AtomRange::at(model.shift);
      range.cancelled = model.cancelled;
      for (std::size_t k = 0; k < model.parts.size() && !range.empty(); ++k)
        range = range.plus(of_part(k));
      break;
    case Model::Operation::compound:
      return of_compound(*model.count, of_part(0));
    case Model::Operation::mixture:
      for (std::size_t k = 0; k < model.parts.size(); ++k) range = range.either(of_part(k));
      break;
    case Model::Operation::product: {
      const AtomRange left = of_part(0), right = of_part(1);
      range = left.times(right);
      // An atom at 0 stays one, whatever the other factor is.
      if (!left.either(right).within(0, 0).empty()) range = range.either(AtomRange::at(0));
      break;
    }
    case Model::Operation::clamp: {
      const AtomRange whole = of_part(0);
      range = whole.within(model.from, model.to);
      range.cancelled = whole.cancelled;  // Rounding may have put an atom just past an end.
      if (std::min(model.parts[0]->low, whole.low) < model.from)
        range = range.either(AtomRange::at(model.low));
      if (std::max(model.parts[0]->high, whole.high) > model.to)
        range = range.either(AtomRange::at(model.high));
      break;
    }
    case Model::Operation::truncate:
      return of_part(0).within(model.from, model.to);
    case Model::Operation::map:
      return of_map(model, of_part(0));
    case Model::Operation::tower:
      return {model.low, model.high, std::min(model.high, model.low + model.cancelled),
              model.cancelled};
    case Model::Operation::simulated:
      for (std::size_t k = 1; k < model.parts.size(); k += 2) range = range.either(of_part(k));
      return {model.low, model.high, model.high < kInfinity ? model.high : model.low,
              range.cancelled + model.simulated->programme.cancelled(range.size)};
    case Model::Operation::dependent:
      return {model.low, model.high, std::isfinite(model.low) ? std::abs(model.low) : 0, 0};
  }
  return range;
}

OfTotal::OfTotal(const Model& model) {
  const AtomRange atoms = atom_range(model);
  reach_ = std::isfinite(atoms.cancelled) ? width(atoms.cancelled) : 0;
  for (const auto& [end, atom] : {std::pair(model.low, atoms.low), {model.high, atoms.high}}) {
    // An end is added up one part at a time.
    const double within = reach_ + shifted_sum_width(end, model.shift, double(model.nodes));
    if (std::isfinite(end) && within > 0 && std::abs(end - atom) <= within)
      ends_.push_back({end - within, end});
  }
}

double OfTotal::settled(double x) const {
  double point = x + reach_;
  for (const End& end : ends_) {
    if (x >= end.from) point = std::max(point, end.value);
  }
  return point;
}

}  // namespace bigjump::ties
