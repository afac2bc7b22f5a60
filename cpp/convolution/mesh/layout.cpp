#include "convolution/mesh/layout.hpp"

namespace bigjump {
namespace {

// An edge is not worth adding within this ratio of another.
constexpr double kCloseRatio = 1.1;

// The plot, cut at increasing distances.
void cut(Plot plot, const std::vector<double>& distances, std::vector<Plot>& out) {
  const std::size_t first = out.size();
  for (double distance : distances) {
    if (!(distance > plot.near && distance < plot.far)) continue;
    out.push_back({{plot.anchor, plot.sign, plot.near, distance}, std::nullopt, plot.failures});
    plot.near = distance;
  }
  out.push_back(plot);
  if (plot.sign < 0) std::reverse(out.begin() + first, out.end());
}

std::vector<double> first_anchors(const Outline& outline) {
  constexpr double kWidthsApart = 6;
  std::vector<double> anchors;
  bool centre_is_apart = true;
  for (const End& end : {outline.low, outline.high}) {
    if (!end.closed) continue;
    anchors.push_back(end.anchor);
    centre_is_apart &=
        std::abs(outline.centre.position - end.anchor) > kWidthsApart * outline.centre.width;
  }
  if (centre_is_apart) {
    double centre = outline.centre.position;
    for (const Kink& kink : outline.kinks) {
      const bool near = std::abs(kink.position - outline.centre.position) < outline.centre.width;
      if (kink.placed && near) centre = kink.position;
    }
    anchors.push_back(centre);
  }
  std::sort(anchors.begin(), anchors.end());
  anchors.erase(std::unique(anchors.begin(), anchors.end()), anchors.end());
  return anchors;
}

// Each anchor takes the places that are nearer to it than to the others.
std::vector<Plot> around_anchors(const Outline& outline) {
  const std::vector<double> anchors = first_anchors(outline);
  std::vector<Plot> plots;
  for (std::size_t k = 0; k < anchors.size(); ++k) {
    const double anchor = anchors[k];
    const double before = k ? (anchors[k - 1] - anchor) / 2 : -kFarthest;
    const double after = k + 1 < anchors.size() ? (anchors[k + 1] - anchor) / 2 : kFarthest;
    const double left = std::max(before, outline.low.seen_from(anchor));
    const double right = std::min(after, outline.high.seen_from(anchor));
    if (!(left < right)) continue;
    if (left < 0) plots.push_back({{anchor, -1, std::max(-right, 0.0), -left}, {}});
    if (right > 0) plots.push_back({{anchor, 1, std::max(left, 0.0), right}, {}});
  }
  return plots;
}

bool lies_within(const Span& span, double position, double roundings) {
  const double distance = span.distance_to({position, 0});
  const double slack = roundings * kRounding * (std::abs(position) + std::abs(span.anchor));
  return distance > span.near - slack && distance < span.far + slack;
}

std::vector<double> distances_inside(const Plot& plot, const std::vector<Point>& points) {
  std::vector<double> distances;
  for (const Point& point : points) {
    const double distance = plot.distance_to(point);
    const double least = std::max(plot.near * (1 + kRounding), kNearest);
    if (distance > least && distance < plot.far * (1 - kRounding)) distances.push_back(distance);
  }
  std::sort(distances.begin(), distances.end());
  return distances;
}

}  // namespace

bool holds(const Span& span, double position) { return lies_within(span, position, -1); }

bool touches(const Span& span, double position) { return lies_within(span, position, 1); }

std::vector<Plot> first_plots(const Outline& outline) {
  std::vector<Plot> anchored, broken, plots;
  for (const Plot& plot : around_anchors(outline)) {
    std::vector<Stake> stakes;
    for (const Kink& kink : outline.kinks) {
      if (kink.placed && holds(plot, kink.position)) stakes.push_back({kink.position, 0});
    }
    for (const Plot& part : staked(plot, stakes)) anchored.push_back(part);
  }
  for (const Plot& plot : anchored) {
    std::vector<double> distances = distances_inside(plot, outline.breaks);
    const auto same = [](double a, double b) { return b - a <= kRounding * b; };
    distances.erase(std::unique(distances.begin(), distances.end(), same), distances.end());
    cut(plot, distances, broken);
  }
  for (const Plot& plot : broken) {
    constexpr double kLongestLinear = 8;  // In widths of the centre.
    std::vector<double> distances;
    for (double distance : distances_inside(plot, outline.edges)) {
      const double last = distances.empty() ? plot.near : distances.back();
      if (distance > kCloseRatio * last && distance * kCloseRatio < plot.far) {
        distances.push_back(distance);
      }
    }
    const double width = outline.centre.width;
    if (distances.empty() && plot.near == 0 && plot.far > kLongestLinear * width) {
      distances.push_back(2 * width);
    }
    cut(plot, distances, plots);
  }
  return plots;
}

std::vector<Plot> split(const Plot& plot, double fraction) {
  constexpr double kLongRatio = 4;
  std::vector<Plot> parts;
  if (plot.far_anchor && (plot.near == 0 || plot.far < kLongRatio * plot.near)) {
    const double middle = plot.near + fraction * (plot.far - plot.near);
    parts = {{{plot.anchor, plot.sign, plot.near, middle}, {}},
             {{*plot.far_anchor, -plot.sign, 0, plot.far - middle}, {}}};
    if (plot.sign < 0) std::swap(parts[0], parts[1]);
  } else if (plot.near == 0) {
    // Ever longer strides toward the anchor, in case the density is singular there.
    Plot again = plot;
    const double stride = std::pow(fraction, std::pow(1.7, again.failures++));
    cut(again, {std::max(plot.far * stride, kNearest)}, parts);
  } else {
    cut(plot, {std::pow(plot.near, 1 - fraction) * std::pow(plot.far, fraction)}, parts);
  }
  return parts;
}

std::vector<Plot> staked(const Plot& plot, std::vector<Stake> stakes) {
  constexpr double kLongRatio = 3;
  std::sort(stakes.begin(), stakes.end(), [&](const Stake& a, const Stake& b) {
    return plot.sign * a.position < plot.sign * b.position;
  });
  std::vector<Plot> parts;  // Outward, at first.
  const auto add_graded = [&](const Plot& part, double width) {
    const std::size_t first = parts.size();
    cut(part, {part.near == 0 && part.far > kLongRatio * width ? width : 0}, parts);
    if (plot.sign < 0) std::reverse(parts.begin() + first, parts.end());
  };
  Plot rest = plot;
  double width = kInfinity;
  for (const Stake& stake : stakes) {
    if (!holds(rest, stake.position)) continue;
    const double distance = rest.distance_to({stake.position, 0});
    if (stake.width > 0) {
      const double middle = std::max(rest.near, distance / 2);
      if (middle > rest.near) add_graded({{rest.anchor, rest.sign, rest.near, middle}, {}}, width);
      add_graded({{stake.position, -rest.sign, 0, distance - middle}, {}}, stake.width);
    } else {
      add_graded({{rest.anchor, rest.sign, rest.near, distance}, stake.position}, width);
    }
    width = stake.width > 0 ? stake.width : plot.distance_to({stake.position, 0});
    rest = {{stake.position, rest.sign, 0, rest.far - distance}, plot.far_anchor};
  }
  add_graded(rest, width);
  if (plot.sign < 0) std::reverse(parts.begin(), parts.end());
  return parts;
}

std::vector<Point> balanced_edges(const std::vector<Panel>& panels,
                                  const std::vector<double>& room) {
  std::vector<Point> edges;
  for (std::size_t first = 0, end; first < panels.size(); first = end) {
    const double anchor = panels[first].anchor, sign = panels[first].sign;
    std::vector<std::size_t> run;  // Outward from one anchor.
    for (end = first;
         end < panels.size() && panels[end].anchor == anchor && panels[end].sign == sign; ++end) {
      run.push_back(end);
    }
    if (sign < 0) std::reverse(run.begin(), run.end());
    if (panels[run[0]].near == 0) {
      edges.push_back({anchor, sign * panels[run[0]].far * room[run[0]]});
      run.erase(run.begin());
    }
    double need = 0;
    for (std::size_t k : run) need += 1 / room[k];
    const double step = need / std::ceil(need);
    double next = step, passed = 0;
    for (std::size_t k : run) {
      const double own = 1 / room[k];
      for (; next < passed + own && next < need - step / 2; next += step) {
        const double z = 2 * (next - passed) / own - 1;
        edges.push_back({anchor, sign * distance_at(panels[k].series, z)});
      }
      passed += own;
    }
  }
  return edges;
}

}  // namespace bigjump
