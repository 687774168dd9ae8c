"""Remembering the rows that were seen, to write a value beside each."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._features._reader import Reader
from ..._tables._output import write_rows
from ..._tables._panel import Panel
from ..._tables._schema import Schema
from ..._utils._state import stored
from ..._utils._types import Floats, Ints


@stored("rows seen")
@dataclass(frozen=True)
class RowsSeen:
    """For each row, its series, its step in that series and its pandas index label."""

    codes: Ints
    steps: Ints
    labels: Ints
    n_steps: Ints

    @classmethod
    def none(cls, n_series: int) -> Self:
        nothing = np.empty(0, dtype=np.intp)
        return cls(nothing, nothing, nothing, np.zeros(n_series, dtype=np.intp))

    def after(self, panel: Panel, schema: Schema) -> "RowsSeen":
        """Append the rows that `schema` has just seen, in their table's order."""
        codes = panel.codes.repeat(panel.n_rows)
        steps = self.n_steps[codes] + panel.steps()
        n_steps = self.n_steps.copy()
        n_steps[panel.codes] = steps[panel.bounds[1:] - 1] + 1
        _, last, stride = schema.row_labels
        labels = last - stride * np.arange(len(steps))[::-1]
        if schema.labels_of(panel) is not None:
            labels = np.asarray(panel.table.index, dtype=np.intp)
        return RowsSeen(
            np.append(self.codes, panel.in_table_order(codes)),
            np.append(self.steps, panel.in_table_order(steps)),
            np.append(self.labels, labels),
            n_steps,
        )

    def pick(self, curves: list[Floats]) -> Floats:
        """The value at each row, given for each series an array over its steps."""
        starts = self.n_steps.cumsum() - self.n_steps
        return np.concatenate(curves, axis=-1)[..., starts[self.codes] + self.steps]

    def write(self, reader: Reader, values: Floats) -> Any:
        """Write one value for each row, in the same container as the training data."""
        schema, ticks = reader.schema, None
        if schema.grid is not None and schema.cutoffs is not None:
            back = self.steps + 1 - self.n_steps[self.codes]
            ticks = schema.grid.advance(schema.cutoffs[self.codes], back)
        columns = reader.target_columns
        written = write_rows(schema, columns, values[:, None], self.codes, ticks)
        keys = schema.keys.ids if ticks is None else schema.keys
        if schema.library != "pandas" or any(key >= schema.n_columns for key in keys):
            return written
        return written.set_axis(self.labels).rename_axis(written.index.name)
