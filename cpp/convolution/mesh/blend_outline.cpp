// What the parts of a blend foretell of its shape.
#include "convolution/mesh/blend.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kMostKinks = 1 << 14;
constexpr std::size_t kMostBumps = 256;
constexpr std::size_t kMostAtoms = 4096;  // To take marks from.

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

void find_ends(const Blend& blend, Outline& outline) {
  for (const Ingredient& part : blend) {
    const Density& own = *part.density;
    const End low = part.other ? added(own.low(), part.other->low())
                               : shifted(own.low(), part.atoms->values.front());
    const End high = part.other ? added(own.high(), part.other->high())
                                : shifted(own.high(), part.atoms->values.back());
    const bool first = &part == &blend.front();
    if (first || low.seen_from(outline.low.anchor) < outline.low.offset) outline.low = low;
    if (first || high.seen_from(outline.high.anchor) > outline.high.offset) outline.high = high;
  }
}

void add_marks(const Ingredient& part, bool is_main, Outline& outline) {
  const Density& own = *part.density;
  std::vector<Kink> atom_kinks;
  std::vector<Bump> atom_bumps;
  double log_heaviest = 0;
  if (!part.other) {
    const Atoms& atoms = *part.atoms;
    log_heaviest = atoms.log_masses[heaviest(atoms)];
    for (std::size_t k = 0; k < atoms.size(); ++k) {
      atom_kinks.push_back({atoms.values[k], -1, atoms.log_masses[k], atoms.log_masses[k]});
      atom_bumps.push_back({atoms.values[k], 0, atoms.log_masses[k]});
    }
    if (atoms.size() > kMostAtoms) tidy(atom_kinks, kMostAtoms);
  }
  for (const Kink& kink : own.kinks) {
    for (const Kink& other : part.other ? part.other->kinks : atom_kinks) {
      Kink sum = convolved(kink, other, part.log_factor);
      sum.placed = is_main && kink.placed && other.order == -1 && other.log_mass == log_heaviest &&
                   atom_kinks.size() < 8;
      if (sum.order <= kHighestOrder) outline.kinks.push_back(sum);
    }
    if (outline.kinks.size() > 4 * kMostKinks) tidy(outline.kinks, kMostKinks);
  }
  for (const Bump& bump : own.bumps) {
    for (const Bump& other : part.other ? part.other->bumps : atom_bumps) {
      outline.bumps.push_back(convolved(bump, other, part.log_factor));
    }
    if (outline.bumps.size() > 64 * kMostBumps) tidy(outline.bumps, kMostBumps);
  }
}

double main_anchor(const Density& density) {
  const std::size_t k = density.locate(density.centre().position, 0, 0);
  return density.panels[std::min(k, density.panels.size() - 1)].anchor;
}

// The mesh of the wider factor, moved and stretched as the convolution will move its body.
void advise(const Blend& blend, const Ingredient& main, Outline& outline) {
  const Density *wide = main.density, *narrow = main.other;
  if (narrow && narrow->centre().width > wide->centre().width) std::swap(wide, narrow);
  double shift = 0, stretch = 1;
  outline.centre = wide->centre();
  if (narrow) {
    const Bump &own = wide->centre(), &other = narrow->centre();
    shift = main_anchor(*narrow);
    const double reach = own.position - main_anchor(*wide), more = other.position - shift;
    outline.centre = convolved(own, other, 0);
    stretch = std::hypot(reach + more, outline.centre.width) / std::hypot(reach, own.width);
    // An anchor at the centre follows the centre.
    if (!wide->low().closed || main_anchor(*wide) != wide->low().anchor) {
      stretch = outline.centre.width / own.width;
    }
  } else {
    shift = main.atoms->values[heaviest(*main.atoms)];
    outline.centre.position += shift;
  }
  const double anchor = gap_between(main_anchor(*wide), -shift);
  // The centre keeps to the old anchor while it can, so that the advice is exact about it.
  if (std::abs(outline.centre.position - anchor) < outline.centre.width)
    outline.centre.position = anchor;
  for (const Point& edge : wide->advised_edges) {
    const bool follows = edge.anchor == main_anchor(*wide) &&
                         !(wide->low().closed && edge.anchor == wide->low().anchor);
    outline.edges.push_back(
        {follows && narrow ? outline.centre.position : gap_between(edge.anchor, -shift),
         edge.offset * stretch});
  }
  // Where a heavy tail was cut off, that of the sum falls away too.
  for (const End& end : {wide->low(), wide->high()}) {
    constexpr double kHeavyReach = 100;
    if (end.closed || std::abs(end.offset) < kHeavyReach * wide->centre().width) continue;
    const End start = !narrow          ? End{{shift, 0}, true}
                      : end.offset > 0 ? narrow->low()
                                       : narrow->high();
    outline.breaks.push_back(start.closed ? added(end, start) : shifted(end, shift));
  }
  for (const Ingredient& part : blend) {
    if (!part.other)
      outline.noise = std::max(outline.noise, part.density->tolerance * std::exp(part.log_mass));
  }
}

}  // namespace

Outline outline_of(const Blend& blend) {
  constexpr double kSecondsPerCell = 5e-8, kSecondsPerAtom = 6e-9;
  Outline outline{};
  const Ingredient& main = *std::max_element(
      blend.begin(), blend.end(),
      [](const Ingredient& a, const Ingredient& b) { return a.log_mass < b.log_mass; });
  find_ends(blend, outline);
  outline.blur = 0;
  for (const Ingredient& part : blend) {
    if (part.atoms && part.atoms->size() > kFewAtoms) outline.blur = kEpsilon;
    add_marks(part, &part == &main, outline);
    outline.seconds_per_point +=
        part.other ? kSecondsPerCell * (part.density->cells.size() + part.other->cells.size()) / 2
                   : kSecondsPerAtom * part.atoms->size();
  }
  tidy(outline.kinks, kMostKinks);
  tidy(outline.bumps, kMostBumps);
  advise(blend, main, outline);
  return outline;
}

}  // namespace bigjump
