#include "sampling/drawn_total.hpp"

#include <stdexcept>

#include "laws/ties.hpp"

namespace bigjump {
namespace {

class DrawnTotal final : public Law {
 public:
  DrawnTotal(const Regimes& regimes, double low, double high)
      : Law(low, high, Kind::mixed), sampler_(regimes) {}

  void draw_block(Stream& stream, double* out, std::size_t size) const override {
    const auto bits = [&] { return std::uint64_t(0x1p52 * stream.uniform()); };
    const StreamKey key(bits());
    double rows[2 * kBlockSize];  // Each a weight of 1, and a total.
    sampler_.outcomes(key.child(bits()), size, false, rows);
    for (std::size_t i = 0; i < size; ++i) out[i] = rows[2 * i + 1];
  }

  ties::AtomRange atom_range() const override { return {low(), high(), 0, 0}; }
  std::vector<Piece> pieces() const override { return {{1, 1, shared_from_this()}}; }

 private:
  [[noreturn]] static void refuse() { throw std::logic_error("this total can only be drawn"); }
  LogTail log_tail_inside(Real) const override { refuse(); }
  Real log_pdf_inside(Real) const override { refuse(); }
  Real quantile_inside(Tails) const override { refuse(); }

  JointSampler sampler_;
};

}  // namespace

LawPointer drawn_total(const Regimes& regimes, double low, double high) {
  return std::make_shared<DrawnTotal>(regimes, low, high);
}

}  // namespace bigjump
