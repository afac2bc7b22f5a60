"""What is loaded equals what was saved, to the last bit, and is saved as the same bytes."""

import importlib
import inspect
import json
import pkgutil
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import bigjump as bj
from bigjump import copulas, treaties
from bigjump._immutable import Immutable
from bigjump._saving.forms import FORMS_OF_CLASS
from tests.saving import models

X, Y = bj.Lomax(3), bj.LogNormal(0, 1)
LOSSES = bj.Burr(2, 1.5, 3).rvs(200, seed=1) + 1


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "model.json"


def copied(model, path):
    bj.save(model, path)
    first, copy = path.read_bytes(), bj.load(path)
    json.loads(first, parse_constant=pytest.fail)
    bj.save(copy, path)
    assert path.read_bytes() == first
    if isinstance(model, Immutable):
        assert type(copy) is type(model)
        assert copy == model
    return copy


@pytest.mark.parametrize("model", [*models.STATED, *models.COMPUTED, models.by_hand])
def test_every_type(model, path):
    original = model()
    assert repr(copied(original, path)) == repr(original)
    assert not re.search(r'"_|\._|bigjump\.', path.read_text(encoding="utf-8"))


def test_every_class_has_a_form_or_never_reaches_a_user():
    for module in pkgutil.walk_packages(bj.__path__, "bigjump."):
        if module.name != "bigjump.__main__":
            importlib.import_module(module.name)

    def family(kind):
        return {kind}.union(*map(family, kind.__subclasses__()))

    ours = {kind for kind in family(Immutable) if kind.__module__.startswith("bigjump.")}
    public = {
        getattr(m, name) for m in (bj, copulas, treaties) for name in m.__all__ if name[0] != "_"
    }
    ours = {kind for kind in ours if "_kind" not in vars(kind)}  # Each is a fit of one family.
    bases = {base for kind in ours for base in kind.__mro__[1:]}
    missing = {kind for kind in ours - set(FORMS_OF_CLASS) if kind in public or kind not in bases}
    assert {kind.__name__ for kind in missing} == {
        *("Distribution", "DependentModel", "Copula"),  # Abstract.
        *("Thinned", "Mapped", "TowerTotal", "Greatest", "Ladder", "Curve", "Estimated"),
        *("_TabulatedClaim", "_Heights", "_OnTables"),
    }


def test_the_keys_of_a_public_class_are_its_arguments():
    for kind, forms in FORMS_OF_CLASS.items():
        for form in forms:
            if kind and form.build is kind and form.name.endswith(kind.__name__):
                names = list(inspect.signature(kind).parameters)
                assert list(form.fields) == (names[:-1] if kind is bj.Discounts else names)


@settings(max_examples=25)
@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=30))
def test_every_bit(path, values):
    assert copied(bj.Empirical(values), path).values.tobytes() == np.array(values).tobytes()


@pytest.mark.parametrize(
    "model",
    [
        bj.Compound(bj.Poisson(10 / 3), bj.Mixture([X, Y], [0.1 + 1e-9, 0.9])),
        (X + Y + 0.1) + (X / 3 - Y),
        bj.Poisson(3) + 1000.1 - 1000,
        bj.Sum(X, 3).net_of(1, 2),
        bj.Portfolio([X, X, Y], copulas.Gumbel(2)).layer(1, 5),
        bj.Compound(bj.Poisson(2), stats.halfnorm()),
        bj.cede(bj.cede(X, treaties.Proportional(0.3)).net, treaties.StopLoss(1)).net,
        bj.cede(X, []).net,
    ],
    ids=range(8),
)
def test_the_same_figures(model, path):
    copy = copied(model, path)
    assert bj.risk_table(copy, 0.99).to_dict() == bj.risk_table(model, 0.99).to_dict()
    assert copy.rvs(5, seed=1).tolist() == model.rvs(5, seed=1).tolist()


def test_fits_report_the_same(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bj.AccuracyWarning)
        fits = [
            *bj.rank_severities(LOSSES, truncation=1, censored=LOSSES > 9),
            bj.fit_counts([0, 25, 3, 12]),
            bj.fit_counts([0, 0]),
            bj.fit_gpd(LOSSES, 4),
            bj.fit_annual_loss(LOSSES, 4),
            bj.fit_annual_loss(LOSSES, 4, threshold=0),
        ]
    assert any(np.isinf(fit.covariance).all() and fit.doubts for fit in fits[:-3])
    for fit in fits:
        assert copied(fit, path).to_dict() == fit.to_dict()
    total = copied(bj.Compound(fits[-5], fits[0].layer(1)), path)
    assert total.N.stderr == fits[-5].stderr


def test_a_part_that_was_one_object_stays_one(path):
    parts = copied(bj.Mixture([X, X, bj.Lomax(3)], [0.5, 0.25, 0.25]), path).parts
    assert parts[0] is parts[1] is not parts[2]


def test_a_file_does_not_grow_with_the_uses_of_a_part(path):
    model = bj.Empirical(LOSSES)
    for _ in range(15):
        model = bj.Mixture([model, model], [0.5, 0.5])
    copied(model, path)
    assert path.stat().st_size < 10_000


def test_the_deepest_model(path):
    model, copula = X, copulas.Clayton(1)
    for _ in range(98):
        model, copula = bj.Mixture([model], [1]), copulas.Mixture([copula], [1])
    model = bj.Portfolio([model, X], copula)
    for _ in range(2):
        bj.save(model, path)
        model = bj.load(path)
    assert model.mean() == 1


@pytest.mark.parametrize("name", ["type", "ref", "", 'a"\\\n\u2028', "日本\U0001f600", "\ud800"])
def test_any_name(name, path):
    book = bj.Portfolio({"z": X, name: X}, copulas.Frank(1))
    assert copied(book, path).names == ("z", name)


def test_names_survive_a_tool_that_sorts_keys(path):
    for model in models.portfolio(), models.cells(), models.programme():
        bj.save(model, path)
        path.write_text(json.dumps(json.loads(path.read_bytes()), sort_keys=True))
        assert bj.load(path) == model


def test_partly_named(path):
    cell, layers = (bj.Poisson(1), X), [treaties.ExcessOfLoss(k, 1) for k in range(3)]
    for model in (
        bj.Cells({"a": cell, "b": cell}),
        bj.Cells([[cell, cell], [cell, cell]]),
        bj.Cells({"a": [cell], "b": [cell]}),
        bj.Cells([{"a": cell}, {"a": cell, "b": cell}]),
        bj.cede(X, [{"only": layers[0]}, layers[1:]]),
        bj.cede(X, {"one": layers[0], "two": layers[1:]}),
    ):
        assert copied(model, path).names == model.names


def test_the_labels_of_frames(path):
    names = ["c", "a", "b"]
    matrix = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], names, names)
    book = bj.Portfolio(dict.fromkeys("abc", X), copied(copulas.Gaussian(matrix), path))
    assert book.copula.correlation[0].tolist() == [1, 0.3, 0.1]
    assert copied(bj.WeightedSum(X, matrix), path).names == ("c", "a", "b")


@pytest.mark.parametrize(
    "law",
    [
        stats.lomax(2, scale=3),
        stats.logistic(1, 2),
        stats.truncnorm(-1, 2),
        stats.weibull_max(2),
        stats.hypergeom(20, 7, 12),
        stats.skellam(2, 3),
        stats.zipf(6),
        stats.rv_histogram((np.ones(21), np.linspace(0.1, 10, 22)), density=True),  # Merges twice.
    ],
    ids=range(8),
)
def test_scipy_laws(law, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bj.AccuracyWarning)
        ours = bj.Sum(law, 1).X
        bj.save(law, path)
    assert bj.load(path) == ours
    copy, x = copied(ours, path), law.ppf([0.1, 0.9])
    assert copy.sf(x).tolist() == ours.sf(x).tolist()
    assert [*copy.sf(x), copy.mean()] == pytest.approx([*law.sf(x), law.mean()], rel=1e-8, abs=0)


def test_a_function_with_atoms(path):
    copy = copied(bj.from_survival(lambda x: 0.8 / (1 + x) ** 2, high=9), path)
    assert [copy.cdf(0), copy.mean(), copy.ppf(0.995)] == pytest.approx([0.2, 0.72, 9], rel=1e-9)


def test_a_table_needs_neither_scipy_nor_pandas():
    script = (
        "import sys; sys.modules['scipy'] = sys.modules['pandas'] = None; import bigjump as bj; "
        "print(bj.load(sys.argv[1]).parts[1].sf(3))"
    )
    command = [sys.executable, "-c", script, models.VERSION_1 / "tables.json"]
    assert float(subprocess.check_output(command)) == pytest.approx(1 / 32, rel=1e-9)


def test_what_is_no_model_is_refused(path):
    class Own(bj.Lomax):
        pass

    for value in Own(2), bj.Sum(Own(2), 2), [X], {"a": X}, 1.0, None, bj.risk_table(X, 0.5), len:
        with pytest.raises(TypeError, match="model must be made of bigjump's own"):
            bj.save(value, path)
    with pytest.raises(TypeError, match="path must be a str or a Path, got Lomax"):
        bj.save(path, X)
    with pytest.raises(TypeError, match="path must be a str or a Path, got 0"):
        bj.load(0)


def test_what_could_not_be_loaded_is_not_saved(tmp_path, monkeypatch):
    wide = X
    for _ in range(40):
        wide = bj.Portfolio([wide, wide], copulas.Clayton(1))
    with pytest.raises(ValueError, match="may have 2,000,000 objects"):
        bj.save(wide, tmp_path / "model.json")
    monkeypatch.setattr("bigjump._saving.writer.MOST_BYTES", 50)
    with pytest.raises(ValueError, match="a file may have"):
        bj.save(X, tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
