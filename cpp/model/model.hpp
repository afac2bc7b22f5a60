// A loss model, as a tree of independent parts.
#pragma once

#include "laws/count.hpp"
#include "model/simulated.hpp"
#include "model/tower.hpp"

namespace bigjump {

struct Model;
using ModelPointer = std::shared_ptr<const Model>;

// Every dispatch on `operation` is a `switch` with no default, or in Python a `match` that ends in
// `assert_never`, so the compiler and mypy name the places that a new operation needs.
//
// Built only by the functions below, which push scale factors down to the terms. A part that
// appears twice is drawn twice.
struct Model {
  enum class Operation {
    term,      // sign * law
    add,       // shift + the sum of the parts
    compound,  // the sum of `count` copies of the part
    mixture,   // one part, chosen by `weights`
    product,   // of the two parts
    clamp,     // the part, held within [from, to]
    truncate,  // the part, given from < value <= to
    map,       // `polyline` of the part, which is never negative
    tower,  // the total of `tower`; the part only bounds it, as if each slice were at its steepest
    simulated,  // of claims; the parts are each stream's number of them, and then one of them
    dependent,  // a total of dependent lines; its table or its draws replace it for any engine
  };

  Operation operation = Operation::term;
  std::vector<ModelPointer> parts;
  LawPointer law;
  double sign = 1;
  double shift = 0;
  double cancelled = 0;  // The size of the constants that cancel in `shift` or in a tower.
  CountPointer count;
  std::vector<double> weights;
  double from = 0;
  double to = 0;
  std::shared_ptr<const Polyline> polyline;
  std::shared_ptr<const Tower> tower;
  std::shared_ptr<const Simulated> simulated;  // Of the node, or else of the first such part.

  double low = 0;  // No value lies outside [low, high].
  double high = 0;
  double terms = 0;  // The mean number of terms in one draw.
  std::size_t nodes = 1;
  bool has_atoms = false;  // Of a term or a layer. That of a compound with no terms does not count.
  bool discrete = true;    // Whether every term is.
  bool is_jagged = false;  // Whether the law of a term is.
  bool has_treaty = false;  // Whether it is, or holds, a map or a tower.
  bool has_dependent = false;
  std::string dependent_reason;  // Why such a total has no table, as a clause of an error message.
};

ModelPointer law_model(const LawPointer& law);
ModelPointer add_model(const std::vector<ModelPointer>& parts, double shift);
ModelPointer compound_model(CountPointer count, ModelPointer part);
ModelPointer mixture_model(const std::vector<ModelPointer>& parts,
                           const std::vector<double>& weights);
ModelPointer product_model(ModelPointer left, ModelPointer right);
ModelPointer clamp_model(ModelPointer part, double low, double high);
ModelPointer truncate_model(ModelPointer part, double low, double high);
ModelPointer map_model(ModelPointer part, Polyline map);
// Its Poisson streams are pooled.
ModelPointer tower_model(Tower tower);
// Each stream is a number of claims, made of sums, compounds and mixtures of 0 and 1, and a claim,
// which is not negative. All claims occur in a uniformly random order. The figure is known to lie
// in [low, high].
ModelPointer simulated_model(const std::vector<std::pair<ModelPointer, ModelPointer>>& streams,
                             Simulated figure, double low, double high);
ModelPointer dependent_model(double low, double high, double terms, bool has_atoms,
                             std::string reason);

// The tower's claims without annual terms: the part of a claim in slice j counts slopes[j] times.
ModelPointer model_of_slopes(const Tower& tower, const std::vector<double>& slopes);

// Whether `scaled_model` pushes a factor into the model's parts. Otherwise it makes a product.
bool absorbs_scale(const Model& model);
ModelPointer scaled_model(const ModelPointer& part, double scale);

// The same operation on other parts.
ModelPointer with_parts(const ModelPointer& model, const std::vector<ModelPointer>& parts);

}  // namespace bigjump
