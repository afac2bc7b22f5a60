// Exponential tilts of a step along one direction, constant on cells of radius and of cosine.
#pragma once

#include "sampling/binned_tilt.hpp"
#include "sampling/walk/walk.hpp"

namespace bigjump {

// The last bin starts somewhat below `reach`, the radius that is enough by itself, and has the
// value of its start. Values are in units of `reach`. `with_short` tells the shortest radii apart.
Bins radius_bins(const Walk& walk, double reach, bool with_short = false);

// Falling tail probabilities at even steps of the normal score, with `more` among them.
std::vector<double> direction_edges(std::vector<double> more);

// A stratum holds the paths whose longest step lies in one band: the radius bins from `first` to
// before `end`.
struct RadiusBand {
  std::size_t first;
  std::size_t end;
};

std::vector<RadiusBand> bands_of(const Bins& radii, std::size_t steps);

// The tilt under which a band's paths most likely travel a distance, the longest step making up
// what the others leave.
struct Saddlepoint {
  double log_chance = -kInfinity;  // In the manner of Chernoff's bound.
  double theta = 0;                // The tilt of the other steps,
  double log_mass = 0;             // and the logarithm of its normaliser.
  double longest = 0;              // The radius of the longest step.
  double strength = 0;             // The log of the second moment that no tilt at all would leave.

  bool is_tilted() const { return strength > 0.03; }
};

// `spare` dimensions lie across the direction, and their noise adds to the distance.
std::vector<Saddlepoint> saddlepoints_of(const Walk& walk, const Bins& radii, const Bins& cosines,
                                         const std::vector<RadiusBand>& bands, double reach,
                                         double distance, std::size_t spare);

// Draws the radius and the direction of steps that are no longer than a band allows.
class StepTable {
 public:
  StepTable(const Bins& radii, const Bins& cosines, RadiusBand band, const Saddlepoint& saddle,
            std::size_t steps);

  // Writes the tail probabilities of the radii and of the cosines, and the log weights. The
  // cosines may be null if there is no tilt.
  void draw(Stream& stream, double* radii, double* cosines, double* log_weights,
            std::size_t size) const;

 private:
  struct Cell {
    double log_weight;
    double bottom;  // Of the cosine's tails.
    double width;
  };

  std::vector<Cell> cells_;
  std::optional<AliasTable> table_;
};

}  // namespace bigjump
