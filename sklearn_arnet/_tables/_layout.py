"""The columns of the training table, and where another table has each of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._time._conversion import spells_dates
from .._time._stamps import StampType, holds_date_text
from ._keys import Keys, dated_level, find_time
from ._table import Table, default_names


@dataclass(frozen=True)
class Layout:
    """A table's library, columns and index, without its rows.

    Attributes
    ----------
    id_types : list of dict
        The type of each of ``keys.ids``.
    observed : list of int
        The columns that are read as `Panel.values`.
    """

    library: str
    is_vector: bool
    labels: list[Any] | None
    n_columns: int
    level_names: list[Any]
    keys: Keys
    observed: list[int]
    id_types: list[dict[str, Any]]
    stamp_type: StampType | None

    @property
    def names(self) -> list[Any]:
        return self.labels or default_names(self.n_columns, self.is_vector)

    @property
    def key_columns(self) -> list[int]:
        """The columns that hold ids or time. The other keys are levels of the index."""
        return [key for key in self.keys if key < self.n_columns]

    @property
    def time_column(self) -> int | None:
        return self.keys.time if self.keys.time in self.key_columns else None

    def name(self, number: int) -> Any:
        """The name of a column or level."""
        return [*self.names, *self.level_names][number]

    @property
    def feature_names(self) -> Any:
        """The columns' names as scikit-learn keeps them: only if all are strings."""
        labels = [] if self.is_vector else self.labels or []
        is_named = bool(labels) and all(isinstance(label, str) for label in labels)
        return np.array(labels, dtype=object) if is_named else None

    def locate(self, table: Table, column: int) -> int | None:
        """Where a column of the training data is in another table, if it is there."""
        is_lone = self.is_vector and table.n_columns == 1
        if self.labels is None or table.labels is None or is_lone:
            return column if table.n_columns == self.n_columns else None
        label = self.labels[column]
        return table.labels.index(label) if label in table.labels else None

    def require(self, table: Table, column: int) -> int:
        number = self.locate(table, column)
        if number is None:
            raise self._lack(column)
        return number

    def _lack(self, number: int) -> ValueError:
        if number < self.n_columns:
            return ValueError(
                f"X lacks the column {self.name(number)!r}, one of the "
                f"{self.n_columns} seen in fit. Pass the same columns as in fit."
            )
        level = self.name(number) or number - self.n_columns
        return ValueError(
            f"X lacks the level {level!r} of the index, which named the series in fit. "
            f"Index X as in fit, by the levels {self.level_names}."
        )

    def locate_key(self, table: Table, key: int) -> int | None:
        """Where a key is in another table. It may have left the index, or joined it."""
        name = self.name(key)
        level = table.level_named(name)
        if key < self.n_columns:
            column = self.locate(table, key)
            return level if column is None else column
        if level is not None:
            return level
        if table.labels and name in table.labels:
            return table.labels.index(name)
        if len(table.levels) == len(self.level_names) > 1:
            level = table.levels[key - self.n_columns]
            if name is None or table.name(level) is None:
                return level
        stamps = self.stamp_type if key == self.keys.time else None
        if stamps and stamps.spelling and len(table.levels) == 1:
            return table.levels[0] if spells_dates(table.index, stamps) else None
        return None

    def keys_of(self, table: Table, time_is_optional: bool) -> Keys:
        """Where another table has the ids and the time."""
        ids = []
        for key in self.keys.ids:
            if (found := self.locate_key(table, key)) is None:
                raise self._lack(key)
            ids.append(found)
        if self.keys.time is None:
            return Keys(ids, dated_level(table, ids))
        time = self.locate_key(table, self.keys.time)
        if time is None and self.time_column is not None and not time_is_optional:
            raise self._lack(self.time_column)
        if time is None:
            time = dated_level(table, ids)
        return Keys(ids, self._renamed_time(table, ids) if time is None else time)

    def _renamed_time(self, table: Table, ids: list[int]) -> int | None:
        """The column of dates in a table that lacks the time under its old name."""
        new = [c for c in table.not_numeric if table.names[c] not in self.names]
        if table.labels and len(new) == 1 and holds_date_text(table.column(new[0])):
            return None if new[0] in ids else new[0]
        return find_time(table, None, ids)
