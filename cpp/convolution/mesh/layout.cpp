#include "convolution/mesh/layout.hpp"

namespace bigjump {
namespace {

// An edge is not worth adding within this ratio of another.
constexpr double kCloseRatio = 1.1;

// Appends the candidate, cut at increasing distances.
void cut(CandidatePanel candidate, const std::vector<double>& distances,
         std::vector<CandidatePanel>& out) {
  const std::size_t first = out.size();
  for (double distance : distances) {
    if (!(distance > candidate.near && distance < candidate.far)) continue;
    out.push_back({{candidate.anchor, candidate.sign, candidate.near, distance},
                   std::nullopt,
                   candidate.failures});
    candidate.near = distance;
  }
  out.push_back(candidate);
  if (candidate.sign < 0) std::reverse(out.begin() + first, out.end());
}

// The closed ends of the support, and the centre if it is far from them.
std::vector<double> first_anchors(const MeshHints& hints) {
  constexpr double kWidthsApart = 6;
  std::vector<double> anchors;
  bool centre_is_apart = true;
  for (const End& end : {hints.low, hints.high}) {
    if (!end.closed) continue;
    anchors.push_back(end.anchor);
    centre_is_apart &=
        std::abs(hints.centre.position - end.anchor) > kWidthsApart * hints.centre.width;
  }
  if (centre_is_apart) {
    double centre = hints.centre.position;
    for (const Kink& kink : hints.kinks) {
      const bool near = std::abs(kink.position - hints.centre.position) < hints.centre.width;
      if (kink.is_anchored && near) centre = kink.position;
    }
    anchors.push_back(centre);
  }
  std::sort(anchors.begin(), anchors.end());
  anchors.erase(std::unique(anchors.begin(), anchors.end()), anchors.end());
  return anchors;
}

// Each anchor gets the points that are nearer to it than to the others.
std::vector<CandidatePanel> around_anchors(const MeshHints& hints) {
  const std::vector<double> anchors = first_anchors(hints);
  std::vector<CandidatePanel> candidates;
  for (std::size_t k = 0; k < anchors.size(); ++k) {
    const double anchor = anchors[k];
    const double before = k ? (anchors[k - 1] - anchor) / 2 : -kFarthest;
    const double after = k + 1 < anchors.size() ? (anchors[k + 1] - anchor) / 2 : kFarthest;
    const double left = std::max(before, hints.low.seen_from(anchor));
    const double right = std::min(after, hints.high.seen_from(anchor));
    if (!(left < right)) continue;
    if (left < 0) candidates.push_back({{anchor, -1, std::max(-right, 0.0), -left}, {}});
    if (right > 0) candidates.push_back({{anchor, 1, std::max(left, 0.0), right}, {}});
  }
  return candidates;
}

bool lies_within(const Span& span, double position, double roundings) {
  const double distance = span.distance_to({position, 0});
  const double slack = roundings * kRounding * (std::abs(position) + std::abs(span.anchor));
  return distance > span.near - slack && distance < span.far + slack;
}

std::vector<double> distances_inside(const CandidatePanel& candidate,
                                     const std::vector<Point>& points) {
  std::vector<double> distances;
  for (const Point& point : points) {
    const double distance = candidate.distance_to(point);
    const double least = std::max(candidate.near * (1 + kRounding), kNearest);
    if (distance > least && distance < candidate.far * (1 - kRounding))
      distances.push_back(distance);
  }
  std::sort(distances.begin(), distances.end());
  return distances;
}

}  // namespace

bool contains(const Span& span, double position) { return lies_within(span, position, -1); }

bool touches(const Span& span, double position) { return lies_within(span, position, 1); }

std::vector<CandidatePanel> initial_candidates(const MeshHints& hints) {
  std::vector<CandidatePanel> anchored, with_required_edges, candidates;
  for (const CandidatePanel& candidate : around_anchors(hints)) {
    std::vector<NewAnchor> new_anchors;
    for (const Kink& kink : hints.kinks) {
      if (kink.is_anchored && contains(candidate, kink.position))
        new_anchors.push_back({kink.position, 0});
    }
    for (const CandidatePanel& part : split_at_anchors(candidate, new_anchors))
      anchored.push_back(part);
  }
  for (const CandidatePanel& candidate : anchored) {
    std::vector<double> distances = distances_inside(candidate, hints.required_edges);
    const auto same = [](double a, double b) { return b - a <= kRounding * b; };
    distances.erase(std::unique(distances.begin(), distances.end(), same), distances.end());
    cut(candidate, distances, with_required_edges);
  }
  for (const CandidatePanel& candidate : with_required_edges) {
    constexpr double kLongestLinear = 8;  // In widths of the centre.
    std::vector<double> distances;
    for (double distance : distances_inside(candidate, hints.suggested_edges)) {
      const double last = distances.empty() ? candidate.near : distances.back();
      if (distance > kCloseRatio * last && distance * kCloseRatio < candidate.far) {
        distances.push_back(distance);
      }
    }
    const double width = hints.centre.width;
    if (distances.empty() && candidate.near == 0 && candidate.far > kLongestLinear * width) {
      distances.push_back(2 * width);
    }
    cut(candidate, distances, candidates);
  }
  return candidates;
}

std::vector<CandidatePanel> split(const CandidatePanel& candidate, double fraction) {
  constexpr double kLongRatio = 4;
  std::vector<CandidatePanel> parts;
  if (candidate.far_anchor &&
      (candidate.near == 0 || candidate.far < kLongRatio * candidate.near)) {
    const double middle = candidate.near + fraction * (candidate.far - candidate.near);
    parts = {{{candidate.anchor, candidate.sign, candidate.near, middle}, {}},
             {{*candidate.far_anchor, -candidate.sign, 0, candidate.far - middle}, {}}};
    if (candidate.sign < 0) std::swap(parts[0], parts[1]);
  } else if (candidate.near == 0) {
    // The grading steepens with each failure, in case the density is singular at the anchor.
    CandidatePanel again = candidate;
    const double stride = std::pow(fraction, std::pow(1.7, again.failures++));
    cut(again, {std::max(candidate.far * stride, kNearest)}, parts);
  } else {
    cut(candidate, {std::pow(candidate.near, 1 - fraction) * std::pow(candidate.far, fraction)},
        parts);
  }
  return parts;
}

std::vector<CandidatePanel> split_at_anchors(const CandidatePanel& candidate,
                                             std::vector<NewAnchor> new_anchors) {
  constexpr double kLongRatio = 3;
  std::sort(new_anchors.begin(), new_anchors.end(), [&](const NewAnchor& a, const NewAnchor& b) {
    return candidate.sign * a.position < candidate.sign * b.position;
  });
  std::vector<CandidatePanel> parts;  // Outward, at first.
  const auto add_graded = [&](const CandidatePanel& part, double width) {
    const std::size_t first = parts.size();
    cut(part, {part.near == 0 && part.far > kLongRatio * width ? width : 0}, parts);
    if (candidate.sign < 0) std::reverse(parts.begin() + first, parts.end());
  };
  CandidatePanel rest = candidate;
  double width = kInfinity;
  for (const NewAnchor& new_anchor : new_anchors) {
    if (!contains(rest, new_anchor.position)) continue;
    const double distance = rest.distance_to({new_anchor.position, 0});
    if (new_anchor.width > 0) {
      const double middle = std::max(rest.near, distance / 2);
      if (middle > rest.near) add_graded({{rest.anchor, rest.sign, rest.near, middle}, {}}, width);
      add_graded({{new_anchor.position, -rest.sign, 0, distance - middle}, {}}, new_anchor.width);
    } else {
      add_graded({{rest.anchor, rest.sign, rest.near, distance}, new_anchor.position}, width);
    }
    width =
        new_anchor.width > 0 ? new_anchor.width : candidate.distance_to({new_anchor.position, 0});
    rest = {{new_anchor.position, rest.sign, 0, rest.far - distance}, candidate.far_anchor};
  }
  add_graded(rest, width);
  if (candidate.sign < 0) std::reverse(parts.begin(), parts.end());
  return parts;
}

std::vector<Point> balanced_edges(const std::vector<Panel>& panels,
                                  const std::vector<double>& growth) {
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
      edges.push_back({anchor, sign * panels[run[0]].far * growth[run[0]]});
      run.erase(run.begin());
    }
    double panels_needed = 0;
    for (std::size_t k : run) panels_needed += 1 / growth[k];
    const double step = panels_needed / std::ceil(panels_needed);
    double next = step, passed = 0;
    for (std::size_t k : run) {
      const double own = 1 / growth[k];
      for (; next < passed + own && next < panels_needed - step / 2; next += step) {
        const double z = 2 * (next - passed) / own - 1;
        edges.push_back({anchor, sign * distance_at(panels[k].series, z)});
      }
      passed += own;
    }
  }
  return edges;
}

}  // namespace bigjump
