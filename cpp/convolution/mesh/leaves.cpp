// Measures made from a law's formulas, or from a grid of values.
#include "convolution/mesh/atoms.hpp"
#include "convolution/mesh/measure.hpp"
#include "laws/log_quantile.hpp"
#include "laws/transforms/transformed.hpp"

namespace bigjump {
namespace {

// The continuous part of a law whose atoms lie at its ends.
class ContinuousPart {
 public:
  ContinuousPart(const Law& law, const Atoms& atoms) : law_(law) {
    for (std::size_t i = 0; i < atoms.size(); ++i) {
      (atoms.values[i] == law.high() ? log_above_ : log_below_) = atoms.log_masses[i];
    }
    const Real upper = law.log_tail(law.low()).upper();
    log_mass_ = log_subtract(upper, log_above_);
    if (log_above_ > -1)
      log_mass_ = log_probability_between(law, law.low(), std::nextafter(law.high(), -kInfinity));
  }

  double log_mass() const { return double(log_mass_); }

  double log_density(Point x) const {
    for (const Side end : {Side::lower, Side::upper}) {
      if (x.anchor == law_.bound(end))
        return double(law_.log_pdf_near(end, std::abs(x.offset)) - log_mass_);
    }
    return double(law_.log_pdf(Real(x.anchor) + x.offset) - log_mass_);
  }

  // The share that lies nearer to an end than `distance` is, and the power with which that grows.
  std::pair<double, double> near(Side side, double distance) const {
    const double end = law_.bound(side), inward = side == Side::upper ? -distance : distance;
    const double log = log_density({end, inward});
    const double power =
        1 + (log_density({end, inward * 16}) - log_density({end, inward / 16})) / std::log(256.0);
    if (end == 0 && side == Side::lower)
      return {double(log_probability_between(law_, 0, distance) - log_mass_), power};
    return {log + std::log(distance / power), power};
  }

  // The place with a share exp(log_share) of this part on one side of it.
  double quantile(double log_share, Side side) const {
    const LogTail share{side, log_share};
    const Real lower = log_add(log_below_, log_mass_ + share.lower());
    const Real upper = log_add(log_above_, log_mass_ + share.upper());
    return quantile_at_log(
        law_, lower < upper ? LogTail{Side::lower, lower} : LogTail{Side::upper, upper});
  }

  // The kink at an end of the support. Its order is read from the power with which the mass grows
  // from that end.
  Kink kink_at(Side side) const {
    constexpr double kLogShare = -9;
    const double end = side == Side::upper ? law_.high() : law_.low();
    const double inside = quantile(kLogShare, side), distance = std::abs(inside - end);
    if (distance < 1e3 * kRounding * std::abs(end) + kNearest) return {end, -0.9, 0, 0};
    double power = distance * std::exp(log_density({end, inside - end}) - kLogShare);
    if (std::abs(power - std::round(power)) < 0.05 && power > 0.5) power = std::round(power);
    if (!(power - 1 <= kHighestOrder)) return {end, kInfinity, 0, 0};
    return {end, power - 1,
            kLogShare + std::log(std::tgamma(power + 1)) - power * std::log(distance), 0};
  }

 private:
  const Law& law_;
  Real log_below_ = -kInfinity;
  Real log_above_ = -kInfinity;
  Real log_mass_;
};

// Lagrange's polynomial through the nearest values, in barycentric form.
double interpolated(const std::vector<double>& values, double place) {
  constexpr std::size_t kPoints = 12;
  const std::size_t count = std::min(kPoints, values.size());
  const auto first =
      std::size_t(std::clamp(place - count / 2.0 + 1, 0.0, double(values.size() - count)));
  const double level = values[first + count / 2];
  double top = 0, bottom = 0, binomial = 1;
  for (std::size_t k = 0; k < count; ++k) {
    const double apart = place - double(first + k);
    if (apart == 0) return values[first + k];
    top += binomial / apart * (values[first + k] - level);
    bottom += binomial / apart;
    binomial *= -double(count - 1 - k) / double(k + 1);
  }
  return level + top / bottom;
}

}  // namespace

Measure measure_of(const Law& law, double noise, const Precision& precision) {
  Measure measure;
  measure.diagnostics.rough = noise > 0;
  measure.atoms = sorted(law.atoms(precision.deepest() - precision.log_negligible()));
  if (law.kind() == Kind::discrete) return measure;
  const ContinuousPart part(law, measure.atoms);
  if (part.log_mass() == -kInfinity) return measure;

  const double low = law.low(), high = law.high(), log_quarter = std::log(0.25);
  const double median = part.quantile(std::log(0.5), Side::upper);
  const double spread =
      part.quantile(log_quarter, Side::upper) - part.quantile(log_quarter, Side::lower);
  MeshHints hints{{{low, 0}, true}, {{high, 0}, true}, {}, {}, {}, {}, {}};
  hints.centre = {std::min(median, kFarthest),
                  std::clamp(spread / 1.35, kRounding * std::abs(median) + kNearest, kFarthest), 0};
  if (!std::isfinite(hints.centre.width)) hints.centre.width = kFarthest;
  hints.bumps = {hints.centre};
  hints.seconds_per_point = 2e-7;
  hints.noise = noise;
  double log_mass = part.log_mass();
  for (const Side side : {Side::lower, Side::upper}) {
    const bool upper = side == Side::upper;
    End& end = upper ? hints.high : hints.low;
    const double depth = upper ? precision.upper : precision.lower;
    const double last = part.quantile(precision.log_negligible() - depth - 1, side);
    if (std::isinf(end.anchor)) {
      end = {{0, std::clamp(last, -kFarthest, kFarthest)}, false};
      continue;
    }
    Kink kink = part.kink_at(side);
    if (const auto [log_crowded, power] = part.near(side, kNearest); kink.order < 0 && power > 0) {
      // At a pole, mass that lies nearer than any panel becomes an atom.
      const double log_spare = std::max(precision.log_negligible() - depth - 1 - log_crowded, 0.0);
      end.offset = (upper ? -1 : 1) * std::exp(std::log(kNearest) + log_spare / power);
      if (log_spare == 0) {
        measure.atoms.add(end.anchor, log_crowded + part.log_mass());
        log_mass = log_subtract(log_mass, log_crowded + part.log_mass());
      }
      kink.order = power - 1;
      hints.anchor_rounding = 0;
    } else if (const double distance = last - end.anchor;
               kink.order != 0 &&
               std::abs(distance) > 1e3 * kRounding * std::abs(end.anchor) + kNearest) {
      end.offset = distance;  // A density that vanishes at the end needs no panel that touches it.
    }
    if (kink.order <= kHighestOrder) hints.kinks.push_back(kink);
  }
  measure.atoms = sorted(measure.atoms);
  for (double point : law.breakpoints()) hints.suggested_edges.push_back({point, 0});

  const auto log_density = [&](double anchor, const NodeArray& offsets, double, NodeArray& out) {
    for (std::size_t i = 0; i < kPanelNodes; ++i) {
      out[i] = part.log_density({anchor, offsets[i]}) + (part.log_mass() - log_mass);
    }
  };
  measure.set_density(fit_density(hints, log_density, precision), log_mass);
  return measure;
}

Measure measure_of(Atoms atoms, double start, double step, const std::vector<double>& log_density,
                   const Precision& precision) {
  Measure measure;
  measure.atoms = std::move(atoms);
  measure.diagnostics.rough = true;
  if (log_density.size() < 2) return measure;

  std::vector<Sample> samples;
  for (std::size_t i = 0; i < log_density.size(); ++i) {
    samples.push_back({start + step * double(i), log_density[i], log_density[i] + std::log(step)});
  }
  const double log_mass = log_sum(log_density) + std::log(step);
  MeshHints hints{{{start, 0}, false},
                  {{samples.back().position, 0}, false},
                  {},
                  {},
                  peaks_of(samples),
                  {},
                  {}};
  hints.centre =
      *std::max_element(hints.bumps.begin(), hints.bumps.end(),
                        [](const Bump& a, const Bump& b) { return a.log_mass < b.log_mass; });
  const auto between = [&](double anchor, const NodeArray& offsets, double, NodeArray& out) {
    for (std::size_t i = 0; i < kPanelNodes; ++i) {
      out[i] = interpolated(log_density, (anchor - start + offsets[i]) / step) - log_mass;
    }
  };
  measure.set_density(fit_density(hints, between, precision), log_mass);
  return measure;
}

}  // namespace bigjump
