#include "model/model.hpp"

#include <stdexcept>

#include "laws/empirical.hpp"
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"

namespace bigjump {
namespace {

using Operation = Model::Operation;

// For ends of supports, where 0 times infinity is 0.
double times(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

void inherit(Model& model, const Model& part) {
  model.has_atoms |= part.has_atoms;
  model.discrete &= part.discrete;
  model.has_treaty |= part.has_treaty;
  model.is_jagged |= part.is_jagged;
  model.has_dependent |= part.has_dependent;
  if (model.dependent_reason.empty()) model.dependent_reason = part.dependent_reason;
  model.nodes += part.nodes;
  if (!model.simulated) model.simulated = part.simulated;
}

std::shared_ptr<Model> node(Operation operation, std::vector<ModelPointer> parts) {
  auto model = std::make_shared<Model>();
  model->operation = operation;
  for (const ModelPointer& part : parts) {
    model->terms += part->terms;
    inherit(*model, *part);
  }
  model->parts = std::move(parts);
  return model;
}

void set_product_support(Model& model, double low_a, double high_a, double low_b, double high_b) {
  const auto corners = {times(low_a, low_b), times(low_a, high_b), times(high_a, low_b),
                        times(high_a, high_b)};
  model.low = std::min(corners);
  model.high = std::max(corners);
}

ModelPointer term_model(LawPointer law, double sign) {
  auto model = node(Operation::term, {});
  set_product_support(*model, sign, sign, law->low(), law->high());
  model->terms = 1;
  model->is_jagged = law->is_jagged();
  model->has_atoms = law->kind() != Kind::continuous;
  model->discrete = law->kind() == Kind::discrete;
  model->law = std::move(law);
  model->sign = sign;
  return model;
}

ModelPointer sum_model(const std::vector<ModelPointer>& parts, double shift, double cancelled) {
  std::vector<ModelPointer> flat;
  for (const ModelPointer& part : parts) {
    if (part->operation == Operation::add) {
      flat.insert(flat.end(), part->parts.begin(), part->parts.end());
      cancelled += part->cancelled + ties::cancelled_in(shift, part->shift);
      shift += part->shift;
    } else {
      flat.push_back(part);
    }
  }
  if (flat.size() == 1 && shift == 0) return flat.front();
  auto model = node(Operation::add, std::move(flat));
  for (const ModelPointer& part : model->parts) {
    model->low += part->low;
    model->high += part->high;
  }
  model->shift = shift;
  model->cancelled = cancelled;
  model->low += shift;
  model->high += shift;
  return model;
}

std::vector<ClaimStream> with_poisson_pooled(const std::vector<ClaimStream>& streams) {
  std::vector<ClaimStream> kept;
  std::vector<LawPointer> laws;
  std::vector<double> rates;
  double total = 0;
  for (const ClaimStream& stream : streams) {
    if (stream.law->low() < 0) throw std::invalid_argument("a tower takes no negative claim");
    if (stream.count->high() == 0 || stream.law->high() == 0) continue;
    if (const std::optional<double> rate = stream.count->poisson_rate()) {
      laws.push_back(stream.law);
      rates.push_back(*rate);
      total += *rate;
    } else {
      kept.push_back(stream);
    }
  }
  for (double& rate : rates) rate /= total;
  if (!laws.empty()) kept.push_back({poisson_count(total), mixture(laws, rates)});
  return kept;
}

// With the fewest claims, each as small as can be, or with the most and the largest.
double end_of_tower(const Tower& tower, Side end) {
  double total = 0;
  for (std::size_t j = 0; j < tower.edges.size(); ++j) {
    double in_slice = 0;
    for (const auto& [count, law] : tower.streams)
      in_slice += times(count->bound(end), tower.part_in(j, law->bound(end)));
    total += tower.maps[j](in_slice);
  }
  return total;
}

// What its edges and knots take off an atom. Those that hardly a year reaches do not count, since
// a limit such as 1e15 may stand for none.
double cancelled_in_tower(const Tower& tower) {
  constexpr double kRareClaim = 1e-3, kLargeYear = 10;
  double year = 0, cancelled = 0;
  for (const auto& [count, law] : tower.streams)
    year += kLargeYear * (count->mean() + 1) * law->quantile(Tails::from_upper(kRareClaim));
  for (std::size_t j = 0; j < tower.edges.size(); ++j) {
    const Polyline& map = tower.maps[j];
    cancelled =
        std::max(cancelled, map.steepest() * std::min(tower.edges[j] + map.knots().back(), year));
  }
  return cancelled;
}

}  // namespace

ModelPointer law_model(const LawPointer& law) {
  std::vector<ModelPointer> parts;
  std::vector<double> weights;
  for (const Piece& piece : law->pieces()) {
    parts.push_back(term_model(piece.law, piece.sign));
    weights.push_back(piece.weight);
  }
  return mixture_model(parts, weights);
}

ModelPointer add_model(const std::vector<ModelPointer>& parts, double shift) {
  return sum_model(parts, shift, 0);
}

ModelPointer compound_model(CountPointer count, ModelPointer part) {
  if (count->high() == 0) return term_model(constant(0), 1);
  if (count->low() == 1 && count->high() == 1) return part;
  // Thinned Poisson counts are independent, and drawing them apart saves a choice for each term.
  if (const auto rate = count->poisson_rate(); rate && part->operation == Operation::mixture) {
    std::vector<ModelPointer> lines;
    for (std::size_t k = 0; k < part->parts.size(); ++k) {
      lines.push_back(compound_model(poisson_count(*rate * part->weights[k]), part->parts[k]));
    }
    return add_model(lines, 0);
  }
  auto model = node(Operation::compound, {part});
  set_product_support(*model, count->low(), count->high(), part->low, part->high);
  model->terms *= count->mean();
  model->count = std::move(count);
  return model;
}

ModelPointer mixture_model(const std::vector<ModelPointer>& parts,
                           const std::vector<double>& weights) {
  if (parts.size() == 1) return parts.front();
  auto model = node(Operation::mixture, {});
  model->low = kInfinity;
  model->high = -kInfinity;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const Model& part = *parts[k];
    if (part.operation == Operation::mixture) {
      model->parts.insert(model->parts.end(), part.parts.begin(), part.parts.end());
      for (double inner : part.weights) model->weights.push_back(weights[k] * inner);
    } else {
      model->parts.push_back(parts[k]);
      model->weights.push_back(weights[k]);
    }
    model->low = std::min(model->low, part.low);
    model->high = std::max(model->high, part.high);
    model->terms += weights[k] * part.terms;
    inherit(*model, part);
  }
  return model;
}

ModelPointer product_model(ModelPointer left, ModelPointer right) {
  auto model = node(Operation::product, {left, right});
  set_product_support(*model, left->low, left->high, right->low, right->high);
  return model;
}

ModelPointer clamp_model(ModelPointer part, double low, double high) {
  auto model = node(Operation::clamp, {part});
  model->from = low;
  model->to = high;
  model->low = std::clamp(part->low, low, high);
  model->high = std::clamp(part->high, low, high);
  model->has_atoms = true;
  return model;
}

ModelPointer truncate_model(ModelPointer part, double low, double high) {
  auto model = node(Operation::truncate, {part});
  model->from = low;
  model->to = high;
  model->low = std::max(part->low, low);
  model->high = std::min(part->high, high);
  return model;
}

ModelPointer map_model(ModelPointer part, Polyline map) {
  if (part->low < 0) throw std::invalid_argument("a polyline maps no negative value");
  auto model = node(Operation::map, {part});
  model->low = map(part->low);
  model->high = map(part->high);
  model->polyline = std::make_shared<const Polyline>(std::move(map));
  model->has_atoms = model->has_treaty = true;
  return model;
}

ModelPointer model_of_slopes(const Tower& tower, const std::vector<double>& slopes) {
  const Polyline map(tower.edges, slopes);
  std::vector<ModelPointer> lines;
  for (const auto& [count, law] : tower.streams) {
    if (map(law->high()) > 0) lines.push_back(compound_model(count, law_model(mapped(law, map))));
  }
  return lines.empty() ? term_model(constant(0), 1) : add_model(lines, 0);
}

ModelPointer tower_model(Tower tower) {
  if (tower.maps.size() != tower.edges.size())
    throw std::invalid_argument("a tower has one polyline for each edge");
  tower.streams = with_poisson_pooled(tower.streams);
  std::vector<double> steepest;
  for (const Polyline& map : tower.maps) steepest.push_back(map.steepest());
  auto model = node(Operation::tower, {model_of_slopes(tower, steepest)});
  model->low = end_of_tower(tower, Side::lower);
  model->high = end_of_tower(tower, Side::upper);
  if (model->low == model->high) return term_model(constant(model->low), 1);
  model->has_atoms = model->has_treaty = true;
  model->cancelled = cancelled_in_tower(tower);
  model->tower = std::make_shared<const Tower>(std::move(tower));
  return model;
}

ModelPointer simulated_model(const std::vector<std::pair<ModelPointer, ModelPointer>>& streams,
                             Simulated figure, double low, double high) {
  std::vector<ModelPointer> parts;
  double terms = 0, most_claims = 0, largest_claim = 0, largest_total = 0;
  for (const auto& [number, claim] : streams) {
    if (claim->low < 0) throw std::invalid_argument("a programme takes no negative claim");
    parts.insert(parts.end(), {number, claim});
    terms += number->terms * claim->terms;
    most_claims += number->high;
    largest_claim = std::max(largest_claim, claim->high);
    largest_total += times(number->high, claim->high);
  }
  auto model = node(Operation::simulated, std::move(parts));
  model->low = low;
  model->high = std::max(
      std::min(figure.programme.bound(most_claims, largest_claim, largest_total), high), low);
  model->terms = terms;
  model->has_atoms = true;
  model->simulated = std::make_shared<const Simulated>(std::move(figure));
  return model;
}

ModelPointer dependent_model(double low, double high, double terms, bool has_atoms,
                             std::string reason) {
  auto model = node(Operation::dependent, {});
  model->low = low;
  model->high = high;
  model->terms = terms;
  model->has_atoms = has_atoms;
  model->discrete = false;
  model->has_dependent = true;
  model->dependent_reason = std::move(reason);
  return model;
}

ModelPointer with_parts(const ModelPointer& model, const std::vector<ModelPointer>& parts) {
  switch (model->operation) {
    case Operation::term:
    case Operation::tower:
    case Operation::dependent:
      break;
    case Operation::simulated: {
      std::vector<std::pair<ModelPointer, ModelPointer>> streams;
      for (std::size_t k = 0; k < parts.size(); k += 2)
        streams.emplace_back(parts[k], parts[k + 1]);
      return simulated_model(streams, *model->simulated, model->low, model->high);
    }
    case Operation::map:
      return map_model(parts[0], *model->polyline);
    case Operation::add:
      return sum_model(parts, model->shift, model->cancelled);
    case Operation::compound:
      return compound_model(model->count, parts[0]);
    case Operation::mixture:
      return mixture_model(parts, model->weights);
    case Operation::product:
      return product_model(parts[0], parts[1]);
    case Operation::clamp:
      return clamp_model(parts[0], model->from, model->to);
    case Operation::truncate:
      return truncate_model(parts[0], model->from, model->to);
  }
  return model;
}

bool absorbs_scale(const Model& model) {
  switch (model.operation) {
    case Operation::term:
    case Operation::add:
    case Operation::compound:
    case Operation::mixture:
    case Operation::product:
    case Operation::clamp:
      return true;
    case Operation::truncate:  // Its window is open at one end, so it cannot be mirrored.
    case Operation::map:       // A polyline cannot fall, so these two take only a positive factor.
    case Operation::tower:
    case Operation::simulated:
    case Operation::dependent:
      break;
  }
  return false;
}

ModelPointer scaled_model(const ModelPointer& part, double scale) {
  if (scale == 1) return part;
  if (scale == 0) return term_model(constant(0), 1);
  const auto scaled_parts = [&] {
    std::vector<ModelPointer> parts;
    for (const ModelPointer& inner : part->parts) parts.push_back(scaled_model(inner, scale));
    return parts;
  };
  switch (part->operation) {
    case Operation::term:
      return term_model(affine(part->law, std::abs(scale), 0),
                        scale < 0 ? -part->sign : part->sign);
    case Operation::add:
      return sum_model(scaled_parts(), scale * part->shift, std::abs(scale) * part->cancelled);
    case Operation::compound:
    case Operation::mixture:
      return with_parts(part, scaled_parts());
    case Operation::product:
      if (!absorbs_scale(*part->parts[1]))
        return product_model(scaled_model(part->parts[0], scale), part->parts[1]);
      return product_model(part->parts[0], scaled_model(part->parts[1], scale));
    case Operation::clamp:
      return clamp_model(scaled_parts().front(), std::min(scale * part->from, scale * part->to),
                         std::max(scale * part->from, scale * part->to));
    case Operation::map:
      if (scale < 0) break;
      return map_model(part->parts[0], part->polyline->scaled(scale));
    case Operation::tower: {
      if (scale < 0) break;
      Tower tower = *part->tower;
      for (Polyline& map : tower.maps) map = map.scaled(scale);
      return tower_model(std::move(tower));
    }
    case Operation::truncate:
    case Operation::simulated:
    case Operation::dependent:
      break;
  }
  return product_model(term_model(constant(scale), 1), part);
}

}  // namespace bigjump
