"""The transformer that turns a series or a table into its lags."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from sklearn import get_config
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._tables._keys import find_keys
from .._tables._panel import Panel, refuse_shuffled
from .._tables._table import Table
from .._utils._classes import atomic, public
from .._utils._fitting import check_columns, warn_caller
from .._utils._parameters import check_flag, check_option
from .._utils._segments import series_name
from .._utils._state import StoredEstimator
from .._utils._types import Floats, Ints
from ._buffers import Buffers, History, lay_out
from ._columns import Roles, find_columns, plan_lags
from ._feature_set import FeatureSet
from ._format_1 import migrate_featurizer
from ._reader import Reader
from ._windows import plan_windows
from .covariates._covariates import as_covariates, column_keys


@public
class LagFeaturizer(TransformerMixin, StoredEstimator):
    """Turn a series, or a table of series, into a matrix of its lags.

    The result has a row for each row of X, and row t holds the values ``X[t - lag]``.
    The lags of the first column come first, smallest lag first, then those of the next
    column, then any `windows`, and finally the `passthrough` columns. For one series
    with nothing missing, the lags equal
    ``pandas.concat([X.shift(lag) for lag in lags], axis=1)``.

    :meth:`fit` remembers the last values of each series. If you then transform the rows
    that follow the training data, even the first of them has all its lags. No lag ever
    holds a later value. :doc:`/lags` has more examples.

    Parameters
    ----------
    lags : int, sequence of int or dict, default=1
        ``24`` means the lags 1 to 24, and ``[1, 24]`` means only those two. A dict such
        as ``{"load": 48, "temp": [1, 2]}`` gives each column its own lags. The columns
        that it leaves out are not lagged.
    windows : dict, default=None
        Running statistics of every lagged column, as a dict from "mean", "median",
        "std", "min" or "max" to a list of widths in steps. Each window ends at lag 1,
        so ``{"mean": [24]}`` adds ``X.shift(1).rolling(24).mean()``, with a name like
        ``load_mean24``. A dict of such dicts, as in ``{"load": {"max": [24]}}``, gives
        each column its own. A window sees the values that its lags would hold under
        `missing` and `warmup`, and is NaN if one of them is.
    passthrough : column, list of columns or Covariates, default=None
        Columns whose values are known in advance, such as a price or a weather
        forecast. Each row gets its own value of them, not a lag. To lag one as well,
        name it in a dict of `lags`. Text and categories are one-hot encoded. Pass a
        :class:`Covariates` to add transformers, seasons, holidays or a trend. In all
        arguments, you can give a column by its name or its position.
    series_id : column or list of columns, default=None
        For a long table of many series, the column that says to which series a row
        belongs. It may be several columns, or levels of a pandas index. The rows of
        different series may be interleaved, and lags never cross from one series to
        another. By default the table is one series. The exception is a MultiIndex with
        the time as one level, whose other levels are then the ids.
    time : column, default=None
        The column or pandas index level with the time stamps, which may be dates, ISO
        8601 strings or integers. By default it is the first of these that exists: the
        table's only datetime column, an index or level of dates or periods, or a
        MultiIndex's level of integers. Without stamps, each row is one step. The rows
        of each series must be oldest first.
    freq : "infer", None, str, pandas offset, timedelta or int, default="infer"
        The time step. "infer" finds it from the stamps, together with any opening hours
        and working days. You can state it as in pandas or polars ("30min", "B", "1mo"),
        or as an integer if the stamps are a plain count. None makes each row one step,
        however far apart the stamps are. See :doc:`/time`.
    missing : {"ffill", "nan"}, default="ffill"
        What to do if a lagged value is NaN or null, or its time stamp is absent.
        "ffill" repeats the last observed value. After a gap longer than the longest
        lag or window, it treats the column as if the series began anew. "nan" leaves
        NaN, so that the regressor skips the row. That avoids bias, but one missing
        value costs as many rows as there are lags.
    warmup : {"nan", "mean"}, default="nan"
        What to put in the lags that lie before the start of a series. "mean" puts the
        column's training mean there, for regressors that do not accept NaN.
    lazy : bool, default=False
        Whether always to return a :class:`LagMatrix`, which stores each value only
        once. With windows, covariates, gaps or several series, this saves the memory of
        a dense array if one of this package's regressors follows. It has no effect if
        ``set_output`` asks for a table.

    Attributes
    ----------
    lags_ : dict
        The sorted lags of each lagged column, by the column's name.
    calendar_ : str
        The time step, with any opening hours and working days, in plain words.
        :doc:`/time` says how they are found.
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

    n_features_in_: int

    def __init__(
        self,
        lags: Any = 1,
        *,
        windows: Any = None,
        passthrough: Any = None,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        missing: str = "ffill",
        warmup: str = "nan",
        lazy: bool = False,
    ) -> None:
        self.lags = lags
        self.windows = windows
        self.passthrough = passthrough
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.missing = missing
        self.warmup = warmup
        self.lazy = lazy

    @atomic
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the columns and the time step, and keep the end of each series.

        Parameters
        ----------
        X : array-like, series or table of shape (n_samples,) or (n_samples, n_columns)
            The series or table, with one row for each time step, oldest first.
        y : array-like, default=None
            The target. It is used only to raise an error if a `passthrough` column
            equals it, since that would leak the target.

        Returns
        -------
        self
        """
        self._fit(Table(X), y)
        return self

    @atomic
    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return the lags of the same rows. See :meth:`transform`."""
        return self._gather(*self._fit(Table(X), y))

    def transform(self, X: Any) -> Any:
        """Return the lags of each row.

        If X follows the training data, its first rows take their lags from there.

        Parameters
        ----------
        X : array-like, series or table of shape (n_samples,) or (n_samples, n_columns)
            Rows with the columns seen in fit.

        Returns
        -------
        ndarray or LagMatrix of shape (n_samples, n_features_out)
            For evenly spaced lags of one series without gaps, a read-only view that
            takes no extra memory. Otherwise a dense array, or a :class:`LagMatrix` if
            the array would exceed scikit-learn's ``working_memory``. With `lazy`, it is
            always a ``LagMatrix``.
        """
        check_is_fitted(self)
        table = Table(X)
        self._check_columns(table)
        panel = self._reader.read(table)
        refuse_shuffled(panel)
        _warn_of_no_history(panel, self._reader, self._features.reach)
        return self._gather(panel, self._features.lay_out(panel, self._history))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the result's columns: ``y_lag1``, ``y_lag2`` and so on.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns, by default those seen in fit. If X had no
            names, they are ``y`` for a 1-D array and ``x0``, ``x1``, ... for a 2-D one.

        Returns
        -------
        ndarray of str objects
        """
        check_is_fitted(self)
        schema = self._reader.schema
        names = schema.names if input_features is None else list(input_features)
        if names != list(getattr(self, "feature_names_in_", names)):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                "input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        buffers = [names[column] for column in schema.observed]
        covariates = self._reader.encoder.names(names)
        return np.array(self._features.names(buffers, covariates), dtype=object)

    def _fit(self, table: Table, y: Any) -> tuple[Panel, Buffers]:
        roles, lags = _find_lags(self, table)
        reader, panel = Reader.open(table, roles, y)
        refuse_shuffled(panel)
        features, buffers = _fit_lags(self, panel, roles, lags)
        self._store(reader, features, buffers.end)
        return panel, buffers

    def _store(self, reader: Reader, features: FeatureSet, history: History) -> None:
        self._reader, self._features, self._history = reader, features, history
        names = [reader.schema.names[column] for column in reader.schema.observed]
        self.lags_ = dict(zip(names, features.lags, strict=False))
        reader.describe_input(self)

    def _check_columns(self, table: Table) -> None:
        """Check the number and names of the columns, as scikit-learn does."""
        if hasattr(self, "feature_names_in_") and not table.is_vector:
            if table.labels != self.feature_names_in_.tolist():
                check_columns(self, table.native, table.native, reset=False)
        elif table.n_columns != self.n_features_in_:
            raise ValueError(
                f"X has {table.n_columns} features, but LagFeaturizer is expecting "
                f"{self.n_features_in_} features as input. Reshape your data to the "
                f"columns seen in fit: {self._reader.schema.names}."
            )

    def _gather(self, panel: Panel, buffers: Buffers) -> Any:
        features = self._features
        series = buffers.series[: len(features.lags)]
        if features.warmup_means is not None:
            buffers.fill_warmup(series, features.warmup_means[:, None])
        position = panel.in_table_order(buffers.position)
        n_covariates = self._reader.encoder.n_features
        covariates = panel.in_table_order(panel.covariates[:n_covariates].T)
        matrix = features.at(series, position, covariates)
        n_bytes = 8 * matrix.shape[0] * matrix.shape[1]
        is_large = n_bytes > get_config()["working_memory"] * 2**20
        container = output_container(self)
        if self.lazy and container == "default":
            return matrix
        # Users may write to a table, so it gets a view only if a copy is too large.
        allows_view = container == "default" or (container == "pandas" and is_large)
        is_plain = not (features.windows or len(panel.covariates))
        if allows_view and len(series) == 1 and is_plain:
            view = _as_view(series[0], position, features.lag)
            if view is not None:
                return view
        return matrix if is_large and container == "default" else np.asarray(matrix)

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        return migrate_featurizer(state) if version == 1 and "lags_" in state else state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "lags_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _warn_of_no_history(panel: Panel, reader: Reader, reach: int) -> None:
    """Warn if no row of a series has all its lags, because its past is unknown.

    New series, long gaps and rows from before training are usual in the folds of a
    panel, so they cause a warning only if every series in X lacks its past.
    """
    if not panel.gaps.any():
        return
    is_cut = reader.schema.starts_midway(panel)
    has_no_past = is_cut | (panel.codes < 0) | (panel.gaps > reach)
    has_no_past |= reader.schema.ends_before_start(panel)
    if not has_no_past.any():
        return
    is_short = panel.n_steps() - np.maximum(panel.gaps, 0) <= reach
    lacking = is_short & (True if (is_short & has_no_past).all() else is_cut)
    if lacking.any():
        warn_caller(
            f"No row{series_name(panel.ids, lacking.argmax())} in X has all its lags: "
            f"they reach {reach} steps back, and X does not continue the training "
            "data. A prediction would rest on stand-ins such as the mean. Pass the "
            f"earlier rows too, at least {reach}, and keep the last results.",
            UserWarning,
        )


def _find_lags(featurizer: LagFeaturizer, table: Table) -> tuple[Roles, list[Ints]]:
    check_option("missing", featurizer.missing, ("ffill", "nan"))
    check_option("warmup", featurizer.warmup, ("nan", "mean"))
    check_flag("lazy", featurizer.lazy)
    keys = find_keys(table, featurizer.series_id, featurizer.time)
    covariates, passthrough = None, []
    if featurizer.passthrough is not None:
        covariates = as_covariates(featurizer.passthrough)
        passthrough = find_columns(table, column_keys(covariates), "passthrough", keys)
    lags = plan_lags(table, featurizer.lags, passthrough, keys)
    roles = Roles(keys, list(lags), [], passthrough, featurizer.freq, covariates)
    return roles, list(lags.values())


def assign_roles(featurizer: LagFeaturizer, table: Table) -> Roles:
    """Each column's role under the featurizer's arguments. It marks no target."""
    return _find_lags(featurizer, table)[0]


def fit_features(
    featurizer: LagFeaturizer, panel: Panel, reach: int = 0, delay: int = 0
) -> tuple[FeatureSet, Buffers]:
    """The features that a featurizer asks for, and the training panel laid out.

    A forecaster's features may `reach` further back than the longest lag, and may be
    taken `delay` steps early.
    """
    roles, lags = _find_lags(featurizer, panel.table)
    return _fit_lags(featurizer, panel, roles, lags, reach, delay)


def _fit_lags(
    featurizer: LagFeaturizer,
    panel: Panel,
    roles: Roles,
    lags: list[Ints],
    reach: int = 0,
    delay: int = 0,
) -> tuple[FeatureSet, Buffers]:
    lagged, fills_warmup = panel.values[: len(lags)], featurizer.warmup == "mean"
    is_empty = np.isnan(lagged).all(axis=1)
    if is_empty.any() if fills_warmup else is_empty.all():
        name = panel.table.names[roles.observed[is_empty.argmax()]]
        raise ValueError(
            f"Column {name!r} of X is all NaN, so there is nothing to lag. Pass at "
            "least one observed value."
        )
    means = np.nanmean(lagged, axis=1) if fills_warmup else None
    windows = plan_windows(panel.table, featurizer.windows, roles.observed)
    features = FeatureSet(lags, 0, means, windows)
    span = features.reach + reach
    patience = span if featurizer.missing == "ffill" else 0
    start = History.blank(len(panel.values), panel.n_series, span + delay)
    return replace(features, patience=patience), lay_out(panel, start, patience)


def with_state(
    featurizer: LagFeaturizer, reader: Reader, features: FeatureSet, history: History
) -> LagFeaturizer:
    """A fitted copy of a featurizer that continues from a forecaster's history."""
    fitted = copy(featurizer)
    fitted._store(reader, features, history)
    return fitted


def state_of(featurizer: LagFeaturizer) -> tuple[Reader, FeatureSet, History]:
    return featurizer._reader, featurizer._features, featurizer._history


class _OutputProbe(TransformerMixin):
    """Shows what `set_output` was told, for which scikit-learn has no public getter."""

    def transform(self, X: Any) -> Any:
        return np.zeros((1, 1))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        return np.array(["probe"], dtype=object)


def output_container(featurizer: LagFeaturizer) -> str:
    """The kind of table that `set_output` asks for, or "default"."""
    probe = _OutputProbe()
    probe.__dict__.update(vars(featurizer))
    library = type(probe.transform(None)).__module__.partition(".")[0]
    return "default" if library == "numpy" else library


def _as_view(series: Floats, position: Ints, lag: Ints) -> Floats | None:
    """The lags as a view of their series, if rows and lags are evenly spaced."""
    spacing = lag[1] - lag[0] if len(lag) > 1 else 1
    has_gaps = (position[1:] - position[:-1] != 1).any()
    if has_gaps or (lag[1:] - lag[:-1] != spacing).any():
        return None
    return as_strided(
        series[position[0] - lag[0] :],
        shape=(len(position), len(lag)),
        strides=(series.itemsize, -series.itemsize * int(spacing)),
        writeable=False,
    )
