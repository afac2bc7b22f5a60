// A defensive mixture of the model itself, the shift, and the components. A path's weight is the
// reciprocal of the whole mixture's density against the model, whichever part drew it (the balance
// heuristic), so the copula's own density is never needed.
#pragma once

#include "numerics/guided_choice.hpp"
#include "sampling/joint/joint_model.hpp"

namespace bigjump {

// The chances of the parts, and their histograms. No list need add up to 1.
struct MixtureChances {
  double plain = 1;
  double shifted = 0;
  std::vector<double> families;
  std::vector<std::vector<double>> pooled_bins;  // For each family.
  std::vector<std::vector<double>> seconds;      // Of the bins of each family's second variable.
  std::vector<double> weights;                   // Of each component, within a pooled bin.
  Shift shift;
};

class Proposal {
 public:
  enum class Use { drawing, weighing };  // One that only weighs is quicker to make.

  // The model itself.
  explicit Proposal(const JointModel& model) : model_(&model) {}
  Proposal(const JointModel& model, MixtureChances mix, Use use = Use::drawing);

  const MixtureChances& mix() const { return mix_; }
  double component_chance(std::size_t component) const { return component_chances_[component]; }

  void draw(Stream& stream, std::size_t size, Paths& paths) const;
  // The paths that a source sets, ready to be weighed as if they had been drawn from this.
  void follow(Source& source, Stream& stream, std::size_t size, Paths& paths) const;

  // What a hit adds to the mixture's density.
  double density(const Hit& hit) const {
    return double(hit.scale) * densities_[hit.component * kBins + hit.bin] *
           second_densities_[second_rows_[hit.component] + hit.second_bin];
  }
  // The log density of the shift alone.
  void log_shift_densities(const Paths& paths, double* out) const;
  void log_weights(const Paths& paths, double* out) const;

 private:
  void start_block(std::size_t size, Paths& paths) const;
  void lay_out(std::size_t family);
  void prepare_choices();

  const JointModel* model_;
  MixtureChances mix_;
  std::vector<double> component_chances_;
  std::vector<double> densities_;
  std::vector<double> second_densities_;
  std::vector<std::size_t> second_rows_;
  GuidedChoice entries_;               // Of a component and its bin.
  std::vector<GuidedChoice> seconds_;  // For each family. None if no component is taken.
  bool has_pairs_ = false;
};

}  // namespace bigjump
