"""Every release must open these files, and get these figures. Never edit or rewrite the files."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump._saving.forms import FORMS
from bigjump._saving.layout import document_text
from tests.saving import models
from tests.saving.models import VERSION_1

WRITTEN = [*models.STATED, *models.COMPUTED]


def opened(name):
    return bj.load(VERSION_1 / f"{name}.json")


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def signature(form):
    """Such as ``Lomax(alpha, scale=1)``."""

    def default(kind):
        written = None if kind.default is None else kind.write(kind.default)
        return document_text({"": written}).split(": ")[1].split("\n")[0].removesuffix(".0")

    keys = [key if k.is_required else f"{key}={default(k)}" for key, k in form.fields.items()]
    return f"{form.name}({', '.join(keys)})"


def test_no_type_key_or_default_has_changed():
    """A type may gain optional keys, which the files do not have."""
    for line in (VERSION_1 / "types.txt").read_text().splitlines():
        assert re.match(rf"{re.escape(line[:-1])}[,)]", signature(FORMS[line.partition("(")[0]]))


def test_every_type_is_in_a_file_and_in_the_manual():
    texts = [path.read_text(encoding="utf-8") for path in VERSION_1.parent.glob("*/*.json")]
    assert set(re.findall(r'"type": "(.+?)"', "".join(texts))) == set(FORMS)
    page = (Path(__file__).parents[2] / "docs" / "saved-models.md").read_text(encoding="utf-8")
    assert [name for name, form in FORMS.items() if f"`{signature(form)}`" not in page] == []


@pytest.mark.parametrize("model", [*models.STATED, models.by_hand])
def test_a_file_gives_its_model(model):
    assert opened(model.__name__) == model()


@pytest.mark.parametrize("model", WRITTEN)
def test_nothing_in_a_file_is_lost(model, tmp_path):
    bj.save(opened(model.__name__), tmp_path / "again.json")
    paths = tmp_path / "again.json", VERSION_1 / f"{model.__name__}.json"
    again, first = (json.loads(path.read_bytes()) for path in paths)
    assert again == first


def test_severities_and_counts():
    """Against scipy, and Bernegger's (1997) formula."""
    x = 2.0
    expected = [
        stats.pareto.sf(x, 2.5, scale=0.7),
        stats.lomax.sf(x, 1.5, scale=3),
        stats.genpareto.sf(x, 0.4, 0.5, 2),
        stats.lognorm.sf(x, 2, scale=math.exp(0.1)),
        stats.weibull_min.sf(x, 0.6, scale=3),
        stats.burr12.sf(x, 2, 1.5, scale=3),
        stats.gamma.sf(math.log(x), 2, scale=1 / 3),
        stats.invweibull.sf(x, 2.5, scale=3),
        stats.levy.sf(x, scale=0.3),
        stats.t.sf(x, 3.5),
        stats.norm.sf(x, -1, 3),
        stats.gamma.sf(x, 2.5, scale=3),
        math.exp(-3 * x),
        stats.beta.sf(x, 2, 3, scale=7),
        0.5,
        (1 - 0.5) / (9 * 0.5 ** (1 - x / 4) + 1 - 5),
        0.5 * x**-3,
        0.8,
        stats.poisson.sf(x, 2.5),
        stats.nbinom.sf(x, 2.5, 0.4),
        0.7**3,
        stats.binom.sf(x, 7, 0.3),
        0.4,
    ]
    mixture = opened("severities")
    assert [part.sf(x) for part in mixture.parts] == close(expected)
    assert mixture.sf(x) == close(np.mean(expected))


def test_operations():
    """Closed forms. A geometric sum of exponentials is exponential, but for its atom at 0."""
    x, exp = 3.0, math.exp
    expected = [
        stats.gamma.sf(x, 3, scale=2),
        0.75 * exp(-x / 8),
        1 - exp(-3 * exp(-x / 2)),
        0.25 * x**-3,
        exp(-(x + 1) / 6),
        stats.gamma.sf(x, 4, scale=2),
        15 / 4 * x**-3,
        exp(-(x + 1) / 2),
        exp(-(x + 5) / 2),
        (exp(-x / 2) - exp(-5 / 2)) / (exp(-1 / 2) - exp(-5 / 2)),
    ]
    assert [part.sf(x) for part in opened("operations").parts] == close(expected, 1e-6)


def test_copulas():
    """The formulas of Nelsen (2006), and Sheppard's for the quadrant of an elliptical law."""
    u, v = 0.3, 0.6

    def clayton(u, v):
        return (u**-2 + v**-2 - 1) ** -0.5

    plain = [
        u * v,
        u,
        0,
        clayton(u, v),
        math.exp(-(((-math.log(u)) ** 1.5 + (-math.log(v)) ** 1.5) ** (1 / 1.5))),
        -math.log1p(math.expm1(-3 * u) * math.expm1(-3 * v) / math.expm1(-3)) / 3,
        u * v * (1 + 0.5 * (1 - u) * (1 - v)),
        u + v - 1 + clayton(1 - u, 1 - v),
    ]
    parts = opened("pairs").parts
    assert [C.cdf([u, v]) for C in parts[:8]] == close(plain)
    quadrants = 1 / 4 + np.arcsin([0.3, 0.4, 0.4, -0.4]) / (2 * math.pi)
    assert [C.cdf([0.5, 0.5]) for C in parts[8:12]] == close(quadrants, 1e-8)
    assert (parts[9].df, parts[11].df, parts[10].names) == (4, 4, ("wind", "flood"))
    assert parts[12].cdf([0.8, 0.22]) == close(0.02)  # From u = 0.75 on, v is 1 - u.
    assert parts[13].cdf([u, v]) == close(u * v / 0.8)


def test_an_endless_ordinal_sum():
    """Its margin is Pareto(20), and its blocks meet at 2, 6, 10, 30 and so on."""
    copula = opened("alternating")
    assert math.isnan(copula.tail_dependence().lower)
    assert copula.breaks[::-1][:3] == close(np.array([2.0, 6, 10]) ** -20)


def test_a_portfolio():
    """The case "three-student" of tests/data/factor.json."""
    book = opened("portfolio")
    table = bj.risk_table(book, 0.99, rtol=1e-4)
    assert [table.var, table.es] == close([64.54530689, 93.64368844], 2e-4)
    assert book.names == book.copula.names == ("motor", "Zürich", "fire")


def test_cells_and_weighted_sums():
    """By linearity. The Lomax law has a mean of 2."""
    cells = opened("cells")
    assert cells.mean() == close(2 * 3 * 2 * (1 + 2 * 0.5 + 3 * 1.5 + 4))
    assert cells.names[1:3] == ("retail / damage", "trading / fraud")
    lines = opened("weighted_sums").lines
    assert [X.mean() for X in lines] == close([0.5 * 2 + 1.5, 2 * 0.9 * 1.75, 2 * (3 + 5)])
    assert lines[0].names == ("b", "a")


def test_a_programme():
    """By a chain over the slices in numpy, extrapolated, which agrees with simulation."""
    programme = opened("programme")
    assert programme.ceded.mean() == close(7.01266401, 1e-6)
    assert bj.value_at_risk(programme.net, [0.9, 0.995]) == close([47.7360707, 174.665081], 1e-6)
    assert programme.names == ("per risk / first", "per risk / second", "per risk / third")


def test_outcomes_and_a_treaty():
    """A layer of an exponential law with mean m has the mean m (sf(start) - sf(end))."""
    stop_loss = 0.5 * 3 * (math.exp(-1) - math.exp(-3))
    means = [X.mean() for X in opened("outcomes").parts]
    assert means == close([3 - stop_loss, 1 + stop_loss, stop_loss], 1e-8)
    result, layer = opened("treaty"), 4 * (math.exp(-1 / 4) - math.exp(-3 / 4))
    assert (result.name, result.mean) == ("cover", close(0.75 * layer, 1e-8))
    assert result.reinstatement_premium == close(0.3 * 0.5 * layer / 2, 1e-8)


def test_event_tables():
    table, loss, points = opened("events").parts
    assert [table.mean(), table.var()] == close([5.6, 0.1 * (2500 + 100) + 0.2 * 9], 1e-8)
    assert loss.sf(60) == close(stats.beta.sf(0.3, 18.5, 55.5) / 3, 1e-8)
    assert points.sf(10) == close(stats.poisson.sf(1, 0.5))


def test_tables():
    """Against the formulas that they were made from."""
    secant, function, histogram, logarithmic, semicircle, weibull = opened("tables").parts
    x = np.array([0.5, 3, 1e6, 1e60])
    assert secant.sf(x[:2] * 9) == close(2 / math.pi * np.arctan(np.exp(-x[:2] * 4.5)), 1e-9)
    assert function.sf(x) == close((1 + x) ** -2.5, 1e-9)
    assert [secant.var(), function.mean()] == close([math.pi**2, 2 / 3], 1e-8)
    assert semicircle.sf(0.5) == close(1 / 3 - 3**0.5 / (4 * math.pi), 1e-9)
    assert weibull.cdf(-3) == close(math.exp(-9), 1e-9)
    assert histogram.sf([0.5, 3]) == close([0.625, 1 / 12])
    assert logarithmic.pmf(20) == close(0.01**20 / 20 / -math.log(0.99))
    cut = opened("cut_table")
    assert cut.mean() == close(0.5 + 0.5 + 0.375 + 6.5 / 8)
    assert cut.var() == close(0.5 + 1 + 9 / 8 + (4 + 6.5**2) / 8 - 2.1875**2)


def test_fits():
    """The losses were 1, 2, 4, 8 and 16, whose lognormal and exponential fits have closed forms."""
    ranking, losses = opened("ranking"), 2.0 ** np.arange(5)
    fit, mu, sigma = ranking["lognormal"], math.log(4), math.log(2) * 2**0.5
    assert fit.parameters == close({"mu": mu, "sigma": sigma}, 1e-6)
    assert np.diag(fit.covariance) == close([sigma**2 / 5, sigma**2 / 10], 1e-3)
    assert fit.aic == close(4 - 2 * stats.lognorm.logpdf(losses, sigma, scale=4).sum())
    assert (fit.observations, fit.truncated_share, fit.doubts) == (5, 0, ())
    assert ranking["exponential"].stderr == close({"scale": 6.2 / 5**0.5}, 1e-3)
    assert list(ranking["gpd"].parameters) == ["xi", "scale"]
    assert list(ranking.failures) == ["LogGamma"]


def test_an_annual_loss():
    """Against scipy's fit. The 30 losses were 60 / sqrt(k), rounded, over three years."""
    year, losses = opened("annual_loss"), np.round(60 / np.arange(1, 31) ** 0.5, 1)
    xi, _, scale = stats.genpareto.fit(losses[losses > 14], floc=14)
    assert [year.xi, year.scale] == close([xi, scale], 1e-3)
    assert (year.years, year.rate, year.exceedances, year.N.family) == (
        3,
        10,
        18,
        "NegativeBinomial",
    )
    assert [year.N.mean(), year.X.cdf(12)] == close([10, 6 / 30])


def test_processes():
    """Cramer's formula for exponential claims, and the mean of a step."""
    assert opened("process").ruin(6) == close(2 / 3 * math.exp(-1), 1e-6)
    walk = opened("walk")
    assert walk.names == ("fire", "wind")
    assert walk.drift == close(2 * np.array([[1, 0.5], [0, 2]]) @ [-0.4 / 3, -0.2 / 3])
