"""Remembering the rows that were seen, to write a value beside each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..._features._reader import Reader
from ..._tables._output import write_rows
from ..._tables._panel import Panel
from ..._tables._schema import Schema
from ..._utils._by_series import (
    Arrangement,
    BySeries,
    recoded,
)
from ..._utils._state import stored
from ..._utils._types import Floats, Ints


@stored("rows seen")
@dataclass(frozen=True)
class RowsSeen(BySeries):
    """For each row, its series, its step in that series and its pandas index label.

    `numbers` gives the place of each among the rows of all series, if some of those
    series are not here.
    """

    codes: Ints
    steps: Ints
    labels: Ints
    n_steps: Ints
    numbers: Ints | None = None

    series_axes: ClassVar[dict[str, int]] = {"n_steps": 0}

    @classmethod
    def none(cls, n_series: int) -> Self:
        nothing = np.empty(0, dtype=np.intp)
        return cls(nothing, nothing, nothing, np.zeros(n_series, dtype=np.intp))

    def after(self, panel: Panel, schema: Schema) -> "RowsSeen":
        """Append the rows that `schema` has just seen, in their table's order."""
        codes = panel.codes.repeat(panel.n_rows)
        n_steps = np.pad(self.n_steps, (0, schema.n_series - len(self.n_steps)))
        steps = n_steps[codes] + panel.steps()
        n_steps[panel.codes] = steps[panel.bounds[1:] - 1] + 1
        _, last, stride = schema.row_labels
        labels = last - stride * np.arange(len(steps))[::-1]
        if schema.labels_of(panel) is not None:
            labels = np.asarray(panel.table.index, dtype=np.intp)
        if (numbers := self.numbers) is not None:
            numbers = np.append(numbers, numbers[-1] + 1 + np.arange(len(steps)))
        return RowsSeen(
            np.append(self.codes, panel.in_table_order(codes)),
            np.append(self.steps, panel.in_table_order(steps)),
            np.append(self.labels, labels),
            n_steps,
            numbers,
        )

    def take_series(self, codes: Ints) -> "RowsSeen":
        rows = recoded(self.codes, codes), self.steps, self.labels, self._numbers()
        return self._in_order(*rows, self.n_steps[codes])

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> "RowsSeen":
        return cls._in_order(
            arrangement.recode([part.codes for part in parts]),
            np.concatenate([part.steps for part in parts]),
            np.concatenate([part.labels for part in parts]),
            np.concatenate([part._numbers() for part in parts]),
            arrangement.stack([part.n_steps for part in parts]),
        )

    @staticmethod
    def _in_order(
        codes: Ints, steps: Ints, labels: Ints, numbers: Ints, n_steps: Ints
    ) -> "RowsSeen":
        """Sort rows by their numbers, and drop those whose code is -1."""
        kept = np.flatnonzero(codes >= 0)
        kept = kept[numbers[kept].argsort(kind="stable")]
        is_whole = np.array_equal(numbers[kept], np.arange(len(kept)))
        own = None if is_whole else numbers[kept]
        return RowsSeen(codes[kept], steps[kept], labels[kept], n_steps, own)

    def _numbers(self) -> Ints:
        return np.arange(len(self.codes)) if self.numbers is None else self.numbers

    def pick(self, curves: list[Floats]) -> Floats:
        """The value at each row, given for each series an array over its last steps."""
        lengths = np.array([own.shape[-1] for own in curves])
        ages = self.n_steps[self.codes] - self.steps
        is_covered = ages <= lengths[self.codes]
        cells = np.where(is_covered, lengths.cumsum()[self.codes] - ages, 0)
        return np.where(is_covered, np.concatenate(curves, axis=-1)[..., cells], np.nan)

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
