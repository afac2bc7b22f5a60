#include "convolution/totals/table_law.hpp"

#include "laws/empirical.hpp"
#include "laws/interval.hpp"
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"
#include "numerics/roots.hpp"
#include "numerics/search.hpp"

namespace bigjump::totals {
namespace {

constexpr std::size_t kMostAtomsOfPieces = 32;
constexpr double kLevelOfCut = 0.4142;  // No layer starts there, which would leave a sliver.

LogTail tail_at_odds(double odds) {
  const double size = std::abs(odds);
  return {odds < 0 ? Side::lower : Side::upper, -size - std::log1p(std::exp(-size))};
}

}  // namespace

TableLaw::Row TableLaw::row_of(const Part& lower, const Part& upper) {
  Row row;
  const auto add = [&](double from, double to, double first, double last,
                       const PiecewiseChebyshev::Series& values, double error) {
    if (row.edges.empty()) row.edges.push_back(from + 0.0);
    row.edges.push_back(to + 0.0);
    row.values.push_back(values);
    row.slopes.push_back(slopes_of(values, from, to));
    row.firsts.push_back(first);
    row.lasts.push_back(last);
    row.errors.push_back(error);
  };
  for (auto panel = lower.panels.rbegin(); panel != lower.panels.rend(); ++panel) {
    auto [inner, outer, values, error] = *panel;
    std::reverse(values.begin(), values.end());
    add(-outer.position, -inner.position, outer.odds, inner.odds, values, error);
  }
  for (auto [inner, outer, values, error] : upper.panels) {
    for (double& value : values) value = -value;
    add(inner.position, outer.position, -inner.odds, -outer.odds, values, error);
  }
  return row;
}

Atoms TableLaw::jumps_of(const Row& row, const Part& lower, const Part& upper) {
  const auto outside = [](const Continuation& beyond) {
    return beyond.is_empty() ? -kInfinity : beyond.start().odds;
  };
  Atoms atoms;
  for (std::size_t k = 0; k < row.edges.size(); ++k) {
    const double before = k > 0 ? row.lasts[k - 1] : outside(lower.beyond);
    const double at = k < row.firsts.size() ? row.firsts[k] : -outside(upper.beyond);
    if (at > before)
      atoms.add(row.edges[k], double(std::log(distance(from_log_odds(before), from_log_odds(at)))));
  }
  return atoms;
}

Kind TableLaw::kind_of(const Row& row, const Part& lower, const Part& upper) {
  const bool has_gap =
      !std::equal(row.firsts.begin(), row.firsts.end(), row.lasts.begin(), std::less());
  return has_gap || jumps_of(row, lower, upper).size() > 0 ? Kind::mixed : Kind::continuous;
}

TableLaw::TableLaw(const Part& lower, const Part& upper, double low, double high)
    : TableLaw(row_of(lower, upper), lower, upper, low, high) {}

TableLaw::TableLaw(Row row, const Part& lower, const Part& upper, double low, double high)
    : Law(lower.beyond.is_empty() ? row.edges.front() : low,
          upper.beyond.is_empty() ? row.edges.back() : high, kind_of(row, lower, upper)),
      odds_(row.edges, row.values),
      slopes_(row.edges, row.slopes),
      atoms_(jumps_of(row, lower, upper)),
      firsts_(std::move(row.firsts)),
      lasts_(std::move(row.lasts)),
      errors_(std::move(row.errors)),
      below_(lower.beyond),
      above_(upper.beyond),
      is_listed_(firsts_ == lasts_ && atoms_.size() > 0) {}

double TableLaw::log_odds(double x) const {
  if (x < odds_.edges().front()) return below_.odds(-x);
  if (x >= odds_.edges().back()) return -above_.odds(x);
  const std::size_t k = odds_.panel(x);
  return std::clamp(odds_.on_panel(k, x), firsts_[k], lasts_[k]);
}

double TableLaw::error(double x) const {
  if (x >= odds_.edges().front() && x < odds_.edges().back()) return errors_[odds_.panel(x)];
  const double error = x < odds_.edges().front() ? below_.error(-x) : above_.error(x);
  // The atoms that lie further out are not known, and the pieces leave them out.
  return error > 0 && is_listed_ ? std::max(error, 1.0) : error;
}

LogTail TableLaw::log_tail_inside(Real x) const { return tail_at_odds(log_odds(double(x))); }

void TableLaw::logsf_block(const double* x, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = -log_add(log_odds(x[i]), 0.0);
}

Real TableLaw::log_pdf_inside(Real place) const {
  const double x = double(place), size = std::abs(log_odds(x));
  const bool is_past = x > odds_.edges().back() || (x == odds_.edges().back() && x < high());
  const double slope = x < odds_.edges().front() ? below_.slope(-x)
                       : is_past                 ? above_.slope(x)
                                                 : slopes_(x);
  const double own = x == high() && !is_past ? std::abs(lasts_.back()) : size;
  return slope > 0 ? std::log(slope) - own - 2 * std::log1p(std::exp(-own)) : -kInfinity;
}

Real TableLaw::quantile_inside(Tails tails) const {
  const double odds = double(tails.log_lower() - tails.log_upper());
  const std::vector<double>& edges = odds_.edges();
  const std::size_t k = std::lower_bound(lasts_.begin(), lasts_.end(), odds) - lasts_.begin();
  if (k == lasts_.size()) return above_.position(-odds);
  if (odds <= firsts_[k]) return k > 0 ? edges[k] : -below_.position(odds);
  const auto miss = [&](double x) { return odds_.on_panel(k, x) - odds; };
  const Bracket<double> whole(edges[k], firsts_[k] - odds, edges[k + 1], lasts_[k] - odds);
  const double rounding = 2 * kEpsilon * std::max(std::abs(edges[k]), std::abs(edges[k + 1]));
  return narrowed(whole, miss, rounding).best();
}

std::optional<double> TableLaw::tied_atom(double x, double size, Side side) const {
  return ties::tied_among(atoms_.values, x, ties::sum_width(std::max(std::abs(x), size)), side);
}

bool TableLaw::is_jagged() const { return atoms_.size() > kMostAtomsOfPieces && !is_listed_; }

LawPointer TableLaw::list() const {
  std::vector<double> masses = atoms_.log_masses;
  for (double& mass : masses) mass = std::exp(mass);
  return empirical(atoms_.values, masses);
}

LawPointer TableLaw::simplest() const {
  return is_listed_ && below_.is_empty() && above_.is_empty() ? list() : shared_from_this();
}

// Cut at the inner atoms, and in the body if there is no lower end. Each piece ends at its cut.
std::vector<Piece> TableLaw::pieces() const {
  if (is_listed_) return list()->pieces();
  std::vector<double> cuts{-kInfinity, kInfinity};
  if (low() == -kInfinity) cuts.push_back(quantile(Tails::from_lower(kLevelOfCut)));
  for (const double x : is_jagged() ? std::vector<double>() : atoms_.values) {
    if (x > low() && x < high()) cuts.push_back(x);
  }
  const LawPointer self = shared_from_this();
  if (cuts.size() == 2) return {{1, 1, self}};
  std::sort(cuts.begin(), cuts.end());
  std::vector<Piece> found;
  for (std::size_t k = 1; k < cuts.size(); ++k) {
    const double weight = double(std::exp(log_probability_between(*this, cuts[k - 1], cuts[k])));
    if (!(weight > 0)) continue;
    const LawPointer part = truncated(self, cuts[k - 1], cuts[k]);
    found.push_back(part->low() > -kInfinity ? Piece{weight, 1, part}
                                             : Piece{weight, -1, reflected(part)});
  }
  return found;
}

}  // namespace bigjump::totals
