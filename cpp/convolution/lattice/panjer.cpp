#include "convolution/lattice/panjer.hpp"

#include <stdexcept>

#include "numerics/parallel.hpp"
#include "numerics/portable.hpp"

namespace bigjump::lattice {
namespace {

template <class Mass>
struct SparseTerm {
  std::size_t place;
  Mass mass;
};

template <class Mass>
std::vector<SparseTerm<Mass>> nonzeros(const Mass* dense, std::size_t first, std::size_t size) {
  std::vector<SparseTerm<Mass>> terms;
  for (std::size_t j = first; j < size; ++j) {
    if (dense[j] != 0) terms.push_back({j, dense[j]});
  }
  return terms;
}

// Sums this many cells at a time, in registers.
template <class Mass>
constexpr std::size_t kCellsAtOnce = sizeof(Mass) == sizeof(double) ? 16 : 4;
constexpr std::size_t kCellsPerCheck = 4096;

// out[i] is the sum of mass * at[i - place] over the terms.
template <class Mass>
void gather(const SparseTerm<Mass>* first, const SparseTerm<Mass>* end, const Mass* at, Mass* out) {
  Mass sums[kCellsAtOnce<Mass>] = {};
  for (const SparseTerm<Mass>* term = first; term < end; ++term) {
    const Mass* cells = at - term->place;
    BIGJUMP_UNROLL(16)
    for (std::size_t i = 0; i < kCellsAtOnce<Mass>; ++i) sums[i] += term->mass * cells[i];
  }
  std::copy_n(sums, kCellsAtOnce<Mass>, out);
}

}  // namespace

template <class Mass>
void convolve(const Mass* sparse, std::size_t sparse_size, const Mass* dense,
              std::size_t dense_size, Mass* out) {
  constexpr std::size_t kWidth = kCellsAtOnce<Mass>;
  const auto terms = nonzeros(sparse, 0, sparse_size);
  std::vector<Mass> padded(kWidth);
  padded.insert(padded.end(), dense, dense + dense_size);
  padded.insert(padded.end(), kWidth, 0);
  const std::size_t size = sparse_size + dense_size - 1;
  std::size_t first = 0, end = 0;
  for (std::size_t k = 0; k < size; k += kWidth) {
    if (k % kCellsPerCheck == 0) Control::check_current();
    while (end < terms.size() && terms[end].place < k + kWidth) ++end;
    while (first < end && terms[first].place + dense_size <= k) ++first;
    Mass sums[kWidth];
    gather(terms.data() + first, terms.data() + end, padded.data() + kWidth + k, sums);
    std::copy_n(sums, std::min(kWidth, size - k), out + k);
  }
}

template <class Mass>
void panjer(const Count& count, const Mass* severity, std::size_t severity_size, Mass* out,
            std::size_t size) {
  constexpr std::size_t kWidth = kCellsAtOnce<Mass>;
  // The largest mass so far stays between these two, which leaves most of the range below it.
  const Mass unit = std::pow(std::numeric_limits<Mass>::max(), Mass(0.42));
  const Mass large = std::pow(std::numeric_limits<Mass>::max(), Mass(0.6));
  const Mass least = std::numeric_limits<Mass>::min() / std::numeric_limits<Mass>::epsilon();
  // k P(S = k) is the sum of (own j + rest (k - j)) P(X = j) P(S = k - j), where `own` is a + b and
  // `rest` is a, each over 1 - a P(X = 0). Unlike a + b j / k, this form has no negative term.
  auto own = nonzeros(severity, 1, severity_size), rest = own;
  Real nonzero = 0;
  for (const auto& term : own) nonzero += term.mass;
  const std::optional<PanjerFactors> factors = count.panjer_factors(nonzero);
  if (!factors || factors->a < 0) {
    throw std::invalid_argument("Panjer's recursion needs an (a, b, 0) count with a >= 0");
  }
  const Real own_factor = factors->a_plus_b, rest_factor = factors->a;
  for (auto& term : own) term.mass = Mass(own_factor * term.place * term.mass);
  for (auto& term : rest) term.mass = Mass(rest_factor * term.mass);

  // P(S = 0) may underflow, so start high and scale down on the way.
  std::vector<Mass> padded(size + 2 * kWidth), padded_moments(rest_factor > 0 ? padded.size() : 0);
  Mass* masses = &padded[kWidth];
  Mass* moments = rest_factor > 0 ? &padded_moments[kWidth] : nullptr;
  masses[0] = unit;
  // The terms from `far` on read only cells before the current block, so they are vectorised.
  std::size_t far = 0, alive = 0;
  while (far < own.size() && own[far].place < kWidth) ++far;
  for (std::size_t start = 1, end = far; start < size; start += kWidth) {
    if (start % kCellsPerCheck == 1) Control::check_current();
    while (end < own.size() && own[end].place < start + kWidth) ++end;
    Mass sums[kWidth], more[kWidth] = {};
    gather(own.data() + far, own.data() + end, masses + start, sums);
    if (moments) gather(rest.data() + far, rest.data() + end, moments + start, more);
    for (std::size_t i = 0, k = start; i < kWidth; ++i, ++k) {
      Mass sum = sums[i] + more[i];
      for (std::size_t j = 0; j < far; ++j) {
        sum += own[j].mass * *(masses + k - own[j].place);
        if (moments) sum += rest[j].mass * *(moments + k - own[j].place);
      }
      if (moments) moments[k] = sum;
      masses[k] = sum / Mass(std::int64_t(k));
    }
    const Mass top = *std::max_element(masses + start, masses + start + kWidth);
    if (top < large) continue;
    for (std::size_t j = alive; j < start + kWidth; ++j) {
      masses[j] = masses[j] < least * (top / unit) ? 0 : masses[j] * (unit / top);
      if (moments) moments[j] = masses[j] * Mass(std::int64_t(j));
    }
    while (masses[alive] == 0) ++alive;
  }
  std::copy_n(masses, size, out);
}

template void convolve(const double*, std::size_t, const double*, std::size_t, double*);
template void panjer(const Count&, const double*, std::size_t, double*, std::size_t);
#ifdef BIGJUMP_EXTENDED
template void convolve(const Real*, std::size_t, const Real*, std::size_t, Real*);
template void panjer(const Count&, const Real*, std::size_t, Real*, std::size_t);
#endif

}  // namespace bigjump::lattice
