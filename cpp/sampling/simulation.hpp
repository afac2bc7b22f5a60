// The sampling engine's entry point: it picks an estimator for a model and runs it.
#pragma once

#include <optional>

#include "model/model.hpp"
#include "sampling/joint/joint_sampler.hpp"
#include "sampling/stratified_run.hpp"

namespace bigjump {

// The last is run by a `ConditionalSampler`, and not by a `Simulation`.
enum class Method { automatic, crude, asmussen_kroese, importance, conditional };

// Whether the model is a sum of terms, but for a positive factor and a layer on the whole of it.
// Every method but the crude one needs that, unless the model holds a programme.
bool is_sampled_as_sum(const Model& model);

// Estimates P(S > x), or E[(S - x)+] if `integrated`. Thresholds lie in [model.low, model.high).
class Simulation {
 public:
  // Tunes for `threshold`. Paths spent on tuning are not part of any result.
  Simulation(ModelPointer model, double threshold, bool integrated, Method method, Effort effort,
             StreamKey key, Control& control);

  Simulation(const Regimes& regimes, double threshold, bool integrated, Method method,
             Effort effort, StreamKey key, Control& control);

  Simulation(const Tuned& tuned, double threshold, bool integrated, Method method, Effort effort,
             StreamKey key, Control& control);

  // Never `automatic`.
  Method method() const { return method_; }
  std::size_t fewest_paths() const { return 2 * run_->strata(); }
  // The length of a short run that should meet rtol with a sound error; 0 if there is none.
  std::uint64_t short_run() const { return short_run_; }

  // Starts afresh on thresholds near the one tuned for.
  void restart(const std::vector<double>& thresholds, std::size_t focus);
  StratifiedRun& run() { return *run_; }
  std::vector<Summary> summaries() const;

  // A proposal for dependent lines is learned, and may need the check of `JointSampler::ways`.
  bool needs_check() const { return learned_ && learned_->needs_check(); }
  std::vector<Way> ways(double threshold, StreamKey key) const {
    if (!learned_) return {};
    return learned_->ways(query_for({threshold}).thresholds[0], key, integrated_);
  }

 private:
  Query query_for(const std::vector<double>& thresholds) const;
  void start(std::shared_ptr<const Sampler> sampler, Method method, double threshold,
             StreamKey key);
  void start_tilted(Method method, double threshold, Effort effort, StreamKey key,
                    Control& control);
  double scout(double rtol, Control& control);
  void pilot(std::uint64_t budget, Control& control);
  void reconsider(double threshold, StreamKey key);

  ModelPointer model_;  // Without the layers and shifts on top, which only move the thresholds.
  double terms_ = 0;
  bool has_atoms_ = false;
  double shift_ = 0;
  double rounded_scale_ = 0;
  double ceiling_;
  bool integrated_;
  Method method_ = Method::crude;
  std::uint64_t short_run_ = 0;
  std::size_t thresholds_ = 0;
  std::optional<StratifiedRun> run_;
  std::shared_ptr<const JointSampler> learned_;
};

}  // namespace bigjump
