// The conditional Monte Carlo estimator of Asmussen and Kroese (2006): the largest term is
// integrated out, and the others, called the rest, are drawn. Here the rest are also stratified by
// the size of their own largest, and tilted exponentially. docs/method.md has the formulas.
#pragma once

#include "sampling/asmussen_kroese/largest_term.hpp"
#include "sampling/asmussen_kroese/stratum.hpp"

namespace bigjump {

// A linear model, times a positive common factor if `factor` is not empty.
struct FactoredSum {
  LinearModel sum;
  std::vector<FactorRange> factor;

  static std::optional<FactoredSum> of(const Model& model);

  // A fine plan saves more time than it takes if a coarse one needs more paths than this.
  double paths_worth_fine_plan() const;
};

// `plain` is the estimator of Asmussen and Kroese (2006) as they give it. See `tilted_strata`.
enum class Plan { plain, coarse, fine };

class BigJumpSampler final : public Sampler {
 public:
  // Tuned for `threshold`, which stands in for those of the query.
  BigJumpSampler(FactoredSum model, const Query& query, double threshold, Plan kind,
                 std::size_t most_strata, Control& control);

  std::vector<StratumInfo> strata() const override;
  void sample(std::size_t stratum, std::size_t paths, const Query& query, Stream& stream,
              Control& control, Moments* out) const override;
  double untested_share(std::size_t stratum, double paths) const override;

 private:
  LinearModel model_;
  std::vector<LargestTerm> largest_terms_;
  double log_empty_;  // The chance of a path with no terms.
  std::vector<Stratum> strata_;
};

}  // namespace bigjump
