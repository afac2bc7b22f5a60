// The Gaussian and Student copulas.
#include <optional>

#include "laws/copula.hpp"
#include "laws/copulas/correlation_factor.hpp"
#include "laws/copulas/orthants.hpp"
#include "laws/copulas/score.hpp"
#include "laws/copulas/unit_gamma.hpp"
#include "laws/copulas/vector_sampler.hpp"

namespace bigjump {
namespace {

class Elliptical final : public Copula {
 public:
  // Without a matrix or loadings, `pair` holds for every pair.
  Elliptical(Real pair, Matrix matrix, Real df, std::vector<Real> loadings = {})
      : pair_(pair),
        loadings_(std::move(loadings)),
        matrix_(std::move(matrix)),
        factor_(correlation_factor(matrix_)),
        df_(df),
        score_(df) {
    if (!is_normal()) square_.emplace(double(df / 2));
  }

  CopulaDensity density(const Coordinates& u) const override {
    const Scores scores = scores_of(u);
    Innovations past{scores.log_unit};
    Real log = 0;
    for (const StudentValue& score : scores.values) {
      const Real x = score.in_units(scores.log_unit);
      const Conditional next = next_given(past);
      if (next.spread > 0) {
        log += log_pdf({(x - next.centre) / next.scale}, next.df) - std::log(next.scale) -
               log_pdf(score, df_);
      }
      extend(past, next, x);
    }
    if (scores.log_unit > 0) log -= (df_ + past.rank) * scores.log_unit;
    return {past.is_possible ? log : -kInfinity, u.size() - past.rank};
  }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    for (std::size_t j = 0; j < dimension; ++j) draw_normals(stream, out + j * kBlockSize, size);
    if (!loadings_.empty()) {
      add_factor(stream, dimension, size, out);
    } else {
      matrix_.empty() ? correlate_equally(dimension, size, out) : correlate(dimension, size, out);
    }
    double scale[kBlockSize];
    if (square_) {
      square_->draw_logs(stream, scale, size);
      kernels().exp(scale, scale, size, {-0.5, 0}, {});
    }
    for (std::size_t j = 0; j < dimension; ++j, out += kBlockSize) {
      for (std::size_t i = 0; square_ && i < size; ++i) out[i] *= scale[i];
      score_.tails_block(out, size);
    }
  }

  Support support() const override {
    return pair_ == 1 ? Support::rising : pair_ == -1 ? Support::falling : Support::spread;
  }

  FactorPointer common_factor() const override {
    return has_one_loading() ? elliptical_factor(double(pair_), double(df_)) : nullptr;
  }

  VectorPointer own_vector(std::size_t dimension) const override {
    if (!matrix_.empty()) return matrix_vector(factor_, double(df_));
    if (!loadings_.empty()) return loadings_vector(loadings_, double(df_));
    if (pair_ >= 0) return Copula::own_vector(dimension);
    Matrix equal(dimension, std::vector<Real>(dimension, pair_));
    for (std::size_t j = 0; j < dimension; ++j) equal[j][j] = 1;
    return matrix_vector(correlation_factor(equal), double(df_));
  }

  // A Student pair is a normal one over a common scale. Given that scale and those of two
  // independent copies, Sheppard's formula holds; the ratios of the three are beta variables.
  Real spearman() const override {
    constexpr Real kLinearFrom = 2e4;  // Beyond it, rho is linear in 1 / df to ten digits.
    const Real normal = 6 / kPi * std::asin(pair_ / 2);
    if (is_normal()) return normal;
    if (df_ > kLinearFrom)
      return normal + (Elliptical(pair_, {}, kLinearFrom).spearman() - normal) * kLinearFrom / df_;
    const Real shape = df_ / 2, unit = std::sqrt(1 / shape), reach = 35 / shape + 12 * unit;
    const auto mean = [&](Real a, Real b, const auto& f) {  // Over a beta variable.
      const auto weighted = [&](Real odds) {
        const Tails share = from_log_odds(odds);
        return std::exp(log_binomial_term(a, b, share.lower, share.upper)) * a * b / (a + b) *
               f(share);
      };
      return integrate(weighted, cuts_around(std::log(a / b), 2 * unit, reach), 1e-11).value;
    };
    return 6 / kPi * mean(shape, shape, [&](Tails first) {
             return mean(shape, 2 * shape, [&](Tails third) {
               const Real second = third.lower / (third.lower + third.upper * first.upper);
               return std::asin(pair_ * std::sqrt(first.lower * second));
             });
           });
  }

  Real kendall() const override { return 2 / kPi * std::asin(pair_); }

  Real tail_dependence(Side) const override {
    if (is_normal()) return 0;
    const Real limit = std::sqrt((df_ + 1) * (1 - pair_) / (1 + pair_));
    return 2 * tails_of(student_tail(df_ + 1, limit)).upper;
  }

 private:
  // Far out, a Student density is a power of the distance from 0. So scores that could overflow
  // are taken in a larger unit, which changes only a factor.
  struct Scores {
    std::vector<StudentValue> values;
    Real log_unit = 0;
  };

  Scores scores_of(const Coordinates& u) const {
    Scores scores;
    for (Tails point : u) {
      scores.values.push_back(score_.split_quantile(point));
      scores.log_unit = std::max(scores.log_unit, scores.values.back().log_rest);
    }
    return scores;
  }

  // The scores so far, as their independent standard innovations.
  struct Innovations {
    Real log_unit;
    std::vector<Real> steps = {};
    Real squares = 0;
    Real sum = 0;          // Of the scores.
    Real factor_mean = 0;  // Given loadings: of the common factor, given the scores.
    Real factor_variance = 1;
    std::size_t rank = 0;     // How many scores the earlier ones did not determine.
    bool is_possible = true;  // Whether the others have the values that they must.

    Real size() const { return (log_unit > 0 ? std::exp(-log_unit) : 1) + std::sqrt(squares); }
  };

  // The law of the next score is centre + scale * T, and `spread` is that scale if T is normal.
  // Both are 0 where the earlier scores determine it.
  struct Conditional {
    Real centre;
    Real spread;
    Real scale;
    Real df;
  };

  bool is_normal() const { return df_ == kInfinity; }

  bool has_one_loading() const { return matrix_.empty() && loadings_.empty() && pair_ >= 0; }

  Real correlation(std::size_t i, std::size_t j) const {
    if (i == j) return 1;
    if (!loadings_.empty()) return loadings_[i] * loadings_[j];
    return matrix_.empty() ? pair_ : matrix_[i][j];
  }

  static Real log_pdf(StudentValue x, Real df) {
    if (df == kInfinity) return -x.near * x.near / 2 - kLogRootTwoPi;
    return student_log_peak(df) - student_log_fall(df, x);
  }

  // The variance of the sum of so many equally correlated scores, over their number. The sum is
  // constant at a correlation of -1 / (count - 1), which beyond a pair may come rounded.
  Real shared_variance(std::size_t count) const {
    const Real variance = 1 + (count - 1) * pair_;
    return count > 2 && variance <= kLeastVariance ? 0 : variance;
  }

  Conditional next_given(const Innovations& past) const {
    const std::size_t k = past.steps.size();
    Real centre = 0, spread = 1;
    if (!matrix_.empty()) {
      for (std::size_t j = 0; j < k; ++j) centre += factor_[k][j] * past.steps[j];
      spread = factor_[k][k];
    } else if (!loadings_.empty()) {
      centre = loadings_[k] * past.factor_mean;
      spread = std::hypot(loadings_[k] * std::sqrt(past.factor_variance), own_spread(loadings_[k]));
    } else if (k > 0) {
      centre = pair_ * past.sum / shared_variance(k);
      spread = std::sqrt((1 - pair_) * shared_variance(k + 1) / shared_variance(k));
    }
    const Real growth = is_normal() ? 1 : std::sqrt((df_ + past.squares) / (df_ + past.rank));
    return {centre, spread, spread * growth, df_ + past.rank};
  }

  void extend(Innovations& past, const Conditional& next, Real x) const {
    constexpr Real kSlack = 1e-6;  // A u near 1 holds few digits of its score.
    const bool is_free = next.spread > 0;
    past.is_possible &= is_free || std::abs(x - next.centre) <= kSlack * past.size();
    past.rank += is_free;
    past.steps.push_back(is_free ? (x - next.centre) / next.spread : 0);
    past.squares += past.steps.back() * past.steps.back();
    past.sum += x;
    if (loadings_.empty() || !is_free) return;
    const Real loading = loadings_[past.steps.size() - 1];
    past.factor_mean += loading * past.factor_variance / next.spread * past.steps.back();
    past.factor_variance *= std::pow(own_spread(loading) / next.spread, 2);
  }

  void add_factor(Stream& stream, std::size_t dimension, std::size_t size, double* out) const {
    double factor[kBlockSize];
    draw_normals(stream, factor, size);
    for (std::size_t j = 0; j < dimension; ++j, out += kBlockSize) {
      const double loading = double(loadings_[j]), spread = double(own_spread(loadings_[j]));
      for (std::size_t i = 0; i < size; ++i) out[i] = loading * factor[i] + spread * out[i];
    }
  }

  void correlate(std::size_t dimension, std::size_t size, double* out) const {
    for (std::size_t j = dimension; j-- > 1;) {
      double mixed[kBlockSize] = {};
      for (std::size_t k = 0; k <= j; ++k) {
        const double loading = double(factor_[j][k]), *earlier = out + k * kBlockSize;
        for (std::size_t i = 0; i < size; ++i) mixed[i] += loading * earlier[i];
      }
      std::copy_n(mixed, size, out + j * kBlockSize);
    }
  }

  // The mean of the coordinates and the deviations from it are scaled apart.
  void correlate_equally(std::size_t dimension, std::size_t size, double* out) const {
    const double own = double(std::sqrt(1 - pair_));
    const double shared = (double(std::sqrt(shared_variance(dimension))) - own) / dimension;
    double sum[kBlockSize] = {};
    for (std::size_t j = 0; j < dimension; ++j) {
      for (std::size_t i = 0; i < size; ++i) sum[i] += out[j * kBlockSize + i];
    }
    for (std::size_t j = 0; j < dimension; ++j, out += kBlockSize) {
      for (std::size_t i = 0; i < size; ++i) out[i] = own * out[i] + shared * sum[i];
    }
  }

  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    std::vector<StudentValue> scores;
    std::vector<std::size_t> binding;
    Real log_unit = 0;
    for (std::size_t j = 0; j < u.size(); ++j) {
      const Tails point = side == Side::upper ? u[j] : u[j].swapped();
      if (point.lower <= 0) continue;
      scores.push_back(score_.split_quantile(point));
      binding.push_back(j);
      if (scores.back().near > 0) log_unit = std::max(log_unit, scores.back().log_rest);
    }
    constexpr Real kNoLimit = -1e130;  // Beside a limit of 1e30 or less, it cuts off nothing.
    Limits limits;
    for (const StudentValue& score : scores)
      limits.push_back(std::max(score.in_units(log_unit), kNoLimit));
    Approximate found;
    found.add(beyond(limits, binding), log_unit > 0 ? std::exp(-df_ * log_unit) : 1);
    return found;
  }

  // The chance that the scores of these coordinates pass their limits.
  Approximate beyond(const Limits& limits, const std::vector<std::size_t>& binding) const {
    if (limits.size() > 2 && (has_one_loading() || !loadings_.empty())) {
      std::vector<Real> loadings;
      for (std::size_t j : binding)
        loadings.push_back(loadings_.empty() ? std::sqrt(pair_) : loadings_[j]);
      return factor_orthant(limits, loadings, df_);
    }
    Matrix matrix;
    for (std::size_t i : binding) {
      matrix.emplace_back();
      for (std::size_t j : binding) matrix.back().push_back(correlation(i, j));
    }
    return elliptical_orthant(limits, matrix, df_);
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    const Scores scores = scores_of(given);
    Innovations past{scores.log_unit};
    for (const StudentValue& score : scores.values)
      extend(past, next_given(past), score.in_units(scores.log_unit));
    const Conditional next = next_given(past);
    if (!past.is_possible) return {NAN, NAN};
    constexpr Real kRounding = 1e-12;
    const Real excess = score_.split_quantile(v).in_units(scores.log_unit) - next.centre;
    if (next.spread == 0) return excess >= -kRounding * past.size() ? Tails{1, 0} : Tails{0, 1};
    const Real x = excess / next.scale;
    return tails_of(is_normal() ? normal_tail(x) : student_tail(next.df, x));
  }

  Real pair_;
  std::vector<Real> loadings_;
  Matrix matrix_;
  Matrix factor_;
  Real df_;
  Score score_;
  std::optional<UnitGamma> square_;  // Of the scale that divides a normal vector.
};

}  // namespace

CopulaPointer elliptical(double correlation, double df) {
  return std::make_shared<Elliptical>(correlation, Matrix{}, df);
}

CopulaPointer elliptical(Matrix correlation, double df) {
  const Real pair = correlation[0][1];
  return std::make_shared<Elliptical>(pair, std::move(correlation), df);
}

CopulaPointer loaded_elliptical(std::vector<Real> loadings, double df) {
  const Real pair = loadings[0] * loadings[1];
  return std::make_shared<Elliptical>(pair, Matrix{}, df, std::move(loadings));
}

}  // namespace bigjump
