#include "convolution/lattice_direct.hpp"

#include "numerics/parallel.hpp"

namespace bigjump::lattice {
namespace {

constexpr std::size_t kCellsPerCheck = 4096;

struct Nonzeros {
  Nonzeros(const Real* dense, std::size_t first, std::size_t size) {
    for (std::size_t j = first; j < size; ++j) {
      if (dense[j] == 0) continue;
      places.push_back(j);
      masses.push_back(dense[j]);
    }
  }

  std::vector<std::size_t> places;
  std::vector<Real> masses;
};

}  // namespace

void convolve(const Real* sparse, std::size_t sparse_size, const Real* dense,
              std::size_t dense_size, Real* out) {
  const Nonzeros terms(sparse, 0, sparse_size);
  std::size_t first = 0, end = 0;
  for (std::size_t k = 0; k + 1 < sparse_size + dense_size; ++k) {
    if (k % kCellsPerCheck == 0) Control::check_current();
    while (end < terms.places.size() && terms.places[end] <= k) ++end;
    while (first < end && terms.places[first] + dense_size <= k) ++first;
    Real sum = 0;
    for (std::size_t i = first; i < end; ++i) sum += terms.masses[i] * dense[k - terms.places[i]];
    out[k] = sum;
  }
}

void panjer(const Count& count, const Real* severity, std::size_t severity_size, Real* out,
            std::size_t size) {
  const Real large = std::sqrt(std::numeric_limits<Real>::max());
  const Real least = std::numeric_limits<Real>::min() * large;
  const Nonzeros terms(severity, 1, severity_size);
  // k P(S = k) is the sum of (rest (k - j) + own j) P(X = j) P(S = k - j).
  Real rest = 0, own = count.mean();
  if (const CountFamily family = count.family(); family.name != CountFamily::Name::poisson) {
    Real nonzero = 0;
    for (Real mass : terms.masses) nonzero += mass;
    const Real failure = 1 - Real(family.p);
    rest = failure / (family.p + failure * nonzero);
    own = family.n * rest;
  }
  std::vector<Real> own_terms;
  for (std::size_t i = 0; i < terms.places.size(); ++i) {
    own_terms.push_back(own * terms.places[i] * terms.masses[i]);
  }

  // P(S = 0) may underflow, so start from 1 and scale down on the way.
  out[0] = 1;
  std::size_t end = 0, alive = 0;
  for (std::size_t k = 1; k < size; ++k) {
    if (k % kCellsPerCheck == 0) Control::check_current();
    while (end < terms.places.size() && terms.places[end] <= k) ++end;
    Real from_own = 0, from_rest = 0;
    for (std::size_t i = 0; i < end; ++i) from_own += own_terms[i] * out[k - terms.places[i]];
    for (std::size_t i = 0; i < end && rest > 0; ++i) {
      const std::size_t before = k - terms.places[i];
      from_rest += terms.masses[i] * out[before] * std::int64_t(before);
    }
    out[k] = (from_own + rest * from_rest) / std::int64_t(k);
    if (out[k] < large) continue;
    for (std::size_t j = alive; j <= k; ++j) out[j] = out[j] < least ? 0 : out[j] / large;
    while (out[alive] == 0) ++alive;
  }
}

}  // namespace bigjump::lattice
