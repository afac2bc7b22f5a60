// The fitted proposal, guarded against the parts of the event that it seldom draws. The tilts of
// boxes bound the weights where the model has them. Otherwise splitting looks for such parts, and
// histograms are fitted to what it finds.
//
// The two proposals share each path as the balance heuristic would, were the complement's density
// 1 / W in the event, for its typical weight W, and falling exponentially below the threshold. Any
// such split is unbiased. In the event, this one keeps the fitted proposal's weights below about W.
#pragma once

#include "sampling/joint/box_tilts.hpp"
#include "sampling/joint/histograms.hpp"
#include "sampling/joint/proposal_fit.hpp"

namespace bigjump {

// A part of the event.
struct Witness {
  double log_mass;
  double excess;      // Of its total over the threshold.
  double log_weight;  // Of a path that is drawn from it.
};

class GuardedProposal {
 public:
  // The model itself.
  explicit GuardedProposal(const JointModel& model) : model_(&model), fitted_(model) {}
  // For the query's first threshold. A part of the event matters if it does beside its probability
  // plus `elsewhere`. The complement gets at most the share `most` of the paths.
  GuardedProposal(const JointModel& model, FittedProposal fitted, const Query& query,
                  double elsewhere, double most, std::uint64_t budget, StreamKey key);

  const Rough& rough() const { return rough_; }
  // Whether the weights in the event have a tight bound.
  bool is_bounded() const { return is_bounded_; }
  // The parts of the event, at a threshold near the one tuned for. They owe nothing to any fit.
  std::vector<Witness> witnesses(double threshold, StreamKey key) const;

  // How many of so many paths come from the complement.
  std::size_t count_complement(Stream& stream, std::size_t paths) const;
  void draw(Stream& stream, std::size_t size, bool of_complement, Paths& paths,
            double* log_weights) const;

 private:
  // A path in the event.
  struct PilotPath {
    double log_payoff;
    double log_fitted;  // Its weight under the fitted proposal alone,
    double log_own;     // and under the complement if that drew it.
    double log_ratio;   // As the complement adds it.
  };

  double log_scale() const { return std::log(rough_.probability + elsewhere_); }
  bool is_tame() const;
  void add_tilts(std::uint64_t budget, StreamKey key);
  void add_histograms(std::uint64_t budget, StreamKey key);
  bool adopt(std::shared_ptr<const Complement> complement, double log_bound, double least_share,
             std::uint64_t budget, StreamKey key);
  std::vector<PilotPath> pilot(const Complement& complement, bool is_drawn, std::size_t paths,
                               StreamKey key) const;
  std::shared_ptr<const BoxTilts> tilts(double threshold, std::uint64_t budget) const;
  Particles explore(double threshold, StreamKey key) const;
  std::vector<Witness> weighed(const Particles& sample, double threshold) const;

  const JointModel* model_;
  Proposal fitted_;
  Rough rough_;
  double threshold_ = 0;
  bool integrated_ = false;
  double elsewhere_ = 0;
  double most_ = 0;

  std::shared_ptr<const Complement> complement_;
  const Histograms* histograms_ = nullptr;  // If that is what the complement is.
  double share_ = 0;
  double log_typical_ = 0;
  bool is_bounded_ = false;
  std::optional<double> log_heaviest_;  // Of any path in the event, if that is known and of use.
  std::optional<std::vector<Witness>> unused_witnesses_;
};

}  // namespace bigjump
