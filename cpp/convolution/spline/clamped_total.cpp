#include "convolution/spline/clamped_total.hpp"

namespace bigjump::spline {
namespace {

constexpr std::size_t kMostInnerGrowth = 4;  // Of an inner lattice, over its outer.

// A run that reaches `top`, with the outer step if that takes no more than `most` points. It can be
// read from the filter's reach below the start of the total. It is null if unsound.
std::unique_ptr<Run> inner_run(Tree& inner, Grid grid, double top, std::size_t most) {
  const double margin = grid.filter == Filter::none ? 0 : 2 * kFilterReach;
  const double width = std::max(top - inner.start().low, inner.start().least_reach);
  const auto steps = [&] { return grid.window.share * double(grid.size) - margin - 2; };
  grid.size = kLeastSize;
  while (steps() < margin / 2 || (steps() * grid.step < width && grid.size < most)) grid.size *= 2;
  if (steps() * grid.step < width) {
    // Only the gap between two runs would show the error of a wider step.
    if (grid.filter != Filter::flat) return nullptr;
    grid.step = width / steps();
  }
  auto run = std::make_unique<Run>(inner, grid, margin);
  return run->is_sound() ? std::move(run) : nullptr;
}

}  // namespace

ClampedTotal::ClampedTotal(Tree& inner, const Model& clamp, const Grid& grid, double cap) {
  const bool is_whole = grid.filter == Filter::none;
  const double low = inner.start().low;
  to_ = std::min(clamp.high, is_whole ? grid.step * std::ceil(cap / grid.step) : cap);
  const double start = from_ = std::clamp(low, clamp.low, to_);
  if (low == -kInfinity) return;
  // One run serves the mean too, if the end is near enough. Hann's filter gives no areas.
  const bool needs_end = clamp.high < kInfinity && grid.filter != Filter::hann;
  const bool is_near = needs_end && clamp.high - low <= 2 * (to_ - low);
  const std::size_t most = std::min(kMostInnerGrowth * grid.size, kMostSize);
  std::unique_ptr<Run> run = inner_run(inner, grid, is_near ? clamp.high : to_, most);
  if (!run) return;

  // If nothing lies below the clamp, what the filter has spread there is kept.
  const bool is_cut = clamp.low > low || start == to_ || is_whole;
  if (!is_cut) from_ -= kFilterReach * run->grid().step;
  rest_at_from_ = run->rest(from_);
  rest_at_to_ = run->rest(to_);
  Points atoms = run->atoms();
  if (is_cut) atoms.insert(atoms.begin(), {-kInfinity, 1 - total_mass(atoms) - rest_at_from_});
  atoms.push_back({kInfinity, rest_at_to_});
  atoms_ = clamped(std::move(atoms), start, to_);

  Figure whole = clamp.high == kInfinity ? run->mean(inner) : Figure{};
  if (needs_end) {
    const auto far = is_near
                         ? nullptr
                         : inner_run(inner, grid, clamp.high, is_whole ? kMostSize : 2 * grid.size);
    if (!is_near && !far) return;
    const Run& reaching = is_near ? *run : *far;
    whole = {reaching.limited(clamp.high), reaching.area_noise(clamp.high)};
  }
  mean_ = {start + whole.value - run->limited(start), whole.error + run->area_noise(start)};
  run_ = std::move(run);
}

void ClampedTotal::continuous_tail(const double* x, double* out, std::size_t size) const {
  run_->rest(x, out, size);
  for (std::size_t i = 0; i < size; ++i) out[i] -= rest_at_to_;
}

}  // namespace bigjump::spline
