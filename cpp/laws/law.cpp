#include "laws/law.hpp"

#include "laws/transforms/transformed.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/search.hpp"

namespace bigjump {

LogTail Law::log_tail(Real x) const {
  if (x >= high_) return {Side::upper, -kInfinity};
  if (x < low_ || x == -kInfinity || (x == low_ && kind_ == Kind::continuous)) {
    return {Side::lower, -kInfinity};
  }
  return log_tail_inside(x);
}

Real Law::far_log_sf(Real log_x) const {
  constexpr Real kLast = 1e300, kStep = 1e20, kLogOfNothing = -1e7, kRounding = 1e-14;
  if (log_x < std::log(kLast)) return log_tail(std::exp(log_x)).upper();
  const Real last = log_tail(kLast).upper(), before = log_tail(kLast / kStep).upper();
  if (last < kLogOfNothing) return -kInfinity;
  const Real bend = log_tail(kLast / kStep / kStep).upper() - 2 * before + last;
  if (high_ < kInfinity || !(std::abs(bend) < -kRounding * last)) return NAN;
  return last + (last - before) / std::log(kStep) * (log_x - std::log(kLast));
}

Real Law::log_pdf(Real x) const {
  if (x < low_ || x > high_ || std::isinf(x)) return -kInfinity;
  return log_pdf_inside(x);
}

double Law::quantile(Tails tails) const {
  if (tails.upper <= 0) return high_;
  if (tails.lower <= 0) return low_;
  return std::clamp(double(quantile_inside(tails)), low_, high_);
}

void Law::isf_block(const double* u, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = quantile(Tails::from_upper(u[i]));
}

void Law::ppf_block(const double* p, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = quantile(Tails::from_lower(p[i]));
}

void Law::logsf_block(const double* x, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = double(log_tail(x[i]).upper());
}

void Law::logcdf_block(const double* x, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = double(log_tail(x[i]).lower());
}

void Law::draw_block(Stream& stream, double* out, std::size_t size) const {
  double u[kBlockSize];
  stream.fill(u, size);
  isf_block(u, out, size);
}

void Law::interval_means(const double* u, double* out, std::size_t size) const {
  std::vector<double> nodes(2 * size);
  for (std::size_t i = 0; i < 2 * size; ++i) {
    const double node = u[i / 2] + kGauss<2>.nodes[i % 2] * (u[i / 2 + 1] - u[i / 2]);
    nodes[i] = std::clamp(node, std::numeric_limits<double>::denorm_min(), kGreatestTail);
  }
  const std::vector<double> values = isf_of(*this, nodes);
  for (std::size_t i = 0; i < size; ++i) out[i] = values[2 * i] / 2 + values[2 * i + 1] / 2;
}

std::vector<Piece> Law::pieces() const {
  const LawPointer self = shared_from_this();
  if (low_ > -kInfinity) return {{1, 1, self}};
  const double median = quantile({0.5, 0.5});
  const LogTail halves = log_tail(median);
  if (halves.upper() == -kInfinity) return {{1, -1, reflected(self)}};  // An atom at its top.
  return {{double(std::exp(halves.upper())), 1, truncated(self, median, kInfinity)},
          {double(std::exp(halves.lower())), -1, truncated(reflected(self), -median, kInfinity)}};
}

double quantile_by_bisection(const Law& law, Tails tails, double from, double to) {
  const Real log_lower = tails.log_lower(), log_upper = tails.log_upper();
  const auto is_reached = [&](double x) {
    const LogTail tail = law.log_tail(x);
    return log_lower < log_upper ? tail.lower() >= log_lower : tail.upper() <= log_upper;
  };
  // Most of the doubles lie next to 0, where a tail may be slow to read and is seldom wanted.
  constexpr double kNextToZero = 0x1p-40;
  if (from == 0 && to < kInfinity) {
    if (is_reached(0)) return 0;
    (is_reached(kNextToZero * to) ? to : from) = kNextToZero * to;
  }
  return least_double(from, to, is_reached);
}

bool has_inner_atoms(const Law& law) {
  constexpr double kDepthOfDoubles = 745;
  if (law.kind() != Kind::mixed) return false;
  const std::vector<double> values = law.atoms(kDepthOfDoubles).values;
  return std::any_of(values.begin(), values.end(),
                     [&](double x) { return x > law.low() && x < law.high(); });
}

Atoms atoms_among(const Law& law, std::vector<double> values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  Atoms found;
  for (const double x : values) {
    const LogTail at = law.log_tail(x), before = law.log_tail(std::nextafter(x, -kInfinity));
    found.add(x, double(at.side == Side::upper ? log_subtract(before.upper(), at.log)
                                               : log_subtract(at.log, before.lower())));
  }
  return found;
}

namespace {

std::vector<double> by_blocks(const Law& law,
                              void (Law::*method)(const double*, double*, std::size_t) const,
                              const std::vector<double>& in) {
  std::vector<double> out(in.size());
  for (std::size_t first = 0; first < in.size(); first += kBlockSize) {
    (law.*method)(&in[first], &out[first], std::min(kBlockSize, in.size() - first));
  }
  return out;
}

}  // namespace

std::vector<double> isf_of(const Law& law, const std::vector<double>& u) {
  return by_blocks(law, &Law::isf_block, u);
}

std::vector<double> logsf_of(const Law& law, const std::vector<double>& x) {
  return by_blocks(law, &Law::logsf_block, x);
}

std::vector<double> sf_of(const Law& law, const std::vector<double>& x) {
  std::vector<double> out = logsf_of(law, x);
  kernels().exp(out.data(), out.data(), out.size(), {}, {});
  return out;
}

}  // namespace bigjump
