#include "convolution/mesh/panel.hpp"

#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

constexpr int kNodes = kPanelNodes;

struct Tables {
  GaussRule rule;
  NodeArray log_weights;
  double to_legendre[kNodes][kNodes];  // [node][degree]
  double to_powers[kNodes][kNodes];    // [degree][power]

  Tables() : to_powers{{1}, {0, 1}} {
    const GaussLegendre<kNodes> unit;
    for (int i = 0; i < kNodes; ++i) {
      const int left = std::min(i, kNodes - 1 - i);  // The left half has more digits.
      rule.nodes[i] = (i == left ? 1 : -1) * (2 * unit.nodes[left] - 1);
      rule.weights[i] = 2 * unit.weights[left];
      log_weights[i] = std::log(rule.weights[i]);
      Real before = 0, legendre = 1;
      for (int k = 0; k < kNodes; ++k) {
        to_legendre[i][k] = double(Real(k + 0.5) * rule.weights[i] * legendre);
        const Real next = ((2 * k + 1) * legendre * rule.nodes[i] - k * before) / (k + 1);
        before = legendre;
        legendre = next;
      }
      for (int k = 0; k < 2; ++k) {
        rule.highest[k][i] = to_legendre[i][kNodes - 2 + k];
        rule.lower[k][i] = to_legendre[i][kNodes - 6 + k];
      }
    }
    for (int k = 1; k + 1 < kNodes; ++k) {
      for (int power = 0; power <= k + 1; ++power) {
        const double raised = power ? to_powers[k][power - 1] : 0;
        to_powers[k + 1][power] = ((2 * k + 1) * raised - k * to_powers[k - 1][power]) / (k + 1);
      }
    }
  }
};

const Tables kTables;

}  // namespace

const GaussRule& gauss_rule() { return kTables.rule; }
const NodeArray& log_gauss_weights() { return kTables.log_weights; }

PanelSeries series_between(double near, double far, bool logarithmic) {
  PanelSeries series{};
  series.logarithmic = logarithmic;
  if (logarithmic) {
    series.centre = std::sqrt(near) * std::sqrt(far);
    series.half = std::log(far / series.centre);
  } else {
    series.half = (far - near) / 2;
    series.centre = near + series.half;
  }
  series.inverse_centre = 1 / series.centre;
  series.inverse_half = 1 / series.half;
  series.log_jacobian =
      logarithmic ? std::log(series.centre) + std::log(series.half) : std::log(series.half);
  return series;
}

NodeArray node_distances(const PanelSeries& series) {
  NodeArray distances;
  const double* nodes = kTables.rule.nodes;
  if (series.logarithmic) {
    kernels().exp(nodes, distances.data(), kNodes, {series.half, 0}, {series.centre, 0});
  } else {
    for (int i = 0; i < kNodes; ++i) distances[i] = series.centre + series.half * nodes[i];
  }
  return distances;
}

double interpolate(PanelSeries& series, const NodeArray& values) {
  // The straight line through two nodes is taken out first, for it is most of the size.
  const double* nodes = kTables.rule.nodes;
  const double level = (values[3] + values[kNodes - 4]) / 2;
  const double slope = (values[3] - level) / nodes[3];
  double legendre[kNodes] = {};
  for (int i = 0; i < kNodes; ++i) {
    const double rest = values[i] - level - slope * nodes[i];
    for (int k = 0; k < kNodes; ++k) legendre[k] += kTables.to_legendre[i][k] * rest;
  }
  double* powers = series.coefficients;
  std::fill_n(powers, kNodes, 0.0);
  for (int k = kNodes; k-- > 0;) {
    for (int power = 0; power < kNodes; ++power) {
      powers[power] += kTables.to_powers[k][power] * legendre[k];
    }
  }
  powers[0] += level;
  powers[1] += slope;
  return std::abs(legendre[kNodes - 1]) + std::abs(legendre[kNodes - 2]);
}

}  // namespace bigjump
