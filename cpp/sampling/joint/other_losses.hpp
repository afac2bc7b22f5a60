// The latent normals of the losses of cells, as auxiliary variables for one loss that is forced.
// They are drawn a segment at a time, so the total or the maximum that a component asks for is
// recorded first, and each segment is then drawn conditionally on it.
//
// Each path has one spare normal besides, so that both are defined even with no other loss.
#pragma once

#include <optional>
#include <vector>

#include "numerics/random.hpp"

namespace bigjump {

class OtherLosses {
 public:
  // One loss: its normal, and how much that counts in the total of the normals.
  struct Loss {
    float normal;
    double weight;
  };

  // Forgets the last block. Unless `wanted`, nothing else may be called for this one.
  void reset(std::size_t paths, bool wanted);
  bool is_wanted() const { return !paths_.empty(); }

  // The weighted total is to have this normal score.
  void ask_total(std::size_t path, double score) { paths_[path].asked_score = score; }
  // The greatest normal is to have this tail probability.
  void ask_greatest(std::size_t path, double tail) { paths_[path].asked_tail = tail; }

  // A path will have so many more losses, not counting one that is forced.
  void expect(std::size_t path, double count, double weight);
  // After all are expected, and before any is drawn.
  void start(Stream& stream);
  // Turns standard normals into draws given what was asked.
  void condition(Stream& stream, std::size_t path, double weight, double* z, std::size_t size);
  // Takes in the losses as they end up, the forced one too.
  void record(std::size_t path, double weight, const double* z, std::size_t size);
  // After the last loss.
  void finish(Stream& stream);

  double total_score(std::size_t path, std::optional<Loss> left_out) const;
  double greatest_tail(std::size_t path, std::optional<Loss> left_out) const;

 private:
  struct Tally {
    double count = 0;
    double variance = 0;
  };

  struct Path {
    std::optional<double> asked_score, asked_tail;
    Tally left, seen;
    double total_left = 0;  // What the rest must add up to.
    double cap = 0;         // Or the greatest of them, and how many come before it.
    double before_cap = 0;
    double total = 0, greatest = 0, second = 0;
  };

  std::vector<Path> paths_;
};

}  // namespace bigjump
