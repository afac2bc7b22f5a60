"""Calibrate a cell to scenario figures, and a cover to a risk appetite, with exact derivatives.

The figures are synthetic.
"""

import numpy as np
from scipy import optimize

import bigjump as bj

# The year's total that is passed once in 2, 10, 100 and 1,000 years.
PERIODS, TOTALS = np.array([2, 10, 100, 1000]), np.array([150.0, 340.0, 1000.0, 3000.0])
APPETITE = 900  # For the 99.5% expected shortfall, net of a cover of each loss.


def cell(rate, mu, sigma):
    return bj.Compound(bj.Poisson(rate), bj.LogNormal(mu, sigma))


def misses(point):
    return np.log(bj.value_at_risk(cell(*point), 1 - 1 / PERIODS) / TOTALS)


def jacobian(point):
    """A row for each figure. The derivatives come in the order of the model's arguments."""
    rows = [bj.sensitivities(cell(*point), bj.measures.VaR(1 - 1 / years)) for years in PERIODS]
    return np.array([row.derivatives / row.value for row in rows])


bounds = [1, -5, 0.5], [1000, 5, 3]
fit = optimize.least_squares(misses, [10, 1, 1], jacobian, bounds, x_scale="jac")
gross = cell(*fit.x)
print(f"Calibrated in {fit.njev} steps, to within {np.abs(fit.fun).max():.1%}: {gross!r}\n")
print(bj.sensitivities(gross, bj.measures.VaR(0.999)))


def excess(attachment):
    """How far the net is over the appetite, with the derivative that Newton's method needs."""
    net = bj.cede(gross, {"cover": bj.treaties.ExcessOfLoss(attachment, 20_000)}).net
    found = bj.sensitivities(net, bj.measures.ES(0.995), only="cover.attachment")
    return found.value - APPETITE, found.derivatives[0]


root = optimize.root_scalar(excess, x0=200, fprime=True)
print(f"\nA retention of {root.root:.2f} a loss meets the appetite, after {root.iterations} steps.")
