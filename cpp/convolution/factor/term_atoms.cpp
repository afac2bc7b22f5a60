#include "convolution/factor/lagrange.hpp"
#include "convolution/factor/source.hpp"

namespace bigjump::factor {
namespace {

// The state is their masses.
class AtomSource : public Source {
 public:
  AtomSource(const TermAtoms& atoms, const LineRange& range, double step) : atoms_(atoms) {
    for (const double x : atoms.values()) positions_.push_back(range.position(x, step));
  }

  long end() const override {
    return long(positions_.empty() ? 0 : positions_.back()) + long(kStencil);
  }
  bool is_lumpy() const override { return false; }

  double add_tails(const Node& node, std::vector<double>& masses, double* lattice) const override {
    atoms_.masses(node, masses);
    spread(masses, lattice);
    return tails_from_masses(lattice, end());
  }

  void add_leaf(std::size_t leaf, const std::vector<double>& masses,
                double* lattice) const override {
    std::vector<double> weighted = masses;
    for (std::size_t k = 0; k < masses.size(); ++k) weighted[k] *= atoms_.leaf_mean(k, leaf);
    spread(weighted, lattice);
  }

 private:
  void spread(const std::vector<double>& masses, double* lattice) const {
    kernels().spread(kSharing.powers.data(), positions_.data(), masses.data(), masses.size(),
                     lattice - kBehind);
  }

  const TermAtoms& atoms_;
  std::vector<double> positions_;
};

}  // namespace

TermAtoms::TermAtoms(const Placement& place, double least_mass) : place_(place) {
  const LineRange& range = place.range;
  const bool is_discrete = range.law->kind() == Kind::discrete;
  const bool drops_cap = place.frame.goal.side == Side::lower && range.is_capped;
  double heaviest = 0;
  for (const Point& atom : range.atoms) heaviest = std::max(heaviest, atom.mass);
  for (const auto [x, mass] : range.atoms) {
    if (mass >= std::min(least_mass, heaviest)) values_.push_back(x);
  }
  is_whole_ = is_discrete && values_.size() == range.atoms.size();
  // What a law has beyond its range lies at the ends.
  if (is_whole_ && !drops_cap && (values_.empty() || values_.back() < range.end))
    values_.push_back(range.end);

  const std::size_t count = values_.size();
  std::vector<double> x(2 * count);
  for (std::size_t k = 0; k < count; ++k) {
    const double value = values_[k];
    const auto cut = std::lower_bound(range.cuts.begin(), range.cuts.end(), value);
    x[k] = cut == range.cuts.begin() ? -kInfinity : range.beside(value, cut[-1]);
    x[count + k] = cut + 1 == range.cuts.end() ? kInfinity : range.beside(value, cut[1]);
  }
  scores_ = Levels(*range.law, place.copula, x).scores;
  const std::size_t leaves = place.leaves ? place.leaves->size() : 0;
  leaf_means_.resize(count * leaves);
  for (std::size_t k = 0; leaves && k < count; ++k)
    place.leaves->at(values_[k], &leaf_means_[k * leaves]);
}

void TermAtoms::masses(const Node& node, std::vector<double>& out) const {
  const Side side = place_.frame.goal.side;
  const std::size_t count = values_.size();
  out.resize(2 * count);
  place_.copula.tails(place_.line, node, side, scores_.data(), out.data(), out.size());
  for (std::size_t k = 0; k < count; ++k) out[k] = std::abs(out[k] - out[count + k]);
  out.resize(count);
}

double TermAtoms::leaf_mean(std::size_t atom, std::size_t leaf) const {
  return place_.leaves ? leaf_means_[atom * place_.leaves->size() + leaf] : values_[atom];
}

std::unique_ptr<Source> TermAtoms::source(double step) const {
  return std::make_unique<AtomSource>(*this, place_.range, step);
}

}  // namespace bigjump::factor
