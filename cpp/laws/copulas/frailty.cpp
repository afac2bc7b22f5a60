#include "laws/copulas/frailty.hpp"

namespace bigjump {

void draw_log_exponentials(Stream& stream, double* out, std::size_t size) {
  stream.fill(out, size);
  kernels().log(out, out, size, {}, {-1, 0});
  kernels().log(out, out, size, {}, {});
}

// A large normal is a small E, and so a large loss.
void Frailty::draw_given(Stream& stream, const double* tails, FactorBlock factor, double* own,
                         std::size_t size) const {
  posterior(stream, tails, factor, own, size);
  kernels().exp(own, own, size, {}, {});
  kernels().expm1(own, own, size, {-1, 0}, {-1, 0});
  hold_tails(own, size);
  kernels().normal_isf(own, own, size, {}, {});
}

void Frailty::tails(const double* first, const double*, const double* own, double* out,
                    std::size_t size) const {
  kernels().normal_sf(own, out, size, {}, {1 - kEpsilon, 1e-305});
  kernels().log1p(out, out, size, {-1, 0}, {-1, 0});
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
    draw(stream, {latent, frailty, nullptr}, size);
  }
  for (std::size_t j = given; j < dimension; ++j) {
    draw_log_exponentials(stream, out + j * kBlockSize, size);
    from_logs(frailty, out + j * kBlockSize, size);
  }
}

}  // namespace bigjump
