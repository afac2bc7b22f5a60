"""What every target shares: one protocol, one set of keywords, and one warning for a call."""

import math
import pickle
import typing
import warnings

import pytest

import bigjump as bj
from bigjump._dependent.allocated import NamedMeasure
from bigjump._sampling.distribution_target import as_target
from bigjump._sampling.estimate import Problem
from bigjump._sampling.settings import Options, checked_settings
from bigjump._sampling.tail import tail_estimate
from bigjump._sampling.target import Target
from bigjump._sampling.var_es import es_estimate, var_estimate

X = bj.Lomax(2.5)
BOOK = bj.Portfolio([X, X], bj.copulas.Gaussian(0.3))
BANK = bj.Cells([(bj.Poisson(1), X), (bj.Poisson(2), X)], copula=bj.copulas.Gaussian(0.3))
WALK = bj.EllipticalWalk(X, [1, 2]).norm(3)
WITH_OPTIONS = {
    "Cells.capital": lambda **o: BANK.capital([0.9, 0.99], **o).total,
    "insolvency": lambda **o: bj.insolvency(bj.Sum(X - 1, 3), [10, 20], **o),
    "systemic_risk": lambda **o: bj.systemic_risk(BOOK, 5, **{"method": "importance"} | o).total,
    "estimate_ruin": lambda **o: bj.estimate_ruin(bj.RiskProcess(X, 1), 9, [5, math.inf], **o),
}
CALLS = WITH_OPTIONS | {
    "allocate": lambda **o: bj.allocate(BOOK, bj.measures.ES(0.99), method="importance", **o).total,
    "walk": lambda **o: bj.estimate_es(WALK, [0.9, 0.99], **o),
}
OUT_OF_REACH = {"rtol": 1e-8, "max_samples": 4096, "seed": 1}


class Exponential(Target):
    """The least that a new target must say."""

    low, high, terms, tail_index = 0.0, math.inf, 1.0, math.inf

    def sampler(self, threshold):
        return bj.Exponential()._model

    def draws(self, size, seed, threads):
        return bj.Exponential().rvs(size, seed=seed)


def test_a_new_target_gets_every_estimator():
    """The tail is exp(-x), and so the ES is the VaR plus 1."""
    settings, var = checked_settings(seed=1), math.log(1000)
    for estimate, point, true in [
        (tail_estimate, 30, math.exp(-30)),
        (var_estimate, 0.999, var),
        (es_estimate, 0.999, var + 1),
    ]:
        found = estimate(Exponential(), point, settings)
        assert found.converged
        assert abs(found.value - true) <= 4 * found.stderr


@pytest.mark.parametrize("model", [bj.Sum(X, 2).truncate(1, 9) + X, BOOK, BANK, WALK], ids=repr)
def test_an_inner_estimate_is_flagged_and_silent_and_its_target_pickles(model):
    target, settings = as_target(model), checked_settings(**OUT_OF_REACH)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = tail_estimate(target, 5, settings)
    assert [flag.problem for flag in found._flags] == [Problem.OUT_OF_PATHS]
    assert not found.converged
    assert tail_estimate(pickle.loads(pickle.dumps(target)), 5, settings).value == found.value


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_warns_once(name):
    with pytest.warns(bj.AccuracyWarning, match="max_samples=4,096 ran out") as caught:
        found = CALLS[name](**OUT_OF_REACH)
    assert [each.filename for each in caught] == [__file__]
    assert not found.converged


@pytest.mark.parametrize("name", WITH_OPTIONS)
def test_an_unknown_keyword_names_the_call(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'tol'"):
        WITH_OPTIONS[name](tol=0.1)


@pytest.mark.parametrize("call", [bj.estimate_tail, bj.estimate_var, bj.estimate_es])
def test_options_have_the_names_and_defaults_of_the_estimators(call):
    options = zip(Options.__annotations__, checked_settings.__defaults__, strict=True)
    assert list(options) == list(call.__kwdefaults__.items())


def test_allocation_knows_every_named_measure():
    """One that it did not know would be taken for a distortion."""
    named = {getattr(bj.measures, name) for name in bj.measures.__all__}
    assert named == set(typing.get_args(NamedMeasure))
