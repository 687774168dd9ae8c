"""Every public entry gives the clean input's result, or an error of its own."""

import inspect
import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import sklearn_arnet
from tests.release.entries import ENTRIES, Y, pipeline
from tests.release.surface import public_objects

PACKAGE = Path(sklearn_arnet.__file__).parent
each_entry = pytest.mark.parametrize("name", ENTRIES)


def in_pandas(values, **options):
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, **options)


def in_polars(values):
    return (pl.Series(values) if values.ndim == 1 else pl.DataFrame(values)).fill_nan(
        None
    )


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def zoned(values):
    stamps = pd.date_range(
        "2024-03-29", periods=len(values), freq="h", tz="Europe/Oslo"
    )
    return in_pandas(values, index=stamps)


def named(values, names):
    return (
        pd.DataFrame(values, columns=names) if values.ndim == 2 else pd.Series(values)
    )


def with_value(value):
    def form(values):
        values = values.copy()
        values[len(values) // 2] = value
        return values

    return form


def same(values):
    return values


with_nan = with_value(np.nan)

# Each form, beside the clean form that must give the same.
EQUIVALENT = {
    "list": (np.ndarray.tolist, same),
    "integers": (lambda a: a.astype(np.int16), same),
    "unsigned": (lambda a: a.astype(np.uint8), same),
    "float32": (lambda a: a.astype(np.float32), same),
    "booleans": (lambda a: a % 2 == 1, lambda a: a % 2),
    "read-only": (read_only, same),
    "reversed": (lambda a: a[::-1].copy()[::-1], same),
    "Fortran": (np.asfortranarray, same),
    "pandas nullable": (lambda a: in_pandas(a).astype("Int64"), same),
    "pandas NA": (lambda a: in_pandas(with_nan(a)).astype("Int64"), with_nan),
    "Arrow": (lambda a: in_pandas(with_nan(a)).astype("double[pyarrow]"), with_nan),
    "polars": (in_polars, same),
    "polars nulls": (lambda a: in_polars(with_nan(a)), with_nan),
    "time zone": (zoned, same),
    "text": (lambda a: a.astype(str), same),
    "pandas text": (lambda a: in_pandas(a).astype(str), same),
    "integer names": (lambda a: named(a, [1, 0]), same),
    "repeated names": (lambda a: named(a, ["a", "a"]), same),
}
DEGENERATE = {
    "empty": lambda a: in_pandas(a[:0]),
    "one row": lambda a: a[:1],
    "all NaN": lambda a: a * np.nan,
    "infinity": with_value(np.inf),
    "words": lambda a: np.full(a.shape, "n/a"),
}


def outcome(name, form, **wrong):
    """The result as an array, or the error if this package raised it on purpose."""
    try:
        return np.asarray(ENTRIES[name].call(form, **wrong), dtype=float)
    except (ValueError, TypeError) as error:
        place = inspect.getinnerframes(error.__traceback__)[-1]
        is_ours = Path(place.filename).is_relative_to(PACKAGE)
        if not (is_ours and "raise" in place.code_context[0]):
            raise
        return error


def test_every_public_name_has_an_entry():
    assert set(ENTRIES) == set(public_objects()) - {"LagMatrix"}


@each_entry
@pytest.mark.parametrize("kind", EQUIVALENT)
def test_another_form_gives_the_clean_result(name, kind):
    result, expected = (outcome(name, form) for form in EQUIVALENT[kind])
    if isinstance(expected, Exception):
        # Only NaN or 0s and 1s, where they make no sense, may fail when clean.
        assert EQUIVALENT[kind][1] is not same
        assert isinstance(result, Exception)
    elif isinstance(result, Exception) and kind == "repeated names":
        assert "unique name" in str(result)
    else:
        assert not isinstance(result, Exception), result
        assert_allclose(result, expected, rtol=1e-6, atol=1e-9)


@each_entry
@pytest.mark.parametrize("kind", DEGENERATE)
def test_degenerate_input_is_refused_or_answered(name, kind):
    result = outcome(name, DEGENERATE[kind])
    if name.startswith("datasets.load"):
        return
    if isinstance(result, Exception):
        assert kind != "infinity" or "inf" in str(result)
    else:
        assert kind == "one row"
        assert np.isfinite(result).all()


@each_entry
@pytest.mark.parametrize("scale", [1e150, 1e-150])
def test_extreme_sizes_scale_the_result(name, scale):
    result, degree = outcome(name, lambda a: a * scale), ENTRIES[name].degree
    if degree is None:
        assert isinstance(result, Exception) or np.isfinite(result).all()
    else:
        assert not isinstance(result, Exception), result
        assert_allclose(
            result / scale**degree, outcome(name, same), rtol=1e-5, atol=1e-9
        )


PARAMETERS = [
    (name, parameter)
    for name in ENTRIES
    for parameter in inspect.signature(public_objects()[name]).parameters
]


@pytest.mark.parametrize(("name", "parameter"), PARAMETERS)
@pytest.mark.parametrize(
    "value", ["nonsense", -2.5, object()], ids=["text", "-2.5", "object"]
)
def test_a_wrong_argument_is_named(name, parameter, value):
    error = outcome(name, same, **{parameter: value})
    assert isinstance(error, Exception)
    assert parameter in str(error)


@pytest.mark.parametrize(
    "model",
    [
        sklearn_arnet.Forecaster(pipeline()),
        sklearn_arnet.ExponentialSmoothing(),
    ],
    ids=["Forecaster", "ExponentialSmoothing"],
)
def test_a_table_straight_from_read_csv(model):
    stamps = pd.date_range("2024-01-01", periods=len(Y), freq="D")
    text = pd.DataFrame({"day": stamps, "load": Y}).to_csv(index=False)
    table = pd.read_csv(io.StringIO(text))
    expected = model.fit(Y).forecast(3)
    with pytest.raises(ValueError, match="time"):
        model.fit(table)
    key = "time" if "time" in model.get_params() else "pipeline__lagfeaturizer__time"
    model.set_params(**{key: "day"})
    assert_allclose(model.fit(table).forecast(3)["load"], expected)
    assert_allclose(model.fit(table[::-1]).forecast(3)["load"], expected)
    with pytest.raises(ValueError, match="duplicate"):
        model.fit(pd.concat([table, table[5:6]])[::-1])
