#include "sampling/walk/directions.hpp"

namespace bigjump {
namespace {

// Coordinate k of the directions is a row of a table. A direction and its opposite are equally
// likely, and only a length is positive at both.
void draw_candidates(const Walk& walk, const DirectionProposal& proposal, Stream& stream,
                     double* gauges, double* weights, std::size_t size) {
  const std::size_t d = walk.dimension;
  thread_local std::vector<double> normals, points, images;
  for (auto* table : {&normals, &points, &images}) table->resize(d * kBlockSize);
  const auto times = [&](const std::vector<double>& matrix, const std::vector<double>& in,
                         std::vector<double>& out) {
    for (std::size_t k = 0; k < d; ++k) {
      double* row = &out[k * kBlockSize];
      std::fill_n(row, size, 0.0);
      for (std::size_t j = 0; j < d; ++j) {
        const double entry = matrix[k * d + j], *other = &in[j * kBlockSize];
        if (entry == 0) continue;
        for (std::size_t i = 0; i < size; ++i) row[i] += entry * other[i];
      }
    }
  };
  const auto squares = [&](const std::vector<double>& table, double* out) {
    std::fill_n(out, size, 0.0);
    for (std::size_t k = 0; k < d; ++k) {
      const double* row = &table[k * kBlockSize];
      for (std::size_t i = 0; i < size; ++i) out[i] += row[i] * row[i];
    }
  };
  Control::check_current();
  for (std::size_t k = 0; k < d; ++k)
    stream.try_variates(Variate::normal, {}, {}, &normals[k * kBlockSize], size);
  double picks[kBlockSize], lengths[kBlockSize], own[kBlockSize], below = 0;
  stream.fill(picks, size);
  for (const DirectionProposal::Part& part : proposal.parts) {
    times(part.factor, normals, images);
    for (std::size_t k = 0; k < d * kBlockSize; k += kBlockSize) {
      for (std::size_t i = 0; i < size; ++i)
        points[k + i] = picks[i] >= below ? images[k + i] : points[k + i];
    }
    below += part.chance;
  }
  squares(points, lengths);
  std::fill_n(weights, size, 0.0);
  for (const DirectionProposal::Part& part : proposal.parts) {
    times(part.inverse, points, images);
    squares(images, own);
    for (std::size_t i = 0; i < size; ++i) own[i] /= lengths[i];
    kernels().log(own, own, size, {}, {-0.5 * d, 0});
    kernels().exp(own, own, size, {}, {part.chance, 0});
    for (std::size_t i = 0; i < size; ++i) weights[i] += own[i];
  }
  times(walk.matrix, points, images);
  squares(images, own);
  const Gauge& gauge = walk.gauge;
  for (std::size_t i = 0; i < size; ++i) {
    double along = 0;
    for (std::size_t k = 0; k < gauge.axis.size(); ++k)
      along += gauge.axis[k] * images[k * kBlockSize + i];
    gauges[i] = gauge.at(Ray{own[i], 0, 0, std::abs(along)}, 0) / std::sqrt(lengths[i]);
    weights[i] = (gauge.kind == Gauge::Kind::length ? 1 : 0.5) / weights[i];
  }
}

}  // namespace

// Sampling importance resampling: each path keeps one candidate, in proportion to its weight times
// a guess at its payoff.
void draw_directions(const Walk& walk, const DirectionProposal& proposal, double steepness,
                     Stream& stream, LongestSteps& block) {
  const std::size_t size = block.size;
  double gauges[kBlockSize], weights[kBlockSize], logs[kBlockSize];
  double totals[kBlockSize] = {}, guesses[kBlockSize] = {};
  std::fill_n(block.scales, size, proposal.greatest);
  for (std::size_t candidate = 0; candidate < proposal.candidates; ++candidate) {
    draw_candidates(walk, proposal, stream, gauges, weights, size);
    kernels().log(gauges, logs, size, {1 / proposal.greatest, 0}, {steepness, 0});
    // The guess never falls far below the weight's own scale, lest a direction be passed over.
    for (std::size_t i = 0; i < size; ++i) logs[i] = std::max(logs[i] - proposal.log_share, -20.0);
    double worths[kBlockSize];
    kernels().exp(logs, worths, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) {
      const double worth = gauges[i] > 0 ? worths[i] * weights[i] : 0;
      totals[i] += worth;
      if (worth > 0 && (worth == totals[i] || stream.uniform() * totals[i] < worth)) {
        block.scales[i] = gauges[i];
        guesses[i] = logs[i];
      }
    }
  }
  if (proposal.candidates == 0) return;
  kernels().log(totals, totals, size, {1.0 / proposal.candidates, 0}, {});
  for (std::size_t i = 0; i < size; ++i) block.log_weights[i] += totals[i] - guesses[i];
}

}  // namespace bigjump
