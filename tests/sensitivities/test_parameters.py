"""Which numbers of a model are parameters, what they are called, and what moves with each."""

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump import copulas
from bigjump._sensitivities.parameters import parameters_of
from bigjump.treaties import ExcessOfLoss, Proportional, StopLoss

X, N = bj.Exponential(2), bj.Poisson(3)
YEAR = bj.Compound(N, X)
LOADINGS = [0.3, 0.5, 0.6, 0.7]
QUOTA = Proportional(0.2)

NAMES = [
    (bj.Sum(bj.GPD(0.5, 2), 3), "severity.xi severity.scale severity.loc"),
    (YEAR + X, "terms[0].count.mean terms[0].severity.scale terms[1].scale"),
    (3 * X + 1, "scale factor shift"),
    (X + 1, "scale shift"),
    (X * X, "left.scale right.scale"),
    (X.layer(1), "scale attachment"),
    (X.truncate(0, 5), "scale high"),
    (X.layer(1).layer(2), "scale base.attachment attachment"),
    (bj.Uniform(0, 9).truncate(1), "base.low high low"),
    (bj.Compound(N.truncate(0), X), "count.mean severity.scale"),
    (bj.Compound(stats.geom(0.5), stats.expon(0, 2)), "count.p severity.scale"),
    (bj.Compound(bj.Binomial(4, 0.5), bj.Empirical([1, 2])), "count.p"),
    (2 * bj.EventTable([1, 2], [3, 4]), "factor"),
    (bj.Spliced(X, bj.Pareto(2, 5), 5, 0.1), "body.scale tail.alpha threshold tail_weight"),
    (
        bj.cede(X, [[ExcessOfLoss(1, 2, reinstatements=[1])], QUOTA]).treaties[1].ceded,
        "scale treaties[0].attachment treaties[0].limit treaties[0].annual_deductible "
        "treaties[0].reinstatements[0] treaties[0].share treaties[1].share",
    ),
    (
        bj.cede(X, {"qs": QUOTA, "top": {"a": StopLoss(1)}}).net,
        "scale qs.share top.a.attachment top.a.share",
    ),
    (
        bj.cede(bj.cede(X, QUOTA).net, QUOTA).net,
        "scale model.steps[0][0].share steps[0][0].share",
    ),
    (
        bj.Portfolio({"a": X, "b": X}, copulas.Student.from_loadings([0.3, 0.5], 4)),
        "a.scale b.scale copula.loadings[a] copula.loadings[b] copula.df",
    ),
    (
        bj.Portfolio({"a": X + X, "a.terms[0]": X}, copulas.Clayton(1).survival()),
        "lines['a'].terms[0].scale a.terms[1].scale lines['a.terms[0]'].scale copula.theta",
    ),
    (
        bj.Cells({"bank": {"fraud": (N, X, 0.9), "fire": YEAR}}, severity_factor=2),
        "bank.fraud.count.mean bank.fraud.severity.scale bank.fraud.weight "
        "bank.fire.count.mean bank.fire.severity.scale severity_factor",
    ),
    (bj.WeightedSum(X, [1, X]), "severity[0].scale severity[1].scale weights[0] weights[1].scale"),
    (
        bj.fit_annual_loss(bj.Lomax(2).rvs(200, seed=1), 10),
        "count.mean severity.tail.xi severity.tail.scale severity.tail_weight",
    ),
]


@pytest.mark.parametrize(("model", "names"), NAMES, ids=[names[:30] for _, names in NAMES])
def test_names_and_that_each_moves_alone(model, names):
    found = parameters_of(model)
    assert [each.name for each in found] == names.split()
    for k, each in enumerate(found):
        value = each.value - each.scale / 100 * (1 if each.value else -1)
        expected = [value if j == k else other.value for j, other in enumerate(found)]
        assert [other.value for other in parameters_of(each.moved(value))] == expected


def moved(model, name, value):
    return next(each for each in parameters_of(model) if each.name == name).moved(value)


def test_what_moves_with_a_parameter():
    mixture = bj.Mixture([X, X, X], [0.5, 0.125, 0.375])
    assert moved(mixture, "weights[0]", 0.2).weights == pytest.approx([0.2, 0.2, 0.6])
    assert moved(bj.Mixture([X, X], [1, 0]), "weights[0]", 0.75).weights.tolist() == [0.75, 0.25]
    splice = bj.Spliced(X, bj.GPD(0.5, 2, 5), 5, 0.1)
    assert moved(splice, "threshold", 6.0) == bj.Spliced(X, bj.GPD(0.5, 2, 6), 6, 0.1)
    net = bj.cede(YEAR, ExcessOfLoss(1, 2, reinstatements=[1])).net
    assert moved(net, "treaties[0].limit", 3.0).steps[0][0].annual_limit == 6
    with pytest.raises(ValueError, match="share must lie in"):
        moved(net, "treaties[0].share", 1.01)


def test_a_matrix_moves_by_its_entries_or_its_loadings():
    three = bj.Portfolio([X] * 3, copulas.Gaussian(np.full((3, 3), 0.25) + 0.75 * np.eye(3)))
    matrix = moved(three, "copula.correlation[0, 2]", 0.3).copula.correlation
    assert matrix.tolist() == [[1, 0.25, 0.3], [0.25, 1, 0.25], [0.3, 0.25, 1]]
    matrix = copulas.Gaussian.from_loadings(LOADINGS).correlation
    found = parameters_of(bj.Portfolio([X] * 4, copulas.Gaussian(matrix)))[4:]
    assert [each.name for each in found] == [f"copula.loadings[{k}]" for k in range(4)]
    assert [each.value for each in found] == pytest.approx(LOADINGS)


def test_only_the_path_to_a_parameter_is_rebuilt():
    rate = parameters_of(YEAR + X)[0]
    assert rate.moved(4.0, depth=2) == bj.Poisson(4)
    assert rate.moved(4.0, depth=1).X is X
    assert rate.moved(4.0).parts[1] is X
