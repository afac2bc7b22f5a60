// A block of paths of dependent lines, and what a proposal did to them.
#pragma once

#include "laws/copulas/common_factor.hpp"
#include "sampling/joint/other_losses.hpp"
#include "sampling/joint/segments.hpp"

namespace bigjump {

// A variable of some path that lies where a component could have drawn it, and so adds to the
// mixture's density at that path.
struct Hit {
  std::uint32_t component;
  std::uint16_t path;
  std::uint16_t bin;
  std::uint16_t second_bin;
  float normal = NAN;  // The one behind it, if it is among the `other_losses`.
  float scale = 1;     // The component's `copies`, over their mean number given the path's factor.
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
};

struct Paths;

// Sets the normals behind a block of paths, in the place of a proposal. It is handed standard ones.
class Source {
 public:
  virtual void set_singles(Stream& stream, Paths& paths) = 0;
  // Those of one of the slots of terms. A path's segments come in their order.
  virtual void set_terms(Stream& stream, std::size_t row, const Segments& segments, double* z) = 0;

 protected:
  ~Source() = default;
};

// A model has at most two copulas.
constexpr std::size_t kSpareSlots = 2 * kSpares;

// The paths of a block. Row k of a table starts at k * kBlockSize.
struct Paths {
  std::size_t size = 0;
  std::size_t shifted = 0;               // The first so many.
  std::size_t widened = 0;               // The first so many of those have wider deviations.
  const Shift* shift = nullptr;          // Null if no path can be shifted.
  Source* source = nullptr;              // If there is one, no path is shifted or forced.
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
  std::vector<double> squares;
  std::vector<double> spares;    // Only with a source.
  std::vector<double> tails[2];  // Scratch.
  OtherLosses other_losses;

  // Row k of the spares and then the single slots: the normals of which a path has just one.
  double* single(std::size_t k) {
    return k < kSpareSlots ? &spares[k * kBlockSize] : &latents[(k - kSpareSlots) * kBlockSize];
  }
  const double* spares_of(std::size_t copula) const {
    return source ? &spares[copula * kSpares * kBlockSize] : nullptr;
  }
  // How many of the first paths follow from their latents, which are not standard.
  std::size_t steered() const { return source ? size : shifted; }

  // Only the families that the proposal takes need their hits.
  bool takes(std::size_t family) const {
    return family < family_chances->size() && (*family_chances)[family] > 0;
  }
};

}  // namespace bigjump
