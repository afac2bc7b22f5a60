#include "laws/copula.hpp"

#include <map>
#include <stdexcept>

#include "laws/copulas/vector_sampler.hpp"

namespace bigjump {
namespace {

auto& copula_families() {
  static std::map<std::pair<std::string, std::size_t>, CopulaPointer (*)(const Parameters&)> all;
  return all;
}

}  // namespace

CopulaFamily::CopulaFamily(const char* name, std::size_t parameter_count,
                           CopulaPointer (*make)(const Parameters&)) {
  copula_families()[{name, parameter_count}] = make;
}

CopulaPointer make_copula(const std::string& family, const Parameters& parameters) {
  const auto found = copula_families().find({family, parameters.size()});
  if (found == copula_families().end())
    throw std::invalid_argument("no such copula family: " + family);
  return found->second(parameters);
}

Approximate Copula::orthant(const Coordinates& u, Side side) const {
  Real least = 1;
  std::size_t binding = 0;
  for (Tails point : u) {
    least = std::min(least, tail_on(side, point));
    binding += tail_on(opposite(side), point) > 0;
  }
  if (least <= 0 || binding < 2) return {least};
  const Approximate found = orthant_inside(u, side);
  return {std::clamp(found.value, Real(0), least), found.error};
}

VectorPointer Copula::own_vector(std::size_t dimension) const {
  const FactorPointer factor = common_factor();
  return factor ? factor_vector(factor, dimension) : nullptr;
}

void Copula::draw_given_first(Stream&, std::size_t, std::size_t, double*) const {
  throw std::logic_error("a copula without a common factor must define draw_given_first");
}

VectorPointer Copula::vector(std::size_t dimension) const {
  const VectorPointer own = own_vector(dimension);
  return own ? own : patch_vector(shared_from_this(), dimension);
}

void draw_rows(const Copula& copula, StreamKey key, std::size_t dimension, std::size_t size,
               Side side, double* out) {
  constexpr std::size_t kValuesInATask = 1 << 16;
  constexpr double kLeast = std::numeric_limits<double>::min();
  const std::size_t rows = kBlockSize * (1 + kValuesInATask / (kBlockSize * dimension));
  const auto task = [&](std::size_t index) {
    Stream stream(key.child(index));
    std::vector<double> block(dimension * kBlockSize);
    const std::size_t end = std::min(size, (index + 1) * rows);
    for (std::size_t first = index * rows; first < end; first += kBlockSize) {
      const std::size_t count = std::min(kBlockSize, end - first);
      copula.draw_block(stream, dimension, count, block.data());
      for (std::size_t j = 0; j < dimension; ++j) {
        double* column = &block[j * kBlockSize];
        for (std::size_t i = 0; i < count; ++i) {
          const double value = side == Side::upper ? column[i] : 1 - column[i];
          out[(first + i) * dimension + j] = std::min(std::max(value, kLeast), kGreatestTail);
        }
      }
    }
  };
  Control::run_current((size + rows - 1) / rows, task, size > rows);
}

}  // namespace bigjump
