// A proposal with a histogram for each normal behind a path, fitted to the part of the event that
// another proposal seldom draws. A sample by splitting shows where that is, as in Chan and Kroese
// (2012), and the cross-entropy method refines the fit.
#pragma once

#include "sampling/joint/particles.hpp"

namespace bigjump {

class Histograms final : public Complement {
 public:
  // `other` seldom draws a path whose weight is past exp(log_heavy).
  Histograms(const JointModel& model, const Proposal& other, double threshold,
             const Particles& sample, double log_heavy, StreamKey key);

  std::unique_ptr<Draws> draws() const override;
  double steepness() const override { return steepness_; }
  double log_weight(const Particle& particle) const;

 private:
  class OwnDraws;
  using Table = std::vector<std::vector<double>>;  // By row and bin. The singles come first.

  void lay_out_bins(const Particles& sample);
  std::size_t bin_of_score(double z) const;
  void add(const Particles& sample, double log_heavy, double most, Table& tally) const;
  void fit(const Table& tally);
  void fit_kind(const Table& tally, std::size_t first, std::size_t last);

  const JointModel& model_;
  std::size_t singles_;
  double steepness_;
  double least_score_ = 0;  // Where the first bin ends.
  std::vector<NormalStretch> bins_;
  Table ends_;  // Running totals of the chances.
  Table log_ratios_;
};

}  // namespace bigjump
