#include "convolution/allocation/marked_excess.hpp"

#include "convolution/allocation/octaves.hpp"
#include "laws/ties.hpp"

namespace bigjump {
namespace {

class Marked final : public LeafMeans {
 public:
  Marked(LawPointer law, double threshold, double mark)
      : law_(std::move(law)), threshold_(threshold), mark_(mark) {}

  std::size_t size() const override { return 1; }
  void at(double x, double* out) const override { *out = x > threshold_ ? mark_ : 0; }
  void beyond(double x, double* out) const override {
    *out = mark_ * std::exp(law_->log_tail(std::max(x, threshold_)).upper());
  }
  std::vector<double> breakpoints() const override { return {threshold_}; }

 private:
  LawPointer law_;
  double threshold_, mark_;
};

class NoLeaves final : public LeafMeans {
 public:
  std::size_t size() const override { return 0; }
  void at(double, double*) const override {}
  void beyond(double, double*) const override {}
};

// Of E[X; S > x], which jumps at the atoms.
Approximate marked_area(const TailSegment& segment, double from, double to, double rtol,
                        Real scale) {
  constexpr std::size_t kHalvings = 100;
  std::vector<double> cuts{from};
  for (double atom : segment.atoms().values)
    if (atom > cuts.back() && atom < to) cuts.push_back(atom);
  cuts.push_back(to);
  Quadrature quadrature;
  Real noise = 0;
  for (std::size_t k = 1; k < cuts.size(); ++k) {
    quadrature.add(k, 0, 1);
    for (const double share : {0.125, 0.625}) {
      const double width = cuts[k] - cuts[k - 1];
      noise += width / 2 * segment.shares(cuts[k - 1] + share * width)[0].beyond.error;
    }
  }
  const auto integrand = [&](std::size_t k, const Real* nodes, Real* values) {
    const double width = cuts[k] - cuts[k - 1];
    for (std::size_t i = 0; i < Quadrature::kNodes; ++i)
      values[i] = width * segment.shares(cuts[k - 1] + width * nodes[i])[0].beyond.value;
  };
  Approximate area = quadrature.run(integrand, rtol / 50, kHalvings, scale + 10 * noise / rtol);
  area.error += noise;
  return area;
}

}  // namespace

std::shared_ptr<const LeafMeans> marked_above(LawPointer law, double threshold, double mark) {
  return std::make_shared<Marked>(law, ties::settled(*law, threshold), mark);
}

std::shared_ptr<const LeafMeans> no_leaves() { return std::make_shared<NoLeaves>(); }

// It is the integral of P(the event, S > x). The errors of shares go by the size of the total, so
// each octave has a mark of that size. Beyond them, the event stays as likely as at their end.
Approximate marked_excess(const MarkedTotal& marked, double retention, double rtol) {
  const TotalPointer total = marked(1);
  if (retention >= total->high()) return {};
  const Octaves octaves(*total);
  double x = std::max(retention, total->low()), mark = octaves.size_at(x);
  SegmentRequest request{x, x, Side::upper, segment_rtol(0, rtol), 1e-300};
  request.needs_shares = request.needs_excess = true;
  SegmentPointer segment = marked(mark)->segment(request);
  Approximate area;
  if (const Share first = segment->shares(x)[0]; retention < x) {
    area.add(first.beyond, (x - retention) / mark);
    area.add(first.at, (x - retention) / mark);
  }
  for (OctaveLimit limit;;) {
    const Real tail = segment->tail(x).value;
    const Approximate excess = x < total->high() ? segment->excess(x) : Approximate{};
    const Real chance = tail > 0 ? segment->shares(x)[0].beyond.value / mark / tail : 0;
    Approximate estimate = area;
    estimate.add(excess, chance);
    const Real bound = std::max(chance, 1 - chance) * (excess.value + excess.error);
    const Real tolerance = rtol * estimate.value / 10;
    if (!limit.take({estimate}, bound, tail, tolerance) || octaves.above(x) == x)
      return limit.best().front();

    request.from = x;
    request.to = octaves.above(x);
    request.rtol = segment_rtol(tolerance / bound / 4, rtol / 100);
    request.floor = double(tail) * Octaves::kFall;
    segment = marked(mark = octaves.size_at(request.to))->segment(request);
    x = resolved_end(*segment, request);
    area.add(marked_area(*segment, request.from, x, rtol, mark * area.value), 1 / mark);
  }
}

}  // namespace bigjump
