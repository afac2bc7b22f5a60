// Lines under a copula, given that one of them is in its tail.
#include "sampling/joint/joint_model.hpp"

namespace bigjump {
namespace {

// The last slot says how deep the trigger lies within its tail, and the first component forces
// that. Each other component forces it too, with the part of one more line that is independent of
// the trigger.
class DistressedModel final : public JointModel {
 public:
  DistressedModel(RandomVector lines, std::size_t trigger, double tail)
      : own_(std::move(lines)), trigger_(trigger), tail_(tail) {
    constexpr std::size_t kFewLines = 6;  // So few can each have a histogram of their own.
    lines_ = own_.margins.size();
    terms_ = double(lines_);
    add_family({{nullptr}}, false);
    for (std::size_t j = 0; j < lines_; ++j) {
      record_term(*own_.margins[j], 1);
      if (j == trigger) continue;
      if (Projection own = own_.copula->residual(j, trigger); !own.empty())
        residuals_.push_back(std::move(own));
    }
    const std::size_t together = lines_ > kFewLines ? residuals_.size() : 1;
    for (std::size_t k = 0; k < residuals_.size(); k += together)
      add_family(std::vector<Member>(together, {nullptr}), true);
    add_slots(own_.copula->common(), own_.copula->latents() - own_.copula->common());
    depth_slot_ = add_slots(1, 0);
  }

 private:
  void fill(Stream& stream, Paths& paths) const override {
    double *z = paths.latents.data(), *depth = z + depth_slot_ * kBlockSize;
    for (const auto [path, component, tail, second] : paths.forced_draws) {
      depth[path] = double(normal_quantile(Tails::from_upper(component ? second : tail)));
      if (component == 0) continue;
      double miss = double(normal_quantile(Tails::from_upper(tail)));
      for (const auto& [slot, share] : residuals_[component - 1])
        miss -= share * z[slot * kBlockSize + path];
      for (const auto& [slot, share] : residuals_[component - 1])
        z[slot * kBlockSize + path] += share * miss;
    }
    double shares[kBlockSize];
    normal_tails(depth, shares, paths.size);
    hold_tails(shares, paths.size);
    add_hits(paths, 0, shares, nullptr);
    for (std::size_t k = 0; k < residuals_.size(); ++k) {
      double own[kBlockSize] = {};
      for (const auto& [slot, share] : residuals_[k]) {
        for (std::size_t i = 0; i < paths.size; ++i) own[i] += share * z[slot * kBlockSize + i];
      }
      normal_tails(own, own, paths.size);
      hold_tails(own, paths.size);
      add_hits(paths, k + 1, own, shares);
    }
    std::vector<Given> givens;
    for (std::uint32_t i = 0; i < paths.size; ++i)
      givens.push_back({i, std::uint32_t(trigger_), std::max(tail_ * shares[i], 1e-305)});
    paths.tails[0].resize(lines_ * kBlockSize);
    paths.tails[1] = paths.latents;  // The shift is of the latents as they were drawn.
    own_.copula->draw(
        stream, {paths.size, 0, givens, paths.tails[1].data(), paths.tails[0].data(), nullptr});
    std::fill_n(paths.totals, paths.size, 0.0);
    for (std::size_t j = 0; j < lines_; ++j) {
      double* line = &paths.lines[j * kBlockSize];
      own_.margins[j]->read(&paths.tails[0][j * kBlockSize], line, paths.size);
      for (std::size_t i = 0; i < paths.size; ++i)
        paths.totals[i] += std::clamp(line[i], -kLargestLine, kLargestLine);
    }
  }

  RandomVector own_;
  std::size_t trigger_;
  double tail_;
  std::vector<Projection> residuals_;
  std::size_t depth_slot_;
};

}  // namespace

JointPointer distressed_model(RandomVector lines, std::size_t trigger, double tail) {
  return std::make_shared<DistressedModel>(std::move(lines), trigger, tail);
}

}  // namespace bigjump
