#include "convolution/spline/heavy_atoms.hpp"

#include <utility>

#include "laws/ties.hpp"

namespace bigjump::spline {
namespace {

constexpr double kLightestAtom = 1e-17;
constexpr double kMostCopies = 200;       // Of a term, in a listed atom.
constexpr std::size_t kConvolutions = 8;  // At the full budget, in one sum.
constexpr std::size_t kFewPairs = 16;

constexpr auto is_heavier = [](const Point& a, const Point& b) { return a.mass > b.mass; };

class Lister {
 public:
  Lister(const LeafAtoms& leaves, std::size_t budget) : leaves_(leaves), budget_(budget) {}

  // A part with no negative values is listed only as far as the top leaves room.
  AtomList listed(const Model& model, double top) {
    switch (model.operation) {
      case Model::Operation::add:
        return of_sum(model, top);
      case Model::Operation::compound:
        return of_compound(model, top);
      case Model::Operation::mixture:
        return of_mixture(model, top);
      case Model::Operation::term:
      case Model::Operation::product:
      case Model::Operation::clamp:
      case Model::Operation::truncate:
      case Model::Operation::map:
      case Model::Operation::tower:
      case Model::Operation::simulated:
      case Model::Operation::dependent:
        break;
    }
    AtomList own = leaves_(model);
    // The mass at an end of a clamp comes from a filtered tail, and may be a little below 0.
    const auto is_left_out = [top](const Point& point) {
      return point.value > top || !(point.mass > 0);
    };
    own.points.erase(std::remove_if(own.points.begin(), own.points.end(), is_left_out),
                     own.points.end());
    return own;
  }

 private:
  // Of one sum. Once pairs of some mass have been left out, lighter ones are not worth listing.
  struct Allowance {
    std::size_t pairs;
    std::size_t convolutions;  // Among which those are to be shared.
    double lightest = kLightestAtom;
  };

  AtomList of_mixture(const Model& model, double top) {
    AtomList all;
    for (std::size_t k = 0; k < model.parts.size(); ++k) {
      add_scaled(listed(*model.parts[k], top), model.weights[k], all);
    }
    return {merged(std::move(all.points)), all.omitted};
  }

  AtomList of_sum(const Model& model, double top) {
    AtomList sum{{{model.shift, 1}}};
    Allowance allowance{kConvolutions * budget_, model.parts.size()};
    double later_low = model.low - model.shift;  // Of the parts still to come.
    for (const ModelPointer& part : model.parts) {
      if (sum.points.empty()) break;
      const bool bounded = later_low > -kInfinity;
      later_low = bounded ? later_low - part->low : -kInfinity;
      const double room = (top - later_low) + ties::sum_width(std::abs(later_low));
      sum = convolved(sum, listed(*part, room - sum.points[0].value), room, 1, allowance);
    }
    return sum;
  }

  // If a term is listed with probability z, all are with probability P(z), and their count is then
  // tilted. Thinning it leaves the count of those that are not 0.
  AtomList of_compound(const Model& model, double top) {
    if (model.low < 0) top = kInfinity;
    AtomList term = listed(*model.parts[0], top);
    const Count& count = *model.count;
    const double z = std::min(total_mass(term.points), 1.0);
    const double all_listed =
        z > 0 ? std::exp(count.log_pgf(std::log(z))) : double(std::exp(count.log_pmf(0)));
    const double any = std::min(z + term.omitted, 1.0);
    AtomList sum{{}, any > z ? std::exp(count.log_pgf(std::log(any))) - all_listed : 0};
    if (all_listed < kLightestAtom) return {{}, sum.omitted + all_listed};
    term.omitted = 0;
    term.points.erase(std::remove_if(term.points.begin(), term.points.end(),
                                     [](const Point& point) { return point.value == 0; }),
                      term.points.end());
    const double nonzero = total_mass(term.points);
    if (nonzero == 0) return {{{0, all_listed}}, sum.omitted};
    for (Point& point : term.points) point.mass /= nonzero;
    const CountPointer copies =
        count.exponentially_tilted(std::log(z))->thinned(std::min(nonzero / z, 1.0));

    const auto at_least = [&](double k) {
      return all_listed * double(std::exp(copies->log_tail(k - 1).upper()));
    };
    if (copies->mean() > kMostCopies && at_least(kMostCopies) >= all_listed) return {{}, any};
    // Past the first power, no convolution takes more than the heaviest of a long list.
    AtomList power{{{0, 1}}}, heaviest = term;
    if (const std::size_t most = budget_ + kFewPairs; term.points.size() > most) {
      keep_heaviest(heaviest.points, most);
      heaviest.omitted = std::max(total_mass(term.points) - total_mass(heaviest.points), 0.0);
    }
    Allowance allowance{kConvolutions * budget_, 1};
    for (double k = 0, left = all_listed; !power.points.empty(); ++k) {
      if (left < allowance.lightest || k > kMostCopies) {
        sum.omitted += left;
        break;
      }
      if (k > 0) {
        const bool is_move = power.points.size() == 1;
        power = convolved(power, is_move ? term : heaviest, top, left, allowance);
      }
      sum.omitted += left * std::exchange(power.omitted, 0);
      const double chance = all_listed * std::exp(double(copies->log_pmf(k)));
      add_scaled(power, chance, sum);
      // The difference is quicker, until it runs out of digits.
      left = left - chance > 1e-12 * all_listed ? left - chance : at_least(k + 1);
    }
    return {merged(std::move(sum.points)), sum.omitted};
  }

  static void add_scaled(const AtomList& list, double weight, AtomList& sum) {
    sum.omitted += weight * list.omitted;
    for (const Point& point : list.points) {
      const double mass = weight * point.mass;
      mass < kLightestAtom ? void(sum.omitted += mass) : sum.points.push_back({point.value, mass});
    }
  }

  // The heaviest pairs, whose masses will be scaled by at most `weight`. Adding a single atom only
  // moves a list, and is free.
  AtomList convolved(const AtomList& a, const AtomList& b, double top, double weight,
                     Allowance& allowance) const {
    double lightest = allowance.lightest / weight;
    const double mass_a = total_mass(a.points), mass_b = total_mass(b.points);
    AtomList sum{{}, a.omitted * (mass_b + b.omitted) + b.omitted * mass_a};
    Points left = a.points, right = b.points;
    if (left.empty() || right.empty()) return sum;
    const bool is_move = left.size() == 1 || right.size() == 1;
    const std::size_t budget =
        std::min(budget_, allowance.pairs / allowance.convolutions) + kFewPairs;
    allowance.convolutions -= allowance.convolutions > 1;
    if (!is_move && left.size() * right.size() > budget) {
      sum.omitted += mass_a * mass_b;
      keep_heaviest(left, budget);
      keep_heaviest(right, budget);
      sum.omitted -= total_mass(left) * total_mass(right);
      lightest = lightest_pair(left, right, lightest, budget);
      allowance.lightest = lightest * weight;
    } else if (!is_move) {
      std::sort(right.begin(), right.end(), is_heavier);
    }
    std::vector<double> later(right.size() + 1);
    for (std::size_t j = right.size(); j-- > 0;) later[j] = later[j + 1] + right[j].mass;
    sum.points.reserve(is_move ? left.size() * right.size() : budget);
    for (const Point& one : left) {
      for (std::size_t j = 0; j < right.size(); ++j) {
        const Point pair{one.value + right[j].value, one.mass * right[j].mass};
        if (pair.mass <= lightest) {
          sum.omitted += is_move ? pair.mass : one.mass * later[j];
          if (!is_move) break;
        } else if (pair.value <= top) {
          sum.points.push_back(pair);
        }
      }
    }
    if (is_move) return sum;
    allowance.pairs -= std::min(allowance.pairs, sum.points.size());
    return {merged(std::move(sum.points)), sum.omitted};
  }

  // And puts them in order of mass.
  static void keep_heaviest(Points& points, std::size_t most) {
    if (points.size() > most) {
      std::nth_element(points.begin(), points.begin() + most, points.end(), is_heavier);
      points.resize(most);
    }
    std::sort(points.begin(), points.end(), is_heavier);
  }

  // A mass from `low` up that no more than `budget` pairs exceed. The lists are in order of mass.
  static double lightest_pair(const Points& left, const Points& right, double low,
                              std::size_t budget) {
    const auto fits = [&](double mass) {
      std::size_t pairs = 0, j = right.size();
      for (const Point& one : left) {
        while (j > 0 && one.mass * right[j - 1].mass <= mass) --j;
        pairs += j;
      }
      return pairs <= budget;
    };
    if (fits(low)) return low;
    double high = left[0].mass * right[0].mass;
    while (high > 1.5 * low) {
      const double middle = std::sqrt(low * high);
      (fits(middle) ? high : low) = middle;
    }
    return high;
  }

  const LeafAtoms& leaves_;
  std::size_t budget_;
};

}  // namespace

AtomList heavy_atoms(const Model& model, const LeafAtoms& leaves, double top, std::size_t budget) {
  AtomList list = Lister(leaves, budget).listed(model, top);
  while (!list.points.empty() && list.points.back().value > top) list.points.pop_back();
  return list;
}

Points merged(Points points) {
  const auto is_less = [](const Point& a, const Point& b) { return a.value < b.value; };
  // Often a long list in order is followed by a few more.
  const auto rest = std::is_sorted_until(points.begin(), points.end(), is_less);
  if (rest != points.end()) {
    std::sort(rest, points.end(), is_less);
    std::inplace_merge(points.begin(), rest, points.end(), is_less);
  }
  std::size_t kept = 0;
  double heaviest = 0;  // Of those that the last one stands for, and whose value it has.
  for (const Point point : points) {
    if (kept && point.value - points[kept - 1].value <= ties::sum_width(std::abs(point.value))) {
      points[kept - 1].mass += point.mass;
      if (point.mass > heaviest) points[kept - 1].value = point.value, heaviest = point.mass;
    } else {
      points[kept++] = point;
      heaviest = point.mass;
    }
  }
  points.resize(kept);
  return points;
}

Points clamped(Points points, double from, double to) {
  for (Point& point : points) point.value = std::clamp(point.value, from, to);
  return merged(std::move(points));
}

}  // namespace bigjump::spline
