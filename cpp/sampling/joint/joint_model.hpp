// A total of dependent lines, and the parts of a mixture proposal for its tail.
//
// 1. A component forces the tail probability of one variable, or of two independent ones, and draws
//    all else from the model given that. So a common factor follows a big jump as the copula says
//    it must, and the component's density against the model is just a ratio of two histograms.
// 2. The shift changes the mean and the deviation of all the latent normal variables at once.
#pragma once

#include <optional>

#include "laws/copulas/vector_sampler.hpp"
#include "sampling/joint/auxiliary.hpp"
#include "sampling/joint/dyadic_bins.hpp"
#include "sampling/joint/factor_form.hpp"
#include "sampling/joint/paths.hpp"

namespace bigjump {

// A line is held within this, so that a total never overflows.
constexpr double kLargestLine = 1e302;

struct Component {
  std::size_t family;
  double copies = 1;  // How many such variables a path has, on average.
  // The components of one family share a histogram, on pooled bins. This maps each of its own bins
  // to one of those, so that like losses fall in the same pooled bin.
  std::vector<std::uint16_t> pooled_bins;
  std::size_t least_bin = 0;  // It never draws a bin before this.
  double prior_weight = 1;    // Multiplies its fitted weight.
  // Its first quantile gap, if it has one: a rare bin across which the loss rises far more than
  // across any before, as at a catastrophe; and that rise.
  std::size_t gap_bin = kBins;
  double gap = 0;
};

struct ComponentFamily {
  std::size_t least_bin;  // Its components never draw a bin before this.
  double greatest_tail;
  double least_score;
  bool paired;                 // Whether its components force a second variable.
  std::vector<double> losses;  // Roughly the least total that each pooled bin brings, if known.
  // If it has an auxiliary variable, that is its second, and its first is that of the family
  // `base`. It is then dropped if the other families do as well without it.
  std::size_t base;
  const Auxiliary* auxiliary = nullptr;
  // Such a family may draw only from quantile gaps on, each with a like chance however rare it is.
  // A pooled bin is then the distance from the gap.
  bool of_gaps = false;
};

// Variables with these margins, under a copula.
struct RandomVector {
  std::vector<QuantilesPointer> margins;
  VectorPointer copula;
};

class JointModel {
 public:
  virtual ~JointModel() = default;

  std::size_t lines() const { return lines_; }
  double terms() const { return terms_; }
  bool has_atoms() const { return has_atoms_; }
  // About how much the negative terms take off the total.
  double cancellation() const { return cancellation_; }
  std::size_t block_size() const;
  // The defensive part of the shift has deviations this many times wider.
  double widening() const { return 1 + std::min(1.2, 1.8 / std::sqrt(terms_)); }
  double shifted(const Paths& paths, std::size_t path, std::size_t slot, double z) const {
    const double deviation =
        paths.shift->deviations[slot] * (path < paths.widened ? widening() : 1);
    return paths.shift->means[slot] + deviation * z;
  }

  const std::vector<Component>& components() const { return components_; }
  const std::vector<ComponentFamily>& families() const { return families_; }
  // The kind of each slot. Those of one kind are expected to shift alike, and those of terms come
  // last.
  const std::vector<std::size_t>& kinds() const { return kinds_; }
  std::size_t single_slots() const { return single_slots_; }
  // None unless each line has a normal of its own.
  const std::optional<FactorForm>& factor_form() const { return factor_form_; }

  void draw(Stream& stream, Paths& paths) const;

 protected:
  // A variable's quantiles, times `scale`, say what its bins add to the total.
  struct Member {
    const Quantiles* quantiles;
    double scale = 1;
    double copies = 1;

    // About what it adds for a unit of the normal behind it.
    double gain() const;
  };

  // A positive value, a little above its usual ones.
  static double typical(const Quantiles& variable);
  // Returns the number of its first component.
  std::size_t add_family(const std::vector<Member>& members, bool paired);
  // For each of the first `bases` families, adds families that force the same variable and an
  // auxiliary one. Every family has a component for each line, and the copula has the first slots.
  // `losses` are for cells.
  void add_auxiliaries(const VectorSampler& copula, const std::vector<Member>& coordinates,
                       std::size_t bases, const std::vector<Member>& losses = {});
  // The next call of `add_auxiliaries` takes this one too.
  void offer(std::unique_ptr<const Auxiliary> own) { auxiliaries_.push_back(std::move(own)); }
  // Returns the number of its first slot.
  std::size_t add_slots(std::size_t common, std::size_t alike, bool of_terms = false);
  // Of variables under a copula whose slots start at this one. None unless each has its own normal.
  static std::optional<FactorForm::Tier> tier_of(const RandomVector& variables, std::size_t slot,
                                                 std::size_t copula);
  void record_term(const Quantiles& term, double copies);
  // The draws are tails, or else normal scores. Draw i is taken to be of path i.
  void list_hits(Paths& paths, std::size_t component, const double* draws, const double* second,
                 std::size_t size, bool are_scores = false) const;
  // The same for one draw of each path. Unless the hits must be listed, they go straight into the
  // path's density.
  void add_hits(Paths& paths, std::size_t component, const double* draws, const double* second,
                bool are_scores = false) const;

  std::size_t lines_ = 0;
  double terms_ = 0;
  std::optional<FactorForm> factor_form_;
  Gains gains_;

 private:
  // Fills in the lines, the totals and the hits. The latents of the single slots are drawn.
  virtual void fill(Stream& stream, Paths& paths) const = 0;

  // Calls use(place, bin) for each draw that is rare enough for the component.
  template <class Use>
  void for_hits(std::size_t component, const double* draws, std::size_t size, bool are_scores,
                const Use& use) const;
  void add_auxiliary_family(std::size_t base, const Auxiliary& auxiliary);
  void keep_only_gaps(double least);
  void force_auxiliaries(Stream& stream, Paths& paths) const;
  void add_auxiliary_hits(Paths& paths, std::size_t family) const;

  std::vector<std::unique_ptr<const Auxiliary>> auxiliaries_;
  bool has_atoms_ = false;
  double cancellation_ = 0;
  std::vector<Component> components_;
  std::vector<ComponentFamily> families_;
  std::vector<std::size_t> kinds_;
  std::size_t single_slots_ = 0;
};

using JointPointer = std::shared_ptr<const JointModel>;

// Models of the same lines, each with the probability that it is the one in force.
using Regimes = std::vector<std::pair<double, JointPointer>>;

struct WeightedLines {
  RandomVector losses;
  RandomVector weights;     // None, if it has no margins.
  bool compounded = false;  // A line's weight is the product of the independent ones up to its own.
  bool running = false;     // The total is the greatest partial sum.
};

// One draw a path multiplies every Poisson mean. A path whose draw is above `most` takes the counts
// of that value, and makes up for it by scaling its losses.
struct Frequency {
  QuantilesPointer factor;  // Null for none.
  std::vector<double> rates;
  double usual = 1;  // Its value in the paths that matter.
  double most = kInfinity;
};

struct CellLines {
  RandomVector counts;  // With a frequency factor, the margins are those at its usual value.
  std::vector<QuantilesPointer> severities;
  std::vector<QuantilesPointer> weights;
  FactorPointer factor;  // Of all the severities. Null if they are independent.
  bool running = false;
  Frequency frequency = {};
  QuantilesPointer severity_factor = nullptr;  // One draw a path multiplies every loss.
};

JointPointer weighted_model(WeightedLines lines);
JointPointer cell_model(CellLines cells);
// Given that one line's tail probability is below `tail`.
JointPointer distressed_model(RandomVector lines, std::size_t trigger, double tail);

}  // namespace bigjump
