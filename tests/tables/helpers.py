"""A long table whose series are named by two columns."""

import numpy as np
import pandas as pd

from tests.models.regression.helpers import ar_series

KEYS = ["store", "item", "day"]


def sales(n=40):
    """Four daily series, sorted by store, item and day, with a covariate."""
    days = pd.date_range("2024-01-01", periods=n)
    index = pd.MultiIndex.from_product([["a", "b"], [1, 2], days], names=KEYS)
    price = np.random.default_rng(1).normal(size=4 * n)
    y = (ar_series((4, n)) * np.arange(1, 5)[:, None]).ravel() + price
    return pd.DataFrame({"y": y, "price": price}, index).reset_index()


def with_one_id(table):
    """The same table with the two ids joined in one column."""
    name = table.store + table["item"].astype(str)
    return table.drop(columns=["store", "item"]).assign(name=name)
