#include "dependence/total/summand.hpp"

#include "dependence/pair/line.hpp"

namespace bigjump {
namespace {

// Each atom of a count costs time, so they are listed only down to 1e-52.
double depth_of(const Law& law) { return law.kind() == Kind::discrete ? 120 : 746; }

// A table breaks at the edge of each of its panels, and is all but smooth at most of them.
std::vector<double> kinks_of(const DependentLine& line) {
  constexpr std::size_t kFewKinks = 32;
  std::vector<double> kinks;
  if (line.law->kind() != Kind::discrete) kinks = line.law->breakpoints();
  if (kinks.size() > kFewKinks) kinks.clear();
  for (const double place : line.leaves ? line.leaves->breakpoints() : std::vector<double>{})
    kinks.push_back(place);
  return kinks;
}

}  // namespace

Summand::Summand(const DependentLine& line)
    : Summand(Margin(line.law, depth_of(*line.law), 0), line.leaves, kinks_of(line)) {}

Summand::Summand(Margin margin, std::shared_ptr<const LeafMeans> leaves, std::vector<double> kinks)
    : margin_(std::move(margin)),
      leaves_(std::move(leaves)),
      corners_(std::move(kinks)),
      stretches_{stretch_beyond(Side::lower), stretch_beyond(Side::upper)} {
  const std::vector<double>& places = margin_.places();
  const std::vector<Tails>& levels = margin_.levels();
  for (double& corner : corners_) corner = std::clamp(corner, places.front(), places.back());
  corners_.insert(corners_.end(), {places.front(), places.back()});
  for (std::size_t k = 1; k < places.size(); ++k) {
    if (places[k - 1] == places[k] || !precedes(levels[k - 1], levels[k]))
      corners_.insert(corners_.end(), {places[k - 1], places[k]});
  }
  std::sort(corners_.begin(), corners_.end());
  corners_.erase(std::unique(corners_.begin(), corners_.end()), corners_.end());
}

Summand Summand::within(Interval window) const {
  if (window.is_whole()) return *this;
  Margin part = margin_.within(window);
  const auto [first, last] = strictly_between(corners_, part.low(), part.high());
  return Summand(std::move(part), leaves_, {first, last});
}

Summand Summand::reflected() const {
  std::vector<double> corners;
  for (const double corner : corners_) corners.push_back(0.0 - corner);
  return Summand(margin_.reflected(), nullptr, std::move(corners));
}

std::vector<double> Summand::heavy_atoms(Real least, std::size_t most) const {
  constexpr Real kWellAbove = 2;
  const std::vector<double>& places = margin_.places();
  std::vector<Real> masses(places.size());
  for (std::size_t k = 1; k < places.size(); ++k) {
    if (places[k - 1] == places[k])
      masses[k] = distance(margin_.levels()[k - 1], margin_.levels()[k]);
  }
  if (most < masses.size()) {
    std::vector<Real> ranked = masses;
    std::nth_element(ranked.begin(), ranked.begin() + most, ranked.end(), std::greater<>());
    least = std::max(least, kWellAbove * ranked[most]);
  }
  std::vector<double> found;
  for (std::size_t k = 1; k < places.size(); ++k) {
    if (masses[k] > least) found.push_back(places[k]);
  }
  return found;
}

Real Summand::density(Real x) const {
  if (margin_.is_discrete()) return 0;
  if (!margin_.is_smoothed()) return std::exp(margin_.log_pdf(x));
  constexpr Real kShareOfKnots = 0.02;
  const std::vector<double>& places = margin_.places();
  const auto next = std::upper_bound(places.begin(), places.end(), x);
  if (next == places.begin() || next == places.end()) return 0;
  const Real step = kShareOfKnots * (Real(*next) - next[-1]);
  return distance(margin_.at(x - step), margin_.at(x + step)) / (2 * step);
}

// The tail goes on as a power, or else the atom is only what a list of atoms left out.
Real Summand::stretch_beyond(Side side) const {
  constexpr Real kSpan = 1e8, kLeastExcess = 1e-7;
  const Real end = side == Side::upper ? kFarthest : -kFarthest;
  const Real tail = margin_.overflow(side);
  if (!(tail > 0)) return 1;
  if (margin_.is_discrete()) {
    const std::vector<double>& atoms = margin_.atoms();
    return atoms.size() < 2 ? 1 : (side == Side::upper ? atoms.end()[-2] : atoms[1]) / end;
  }
  const Real index = std::log(tail_on(side, margin_.at(end / kSpan)) / tail) / std::log(kSpan);
  return index > 1 + kLeastExcess ? index / (index - 1) : kInfinity;
}

Real Summand::weighted_part(Real x, Real part, Real weight, Real slope) const {
  // A term that has fallen this far behind x does not grow with it, and has no share in its mean.
  constexpr Real kFadedOut = 1e-12;
  if (weight == 0 || part == 0) return 0;
  const Real term = slope * part * weight;
  if (std::abs(x) < kFarthest) return term;
  const Real stretch = stretches_[x > 0] * (kFarthest / std::abs(x));
  return stretch > 1 && std::abs(weight * part) < kFadedOut * kFarthest ? term : term * stretch;
}

void Summand::leaf_means(Real x, Real weight, Real* out, Real slope) const {
  if (!leaves_ || weight == 0)
    return void(std::fill_n(out, leaf_count(), weighted(x, weight, slope)));
  std::vector<double> means(leaves_->size());
  leaves_->at(double(x), means.data());
  for (std::size_t k = 0; k < means.size(); ++k) out[k] = weighted_part(x, means[k], weight, slope);
}

Real Summand::size_within(Real from, Real to) const {
  Real most = 0;
  std::vector<Real> means(leaves_ ? leaves_->size() : 0);
  for (const Real end : {from, to}) {
    const Real x = std::clamp(end, Real(margin_.low()), Real(margin_.high()));
    most = std::max(most, std::abs(weighted(x, 1)));
    if (!means.empty()) leaf_means(x, 1, means.data());
    for (const Real mean : means) most = std::max(most, std::abs(mean));
  }
  return most;
}

}  // namespace bigjump
