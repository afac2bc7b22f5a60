"""Numbers give the same bits however they are typed and stored.

Each argument that takes numbers, of each public call, is given in every form that holds its
values exactly. The result must be that for plain floats, and the argument must be left as it was.
"""

import array
import decimal
import fractions
import warnings

import numpy as np
import pandas as pd
import pytest

import bigjump as bj
from tests.api.public_calls import CALLS, SLOW, TOTAL, X, figures, is_numeric

DTYPES = "float16", "float32", "longdouble", ">f8", "int8", "uint8", "uint64", ">i4", "object"


def unaligned(values):
    copy = np.zeros(values.nbytes + 1, np.uint8)[1:].view(values.dtype).reshape(values.shape)
    copy[...] = values
    assert not copy.flags.aligned
    return copy


def labelled(values, dtype):
    """With labels that would give other entries, if they were taken for positions."""
    index = np.arange(len(values))[::-1]
    if values.ndim == 1:
        return pd.Series(values, index).astype(dtype)
    return pd.DataFrame(values, index, np.arange(values.shape[1])[::-1]).astype(dtype)


def each_entry(convert, values):
    return [each_entry(convert, each) for each in values] if np.ndim(values) else convert(values)


def forms(given):
    """By name, the other ways to write a number or a list of them."""
    values = np.array(given)
    is_whole = bool(np.all(values == values.round()))
    found = {
        "Decimal": each_entry(decimal.Decimal, given),
        "Fraction": each_entry(fractions.Fraction, given),
    }
    for dtype in DTYPES:
        with np.errstate(all="ignore"):
            cast = values.astype(dtype)
        if np.array_equal(cast, values):
            found[dtype] = cast if values.ndim else cast[()]
    if not values.ndim:
        return found | {"array": values}
    values = values.astype(float)
    found |= {
        "tuple": tuple(given),
        "list of float32": list(values.astype(np.float32)),
        "reversed": np.flip(np.flip(values).copy()),
        "strided": np.repeat(values, 3, axis=-1)[..., ::3],
        "unaligned": unaligned(values),
        "read-only": np.broadcast_to(values, values.shape),
        "masked": np.ma.array(values, mask=False),
    }
    for dtype in ["float64", "Float32", "object", "category"] + ["Int64"] * is_whole:
        found[f"pandas {dtype}"] = labelled(values, dtype)
    if values.ndim == 2:
        return found | {
            "Fortran": np.asfortranarray(values),
            "list of series": [labelled(row, float) for row in values],
        }
    found |= {"index": pd.Index(values), "array.array": array.array("f", given)}
    if is_whole and len(given) == 2 and given[0] != given[1]:
        first, second = map(int, given)
        found["range"] = range(first, 2 * second - first, second - first)
    return found


def outcome(call, changes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bj.AccuracyWarning)  # The runs are very short.
        found = figures(call.function(**call.arguments | changes))
    return {key: (each.shape, each.astype(float).tobytes()) for key, each in found.items()}


def numeric(call):
    return {name: given for name, given in call.arguments.items() if is_numeric(given)}


@pytest.mark.parametrize("title", [title for title in CALLS if numeric(CALLS[title])])
def test_any_form_gives_the_same_result(title):
    call, changes = CALLS[title], {}
    for name, given in numeric(call).items():
        for form, value in forms(given).items():
            if name != "seed" or isinstance(value, np.integer):  # A float may have lost bits.
                changes.setdefault(form, {})[name] = value
    expected = outcome(call, {})
    assert expected
    for form in ["float16"] if title in SLOW else changes:
        assert outcome(call, changes[form]) == expected, form
        for name, value in changes[form].items():
            assert np.array_equal(np.array(value, float), call.arguments[name]), form


def test_a_broadcast_array():
    points = np.broadcast_to(np.float32([[1], [3]]), (2, 3))
    assert X.sf(points) == pytest.approx(np.array([[1 / 8] * 3, [1 / 64] * 3]), rel=1e-14, abs=0)


@pytest.mark.parametrize("size", [np.array([2, 3], np.uint8), pd.Series([2, 3]), range(2, 4)])
def test_the_shape_of_draws(size):
    assert np.array_equal(TOTAL.rvs(size, seed=1), TOTAL.rvs(6, seed=1).reshape(2, 3))


def test_labels_are_not_mistaken_for_methods():
    scenarios = pd.Series([1, 2, 3], ["cdf", "margins", "rvs"])
    assert bj.value_at_risk(scenarios, 0.5) == 2
    assert bj.WeightedSum(X, scenarios).mean() == 3


@pytest.mark.parametrize("weights", [pd.DataFrame([[0.9, 0.8]]), {1: 0.9, 2: 0.8}, {0.9, 0.8}])
def test_labels_are_not_mistaken_for_weights(weights):
    with pytest.raises(TypeError, match="factors must be a list"):
        bj.Discounts(weights)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "Int64", "object", "category"])
def test_a_missing_value_is_refused(dtype):
    with pytest.raises((TypeError, ValueError), match="values must"):
        bj.Empirical(pd.Series([1, None, 3], dtype=dtype))


@pytest.mark.parametrize("dtype", ["bool", "complex", "datetime64[D]", "timedelta64[D]", "U1"])
def test_what_only_converts_to_numbers_is_refused(dtype):
    values = np.array([1, 2]).astype(dtype)
    with pytest.raises(TypeError, match="x must be a number"):
        X.sf(values)
    with pytest.raises(TypeError, match="alpha must be a number"):
        bj.Lomax(values[0])
