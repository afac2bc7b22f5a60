// A model that is a plain sum of terms, however its counts are nested.
#pragma once

#include <array>
#include <optional>

#include "model/model.hpp"

namespace bigjump {

// Terms that share a law. Each adds sign * Y to the total, and Y is called its size.
struct Group {
  LawPointer law;
  double sign;
  double mean_count;
};

// The masses of a subtree's outcomes, as logarithms: values of its generating function. Terms are
// either small or large. An outcome is marked if one more term has been singled out in it, as by
// differentiating that function. That term then counts as neither.
struct Masses {
  enum State { all_small = 0, some_large = 1 };
  double plain[2];
  double marked[2];
};

// Whether the model has no product, layer or truncation above its terms.
bool is_linear(const Model& model);

// offset + the sum of the terms of all groups. A binary tree says how many each group has.
struct LinearModel {
  struct Node {
    enum class Type { term, both, either, compound };
    Type type = Type::term;
    std::size_t group = 0;
    std::size_t left = 0;  // The only child of a compound.
    std::size_t right = 0;
    double log_weights[2] = {0, 0};  // Of `either`.
    CountPointer count;
    CountPointer others;
  };

  // Empty unless the model is linear.
  static std::optional<LinearModel> of(const Model& model);

  // Extends the masses of one term of each group to every node. The root is the last.
  void propagate(const std::vector<Masses>& of_terms, std::vector<Masses>& of_nodes) const;

  // log E[z^N] for the number N of all terms.
  double log_pgf(double log_z) const;

  // A number of terms that is passed with probability under 1e-340.
  double most_terms() const;

  // The greatest step of which every likely size is a multiple, or 0 if there is none.
  double lattice_step() const;

  std::vector<Node> nodes;  // Children come before their parents.
  std::vector<Group> groups;
  double offset = 0;
};

// The masses of a number of copies of a subtree: all small, and with some large.
std::array<double, 2> masses_of_copies(const Count& count, const double (&one)[2]);

}  // namespace bigjump
