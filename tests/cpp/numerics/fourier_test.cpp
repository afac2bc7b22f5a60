// Expected values are direct sums and the standard library's functions, in extended precision.
#include "numerics/fourier.hpp"

#include <cmath>
#include <complex>
#include <random>

#include "near.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/dispatch.hpp"
#include "numerics/kernels.hpp"
#include "numerics/special.hpp"

using namespace bigjump;

namespace {

using Exact = std::complex<Real>;
constexpr Real kOne = 1, kTwo = 2;
constexpr double kUlp = 0x1p-52;

// The widest comes last, and so stays selected.
template <class Check>
void on_each_instruction_set(Check check) {
  for (const std::string& name : available_instruction_sets()) {
    CAPTURE(name);
    select_instruction_set(name);
    check();
  }
}

std::vector<double> noise(std::size_t size) {
  std::mt19937_64 generator(size);
  std::vector<double> values(size);
  for (double& value : values) value = double(generator()) * 0x1p-63 - 1;
  return values;
}

// The largest error of a kernel over the points, in ulps of the result's modulus.
template <class Kernel, class Function>
double worst_error(Kernel kernel, double scale, Function exact, std::vector<Exact> points) {
  points.resize((points.size() / kLanes + 1) * kLanes, points.back());
  std::vector<double> re, im;
  for (Exact& z : points) {
    re.push_back(double(z.real()));
    im.push_back(double(z.imag()));
    z = exact(Exact(scale * re.back(), scale * im.back()));
  }
  kernel(re.data(), im.data(), points.size(), scale);
  Real worst = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const Real error = std::abs(Exact(re[i], im[i]) / points[i] - kOne);
    if (!(error <= worst) && !std::isnan(worst)) worst = error;
  }
  return double(worst) / kUlp;
}

std::vector<Exact> circles(std::initializer_list<Real> radii, Exact centre = 0) {
  std::vector<Exact> points;
  for (Real radius : radii) {
    for (double turn : noise(200)) points.push_back(centre + std::polar(radius, kPi * turn));
  }
  return points;
}

}  // namespace

TEST_CASE("the transform is the damped sum at every odd frequency, and the inverse undoes it") {
  for (int bits : {8, 9, 10, 11, 12, 13, 14, 15, 16, 18}) {
    CAPTURE(bits);
    const std::size_t size = std::size_t{1} << bits, half = size / 2;
    const double damping = 1.7 / double(size);
    const std::vector<double> x = noise(size);
    std::vector<double> damped(size);
    std::vector<std::complex<double>> roots(2 * size);  // exp(-i pi j / size)
    for (std::size_t j = 0; j < size; ++j) {
      damped[j] = x[j] * std::exp(-damping * j);
      roots[j] = std::polar(1.0, double(-kPi * j / size));
      roots[size + j] = -roots[j];
    }
    on_each_instruction_set([&] {
      const Fourier& fourier = Fourier::of(size);
      std::vector<double> data = x, angles(half);
      fourier.forward(data.data(), damping);
      fourier.angles(0, 128, angles.data());
      fourier.angles(128, half - 128, angles.data() + 128);

      std::vector<bool> seen(size);
      for (double angle : angles) seen.at(std::lround(std::abs(angle) * size / kPi)) = true;
      std::size_t odd = 0;
      for (std::size_t m = 1; m < size; m += 2) odd += seen[m];
      CHECK(odd == half);

      for (std::size_t k = 1; k < half; k += bits > 10 ? half / 3 - 5 : 7) {
        const long long frequency = std::llround(angles[k] * size / kPi);
        CHECK(angles[k] == near(frequency * kPi / size, 2 * kUlp));
        CompensatedSum re(-data[k]), im(-data[half + k]);
        for (std::size_t j = 0; j < size; ++j) {
          const std::complex<double> term = damped[j] * roots[frequency * j % (2 * size)];
          re += term.real();
          im += term.imag();
        }
        CHECK(std::hypot(double(re), double(im)) < 4 * kUlp * std::sqrt(double(size)));
      }

      fourier.inverse(data.data(), damping);
      double squares = 0;
      for (std::size_t j = 0; j < size; ++j) squares += (data[j] - x[j]) * (data[j] - x[j]);
      CHECK(std::sqrt(squares / double(size)) < 3 * kUlp);
    });
  }
}

TEST_CASE("a transform's size must be a power of two within the limits") {
  for (std::size_t size : {0, 128, 300, 1 << 23}) CHECK_THROWS(Fourier::of(size));
}

TEST_CASE("the complex expm1 keeps its digits at tiny arguments and at large phases") {
  const auto exact = [](Exact z) {
    if (std::abs(z) < 1) return kTwo * std::exp(z / kTwo) * std::sinh(z / kTwo);
    return std::polar(std::exp(z.real()), z.imag()) - kOne;  // MinGW's exp(z) loses a large phase.
  };
  std::vector<Exact> points = circles({1e-200, 1e-9, 0.01, 0.3, 1, 5, 100});
  for (double phase : noise(200)) points.emplace_back(phase, 1e7 * phase);
  points.emplace_back(1e300, 1e300);
  on_each_instruction_set(
      [&] { CHECK(worst_error(kernels().complex_expm1, -3, exact, points) < 6); });
}

TEST_CASE("the complex log1p keeps its digits near 0 and near -1") {
  const auto exact = [](Exact z) {
    if (std::abs(z) >= 0.5) return std::log(z + kOne);
    const Exact w = z / (z + kTwo);  // 2 atanh(w) by its series, since libc++'s loses a small w.
    Exact sum = 0;
    for (int power = 45; power > 0; power -= 2) sum = sum * w * w + kTwo / power;
    return w * sum;
  };
  on_each_instruction_set([&] {
    const auto log1p = kernels().complex_log1p;
    CHECK(worst_error(log1p, 0.7, exact, circles({1e-200, 1e-9, 0.01, 0.5, 1.4, 3, 1e9})) < 4);
    CHECK(worst_error(log1p, 1, exact, circles({1e-12, 0.01, 0.7, 1}, -1)) < 4);

    double re[kLanes] = {-2}, im[kLanes] = {};
    log1p(re, im, kLanes, 0.5);
    kernels().complex_expm1(re, im, kLanes, 3);
    CHECK(re[0] == -1);
    CHECK(im[0] == 0);
  });
}

TEST_CASE("spreading adds each point's polynomials to the cells from its own on") {
  const std::vector<double> table = noise(kSpreadOrder * kSpreadOrder);
  const std::vector<double> positions{0, 0.25, 0.999, 1, 7.5, 7.1, 6.9, 2, 2.75};
  const std::vector<double> weights = noise(positions.size());
  std::vector<Real> expected(7 + kSpreadOrder, 1);
  for (std::size_t i = 0; i < positions.size(); ++i) {
    const auto cell = std::size_t(positions[i]);
    for (std::size_t j = 0; j < table.size(); ++j) {
      const Real power = std::pow(positions[i] - Real(cell), j / kSpreadOrder);
      expected[cell + j % kSpreadOrder] += weights[i] * power * table[j];
    }
  }
  on_each_instruction_set([&] {
    std::vector<double> out(expected.size(), 1);
    kernels().spread(table.data(), positions.data(), weights.data(), positions.size(), out.data());
    for (std::size_t k = 0; k < out.size(); ++k) CHECK(std::abs(out[k] - expected[k]) < 16 * kUlp);
  });
}
