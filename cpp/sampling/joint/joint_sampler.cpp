#include "sampling/joint/joint_sampler.hpp"

#include "numerics/search.hpp"

namespace bigjump {
namespace {

// A line that seldom brings the event about adds little to its probability, and yet those paths
// can hold much of the line's own contribution.
void raise_rare_components(const Proposal& proposal, MixtureChances& mix) {
  constexpr double kLeastShare = 0.1, kMostRise = 30;
  for (std::size_t k = 0; k < mix.weights.size(); ++k) {
    const double share = proposal.component_chance(k) * mix.weights.size();
    mix.weights[k] *= std::clamp(kLeastShare / (share + 1e-300), 1.0, kMostRise);
  }
}

}  // namespace

JointSampler::JointSampler(const Regimes& regimes) {
  for (const auto& [probability, model] : regimes)
    parts_.push_back({probability, probability, model, GuardedProposal(*model)});
}

// Chances in proportion to the root mean squares give the least variance. Pilots can be wrong, so
// some paths are shared evenly.
double JointSampler::tune(const Query& query, std::uint64_t budget, double plain, StreamKey key) {
  constexpr double kEven = 0.15;
  std::vector<FittedProposal> fits;
  double probability = 0;
  for (const Part& part : parts_) {
    fits.push_back(fit_proposal(*part.model, query, budget, key.child(fits.size())));
    probability += part.probability * fits.back().rough.probability;
  }
  std::vector<double> logs;
  double estimate = 0, log_total = -kInfinity;
  for (Part& part : parts_) {
    FittedProposal& fitted = fits[logs.size()];
    if (plain > 0) {
      MixtureChances mix = fitted.proposal.mix();
      mix.plain += plain / (1 - plain);
      raise_rare_components(fitted.proposal, mix);
      fitted.proposal = Proposal(*part.model, std::move(mix));
    }
    const double elsewhere =
        std::max(probability / part.probability - fitted.rough.probability, 0.0);
    part.proposal = GuardedProposal(*part.model, std::move(fitted), query, elsewhere, 1 - plain,
                                    budget, key.child(parts_.size() + logs.size()));
    const Rough& rough = part.proposal.rough();
    estimate += part.probability * rough.estimate;
    logs.push_back(std::log(part.probability) + rough.log_spread);
    log_total = log_add(log_total, logs.back());
  }
  for (std::size_t k = 0; parts_.size() > 1 && k < parts_.size(); ++k) {
    Part& part = parts_[k];
    const double best = std::isfinite(log_total) ? std::exp(logs[k] - log_total) : part.probability;
    part.chance =
        plain * part.probability + (1 - plain) * ((1 - kEven) * best + kEven / parts_.size());
  }
  return estimate;
}

bool JointSampler::needs_check() const {
  return !std::all_of(parts_.begin(), parts_.end(),
                      [](const Part& part) { return part.proposal.is_bounded(); });
}

std::vector<Way> JointSampler::ways(double threshold, StreamKey key, bool integrated) const {
  std::vector<Way> ways;
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Part& part = parts_[k];
    for (const Witness& each : part.proposal.witnesses(threshold, key.child(k))) {
      ways.push_back({part.probability * std::exp(each.log_mass) * (integrated ? each.excess : 1),
                      part.chance * std::exp(each.log_mass - each.log_weight)});
    }
  }
  std::stable_sort(ways.begin(), ways.end(), [](const Way& a, const Way& b) {
    return a.mass / (a.chance + 1e-300) > b.mass / (b.chance + 1e-300);
  });
  for (std::size_t k = 1; k < ways.size(); ++k) ways[k].chance += ways[k - 1].chance;
  return ways;
}

// Tasks are sized by the cost, and should hold a few whole blocks.
std::vector<StratumInfo> JointSampler::strata() const {
  return {{-kInfinity, std::min(any_model().terms() + 10, 1e5 / any_model().block_size())}};
}

std::vector<std::size_t> JointSampler::shared_out(Stream& stream, std::size_t paths) const {
  if (parts_.size() == 1) return {paths};
  std::vector<double> ends;
  double total = 0;
  for (const Part& part : parts_) ends.push_back(total += part.chance);
  std::vector<std::size_t> counts(parts_.size());
  for (std::size_t i = 0; i < paths; ++i)
    ++counts[count_not_above(ends.data(), ends.size() - 1, total * stream.uniform())];
  return counts;
}

template <class Use>
void JointSampler::in_blocks(Stream& stream, std::size_t paths, const Use& use) const {
  const auto block = std::make_unique<Paths>();
  double log_weights[kBlockSize];
  const std::vector<std::size_t> counts = shared_out(stream, paths);
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Part& part = parts_[k];
    const std::size_t second = part.proposal.count_complement(stream, counts[k]);
    for (std::size_t done = 0; done < counts[k]; done += block->size) {
      Control::check_current();
      const std::size_t left = (done < second ? second : counts[k]) - done;
      part.proposal.draw(stream, std::min(part.model->block_size(), left), done < second, *block,
                         log_weights);
      const double log_ratio = std::log(part.probability / part.chance);
      for (std::size_t i = 0; log_ratio != 0 && i < block->size; ++i) log_weights[i] += log_ratio;
      use(*block, log_weights);
    }
  }
}

void JointSampler::sample(std::size_t, std::size_t paths, const Query& query, Stream& stream,
                          Control&, Moments* out) const {
  in_blocks(stream, paths, [&](const Paths& block, const double* log_weights) {
    double logs[kBlockSize];
    for (std::size_t k = 0; k < query.thresholds.size(); ++k) {
      for (std::size_t i = 0; i < block.size; ++i)
        logs[i] = std::max(block.totals[i] - query.thresholds[k], 0.0);
      if (query.integrated) {
        kernels().log(logs, logs, block.size, {}, {});
        for (std::size_t i = 0; i < block.size; ++i) logs[i] += log_weights[i];
      } else {
        for (std::size_t i = 0; i < block.size; ++i)
          logs[i] = logs[i] > 0 ? log_weights[i] : -kInfinity;
      }
      out[k].add(logs, block.size);
    }
  });
}

void JointSampler::outcomes(StreamKey key, std::size_t size, bool with_lines, double* out) const {
  const std::size_t width = 2 + with_lines * lines(), rows = 4 * any_model().block_size();
  const auto task = [&](std::size_t index) {
    Stream stream(key.child(index));
    const std::size_t count = std::min(rows, size - index * rows);
    double *const start = out + index * rows * width, *row = start;
    in_blocks(stream, count, [&](const Paths& block, const double* log_weights) {
      for (std::size_t i = 0; i < block.size; ++i, row += width) {
        row[0] = std::exp(log_weights[i]);
        row[1] = block.totals[i];
        for (std::size_t j = 2; j < width; ++j) row[j] = block.lines[(j - 2) * kBlockSize + i];
      }
    });
    for (std::size_t i = 1; parts_.size() > 1 && i < count; ++i) {  // They came regime by regime.
      const std::size_t other = std::size_t(stream.uniform() * double(i + 1));
      if (other < i)
        std::swap_ranges(start + i * width, start + (i + 1) * width, start + other * width);
    }
  };
  Control::run_current((size + rows - 1) / rows, task, size > rows);
}

void JointSampler::tabulate(StreamKey key, std::size_t first, std::size_t last,
                            std::size_t paths_each, const std::vector<double>& edges,
                            double* out) const {
  const std::size_t width = 1 + lines();
  const auto task = [&](std::size_t group) {
    Stream stream(key.child(first + group));
    double* table = out + group * (edges.size() + 1) * width;
    std::fill_n(table, (edges.size() + 1) * width, 0.0);
    in_blocks(stream, paths_each, [&](const Paths& block, const double* log_weights) {
      for (std::size_t i = 0; i < block.size; ++i) {
        double* row =
            table +
            width * (std::lower_bound(edges.begin(), edges.end(), block.totals[i]) - edges.begin());
        const double weight = std::exp(log_weights[i]);
        row[0] += weight;
        for (std::size_t j = 1; j < width; ++j)
          row[j] += weight * block.lines[(j - 1) * kBlockSize + i];
      }
    });
  };
  Control::run_current(last - first, task, true);
}

}  // namespace bigjump
