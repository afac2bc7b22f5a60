#include "sampling/simulation.hpp"

#include <stdexcept>

#include "model/total_ties.hpp"
#include "sampling/asmussen_kroese/big_jump.hpp"
#include "sampling/crude/tree_walker.hpp"
#include "sampling/tilted_tree/tuning.hpp"

namespace bigjump {
namespace {

using Operation = Model::Operation;

constexpr std::uint64_t kPathsPerStratum = 100;
constexpr std::uint64_t kLeastBudgetForTilts = 8;
constexpr std::uint64_t kLeastBudgetForPilot = 1000;
// Paths are skewed and sampling stops when the error looks small, so a sample's own standard error
// tends to be low just when its mean is. Stated errors are this much larger.
constexpr double kErrorMargin = 1.05;

// Whether the node is its one part but for a shift or a layer, which only move the thresholds.
bool only_moves_thresholds(const Model& model) {
  switch (model.operation) {
    case Operation::clamp:
      return true;
    case Operation::add:
      return model.parts.size() == 1;
    case Operation::term:
    case Operation::compound:
    case Operation::mixture:
    case Operation::product:
    case Operation::truncate:
    case Operation::map:
    case Operation::tower:
    case Operation::simulated:
    case Operation::dependent:
      return false;
  }
  throw std::logic_error("unknown operation");
}

// For the samplers that have just one estimator besides the crude one.
bool uses_proposal(Method method) {
  switch (method) {
    case Method::crude:
      return false;
    case Method::automatic:
    case Method::importance:
      return true;
    case Method::asmussen_kroese:
    case Method::conditional:
      break;
  }
  throw std::invalid_argument("this model has no such method");
}

}  // namespace

bool is_sampled_as_sum(const Model& model) {
  if (only_moves_thresholds(model)) return is_sampled_as_sum(*model.parts.front());
  return is_linear(model) || FactoredSum::of(model);
}

Simulation::Simulation(ModelPointer model, double threshold, bool integrated, Method method,
                       Effort effort, StreamKey key, Control& control)
    : model_(std::move(model)), ceiling_(model_->high), integrated_(integrated) {
  while (only_moves_thresholds(*model_)) {
    shift_ += model_->shift;
    model_ = ModelPointer(model_->parts.front());
  }
  terms_ = model_->terms;
  has_atoms_ = model_->has_atoms;
  if (has_atoms_) rounded_scale_ = ties::atom_range(*model_).cancelled;
  if (model_->simulated && !can_be_tilted(*model_)) method = Method::crude;
  if (model_->simulated && method != Method::crude) {
    start_tilted(method, threshold, effort, key, control);
    return;
  }
  std::optional<FactoredSum> sum;
  if (method != Method::crude && !(sum = FactoredSum::of(*model_)))
    throw std::logic_error("the model's products, layers and truncations must be tabulated first");
  const std::uint64_t budget = effort.budget;
  const auto start_big_jump = [&](Plan plan) {
    const Query query = query_for({threshold});
    start(std::make_shared<BigJumpSampler>(*sum, query, query.thresholds[0], plan,
                                           budget / kPathsPerStratum, control),
          plan == Plan::plain ? Method::asmussen_kroese : Method::importance, threshold,
          plan == Plan::fine ? key.child(11) : key);
  };
  switch (method) {
    case Method::crude:
      start(std::make_shared<TreeWalker>(model_), method, threshold, key);
      return;
    case Method::asmussen_kroese:
      start_big_jump(Plan::plain);
      break;
    case Method::importance:
      start_big_jump(Plan::coarse);
      break;
    case Method::automatic:
      start_big_jump(budget >= kLeastBudgetForTilts ? Plan::coarse : Plan::plain);
      if (fewest_paths() > budget) start_big_jump(Plan::plain);
      break;
    case Method::conditional:
      throw std::invalid_argument("this model has no such method");
  }
  if (budget < kLeastBudgetForPilot) return;
  if (effort.rtol > 0 && method_ == Method::importance &&
      scout(effort.rtol, control) > sum->paths_worth_fine_plan()) {
    start_big_jump(Plan::fine);
    scout(effort.rtol, control);
  }
  if (!short_run_ && (method == Method::automatic || run_->strata() > 1)) pilot(budget, control);
  if (method == Method::automatic) reconsider(threshold, key);
  restart({threshold}, 0);
}

Simulation::Simulation(const Regimes& regimes, double threshold, bool integrated, Method method,
                       Effort effort, StreamKey key, Control&)
    : terms_(regimes.front().second->terms()), ceiling_(kInfinity), integrated_(integrated) {
  for (const auto& [probability, model] : regimes) {
    has_atoms_ |= model->has_atoms();
    rounded_scale_ = std::max(rounded_scale_, model->cancellation());
  }
  const auto tuned = std::make_shared<JointSampler>(regimes);
  if (uses_proposal(method)) {
    constexpr double kCommon = 0.3;
    const double estimate = tuned->tune(query_for({threshold}), effort.budget, 0, key.child(10));
    if (method != Method::automatic || integrated || estimate <= kCommon) {
      start(learned_ = tuned, Method::importance, threshold, key);
      return;
    }
  }
  start(std::make_shared<JointSampler>(regimes), Method::crude, threshold, key);
}

Simulation::Simulation(const Tuned& tuned, double threshold, bool integrated, Method method,
                       Effort effort, StreamKey key, Control& control)
    : terms_(tuned.terms),
      has_atoms_(tuned.atom_size > 0),
      rounded_scale_(tuned.atom_size),
      ceiling_(kInfinity),
      integrated_(integrated) {
  if (!uses_proposal(method) || !tuned.sampler) {
    start(tuned.plain, Method::crude, threshold, key);
    return;
  }
  start(tuned.sampler, Method::importance, threshold, key);
  if (effort.budget < kLeastBudgetForPilot || run_->strata() == 1) return;
  pilot(effort.budget, control);
  restart({threshold}, 0);
}

// A common event may be quicker to count in plain paths, which take a fraction of the time.
void Simulation::start_tilted(Method method, double threshold, Effort effort, StreamKey key,
                              Control& control) {
  constexpr double kCommon = 0.02, kCostOfTilts = 3, kHair = 1e-9;
  constexpr std::size_t kFirstPaths = 32;
  Query query = query_for({threshold});
  // A threshold that ties with the greatest value is tuned for as one just below it.
  if (query.ceiling < kInfinity) {
    const double hair = kHair * std::max(std::abs(query.ceiling), rounded_scale_);
    query.thresholds[0] = std::min(query.thresholds[0], query.ceiling - hair);
  }
  const auto plain = std::make_shared<TreeWalker>(model_);
  const bool may_count = method == Method::automatic && !integrated_;
  if (may_count) {
    Moments seen;
    Stream stream(key.child(13));
    plain->sample(0, kFirstPaths, query, stream, control, &seen);
    if (2 * seen.hits > seen.count) return start(plain, Method::crude, threshold, key);
  }
  const bool only_jump = method == Method::asmussen_kroese;
  const FittedTilts fitted = fit_tilts(model_, query, only_jump, effort, key.child(12), control);
  const double probability = std::exp(fitted.log_value);
  if (may_count && probability > kCommon &&
      kCostOfTilts * fitted.relative_variance * probability > 1 - probability) {
    return start(plain, Method::crude, threshold, key);
  }
  start(fitted.sampler, only_jump ? method : Method::importance, threshold, key);
}

// A sum of atoms can miss a threshold that it equals by a rounding error in either direction, so
// the threshold is raised by more than that: 0.1 + 0.2 does not exceed 0.3.
Query Simulation::query_for(const std::vector<double>& thresholds) const {
  Query query{{}, integrated_, ceiling_ - shift_};
  for (double x : thresholds) {
    const double within =
        ties::shifted_sum_width(x, shift_, terms_) + ties::width(rounded_scale_, terms_);
    query.thresholds.push_back(x - shift_ + (has_atoms_ && !integrated_ ? within : 0));
  }
  return query;
}

void Simulation::start(std::shared_ptr<const Sampler> sampler, Method method, double threshold,
                       StreamKey key) {
  run_.emplace(std::move(sampler), key.child(std::uint64_t(method)));
  method_ = method;
  short_run_ = 0;
  restart({threshold}, 0);
}

// A few paths in each stratum tell about how many will meet rtol, which is returned. A run is short
// only if its paths are nearly alike, whatever rtol is: where they are not, rare ones may matter.
double Simulation::scout(double rtol, Control& control) {
  constexpr double kLoosestShortRun = 1e-3, kLongestShortRun = 4096, kRoom = 1.5;
  run_->explore(2 * kLanes, control);
  const double variance = kRoom * run_->relative_variance();
  const double goal = std::min(rtol, kLoosestShortRun);
  const double paths = std::max(variance / (goal * goal), run_->paths_to_trust());
  if (paths < kLongestShortRun) short_run_ = std::uint64_t(paths);
  return variance / (rtol * rtol);
}

void Simulation::pilot(std::uint64_t budget, Control& control) {
  const std::uint64_t total = std::clamp<std::uint64_t>(budget / 8, 256, 4096);
  run_->explore(std::max<std::uint64_t>(total / run_->strata() / kLanes, 2) * kLanes, control);
}

// A common event has less variance under crude simulation.
void Simulation::reconsider(double threshold, StreamKey key) {
  constexpr double kCommon = 0.02;
  const double probability = std::exp(run_->summary(0).log_value),
               variance = run_->relative_variance();
  if (!integrated_ && probability > kCommon && variance * probability > 1 - probability &&
      variance > 1e-6) {
    start(std::make_shared<TreeWalker>(model_), Method::crude, threshold, key);
  }
}

void Simulation::restart(const std::vector<double>& thresholds, std::size_t focus) {
  if (focus >= thresholds.size()) throw std::out_of_range("the focus is not among the thresholds");
  thresholds_ = thresholds.size();
  run_->restart(query_for(thresholds), focus);
}

std::vector<Summary> Simulation::summaries() const {
  std::vector<Summary> summaries;
  for (std::size_t k = 0; k < thresholds_; ++k) {
    Summary summary = run_->summary(k);
    if (method_ == Method::crude && !integrated_ && summary.log_value > -kInfinity) {
      // Two more misses (Agresti and Coull, 1998), so that a run of hits has an error too.
      const double probability = std::exp(summary.log_value);
      const double misses = summary.paths * (1 - probability) + 2;
      summary.relative_error = std::sqrt(misses / probability) / summary.paths;
    }
    // Where every path gives the same value, what is left is rounding and quadrature.
    const double rounding = kEpsilon * (64 + 8 * terms_ + 8 * std::abs(summary.log_value));
    summary.relative_error =
        std::hypot(kErrorMargin * summary.relative_error, integrated_ ? 1e-9 + rounding : rounding);
    summaries.push_back(summary);
  }
  return summaries;
}

}  // namespace bigjump
