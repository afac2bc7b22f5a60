// The integral over the factors, by adaptive quadrature. With two or more, the integrals are
// nested.
#pragma once

#include "convolution/factor/convolution.hpp"

namespace bigjump::factor {

struct Integrated {
  Sums sums;
  double error;  // Relative to the layout's scales, or to its noise over the tolerance.
  std::array<double, 3> unwanted_errors;  // The same for each reading, where it is not wanted.
  Node weightiest;                        // The middle of the panel that adds most to the tail.
};

// It keeps its panels from one lattice to the next.
class FactorIntegral {
 public:
  explicit FactorIntegral(const Frame& frame);
  ~FactorIntegral();

  // Those that have been evaluated, or at first those that will be.
  std::size_t nodes() const;
  std::size_t panels() const { return nodes() / (2 * order_ + 1) + 1; }
  // It adds no nodes once there are `most_nodes`.
  Integrated run(const Convolution& convolution, std::size_t most_nodes);
  // By the nodes of Gauss alone, which are enough to compare two lattices: on that of the last run,
  // and on another.
  std::pair<Sums, Sums> by_gauss(std::size_t size, const Convolution& other) const;

 private:
  struct Panel;
  struct Integral;
  struct Judge;
  struct Fault;

  Integral integral_at(const Node& node, double weight, std::size_t depth) const;
  Node placed(const Integral& integral, double value) const;
  void wake(const Integral& parent, Panel& panel) const;
  void evaluate(const Convolution& convolution);
  double assess(Integral& integral, const Judge& judge, std::vector<Fault>& faults) const;
  void mend(Integral& integral) const;

  const Frame& frame_;
  std::size_t order_;
  std::vector<std::vector<std::pair<std::array<double, 2>, Rule>>> first_rules_;
  std::unique_ptr<Integral> root_;
};

}  // namespace bigjump::factor
