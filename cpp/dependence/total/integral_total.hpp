// A total that works at each reading, so that its segments hold nothing but their requests.
#pragma once

#include "model/dependent_total.hpp"

namespace bigjump {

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

  class Readings final : public TailSegment {
   public:
    Readings(std::shared_ptr<const IntegralTotal> total, const SegmentRequest& request)
        : total_(std::move(total)), request_(request) {}

    Approximate tail(double x) const override { return total_->tail(x, request_); }
    Approximate density(double x) const override { return total_->density(x, request_); }
    Approximate excess(double x) const override { return total_->excess(x, request_); }
    std::vector<Share> shares(double x) const override { return total_->shares(x, request_); }
    Atoms atoms() const override { return total_->atoms(request_); }

   private:
    std::shared_ptr<const IntegralTotal> total_;
    SegmentRequest request_;
  };
};

}  // namespace bigjump
