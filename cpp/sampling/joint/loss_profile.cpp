#include "sampling/joint/loss_profile.hpp"

#include "laws/copulas/common_factor.hpp"
#include "numerics/search.hpp"
#include "numerics/special.hpp"

namespace bigjump {

// A bin has its greatest loss, or the part of it beyond a jump would hardly ever be drawn. The last
// atom starts on an edge, so that no draw is wasted short of it.
LossProfile::LossProfile(const Quantiles& loss, double scale) {
  const double limit = loss.at(1e-12);
  const double reach =
      least_double(1e-12, 0.9999, [&](double tail) { return loss.at(tail) < limit; });
  const double place = (double(normal_quantile(Tails::from_upper(reach))) - least_) * kPerUnit;
  least_ += (place - std::ceil(place)) / kPerUnit;
  const std::vector<double> tails = edges({});
  for (std::size_t k = 1; k <= kSize; ++k)
    losses_.push_back(scale * loss.at(std::max(tails[k] * (1 + 1e-9), 1e-200)));
}

std::vector<double> LossProfile::edges(Linear score) const {
  std::vector<double> tails(kSize + 1);
  for (std::size_t k = 0; k <= kSize; ++k)
    tails[k] = (least_ + k / kPerUnit - score.shift) / score.scale;
  normal_tails(tails.data(), tails.data(), tails.size());
  tails.front() = 1;
  tails.back() = 0;
  return tails;
}

bool LossProfile::suits(const Quantiles& loss) {
  return loss.has_atoms() && loss.at(1e-12) == loss.at(1e-200) && loss.at(0.9999) < loss.at(1e-12);
}

void NormalTilt::draw(Stream& stream, double* z, std::size_t size) const {
  double tails[kBlockSize], labels[kBlockSize];
  table.draw(stream, tails, labels, size);
  hold_tails(tails, size);
  kernels().normal_isf(tails, z, size, {}, {});
}

}  // namespace bigjump
