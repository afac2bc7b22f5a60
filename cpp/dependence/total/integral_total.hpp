// A total that works at each reading, so that its segments hold nothing but their requests.
#pragma once

#include "model/dependent_total.hpp"

namespace bigjump {

// Whether a segment is meant for a table or a search, and not for one figure.
inline bool is_wide(const DependentTotal& total, const SegmentRequest& request) {
  constexpr double kShare = 0.25;
  if (request.from == request.to) return false;
  const double lower = total.guess({0.25, 0.75}), upper = total.guess({0.75, 0.25});
  return request.to - request.from >
         kShare * (std::max(request.to, upper) - std::min(request.from, lower));
}

class IntegralTotal : public DependentTotal, public std::enable_shared_from_this<IntegralTotal> {
 public:
  SegmentPointer segment(const SegmentRequest& request) const final {
    return std::make_shared<Readings>(shared_from_this(), request);
  }

 private:
  virtual Approximate tail(double x, const SegmentRequest& request) const = 0;
  virtual Approximate density(double x, const SegmentRequest& request) const = 0;
  virtual Approximate excess(double x, const SegmentRequest& request) const = 0;
  virtual std::vector<Share> shares(double x, const SegmentRequest& request) const = 0;
  virtual Atoms atoms(const SegmentRequest& request) const = 0;
  // The relative error by which a segment's tail is smoothed.
  virtual double blur(const SegmentRequest&) const { return 0; }

  class Readings final : public TailSegment {
   public:
    Readings(std::shared_ptr<const IntegralTotal> total, const SegmentRequest& request)
        : total_(std::move(total)), request_(request), blur_(total_->blur(request)) {
      request_.rtol = std::max(request.rtol, blur_);
    }

    Approximate tail(double x) const override {
      const Approximate found = total_->tail(x, request_);
      return {found.value, found.error + blur_ * std::min(found.value, 1 - found.value)};
    }
    Approximate density(double x) const override { return total_->density(x, request_); }
    Approximate excess(double x) const override { return total_->excess(x, request_); }
    std::vector<Share> shares(double x) const override { return total_->shares(x, request_); }
    Atoms atoms() const override { return total_->atoms(request_); }

   private:
    std::shared_ptr<const IntegralTotal> total_;
    SegmentRequest request_;
    double blur_;
  };
};

}  // namespace bigjump
