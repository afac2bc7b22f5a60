// Sums of convolutions of measures.
#include <deque>

#include "convolution/mesh/atoms.hpp"
#include "convolution/mesh/convolution_sum.hpp"
#include "convolution/mesh/measure.hpp"

namespace bigjump {
namespace {

// Never freed, as a daemon thread may still be using it while the process exits.
const Measure& kZero = *new Measure(point_mass(0));

// Drops atoms that are negligible beside the density's tail at their position. They would only add
// kinks to later sums.
void drop_negligible_atoms(Measure& measure, const Precision& precision) {
  measure.atoms = trimmed(measure.atoms, measure.log_total(), precision);
  if (!measure.density || measure.atoms.size() == 0) return;
  const Density& density = *measure.density;
  const std::vector<Cell>& cells = density.cells;
  std::vector<double> below{-precision.lower}, above{-precision.upper};
  const auto at_least = [](const Cell& cell) {
    return *std::min_element(cell.values.logs, cell.values.logs + kPanelNodes) +
           std::log(cell.to - cell.from);
  };
  for (std::size_t k = 0; k < cells.size(); ++k) {
    below.push_back(std::max(below.back(), at_least(cells[k])));
    above.push_back(std::max(above.back(), at_least(cells[cells.size() - 1 - k])));
  }
  const double spare =
      measure.log_weight + precision.log_negligible() - std::log(double(measure.atoms.size()));
  Atoms kept;
  std::size_t passed = 0;
  for (std::size_t i = 0; i < measure.atoms.size(); ++i) {
    const double value = measure.atoms.values[i], log_mass = measure.atoms.log_masses[i];
    while (passed < cells.size() && cells[passed].anchor + cells[passed].right() <= value) ++passed;
    const double log_tail =
        std::min(below[passed], above[cells.size() - std::min(passed + 1, cells.size())]);
    if (log_mass > spare + log_tail) kept.add(value, log_mass);
  }
  measure.atoms = std::move(kept);
}

}  // namespace

Measure sum_of(const std::vector<Term>& terms, const Precision& precision, const Measure* like) {
  const std::size_t most_pairs = precision.refined ? 1 << 19 : 1 << 18;
  Measure result;
  ConvolutionSum convolutions;
  Atoms pairs;
  std::deque<Atoms> fewer;
  for (const Term& term : terms) {
    if (term.log_weight == -kInfinity) continue;
    const Measure &left = *term.left, &right = term.right ? *term.right : kZero;
    result.diagnostics.add(left.diagnostics);
    result.diagnostics.add(right.diagnostics);

    const Atoms *first = &left.atoms, *second = &right.atoms;
    if (first->size() * second->size() > most_pairs && term.right) {
      const auto fair = std::size_t(std::sqrt(double(most_pairs)));
      const std::size_t first_size = std::max(fair, most_pairs / second->size());
      first = &fewer.emplace_back(joined(*first, first_size));
      second = &fewer.emplace_back(joined(*second, most_pairs / first->size()));
      result.diagnostics.residual = 1;
    }
    add_pairs(*first, *second, term.log_weight, false, pairs);

    const auto add_shifts = [&](const Measure& continuous, const Atoms& atoms, double log_weight) {
      if (!continuous.density || atoms.size() == 0) return;
      const double log_factor = log_weight + continuous.log_weight;
      convolutions.push_back({continuous.density.get(), nullptr, &atoms, log_factor,
                              log_factor + log_sum(atoms.log_masses)});
    };
    add_shifts(left, *second, term.log_weight + (&left == &right ? std::log(2.0) : 0));
    if (&left != &right) add_shifts(right, *first, term.log_weight);
    if (left.density && right.density) {
      const double log_mass = term.log_weight + left.log_weight + right.log_weight;
      convolutions.push_back(
          {left.density.get(), right.density.get(), nullptr, log_mass, log_mass});
    }
  }
  result.atoms = sorted(pairs);
  result.diagnostics.rough |= result.atoms.size() > 1;
  if (convolutions.empty()) return result;

  std::vector<double> log_masses;
  for (const ConvolutionTerm& part : convolutions) log_masses.push_back(part.log_mass);
  const double log_mass = log_sum(log_masses);
  for (ConvolutionTerm& part : convolutions) {
    part.log_factor -= log_mass;
    part.log_mass -= log_mass;
  }
  const double log_spare =
      precision.log_negligible() - precision.deepest() - std::log(double(convolutions.size()));
  convolutions.erase(
      std::remove_if(convolutions.begin(), convolutions.end(),
                     [&](const ConvolutionTerm& part) { return part.log_mass < log_spare; }),
      convolutions.end());
  const auto log_density = [&](double anchor, const NodeArray& offsets, double tolerance,
                               NodeArray& out) {
    evaluate(convolutions, anchor, offsets, tolerance, out);
  };
  MeshHints hints = mesh_hints(convolutions);
  if (like && like->density) hints.suggested_edges = like->density->suggested_edges;
  result.set_density(fit_density(hints, log_density, precision), log_mass);
  drop_negligible_atoms(result, precision);
  return result;
}

Measure convolved(const Measure& left, const Measure& right, const Precision& precision) {
  return normalized(sum_of({{0, &left, &right}}, precision));
}

}  // namespace bigjump
