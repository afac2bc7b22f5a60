// Scrambled quasi-random points in base 2.
#pragma once

#include <array>
#include <vector>

#include "numerics/random.hpp"

namespace bigjump {

// The sequence of Niederreiter (1988), which is a Sobol sequence on irreducible polynomials and
// needs no table of initial numbers (Faure and Lemieux, 2016).
class Sobol {
 public:
  explicit Sobol(std::size_t dimension);

  // One coordinate of the points from `first` on, in (0, 1). Each key gives an independent nested
  // scramble, under which every point is uniform.
  void fill(std::size_t coordinate, StreamKey key, std::uint32_t first, double* out,
            std::size_t size) const;

 private:
  // Bit r of entry c is row r and column c of a generating matrix.
  std::vector<std::array<std::uint32_t, 32>> columns_;
};

}  // namespace bigjump
