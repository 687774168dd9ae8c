"""One network is trained on histories from all partitions."""

import numpy as np
import pytest

from sklearn_arnet import ARNetForecaster, AutoForecaster
from sklearn_arnet._distributed import _families, _network
from sklearn_arnet._models.arnet import _training

from .cases import assert_fits_as_in_memory, between_series, long_table, partitioned


def small(**options):
    return ARNetForecaster(
        3, hidden_layer_sizes=(8,), periods=[7], series_id="id", max_iter=1, **options
    )


@pytest.mark.parametrize("calibration", [None, 20])
def test_a_small_table_gives_the_network_of_a_fit_in_memory(calibration):
    table = long_table()
    assert_fits_as_in_memory(
        small(calibration=calibration), table, between_series(table)
    )


def test_a_block_without_values_gets_the_naive_forecast():
    table = long_table()
    table.loc[table.id == table.id.iloc[-1], "y"] = np.nan
    assert_fits_as_in_memory(small(), table, between_series(table))


def test_a_large_table_gives_a_bounded_sample_of_every_block(monkeypatch):
    table, seen = long_table(12), []

    def train(histories, *arguments):
        seen.extend(histories)
        return _training.train(histories, *arguments)

    monkeypatch.setattr(_network, "MOST_VALUES", 200)
    monkeypatch.setattr(_network, "train", train)
    model = small().fit(partitioned(table, between_series(table)[3::4]))
    assert 3 <= len(seen) <= 6
    blocks = {
        k // 4
        for k, (_, y) in enumerate(table.groupby("id", sort=False).y)
        for each in seen
        if np.array_equal(np.frexp(y)[0], np.frexp(each.y)[0])
    }
    assert blocks == {0, 1, 2}
    assert len(model.forecast(3).dropna()) == 36


def test_the_blocks_of_an_automatic_fit_share_one_network(monkeypatch):
    monkeypatch.setattr(_families, "LARGEST_GROUP", 2)
    monkeypatch.setattr(_training, "_EPOCHS", (2, 2))
    table = long_table()
    model = AutoForecaster(3, candidates=["network"], periods=[7], series_id="id")
    model.fit(partitioned(table, between_series(table)))
    assert len(model.candidates_["network"].series_) == 6
    assert np.isfinite(model.forecast_quantiles(3).iloc[:, 2:].to_numpy()).all()


def test_a_warm_start_is_refused():
    model = small(warm_start=True).fit(table := long_table())
    with pytest.raises(ValueError, match="warm_start=False"):
        model.fit(partitioned(table))
