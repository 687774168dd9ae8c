"""Some series of a fitted forecaster behave as in the whole, and join to it again."""

import pickle
from copy import copy
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.tree import DecisionTreeRegressor

from sklearn_arnet import ARIMA, Covariates, DiscountedLSRegressor, RidgeAR
from sklearn_arnet._forecasting._base import fitted_parts
from sklearn_arnet._forecasting._parts import install, join_attributes, with_series
from sklearn_arnet._utils._by_series import Arrangement, join_series
from tests.distributed.cases import assert_same_state
from tests.models.regression.helpers import make

from .cases import FORECASTERS, each_analytic, each_forecaster, weekly_pattern

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HORIZON, N_FITTED, N_STEPS = 3, 90, 106
DAYS = weekly_pattern(N_STEPS + HORIZON).index
METHODS = ("auto", "analytic", "simulated", "conformal", "adaptive")
CALIBRATED = {"horizon": HORIZON, "calibration": 25}
TERMS = Covariates(["price", "promoted"], trend=1, seasons={5: 1})
WITH_COVARIATES = {
    name: partial(FORECASTERS[name], passthrough=TERMS)
    for name in ("pooled", "one each", "arima", "auto", "candidate")
}
OTHERS = {
    "trees": partial(make, 3, DecisionTreeRegressor(max_depth=3, random_state=0)),
    "online": partial(make, 3, DiscountedLSRegressor(0.98), pooled=False),
    "direct": partial(make, 3, strategy="direct", horizon=HORIZON, pooled=False),
    "unscaled": partial(make, 3, RidgeAR()),
}


def fleet(is_hard=False, columns=("y",), ids="ebdac", seed=0):
    """Series of unlike sizes, of which only the first begins on the first day.

    If hard, two have holes near their cutoffs, one is constant and one is empty.
    """
    rng, parts = np.random.default_rng(seed), []
    for number, name in enumerate(ids):
        y = (1 + number) * weekly_pattern(len(DAYS), seed + number)
        price = rng.normal(size=len(y))
        promoted = (rng.random(len(y)) < 0.2) * float(number == 0)
        part = (y + price).reset_index().assign(id=name, price=price, promoted=promoted)
        part["other"] = np.roll(part.y, 1) + rng.normal(size=len(y))
        if is_hard and number in (0, 3):
            part.loc[[40, N_FITTED - 1 - number // 2, 95], "y"] = np.nan
            part = part.drop([60, 85, 97])
        elif is_hard and number in (1, 4):
            part["y"] = 7.0 if number == 1 else np.nan
        parts.append(part[2 * number :])
    table = pd.concat(parts).sort_values("day", kind="stable", ignore_index=True)
    return table[["id", "day", *columns]]


def between(table, start, stop):
    return table[table.day.between(DAYS[start], DAYS[stop - 1])]


def answers(model, table):
    """Every kind of forecast that it makes, by name."""
    cutoffs = pd.Series(np.asarray(model.cutoff_), model.series_).reindex(table.id)
    ahead = (table.day - cutoffs.to_numpy()).dt.days
    future = table[ahead.between(1, HORIZON)].drop(columns="y")
    future = future if "price" in future else None
    found = {"point": model.forecast(HORIZON, future)}
    calls = {m: partial(model.forecast_quantiles, method=m) for m in METHODS}
    if hasattr(model, "components"):
        calls["components"] = model.components
    for name, call in calls.items():
        try:
            found[name] = call(HORIZON, future)
        except ValueError:
            continue  # The whole forecaster says which of them must work.
    return found


def assert_forecasts_alike(part, whole, table):
    found = answers(part, table)
    for name, all_rows in answers(whole, table).items():
        rows = [all_rows[all_rows.id == each] for each in part.series_]
        expected = pd.concat(rows, ignore_index=True)
        # Products of matrices of other shapes round otherwise.
        assert_frame_equal(found[name], expected, rtol=1e-10, atol=1e-10, obj=name)


def joined(parts, codes):
    arrangement, whole = Arrangement.of(codes), copy(parts[0])
    reader, predictor = join_series(list(map(fitted_parts, parts)), arrangement)
    own = [{name: vars(p)[name] for name in p._series_attributes} for p in parts]
    install(whole, reader, predictor, join_attributes(whole, own, arrangement))
    return whole


def assert_splits_and_joins(whole, table, codes):
    """`codes` lists the parts, which together hold every series."""
    before, codes = pickle.dumps(whole), list(map(np.array, codes))
    parts = [with_series(whole, own) for own in codes]
    assert_same_state(joined(parts, codes), whole, 1e-14)
    later = between(table, N_FITTED, N_STEPS)
    revised = between(table, N_STEPS - 2, N_STEPS).assign(y=lambda t: t.y + 1)
    # Only series that were taken are updated, since an empty one follows the others.
    for part, own in zip(parts, codes, strict=True):
        part, twin = pickle.loads(pickle.dumps(part)), copy(whole)
        assert_array_equal(part.series_, whole.series_[own])
        assert_array_equal(part.cutoff_, np.asarray(whole.cutoff_)[own])
        assert_forecasts_alike(part, whole, table)
        for model in (part, twin):
            model.update(later[later.id.isin(part.series_)])
            model.update(revised[revised.id.isin(part.series_)], overlap="replace")
        assert_forecasts_alike(part, twin, table)
    assert_same_state(whole, pickle.loads(before), 0)


def fitted(new, table, **options):
    return new(series_id="id", **options).fit(between(table, 0, N_FITTED))


@each_forecaster
@pytest.mark.parametrize("options", [{}, CALIBRATED], ids=["plain", "calibrated"])
@pytest.mark.parametrize("is_hard", [False, True], ids=["clean", "hard"])
def test_parts_forecast_as_the_whole_and_join_to_it(new, options, is_hard):
    table = fleet(is_hard)
    whole = fitted(new, table, **options)
    offered = answers(whole, table).keys()
    assert offered >= ({"auto", "conformal", "adaptive"} if options else {"auto"})
    assert_splits_and_joins(whole, table, [[3, 0], [4, 1], [2]])


@each_analytic
def test_each_series_keeps_its_transform(new):
    table = fleet(is_hard=True)
    whole = fitted(new, table, target_transform="boxcox", limits=(0, 150), **CALIBRATED)
    assert_splits_and_joins(whole, table, [[4, 2, 0], [3, 1]])


@pytest.mark.parametrize("new", WITH_COVARIATES.values(), ids=WITH_COVARIATES)
@pytest.mark.parametrize("options", [{}, CALIBRATED], ids=["plain", "calibrated"])
def test_a_trend_keeps_its_origin_without_the_earliest_series(new, options):
    table = fleet(is_hard=True, columns=["y", "price", "promoted"])
    whole = fitted(new, table, **options)
    assert_splits_and_joins(whole, table, [[3, 2, 1], [4, 0]])


@pytest.mark.parametrize("new", OTHERS.values(), ids=OTHERS)
def test_other_regressors_and_strategies(new):
    table = fleet(is_hard=True)
    whole = fitted(new, table, **CALIBRATED)
    assert_splits_and_joins(whole, table, [[3, 2], [4, 1], [0]])


@pytest.mark.parametrize("scale", [False, True])
def test_series_that_came_after_the_fit_may_be_taken_in_any_order(scale):
    columns = ["y", "price", "promoted"]
    table, late = fleet(columns=columns, ids="ebd"), fleet(False, columns, "zxy", 9)
    late = between(late, N_FITTED - 6, len(DAYS))
    late = late.assign(y=late.y.where(late.id != "x", 7.0))  # It borrows its size.
    new = partial(make, 3, RidgeAR(), scale=scale, passthrough=TERMS)
    whole = fitted(new, table, **CALIBRATED).update(between(late, 0, N_FITTED))
    both = pd.concat([table, late], ignore_index=True)
    assert_splits_and_joins(whole, both, [[5, 2, 3, 0], [4], [1]])


def test_a_column_that_varies_only_in_other_series_is_still_required():
    table = fleet(columns=["y", "promoted"])
    part = with_series(fitted(make, table, passthrough="promoted"), [1, 2])
    with pytest.raises(ValueError, match="promoted"):
        part.forecast(HORIZON)


def test_the_attributes_of_several_targets_stay_with_their_series():
    whole = fitted(ARIMA, fleet(columns=["y", "other"]))
    part = with_series(whole, [3, 1])
    assert part.intercept_ == [whole.intercept_[k] for k in (6, 7, 2, 3)]
    codes = [np.array([3, 1]), np.array([0, 4, 2])]
    assert_same_state(joined([part, with_series(whole, codes[1])], codes), whole, 0)


def test_the_rows_of_smoothing_keep_their_order_and_values():
    table = between(fleet(is_hard=True), 0, N_FITTED)
    whole = FORECASTERS["smoothing"](series_id="id").fit(table)
    part, is_kept = with_series(whole, [3, 1]), table.id.isin(["a", "b"]).to_numpy()
    assert part.alpha_ == [whole.alpha_[3], None]
    assert_array_equal(part.fitted_values_, whole.fitted_values_[is_kept])
    assert_frame_equal(part.deviation_bands()[0], whole.deviation_bands()[0][is_kept])


@each_forecaster
def test_a_part_without_stamps_still_knows_its_training_rows(new):
    table = between(fleet(), 0, N_FITTED).drop(columns="day")
    part = with_series(new(series_id="id").fit(table), [2, 1])
    with pytest.raises(ValueError, match="begin with the training rows"):
        part.update(table[table.id == "d"].reset_index(drop=True))


@each_forecaster
def test_a_part_stores_only_its_own_series(new):
    table = between(fleet(), 0, N_FITTED)
    whole, alone = (
        new(series_id="id", **CALIBRATED).fit(rows)
        for rows in (table, table[table.id == "e"])
    )
    n_part, n_alone, n_whole = (
        len(pickle.dumps(each)) for each in (with_series(whole, [0]), alone, whole)
    )
    assert n_part - n_alone < (n_whole - n_alone) / 4


def test_a_single_series_is_its_own_part():
    whole = make().fit(weekly_pattern())
    assert_array_equal(with_series(whole, [0]).forecast(3), whole.forecast(3))


@pytest.mark.parametrize("codes", [[], [1, 1], [5], [-1], [0.0], [True], [[0]], 0])
def test_codes_that_name_no_subset_are_refused(codes):
    with pytest.raises(ValueError, match="distinct numbers among those of the 5"):
        with_series(fitted(make, fleet()), codes)
