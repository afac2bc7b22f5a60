#include "convolution/lattice/generating.hpp"

namespace bigjump::lattice {
namespace {

class IndependentSum final : public Generating {
 public:
  explicit IndependentSum(std::vector<GeneratingPointer> parts) : parts_(std::move(parts)) {
    for (const GeneratingPointer& part : parts_) {
      low_ += part->low();
      high_ += part->high();
    }
  }

  Cumulants at(double tilt, Accuracy accuracy) const override {
    Cumulants total;
    for (const GeneratingPointer& part : parts_) {
      const Cumulants own = part->at(tilt, accuracy);
      total = {total.value + own.value, total.mean + own.mean, total.variance + own.variance};
    }
    return total;
  }

 private:
  std::vector<GeneratingPointer> parts_;
};

class Choice final : public Generating {
 public:
  Choice(std::vector<GeneratingPointer> parts, std::vector<double> weights)
      : parts_(std::move(parts)), weights_(std::move(weights)) {
    low_ = kInfinity;
    high_ = -kInfinity;
    for (const GeneratingPointer& part : parts_) {
      low_ = std::min(low_, part->low());
      high_ = std::max(high_, part->high());
    }
  }

  Cumulants at(double tilt, Accuracy accuracy) const override {
    std::vector<Cumulants> each;
    Cumulants total{-kInfinity, 0, 0};
    double gain = 0;
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      each.push_back(parts_[k]->at(tilt, accuracy));
      total.value = log_add(total.value, std::log(weights_[k]) + each[k].value);
      gain += weights_[k] * std::expm1(each[k].value);
    }
    if (std::abs(gain) < kSmallLogarithm) total.value = std::log1p(gain);
    const auto share = [&](std::size_t k) {
      return std::exp(std::log(weights_[k]) + each[k].value - total.value);
    };
    for (std::size_t k = 0; k < each.size(); ++k) total.mean += share(k) * each[k].mean;
    for (std::size_t k = 0; k < each.size(); ++k) {
      const double offset = each[k].mean - total.mean;
      total.variance += share(k) * (each[k].variance + offset * offset);
    }
    return total;
  }

 private:
  std::vector<GeneratingPointer> parts_;
  std::vector<double> weights_;
};

}  // namespace

Draw::Draw(Atoms atoms) : atoms_(std::move(atoms)) {
  low_ = values().front();
  high_ = values().back();
}

RandomSum::RandomSum(CountPointer count, GeneratingPointer part)
    : count_(std::move(count)), part_(std::move(part)) {
  low_ = part_->low() * (part_->low() < 0 ? count_->high() : count_->low());
  high_ = part_->high() * (part_->high() > 0 ? count_->high() : count_->low());
}

Cumulants RandomSum::at(double tilt, Accuracy accuracy) const {
  const Cumulants term = part_->at(tilt, accuracy);
  if (!std::isfinite(term.value)) return term;
  const Cumulants count = count_->cumulants(term.value, accuracy);
  return {count.value, count.mean * term.mean,
          count.mean * term.variance + count.variance * term.mean * term.mean};
}

void RandomSum::compose(double tilt, Complex* deviations, std::size_t size) const {
  count_->compose(part_->at(tilt, Accuracy::precise).value, deviations, size);
}

GeneratingPointer independent_sum(std::vector<GeneratingPointer> parts) {
  return std::make_shared<IndependentSum>(std::move(parts));
}

GeneratingPointer choice(std::vector<GeneratingPointer> parts, std::vector<double> weights) {
  return std::make_shared<Choice>(std::move(parts), std::move(weights));
}

}  // namespace bigjump::lattice
