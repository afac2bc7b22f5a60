#include "convolution/derivatives/backward_pass.hpp"

#include "convolution/derivatives/mapped_part.hpp"
#include "convolution/spline/evaluation.hpp"
#include "convolution/spline/run.hpp"
#include "numerics/parallel.hpp"

namespace bigjump::derivatives {
namespace {

using spline::Grid;
using spline::LatticeTail;
using spline::Spectrum;
using spline::TailTransform;

// The law of all that is added to a part, and how many times the part is drawn on average.
struct Rest {
  Spectrum law;
  double shift;
  double copies;
};

class Pass {
 public:
  Pass(Parts& parts, Sum& whole, const Grid& grid, const PassRequest& request,
       const EffectReader& read)
      : parts_(parts), whole_(whole), grid_(grid), request_(request), read_(read) {}

  bool run() {
    pull(whole_, {Spectrum(grid_), 0, 1});
    return is_sound_;
  }

 private:
  struct Known {
    Spectrum law;
    Figure mean;
  };

  bool is_wanted(std::size_t parameter) const { return request_.wanted[parameter]; }
  bool is_wanted(const Rates& rates) const {
    return std::any_of(rates.begin(), rates.end(),
                       [&](const Rate& rate) { return is_wanted(rate.parameter); });
  }

  // From the leaves up.

  const Known& known(Summand& summand) {
    if (const auto found = known_.find(&summand); found != known_.end()) return found->second;
    Known own = worked_out(summand);
    is_sound_ &= own.law.is_sound();
    return known_.emplace(&summand, std::move(own)).first->second;
  }

  Known worked_out(Summand& summand) {
    const Model& model = *summand.model;
    if (summand.changes && model.operation == Model::Operation::compound) {
      Known own = known(summand.parts[0]);
      own.law.compound(*model.count);
      own.mean = {model.count->mean() * own.mean.value, model.count->mean() * own.mean.error};
      return own;
    }
    spline::Tree& tree = parts_.tree_of(summand);
    spline::Evaluation evaluation = spline::evaluated(tree, grid_);
    if (!evaluation.spectrum) return is_sound_ = false, Known{Spectrum(grid_), {}};
    evaluation.spectrum->shift(tree.shift() / grid_.step);
    return {std::move(*evaluation.spectrum),
            request_.mean_share
                ? spline::total_mean(tree, evaluation.inner_means(), *request_.mean_share)
                : Figure{}};
  }

  Known known(Sum& sum) {
    Known total = known(sum.summands[0]);
    for (std::size_t k = 1; k < sum.summands.size(); ++k) {
      const Known& next = known(sum.summands[k]);
      total.law.add(next.law);
      total.mean = {total.mean.value + next.mean.value, total.mean.error + next.mean.error};
    }
    total.law.shift(sum.model->shift / grid_.step);
    total.mean.value += sum.model->shift;
    return total;
  }

  // From the top down.

  // The rest of each summand is a product of those before it and of those after.
  void pull(Sum& sum, Rest rest) {
    if (is_wanted(sum.copies)) {
      Known own = known(sum);
      report(sum.copies, rest, std::move(own.law).tail_transform(), 0, own.mean);
    }
    rest.shift += sum.model->shift;
    Rates shifts = sum.shifts;
    if (&sum == &parts_.whole()) shifts.push_back({request_.wanted.size() - 1, 1});

    const std::size_t count = sum.summands.size();
    std::vector<Spectrum> after(count > 1, Spectrum(grid_));
    for (std::size_t k = count; k-- > 1;) {
      after.push_back(after.back());
      after.back().add(known(sum.summands[k]).law);
    }
    for (std::size_t k = 0; k < count && is_sound_; ++k) {
      Summand& summand = sum.summands[k];
      if (summand.changes) {
        Rest own = rest;
        if (count > 1) own.law.add(after.back());
        pull(summand, std::move(own));
      }
      if (count > 1) after.pop_back();
      if (k + 1 < count || is_wanted(shifts)) rest.law.add(known(summand).law);
    }
    if (is_wanted(shifts)) report_at(shifts, rest, 0, 1);
  }

  void pull(Summand& summand, Rest rest) {
    Control::check_current();
    const Model& model = *summand.model;
    switch (model.operation) {
      case Model::Operation::term:
        return pull_term(summand, rest);
      case Model::Operation::compound:
        return pull_compound(summand, std::move(rest));
      case Model::Operation::mixture:
        for (std::size_t k = 0; k < model.parts.size(); ++k) {
          if (summand.parts[k].changes)
            pull(summand.parts[k], {rest.law, rest.shift, rest.copies * model.weights[k]});
        }
        return;
      case Model::Operation::clamp:
      case Model::Operation::map:
        return pull_mapped(summand, rest);
      case Model::Operation::add:
      case Model::Operation::product:
      case Model::Operation::truncate:
      case Model::Operation::tower:
      case Model::Operation::simulated:
      case Model::Operation::dependent:
        return;
    }
  }

  // Nothing above it bears on the window.
  double cap_of(const Summand& summand) const {
    return summand.origin + grid_.reach() + spline::kFilterReach * grid_.step;
  }

  void pull_term(Summand& term, const Rest& rest) {
    const double sign = term.model->sign;
    for (auto& [parameter, change] : term.tails) {
      if (!is_wanted(parameter)) continue;
      LatticeTail lattice(grid_, term.origin);
      // A gain's end may move past the origin.
      change.spread(sign, sign > 0 ? cap_of(term) : grid_.step - term.origin, lattice);
      Figure mean = request_.mean_share ? change.area(*request_.mean_share) : Figure{};
      mean.value *= sign;
      report({{parameter, 1}}, rest, TailTransform(grid_, std::move(lattice)), term.origin, mean,
             {change.moves_atoms(), change.doubt()});
    }
  }

  // One more term, or a change in one, comes beside the size-biased count less one.
  void pull_compound(Summand& compound, Rest rest) {
    const Count& count = *compound.model->count;
    Known term = known(compound.parts[0]);
    if (is_wanted(compound.sizes)) {
      // With generating function P(z) = (1 + odds (1 - z))^-n, d (1 - P) / d n = P log(1 + ...).
      const double odds = count.mean() / count.family().n;
      Rest whole = rest;
      whole.law.add(known(compound).law);
      report(compound.sizes, whole, Spectrum(term.law).tail_transform().log1p_of(odds), 0,
             {odds * term.mean.value, odds * term.mean.error});
    }
    if (!compound.parts[0].changes) return;
    if (count.poisson_rate()) {
      rest.law.add(known(compound).law);
    } else {
      term.law.compound(*count.others());
      rest.law.add(term.law);
    }
    rest.copies *= count.mean();
    pull(compound.parts[0], std::move(rest));
  }

  // The total within gets a pass of its own, and each effect on it is carried through the map.
  void pull_mapped(Summand& summand, const Rest& rest) {
    const Model& model = *summand.model;
    Sum& inner = summand.parts[0];
    const MappedPart part(parts_, summand, grid_, cap_of(summand), bool(request_.mean_share));
    if (!part.is_sound()) return void(is_sound_ = false);
    if (is_wanted(summand.starts)) {
      report_at(summand.starts, rest, model.from, 1 - part.tail(model.from),
                part.has_atom_at(model.from) ? kInfinity : 0);
    }
    if (is_wanted(summand.ends)) {
      report_at(summand.ends, rest, model.to, part.tail(model.to),
                part.has_atom_at(model.to) ? kInfinity : 0);
    }
    const PassRequest request{request_.wanted, part.is_open() ? request_.mean_share : std::nullopt};
    const EffectReader carry = [&](const Effect& effect) {
      LatticeTail lattice(grid_, summand.origin);
      part.spread(effect, lattice);
      report({{effect.parameter, 1}}, rest, TailTransform(grid_, std::move(lattice)),
             summand.origin, part.mean(effect), part.nature(effect));
    };
    if (inner.changes) is_sound_ &= Pass(parts_, inner, part.grid(), request, carry).run();
  }

  // The probability `mass` at x moves up at each of these rates.
  void report_at(const Rates& rates, const Rest& rest, double x, double mass, double doubt = 0) {
    LatticeTail lattice(grid_, 0);
    lattice.add_areas({{0, mass}}, 1);
    report(rates, rest, TailTransform(grid_, std::move(lattice)), x, {mass, 0}, {true, doubt});
  }

  // The part's tail changes by `change`, which starts at `origin`, times each of these rates.
  void report(const Rates& rates, const Rest& rest, TailTransform change, double origin,
              Figure mean, Nature nature = {}) {
    is_sound_ &= rest.law.is_sound();
    if (!is_sound_) return;
    const double steps = (rest.shift + origin - whole_.origin) / grid_.step;
    const Spectrum::Inverse inverse = rest.law.convolved(std::move(change), steps);

    const double rounding = inverse.rounding();
    const double wrapped = 2 * std::exp(-grid_.window.damping) * inverse.far_tail;
    for (const Rate& rate : rates) {
      if (!is_wanted(rate.parameter)) continue;
      const double weight = rate.value * rest.copies;
      read_({rate.parameter,
             inverse.tail,
             grid_,
             whole_.origin,
             weight,
             rounding,
             wrapped,
             {weight * mean.value, std::abs(weight) * mean.error},
             nature});
    }
  }

  Parts& parts_;
  Sum& whole_;
  Grid grid_;
  const PassRequest& request_;
  const EffectReader& read_;
  std::map<const Summand*, Known> known_;
  bool is_sound_ = true;
};

}  // namespace

Grid grid_to(const Sum& sum, double top, std::size_t size, spline::Window window) {
  const double step = (top - sum.origin) / (window.share * double(size));
  return {step, size, window, spline::Filter::flat};
}

bool backward_pass(Parts& parts, const Grid& grid, const PassRequest& request,
                   const EffectReader& read) {
  return Pass(parts, parts.whole(), grid, request, read).run();
}

}  // namespace bigjump::derivatives
