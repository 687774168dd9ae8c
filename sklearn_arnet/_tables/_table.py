"""One way to address the columns of an array, a list, a series or a table."""

from collections import Counter
from collections.abc import Hashable
from functools import cached_property
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._utils._arrays import (
    NotNumericError,
    as_array,
    as_floats,
    refuse_empty,
    refuse_infinity,
    refuse_sparse,
)
from .._utils._arrow import arrow_type, with_plain_types
from .._utils._lazy import collected, refuse_dask
from .._utils._types import Floats, Ints
from .._utils._words import abridged


def _as_array(X: Any, name: str) -> Any:
    refuse_sparse(X, name)
    array = as_floats(X, name) if np.ma.isMaskedArray(X) else as_array(X, name)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must be an array, list, series or table with one row for each "
            f"time step and one column for each series; got {type(X).__name__} of "
            f"shape {array.shape}."
        )
    return array


def has_no_rows(X: Any) -> bool:
    return hasattr(X, "__len__") and getattr(X, "shape", None) != () and len(X) == 0


def as_list(keys: Any) -> list[Any]:
    """One column, several or none, as a list."""
    if keys is None:
        return []
    return [keys] if isinstance(keys, str) or not np.iterable(keys) else list(keys)


def default_names(n_columns: int, is_vector: bool) -> list[str]:
    """What columns without labels are called."""
    return ["y"] if is_vector else [f"x{column}" for column in range(n_columns)]


class Table:
    """The user's data, unconverted, with its columns numbered.

    The levels of a pandas index take the numbers after the last column's.

    Attributes
    ----------
    library : str
        "numpy", or the name of the library that the table came from.
    is_vector : bool
        Whether it is one-dimensional.
    labels : list or None
        The columns' own labels.
    index : pandas.Index or None
    """

    def __init__(self, X: Any, name: str = "X", *, may_be_index: bool = False) -> None:
        """With `may_be_index`, a pandas table may have an index and no column."""
        self.labels: list[Any] | None = None
        self.index = None
        self.library = "numpy"
        refuse_dask(X, name)
        self._given = collected(X)
        X = with_plain_types(self._given)
        if isinstance(X, np.ndarray | list):
            X = _as_array(X, name)
        elif nw.dependencies.is_pandas_dataframe(X):
            self.library, self.index, self.labels = "pandas", X.index, list(X.columns)
        elif nw.dependencies.is_pandas_series(X):
            self.library, self.index = "pandas", X.index
            self.labels = None if X.name is None else [X.name]
        elif nw.dependencies.is_into_dataframe(X):
            X = nw.from_native(X, eager_only=True)
            self.library, self.labels = str(X.implementation), X.columns
        elif nw.dependencies.is_into_series(X):
            X = nw.from_native(X, series_only=True)
            self.library = str(X.implementation)
            self.labels = [X.name] if X.name else None
        else:
            X = _as_array(X, name)
        self.data = X
        self._columns: dict[int, Any] = {}
        self.is_vector = len(X.shape) == 1
        self.n_rows: int = len(X)
        self.n_columns: int = 1 if self.is_vector else X.shape[1]
        is_index = self.index is not None and self.n_rows and not self.n_columns
        if not (may_be_index and is_index):
            self._check_shape(name)

    def _check_shape(self, name: str) -> None:
        refuse_empty(self.data.shape, name)
        if self.labels and len(set(self.labels)) < self.n_columns:
            repeated = Counter(self.labels).most_common(1)[0][0]
            raise ValueError(
                f"{name} repeats the column name {repeated!r}. Give each column a "
                "unique name, or drop the duplicate."
            )

    @cached_property
    def names(self) -> list[Any]:
        return self.labels or default_names(self.n_columns, self.is_vector)

    @cached_property
    def not_numeric(self) -> list[int]:
        """The columns whose type does not promise numbers."""
        if self.library == "numpy":
            return list(range(self.n_columns))
        if self.library == "pandas":
            dtypes = [self.data.dtype] if self.is_vector else self.data.dtypes
            numeric = [dtype.kind in "biuf" for dtype in dtypes]
        else:
            dtypes = [self.data.dtype] if self.is_vector else self.data.schema.values()
            numeric = [dtype.is_numeric() for dtype in dtypes]
        return [number for number, is_numeric in enumerate(numeric) if not is_numeric]

    @cached_property
    def levels(self) -> range:
        return range(self.n_columns, self.n_columns + len(self.level_names))

    @property
    def level_names(self) -> list[Any]:
        return [] if self.index is None else list(self.index.names)

    def name(self, number: int) -> Any:
        """The name of a column or level."""
        if number < self.n_columns:
            return self.names[number]
        return self.level_names[number - self.n_columns]

    def describe(self, number: int) -> str:
        """A column or level, as the subject of a message."""
        if number < self.n_columns:
            return "X" if self.is_vector else f"Column {self.name(number)!r} of X"
        if len(self.levels) == 1:
            return "The index of X"
        level = self.name(number) or self.levels.index(number)
        return f"Level {level!r} of the index of X"

    @property
    def native(self) -> Any:
        is_wrapped = self.library not in ("numpy", "pandas")
        return self.data.to_native() if is_wrapped else self.data

    def find(self, key: Any, parameter: str) -> int:
        """The number of the column with this label or, failing that, this position."""
        names = self.names
        if isinstance(key, Hashable) and not isinstance(key, bool | np.bool_):
            if key in names:
                return names.index(key)
            if isinstance(key, Integral) and -len(names) <= int(key) < len(names):
                return int(key) % len(names)
        shown = abridged(map(repr, names), most=12)
        in_index = self.level_named(key) is not None
        hint = " Call reset_index() to make columns of the index." if in_index else ""
        raise ValueError(
            f"{parameter} must give the name or position of a column of X; got "
            f"{key!r}. The columns are {shown}.{hint}"
        )

    def find_key(self, key: Any, parameter: str) -> int:
        """Like `find`, but also look among the names of the index's levels."""
        level = self.level_named(key)
        if level is None or key in (self.labels or ()):
            return self.find(key, parameter)
        return level

    def level_named(self, name: Any) -> int | None:
        if isinstance(name, str) and name in self.level_names:
            return self.levels[self.level_names.index(name)]
        return None

    def column(self, number: int) -> Any:
        """A column or level, as a NumPy array, an index or a series."""
        if number not in self._columns:
            self._columns[number] = self._cut_out(number)
        return self._columns[number]

    def _cut_out(self, number: int) -> Any:
        if number >= self.n_columns and self.index is not None:
            if not hasattr(self.index, "levels"):
                return self.index
            # By position, which get_level_values would first try as a name.
            unnamed = self.index.set_names([None] * self.index.nlevels)
            return unnamed.get_level_values(number - self.n_columns)
        if self.is_vector:
            return self.data
        if self.library == "pandas":
            # Access by name is several times quicker, but only safe if it is text.
            label = self.names[number]
            return self.data[label] if type(label) is str else self.data.iloc[:, number]
        return self.data[:, number]

    def arrow_type(self, number: int) -> Any:
        """The Arrow type in which a column came, if it did."""
        if number in self.levels or self.is_vector:
            return None
        if self.library == "pandas":
            return arrow_type(self._given.iloc[:, number])
        return self._given.schema[number].type if self.library == "pyarrow" else None

    def numbers(
        self, columns: list[int], order: Ints | None = None, *, finite: bool = True
    ) -> Floats:
        """These columns as the rows of a new array, with NaN for every null."""
        values = np.empty((len(columns), self.n_rows))
        for row, number in zip(values, columns, strict=True):
            name, column = self.describe(number), self.column(number)
            if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
                column = np.asarray(column)
            try:
                floats = as_floats(
                    column.to_native() if isinstance(column, nw.Series) else column,
                    name,
                )
            except NotNumericError as error:
                if self.is_vector:
                    raise
                raise ValueError(
                    f"{error} If it holds dates or the names of series, pass it as "
                    "`time` or `series_id`."
                ) from None
            row[:] = floats if order is None else floats[order]
            if finite:
                refuse_infinity(row, name)
        return values

    def take(self, rows: Ints, columns: list[int] | None = None) -> Any:
        """These rows, of all columns or of these, as the user's own kind of object."""
        source = self.data.iloc if self.library == "pandas" else self.data
        subset = source[rows]
        if columns is not None:
            subset = (subset.iloc if self.library == "pandas" else subset)[:, columns]
        return nw.to_native(subset, pass_through=True)
