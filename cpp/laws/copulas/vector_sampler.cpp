#include "laws/copulas/vector_sampler.hpp"

#include <map>

#include "laws/copulas/correlation_factor.hpp"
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

// Each coordinate's normal is a projection of the latents. Student's scale has the first of them.
class MatrixVector final : public VectorSampler {
 public:
  // With a shared factor, whose latent comes next, the rows are sparse. Otherwise they are a
  // Cholesky factor's.
  MatrixVector(std::vector<Projection> rows, bool has_factor, double df)
      : VectorSampler(rows.size(), rows.size() + has_factor + (df < kInfinity),
                      has_factor + (df < kInfinity)),
        rows_(std::move(rows)),
        has_factor_(has_factor),
        df_(df),
        scale_(df) {}

  void draw(Stream& stream, const VectorBlock& block) const override {
    double scales[kBlockSize], *z = block.latents;
    scale_.scales(block.latents, scales, block.size);
    const std::size_t count = block.givens.size();
    double tails[kBlockSize], latents[kBlockSize], given_scales[kBlockSize], wanted[kBlockSize];
    for (std::size_t k = 0; k < count; ++k) tails[k] = block.givens[k].tail;
    if (count) scale_.draw_given(stream, tails, latents, given_scales, wanted, count);
    for (std::size_t k = 0; k < count; ++k) {
      const std::size_t path = block.givens[k].path;
      const Projection& row = rows_[block.givens[k].coordinate];
      scales[path] = given_scales[k];
      if (scale_.latents()) block.latents[path] = latents[k];
      for (const auto& [m, share] : row) wanted[k] -= share * z[m * kBlockSize + path];
      for (const auto& [m, share] : row) z[m * kBlockSize + path] += share * wanted[k];
    }
    for (std::size_t j = 0; j < dimension(); ++j) {
      double mixed[kBlockSize] = {}, *out = block.tails + j * kBlockSize;
      for (const auto& [m, share] : rows_[j]) {
        const double loading = share, *own = z + m * kBlockSize;
        for (std::size_t i = 0; loading != 0 && i < block.size; ++i) mixed[i] += loading * own[i];
      }
      for (std::size_t i = 0; i < block.size; ++i) out[i] = mixed[i] * scales[i];
      if (!block.as_scores) scale_.tails(out, block.size);
    }
    if (!block.as_scores) finish(block);
  }

  FactorPointer uncorrelated_factor() const override {
    return has_factor_ ? nullptr : elliptical_factor(0, df_);
  }
  bool is_normal() const override { return scale_.latents() == 0; }
  bool has_own_normals() const override { return has_factor_; }

  Projection direction(std::size_t j) const override { return rows_[j]; }

  Projection residual(std::size_t j, std::size_t anchor) const override {
    std::map<std::size_t, double> shares(rows_[j].begin(), rows_[j].end());
    double rho = 0;
    for (const auto& [latent, share] : rows_[anchor]) rho += shares[latent] * share;
    constexpr double kRounding = 1e-13;
    if (1 - rho * rho < kRounding) return {};
    for (const auto& [latent, share] : rows_[anchor]) shares[latent] -= rho * share;
    for (auto& [latent, share] : shares) share /= std::sqrt(1 - rho * rho);
    return {shares.begin(), shares.end()};
  }

 private:
  std::vector<Projection> rows_;
  bool has_factor_;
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
  const std::size_t first = df < kInfinity;
  std::vector<Projection> rows(cholesky_factor.size());
  for (std::size_t j = 0; j < rows.size(); ++j) {
    for (std::size_t m = 0; m <= j; ++m) rows[j].emplace_back(first + m, cholesky_factor[j][m]);
  }
  return std::make_shared<MatrixVector>(std::move(rows), false, df);
}

VectorPointer loadings_vector(const std::vector<Real>& loadings, double df) {
  const std::size_t factor = df < kInfinity;
  std::vector<Projection> rows;
  for (Real loading : loadings)
    rows.push_back(
        {{factor, double(loading)}, {factor + 1 + rows.size(), double(own_spread(loading))}});
  return std::make_shared<MatrixVector>(std::move(rows), true, df);
}

VectorPointer scenario_vector(std::vector<std::uint32_t> ranks, std::size_t dimension) {
  return std::make_shared<ScenarioVector>(std::move(ranks), dimension);
}

}  // namespace bigjump
