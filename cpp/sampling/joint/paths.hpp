// A block of paths of dependent lines, and what a proposal did to them.
#pragma once

#include <optional>

#include "sampling/joint/loss_profile.hpp"
#include "sampling/joint/other_losses.hpp"

namespace bigjump {

// A variable of some path that lies where a component could have drawn it, and so adds to the
// mixture's density at that path.
struct Hit {
  std::uint32_t component;
  std::uint16_t path;
  std::uint16_t bin;
  std::uint16_t second_bin;
  float normal = NAN;  // The one behind it, if it is among the `other_losses`.
};

// What the component that draws a path has drawn from its histograms.
struct ForcedDraw {
  std::uint32_t path;
  std::uint32_t component;
  double tail;
  double second_tail;
};

// A normal proposal for each slot. A slot is one latent normal, or all those of a cell's losses or
// weights.
struct Shift {
  std::vector<double> means;
  std::vector<double> deviations;
  // A slot that has a tilt takes it instead. There may be none at all.
  double theta = 0;
  Linear score = {};
  std::vector<std::optional<NormalTilt>> tilts = {};

  bool is_tilted(std::size_t slot) const { return !tilts.empty() && tilts[slot]; }
};

// The paths of a block. Row k of a table starts at k * kBlockSize.
struct Paths {
  std::size_t size = 0;
  std::size_t shifted = 0;               // The first so many.
  std::size_t widened = 0;               // The first so many of those have wider deviations.
  const Shift* shift = nullptr;          // Null if no path can be shifted.
  std::vector<ForcedDraw> forced_draws;  // In order of path.
  const std::vector<double>* family_chances = nullptr;
  const double* bin_densities =
      nullptr;                 // What a hit adds, by component and bin, if it has no second.
  bool lists_hits = false;     // All of them, for a pilot.
  bool has_auxiliary = false;  // Whether any family in use has an auxiliary variable.

  double totals[kBlockSize];
  double log_density[kBlockSize];  // Of the latents, against independent standard normals.
  std::vector<double> lines;
  std::vector<Hit> hits;
  double unlisted_density[kBlockSize];  // What the other hits add.
  std::vector<double> latents;          // A row for each slot. For terms it is their sum,
  std::vector<double> counts;           // and these have rows for the slots of terms alone.
  std::vector<double> squares;          // Or for a tilted slot, the sums of its profile.
  std::vector<double> tails[2];         // Scratch.
  OtherLosses other_losses;

  // Only the families that the proposal takes need their hits.
  bool takes(std::size_t family) const {
    return family < family_chances->size() && (*family_chances)[family] > 0;
  }
};

}  // namespace bigjump
