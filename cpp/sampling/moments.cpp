#include "sampling/moments.hpp"

#include "numerics/kernels.hpp"

namespace bigjump {
namespace {

// Four running results at once, since each step would otherwise wait on the one before.
template <class Step, class Join>
double reduce(const double* values, std::size_t size, double start, Step step, Join join) {
  double partial[4] = {start, start, start, start};
  std::size_t i = 0;
  for (; i + 4 <= size; i += 4) {
    for (int l = 0; l < 4; ++l) partial[l] = step(partial[l], values[i + l]);
  }
  for (; i < size; ++i) partial[0] = step(partial[0], values[i]);
  return join(join(partial[0], partial[1]), join(partial[2], partial[3]));
}

}  // namespace

void Moments::add(double* log_values, std::size_t size) {
  const auto larger = [](double a, double b) { return std::max(a, b); };
  const auto plus = [](double a, double b) { return a + b; };
  const auto count_hit = [](double seen, double x) { return seen + (x == -kInfinity ? 0.0 : 1.0); };
  Moments block;
  block.count = double(size);
  block.hits = reduce(log_values, size, 0, count_hit, plus);
  if (block.hits > 0) {
    block.log_scale = reduce(log_values, size, -kInfinity, larger, larger);
    kernels().exp(log_values, log_values, size, {1, -block.log_scale}, {});
    block.mean = reduce(log_values, size, 0, plus, plus) / block.count;
    const auto add_square = [&](double sum, double x) {
      return sum + (x - block.mean) * (x - block.mean);
    };
    block.squares = reduce(log_values, size, 0, add_square, plus);
  }
  merge(block);
}

// Chan, Golub and LeVeque (1983).
void Moments::merge(const Moments& other) {
  if (other.count == 0) return;
  const double common = std::max(log_scale, other.log_scale);
  const auto factor = [common](double own) { return own == common ? 1 : std::exp(own - common); };
  const double mine = factor(log_scale), theirs = factor(other.log_scale);
  const double total = count + other.count, gap = other.mean * theirs - mean * mine;
  squares = squares * mine * mine + other.squares * theirs * theirs +
            gap * gap * (count * other.count / total);
  mean = mean * mine + gap * (other.count / total);
  log_scale = common;
  count = total;
  hits += other.hits;
}

}  // namespace bigjump
