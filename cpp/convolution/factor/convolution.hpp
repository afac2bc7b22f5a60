// The total on one lattice, at some nodes of the factor.
#pragma once

#include "convolution/factor/layout.hpp"
#include "convolution/factor/summand.hpp"

namespace bigjump::factor {

struct WeightedNode {
  Node node;
  RuleWeights weights;
};

using RuleSums = std::array<Sums, kRuleSums>;

// A frame with the parts that every lattice on it shares.
struct Setup {
  explicit Setup(Frame frame);
  Setup(const Setup&) = delete;

  // Of one node on a lattice of this size, roughly.
  double seconds(std::size_t size) const;

  Frame frame;
  std::deque<CellCount> counts;
  std::unique_ptr<AtomList> atoms;
};

class Convolution {
 public:
  enum class Method { smooth, exact_lattice, listed };

  Convolution(const Setup& setup, Method method, std::size_t size);

  const Layout& layout() const { return layout_; }
  double seconds() const { return setup_.seconds(transform_.size()); }
  bool is_lumpy() const;
  RuleSums sums(std::vector<WeightedNode> nodes) const;

 private:
  using Summands = std::vector<std::optional<Summand>>;
  struct Accumulated;

  std::size_t spectrum_count() const;
  void lay_out();
  Summands summands_of(const std::vector<LineRange>& ranges, const AtomList* atoms) const;
  void add_totals(const Summands& lines, const std::vector<WeightedNode>& nodes, double sign,
                  Accumulated& into) const;
  void add_shares(const Summands& lines, const std::vector<WeightedNode>& nodes, double sign,
                  Accumulated& into) const;
  void write_lattice(Spectrum& spectrum, std::size_t row, Sums& sums) const;
  void write_listed(const std::vector<double>& masses, std::size_t row, Sums& sums) const;
  void add_listed(const std::vector<WeightedNode>& nodes, RuleSums& into) const;

  const Setup& setup_;
  const Frame& frame_;
  Method method_;
  Transform transform_;
  Layout layout_;
  std::size_t atoms_before_ = 0;  // Of the listed ones, before the layout's.
  Summands lines_;
  Summands subtracted_;  // The listed atoms, or the lines under their inner clamps.
};

}  // namespace bigjump::factor
