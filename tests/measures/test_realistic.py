"""A quick part of `bench/accuracy_sweep.py --realistic`, and checks of its true values."""

import json

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from tests.truth.realistic import models, stored
from tests.truth.realistic.figures import Truth, true_figures
from tests.truth.reference import DATA
from tests.truth.sweep.realistic import judge

STORED = stored.read()

# From a lattice of 2^19 points that keeps the mean, in numpy. Each is good to the share of the ES
# that is given with it.
ON_A_PLAIN_LATTICE = json.loads((DATA / "realistic.json").read_text())


def in_process(function, *arguments):
    return list(function(*arguments)), ""


@pytest.mark.parametrize("name", stored.NAMES)
def test_a_random_model_of_each_kind(name):
    truths = [truth for truth in STORED[name] if truth.figure != "sf"]
    verdict = judge(name, models.expression(name), truths, (None, 1e-4), in_process)
    assert [x for x in verdict.faults if x.label not in ("slow", "off a light atom")] == []


@pytest.mark.parametrize("case", ON_A_PLAIN_LATTICE, ids=lambda case: case["name"])
def test_var_and_es_agree_with_a_plain_lattice(case):
    table = bj.risk_table(models.build(case["model"], bj), case["level"])
    for figure in "var", "es":
        allowed = 1e-6 * case[figure] + case[f"{figure}_good_to"] * case["es"]
        assert abs(getattr(table, figure) - case[figure]) <= allowed


@pytest.mark.parametrize(
    ("line", "scenarios", "level", "expected"),
    [
        (
            bj.Compound(bj.Poisson(1.3), bj.Gamma(1.22, 20300)),
            bj.Compound(
                bj.Poisson(0.19),
                bj.Empirical([41e3, 5e5, 96e4, 22e5, 37e5], [0.86, 0.31, 0.19, 0.14, 0.084]),
            ),
            0.99,
            3843973.2121,
        ),
        (
            bj.Compound(bj.Poisson(1), bj.Gamma(0.7, 1e4)),
            bj.Compound(bj.Poisson(0.3), bj.Empirical([17e4, 53e4, 41e5])),
            0.995,
            8210377,
        ),
    ],
)
def test_a_small_line_beside_rare_scenarios(line, scenarios, level, expected):
    """The values are from a fine lattice in numpy."""
    assert bj.expected_shortfall(line + scenarios, level) == pytest.approx(expected, rel=1e-6)


def test_the_mean_of_an_annual_layer_of_spliced_losses():
    """The value is from a fine lattice in numpy."""
    body = bj.LogNormal(14.3667, 0.46665).truncate(1.2e6)
    loss = bj.Spliced(body, bj.GPD(0.2961, 682020, 2580026), 2580026, 0.256)
    ceded = bj.Compound(bj.NegativeBinomial(13.6, 0.32685), loss.layer(2.5e6, 1.5e6))
    assert ceded.layer(2e6, 13.5e6).mean() == pytest.approx(3401588.4, rel=1e-6)


def test_the_true_values_of_a_gamma_sum():
    total = stats.gamma(3.5, scale=2)
    for truth in true_figures("bj.Sum(bj.Gamma(0.7, 2), 5)"):
        x = total.ppf(truth.at) if truth.figure in ("var", "es") else truth.at
        excess = [7 * stats.gamma.sf(y, 4.5, scale=2) - y * total.sf(y) for y in (x, x / 2)]
        expected = {
            "var": x,
            "es": x + excess[0] / total.sf(x),
            "stop_loss": excess[0],
            "limited_mean": 7 - excess[0],
            "layer_mean": excess[1] - excess[0],
            "sf": total.sf(x),
        }
        assert abs(truth.value - expected[truth.figure]) <= truth.doubt < 5e-7 * truth.value


def test_the_true_values_of_two_amounts_with_no_common_unit():
    counts = np.arange(40)
    totals = np.add.outer(counts, np.pi * counts).ravel()
    masses = np.outer(stats.poisson.pmf(counts, 0.25), stats.poisson.pmf(counts, 0.25)).ravel()
    for truth in true_figures("bj.Compound(bj.Poisson(0.5), bj.Empirical([1, np.pi]))"):
        if truth.figure == "var":
            expected = min(x for x in totals if masses[totals <= x].sum() >= truth.at)
            assert (truth.value, truth.doubt) == (pytest.approx(expected, rel=1e-14), 0)


def test_the_true_values_of_a_large_count():
    counts = np.arange(90_000, 110_000)
    masses = stats.poisson.pmf(counts, 1e5)
    for truth in true_figures("bj.Compound(bj.Poisson(1e5), bj.Exponential(1))"):
        if truth.figure == "sf":
            expected = masses @ stats.gamma.sf(truth.at, counts)
            assert abs(truth.value - expected) <= truth.doubt + 1e-9 * expected


@pytest.mark.parametrize(
    ("truth", "labels"),
    [
        (Truth("var", 0.9, 3, 0, atom=0.25), set()),
        (Truth("var", 0.9, 3 + 3e-9, 0, atom=0.25), {"off the atom", "understated"}),
        (Truth("es", 0.5, 2.5 + 1e-5, 1e-7), {"silent miss", "understated"}),
        (Truth("es", 0.5, 2.5 + 1e-5, 2e-5), set()),
    ],
)
def test_a_planted_fault_is_found(truth, labels):
    verdict = judge("planted", "bj.Empirical([0, 1, 2, 3])", [truth], (None,), in_process)
    assert {fault.label for fault in verdict.faults} - {"slow"} == labels
