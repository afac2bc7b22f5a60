"""The models behind the files in tests/data/saved/version-1. Between them they have every type."""

import math
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import bigjump as bj
from bigjump import copulas, treaties

VERSION_1 = Path(__file__).parents[1] / "data" / "saved" / "version-1"


def evenly(*parts, kind=bj.Mixture):
    return kind(parts, np.full(len(parts), 1 / len(parts)))


def severities():
    return evenly(
        bj.Pareto(2.5, 0.7),
        bj.Lomax(1.5, 3),
        bj.GPD(0.4, 2, 0.5),
        bj.LogNormal(0.1, 2),
        bj.Weibull(0.6, 3),
        bj.Burr(2, 1.5, 3),
        bj.LogGamma(2, 3),
        bj.Frechet(2.5, 3),
        bj.Levy(0.3),
        bj.StudentT(3.5),
        bj.Normal(-1, 3),
        bj.Gamma(2.5, 3),
        bj.Exponential(1 / 3),
        bj.Beta(2, 3, 7),
        bj.Uniform(-1, 5),
        bj.MBBEFD(0.5, 10, 4),
        bj.PiecewisePareto([0.5, 1], [1, 3]),
        bj.Empirical([3, 1, 5, 3], [1, 2, 3, 4]),
        bj.Poisson(2.5),
        bj.NegativeBinomial(2.5, 0.4),
        bj.Geometric(0.3),
        bj.Binomial(7, 0.3),
        bj.Counts([0.1, 0.2, 0.3, 0.4]),
    )


def operations():
    X, Y = bj.Exponential(2), bj.Uniform(1, 2)
    return evenly(
        bj.Sum(X, 3),
        bj.Compound(bj.Geometric(0.25), X),
        bj.Maximum(bj.Poisson(3), X),
        bj.Spliced(bj.Uniform(0, 1), bj.Pareto(3), 1, 0.25),
        3 * X - 1,
        X + X + X + X,
        Y * bj.Pareto(3),
        X.layer(1, 5),
        X.net_of(1, 5),
        X.truncate(1, 5),
    )


def pairs():
    return evenly(
        copulas.Independence(),
        copulas.Comonotone(),
        copulas.Countermonotone(),
        copulas.Clayton(2),
        copulas.Gumbel(1.5),
        copulas.Frank(3),
        copulas.FGM(0.5),
        copulas.Clayton(2).survival(),
        copulas.Gaussian(0.3),
        copulas.Student([[1, 0.4], [0.4, 1]], 4),
        copulas.Gaussian.from_loadings([0.5, 0.8], names=["wind", "flood"]),
        copulas.Student.from_loadings([0.5, -0.8], 4),
        copulas.Shuffle([0.25], [2, 1], [True, False]),
        copulas.OrdinalSum([0.8], [copulas.Independence(), copulas.Comonotone()]),
        kind=copulas.Mixture,
    )


def alternating():
    return copulas.OrdinalSum.alternating(bj.Pareto(20)).survival()


def portfolio():
    lines = {
        "motor": bj.LogNormal(1, 0.8),
        "Zürich": bj.LogNormal(0.5, 1.3),
        "fire": bj.Gamma(6, 2),
    }
    return bj.Portfolio(lines, copulas.Student(0.6 * np.eye(3) + 0.4, 4, names=sorted(lines)))


def cells():
    X = bj.Lomax(3, 4)
    rows = {
        "retail": {"fraud": (bj.Poisson(1), X), "damage": (bj.Poisson(2), X, 0.5)},
        "trading": {"fraud": (bj.Poisson(3), X, bj.Uniform(1, 2)), "damage": (bj.Poisson(4), X)},
    }
    return bj.Cells(rows, copulas.Gaussian(0.3), copulas.Clayton(1), bj.Gamma(4, 0.5), 3)


def weighted_sums():
    X = bj.Lomax(3, 4)
    weights = bj.RandomWeights({"b": 0.5, "a": bj.Uniform(1, 2)}, copulas.Frank(2))
    return bj.Portfolio(
        [
            bj.WeightedSum({"b": X, "a": bj.Exponential()}, weights, copulas.Gumbel(2)),
            bj.WeightedSum(X, bj.Discounts([0.9, bj.Uniform(0.5, 1)])),
            bj.WeightedSum(X, [[1, 2], [3, 4], [5, 9]]),
        ]
    )


def programme():
    tower = {
        "first": treaties.ExcessOfLoss(5, 5, 10, 15),
        "second": treaties.ExcessOfLoss(10, 15, reinstatements=[1]),
        "third": treaties.ExcessOfLoss(25, 50, annual_limit=50),
    }
    return bj.cede(bj.Compound(bj.Poisson(25), bj.Lomax(1.6)), {"per risk": tower})


def outcomes():
    steps = [treaties.Proportional(0.25), treaties.StopLoss(3, 6, 0.5)]
    whole = bj.cede(bj.Exponential(4), steps)
    return evenly(whole.net, whole.ceded, whole.treaties[1].ceded)


def treaty():
    cover = treaties.ExcessOfLoss(1, 2, reinstatements=[0.5], share=0.75, premium=0.3)
    return bj.cede(bj.Exponential(4), {"cover": cover}).treaties[0]


def events():
    table = bj.EventTable([0.1, 0.2], [50, 3], [10, 0], [200, 8])
    return evenly(table, table.X, bj.EventTable([0.5], [7]))


def tables():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bj.AccuracyWarning)
        return evenly(
            stats.hypsecant(scale=2),
            bj.from_survival(lambda x: (1 + x) ** -2.5),
            stats.rv_histogram(([3, 1], [0, 1, 4]), density=False),
            stats.logser(0.01),
            stats.semicircular(),
            stats.weibull_max(2),
        )


def ranking():
    return bj.rank_severities([1, 2, 4, 8, 16], ["lognormal", "exponential", "gpd", "loggamma"])


def annual_loss():
    dates = np.repeat(np.array(["2020", "2021", "2022"], "datetime64[D]"), [2, 25, 3])
    losses = bj.Losses(np.round(60 / np.arange(1, 31) ** 0.5, 1), dates, "loss")
    return bj.fit_annual_loss(losses, 3, threshold=14, count="negative binomial")


def process():
    return bj.RiskProcess(bj.Exponential(2), premium=9, rate=3)


def walk():
    return bj.EllipticalWalk(
        bj.Weibull(0.5), [[1, 0.5], [0, 2]], [[3, 4], [-1, 0], [0, -1]], ["fire", "wind"]
    )


def by_hand():
    """No call wrote its file, which leaves out all that it may."""
    X = bj.Exponential()
    laws = [bj.Pareto(2), bj.Lomax(2), bj.GPD(0.5), bj.LogNormal(), bj.Weibull(2), bj.Burr(2, 3)]
    laws += [bj.Frechet(2), bj.Levy(), bj.Normal(), bj.Gamma(2), bj.Beta(2, 3), bj.MBBEFD(2, 3)]
    laws += [bj.MBBEFD.swiss_re(0), 2 * X, X + 2, X.layer(), X.net_of(), X.truncate()]
    laws += [bj.cede(X, [treaties.ExcessOfLoss(1, math.inf), treaties.StopLoss(1)]).ceded]
    blocks = [copulas.Shuffle([0.5], [2, 1]), copulas.Independence()]
    cells = bj.Cells([(bj.Poisson(1), X), (bj.Poisson(2), X)], copulas.OrdinalSum([0.5], blocks))
    return bj.Portfolio([*laws, cells])


# Those that are worked out by numerical methods, whose last digits may differ between machines.
COMPUTED = alternating, tables, ranking, annual_loss, walk
STATED = (
    severities,
    operations,
    pairs,
    portfolio,
    cells,
    weighted_sums,
    programme,
    outcomes,
    treaty,
    events,
    process,
)
