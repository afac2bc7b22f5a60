#include "convolution/factor/merge.hpp"

#include "numerics/parallel.hpp"

namespace bigjump::factor {

Gathered::Gathered(const std::vector<double>& unsorted, const Frame& frame)
    : places(unsorted.size()) {
  std::vector<std::pair<double, std::uint32_t>> sorted;
  sorted.reserve(unsorted.size());
  for (const double x : unsorted) sorted.emplace_back(x, sorted.size());
  std::stable_sort(sorted.begin(), sorted.end(), [](auto a, auto b) { return a.first < b.first; });
  double reach = -kInfinity;
  for (const auto& [x, index] : sorted) {
    if (x > reach) {
      values.push_back(x);
      reach = x + frame.tie(x) / 2;
    }
    places[index] = std::uint32_t(values.size() - 1);
  }
}

std::optional<Merge> Merge::of(const std::vector<double>& left, const std::vector<double>& right,
                               double bottom, double top, const Frame& frame, double& budget) {
  Control::check_current();
  Merge merge;
  merge.has_bottom_ = bottom > -kInfinity;
  budget -= double(left.size() + right.size());
  std::size_t first = right.size(), end = first;
  for (const double a : left) {
    while (first > 0 && a + right[first - 1] >= bottom) --first;
    while (end > 0 && a + right[end - 1] > top) --end;
    merge.ranges_.push_back({std::uint32_t(first), std::uint32_t(end)});
    if ((budget -= double(end - first)) < 0) return std::nullopt;
  }
  std::vector<double> sums;
  for (std::size_t i = 0; i < left.size(); ++i) {
    for (auto k = merge.ranges_[i][0]; k < merge.ranges_[i][1]; ++k)
      sums.push_back(left[i] + right[k]);
  }
  Gathered gathered(sums, frame);
  merge.targets_ = std::move(gathered.places);
  merge.values_ = std::move(gathered.values);
  if (merge.has_bottom_) merge.values_.insert(merge.values_.begin(), -kInfinity);
  merge.values_.push_back(kInfinity);
  return merge;
}

void Merge::add(const std::vector<double>& left, const std::vector<double>& right,
                std::vector<double>& out) const {
  out.resize(values_.size());
  std::vector<double> before(right.size() + 1), after(right.size() + 1);
  for (std::size_t k = 0, n = right.size(); k < n; ++k) {
    before[k + 1] = before[k] + right[k];
    after[n - 1 - k] = after[n - k] + right[n - 1 - k];
  }
  double* const inside = out.data() + has_bottom_;
  const std::uint32_t* target = targets_.data();
  double below = 0, above = 0;
  for (std::size_t i = 0; i < left.size(); ++i) {
    const auto [first, end] = ranges_[i];
    for (auto k = first; k < end; ++k) inside[*target++] += left[i] * right[k];
    below += left[i] * before[first];
    above += left[i] * after[end];
  }
  out.front() += below;
  out.back() += above;
}

}  // namespace bigjump::factor
