#include "sampling/conditional/normal_lines.hpp"

#include "model/total_ties.hpp"

namespace bigjump {

NormalLines::NormalLines(std::vector<QuantilesPointer> margins, const VectorSampler& copula)
    : margins_(std::move(margins)),
      factor_(copula.factor() ? copula.factor() : copula.uncorrelated_factor()),
      held_(!copula.factor() || factor_->is_normal()) {
  for (std::size_t j = 0; j < size(); ++j) {
    Projection& score = scores_.emplace_back();
    for (const auto& [latent, loading] : copula.direction(j)) {
      if (loading != 0) score.emplace_back(latent - copula.common(), loading);
    }
    const double low = margins_[j]->at(0.9);
    base_ += low;
    cancellation_ += std::max(-low, 0.0);
    has_atoms_ &= margins_[j]->has_atoms() || margins_[j]->is_constant();
  }
}

double NormalLines::untied(double threshold) const {
  if (!has_atoms_) return threshold;
  return threshold + ties::shifted_sum_width(threshold, 0, double(size())) +
         ties::width(cancellation_, double(size()));
}

std::vector<double> NormalLines::caps(double threshold) const {
  constexpr double kNegligible = 1e-15;  // A lower tail.
  std::vector<double> caps;
  for (const QuantilesPointer& margin : margins_) {
    caps.push_back(margin->low() > -kFarthest ? margin->low() : margin->at(-kNegligible));
    threshold -= caps.back();
  }
  for (double& cap : caps) cap += threshold;
  return caps;
}

std::vector<double> NormalLines::draws(std::size_t count, StreamKey key) const {
  Stream stream(key);
  std::vector<double> normals((size() + commons()) * kBlockSize), totals(count);
  for (std::size_t k = 0; k < normals.size(); k += kBlockSize)
    draw_normals(stream, &normals[k], count);
  double first[kBlockSize], second[kBlockSize], line[kBlockSize];
  draw_factor(normals.data() + size() * kBlockSize, first, second, count);
  for (std::size_t j = 0; j < size(); ++j) {
    double scores[kBlockSize] = {};
    add_projection(scores_[j], normals.data(), scores, count);
    read(j, first, second, scores, line, count);
    add_row(line, 1, totals.data(), count);
  }
  return totals;
}

void NormalLines::draw_factor(const double* normals, double* first, double* second,
                              std::size_t size) const {
  std::vector<double> rows(held_ * kBlockSize);
  rows.insert(rows.end(), normals, normals + commons() * kBlockSize);
  const double* spares = rows.data() + factor_->latents() * kBlockSize;
  Stream unused(StreamKey(0));
  factor_->draw(unused, {rows.data(), first, second, spares}, size);
}

void NormalLines::read(std::size_t line, const double* first, const double* second, double* scores,
                       double* out, std::size_t size) const {
  const Quantiles& margin = *margins_[line];
  if (factor_->is_normal() && margin.takes_scores()) return margin.read_scores(scores, out, size);
  factor_->tails(first, second, scores, scores, size);
  hold_tails(scores, size);
  margin.read(scores, out, size);
}

}  // namespace bigjump
