#include "convolution/lattice/mixed.hpp"

#include "laws/ties.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/search.hpp"

namespace bigjump::lattice {
namespace {

double log_total(std::vector<double>& logs) {
  const double top = logs.empty() ? -kInfinity : *std::max_element(logs.begin(), logs.end());
  if (top == -kInfinity) return top;
  kernels().exp(logs.data(), logs.data(), logs.size(), {1, -top}, {});
  return top + std::log(double(CompensatedSum(logs)));
}

template <class Function>
double log_sum_over(const Copies& copies, double x, Function log_at) {
  std::vector<double> logs = copies.shifts.log_masses;
  for (std::size_t k = 0; k < logs.size(); ++k) {
    logs[k] += double(log_at(Real(x) - copies.shifts.values[k]));
  }
  return log_total(logs);
}

double log_tail_of(const Copies& copies, double x, Side side) {
  constexpr std::size_t kFewShifts = 16;
  constexpr double kLeastComplement = 1e-3;
  const Law& law = *copies.law;
  const Atoms& shifts = copies.shifts;
  const auto scalar = [&](Real y) { return law.log_tail(y).of(side); };
  if (shifts.size() <= kFewShifts) return log_sum_over(copies, x, scalar);

  std::vector<double> places(shifts.size());
  for (std::size_t k = 0; k < places.size(); ++k) places[k] = x - shifts.values[k];
  std::vector<double> logs = logsf_of(law, places);
  if (side == Side::lower) {
    kernels().expm1(logs.data(), logs.data(), logs.size(), {}, {});
    for (double& value : logs) value = std::max(-value, 0.0);
    kernels().log(logs.data(), logs.data(), logs.size(), {}, {});
    for (std::size_t k = 0; k < logs.size() && places[k] > law.low(); ++k) {
      if (logs[k] < std::log(kLeastComplement)) logs[k] = double(scalar(places[k]));
    }
  }
  for (std::size_t k = 0; k < logs.size(); ++k) logs[k] += shifts.log_masses[k];
  return log_total(logs);
}

double log_tail_of(const std::vector<Copies>& parts, double x, Side side) {
  double sum = -kInfinity;
  for (const Copies& copies : parts) sum = log_add(sum, log_tail_of(copies, x, side));
  return sum;
}

double log_density_of(const std::vector<Copies>& parts, double x) {
  double sum = -kInfinity;
  for (const Copies& copies : parts) {
    if (copies.law->kind() == Kind::discrete) continue;
    sum = log_add(sum, log_sum_over(copies, x, [&](Real y) { return copies.law->log_pdf(y); }));
  }
  return sum;
}

// The log of the slope of a table's tail, by a central difference of the fourth order.
double log_slope(const TiltedTable& table, double x) {
  const double delta = table.step / 32, centre = table.log_at(x);
  const auto change = [&](double by) {
    return std::exp(table.log_at(x + by) - centre) - std::exp(table.log_at(x - by) - centre);
  };
  const double slope = (8 * change(delta) - change(2 * delta)) / (12 * delta);
  const double fall = table.tilt > 0 ? -slope : slope;
  return fall > 0 ? centre + std::log(fall) : -kInfinity;
}

class MixedLaw final : public Law {
 public:
  MixedLaw(double low, double high, std::vector<TailTable> tables, std::vector<Copies> known,
           std::vector<Copies> far)
      : Law(low, high, Kind::mixed),
        tables_(std::move(tables)),
        known_(std::move(known)),
        far_(std::move(far)) {
    for (std::size_t k = 1; k < tables_.size(); ++k) joints_.push_back(tables_[k].from);
    if (!far_.empty()) joints_.push_back(tables_.back().to);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) {
      const LogTail tail = x[i] < low() || x[i] >= high() ? log_tail(x[i]) : tail_at(x[i]);
      out[i] = tail.side == Side::upper ? double(tail.log) : log_complement(double(tail.log));
    }
  }

  std::vector<double> breakpoints() const override {
    constexpr double kDepth = 30;
    constexpr std::size_t kMost = 100'000;
    std::vector<double> points = atoms(kDepth).values;
    if (points.size() > kMost) points.clear();
    points.insert(points.end(), joints_.begin(), joints_.end());
    return points;
  }

  Atoms atoms(double depth) const override {
    const Copies* discrete = discrete_part();
    if (!discrete) return {};
    Atoms found = discrete->law->atoms(depth);
    for (double& log_mass : found.log_masses) log_mass += discrete->shifts.log_masses[0];
    return found;
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    const Copies* discrete = discrete_part();
    return discrete ? discrete->law->tied_atom(x, size, side) : std::nullopt;
  }

 private:
  const Copies* discrete_part() const {
    return !known_.empty() && known_[0].law->kind() == Kind::discrete ? &known_[0] : nullptr;
  }

  // Null in the far tail.
  const TailTable* table_at(double x) const {
    const std::size_t k = count_not_above(joints_.data(), joints_.size(), x);
    return k < tables_.size() ? &tables_[k] : nullptr;
  }

  LogTail tail_at(double x) const {
    const TailTable* tail = table_at(x);
    if (!tail) return {Side::upper, std::min(log_tail_of(far_, x, Side::upper), 0.0)};
    const Side side = tail->table->tilt > 0 ? Side::upper : Side::lower;
    double log = tail->table->log_at(x);
    if (tail->partial) log = log_add(log, log_tail_of(known_, x, side));
    return {side, std::min(log, 0.0)};
  }

  LogTail log_tail_inside(Real x) const override {
    const LogTail tail = tail_at(double(x));
    if (tail.log < std::log(0.5)) return tail;
    return {tail.side == Side::upper ? Side::lower : Side::upper, log_complement(tail.log)};
  }

  Real log_pdf_inside(Real x) const override {
    const TailTable* tail = table_at(double(x));
    if (!tail) return log_density_of(far_, double(x));
    const double log = log_slope(*tail->table, double(x));
    return tail->partial ? log_add(log, log_density_of(known_, double(x))) : log;
  }

  Real quantile_inside(Tails tails) const override {
    const Side side = tails.lower < tails.upper ? Side::lower : Side::upper;
    const double x =
        first_reaching(*this, side, double(std::log(std::min(tails.lower, tails.upper))));
    // The search stops on the very edge of the points that tie with an atom.
    return std::max(x, tied_atom(x, std::abs(x), Side::upper).value_or(x));
  }

  std::vector<TailTable> tables_;
  std::vector<Copies> known_;
  std::vector<Copies> far_;
  std::vector<double> joints_;
};

}  // namespace

LawPointer mixed_law(double low, double high, std::vector<TailTable> tables,
                     std::vector<Copies> known, std::vector<Copies> far) {
  return std::make_shared<MixedLaw>(low, high, std::move(tables), std::move(known), std::move(far));
}

}  // namespace bigjump::lattice
