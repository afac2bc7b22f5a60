// The two tails of a density as piecewise polynomials, so that reading one needs no integral.
#pragma once

#include "convolution/mesh/density.hpp"
#include "numerics/special.hpp"

namespace bigjump {

class TailTable {
 public:
  // They go on as powers if the support, from `low` to `high`, is wider than the table.
  TailTable(const Density& density, double low, double high);

  // One of the two tails at each x, as a share of the whole. The other is at least 1%.
  // At most kBlockSize values.
  void read(const double* x, double* logs, Side* sides, std::size_t size) const;

  // Increasing.
  const std::vector<double>& edges() const { return edges_; }

 private:
  // The polynomial is the log tail itself. If `from_origin`, the tail is instead exp(log_base) +
  // exp(polynomial) * |d - origin|, which removes the logarithmic singularity where a tail
  // vanishes.
  struct TailPanel {
    double anchor;
    double sign;
    PanelSeries series;
    Side side;
    bool from_origin = false;
    double origin = 0;
    double log_base = 0;
  };

  void add(const Panel& panel, double near, double far, double log_below, double log_above,
           int halvings);
  void add_constant(double start, double log_below, double log_above);
  void add_power(const Panel& panel, PowerTail tail, Side side);
  void push(double start, const TailPanel& piece);

  double log_mass_;
  std::vector<TailPanel> pieces_;
  std::vector<double> edges_;  // Where each piece but the first starts.
};

}  // namespace bigjump
