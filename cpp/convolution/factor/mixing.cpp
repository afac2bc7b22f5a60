#include "convolution/factor/mixing.hpp"

namespace bigjump::factor {
namespace {

constexpr double kOddShare = 0.25;  // The odd gap is of one degree less, and so some times larger.
constexpr double kEdgeScores[] = {0, 3, 5.2, 7, 8.5, 9.8};

// The monic polynomials that are orthogonal for a measure on [-1, 1]:
// p[k + 1] = (x - alpha[k]) p[k] - beta[k] p[k - 1], with beta[0] the measure's mass.
struct Recurrence {
  std::vector<double> alpha;
  std::vector<double> beta;

  struct Values {
    double last;
    double before;
    double slope;
    double squares;  // Of the orthonormal polynomials before the last.
  };

  Values at(double x, std::size_t degree) const {
    Values v{1, 0, 0, 0};
    double slope_before = 0, norm = 1;
    for (std::size_t k = 0; k < degree; ++k) {
      norm *= beta[k];
      const double next = (x - alpha[k]) * v.last - beta[k] * v.before;
      const double slope = v.last + (x - alpha[k]) * v.slope - beta[k] * slope_before;
      slope_before = v.slope;
      v = {next, v.last, slope, v.squares + v.last * v.last / norm};
    }
    return v;
  }

  // Newton's method finds the roots from the right, each with the earlier ones divided out.
  Points gauss_rule(std::size_t degree) const {
    constexpr int kMostSteps = 200;
    Points rule;
    while (rule.size() < degree) {
      double x = 1.01;
      for (int step = 0; step < kMostSteps; ++step) {
        const Values v = at(x, degree);
        double poles = 0;
        for (const Point& root : rule) poles += 1 / (x - root.value);
        const double move = v.last / (v.slope - v.last * poles);
        if (!(std::abs(move) > 2 * kEpsilon)) break;
        x -= move;
      }
      rule.push_back({x, 1 / at(x, degree).squares});
    }
    return rule;
  }
};

// By the procedure of Stieltjes (Gautschi, 1982).
Recurrence recurrence_of(const Points& measure, std::size_t size) {
  Recurrence found;
  std::vector<Real> last(measure.size(), 1), before(measure.size(), 0);
  Real norm_before = 1;
  for (std::size_t k = 0; k < size; ++k) {
    Real norm = 0, moment = 0;
    for (std::size_t i = 0; i < measure.size(); ++i) {
      const Real square = measure[i].mass * last[i] * last[i];
      norm += square;
      moment += square * measure[i].value;
    }
    const Real alpha = moment / norm, beta = norm / norm_before;
    for (std::size_t i = 0; i < measure.size(); ++i)
      before[i] = std::exchange(last[i], (measure[i].value - alpha) * last[i] - beta * before[i]);
    found.alpha.push_back(double(alpha));
    found.beta.push_back(double(beta));
    norm_before = norm;
  }
  return found;
}

}  // namespace

Mixing::Mixing(std::vector<double> knots, Fill fill, bool is_stepped)
    : knots_(std::move(knots)), fill_(std::move(fill)), is_stepped_(is_stepped) {
  std::sort(knots_.begin(), knots_.end());
  knots_.erase(std::unique(knots_.begin(), knots_.end()), knots_.end());
  between_.resize(knots_.size() - 1);
  for (std::size_t k = 0; k < between_.size(); ++k) {
    fill_(knots_[k], knots_[k + 1], between_[k]);
    total_ += total_mass(between_[k]);
  }
}

std::vector<double> Mixing::first_edges() const {
  std::vector<double> edges{knots_.front(), knots_.back()};
  const std::size_t count = between_.size();
  for (const bool from_top : {false, true}) {
    double mass = 0;
    std::size_t k = 0;
    for (auto score = std::rbegin(kEdgeScores); score != std::rend(kEdgeScores); ++score) {
      if (from_top && *score == 0) continue;
      const double wanted = total_ * double(std::exp(normal_tail(*score).upper()));
      for (; k < count; ++k) {
        const double more = total_mass(between_[from_top ? count - 1 - k : k]);
        if (mass * (mass + more) > wanted * wanted || mass + more > 1e3 * wanted) break;
        mass += more;
      }
      edges.push_back(knots_[from_top ? count - k : k]);
    }
  }
  std::sort(edges.begin(), edges.end());
  edges.erase(std::unique(edges.begin(), edges.end()), edges.end());
  return edges;
}

double Mixing::middle(double from, double to) const {
  const auto first = std::upper_bound(knots_.begin(), knots_.end(), from);
  const auto end = std::lower_bound(first, knots_.end(), to);
  return first == end ? (from + to) / 2 : first[(end - first) / 2];
}

Rule Mixing::rule(double from, double to, std::size_t order) const {
  Points measure;
  auto k = std::size_t(std::upper_bound(knots_.begin(), knots_.end(), from) - knots_.begin()) - 1;
  for (; k < between_.size() && knots_[k] < to; ++k) {
    if (from <= knots_[k] && knots_[k + 1] <= to) {
      measure.insert(measure.end(), between_[k].begin(), between_[k].end());
    } else {
      fill_(std::max(from, knots_[k]), std::min(to, knots_[k + 1]), measure);
    }
  }
  std::size_t kept = 0;
  for (const Point& point : measure) {
    if (kept > 0 && point.value <= measure[kept - 1].value) {
      measure[kept - 1].mass += point.mass;
    } else if (point.mass > 0) {
      measure[kept++] = point;
    }
  }
  measure.resize(kept);
  Rule rule;
  if (measure.empty()) return rule;
  const double mass = total_mass(measure), bottom = measure.front().value;
  rule.mass = mass / total_;
  rule.top = measure.back().value;
  if (is_stepped_ || measure.size() <= 2 * order + 1) {
    for (const Point& point : measure) rule.entries.push_back({point.value, {point.mass / total_}});
    return rule;
  }

  const double centre = (bottom + rule.top) / 2, half = (rule.top - bottom) / 2;
  for (Point& point : measure) point = {(point.value - centre) / half, point.mass / mass};
  const Recurrence gauss = recurrence_of(measure, order + 1);
  // Lobatto's polynomial has the last step that makes it vanish at both ends.
  Recurrence lobatto = gauss;
  const auto left = gauss.at(-1, order), right = gauss.at(1, order);
  const double left_ratio = left.before / left.last, right_ratio = right.before / right.last;
  lobatto.beta[order] = 2 / (right_ratio - left_ratio);
  lobatto.alpha[order] = 1 - lobatto.beta[order] * right_ratio;
  const double share = gauss.beta[order] / lobatto.beta[order];
  const auto append = [&](const Points& nodes, double weight, double gap) {
    for (const auto [x, own] : nodes) {
      const double size = own * rule.mass;
      const double odd = kOddShare * (x - gauss.alpha[order]) / std::sqrt(gauss.beta[order]);
      rule.entries.push_back(
          {centre + half * x, {weight * size, gap * size, odd * gap * size}, gap > 0 ? size : 0});
    }
  };
  rule.gaps_to_gauss = 2 * share;
  append(gauss.gauss_rule(order), 1 - share, 0.5);
  append(lobatto.gauss_rule(order + 1), share, -0.5);
  return rule;
}

}  // namespace bigjump::factor
