"""The summary of a forecaster that finds its own periods and cleans its own data."""

from collections import Counter
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import Any

import numpy as np

from .._forecasting._base import fitted_parts
from .._forecasting.history._overruled import overruled
from .._models.arnet._forecaster import ARNetForecaster
from ._report import Summary, aligned, html_row

# A table longer than this no longer fits on a screen.
_MOST_ROWS_SHOWN = 15


@dataclass(frozen=True, repr=False, eq=False)
class TableSummary(Summary):
    """A structured array whose first field names its rows, and those to be `shown`."""

    table: np.ndarray
    shown: np.ndarray

    def to_frame(self) -> Any:
        """Return the whole table as one of pandas, indexed by name."""
        import pandas as pd

        return pd.DataFrame(self.table).set_index("name")

    def __repr__(self) -> str:
        table = "\n".join(aligned(self._cells()))
        return "\n\n".join(
            [self.title, table, *(fill(each, 88) for each in self.notes)]
        )

    def _repr_html_(self) -> str:
        header, *rows = self._cells()
        body = "".join(html_row(row, "td") for row in rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return (
            f"<p><strong>{escape(self.title)}</strong></p><table><thead>"
            f"{html_row(header, 'th')}</thead><tbody>{body}</tbody></table>{notes}"
        )

    def _cells(self) -> list[list[str]]:
        rows = self.table[self.shown].tolist()
        cells = [[name, *(f"{value:.3f}" for value in own)] for name, *own in rows]
        return [["", *(self.table.dtype.names or ())[1:]], *cells]


def summarise_automatic(model: Any) -> TableSummary:
    """Of an `ARNetForecaster` or an `AutoForecaster`."""
    reader, predictor = fitted_parts(model)
    if isinstance(model, ARNetForecaster):
        rows = zip(model.level_names_, model.coef_[0], model.coef_[-1], strict=True)
        fields = [("name", object), ("first step", float), ("last step", float)]
        table = np.array(list(rows), dtype=fields)
        sizes = np.abs(model.coef_).mean(axis=0)
        about = (
            f"The network was trained for {model.n_iter_} epochs. The table has the "
            "mean coefficients of the levels that count most."
        )
    else:
        table = model.leaderboard_
        sizes = table["weight"]
        about = (
            f"{np.count_nonzero(sizes)} of the {len(sizes)} candidates have weight. "
            "The error is the MASE in the validation, where seasonal naive has about 1."
        )
    shown = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    if len(shown) > _MOST_ROWS_SHOWN:
        about += " to_frame() has the rows that are left out here."
    n_series = reader.schema.n_series * len(reader.targets)
    title = (
        f"{type(model).__name__} of {n_series:,} series, {model.horizon:,} steps ahead"
    )
    periods = ", ".join(map(str, model.periods_)) or "none"
    cleaned: Any = predictor.model
    notes = [
        f"Periods: {periods}. Steps: {model.calendar_}.",
        about,
        _what_was_cleaned(overruled(reader, cleaned)["reason"]),
    ]
    return TableSummary(title, [], notes, table, shown[:_MOST_ROWS_SHOWN])


def _what_was_cleaned(reasons: np.ndarray) -> str:
    if not len(reasons):
        return "All values were taken as they came."
    counts = (f"{reason} ({n:,})" for reason, n in Counter(reasons).most_common())
    return f"Places where the data was overruled: {', '.join(counts)}. See overruled_."
