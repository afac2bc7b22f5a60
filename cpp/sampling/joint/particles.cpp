#include "sampling/joint/particles.hpp"

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

// Copies what another source sets.
class Recorder final : public Source {
 public:
  Recorder(Source& source, Particles& kept) : source_(source), kept_(kept) {}

  void set_singles(Stream& stream, Paths& paths) override {
    source_.set_singles(stream, paths);
    for (std::size_t i = 0; i < paths.size; ++i) {
      std::vector<float>& singles = kept_[i].singles;
      for (std::size_t k = 0; k < singles.size(); ++k) singles[k] = float(paths.single(k)[i]);
    }
  }

  void set_terms(Stream& stream, std::size_t row, const Segments& segments, double* z) override {
    source_.set_terms(stream, row, segments, z);
    for (std::size_t k = 0; k < segments.count(); ++k) {
      std::vector<float>& terms = kept_[segments.path(k)].terms[row];
      terms.insert(terms.end(), z + segments.start(k),
                   z + segments.start(k) + segments.lengths()[k]);
    }
  }

 private:
  Source& source_;
  Particles& kept_;
};

}  // namespace

std::size_t population_size(const JointModel& model) {
  constexpr double kMostNormals = 1e6;
  constexpr std::size_t kFewest = 32, kMost = 256;
  const std::size_t size = std::min(std::size_t(kMostNormals / model.terms()), kMost);
  return size < kFewest ? 0 : size;
}

Particles draw_particles(const JointModel& model, const Proposal& fitted,
                         const Complement& complement, double threshold, std::size_t populations,
                         StreamKey key) {
  const std::size_t size = population_size(model);
  const double log_drawn = std::log(double(populations * size));
  const auto paths = std::make_unique<Paths>();
  Stream stream(key);
  Particles found;
  for (std::size_t count = 0; size > 0 && count < populations; ++count) {
    Control::check_current();
    Particles drawn(size, Particle(model));
    const auto draws = complement.draws();
    Recorder recorder(*draws, drawn);
    double log_weights[kBlockSize];
    fitted.follow(recorder, stream, size, *paths);
    fitted.log_weights(*paths, log_weights);
    for (std::size_t i = 0; i < size; ++i) {
      const double log_mass = draws->log_weight(i) + paths->log_density[i] - log_drawn;
      if (!(paths->totals[i] > threshold && log_mass > -kInfinity)) continue;
      Particle& own = found.emplace_back(std::move(drawn[i]));
      own.total = paths->totals[i];
      own.log_density = paths->log_density[i];
      own.log_weight = log_weights[i];
      own.log_mass = log_mass;
    }
  }
  return found;
}

}  // namespace bigjump
