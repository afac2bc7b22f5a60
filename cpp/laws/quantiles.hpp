// Quantiles of any law, a block at a time, at a few nanoseconds each.
#pragma once

#include "laws/margin.hpp"
#include "numerics/chebyshev.hpp"

namespace bigjump {

class Quantiles {
 public:
  // The margin is not reflected.
  explicit Quantiles(const Margin& margin);
  // Of an estimate of a law, whose own blocks are quick, given that its level lies in the window.
  Quantiles(LawPointer law, Interval window, bool has_atoms)
      : low_(law->low()), constant_(false), has_atoms_(has_atoms), law_(law), window_(window) {}
  // Takes another estimate of that law, so that a sampler can repeat its paths under each. Nothing
  // may be reading it meanwhile.
  void replace(LawPointer law) { law_ = std::move(law); }

  // Of tail probabilities in (0, 1). At most kBlockSize of them, in another array than `out`.
  // A negative one is minus a lower tail, and is turned into the upper.
  void read(double* tails, double* out, std::size_t size) const;
  // The same, if none is negative.
  void read_upper(const double* tails, double* out, std::size_t size) const;
  double at(double tail) const;
  // The same from normal scores, for a law that takes them.
  void read_scores(const double* z, double* out, std::size_t size) const {
    law_->score_block(z, out, size);
  }
  bool takes_scores() const { return law_ && window_.is_whole() && law_->takes_scores(); }

  double low() const { return low_; }
  bool is_constant() const { return constant_; }
  bool has_atoms() const { return has_atoms_; }
  // Of a discrete law: its values, and their tails P(X >= value), with a last 0.
  const std::vector<double>& values() const { return values_; }
  const std::vector<double>& reaches() const { return reaches_; }

 private:
  void tabulate(const Margin& margin);

  double low_;
  bool constant_;
  bool has_atoms_;
  std::optional<Margin> endless_;  // The margin itself, if it has no lower end.
  LawPointer law_;                 // If its own blocks are quick.
  Interval window_;                // Of that law.
  std::vector<double> values_;
  std::vector<double> reaches_;
  // Otherwise asinh((x - centre) / scale) against the log-odds, and the value on each flat panel.
  std::optional<PiecewiseChebyshev> table_;
  std::vector<double> flats_;
  double centre_ = 0;
  double scale_ = 1;
};

using QuantilesPointer = std::shared_ptr<const Quantiles>;

}  // namespace bigjump
