#include "laws/copulas/frailty.hpp"

namespace bigjump {
namespace {

void negate_rows(const double* rows, std::size_t count, std::size_t size, double* out) {
  for (std::size_t row = 0; row < count * kBlockSize; row += kBlockSize) {
    for (std::size_t i = 0; i < size; ++i) out[row + i] = -rows[row + i];
  }
}

}  // namespace

void draw_log_exponentials(Stream& stream, double* out, std::size_t size) {
  stream.fill(out, size);
  kernels().log(out, out, size, {}, {-1, 0});
  kernels().log(out, out, size, {}, {});
}

void Frailty::draw(Stream& stream, FactorBlock factor, std::size_t size) const {
  if (!is_survival_) return prior(stream, factor, size);
  double turned[2 * kBlockSize], turned_spares[kSpares * kBlockSize];
  negate_rows(factor.latents, latents(), size, turned);
  if (factor.spares) negate_rows(factor.spares, spares(), size, turned_spares);
  prior(stream, {turned, factor.first, factor.second, factor.spares ? turned_spares : nullptr},
        size);
}

void Frailty::from_exponents(double scale, double* out, std::size_t size) const {
  if (is_survival_) return kernels().exp(out, out, size, {scale, 0}, {});
  kernels().expm1(out, out, size, {scale, 0}, {-1, 0});
}

// A large normal is a large loss: a small E, or a large one for a survival copula.
void Frailty::draw_given(Stream& stream, const double* tails, FactorBlock factor, double* own,
                         std::size_t size) const {
  posterior(stream, tails, factor, own, size);
  kernels().exp(own, own, size, {}, {});
  from_exponents(-1, own, size);
  if (is_survival_) negate_rows(factor.latents, latents(), size, factor.latents);
  hold_tails(own, size);
  kernels().normal_isf(own, own, size, {}, {});
}

void Frailty::tails(const double* first, const double*, const double* own, double* out,
                    std::size_t size) const {
  kernels().normal_sf(own, out, size, {}, {1 - kEpsilon, 1e-305});
  if (is_survival_) {
    kernels().log(out, out, size, {}, {-1, 0});
  } else {
    kernels().log1p(out, out, size, {-1, 0}, {-1, 0});
  }
  kernels().log(out, out, size, {}, {});
  from_logs(first, out, size);
}

void Frailty::draw_block(Stream& stream, std::size_t dimension, std::size_t size, double* out,
                         bool given) const {
  double latent[2 * kBlockSize], frailty[kBlockSize], logs[kBlockSize];
  if (given) {
    posterior(stream, out, {latent, frailty, nullptr}, logs, size);
  } else {
    for (std::size_t k = 0; k < latents(); ++k) draw_normals(stream, latent + k * kBlockSize, size);
    prior(stream, {latent, frailty, nullptr}, size);
  }
  for (std::size_t j = given; j < dimension; ++j) {
    draw_log_exponentials(stream, out + j * kBlockSize, size);
    from_logs(frailty, out + j * kBlockSize, size);
  }
}

}  // namespace bigjump
