#include "convolution/spline/term_tail.hpp"

#include "numerics/compensated_sum.hpp"
#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::spline {
namespace {

constexpr std::size_t kNodes = TermTail::kNodes, kDegree = kNodes - 1;
constexpr double kFitTolerance = 3e-13;    // On the last two coefficients, over the tail.
constexpr double kNegligibleArea = 1e-15;  // Of a panel's miss, over the tail times the median.
constexpr double kWorstNoise = 1e-10;
constexpr std::size_t kMostPanels = 50'000;
constexpr double kFarthestEdge = 1e305, kLeastHeight = 1e-305;

// Chebyshev's points on [0, 1], the weights that integrate, and those that give the series.
struct PanelRule {
  double nodes[kNodes];
  double weights[kNodes] = {};
  double to_series[kNodes][kNodes];

  PanelRule() {
    const auto halved = [](std::size_t i) { return i % kDegree ? 1 : 0.5; };
    for (std::size_t i = 0; i < kNodes; ++i) {
      const Real angle = kPi * (kDegree - i) / kDegree;
      nodes[i] = double((1 + std::cos(angle)) / 2);
      Real weight = 0;
      for (std::size_t k = 0; k < kNodes; ++k) {
        const Real share = 2 * halved(i) * halved(k) * std::cos(k * angle) / kDegree;
        to_series[i][k] = double(share);
        if (k % 2 == 0) weight += share / (1 - Real(k * k));
      }
      weights[i] = double(weight);
    }
  }
};
const PanelRule kPanelRule;

double part_of_area(const TermTail::Panel& panel, double from, double to) {
  double x[8], area = 0;
  for (int i = 0; i < 8; ++i) x[i] = from + (to - from) * kGauss<8>.nodes[i];
  panel.evaluate(x, x, 8);
  for (int i = 0; i < 8; ++i) area += kGauss<8>.weights[i] * x[i];
  return area * (to - from);
}

std::array<Point, 2> lumps_of(const TermTail::Panel& panel) {
  double moment = 0;  // The mean of t times the series, for t in [-1, 1].
  for (std::size_t k = 1; k < kNodes; k += 2) moment += panel.series[k] / (4 - double(k * k));
  const double width = panel.to - panel.from, tilt = std::sqrt(0.75) * moment * width;
  return {{{panel.from + width * kGauss<2>.nodes[0], panel.area.value / 2 - tilt},
           {panel.from + width * kGauss<2>.nodes[1], panel.area.value / 2 + tilt}}};
}

}  // namespace

std::array<double, kNodes> TermTail::Panel::nodes(double from, double to) {
  std::array<double, kNodes> x;
  for (std::size_t i = 0; i < kNodes; ++i) x[i] = from + (to - from) * kPanelRule.nodes[i];
  x[kDegree] = to;
  return x;
}

TermTail::Panel TermTail::Panel::through(double from, double to,
                                         const std::array<double, kNodes>& values) {
  Panel panel{from, to, values, {}, {}, 0};
  for (std::size_t i = 0; i < kNodes; ++i) {
    const double fall = values[i] - values[0];
    for (std::size_t k = 0; k < kNodes; ++k) panel.series[k] += kPanelRule.to_series[i][k] * fall;
    panel.area.value += kPanelRule.weights[i] * values[i] * (to - from);
  }
  panel.series[0] += values[0];
  return panel;
}

void TermTail::Panel::evaluate(const double* x, double* out, std::size_t size) const {
  const double scale = 2 / (to - from);
  for (std::size_t i = 0; i < size; ++i) out[i] = x[i] - from;
  kernels().chebyshev(series.data(), kNodes, out, out, size, {scale, -1});
}

TermTail::TermTail(LawPointer law, double least)
    : law_(std::move(law)), least_(least), start_(law_->low()), median_(start_) {
  if (law_->kind() != Kind::continuous) {
    Atoms own = law_->atoms(-std::log(least));
    kernels().exp(own.log_masses.data(), own.log_masses.data(), own.size(), {}, {});
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (own.log_masses[i] > 0) atoms_.push_back({own.values[i], own.log_masses[i]});
    }
  }
  above_.assign(atoms_.size() + 1, 0);
  CompensatedSum total;
  for (std::size_t i = atoms_.size(); i-- > 0;) above_[i] = double(total += atoms_[i].mass);
  const bool atom_at_start = !atoms_.empty() && atoms_[0].value <= start_;

  if (law_->kind() == Kind::discrete) {
    ended_ = true;
    std::size_t middle = std::min<std::size_t>(atom_at_start, atoms_.size() - 1);
    for (const double half = above_[middle] / 2; above_[middle + 1] > half;) ++middle;
    median_ = atoms_[middle].value;
    return;
  }
  const Real beyond = law_->log_tail(start_).probability(Side::upper);
  continuous_mass_ = std::max(double(beyond) - above_[atom_at_start], 0.0);
  median_ = std::min(law_->quantile(Tails::from_upper(beyond / 2)), kFarthestEdge);
  median_ = std::max(median_, start_ + std::max(1e-12 * std::abs(start_), 1e-280));
  breakpoints_ = law_->breakpoints();
  std::sort(breakpoints_.begin(), breakpoints_.end());
  fit_octave();
}

double TermTail::low() const {
  if (continuous_mass_ == 0 && !atoms_.empty()) return atoms_[0].value;
  return atoms_.empty() ? start_ : std::min(start_, atoms_[0].value);
}

double TermTail::octave_end(std::size_t index) const {
  const double end = law_->low() + std::ldexp(median_ - law_->low(), int(index));
  return std::min({end, law_->high(), kFarthestEdge});
}

bool TermTail::fit_octave() {
  if (ended_) return false;
  Control::check_current();
  const std::size_t index = octave_areas_.size(), first = panels_.size();
  fit(index ? octave_end(index - 1) : law_->low(), octave_end(index));
  double area = 0;
  for (std::size_t k = first; k < panels_.size(); ++k) area += panels_[k].area.value;
  octave_areas_.push_back(area);
  outruns_doubles_ |= !ended_ && octave_end(index) >= kFarthestEdge;
  ended_ |= octave_end(index) >= std::min(law_->high(), kFarthestEdge);
  return true;
}

// The whole tail at a panel's nodes, and then that without its atoms.
void TermTail::read(const double* x, double* out) const {
  law_->logsf_block(x, out, kNodes);
  kernels().exp(out, out, kNodes, {}, {});
  auto atom = std::upper_bound(atoms_.begin(), atoms_.end(), x[0],
                               [](double y, const Point& point) { return y < point.value; });
  for (std::size_t i = 0; i < kNodes; ++i) {
    while (atom != atoms_.end() && atom->value <= x[i]) ++atom;
    out[kNodes + i] = out[i] - above_[atom - atoms_.begin()];
  }
}

// The function falls, and is read at both ends of a panel, so no narrow feature can hide in one.
void TermTail::fit(double from, double to) {
  if (ended_ || !(from < to)) return;
  const double width = to - from, scale = median_ - law_->low();
  double tails[2 * kNodes];
  read(Panel::nodes(from, to).data(), tails);
  const double height = tails[0];
  const bool is_spent = height * std::max(1.0, (from - law_->low()) / scale) < least_;
  if (is_spent || height < kLeastHeight) {
    ended_ = true;
    outruns_doubles_ = !is_spent;
    return;
  }

  std::array<double, kNodes> values;
  std::copy(tails + kNodes, tails + 2 * kNodes, values.begin());
  if (panels_.empty() && values[kDegree] >= continuous_mass_ * (1 - kEpsilon) && to < median_) {
    start_ = to;
    return;
  }
  Panel panel = Panel::through(from, to, values);
  const double miss = panel.miss();
  const bool fits = miss <= kFitTolerance * height;
  const bool negligible = miss * width <= kNegligibleArea * height * scale;
  const bool noisy = miss <= kWorstNoise * height && 8 * miss >= panel.miss(5);
  const bool spent = width <= 64 * kEpsilon * std::abs(to) ||
                     panels_.size() >= kMostPanels + 4 * breakpoints_.size();
  if (fits || negligible || noisy || spent || std::isnan(miss)) {
    // A series that still falls quickly misses by far less than its last terms.
    panel.area.error = (fits ? miss / 16 : miss) * width + kEpsilon * height * width;
    panel.noise = fits || negligible ? 0 : miss / height;
    panel.lumps = lumps_of(panel);
    return panels_.push_back(panel);
  }

  double middle = from + width / 2, distance = width * 7 / 16;
  const auto next = std::lower_bound(breakpoints_.begin(), breakpoints_.end(), middle);
  for (auto point = next - (next != breakpoints_.begin());
       point != breakpoints_.end() && point <= next; ++point) {
    if (const double own = std::abs(*point - (from + width / 2)); own < distance) {
      distance = own;
      middle = *point;
    }
  }
  fit(from, middle);
  fit(middle, to);
}

const std::vector<TermTail::Panel>& TermTail::panels_to(double x) {
  while ((panels_.empty() || panels_.back().to < x) && fit_octave()) continue;
  return panels_;
}

double TermTail::continuous_tail(double x) {
  if (x <= start_) return continuous_mass_;
  panels_to(x);
  const auto panel = std::partition_point(panels_.begin(), panels_.end(),
                                          [x](const Panel& each) { return each.to < x; });
  if (panel == panels_.end()) return 0;
  panel->evaluate(&x, &x, 1);
  return std::clamp(x, 0.0, continuous_mass_);
}

double TermTail::point_beyond(double probability) {
  const auto light = std::partition_point(above_.begin() + !atoms_.empty(), above_.end(),
                                          [&](double mass) { return mass > probability; });
  const double atom = atoms_.empty() ? start_ : atoms_[light - above_.begin() - 1].value;
  if (continuous_mass_ <= probability) return atom;
  std::size_t k = 0;
  while ((k < panels_.size() || fit_octave()) &&
         (k >= panels_.size() || panels_[k].values[kDegree] > probability)) {
    k += k < panels_.size();
  }
  return panels_.empty() ? atom : std::max(atom, panels_[std::min(k, panels_.size() - 1)].to);
}

double TermTail::end(double most) {
  panels_to(std::nextafter(most, kInfinity));
  const double last = panels_.empty() ? start_ : panels_.back().to;
  if (last > most) return kInfinity;
  return atoms_.empty() ? last : std::max(last, atoms_.back().value);
}

Figure TermTail::area_between(double from, double to) {
  Figure area;
  for (const Panel& panel : panels_to(to)) {
    const double first = std::max(panel.from, from), last = std::min(panel.to, to);
    if (first >= last) continue;
    const bool whole = first == panel.from && last == panel.to;
    area.value += whole ? panel.area.value : part_of_area(panel, first, last);
    area.error += panel.area.error;
  }
  area.value += continuous_mass_ * std::max(std::min(start_, to) - from, 0.0);
  return area;
}

double TermTail::limited_mean(double x) {
  double mean = low() + area_between(low(), x).value;
  for (const Point& atom : atoms_) mean += atom.mass * (std::min(atom.value, x) - low());
  return mean;
}

// The areas of the octaves of a power tail fall geometrically, which gives the sum of the rest.
Figure TermTail::mean(double rtol) {
  Figure rest;
  double total = 0, last_sum = kInfinity, reach = low();
  for (std::size_t k = 0; continuous_mass_ > 0; ++k) {
    if (k == octave_areas_.size()) fit_octave();
    if (ended_ && k + 1 >= octave_areas_.size()) {
      // A tail that outruns the doubles keeps the last estimate of its rest.
      if (!outruns_doubles_) rest = {}, reach = kInfinity;
      if (outruns_doubles_ && k < 2) rest.error = kInfinity;
      break;
    }
    total += octave_areas_[k];
    reach = octave_end(k);
    const double ratio = k ? octave_areas_[k] / octave_areas_[k - 1] : 1;
    const double tail = ratio < 1 ? octave_areas_[k] * ratio / (1 - ratio) : kInfinity;
    const double last_error = rest.error;
    rest = {tail, std::abs(total + tail - last_sum) * double(k + 4)};
    last_sum = total + tail;
    if (!(rest.error < kInfinity)) rest.error = kInfinity;
    const bool regular =
        law_->high() == kInfinity && (atoms_.empty() || atoms_.back().value < reach);
    if (regular && k > 2 && rest.error + last_error <= rtol * total) break;
  }
  Figure found = area_between(low(), reach);
  for (const Point& atom : atoms_) found.value += atom.mass * (atom.value - low());
  return {low() + found.value + rest.value, found.error + rest.error};
}

double TermTail::log_laplace(double tilt) {
  constexpr double kNegligibleDepth = 40;
  const double origin = low(), reach = tilt > 0 ? origin + kNegligibleDepth / tilt : kInfinity;
  // E[exp(-tilt (X - origin))] - 1 is a sum of weights times expm1(-tilt distance).
  std::vector<double> distances{start_ - origin}, weights{continuous_mass_};
  for (const Point& atom : atoms_) {
    distances.push_back(atom.value - origin);
    weights.push_back(atom.mass);
  }
  double change = 0;
  for (const Panel& panel : panels_to(reach)) {
    const double width = panel.to - panel.from;
    // Leaving out a panel that is too wide for its nodes can only raise the result.
    if (panel.from >= reach || tilt * width > kNegligibleDepth / 2) break;
    change -= tilt * panel.area.value;
    for (std::size_t i = 0; i < kNodes; ++i) {
      distances.push_back(panel.from - origin + width * kPanelRule.nodes[i]);
      weights.push_back(-tilt * width * kPanelRule.weights[i] * panel.values[i]);
    }
  }
  kernels().expm1(distances.data(), distances.data(), distances.size(), {-tilt, 0}, {});
  for (std::size_t i = 0; i < weights.size(); ++i) change += weights[i] * distances[i];
  return std::log1p(std::max(change, 1e-9 - 1)) - tilt * origin;
}

// A narrow panel counts by how far its density stands above that of its surroundings. The fourth
// power keeps the result above the modulus of a peak's transform at that period.
const Points& TermTail::peaks(double width) {
  if (const auto found = peaks_.find(width); found != peaks_.end()) return found->second;
  constexpr double kPeakGrain = 0.01;  // Peaks this close, for their size, are listed as one.
  Points found;
  double centre = -kInfinity, around = 0, last_end = 0;
  for (const Panel& panel : panels_to(kInfinity)) {
    const double own = panel.to - panel.from, mass = panel.values[0] - panel.values[kDegree];
    if (own >= width) continue;
    if (panel.from > centre + width / 2) {
      centre = panel.to;
      around = continuous_tail(centre - 2 * width) - continuous_tail(centre + 2 * width);
    }
    const double background = around * own / (4 * width), ratio = background / mass;
    if (!(mass > std::max(background, 0.0))) continue;
    if (found.empty() || panel.to > last_end) {
      last_end = panel.to + std::min(width / 2, kPeakGrain * std::abs(panel.to));
      found.push_back({panel.from, 0});
    }
    Point& peak = found.back();
    const double sharp = mass * (1 - ratio * ratio * ratio * ratio);
    if (sharp > 0) peak.value += (panel.from + own / 2 - peak.value) * sharp / (peak.mass += sharp);
  }
  return peaks_[width] = std::move(found);
}

std::vector<double> cell_means(TermTail& tail, double step, std::size_t size) {
  std::vector<double> means(size + 1);
  const auto cell_of = [&](double x) {
    return std::size_t(std::clamp(x / step, 0.0, double(size)));
  };
  Points steps = tail.atoms();
  steps.push_back({tail.continuous_start(), tail.continuous_mass()});
  std::vector<double> passed(size + 1);
  for (const Point& point : steps) {
    const std::size_t cell = cell_of(point.value);
    passed[cell] += point.mass;
    means[cell] += point.mass * std::clamp(point.value / step - double(cell), 0.0, 1.0);
  }
  CompensatedSum above;
  for (std::size_t j = size; j-- > 0;) means[j] += double(above += passed[j + 1]);
  means.pop_back();

  // Over a cell this narrow beside its panel, two nodes do as well as eight.
  constexpr double kManyCells = 2000;
  for (const TermTail::Panel& panel : tail.panels_to(step * double(size))) {
    const auto integrate = [&](const auto& rule) {
      constexpr std::size_t kCells = 64;
      const std::size_t order = rule.nodes.size(), end = std::min(cell_of(panel.to) + 1, size);
      for (std::size_t first = cell_of(panel.from); first < end; first += kCells) {
        const std::size_t count = std::min(kCells, end - first);
        double x[8 * kCells], widths[kCells];
        for (std::size_t j = 0; j < count; ++j) {
          const double cell = double(first + j), from = std::max(panel.from / step, cell);
          widths[j] = std::max(std::min(panel.to / step, cell + 1) - from, 0.0);
          for (std::size_t i = 0; i < order; ++i) {
            x[j * order + i] = (from + widths[j] * rule.nodes[i]) * step;
          }
        }
        panel.evaluate(x, x, count * order);
        for (std::size_t j = 0; j < count; ++j) {
          double sum = 0;
          for (std::size_t i = 0; i < order; ++i) sum += rule.weights[i] * x[j * order + i];
          means[first + j] += std::max(sum, 0.0) * widths[j];
        }
      }
    };
    panel.to - panel.from > kManyCells* step ? integrate(kGauss<2>) : integrate(kGauss<8>);
  }
  return means;
}

std::vector<double> cell_means(const LawPointer& law, double step, std::size_t size) {
  TermTail tail(law, 1e-305);
  return cell_means(tail, step, size);
}

}  // namespace bigjump::spline
