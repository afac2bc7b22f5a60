// A mixture of totals: every figure is the weighted sum of the parts' own.
#include "dependence/total/atom_list.hpp"
#include "dependence/total/totals.hpp"
#include "laws/interval.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

class MixedSegment final : public TailSegment {
 public:
  void add(Real weight, SegmentPointer part) { parts_.emplace_back(weight, std::move(part)); }

  Approximate tail(double x) const override {
    const Approximate found = sum(&TailSegment::tail, x);
    return {std::min(found.value, Real(1)), found.error};
  }
  Approximate density(double x) const override { return sum(&TailSegment::density, x); }
  Approximate excess(double x) const override { return sum(&TailSegment::excess, x); }

  std::vector<Share> shares(double x) const override {
    std::vector<Share> found;
    for (const auto& [weight, part] : parts_) {
      Control::check_current();
      const std::vector<Share> own = part->shares(x);
      found.resize(own.size());
      for (std::size_t k = 0; k < own.size(); ++k) {
        found[k].beyond.add(own[k].beyond, weight);
        found[k].at.add(own[k].at, weight);
        found[k].density.add(own[k].density, weight);
      }
    }
    return found;
  }

  Atoms atoms() const override {
    AtomList list;
    for (const auto& [weight, part] : parts_) list.add(part->atoms(), weight);
    return list.merged();
  }

 private:
  Approximate sum(Approximate (TailSegment::*reading)(double) const, double x) const {
    Approximate found;
    for (const auto& [weight, part] : parts_) found.add(((*part).*reading)(x), weight);
    return found;
  }

  std::vector<std::pair<Real, SegmentPointer>> parts_;
};

class MixedTotal final : public DependentTotal {
 public:
  MixedTotal(const std::vector<Real>& weights, const std::vector<TotalPointer>& totals) {
    constexpr Real kFar = 1e-6;
    for (std::size_t k = 0; k < totals.size(); ++k) {
      const DependentTotal& total = *totals[k];
      parts_.push_back({weights[k], totals[k], total.guess(Tails::from_lower(kFar)),
                        total.guess({0.5, 0.5}), total.guess(Tails::from_upper(kFar))});
      low_ = std::min(low_, total.low());
      high_ = std::max(high_, total.high());
    }
    std::stable_sort(parts_.begin(), parts_.end(),
                     [](const Part& a, const Part& b) { return a.median < b.median; });
  }

  double low() const override { return low_; }
  double high() const override { return high_; }
  std::size_t leaf_count() const override { return parts_[0].total->leaf_count(); }

  // The quantile of the parts' medians, or the farthest point at which one part has the tail alone.
  double guess(Tails tails) const override {
    const Side side = tails.upper < tails.lower ? Side::upper : Side::lower;
    const Real tail = smaller(tails);
    Real below = 0;
    auto middle = parts_.begin();
    while (middle + 1 != parts_.end() && (below += middle->weight) < tails.lower) ++middle;
    double found = middle->median;
    for (const Part& part : parts_) {
      if (2 * tail >= part.weight) continue;
      const Tails own = Tails::from_lower(tail / part.weight);
      found = side == Side::upper ? std::max(found, part.total->guess(own.swapped()))
                                  : std::min(found, part.total->guess(own));
    }
    return found;
  }

  // The parts that reach farthest come first. What they give is a floor under the tail for the
  // rest.
  SegmentPointer segment(const SegmentRequest& request) const override {
    const bool is_upper = request.side == Side::upper;
    std::vector<const Part*> order;
    for (const Part& part : parts_) order.push_back(&part);
    std::stable_sort(order.begin(), order.end(), [&](const Part* a, const Part* b) {
      return is_upper ? a->far_high > b->far_high : a->far_low < b->far_low;
    });
    auto mixed = std::make_shared<MixedSegment>();
    Real least = 0;
    for (const Part* part : order) {
      Control::check_current();
      SegmentRequest own = request;
      const Real floor = std::max(Real(request.floor), least) / (part->weight * order.size());
      own.floor = double(std::min(floor, Real(1)));
      const SegmentPointer segment = part->total->segment(own);
      mixed->add(part->weight, segment);
      if (part == order.back() || least > 0) continue;
      const Approximate tail = segment->tail(is_upper ? request.to : request.from);
      least = part->weight * std::max(tail.value - tail.error, Real(0));
    }
    return mixed;
  }

 private:
  struct Part {
    Real weight;
    TotalPointer total;
    double far_low;
    double median;
    double far_high;
  };

  std::vector<Part> parts_;  // In the order of their medians.
  double low_ = kInfinity;
  double high_ = -kInfinity;
};

}  // namespace

TotalPointer mixed_total(const std::vector<Real>& weights, const std::vector<TotalPointer>& parts) {
  return parts.size() == 1 ? parts[0] : std::make_shared<MixedTotal>(weights, parts);
}

}  // namespace bigjump
