#include "sampling/joint/pilot.hpp"

#include "numerics/parallel.hpp"
#include "sampling/tempering.hpp"

namespace bigjump {
namespace {

// Empirical Bayes, toward the mean of the kind and then toward `neutral`. A value that stands well
// clear of its noise keeps most of its distance.
void shrink(double* values, const double* noises, std::size_t size, double neutral) {
  double precision = 0, centre = 0, excess = 0;
  for (std::size_t k = 0; k < size; ++k) {
    precision += 1 / noises[k];
    centre += values[k] / noises[k];
  }
  centre /= precision;
  for (std::size_t k = 0; k < size; ++k)
    excess += noises[k] < 1e8 ? std::pow(values[k] - centre, 2) / noises[k] - 1 : 0;
  const double spread = std::max(excess + 1, 0.0) / precision, gap = centre - neutral;
  const double common = neutral + gap * std::max(1 - 1 / (precision * gap * gap + 1e-300), 0.0);
  for (std::size_t k = 0; k < size; ++k) {
    const double own = values[k] - centre, clear = std::abs(own) - 2.5 * std::sqrt(noises[k]);
    values[k] =
        common + std::copysign(std::max(std::abs(own) * spread / (spread + noises[k]), clear), own);
  }
}

}  // namespace

Pilot::Pilot(const JointModel& model, const Proposal& proposal, std::size_t paths, StreamKey key) {
  const std::size_t size = model.block_size();
  blocks.resize((paths + size - 1) / size);
  const auto task = [&](std::size_t k) {
    Stream stream(key.child(k));
    Block& block = blocks[k];
    block.paths.lists_hits = true;
    proposal.draw(stream, size, block.paths);
    proposal.log_weights(block.paths, block.log_weights);
    if (block.paths.shift) proposal.log_shift_densities(block.paths, block.log_shift_densities);
    for (auto* unused : {&block.paths.lines, &block.paths.tails[0], &block.paths.tails[1]})
      *unused = std::vector<double>();
  };
  Control::run_current(blocks.size(), task, paths * model.terms() > 5e4);
}

Shift fitted_shift(const JointModel& model, const Pilot& pilot, std::vector<double> logs,
                   const Shift& old, double least_deviation) {
  constexpr double kFewest = 4, kEnough = 30, kLargestDeviation = 4;
  const double seen = count_positive(logs);
  Tempered tempered = temper(std::move(logs), std::min(kEnough + seen / 20, seen / 2), 0.7);
  const double effective = tempered.effective_size;
  if (effective < kFewest) return old;
  std::vector<double>& weights = tempered.weights;
  for (double& weight : weights) weight /= tempered.total;
  const std::size_t slots = model.kinds().size(), singles = model.single_slots();
  std::vector<double> means(slots), log_variances(slots), noises(slots), variance_noises(slots);
  for (std::size_t slot = 0; slot < slots; ++slot) {
    double count = 1e-9, sum = 0, squares = 1e-9;
    for (std::size_t k = 0; k < pilot.blocks.size(); ++k) {
      const Paths& paths = pilot.blocks[k].paths;
      for (std::size_t i = 0; i < paths.size; ++i) {
        const double weight = weights[k * kBlockSize + i], z = paths.latents[slot * kBlockSize + i];
        count += weight * (slot < singles ? 1 : paths.counts[(slot - singles) * kBlockSize + i]);
        sum += weight * z;
        squares +=
            weight * (slot < singles ? z * z : paths.squares[(slot - singles) * kBlockSize + i]);
      }
    }
    means[slot] = sum / count;
    const double variance = std::max(squares / count - means[slot] * means[slot], 1e-3),
                 draws = effective * count;
    log_variances[slot] = draws > kFewest ? std::log(variance) + 2 / draws : 0;
    noises[slot] = std::max(variance, draws > kFewest ? 0.1 : 1) / draws;
    variance_noises[slot] = 3 / draws;
  }
  for (std::size_t first = 0, last; first < slots; first = last) {
    for (last = first; last < slots && model.kinds()[last] == model.kinds()[first];) ++last;
    shrink(&means[first], &noises[first], last - first, 0);
    shrink(&log_variances[first], &variance_noises[first], last - first, 0);
  }
  Shift found{means, {}};
  for (double log :
       log_variances) {  // A narrow fit is widened, since the weights grow on its flanks.
    const double variance = std::exp(log),
                 safe = std::max(variance, std::min(1.0, 1.8 * variance + 0.05));
    found.deviations.push_back(std::clamp(std::sqrt(safe), least_deviation, kLargestDeviation));
  }
  return found;
}

}  // namespace bigjump
