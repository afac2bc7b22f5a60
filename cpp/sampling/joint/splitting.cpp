#include "sampling/joint/splitting.hpp"

#include <numeric>
#include <utility>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

// Paths with equal totals are ranked by the sum of their normals, which leads them off a flat
// stretch.
using Rank = std::pair<double, double>;

Rank rank_of(const Particle& particle) {
  return {particle.total, std::accumulate(particle.singles.begin(), particle.singles.end(), 0.0)};
}

bool is_above(const Particle& particle, Rank level) {
  return particle.total == level.first ? rank_of(particle) > level : particle.total > level.first;
}

// Past this score, a single normal is a stretched copy of the one that is moved.
constexpr double kKnee = 1.5;

double stretched(double z, double stretch) { return z + (stretch - 1) * std::max(z - kKnee, 0.0); }

// Crank and Nicolson's step (Cotter and others, 2013) keeps standard normals standard, in any
// number of dimensions. A loss that a particle did not have before is drawn afresh.
class Steps final : public Source {
 public:
  Steps(const Particles& from, double stretch)
      : stretch_(stretch), singles_(from.front().singles.size()), from_(from), to_(from) {}

  // Some steps are longer and some shorter, as each way to the event needs its own.
  void prepare(Stream& stream, double step) {
    for (std::size_t i = 0; i < to_.size(); ++i) {
      fresh_[i] = std::min(step * std::exp2(2 * stream.uniform() - 1), 1.0);
      kept_[i] = std::sqrt(1 - fresh_[i] * fresh_[i]);
      for (std::vector<float>& row : to_[i].terms) row.clear();
    }
  }

  void set_singles(Stream&, Paths& paths) override {
    for (std::size_t k = 0; k < singles_; ++k) {
      double* z = paths.single(k);
      for (std::size_t i = 0; i < paths.size; ++i) {
        to_[i].singles[k] = float(z[i] = kept_[i] * from_[i].singles[k] + fresh_[i] * z[i]);
        z[i] = stretched(z[i], stretch_);
      }
    }
  }

  void set_terms(Stream&, std::size_t row, const Segments& segments, double* z) override {
    for (std::size_t k = 0; k < segments.count(); ++k) {
      const std::size_t i = segments.path(k);
      const std::vector<float>& old = from_[i].terms[row];
      std::vector<float>& own = to_[i].terms[row];
      for (double *next = z + segments.start(k), *end = next + segments.lengths()[k]; next < end;
           ++next) {
        if (own.size() < old.size()) *next = kept_[i] * old[own.size()] + fresh_[i] * *next;
        own.push_back(float(*next));
      }
    }
  }

  Particle& proposed(std::size_t i) { return to_[i]; }

 private:
  double stretch_;
  std::size_t singles_;
  const Particles& from_;
  Particles to_;
  double kept_[kBlockSize], fresh_[kBlockSize];
};

class Splitting {
 public:
  Splitting(const JointModel& model, const Proposal& proposal, std::size_t size, double stretch,
            StreamKey key)
      : proposal_(proposal),
        stretch_(stretch),
        stream_(key),
        particles_(size, Particle(model)),
        steps_(particles_, stretch) {}

  Particles run(double threshold, double log_least) {
    constexpr int kFirstMoves = 4, kMoves = 4, kSampled = 4;
    const Rank goal{threshold, kInfinity};
    Rank level{-kInfinity, -kInfinity};
    for (int k = 0; k < kFirstMoves; ++k) move(level);
    double log_chance = 0;
    while (level < goal) {
      std::vector<Rank> ranks(particles_.size());
      std::transform(particles_.begin(), particles_.end(), ranks.begin(), rank_of);
      std::sort(ranks.begin(), ranks.end(), std::greater());
      level = std::min(ranks[ranks.size() / 2], goal);
      const auto passes = [&](const Particle& particle) { return is_above(particle, level); };
      const std::size_t alive =
          std::stable_partition(particles_.begin(), particles_.end(), passes) - particles_.begin();
      log_chance += std::log(double(alive) / double(particles_.size()));
      if (!(log_chance > log_least)) return {};
      const std::size_t first = std::size_t(stream_.uniform() * double(alive));
      for (std::size_t i = alive; i < particles_.size(); ++i)
        particles_[i] = particles_[(first + i) % alive];
      for (int k = 0; level < goal && k < kMoves; ++k) move(level);
    }
    Particles found;
    for (int count = 0; count < kSampled; ++count) {
      for (int k = 0; k < kMoves; ++k) move(goal);
      found.insert(found.end(), particles_.begin(), particles_.end());
    }
    for (Particle& particle : found) {
      particle.log_mass = log_chance - std::log(double(found.size()));
      for (float& z : particle.singles) {
        if (z <= kKnee) continue;
        const double moved = std::exchange(z, float(stretched(z, stretch_)));
        particle.log_mass += (moved * moved - z * z) / 2 + std::log(stretch_);
      }
    }
    return found;
  }

 private:
  // Metropolis's rule, for a copula that weighs its latents by a density.
  void move(Rank level) {
    constexpr double kAccepted = 0.4, kLongest = 2;
    Control::check_current();
    double log_weights[kBlockSize];
    steps_.prepare(stream_, step_);
    proposal_.follow(steps_, stream_, particles_.size(), *paths_);
    proposal_.log_weights(*paths_, log_weights);
    double accepted = 0;
    for (std::size_t i = 0; i < particles_.size(); ++i) {
      Particle& next = steps_.proposed(i);
      next.total = paths_->totals[i];
      next.log_density = paths_->log_density[i];
      next.log_weight = log_weights[i];
      const double gain = next.log_density - particles_[i].log_density;
      if (!(is_above(next, level) && (gain >= 0 || stream_.uniform() < std::exp(gain)))) continue;
      std::swap(particles_[i], next);
      ++accepted;
    }
    step_ = std::min(step_ * std::exp(accepted / double(particles_.size()) - kAccepted), kLongest);
  }

  const Proposal& proposal_;
  double stretch_;
  Stream stream_;
  Particles particles_;
  Steps steps_;
  std::unique_ptr<Paths> paths_ = std::make_unique<Paths>();
  double step_ = 2;  // At first every normal is drawn afresh.
};

}  // namespace

Particles split_to_event(const JointModel& model, const Proposal& proposal, double threshold,
                         double log_least, double stretch, StreamKey key) {
  const std::size_t size = population_size(model);
  return size ? Splitting(model, proposal, size, stretch, key).run(threshold, log_least)
              : Particles();
}

}  // namespace bigjump
