#include "laws/copulas/vector_sampler.hpp"

#include "laws/copulas/student_scale.hpp"

namespace bigjump {
namespace {

class FactorVector final : public VectorSampler {
 public:
  FactorVector(FactorPointer factor, std::size_t dimension)
      : VectorSampler(dimension, factor->latents() + dimension, factor->latents()),
        factor_(std::move(factor)) {}

  void draw(Stream& stream, const VectorBlock& block) const override {
    double first[kBlockSize], second[kBlockSize], *own = block.latents + common() * kBlockSize;
    factor_->draw(stream, {block.latents, first, second, block.spares}, block.size);
    if (const std::size_t count = block.givens.size()) {
      double tails[kBlockSize], latents[2 * kBlockSize], a[kBlockSize], b[kBlockSize] = {},
                                                                        z[kBlockSize];
      for (std::size_t k = 0; k < count; ++k) {
        const auto [path, j, tail] = block.givens[k];
        tails[k] = tail;
        latents[k] = block.latents[path];
        z[k] = own[j * kBlockSize + path];
      }
      factor_->draw_given(stream, tails, {latents, a, b}, z, count);
      for (std::size_t k = 0; k < count; ++k) {
        const auto [path, j, tail] = block.givens[k];
        for (std::size_t row = 0; row < common(); ++row)
          block.latents[row * kBlockSize + path] = latents[row * kBlockSize + k];
        first[path] = a[k];
        second[path] = b[k];
        own[j * kBlockSize + path] = z[k];
      }
    }
    if (block.as_scores) {
      const double spread = factor_->spread();
      for (std::size_t row = 0; row < dimension() * kBlockSize; row += kBlockSize) {
        for (std::size_t i = 0; i < block.size; ++i)
          block.tails[row + i] = first[i] + spread * own[row + i];
      }
      return;
    }
    for (std::size_t j = 0; j < dimension(); ++j)
      factor_->tails(first, second, own + j * kBlockSize, block.tails + j * kBlockSize, block.size);
    finish(block);
  }

  bool is_normal() const override { return factor_->is_normal(); }
  bool has_own_normals() const override { return factor_->spread() > 0; }
  FactorPointer factor() const override { return factor_; }

  Projection direction(std::size_t j) const override {
    if (factor_->loading() == 0) return {{common() + j, 1}};
    return {{0, factor_->loading()}, {common() + j, factor_->spread()}};
  }

  Projection residual(std::size_t j, std::size_t anchor) const override {
    const double loading = factor_->loading(), rho = loading * loading, norm = std::sqrt(1 + rho);
    if (rho == 0) return {{common() + j, 1}};
    if (rho == 1) return {};
    return {{0, loading * std::sqrt(1 - rho) / norm},
            {common() + j, 1 / norm},
            {common() + anchor, -rho / norm}};
  }

 private:
  FactorPointer factor_;
};

class MatrixVector final : public VectorSampler {
 public:
  MatrixVector(const Matrix& factor, double df)
      : VectorSampler(factor.size(), factor.size() + (df < kInfinity), df < kInfinity),
        df_(df),
        scale_(df) {
    for (std::size_t j = 0; j < factor.size(); ++j)
      rows_.emplace_back(&factor[j][0], &factor[j][j] + 1);
  }

  void draw(Stream& stream, const VectorBlock& block) const override {
    double scales[kBlockSize], *z = block.latents + common() * kBlockSize;
    scale_.scales(block.latents, scales, block.size);
    const std::size_t count = block.givens.size();
    double tails[kBlockSize], latents[kBlockSize], given_scales[kBlockSize], wanted[kBlockSize];
    for (std::size_t k = 0; k < count; ++k) tails[k] = block.givens[k].tail;
    if (count) scale_.draw_given(stream, tails, latents, given_scales, wanted, count);
    for (std::size_t k = 0; k < count; ++k) {
      const std::size_t path = block.givens[k].path;
      const std::vector<double>& row = rows_[block.givens[k].coordinate];
      scales[path] = given_scales[k];
      if (common()) block.latents[path] = latents[k];
      for (std::size_t m = 0; m < row.size(); ++m) wanted[k] -= row[m] * z[m * kBlockSize + path];
      for (std::size_t m = 0; m < row.size(); ++m) z[m * kBlockSize + path] += row[m] * wanted[k];
    }
    for (std::size_t j = 0; j < dimension(); ++j) {
      double mixed[kBlockSize] = {}, *out = block.tails + j * kBlockSize;
      for (std::size_t m = 0; m <= j; ++m) {
        const double loading = rows_[j][m], *own = z + m * kBlockSize;
        for (std::size_t i = 0; loading != 0 && i < block.size; ++i) mixed[i] += loading * own[i];
      }
      for (std::size_t i = 0; i < block.size; ++i) out[i] = mixed[i] * scales[i];
      if (!block.as_scores) scale_.tails(out, block.size);
    }
    if (!block.as_scores) finish(block);
  }

  FactorPointer uncorrelated_factor() const override { return elliptical_factor(0, df_); }
  bool is_normal() const override { return scale_.latents() == 0; }

  Projection direction(std::size_t j) const override {
    Projection found;
    for (std::size_t m = 0; m <= j; ++m) found.emplace_back(common() + m, rows_[j][m]);
    return found;
  }

  Projection residual(std::size_t j, std::size_t anchor) const override {
    const auto entry = [&](std::size_t row, std::size_t m) { return m <= row ? rows_[row][m] : 0; };
    double rho = 0;
    for (std::size_t m = 0; m <= j; ++m) rho += entry(j, m) * entry(anchor, m);
    constexpr double kRounding = 1e-13;
    if (1 - rho * rho < kRounding) return {};
    Projection found;
    for (std::size_t m = 0; m <= std::max(j, anchor); ++m)
      found.emplace_back(common() + m,
                         (entry(j, m) - rho * entry(anchor, m)) / std::sqrt(1 - rho * rho));
    return found;
  }

 private:
  std::vector<std::vector<double>> rows_;
  double df_;
  StudentScale scale_;
};

class ScenarioVector final : public VectorSampler {
 public:
  ScenarioVector(std::vector<std::uint32_t> ranks, std::size_t dimension)
      : VectorSampler(dimension, 0, 0),
        rows_(ranks.size() / dimension),
        ranks_(std::move(ranks)),
        owners_(ranks_.size()) {
    for (std::size_t k = 0; k < ranks_.size(); ++k)
      owners_[k % dimension * rows_ + ranks_[k]] = std::uint32_t(k / dimension);
  }

  void draw(Stream& stream, const VectorBlock& block) const override {
    double u[kBlockSize];
    std::size_t rows[kBlockSize];
    const auto place = [&](double share) {
      return std::min(std::size_t(share * rows_), rows_ - 1);
    };
    stream.fill(u, block.size);
    for (std::size_t i = 0; i < block.size; ++i) rows[i] = place(u[i]);
    for (const auto [path, j, tail] : block.givens) rows[path] = owners_[j * rows_ + place(tail)];
    stream.fill(u, block.size);
    for (std::size_t j = 0; j < dimension(); ++j) {
      for (std::size_t i = 0; i < block.size; ++i)
        block.tails[j * kBlockSize + i] = (ranks_[rows[i] * dimension() + j] + u[i]) / rows_;
    }
    // The coordinates of a row lie at one place within their ranks.
    for (const auto [path, given, tail] : block.givens) {
      for (std::size_t j = 0; j < dimension(); ++j) {
        const double within = tail * rows_ - place(tail);
        block.tails[j * kBlockSize + path] =
            (ranks_[rows[path] * dimension() + j] + within) / rows_;
      }
    }
    finish(block);
  }

 private:
  std::size_t rows_;
  std::vector<std::uint32_t> ranks_;
  std::vector<std::uint32_t> owners_;  // The row with each rank, column by column.
};

}  // namespace

void VectorSampler::finish(const VectorBlock& block) const {
  for (const auto [path, j, tail] : block.givens) block.tails[j * kBlockSize + path] = tail;
  for (std::size_t j = 0; j < dimension_; ++j) hold_tails(block.tails + j * kBlockSize, block.size);
}

VectorPointer factor_vector(FactorPointer factor, std::size_t dimension) {
  return std::make_shared<FactorVector>(std::move(factor), dimension);
}

VectorPointer matrix_vector(const Matrix& cholesky_factor, double df) {
  return std::make_shared<MatrixVector>(cholesky_factor, df);
}

VectorPointer scenario_vector(std::vector<std::uint32_t> ranks, std::size_t dimension) {
  return std::make_shared<ScenarioVector>(std::move(ranks), dimension);
}

}  // namespace bigjump
