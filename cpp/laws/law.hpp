// A law on the real line whose tails and quantiles are known exactly.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "numerics/random.hpp"
#include "numerics/special.hpp"

namespace bigjump {

namespace ties {
struct AtomRange;
}

class Law;
using LawPointer = std::shared_ptr<const Law>;

// Block methods take at most this many values, which keeps their scratch arrays in the cache.
constexpr std::size_t kBlockSize = 512;

// The greatest probability that a block method takes.
constexpr double kGreatestTail = 1 - kEpsilon / 2;

// `mixed` covers every law that may have an atom or a gap in its support.
enum class Kind { continuous, mixed, discrete };

// With probability `weight`, the value is `sign` times a draw from `law`. That law is bounded
// below and quick to invert, so a sampler only ever has an upper tail to explore. Unless it is
// discrete, its atoms lie at its ends.
struct Piece {
  double weight;
  double sign;
  LawPointer law;
};

// Points that have a probability of their own. The values never decrease.
struct Atoms {
  std::vector<double> values;
  std::vector<double> log_masses;

  std::size_t size() const { return values.size(); }
  void add(double value, double log_mass) {
    if (log_mass == -kInfinity) return;
    values.push_back(value);
    log_masses.push_back(log_mass);
  }
};

// Immutable, and so safe on any thread. The scalar methods are as exact as a double allows; the
// block methods give up a few digits for speed.
class Law : public std::enable_shared_from_this<Law> {
 public:
  Law(double low, double high, Kind kind = Kind::continuous)
      : low_(low), high_(high), kind_(kind) {}
  virtual ~Law() = default;

  double low() const { return low_; }
  double high() const { return high_; }
  double bound(Side end) const { return end == Side::lower ? low_ : high_; }
  Kind kind() const { return kind_; }

  LogTail log_tail(Real x) const;
  // log P(X > exp(log_x)) for a vast x, even one past the range of Real. It is NaN if
  // unknown. By default the tail goes on as a power, if it is one by then.
  virtual Real far_log_sf(Real log_x) const;
  // The density of the continuous part.
  Real log_pdf(Real x) const;
  // The same at a distance inside a finite end of the support, however small against that end.
  virtual Real log_pdf_near(Side end, Real distance) const {
    return log_pdf(end == Side::lower ? low_ + distance : high_ - distance);
  }
  // The least x with P(X <= x) >= tails.lower, and the ends of the support at 0 and 1.
  double quantile(Tails tails) const;
  // The same for a probability that was rounded to a double, by the rule of laws/ties.hpp.
  double rounded_quantile(double probability, Side side) const;

  // Probabilities lie in (0, 1). Input and output are different arrays.
  virtual void isf_block(const double* u, double* out, std::size_t size) const;
  virtual void ppf_block(const double* p, double* out, std::size_t size) const;
  virtual void logsf_block(const double* x, double* out, std::size_t size) const;
  virtual void logcdf_block(const double* x, double* out, std::size_t size) const;
  // Whether `logsf_block` is as exact as the scalar method, right to the end of the tail.
  virtual bool has_exact_blocks() const { return kind_ == Kind::discrete; }
  // The quantiles at these standard normal scores, if they are quicker to find than from tails.
  virtual bool takes_scores() const { return false; }
  virtual void score_block(const double* /*z*/, double* /*out*/, std::size_t /*size*/) const {}
  // `out` has room for kBlockSize values, whatever `size` is.
  virtual void draw_block(Stream& stream, double* out, std::size_t size) const;

  // out[i] is close to the mean of isf between u[i] and u[i + 1], for `size` narrow intervals.
  virtual void interval_means(const double* u, double* out, std::size_t size) const;

  // Points inside the support where the survival function is not smooth.
  virtual std::vector<double> breakpoints() const { return {}; }

  // Whether its density has poles, peaks or inner atoms that rule out a mesh.
  virtual bool is_jagged() const { return false; }

  // A law with endlessly many atoms leaves out its tails beyond a probability of exp(-depth).
  virtual Atoms atoms(double /*depth*/) const { return {}; }

  // The outermost atom, on this side, that is within rounding of x. Where x came from larger
  // numbers, such as a shift that has been taken off it, `size` is theirs.
  virtual std::optional<double> tied_atom(double /*x*/, double /*size*/, Side) const { return {}; }
  virtual ties::AtomRange atom_range() const;

  virtual std::vector<Piece> pieces() const;

 private:
  virtual LogTail log_tail_inside(Real x) const = 0;
  virtual Real log_pdf_inside(Real x) const = 0;
  virtual Real quantile_inside(Tails tails) const = 0;

  double low_;
  double high_;
  Kind kind_;
};

// `Law::quantile`, known to lie between two points, in about 64 readings of the tail.
double quantile_by_bisection(const Law& law, Tails tails, double from, double to);

// Whether a law that is not discrete has an atom away from its ends, as no piece of one may.
bool has_inner_atoms(const Law& law);

// The jumps of the law's tail at these values.
Atoms atoms_among(const Law& law, std::vector<double> values);

// The block methods, on arrays of any length.
std::vector<double> isf_of(const Law& law, const std::vector<double>& u);
std::vector<double> logsf_of(const Law& law, const std::vector<double>& x);
std::vector<double> sf_of(const Law& law, const std::vector<double>& x);

}  // namespace bigjump
