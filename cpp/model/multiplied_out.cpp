// Rewriting the products of a model.
#include "model/model.hpp"

namespace bigjump {
namespace {

using Operation = Model::Operation;

ModelPointer expanded_product(const ModelPointer& left, const ModelPointer& right) {
  constexpr std::size_t kMostParts = 64;
  const auto choices = [](const ModelPointer& model) {
    return std::max<std::size_t>(model->weights.size(), 1);
  };
  for (const auto& [one, other] : {std::pair(left, right), std::pair(right, left)}) {
    if (one->low == one->high && absorbs_scale(*other)) return scaled_model(other, one->low);
    if (one->operation == Operation::mixture && choices(left) * choices(right) <= kMostParts &&
        other->nodes * choices(one) <= 16 * kMostParts) {
      std::vector<ModelPointer> parts;
      for (const ModelPointer& part : one->parts) parts.push_back(expanded_product(part, other));
      return mixture_model(parts, one->weights);
    }
  }
  return product_model(left, right);
}

}  // namespace

ModelPointer multiplied_out(const ModelPointer& model) {
  std::vector<ModelPointer> parts;
  for (const ModelPointer& part : model->parts) parts.push_back(multiplied_out(part));
  if (model->operation == Operation::product) return expanded_product(parts[0], parts[1]);
  return with_parts(model, parts);
}

}  // namespace bigjump
