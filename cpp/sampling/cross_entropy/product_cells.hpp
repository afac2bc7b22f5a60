// A product of two terms, drawn through one tail probability.
#pragma once

#include <array>

#include "laws/law.hpp"

namespace bigjump {

// A large product needs both factors large in the same draw, which separate proposals seldom
// give. So the square of their tail probabilities is cut into cells, and the cells are lined up by
// the size of the product. One proposal along that line then steers both factors.
class ProductCells {
 public:
  ProductCells(LawPointer left, LawPointer right);

  // u[i] picks a cell, the largest first, and out[i] is a draw from within it.
  void draw(const double* u, Stream& stream, double* out, std::size_t size) const;

 private:
  LawPointer laws_[2];
  std::vector<double> edges_;
  std::vector<std::array<std::uint16_t, 2>> cells_;
  std::vector<double> cumulative_;
};

}  // namespace bigjump
