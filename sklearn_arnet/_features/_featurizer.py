"""The transformer that turns a record into its lags."""

from copy import copy
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._design._lag_matrix import LagMatrix
from .._utils._classes import atomic, public
from .._utils._parameters import check_option
from .._utils._types import Floats, Ints
from ._columns import find_columns, plan_lags, read_targets, refuse_leak
from ._ledger import Ledger
from ._record import Record, find_keys
from ._table import Table
from ._timeline import History, Timeline, lay_out


@public
class LagFeaturizer(TransformerMixin, BaseEstimator):
    """Turn a record of observations into its lags, one row for each row.

    Row t of the result holds ``X[t - lag]``: column by column, smallest lag first,
    and then the `passthrough` columns. For one series with nothing missing it equals
    ``pandas.concat([X.shift(lag) for lag in lags], axis=1)``.

    :meth:`fit` keeps the end of each series, so that rows which follow the training
    data have true lags from the first. No row ever sees its own future.
    :doc:`/lags` has the rules in full.

    Parameters
    ----------
    lags : int, sequence of int or dict, default=1
        An integer p means the lags 1 to p, and a sequence means those lags. A dict
        gives either for each column, and drops the columns that it leaves out.
    passthrough : column or list of columns, default=None
        Columns that are known in advance, copied at their own time. They are lagged
        as well only if a dict of `lags` names them. Here and below, a column is given
        by its name or its position.
    series_id : column, default=None
        The column that names the series in a long table. The rows of different series
        may be interleaved. Lags never cross from one series to another.
    time : column, default=None
        The column of dates, ISO 8601 strings or integers. By default the table's only
        datetime column, else a pandas index of dates or periods, else row order.
    freq : "infer", None, str, timedelta or int, default="infer"
        The time step. "infer" finds it, calendar steps and changes of the clocks
        included. It can be stated as in pandas or polars ("30min", "B", "1mo"), or as
        an integer for integer stamps. None counts rows, whatever their spacing.
    missing : {"ffill", "nan"}, default="ffill"
        What a lag holds where the value was NaN or null, or its stamp absent. "ffill"
        carries the last observed value forward; after a run longer than the longest
        lag, the column starts afresh. "nan" leaves NaN, so that a fit drops the row:
        unbiased, but one hole costs as many rows as there are lags.
    warmup : {"nan", "mean"}, default="nan"
        What a lag holds where there is no past. "mean" is the column's training mean,
        for estimators that refuse NaN.

    Attributes
    ----------
    lags_ : dict
        The sorted lags of each lagged column, by the column's name.
    n_features_in_ : int
        The number of columns seen in fit.
    feature_names_in_ : ndarray of shape (n_columns,)
        Their names, if X was a table and all of them are strings.

    Examples
    --------
    >>> from sklearn_arnet import LagFeaturizer
    >>> featurizer = LagFeaturizer(2)
    >>> featurizer.fit_transform([1, 2, None, 4, 5])
    array([[nan, nan],
           [ 1., nan],
           [ 2.,  1.],
           [ 2.,  2.],
           [ 4.,  2.]])
    >>> featurizer.transform([6, 7])
    array([[5., 4.],
           [6., 5.]])
    >>> featurizer.get_feature_names_out().tolist()
    ['y_lag1', 'y_lag2']
    """

    def __init__(
        self,
        lags: Any = 1,
        *,
        passthrough: Any = None,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        missing: str = "ffill",
        warmup: str = "nan",
    ) -> None:
        self.lags = lags
        self.passthrough = passthrough
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.missing = missing
        self.warmup = warmup

    @atomic
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the columns and the time step, and keep the end of each series.

        Parameters
        ----------
        X : array-like, series or table of shape (n_samples,) or (n_samples, n_columns)
            The record: one row for each time step, oldest first.
        y : array-like, default=None
            The target. It is read only to refuse a `passthrough` column that equals it.

        Returns
        -------
        self
        """
        self._fit(Table(X), y)
        return self

    @atomic
    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return the lags of the same rows. See :meth:`transform`."""
        return self._features(*self._fit(Table(X), y))

    def transform(self, X: Any) -> Any:
        """Return the lags of each row, from the history if X follows training.

        Parameters
        ----------
        X : array-like, series or table of shape (n_samples,) or (n_samples, n_columns)
            Rows with the columns seen in fit.

        Returns
        -------
        ndarray or LagMatrix of shape (n_samples, n_features_out)
            A read-only view where the lags are evenly spaced over one unbroken series.
            Otherwise a dense array, or a :class:`LagMatrix` if that would pass
            scikit-learn's ``working_memory``.
        """
        check_is_fitted(self)
        table = Table(X)
        self._check_columns(table, reset=False)
        record = Ledger(**self._ledger).read(table)
        return self._features(record, self._continue(record), self._read_known(table))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the result's columns: ``y_lag1``, ``y_lag2`` and so on.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns. By default those seen in fit; without any,
            ``y`` for one dimension and ``x0``, ``x1``, ... for two.

        Returns
        -------
        ndarray of str objects
        """
        check_is_fitted(self)
        ledger = Ledger(**self._ledger)
        names = ledger.names if input_features is None else list(input_features)
        if names != list(getattr(self, "feature_names_in_", names)):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                "input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        lagged = [
            f"{names[column]}_lag{lag}"
            for column, lags in zip(ledger.observed, self.lags_.values(), strict=False)
            for lag in lags.tolist()
        ]
        known = [str(names[column]) for column in self._known]
        return np.array(lagged + known, dtype=object)

    def _fit(
        self, table: Table, y: Any, also: Any = None, reach: int = 0, delay: int = 0
    ) -> tuple[Record, Timeline, Floats]:
        """Fit, and return the record, its timeline and its passthrough columns.

        A forecaster has the columns `also` followed too, lagged or not. Its features
        `reach` further back than the longest lag, and may be taken `delay` steps early.
        """
        check_option("missing", self.missing, ("ffill", "nan"))
        check_option("warmup", self.warmup, ("nan", "mean"))
        keys = find_keys(table, self.series_id, self.time)
        self._known = find_columns(table, self.passthrough, "passthrough", keys)
        lags = plan_lags(table, self.lags, self._known, keys)
        unlagged = [
            c for c in find_columns(table, also, "target", keys) if c not in lags
        ]
        ledger, record = Ledger.open(
            table,
            keys,
            [*lags, *unlagged],
            self.freq,
            time_is_named=self.time is not None,
        )
        self._check_columns(table, reset=True)
        self._ledger = vars(ledger)
        names = ledger.names
        self.lags_ = {names[column]: own for column, own in lags.items()}
        self._means = self._average(record.values, list(self.lags_))
        known = self._read_known(table)
        if self._known:
            known_names = [names[column] for column in self._known]
            refuse_leak(known, known_names, read_targets(y, table.n_rows))

        span = int(max(own[-1] for own in lags.values())) + reach
        self._patience = span if self.missing == "ffill" else 0
        start = History.blank(len(record.values), ledger.n_series, span + delay)
        timeline = lay_out(record, start, self._patience)
        self._history = vars(timeline.end)
        return record, timeline, known

    def _average(self, values: Floats, names: list[Any]) -> Floats | None:
        """The means that fill the warm-up, if any do."""
        is_empty = np.isnan(values[: len(names)]).all(axis=1)
        if is_empty.any() if self.warmup == "mean" else is_empty.all():
            raise ValueError(
                f"Column {names[is_empty.argmax()]!r} of X is all NaN, so there is "
                "nothing to lag. Pass at least one observed value."
            )
        return (
            np.nanmean(values[: len(names)], axis=1) if self.warmup == "mean" else None
        )

    def _check_columns(self, table: Table, *, reset: bool) -> None:
        """Record or check the number and names of the columns, as scikit-learn does."""
        labels = [] if table.is_vector else table.labels or []
        is_named = bool(labels) and all(isinstance(label, str) for label in labels)
        if reset:
            self.n_features_in_ = table.n_columns
            if is_named:
                self.feature_names_in_ = np.array(labels, dtype=object)
            elif hasattr(self, "feature_names_in_"):
                del self.feature_names_in_
        elif hasattr(self, "feature_names_in_") and not table.is_vector:
            if labels != self.feature_names_in_.tolist():
                validate_data(self, table.native, reset=False, skip_check_array=True)
        elif table.n_columns != self.n_features_in_:
            raise ValueError(
                f"X has {table.n_columns} features, but LagFeaturizer is expecting "
                f"{self.n_features_in_} features as input. Reshape your data to the "
                f"columns seen in fit: {Ledger(**self._ledger).names}."
            )

    def _read_known(self, table: Table) -> Floats:
        """The passthrough columns as rows, in the table's order."""
        if not self._known:
            return np.empty((0, table.n_rows))
        ledger = Ledger(**self._ledger)
        return table.numbers([ledger.require(table, column) for column in self._known])

    def _continue(self, record: Record) -> Timeline:
        return lay_out(record, History(**self._history).before(record), self._patience)

    def _after(self, record: Record, timeline: Timeline) -> tuple[Self, Ints]:
        """A copy that has seen a later record too, and the places of its series."""
        later = copy(self)
        ledger, places = Ledger(**self._ledger).after(record)
        later._ledger = vars(ledger)
        later._history = vars(
            History(**self._history).overwritten(places, timeline.end)
        )
        return later, places

    def _lag_columns(self) -> tuple[Ints, Ints]:
        """The buffer and the lag of each lagged feature."""
        lags = list(self.lags_.values())
        source = np.arange(len(lags)).repeat([len(own) for own in lags])
        return source, np.concatenate(lags)

    def _container(self) -> str:
        """The kind of table that `set_output` asks for, or "default"."""
        chosen = getattr(self, "_sklearn_output_config", {})
        return str(chosen.get("transform") or get_config()["transform_output"])

    def _features(self, record: Record, timeline: Timeline, known: Floats) -> Any:
        series = timeline.series[: len(self.lags_)]
        if self._means is not None:
            timeline.fill_warmup(series, self._means[:, None])
        position = record.in_table_order(timeline.position)
        source, lag = self._lag_columns()
        n_bytes = 8 * len(position) * (len(lag) + len(known))
        is_large = n_bytes > get_config()["working_memory"] * 2**20
        container = self._container()
        # People write to tables, so a table gets a view only if it could not be a copy.
        allows_view = container == "default" or (container == "pandas" and is_large)
        if allows_view and len(series) == 1 and not len(known):
            view = _as_view(series[0], position, lag)
            if view is not None:
                return view
        matrix = LagMatrix(series, position, source, lag, known.T)
        return matrix if is_large and container == "default" else np.asarray(matrix)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "lags_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _as_view(series: Floats, position: Ints, lag: Ints) -> Floats | None:
    """The lags as a view of their series, if rows and lags are evenly spaced."""
    spacing = lag[1] - lag[0] if len(lag) > 1 else 1
    if (position[1:] - position[:-1] != 1).any() or (
        lag[1:] - lag[:-1] != spacing
    ).any():
        return None
    return as_strided(
        series[position[0] - lag[0] :],
        shape=(len(position), len(lag)),
        strides=(series.itemsize, -series.itemsize * int(spacing)),
        writeable=False,
    )
