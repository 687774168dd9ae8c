"""An index that spells dates is the time, however pandas holds it or Dask cuts it."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from sklearn_arnet import SeasonalNaive
from sklearn_arnet.plotting import plot_forecast


def test_evenly_spaced_dates_are_no_row_numbers():
    text = "day,y\n" + "".join(f"{20240101 + n},{n % 3}\n" for n in range(31))
    read = pd.read_csv(io.StringIO(text), index_col="day").y
    for y in read, read.set_axis(pd.RangeIndex(20240101, 20240132)):
        forecast = SeasonalNaive().fit(y).forecast(2)
        assert forecast.index.tolist() == [20240201, 20240202]
        drawn = plot_forecast(y, forecast).lines[0].get_xdata()
        assert pd.Timestamp(drawn[-1]) == pd.Timestamp("2024-01-31")


def test_two_later_months_in_a_range_index():
    months = [100 * year + month for year in (2021, 2022) for month in range(1, 13)]
    model = SeasonalNaive().fit(pd.Series(np.arange(24.0), months))
    model.update(pd.Series([1.0, 2.0], pd.RangeIndex(202301, 202303)))
    assert model.cutoff_ == 202302


@pytest.mark.parametrize(
    "labels", [range(30), range(180_005, 180_035), range(200_001, 200_011)]
)
def test_row_numbers_stay_row_numbers(labels):
    model = SeasonalNaive(period=1).fit(pd.Series(1.0, labels))
    assert model.calendar_ == "one step for each row"
    assert model.forecast(1).index[0] == labels[-1] + 1


@pytest.mark.parametrize("last", [None, 20249999], ids=["dates", "codes"])
@pytest.mark.parametrize("n_first", [2, 30])
def test_the_cuts_of_dask_do_not_decide_what_the_index_is(n_first, last):
    days = pd.date_range("2024-03-01", periods=40).strftime("%Y%m%d").astype(int)
    days = days if last is None else days[:-1].append(pd.Index([last]))
    X = pd.DataFrame({"id": ["a", "b"] * 40, "y": np.arange(80.0)}, days.repeat(2))
    parts = [X[:n_first], X[n_first:44], X[44:]]
    cut = dd.from_map(lambda part: part, parts, meta=X[:0], enforce_metadata=False)
    expected, model = (SeasonalNaive(series_id="id").fit(table) for table in (X, cut))
    assert model.calendar_ == expected.calendar_
    assert ("every day" in model.calendar_) == (last is None)
    assert model.forecast(2).y.tolist() == expected.forecast(2).y.tolist()
