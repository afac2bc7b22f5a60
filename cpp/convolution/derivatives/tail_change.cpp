#include "convolution/derivatives/tail_change.hpp"

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bigjump::derivatives {
namespace {

constexpr std::size_t kNodes = spline::TermTail::kNodes, kMostPanels = 5000;
constexpr double kFitTolerance = 1e-7;     // On the last two coefficients, over the change.
constexpr double kLawNoise = 2e-15;        // Of a tail, for each unit of its logarithm.
constexpr double kNegligibleWidth = 1e-9;  // Times the miss, over the law's spread.
constexpr double kMostBend = 3e-4;         // A smooth law has about its width.
constexpr double kBendSafety = 100;        // A kink may bear far more on a tail than on the mean.
// What a power tail may hold past the range of a double, over its last octave.
constexpr double kSlowestFall = 1e6;
constexpr double kAtomDepth = 55, kLeastHeight = 1e-300, kFarthest = 1e300;

using Values = std::array<double, kNodes>;

Values tails_at(const Law& law, const Values& x) {
  Values tails;
  law.logsf_block(x.data(), tails.data(), kNodes);
  kernels().exp(tails.data(), tails.data(), kNodes, {}, {});
  return tails;
}

spline::Points points_of(const Law& law, double weight) {
  const Atoms atoms = law.atoms(kAtomDepth);
  spline::Points points(atoms.size());
  for (std::size_t i = 0; i < atoms.size(); ++i)
    points[i] = {atoms.values[i], weight * std::exp(atoms.log_masses[i])};
  return points;
}

// With the masses at each point added up, and without those that cancel.
spline::Points netted(spline::Points points) {
  std::stable_sort(points.begin(), points.end(),
                   [](const auto& a, const auto& b) { return a.value < b.value; });
  spline::Points net;
  for (const spline::Point& point : points) {
    if (net.empty() || net.back().value != point.value) {
      net.push_back(point);
    } else if ((net.back().mass += point.mass) == 0) {
      net.pop_back();
    }
  }
  return net;
}

// Under the absolute tail of masses that add up to 0.
double absolute_area(const spline::Points& points) {
  double area = 0, tail = 0;
  for (std::size_t i = points.size(); i-- > 1;)
    area += std::abs(tail += points[i].mass) * (points[i].value - points[i - 1].value);
  return area;
}

}  // namespace

TailChange::TailChange(LawPointer below, LawPointer above, const LawPointer& middle, double width)
    : below_(std::move(below)),
      above_(std::move(above)),
      middle_(middle && middle->kind() != Kind::continuous ? middle : nullptr),
      width_(width),
      low_(std::min(below_->low(), above_->low())),
      high_(std::min(std::max(below_->high(), above_->high()), kFarthest)),
      fitted_to_(low_) {
  if (below_->kind() != Kind::continuous && above_->kind() != Kind::continuous) {
    // One list may have more, such as those that only now get any probability.
    std::vector<double> fewer = below_->atoms(kAtomDepth).values,
                        more = above_->atoms(kAtomDepth).values;
    if (fewer.size() > more.size()) std::swap(fewer, more);
    moves_atoms_ = !std::includes(more.begin(), more.end(), fewer.begin(), fewer.end());
  }
  if (below_->kind() == Kind::discrete && above_->kind() == Kind::discrete) {
    list_atoms();
    return;
  }
  for (const Law* law : {below_.get(), above_.get(), middle_.get()}) {
    if (!law) continue;
    const std::vector<double> own = law->breakpoints();
    edges_.insert(edges_.end(), own.begin(), own.end());
    edges_.insert(edges_.end(), {law->low(), law->high()});
  }
  std::sort(edges_.begin(), edges_.end());
  const Real beyond = std::exp(above_->log_tail(above_->low()).upper());
  const double median = std::min(above_->quantile(Tails::from_upper(beyond / 2)), kFarthest);
  spread_ = std::max({median - low_, 1e-12 * std::abs(low_), 1e-280});
}

void TailChange::list_atoms() {
  has_ended_ = true;
  const auto joined = [](spline::Points points, const spline::Points& more) {
    points.insert(points.end(), more.begin(), more.end());
    return netted(std::move(points));
  };
  const spline::Points above = points_of(*above_, 1 / width_);
  atoms_ = joined(above, points_of(*below_, -1 / width_));
  for (const spline::Point& atom : above) rounding_ += kEpsilon * std::abs(atom.value * atom.mass);
  size_ = absolute_area(atoms_);
  if (!middle_) return;
  // An atom that moves evenly adds as much to one side as it takes from the other.
  for (const spline::Point& atom :
       joined(joined(above, points_of(*below_, 1 / width_)), points_of(*middle_, -2 / width_))) {
    bend_ += atom.mass * (atom.value - low_);
  }
}

double TailChange::doubt() const {
  const bool is_smooth = std::abs(bend_) <= kMostBend * size_ + 64 * rounding_;
  return is_smooth ? doubt_ : doubt_ + kBendSafety * std::abs(bend_) / size_;
}

bool TailChange::fit_octave() {
  if (has_ended_) return false;
  Control::check_current();
  const double end = std::min(low_ + std::ldexp(spread_, int(bounds_.size())), high_);
  bounds_.push_back(0);
  for (auto edge = std::upper_bound(edges_.begin(), edges_.end(), fitted_to_);
       edge != edges_.end() && *edge < end; ++edge) {
    fit(std::exchange(fitted_to_, *edge), *edge);
  }
  fit(std::exchange(fitted_to_, end), end);
  has_ended_ |= end == high_;
  if (end == kFarthest) past_end_ = std::max(past_end_, kSlowestFall * bounds_.back());
  return true;
}

// The tail itself must be resolved too. It falls, so no narrow feature can then hide in a panel.
void TailChange::fit(double from, double to) {
  if (has_ended_ || !(from < to)) return;
  const double span = to - from;
  const double inset = std::min(64 * kEpsilon * std::max(std::abs(from), std::abs(to)), span / 2);
  const Values x = Panel::nodes(from + inset, to - inset);
  const Values lower = tails_at(*below_, x), upper = tails_at(*above_, x);
  const double height = std::max(lower[0], upper[0]);
  if (height < kLeastHeight) {
    has_ended_ = true;
    past_end_ = kSlowestFall * kLeastHeight * (from - low_);
    return;
  }
  Values change;
  double largest = 0;
  for (std::size_t i = 0; i < kNodes; ++i)
    largest = std::max(largest, std::abs(change[i] = (upper[i] - lower[i]) / width_));
  const Panel panel = Panel::through(from, to, change), own = Panel::through(from, to, upper);
  const double noise = kLawNoise * height * (1 - std::log(height)) / width_;
  const double excess = std::max(panel.miss() - noise, 0.0) / (largest + height);
  const double miss = std::max(excess, own.miss() / height / 100);
  const bool is_spent = span <= 8 * inset || panels_.size() >= kMostPanels + edges_.size();
  if (miss > kFitTolerance && miss * span * (1 + largest / height) > kNegligibleWidth * spread_) {
    if (!is_spent) return fit(from, from + span / 2), fit(from + span / 2, to);
    doubt_ = std::max(doubt_, std::min(miss * span / spread_, miss));
  }
  if (std::isnan(panel.area.value)) doubt_ = kInfinity;
  bounds_.back() += own.area.value;
  if (middle_) {
    Values bend = tails_at(*middle_, x);
    for (std::size_t i = 0; i < kNodes; ++i) bend[i] = (upper[i] + lower[i] - 2 * bend[i]) / width_;
    bend_ += Panel::through(from, to, bend).area.value;
  }
  if (largest == 0) return;
  size_ += largest * span;
  rounding_ += kEpsilon * largest * std::max(std::abs(from), std::abs(to));
  panels_.push_back(panel);
}

void TailChange::spread(double sign, double cap, spline::LatticeTail& lattice) {
  while (fitted_to_ < cap && fit_octave()) continue;
  for (const Panel& panel : panels_) {
    if (panel.from >= cap) break;
    const double to = std::min(panel.to, cap);
    const auto change = [&](const double* x, double* out, std::size_t size) {
      for (std::size_t i = 0; i < size; ++i) out[i] = sign * x[i];
      panel.evaluate(out, out, size);
    };
    lattice.add_function(change, sign > 0 ? panel.from : -to, sign > 0 ? to : -panel.from, sign);
  }
  if (atoms_.empty()) return;
  spline::Points atoms = atoms_;
  for (spline::Point& atom : atoms) atom.value = sign * std::min(atom.value, cap);
  lattice.add_atoms(netted(std::move(atoms)));
}

// Far out the change is about the tail times its logarithm, and the octaves of the tail shrink
// geometrically or faster.
Figure TailChange::area(double share) {
  double rest = kInfinity;
  do {
    const std::size_t count = bounds_.size();
    if (count < 2 || high_ < kFarthest) continue;
    const double ratio = bounds_[count - 1] / bounds_[count - 2];
    const double weight = bounds_.back() * (1 + std::abs(std::log(bounds_.back() / fitted_to_)));
    rest = bounds_.back() == 0 ? 0 : ratio < 1 ? weight / (1 - ratio) / (1 - ratio) : kInfinity;
    const bool is_past_edges =
        fitted_to_ > *std::prev(std::lower_bound(edges_.begin(), edges_.end(), kInfinity));
    if (is_past_edges && rest <= share * bounds_[0]) break;
  } while (fit_octave());
  if (has_ended_) rest = past_end_;
  Real sum = 0;
  for (const Panel& panel : panels_) sum += panel.area.value;
  for (const spline::Point& atom : atoms_) sum += atom.mass * (atom.value - low_);
  return {double(sum), rest + rounding_};
}

}  // namespace bigjump::derivatives
