// Measures made from a law's formulas, or from a grid of values.
#include "convolution/atoms.hpp"
#include "convolution/measure.hpp"
#include "laws/transformed.hpp"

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
  double log_density(Real x) const { return double(law_.log_pdf(x) - log_mass_); }

  // For a density that blows up at an end: the power of the distance with which it does.
  double pole_order(double end, double inward) const {
    const Real near = closest_to(end), far = 64 * near;
    return double((law_.log_pdf(end + inward * far) - law_.log_pdf(end + inward * near)) /
                  std::log(far / near));
  }

  // So near a pole that the place is rounded, the power makes up for the rounding.
  double log_density_by_pole(double end, double offset, double order) const {
    const Real x = end + Real(std::copysign(std::max(std::abs(offset), closest_to(end)), offset));
    return log_density(x) + order * double(std::log(offset / (x - end)));
  }

  // The place with a share exp(log_share) of this part on one side of it.
  double quantile(double log_share, Side side) const {
    const Real near = std::exp(log_share + log_mass_), far = std::exp(log_mass_) - near;
    const bool upper = side == Side::upper;
    return law_.quantile(
        {std::exp(log_below_) + (upper ? far : near), std::exp(log_above_) + (upper ? near : far)});
  }

  // Judged by how the mass grows on the way in from that end.
  Kink kink_at(Side side) const {
    constexpr double kLogShare = -9;
    const double end = side == Side::upper ? law_.high() : law_.low();
    const double inside = quantile(kLogShare, side), distance = std::abs(inside - end);
    if (distance < 1e3 * kRounding * std::abs(end) + kNearest) return {end, -0.9, 0, 0};
    double power = distance * std::exp(log_density(inside) - kLogShare);
    if (std::abs(power - std::round(power)) < 0.05 && power > 0.5) power = std::round(power);
    if (!(power - 1 <= kHighestOrder)) return {end, kInfinity, 0, 0};
    return {end, power - 1,
            kLogShare + std::log(std::tgamma(power + 1)) - power * std::log(distance), 0};
  }

 private:
  static double closest_to(double end) {
    return end ? std::ldexp(1.0, std::ilogb(end) - 50) : kNearest;
  }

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

Measure measure_of(const Law& law, const Precision& precision) {
  Measure measure;
  measure.atoms = sorted(law.atoms(precision.deepest() - precision.log_negligible()));
  if (law.kind() == Kind::discrete) return measure;
  const ContinuousPart part(law, measure.atoms);
  if (part.log_mass() == -kInfinity) return measure;

  const double low = law.low(), high = law.high(), log_quarter = std::log(0.25);
  const double median = part.quantile(std::log(0.5), Side::upper);
  const double spread =
      part.quantile(log_quarter, Side::upper) - part.quantile(log_quarter, Side::lower);
  Outline outline{{{low, 0}, true}, {{high, 0}, true}, {}, {}, {}, {}, {}};
  outline.centre = {std::min(median, kFarthest),
                    std::clamp(spread / 1.35, kRounding * std::abs(median) + kNearest, kFarthest),
                    0};
  if (!std::isfinite(outline.centre.width)) outline.centre.width = kFarthest;
  outline.bumps = {outline.centre};
  outline.seconds_per_point = 2e-7;
  double log_mass = part.log_mass(), pole_orders[2] = {};
  for (const Side side : {Side::lower, Side::upper}) {
    const bool upper = side == Side::upper;
    End& end = upper ? outline.high : outline.low;
    const double depth = upper ? precision.upper : precision.lower;
    const double last = part.quantile(precision.log_negligible() - depth - 1, side);
    if (std::isinf(end.anchor)) {
      end = {{0, std::clamp(last, -kFarthest, kFarthest)}, false};
      continue;
    }
    Kink kink = part.kink_at(side);
    const double inward = upper ? -1 : 1;
    const double order = kink.order < 0 ? part.pole_order(end.anchor, inward) : 0;
    if (order < 0 && order > -1) {
      // Mass that lies nearer than any panel becomes an atom.
      const double log_inside = precision.log_negligible() - depth - 1;
      const auto log_within = [&](double distance) {
        return part.log_density_by_pole(end.anchor, inward * distance, order) +
               std::log(distance / (1 + order));
      };
      const double log_crowded =
          end.anchor == 0 && !upper
              ? double(log_probability_between(law, 0, kNearest)) - part.log_mass()
              : log_within(kNearest);
      end.offset = inward * std::exp(std::log(kNearest) +
                                     std::max(log_inside - log_crowded, 0.0) / (1 + order));
      if (log_crowded > log_inside) {
        measure.atoms.add(end.anchor, log_crowded + part.log_mass());
        log_mass = log_subtract(log_mass, log_crowded + part.log_mass());
      }
      pole_orders[upper] = kink.order = order;
      outline.blur = 0;
    } else if (const double distance = last - end.anchor;
               kink.order != 0 &&
               std::abs(distance) > 1e3 * kRounding * std::abs(end.anchor) + kNearest) {
      end.offset = distance;  // A density that vanishes at the end needs no panel that touches it.
    }
    if (kink.order <= kHighestOrder) outline.kinks.push_back(kink);
  }
  measure.atoms = sorted(measure.atoms);
  for (double point : law.breakpoints()) outline.edges.push_back({point, 0});

  const auto log_density = [&](double anchor, const NodeArray& offsets, NodeArray& out) {
    const double order = anchor == low ? pole_orders[0] : anchor == high ? pole_orders[1] : 0;
    for (std::size_t i = 0; i < kPanelNodes; ++i) {
      out[i] = order ? part.log_density_by_pole(anchor, offsets[i], order)
                     : part.log_density(Real(anchor) + offsets[i]);
      out[i] += part.log_mass() - log_mass;
    }
  };
  measure.take(fit_density(outline, log_density, precision), log_mass);
  return measure;
}

Measure measure_of(Atoms atoms, double start, double step, const std::vector<double>& log_density,
                   const Precision& precision) {
  Measure measure;
  measure.atoms = std::move(atoms);
  measure.doubts.rough = true;
  if (log_density.size() < 2) return measure;

  std::vector<Sample> samples;
  for (std::size_t i = 0; i < log_density.size(); ++i) {
    samples.push_back({start + step * double(i), log_density[i], log_density[i] + std::log(step)});
  }
  const double log_mass = log_sum(log_density) + std::log(step);
  Outline outline{{{start, 0}, false},
                  {{samples.back().position, 0}, false},
                  {},
                  {},
                  peaks_of(samples),
                  {},
                  {}};
  outline.centre =
      *std::max_element(outline.bumps.begin(), outline.bumps.end(),
                        [](const Bump& a, const Bump& b) { return a.log_mass < b.log_mass; });
  const auto between = [&](double anchor, const NodeArray& offsets, NodeArray& out) {
    for (std::size_t i = 0; i < kPanelNodes; ++i) {
      out[i] = interpolated(log_density, (anchor - start + offsets[i]) / step) - log_mass;
    }
  };
  measure.take(fit_density(outline, between, precision), log_mass);
  return measure;
}

}  // namespace bigjump
