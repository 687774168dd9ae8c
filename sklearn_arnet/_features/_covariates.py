"""What is known in advance, read from a table as numbers."""

from dataclasses import dataclass

import numpy as np

from .._tables._panel import Panel
from .._tables._schema import Schema
from .._utils._state import stored
from .._utils._types import Floats, Ints


@stored("covariate encoder")
@dataclass(frozen=True)
class CovariateEncoder:
    """From a table's `passthrough` columns to the covariates that a model sees.

    Attributes
    ----------
    columns : list of int
        The numbers of those columns in the training table.
    """

    columns: list[int]

    def names(self, column_names: list[str]) -> list[str]:
        """The name of each covariate, given those of the table's columns."""
        return [str(column_names[column]) for column in self.columns]

    def encode(self, panel: Panel, schema: Schema) -> Floats:
        """The covariates of a panel's rows, of shape (n_covariates, n_rows)."""
        table = panel.table
        if not self.columns:
            return np.empty((0, table.n_rows))
        found = [schema.require(table, column) for column in self.columns]
        return table.numbers(found, panel.order)

    def ahead(self, panel: Panel, rows: Ints, horizon: int) -> Floats:
        """Those of the steps after each row: (n_rows, horizon, n_covariates)."""
        return panel.values_ahead(panel.covariates, rows, horizon)
