#include "convolution/totals/figures.hpp"

#include "convolution/totals/quantile_search.hpp"
#include "laws/ties.hpp"
#include "numerics/parallel.hpp"

namespace bigjump::totals {
namespace {

Figure figure_of(Approximate found) { return {double(found.value), double(found.error)}; }

Figure within_layer(const Crossing& found, const Layer& layer) {
  const double value = layer.of(found.value);
  return {value, std::max(value - layer.of(found.below), layer.of(found.above) - value)};
}

}  // namespace

double Figures::least_size(const Layer& layer) const {
  constexpr double kShareOfSpread = 1e-3;
  const bool has_both_signs = layer.of(frame_.low) + layer.offset < 0;
  return has_both_signs ? kShareOfSpread * frame_.spread : 0;
}

Figure Figures::quantile(double probability, const Layer& layer, Tolerance tolerance) const {
  if (!(probability > 0 && probability < 1)) return spline::kUnknown;
  const auto miss = [&](const Crossing& found) {
    const Figure own = within_layer(found, layer);
    const double size = std::max(std::abs(own.value + layer.offset), least_size(layer));
    return own.error > 0 ? own.error / (tolerance.owed * size) : 0;
  };
  const Figure found = within_layer(quantile_of(*total_, frame_, probability, miss), layer);
  return found.error < kInfinity ? found : spline::kUnknown;
}

// ES = min over x of x + E[(S - x)+] / probability, so an error in x counts only in second order.
Figure Figures::shortfall(double probability, const Layer& layer, Tolerance tolerance) const {
  constexpr double kShareOfQuantile = 0.2;
  const auto misplacement = [&](const Crossing& found) {
    const double error = within_layer(found, layer).error;
    return error > 0 ? error * found.doubt / probability : 0;
  };
  const auto miss = [&](const Crossing& found) {
    const double size = std::max(std::abs(layer.of(found.above) + layer.offset), least_size(layer));
    const double error = misplacement(found);
    return error > 0 ? error / (kShareOfQuantile * tolerance.owed * size) : 0;
  };
  const Crossing found = quantile_of(*total_, frame_, probability, miss, 2);
  if (!(misplacement(found) < kInfinity)) return spline::kUnknown;
  const double var = layer.of(found.value), rtol = (1 - kShareOfQuantile) * tolerance.owed;
  const Figure rest = area(var, layer.to, probability * (var + layer.offset), {rtol, rtol});
  return {layer.of(var + rest.value / probability), rest.error / probability + misplacement(found)};
}

Figure Figures::excess(double x, double rtol) const {
  if (x >= frame_.high) return {};
  const double start = std::max(x, frame_.low);
  SegmentRequest request{start, start, Side::upper, rtol};
  request.needs_tail = false;
  request.needs_excess = true;
  const Figure found = figure_of(total_->segment(request)->excess(start));
  return {found.value + (start - x), found.error};
}

// Where the two ends of a layer or the offset cancel, a second pass is finer by as much.
Figure Figures::area(double from, double to, double offset, Tolerance tolerance) const {
  constexpr double kFinest = 1e-11;
  if (from >= std::min(to, frame_.high)) return {};
  if (!has_mean_ || from == -kInfinity) return spline::kUnknown;
  const bool is_open = to >= frame_.high;
  double rtol = tolerance.owed / (is_open ? 1 : 4);
  for (int pass = 0;; ++pass) {
    const Figure first = excess(from, rtol), last = excess(to, rtol);
    const Figure found{first.value - last.value, first.error + last.error};
    const double allowed = tolerance.owed * std::abs(found.value + offset);
    if (found.error <= allowed) return found;
    const double whole = first.value + last.value;
    if (pass > 0 || found.error > rtol * whole || allowed < kFinest * whole)
      return is_open ? found : spline::kUnknown;
    rtol = allowed / whole / 2;
  }
}

// `read` gives a figure at a point of a segment, and the size that its error is measured by. Points
// that miss are tried again in narrower segments, on their own side, or below the floor.
template <class Read>
std::vector<Figure> Figures::at_points(const std::vector<double>& points, SegmentRequest request,
                                       bool both_tails, const Read& read) const {
  constexpr double kLeastTail = 1e-300;
  constexpr std::size_t kMostRetries = 16;
  struct Group {
    std::size_t first;
    std::size_t last;
    Side side;
    double floor;
  };
  std::vector<Group> groups;
  for (std::size_t first = 0, last = 0; first < points.size(); first = last) {
    const double x = points[first];
    const Side side = both_tails && x < frame_.centre ? Side::lower : Side::upper;
    // A lower tail is steep near its end.
    const double reach = side == Side::upper ? frame_.step(x, Side::upper, 4)
                         : x > frame_.low    ? frame_.step(x, Side::upper, 2)
                                             : x;
    for (last = first + 1; last < points.size() && points[last] <= reach;) ++last;
    groups.push_back({first, last, side, request.floor});
  }
  std::vector<Figure> figures(points.size(), spline::kUnknown);
  const std::size_t most_groups = groups.size() + kMostRetries;
  for (std::size_t g = 0; g < std::min(groups.size(), most_groups); ++g) {
    const Group group = groups[g];
    request.from = points[group.first];
    request.to = points[group.last - 1];
    request.side = group.side;
    request.floor = group.floor;
    const SegmentPointer segment = total_->segment(request);
    Group missed{group.last, group.first, group.side, kLeastTail};
    for (std::size_t k = group.first; k < group.last; ++k) {
      Control::check_current();
      const auto [figure, size] = read(*segment, group.side, points[k]);
      if (figure.error <= figures[k].error) figures[k] = figure;
      if (figures[k].error <= request.rtol * size) continue;
      missed.first = std::min(missed.first, k);
      missed.last = k + 1;
    }
    if (missed.first >= missed.last) continue;
    const double tail = double(segment->tail(points[missed.first]).value);
    if (both_tails && tail > 0.5 && group.floor > kLeastTail) missed.side = opposite(group.side);
    if (const std::size_t middle = (missed.first + missed.last) / 2; middle > missed.first) {
      groups.push_back({missed.first, middle, missed.side, missed.floor});
      groups.push_back({middle, missed.last, missed.side, missed.floor});
    } else if (group.last > group.first + 1 || missed.side != group.side ||
               (tail < group.floor && group.floor > kLeastTail)) {
      groups.push_back(missed);
    }
  }
  return figures;
}

std::vector<Figure> Figures::tails(std::vector<double> points, double offset, bool both_tails,
                                   double rtol) const {
  for (double& x : points) x += std::isfinite(x) ? ties::width(std::abs(offset)) : 0;
  const auto first =
      std::lower_bound(points.begin(), points.end(), std::max(frame_.low, -kFarthest));
  const auto last = std::lower_bound(first, points.end(), frame_.high);
  const auto read = [&](const TailSegment& segment, Side side, double x) {
    const auto [own, error] = figure_of(segment.tail(x));
    const double tail = std::clamp(own, 0.0, 1.0);
    const Figure upper = side == Side::upper ? Figure{tail, error}
                                             : Figure{1 - tail, error + std::min(tail, kEpsilon)};
    return std::pair(upper, both_tails ? std::min(tail, 1 - tail) : tail);
  };
  std::vector<Figure> figures(first - points.begin(), {1, 0});
  const auto inside = at_points({first, last}, {0, 0, Side::upper, rtol}, both_tails, read);
  figures.insert(figures.end(), inside.begin(), inside.end());
  figures.resize(points.size());
  return figures;
}

std::vector<Figure> Figures::densities(const std::vector<double>& points, double rtol) const {
  const auto first =
      std::lower_bound(points.begin(), points.end(), std::max(frame_.low, -kFarthest));
  const auto last = std::upper_bound(first, points.end(), std::min(frame_.high, kFarthest));
  const auto read = [&](const TailSegment& segment, Side, double x) {
    const auto [density, error] = figure_of(segment.density(x));
    if (density > error) return std::pair(Figure{density, error}, density);
    // In a gap, it need only be small beside the tail's usual slope.
    const double usual =
        double(segment.tail(x).value) / (std::abs(x - frame_.centre) + frame_.spread);
    return std::pair(error <= rtol * usual ? Figure{} : Figure{std::max(density, 0.0), error}, 0.0);
  };
  SegmentRequest request{0, 0, Side::upper, rtol};
  request.needs_tail = false;
  request.needs_densities = true;
  std::vector<Figure> figures(first - points.begin());
  auto inside = at_points({first, last}, request, true, read);
  // No lattice has a density at the very start. One just past it shows whether that is 0.
  if (first != last && *first == frame_.low && inside[0].error > rtol * inside[0].value) {
    constexpr double kJustPast = 1e-9;
    const auto [density, error] =
        at_points({*first + kJustPast * frame_.spread}, request, true, read)[0];
    inside[0] =
        (density + error) * frame_.spread <= rtol ? Figure{} : Figure{density, density + error};
  }
  figures.insert(figures.end(), inside.begin(), inside.end());
  figures.resize(points.size());
  return figures;
}

}  // namespace bigjump::totals
