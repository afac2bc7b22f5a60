// The largest term of a path, integrated out.
#pragma once

#include "laws/integrals/survival_integral.hpp"
#include "sampling/asmussen_kroese/linear_model.hpp"

namespace bigjump {

// A term has size Y = isf(U), and outranks the rest of its path when U < cap. With `gap` the
// threshold less the sum of the rest, this gives log P(U < cap, sign Y > gap): the estimator of
// Asmussen and Kroese (2006). Ranking by U instead of Y settles ties between atoms.
class LargestTerm {
 public:
  LargestTerm(const Group& group, bool integrated);

  // If integrated, the probability is integrated over gaps from gap[i] to gap[i] + span[i].
  // At most kBlockSize values.
  void log_payoff(const double* cap, const double* gap, const double* span, double* out,
                  std::size_t size) const;

 private:
  void log_probability(const double* cap, const double* gap, double* out, std::size_t size) const;
  void log_integral(const double* cap, const double* gap, const double* span, double* out,
                    std::size_t size) const;

  LawPointer law_;
  double sign_;
  std::optional<SurvivalIntegral> integral_;
};

}  // namespace bigjump
