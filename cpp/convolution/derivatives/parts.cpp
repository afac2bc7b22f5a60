#include "convolution/derivatives/parts.hpp"

#include "numerics/parallel.hpp"

namespace bigjump::derivatives {
namespace {

using Operation = Model::Operation;

constexpr double kRareGain = 1e-20;

std::vector<ModelPointer> summands_of(const ModelPointer& model) {
  return model->operation == Operation::add ? model->parts : std::vector{model};
}

Sum sum_of(const ModelPointer& model);

Summand summand_of(const ModelPointer& model) {
  Summand summand;
  summand.model = model;
  summand.origin = model->low;
  const auto least_part = [&] {
    double least = 0;
    for (const ModelPointer& part : model->parts)
      least = std::min(least, summand.parts.emplace_back(sum_of(part)).origin);
    return least;
  };
  switch (model->operation) {
    case Operation::term:
      if (model->sign < 0) summand.origin = -model->law->quantile(Tails::from_upper(kRareGain));
      break;
    case Operation::compound:
      summand.origin = least_part();
      if (summand.origin < 0)
        summand.origin *= model->count->quantile(Tails::from_upper(kRareGain)) + 1;
      break;
    case Operation::mixture:
      summand.origin = least_part();
      break;
    case Operation::clamp:
    case Operation::map:
      least_part();
      break;
    case Operation::add:
    case Operation::product:
    case Operation::truncate:
    case Operation::tower:
    case Operation::simulated:
    case Operation::dependent:
      break;
  }
  return summand;
}

Sum sum_of(const ModelPointer& model) {
  Sum sum;
  sum.model = model;
  sum.origin = model->shift;
  for (const ModelPointer& part : summands_of(model))
    sum.origin += sum.summands.emplace_back(summand_of(part)).origin;
  return sum;
}

// Walks the model beside its two neighbours, and notes where they differ. Each method returns false
// if it cannot follow them.
class Comparison {
 public:
  Comparison(const Change& change, std::size_t parameter)
      : change_(change), parameter_(parameter) {}

  bool enters(Sum& whole) const {
    Sum* sum = &whole;
    for (const std::size_t k : change_.path) {
      if (k >= sum->summands.size() || sum->summands[k].model->operation != Operation::clamp)
        return false;
      sum->changes = sum->summands[k].changes = true;
      sum = &sum->summands[k].parts[0];
    }
    return compare(*sum, change_.first, change_.below, change_.above);
  }

 private:
  void note(Rates& rates, double below, double above, double unit = 1) const {
    if (below != above) rates.push_back({parameter_, (above - below) / (change_.width * unit)});
  }

  bool compare(Sum& sum, std::size_t first, const ModelPointer& below,
               const ModelPointer& above) const {
    const std::vector<ModelPointer> lower = summands_of(below), upper = summands_of(above);
    if (lower.size() != upper.size() || first + lower.size() > sum.summands.size()) return false;
    sum.changes = true;
    note(sum.shifts, below->shift, above->shift);
    for (std::size_t k = 0; k < lower.size(); ++k) {
      if (lower[k] != upper[k] && !compare(sum.summands[first + k], *lower[k], *upper[k]))
        return false;
    }
    return true;
  }

  bool compare_parts(Summand& summand, const Model& below, const Model& above) const {
    for (std::size_t k = 0; k < summand.parts.size(); ++k) {
      Sum& part = summand.parts[k];
      part.changes |= !part.copies.empty();
      if (below.parts[k] == above.parts[k]) continue;
      if (summands_of(below.parts[k]).size() != part.summands.size() ||
          !compare(part, 0, below.parts[k], above.parts[k]))
        return false;
    }
    return true;
  }

  bool compare_counts(Summand& summand, const Count& below, const Count& above) const {
    if (&below == &above) return true;
    const Count& own = *summand.model->count;
    const CountFamily lower = below.family(), middle = own.family(), upper = above.family();
    if (lower.name != middle.name || upper.name != middle.name) return false;
    Rates& copies = summand.parts[0].copies;
    switch (middle.name) {
      case CountFamily::Name::binomial:
        if (lower.n != upper.n) return false;
        [[fallthrough]];
      case CountFamily::Name::poisson:
        return note(copies, below.mean(), above.mean(), own.mean()), true;
      case CountFamily::Name::negative_binomial:
        note(summand.sizes, lower.n, upper.n);
        return note(copies, below.mean() / lower.n, above.mean() / upper.n, own.mean() / middle.n),
               true;
      case CountFamily::Name::table:
        break;
    }
    return false;
  }

  bool compare(Summand& summand, const Model& below, const Model& above) const {
    const Model& own = *summand.model;
    for (const Model* other : {&below, &above}) {
      if (other->operation != own.operation || other->parts.size() != own.parts.size() ||
          other->sign != own.sign)
        return false;
    }
    summand.changes = true;
    switch (own.operation) {
      case Operation::term:
        if (below.law == above.law) return true;
        if (own.is_jagged) return false;
        summand.tails.emplace_back(
            parameter_, TailChange(below.law, above.law, change_.is_one_sided ? nullptr : own.law,
                                   change_.width));
        return true;
      case Operation::compound:
        return compare_counts(summand, *below.count, *above.count) &&
               compare_parts(summand, below, above);
      case Operation::mixture:
        for (std::size_t k = 0; k < own.parts.size(); ++k)
          note(summand.parts[k].copies, below.weights[k], above.weights[k], own.weights[k]);
        return compare_parts(summand, below, above);
      case Operation::clamp:
        note(summand.starts, below.from, above.from);
        note(summand.ends, below.to, above.to);
        return compare_parts(summand, below, above);
      case Operation::map:
        return below.polyline->knots() == above.polyline->knots() &&
               below.polyline->slopes() == above.polyline->slopes() &&
               compare_parts(summand, below, above);
      case Operation::add:
      case Operation::product:
      case Operation::truncate:
      case Operation::tower:
      case Operation::simulated:
      case Operation::dependent:
        break;
    }
    return false;
  }

  const Change& change_;
  std::size_t parameter_;
};

}  // namespace

Parts::Parts(const ModelPointer& model, const ModelPointer& supported)
    : runs_(supported), whole_(sum_of(model)) {}

std::unique_ptr<Parts> Parts::of(const ModelPointer& model, const std::vector<Change>& changes) {
  const ModelPointer supported = spline::supported_form(model);
  if (!supported) return nullptr;
  std::unique_ptr<Parts> parts(new Parts(model, supported));
  const bool has_gains = !(model->low >= 0);
  if (!std::isfinite(parts->whole_.origin) || (has_gains && parts->runs_.low() == -kInfinity))
    return nullptr;
  for (std::size_t k = 0; k < changes.size(); ++k) {
    Control::check_current();
    parts->followed_.push_back(Comparison(changes[k], k).enters(parts->whole_));
    parts->one_sided_.push_back(changes[k].is_one_sided);
  }
  return parts;
}

spline::Tree& Parts::tree_of(Summand& summand) {
  if (!summand.tree)
    summand.tree =
        std::make_unique<spline::Tree>(spline::supported_form(summand.model), runs_.tree());
  return *summand.tree;
}

spline::Tree Parts::tree_of(const Sum& sum) {
  return {spline::supported_form(sum.model), runs_.tree()};
}

}  // namespace bigjump::derivatives
