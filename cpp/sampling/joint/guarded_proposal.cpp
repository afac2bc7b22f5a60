#include "sampling/joint/guarded_proposal.hpp"

#include "sampling/joint/splitting.hpp"

namespace bigjump {
namespace {

// A bound on the weights is tight below e^this times the probability.
constexpr double kLogBounded = 5;
// A shorter run mostly looks for a quantile. It does with the first proposal that seems to serve.
constexpr std::uint64_t kProbe = 4096;

// The weight of a path of the fitted proposal, from its weight under that alone.
double log_balanced(double share, double log_fitted, double log_typical) {
  return -log_add(std::log1p(-share) - log_fitted, std::log(share) - log_typical);
}

}  // namespace

GuardedProposal::GuardedProposal(const JointModel& model, FittedProposal fitted, const Query& query,
                                 double elsewhere, double most, std::uint64_t budget, StreamKey key)
    : model_(&model),
      fitted_(std::move(fitted.proposal)),
      rough_(fitted.rough),
      threshold_(query.thresholds[0]),
      integrated_(query.integrated),
      elsewhere_(elsewhere),
      most_(most),
      is_bounded_(-std::log(fitted_.mix().plain) < log_scale() + kLogBounded) {
  if (budget < kProbe && is_tame()) return;
  if (!is_bounded_ && model.factor_form() && model.factor_form()->has_same_event)
    add_tilts(budget, key.child(0));
  if (!is_bounded_ && !(complement_ && model.factor_form()->is_exact()))
    add_histograms(budget, key.child(1));
}

bool GuardedProposal::is_tame() const {
  constexpr double kLogTame = 1.5;
  return rough_.log_spread < std::log(rough_.estimate) + kLogTame;
}

// Null if they find no way to the event. Beside a tame fit they draw few paths, and so may be
// loose.
std::shared_ptr<const BoxTilts> GuardedProposal::tilts(double threshold,
                                                       std::uint64_t budget) const {
  Boxes boxes(*model_->factor_form(), model_->has_atoms(), model_->terms(), threshold,
              std::exp(log_scale()), std::min(100 + double(budget) / 30, 800.0),
              is_tame() ? kLogBounded - 0.7 : 3);
  return std::isfinite(boxes.log_bound()) ? std::make_shared<BoxTilts>(std::move(boxes)) : nullptr;
}

void GuardedProposal::add_tilts(std::uint64_t budget, StreamKey key) {
  constexpr double kLogTooLoose = 9;
  const auto found = tilts(threshold_, budget);
  if (!found) return;
  const bool is_exact = model_->factor_form()->is_exact();
  const double log_slack = found->log_bound() - log_scale();
  const bool is_of_use = is_exact && log_slack < kLogTooLoose;
  const double least_share = is_of_use ? std::min(std::exp(log_slack - kLogBounded) / 4, 0.5) : 0;
  if (!adopt(found, found->log_bound(), least_share, budget, key)) return;
  is_bounded_ = is_exact && found->log_bound() < log_scale() + kLogBounded;
  if (is_of_use) log_heaviest_ = found->log_bound() - std::log(share_);
}

void GuardedProposal::add_histograms(std::uint64_t budget, StreamKey key) {
  constexpr double kLogHeavy = 2.5, kSlight = 0.01;
  if (budget < kProbe && complement_) return;
  const Particles sample = explore(threshold_, key.child(0));
  unused_witnesses_ = weighed(sample, threshold_);
  double log_found = -kInfinity;
  for (const Particle& particle : sample) log_found = log_add(log_found, particle.log_mass);
  const double log_whole = std::max(log_scale(), log_found);
  double heavy = 0;
  for (const Witness& each : *unused_witnesses_)
    heavy += (each.log_weight > log_whole + kLogBounded) * std::exp(each.log_mass - log_whole);
  if (!(heavy > kSlight)) return;
  const auto histograms = std::make_shared<Histograms>(*model_, fitted_, threshold_, sample,
                                                       log_whole + kLogHeavy, key.child(1));
  if (!adopt(histograms, kInfinity, 0, budget, key.child(2))) return;
  histograms_ = histograms.get();
  unused_witnesses_.reset();
}

// Of the complement if it `is_drawn`, and otherwise of the fitted proposal.
std::vector<GuardedProposal::PilotPath> GuardedProposal::pilot(const Complement& complement,
                                                               bool is_drawn, std::size_t paths,
                                                               StreamKey key) const {
  const std::size_t size = model_->block_size();
  std::vector<std::vector<PilotPath>> blocks(paths / size);
  const auto task = [&](std::size_t k) {
    Stream stream(key.child(k));
    const auto block = std::make_unique<Paths>();
    const auto draws = is_drawn ? complement.draws() : nullptr;
    draws ? fitted_.follow(*draws, stream, size, *block) : fitted_.draw(stream, size, *block);
    double logs[kBlockSize], log_ratios[kBlockSize] = {};
    fitted_.log_weights(*block, logs);
    complement.add_log_ratios(block->latents.data(), kBlockSize, size, log_ratios);
    for (std::size_t i = 0; i < size; ++i) {
      const double excess = block->totals[i] - threshold_,
                   own = draws ? draws->log_weight(i) + block->log_density[i] : 0;
      if (excess > 0 && own > -kInfinity)
        blocks[k].push_back({integrated_ ? std::log(excess) : 0, logs[i], own, log_ratios[i]});
    }
  };
  Control::run_current(blocks.size(), task, paths * model_->terms() > 5e4);
  std::vector<PilotPath> found;
  for (const auto& block : blocks) found.insert(found.end(), block.begin(), block.end());
  return found;
}

// The share is the one with the least variance for its time. Returns false if the complement is of
// no use, or of less than the one that there is.
bool GuardedProposal::adopt(std::shared_ptr<const Complement> complement, double log_bound,
                            double least_share, std::uint64_t budget, StreamKey key) {
  constexpr double kLogUseless = 12, kExtraCost = 2;
  constexpr std::size_t kFewHits = 8;
  const std::size_t size = model_->block_size(),
                    paths = std::clamp<std::size_t>(budget / 5 / size, 2, 8) * size;
  const std::vector<PilotPath> own = pilot(*complement, true, paths, key.child(0));
  const double log_paths = std::log(double(paths));
  double log_sum = -kInfinity, log_squares = -kInfinity;
  for (const PilotPath& path : own) {
    log_sum = log_add(log_sum, path.log_own);
    log_squares = log_add(log_squares, 2 * path.log_own - path.log_ratio);
  }
  const double log_typical = own.size() < kFewHits ? log_bound : log_squares - log_sum;
  if (!(log_typical < std::max(log_scale(), log_sum - log_paths) + kLogUseless)) return false;
  if (complement_ && log_typical > log_typical_) return false;
  complement_ = std::move(complement);
  log_typical_ = log_typical;

  const std::vector<PilotPath> fitted = pilot(*complement_, false, paths, key.child(1));
  double least = kInfinity;
  for (const double tried : {0.05, 0.15, 0.35, 0.6, 0.9}) {
    if (tried < least_share) continue;
    const double share = tried * most_;
    Rough found;
    double log_moment = -kInfinity;
    for (const auto* drawn : {&fitted, &own}) {
      const double log_chance = std::log(drawn == &own ? share : 1 - share) - log_paths;
      for (const PilotPath& path : *drawn) {
        const double log_assumed = log_typical + path.log_ratio,
                     log = log_balanced(share, path.log_fitted, log_assumed) +
                           (drawn == &own ? path.log_own - log_assumed : 0);
        found.probability += std::exp(log_chance + log);
        found.estimate += std::exp(log_chance + log + path.log_payoff);
        log_moment = log_add(log_moment, log_chance + 2 * (log + path.log_payoff));
      }
    }
    found.log_spread = log_moment / 2;
    if (const double time = log_moment + std::log1p(kExtraCost * share); time < least) {
      least = time;
      share_ = share;
      rough_ = found;
    }
  }
  return true;
}

// Splitting climbs by small steps, so it seldom finds a rare jump. With stretched normals it does,
// and so do tilts, even those of a model that is only like this one. The samples are averaged.
Particles GuardedProposal::explore(double threshold, StreamKey key) const {
  constexpr double kLogNegligible = -8, kLogRarest = -660, kStretch = 2.5;
  constexpr std::size_t kPopulations = 8;
  const double log_least = std::max(log_scale() + kLogNegligible, kLogRarest);
  std::vector<Particles> samples{
      split_to_event(*model_, fitted_, threshold, log_least, 1, key.child(0))};
  if (const auto tilted = model_->factor_form() ? tilts(threshold, 0) : nullptr)
    samples.push_back(
        draw_particles(*model_, fitted_, *tilted, threshold, kPopulations, key.child(1)));
  const auto& components = model_->components();
  if (std::any_of(components.begin(), components.end(),
                  [](const Component& own) { return own.gap > 0; }))
    samples.push_back(
        split_to_event(*model_, fitted_, threshold, log_least, kStretch, key.child(2)));
  Particles found;
  for (Particles& sample : samples) {
    for (Particle& particle : sample)
      found.emplace_back(std::move(particle)).log_mass -= std::log(double(samples.size()));
  }
  return found;
}

// Each proposal draws its share of a particle's mass. The tilts are taken at their typical weight.
std::vector<Witness> GuardedProposal::weighed(const Particles& sample, double threshold) const {
  std::vector<Witness> found;
  for (const Particle& particle : sample) {
    const std::vector<double> latents(particle.singles.begin() + kSpareSlots,
                                      particle.singles.end());
    double log_assumed = log_typical_;
    if (complement_) complement_->add_log_ratios(latents.data(), 1, 1, &log_assumed);
    const double excess = particle.total - threshold,
                 log_weight = log_balanced(share_, particle.log_weight, log_assumed);
    const double log_part = std::log1p(-share_) - particle.log_weight + log_weight;
    found.push_back({particle.log_mass + log_part, excess, log_weight});
    if (!complement_) continue;
    const double log_more = histograms_ ? histograms_->log_weight(particle) - log_assumed : 0;
    found.push_back({particle.log_mass + std::log(share_) - log_assumed + log_weight, excess,
                     log_weight + log_more});
  }
  return found;
}

// Under a bound, any part of the event may have the greatest weight. Parts of all sizes stand
// for that, and together add about one path of that weight to the error.
std::vector<Witness> GuardedProposal::witnesses(double threshold, StreamKey key) const {
  if (log_heaviest_) {
    std::vector<Witness> parts;
    const double excess = rough_.estimate / (rough_.probability + 1e-300);
    for (double halvings = 12; halvings > 0; --halvings)
      parts.push_back(
          {log_scale() - halvings * std::log(2.0), excess, *log_heaviest_ - std::log(2.0)});
    return parts;
  }
  if (is_bounded_) return {};
  if (unused_witnesses_ && threshold == threshold_) return *unused_witnesses_;
  return weighed(explore(threshold, key), threshold);
}

std::size_t GuardedProposal::count_complement(Stream& stream, std::size_t paths) const {
  std::size_t count = 0;
  for (std::size_t i = 0; complement_ && i < paths; ++i) count += stream.uniform() < share_;
  return count;
}

void GuardedProposal::draw(Stream& stream, std::size_t size, bool of_complement, Paths& paths,
                           double* log_weights) const {
  const auto draws = of_complement ? complement_->draws() : nullptr;
  draws ? fitted_.follow(*draws, stream, size, paths) : fitted_.draw(stream, size, paths);
  fitted_.log_weights(paths, log_weights);
  if (!complement_) return;
  const double steepness = complement_->steepness(), log_rest = std::log1p(-share_),
               log_odds = std::log(share_) - log_rest;
  double log_densities[kBlockSize], ratios[kBlockSize] = {};
  complement_->add_log_ratios(paths.latents.data(), kBlockSize, size, ratios);
  for (std::size_t i = 0; i < size; ++i) {
    const double short_by = std::clamp(threshold_ - paths.totals[i], 0.0, 1e300);
    log_densities[i] = -std::min(steepness * short_by, 1e300) - log_typical_ - ratios[i];
    ratios[i] = std::clamp(log_odds + log_densities[i] + log_weights[i], -700.0, 700.0);
  }
  kernels().exp(ratios, ratios, size, {}, {});
  kernels().log1p(ratios, ratios, size, {}, {-1, -log_rest});
  for (std::size_t i = 0; i < size; ++i) log_weights[i] += ratios[i];
  for (std::size_t i = 0; draws && i < size; ++i)
    log_weights[i] += draws->log_weight(i) + paths.log_density[i] + log_densities[i];
}

}  // namespace bigjump
