#include "convolution/mesh/curve.hpp"

#include <optional>
#include <utility>

#include "convolution/mesh/tail_table.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

class Curve final : public Law {
 public:
  Curve(const Measure& measure, double low, double high)
      : Law(low, high, measure.density ? Kind::mixed : Kind::discrete), measure_(measure) {
    if (measure.density) table_.emplace(*measure.density, low, high);
    const Atoms& atoms = measure.atoms;
    below_.assign(atoms.size() + 1, -kInfinity);
    above_ = below_;
    for (std::size_t i = 0; i < atoms.size(); ++i) {
      reaches_.push_back(atoms.values[i] - ties::sum_width(std::abs(atoms.values[i])));
      below_[i + 1] = log_add(below_[i], atoms.log_masses[i]);
    }
    for (std::size_t i = atoms.size(); i-- > 0;)
      above_[i] = log_add(above_[i + 1], atoms.log_masses[i]);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    if (!table_) return Law::logsf_block(x, out, size);
    Side sides[kBlockSize];
    table_->read(x, out, sides, size);
    // Two corrections follow, each on its points gathered into one block: the complement where the
    // table holds the lower tail, and the mass of the atoms above x.
    double logs[kBlockSize], extras[kBlockSize];
    std::size_t places[kBlockSize], count = 0;
    for (std::size_t i = 0; i < size; ++i) {
      logs[count] = out[i];
      places[count] = i;
      count += sides[i] == Side::lower;
    }
    kernels().exp(logs, logs, count, {}, {});
    kernels().log1p(logs, logs, count, {-1, 0}, {});
    for (std::size_t k = 0; k < count; ++k) out[places[k]] = logs[k];
    count = 0;
    const double last_reach = reaches_.empty() ? -kInfinity : reaches_.back();
    for (std::size_t i = 0; i < size; ++i) {
      out[i] += measure_.log_weight;
      if (!(x[i] < last_reach)) continue;
      const double atoms = above_[atoms_reached(x[i])];
      extras[count] = -std::abs(atoms - out[i]);
      out[i] = std::max(atoms, out[i]);
      places[count++] = i;
    }
    kernels().exp(extras, extras, count, {}, {});
    kernels().log1p(extras, extras, count, {}, {});
    for (std::size_t k = 0; k < count; ++k) out[places[k]] += extras[k];
    for (std::size_t i = 0; i < size; ++i) {
      out[i] = x[i] < low() ? 0 : x[i] >= high() ? -kInfinity : std::min(out[i], 0.0);
    }
  }

  std::vector<double> breakpoints() const override {
    std::vector<double> points = measure_.atoms.values;
    if (table_) points.insert(points.end(), table_->edges().begin(), table_->edges().end());
    return points;
  }

  Atoms atoms(double) const override { return measure_.atoms; }

 private:
  std::size_t atoms_reached(double x) const {
    return count_not_above(reaches_.data(), reaches_.size(), x);
  }

  double log_tail_on(Side wanted, double x) const {
    double log = -kInfinity;
    if (table_) {
      Side side;
      table_->read(&x, &log, &side, 1);
      if (side != wanted) log = log_complement(log);
    }
    return log_add(log + measure_.log_weight,
                   (wanted == Side::upper ? above_ : below_)[atoms_reached(x)]);
  }

  LogTail log_tail_inside(Real x) const override {
    const double upper = log_tail_on(Side::upper, double(x));
    if (upper < std::log(0.5)) return {Side::upper, upper};
    return {Side::lower, log_tail_on(Side::lower, double(x))};
  }

  Real log_pdf_inside(Real x) const override {
    if (!table_) return -kInfinity;
    const Density& density = *measure_.density;
    const double offset = 0;
    double log;
    density.evaluate(double(x), 0, &offset, &log, 1);
    for (const double side : {-1.0, 1.0}) {
      const End end = side > 0 ? density.high() : density.low();
      const double ratio = (double(x) - end.anchor) / end.offset;
      if (end.closed || !(ratio > 1)) continue;
      const PowerTail tail = density.beyond(side);
      log = tail.log_mass + std::log(tail.index / std::abs(end.offset)) -
            (tail.index + 1) * std::log(ratio);
    }
    return log - density.log_mass + measure_.log_weight;
  }

  // A narrow bracket of the root of an increasing function: by bisection over the edges of the
  // table, and then by the secant method.
  template <class Function>
  std::pair<double, double> bracket(const Function& miss) const {
    constexpr int kMostSteps = 12;
    if (!table_) return {low(), high()};
    const std::vector<double>& edges = table_->edges();
    const auto next =
        std::partition_point(edges.begin(), edges.end(), [&](double x) { return miss(x) < 0; });
    double from = next == edges.begin() ? low() : std::clamp(next[-1], low(), high());
    double to = next == edges.end() ? high() : std::clamp(*next, from, high());
    const auto probe = [&](double x) {
      const double value = miss(x);
      (value < 0 ? from : to) = x;
      return value;
    };
    double before = from, latest = to;
    if (!std::isfinite(to - from)) return {from, to};
    double miss_before = miss(before), miss_latest = miss(latest);
    for (int step = 0; step < kMostSteps; ++step) {
      const double share = miss_latest / (miss_latest - miss_before);
      double x = from > 0 && to > 2 * from ? latest * std::pow(before / latest, share)
                                           : latest + (before - latest) * share;
      if (const double width = 4 * kEpsilon * std::abs(x); std::abs(x - latest) < 1e6 * width) {
        for (const double y : {x - width, x + width}) {
          if (y > from && y < to) probe(y);
        }
        break;
      }
      if (!(x > from && x < to)) x = from / 2 + to / 2;
      miss_before = std::exchange(miss_latest, probe(x));
      before = std::exchange(latest, x);
    }
    return {from, to};
  }

  Real quantile_inside(Tails tails) const override {
    const Side side = tails.upper < tails.lower ? Side::upper : Side::lower;
    const double target = double(side == Side::upper ? tails.log_upper() : tails.log_lower());
    const auto miss = [&](double x) {
      return side == Side::upper ? target - log_tail_on(side, x) : log_tail_on(side, x) - target;
    };
    const auto [from, to] = bracket(miss);
    const double x = least_double(from, to, [&](double y) { return miss(y) >= 0; });
    const std::size_t reached = atoms_reached(x);
    return reached ? std::max(x, measure_.atoms.values[reached - 1]) : x;
  }

  Measure measure_;
  std::optional<TailTable> table_;
  std::vector<double> reaches_;  // The least point that ties with each atom.
  std::vector<double> below_;    // The log mass of the first so many atoms,
  std::vector<double> above_;    // and of the others.
};

}  // namespace

LawPointer curve_of(const Measure& measure, double low, double high) {
  return std::make_shared<Curve>(measure, low, high);
}

void read_joined(const std::vector<LawPointer>& curves, const std::vector<double>& joints,
                 const double* x, double* out, std::size_t size) {
  if (joints.empty()) return curves[0]->logsf_block(x, out, size);
  double from = -kInfinity, points[kBlockSize], logs[kBlockSize];
  std::size_t places[kBlockSize];
  for (std::size_t k = 0; k < curves.size(); ++k) {
    const bool last = k == joints.size();
    const double to = last ? kInfinity : joints[k];
    std::size_t count = 0;
    for (std::size_t i = 0; i < size; ++i) {
      points[count] = x[i];
      places[count] = i;
      count += (x[i] >= from) & (last | (x[i] < to));
    }
    if (count > 0) curves[k]->logsf_block(points, logs, count);
    for (std::size_t i = 0; i < count; ++i) out[places[i]] = logs[i];
    from = std::max(from, to);
  }
}

}  // namespace bigjump
