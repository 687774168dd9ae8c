"""The terms that come from a column: its numbers, its categories, or a transform.

A column is first read as *inputs*, one float for each row. The input of a category is
its number among those seen in fit. Features have shape (n_features, n_rows).
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._tables._table import Table
from ..._utils._arrays import as_floats, refuse_infinity
from ..._utils._fitting import warn_caller
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ..._utils._words import abridged

UNSEEN = -1
# Text with more distinct numbers than this, and few words, is a column of numbers.
_MOST_NUMERIC_LABELS = 20
_PROBED_ROWS = 16


@stored("column term")
@dataclass(frozen=True)
class ColumnTerm:
    """The features of one column.

    Attributes
    ----------
    suffixes : list of str
        What follows the column's name in the name of each feature.
    categories : list or None
        The values seen in fit, if they are not numbers.
    transformer : estimator or None
    """

    suffixes: list[str]
    categories: list[Any] | None = None
    transformer: Any = None

    @classmethod
    def fit(cls, table: Table, column: int, transformer: Any) -> Self:
        categories, name = _find_categories(table, column), table.names[column]
        suffixes = [""] if categories is None else [f"_{c}" for c in categories]
        term = cls(suffixes, categories)
        if transformer is None:
            return term
        inputs = term.read(table, column)
        values = term._values(inputs[_is_shown(transformer, inputs)])
        fitted, width = _fit_transformer(transformer, values, name)
        suffixes = _name_outputs(fitted, str(name), width)
        return replace(term, suffixes=suffixes, transformer=fitted)

    @property
    def is_plain(self) -> bool:
        """Whether its one feature is the column itself."""
        return self.categories is None and self.transformer is None

    def read(self, table: Table, column: int) -> Floats:
        """The inputs of a table's rows."""
        if self.categories is None:
            return table.numbers([column])[0]
        codes, labels = _factorize(table.column(column))
        known = {label: number for number, label in enumerate(self.categories)}
        numbers = [known.get(label, UNSEEN) for label in labels]
        return np.array([*numbers, np.nan], dtype=float)[codes]

    def warn_of_unseen(self, table: Table, column: int) -> None:
        labels = _factorize(table.column(column))[1]
        known = set(self.categories or ())
        shown = abridged(repr(label) for label in labels if label not in known)
        warn_caller(
            f"The passthrough column {table.names[column]!r} has the unseen "
            f"category {shown}, which is encoded as all zeros. Check its spelling and "
            "type, or fit on rows that have it.",
            UserWarning,
        )

    def features(self, inputs: Floats) -> Floats:
        if self.is_plain:
            return inputs[None]
        if self.transformer is None:
            is_category = inputs == np.arange(len(self.suffixes))[:, None]
            return np.where(np.isnan(inputs), np.nan, is_category)
        features = np.full((len(self.suffixes), len(inputs)), np.nan)
        is_shown = _is_shown(self.transformer, inputs)
        if self.categories is not None:
            features[:, inputs == UNSEEN] = 0.0
            is_shown &= inputs != UNSEEN
        if is_shown.any():
            values = self._values(inputs[is_shown])
            features[:, is_shown] = _transform(self.transformer, values).T
        return features

    def as_numbers(self, inputs: Floats) -> Floats:
        """The values that inputs stand for, if the categories are numbers."""
        if self.categories is None:
            return inputs
        return self._values(inputs)[:, 0].astype(float)

    def _values(self, inputs: Floats) -> Any:
        """Inputs as the one column that a transformer takes."""
        if self.categories is None:
            return inputs[:, None].copy()
        labels = np.fromiter([*self.categories, np.nan], dtype=object)
        return labels[np.nan_to_num(inputs, nan=-1).astype(np.intp), None]


def _factorize(column: Any) -> tuple[Ints, list[Any]]:
    """The distinct values, and the number of each row's among them, or -1 for null."""
    if hasattr(column, "factorize"):
        codes, labels = column.factorize()
        return codes, labels.tolist()
    values = column.to_list() if isinstance(column, nw.Series) else column.tolist()
    labels = [v for v in dict.fromkeys(values) if not _is_null(v)]
    numbers = {label: number for number, label in enumerate(labels)}
    return np.array([numbers.get(value, -1) for value in values]), labels


def _is_null(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA has no truth value.
        return True


def _is_number(label: Any) -> bool:
    try:
        float(label)
    except (TypeError, ValueError):
        return False
    return True


def _find_categories(table: Table, number: int) -> list[Any] | None:
    """The sorted values of a column of text or categories, or None for numbers."""
    column = table.column(number)
    if isinstance(column, nw.Series):
        is_declared = column.dtype in (nw.Categorical, nw.Enum)
        may_be_text = column.dtype in (nw.String, nw.Object)
    else:
        is_declared = column.dtype.name.startswith(("category", "dictionary"))
        may_be_text = column.dtype.kind in "OUST"
    if not (is_declared or may_be_text):
        return None
    labels = _factorize(column)[1]
    words = [label for label in labels if not _is_number(label)]
    if not is_declared:
        if not any(isinstance(word, str | bytes) for word in words):
            return None
        if len(labels) - len(words) > max(_MOST_NUMERIC_LABELS, 10 * len(words)):
            raise ValueError(
                f"The passthrough column {table.names[number]!r} holds numbers, and "
                f"also the text {words[0]!r}. Convert it to numbers, with NaN where "
                "one is missing, or to a categorical type if its values are labels."
            )
    is_numeric = not any(isinstance(label, str) for label in labels) and not words
    return sorted(labels, key=float if is_numeric else str) or None


def is_imputer(transformer: Any) -> bool:
    """Whether it begins by filling NaN, and not some other mark such as -999."""
    steps = transformer.steps if isinstance(transformer, Pipeline) else []
    first = steps[0][1] if steps else transformer
    return _is_null(getattr(first, "missing_values", 0))


def _is_shown(transformer: Any, inputs: Floats) -> Any:
    """The rows that a transformer sees. Only an imputer sees those with NaN."""
    return ~np.isnan(inputs) | is_imputer(transformer)


def _transform(transformer: Any, values: Any) -> Floats:
    result = transformer.transform(values)
    name = f"The output of {type(transformer).__name__}"
    features = as_floats(result.toarray() if issparse(result) else result, name)
    refuse_infinity(features, name)
    return features.reshape(len(values), -1)


def _fit_transformer(transformer: Any, values: Any, name: Any) -> tuple[Any, int]:
    """A fitted clone, and its number of features."""
    if not (hasattr(transformer, "fit") and hasattr(transformer, "transform")):
        raise ValueError(
            f"columns[{name!r}] must be a scikit-learn transformer or None; got "
            f"{transformer!r}. Wrap a function in FunctionTransformer."
        )
    try:
        fitted = clone(transformer, safe=False)
        fitted.fit(values.copy())
        probe = values[np.arange(_PROBED_ROWS) * len(values) // _PROBED_ROWS]
        together = _transform(fitted, probe.copy())
        halves = [_transform(fitted, probe[start::2].copy()) for start in (0, 1)]
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The transformer of the passthrough column {name!r} failed: {error}"
        ) from error
    # A smoother or a shift would start afresh in every fold and every forecast.
    apart = np.stack(halves, axis=1).reshape(_PROBED_ROWS, -1)
    tolerance = 1e-6 * np.abs(np.nan_to_num(together)).max(initial=0)
    if not np.allclose(apart, together, atol=tolerance, equal_nan=True):
        raise ValueError(
            f"The transformer of the passthrough column {name!r} must treat each row "
            "on its own, but its result depends on the other rows. Add a smoothed or "
            "shifted copy to the table as a column of its own."
        )
    return fitted, together.shape[1]


def _name_outputs(transformer: Any, name: str, width: int) -> list[str]:
    try:
        names = [str(each) for each in transformer.get_feature_names_out([name])]
    except (AttributeError, ValueError):
        names = []
    if len(names) != width:
        return [""] if width == 1 else [f"_{number}" for number in range(width)]
    return [n.removeprefix(name) if n.startswith(name) else f"_{n}" for n in names]
