// Mesh hints for a sum of convolutions: its support, its singularities and a first mesh, all
// predicted from those of its factors.
#include "convolution/mesh/convolution_sum.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kMostKinks = 1 << 14;
constexpr std::size_t kMostBumps = 256;
constexpr std::size_t kMostAtoms = 4096;  // Only the heaviest so many shift the kinks.

End shifted(End end, double shift) {
  end.anchor = gap_between(end.anchor, -shift);
  return end;
}

End added(End a, End b) {
  return {{gap_between(a.anchor, -b.anchor), a.offset + b.offset}, a.closed && b.closed};
}

std::size_t heaviest(const Atoms& atoms) {
  return std::max_element(atoms.log_masses.begin(), atoms.log_masses.end()) -
         atoms.log_masses.begin();
}

void find_ends(const ConvolutionSum& convolutions, MeshHints& hints) {
  for (const ConvolutionTerm& term : convolutions) {
    const Density& own = *term.density;
    const End low = term.other ? added(own.low(), term.other->low())
                               : shifted(own.low(), term.atoms->values.front());
    const End high = term.other ? added(own.high(), term.other->high())
                                : shifted(own.high(), term.atoms->values.back());
    const bool first = &term == &convolutions.front();
    if (first || low.seen_from(hints.low.anchor) < hints.low.offset) hints.low = low;
    if (first || high.seen_from(hints.high.anchor) > hints.high.offset) hints.high = high;
  }
}

// A bump that is far narrower than the part that has a kink only rounds the kink off. That corner
// can hide between nodes as the bump could, and counts as a bump of the mass that is moved.
void add_corners(const Density& kinked, const Density& peaked, double log_factor,
                 std::vector<Bump>& bumps) {
  constexpr double kLogNarrow = -2;
  for (const Bump& bump : peaked.bumps) {
    const double log_width = std::log(bump.width);
    for (const Kink& kink : kinked.kinks) {
      if (kink.log_smoothing_error(log_width - kLogNarrow) >= kink.log_mass) continue;
      const Bump corner{kink.position, 0, kink.log_smoothing_error(log_width)};
      bumps.push_back(convolved(corner, bump, log_factor));
    }
    if (bumps.size() > 64 * kMostBumps) consolidate(bumps, kMostBumps);
  }
}

// Each pair of singularities, one from each factor, gives one of the convolution. An atom counts as
// a kink of order -1, and as a bump of no width.
void add_singularities(const ConvolutionTerm& term, bool is_main, MeshHints& hints) {
  const Density& own = *term.density;
  std::vector<Kink> atom_kinks;
  std::vector<Bump> atom_bumps;
  double log_heaviest = 0;
  if (!term.other) {
    const Atoms& atoms = *term.atoms;
    log_heaviest = atoms.log_masses[heaviest(atoms)];
    for (std::size_t k = 0; k < atoms.size(); ++k) {
      atom_kinks.push_back({atoms.values[k], -1, atoms.log_masses[k], atoms.log_masses[k]});
      atom_bumps.push_back({atoms.values[k], 0, atoms.log_masses[k]});
    }
    if (atoms.size() > kMostAtoms) consolidate(atom_kinks, kMostAtoms);
  }
  for (const Kink& kink : own.kinks) {
    for (const Kink& other : term.other ? term.other->kinks : atom_kinks) {
      Kink sum = convolved(kink, other, term.log_factor);
      sum.is_anchored = is_main && kink.is_anchored && other.order == -1 &&
                        other.log_mass == log_heaviest && atom_kinks.size() < 8;
      if (sum.order <= kHighestOrder) hints.kinks.push_back(sum);
    }
    if (hints.kinks.size() > 4 * kMostKinks) consolidate(hints.kinks, kMostKinks);
  }
  for (const Bump& bump : own.bumps) {
    for (const Bump& other : term.other ? term.other->bumps : atom_bumps) {
      hints.bumps.push_back(convolved(bump, other, term.log_factor));
    }
    if (hints.bumps.size() > 64 * kMostBumps) consolidate(hints.bumps, kMostBumps);
  }
  if (!term.other) return;
  add_corners(own, *term.other, term.log_factor, hints.bumps);
  add_corners(*term.other, own, term.log_factor, hints.bumps);
}

double main_anchor(const Density& density) {
  const std::size_t k = density.locate(density.centre().position, 0, 0);
  return density.panels[std::min(k, density.panels.size() - 1)].anchor;
}

// Suggests the mesh of the wider factor of the heaviest term, shifted and dilated as the
// convolution moves its body.
void suggest_edges(const ConvolutionSum& convolutions, const ConvolutionTerm& main,
                   MeshHints& hints) {
  const Density *wide = main.density, *narrow = main.other;
  if (narrow && narrow->centre().width > wide->centre().width) std::swap(wide, narrow);
  double shift = 0, dilation = 1;
  hints.centre = wide->centre();
  if (narrow) {
    const Bump &own = wide->centre(), &other = narrow->centre();
    shift = main_anchor(*narrow);
    const double reach = own.position - main_anchor(*wide), more = other.position - shift;
    hints.centre = convolved(own, other, 0);
    dilation = std::hypot(reach + more, hints.centre.width) / std::hypot(reach, own.width);
    // An anchor at the centre follows the centre.
    if (!wide->low().closed || main_anchor(*wide) != wide->low().anchor) {
      dilation = hints.centre.width / own.width;
    }
  } else {
    shift = main.atoms->values[heaviest(*main.atoms)];
    hints.centre.position += shift;
  }
  const double anchor = gap_between(main_anchor(*wide), -shift);
  // The centre stays at the old anchor if it can, so that offsets from it carry over exactly.
  if (std::abs(hints.centre.position - anchor) < hints.centre.width) hints.centre.position = anchor;
  for (const Point& edge : wide->suggested_edges) {
    const bool follows = edge.anchor == main_anchor(*wide) &&
                         !(wide->low().closed && edge.anchor == wide->low().anchor);
    hints.suggested_edges.push_back(
        {follows && narrow ? hints.centre.position : gap_between(edge.anchor, -shift),
         edge.offset * dilation});
  }
  // Where the table of a heavy tail was cut off, the computed sum drops too, and needs an edge.
  for (const End& end : {wide->low(), wide->high()}) {
    constexpr double kHeavyReach = 100;
    if (end.closed || std::abs(end.offset) < kHeavyReach * wide->centre().width) continue;
    const End start = !narrow          ? End{{shift, 0}, true}
                      : end.offset > 0 ? narrow->low()
                                       : narrow->high();
    hints.required_edges.push_back(start.closed ? added(end, start) : shifted(end, shift));
  }
  for (const ConvolutionTerm& term : convolutions) {
    if (!term.other)
      hints.noise = std::max(hints.noise, term.density->tolerance * std::exp(term.log_mass));
  }
}

}  // namespace

MeshHints mesh_hints(const ConvolutionSum& convolutions) {
  constexpr double kSecondsPerCell = 5e-8, kSecondsPerAtom = 6e-9;
  MeshHints hints{};
  const ConvolutionTerm& main = *std::max_element(
      convolutions.begin(), convolutions.end(),
      [](const ConvolutionTerm& a, const ConvolutionTerm& b) { return a.log_mass < b.log_mass; });
  find_ends(convolutions, hints);
  hints.anchor_rounding = 0;
  for (const ConvolutionTerm& term : convolutions) {
    if (term.atoms && term.atoms->size() > kFewAtoms) hints.anchor_rounding = kEpsilon;
    add_singularities(term, &term == &main, hints);
    hints.seconds_per_point +=
        term.other ? kSecondsPerCell * (term.density->cells.size() + term.other->cells.size()) / 2
                   : kSecondsPerAtom * term.atoms->size();
  }
  consolidate(hints.kinks, kMostKinks);
  consolidate(hints.bumps, kMostBumps);
  suggest_edges(convolutions, main, hints);
  return hints;
}

}  // namespace bigjump
