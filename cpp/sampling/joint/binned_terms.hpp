// The terms of a factor form, as step functions of their own normals. Like lines are worked out
// once, as one group.
#pragma once

#include "sampling/binned_tilt.hpp"
#include "sampling/joint/factor_form.hpp"
#include "sampling/joint/normal_stretch.hpp"

namespace bigjump {

class BinnedTerms {
 public:
  // A normal behind a factor.
  struct Common {
    std::size_t single;  // Its row, for `Paths::single`.
    bool is_rising;      // Whether every term rises with it.
    const FactorForm::Tier* tier;
  };

  // The bins of an own normal.
  struct Grid {
    Grid(double reach, double width);

    double mass(std::size_t bin) const { return edges[bin] - edges[bin + 1]; }
    // For a uniform u.
    double tail(std::size_t bin, double u) const { return edges[bin + 1] + u * mass(bin); }

    std::vector<double> scores;  // Where each ends.
    std::vector<double> edges;   // Tail probabilities, from 1 down to 0.
  };

  // A bin of a weighted loss.
  struct Pair {
    std::uint16_t loss;
    std::uint16_t weight;
  };

  struct Group {
    std::size_t line;  // The first.
    double copies = 0;
    // With random weights: its bins, by their products when the factors are 0, and their edges.
    std::vector<Pair> pairs = {};
    std::vector<double> edges = {};
  };

  // By group.
  struct Tables {
    std::vector<Bins> losses;  // Times their weights.
    std::vector<Bins> counts;
  };

  // The last bins start at the normal score `reach`.
  BinnedTerms(const FactorForm& form, double reach, bool has_atoms);

  const FactorForm& form() const { return form_; }
  bool has_counts() const { return !form_.counts.laws.empty(); }
  bool has_weights() const { return !form_.weights.laws.empty(); }
  const std::vector<Common>& commons() const { return commons_; }
  const std::vector<Group>& groups() const { return groups_; }
  const std::vector<std::size_t>& group_of_line() const { return group_of_line_; }
  const Grid& grid() const { return grid_; }  // Of the losses and the counts.
  const Grid& weight_grid() const { return weight_grid_; }
  // Of all groups.
  std::size_t bins() const;

  // With random weights, this comes before any tables. It takes memory in proportion to the bins.
  void pair_bins();
  // The greatest values that the terms take while each common normal stays within its side.
  Tables greatest(const std::vector<Extent>& sides) const;

 private:
  using Values = std::vector<std::vector<double>>;  // By group and bin.

  Values values(const FactorForm::Tier& tier, const std::vector<Extent>& sides) const;
  std::vector<double> least_tails(const FactorForm::Tier& tier, std::size_t line,
                                  const std::vector<Extent>& sides) const;

  const FactorForm& form_;
  Grid grid_;
  Grid weight_grid_;
  std::vector<Common> commons_;
  std::vector<Group> groups_;
  std::vector<std::size_t> group_of_line_;
};

}  // namespace bigjump
