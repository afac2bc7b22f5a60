#include "convolution/spline/weighted_total.hpp"

#include <tuple>

#include "convolution/spline/run.hpp"
#include "numerics/fourier.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::spline {
namespace {

constexpr double kWeightTail = 1e-15, kWidestWeight = 1e3;
constexpr double kLeastShareOfStep = 1.0 / 64;
constexpr double kLogCells = 4;  // A cell of the logarithm is this over the size of the grid.
constexpr int kAreaNodes = 3;
constexpr double kWindowRatio = 8;
constexpr std::size_t kLeastWindowSize = 1024, kMostLogCells = 1 << 19;

double weight_below(const Law& weight, double share) {
  return weight.quantile(Tails::from_lower(share));
}
double weight_above(const Law& weight, double share) {
  return weight.quantile(Tails::from_upper(share));
}

// Those entries of the convolution of two sequences that use all of the second.
std::vector<double> overlapped(std::vector<double> a, std::vector<double> b) {
  const std::size_t first = b.size() - 1, end = a.size();
  std::size_t size = Fourier::kLeastSize;
  while (size < end) size *= 2;
  a.resize(size);
  b.resize(size);
  const Fourier& fourier = Fourier::of(size);
  fourier.forward(a.data(), 0);
  fourier.forward(b.data(), 0);
  for (std::size_t re = 0, im = size / 2; im < size; ++re, ++im) {
    std::tie(a[re], a[im]) =
        std::pair(a[re] * b[re] - a[im] * b[im], a[re] * b[im] + a[im] * b[re]);
  }
  fourier.inverse(a.data(), 0);
  return {a.begin() + first, a.begin() + end};
}

std::vector<double> geometric(double log_first, double log_step, std::size_t count) {
  std::vector<double> points(count);
  for (std::size_t j = 0; j < count; ++j) points[j] = double(j);
  kernels().exp(points.data(), points.data(), count, {log_step, log_first}, {});
  return points;
}

// The masses at the edges of cells of the logarithm, if each value is shared so as to keep its
// mean.
std::vector<double> shared_chances(const Law& weight, double log_first, double log_step,
                                   std::size_t cells) {
  std::vector<double> tails(cells + 1), chances;
  for (double node : kGauss<2>.nodes) {
    const std::vector<double> own =
        sf_of(weight, geometric(log_first + node * log_step, log_step, cells));
    for (std::size_t m = 0; m < cells; ++m) tails[m] += own[m] / 2;
  }
  for (std::size_t m = 0; m <= cells; ++m) chances.push_back((m ? tails[m - 1] : 1) - tails[m]);
  return chances;
}

}  // namespace

bool is_supported_weight(const Model& weight) {
  if (weight.operation != Model::Operation::term || weight.has_atoms || weight.low < 0)
    return false;
  return weight.sign > 0 && weight_above(*weight.law, kWeightTail) <
                                kWidestWeight * weight_below(*weight.law, kWeightTail);
}

WeightedTotal::WeightedTotal(Tree& total, const Law& weight, const Grid& grid, double top)
    : least_(kLeastShareOfStep * grid.step), log_step_(kLogCells / double(grid.size)) {
  constexpr double kSpareCells = 5;  // For the differences and the interpolation.
  const double log_least = std::log(weight_below(weight, kWeightTail));
  const double log_most = std::log(weight_above(weight, kWeightTail));
  const double weight_cells = std::ceil((log_most - log_least) / log_step_);
  const double cells =
      weight_cells + std::ceil(std::log(top / least_) / log_step_) + 2 * kSpareCells;
  // Cells that are wide beside the weight would smooth the total more than it does.
  const double quartiles = weight_above(weight, 0.25) / weight_below(weight, 0.25);
  if (!(cells < kMostLogCells) || std::log(quartiles) < 2 * log_step_) return;
  // The weight's ends are on edges, where a jump in its density costs no order.
  log_step_ = (log_most - log_least) / weight_cells;
  const std::size_t count =
      std::size_t(weight_cells + std::ceil(std::log(top / least_) / log_step_) + 2 * kSpareCells);

  const std::vector<double> chances =
      shared_chances(weight, log_least, log_step_, std::size_t(weight_cells));
  const double log_start = std::log(least_) - kSpareCells * log_step_ - log_most;
  const std::vector<double> means =
      mean_tails(total, grid, geometric(log_start, log_step_, count + 1));
  if (means.empty()) return;

  // The cells add a variance of 1 / 12 and the sharing 1 / 6, which a second difference takes out.
  // A cell's mean is over the loss, and so is centred a little above the middle of its logarithm.
  const std::vector<double> blurred = overlapped(means, chances);
  log_first_ = log_start + log_most + log_step_ * (1.5 + log_step_ / 12);
  for (std::size_t j = 1; j + 1 < blurred.size(); ++j) {
    tails_.push_back(blurred[j] - (blurred[j - 1] - 2 * blurred[j] + blurred[j + 1]) / 8);
  }
}

// Over each cell, from the top down, each from the shortest of some windows that holds it.
std::vector<double> WeightedTotal::mean_tails(Tree& total, const Grid& grid,
                                              const std::vector<double>& edges) {
  const auto [low, least_reach] = total.start();
  std::vector<double> means(edges.size() - 1, 1);
  std::optional<Run> run;
  double reach = std::max({edges.back() - low, least_reach, grid.step}) * kWindowRatio, upper = 0;
  std::size_t size = 4 * grid.size;
  for (std::size_t j = edges.size(); j-- > 0;) {
    const double next = reach / kWindowRatio;
    if (!run ||
        (edges[j] > low && edges[j] - low < next && next >= std::max(least_reach, least_))) {
      const bool is_first = !run;
      reach = next;
      size = std::max(size / 2, kLeastWindowSize);
      const double step = 1.01 * reach / (grid.window.share * double(size));
      run.emplace(total, Grid{step, size, grid.window, Filter::flat});
      if (!run->is_sound()) return {};
      if (is_first) {
        mean_ = run->mean(total);
        mean_.value += low;
        noise_ = run->tail_noise(edges[j]);
        chance_of_zero_ = low == 0 ? 1 - run->tail(low) : 0;
      }
    }
    const double lower = run->limited(edges[j]);
    if (j < means.size()) means[j] = (upper - lower) / (edges[j + 1] - edges[j]);
    upper = lower;
  }
  return means;
}

Points WeightedTotal::areas(double to) const {
  const double first = std::floor((std::log(least_) - log_first_) / log_step_) + 1;
  const double cells = std::max(std::ceil((std::log(to) - log_first_) / log_step_) - first, 0.0);
  std::vector<double> edges =
      geometric(log_first_ + first * log_step_, log_step_, std::size_t(cells));
  edges.insert(edges.begin(), {0, least_});
  edges.push_back(to);
  Points areas;
  std::vector<double> heights;
  for (std::size_t j = 1; j < edges.size(); ++j) {
    const double from = edges[j - 1], width = std::min(edges[j], to) - from;
    for (int i = 0; i < kAreaNodes && width > 0; ++i) {
      heights.push_back(from + width * kGauss<kAreaNodes>.nodes[i]);
      areas.push_back({heights.back(), width * kGauss<kAreaNodes>.weights[i]});
    }
  }
  tail(heights.data(), heights.data(), heights.size());
  for (std::size_t i = 0; i < areas.size(); ++i) areas[i].mass *= heights[i];
  return areas;
}

// By cubics through four neighbours.
void WeightedTotal::tail(const double* y, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = std::max(y[i], least_);
  kernels().log(out, out, size, {}, {1 / log_step_, -log_first_ / log_step_});
  for (std::size_t i = 0; i < size; ++i) {
    const double cell = std::clamp(std::floor(out[i]), 1.0, double(tails_.size() - 3));
    const double t = out[i] - cell, *near = &tails_[std::size_t(cell) - 1];
    out[i] = t * (t - 1) * ((t + 1) * near[3] - (t - 2) * near[0]) / 6 +
             (t + 1) * (t - 2) * ((t - 1) * near[1] - t * near[2]) / 2;
  }
}

}  // namespace bigjump::spline
