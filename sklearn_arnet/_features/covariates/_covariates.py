"""The public description of what is known in advance."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Self

from ..._tables._table import as_list
from ..._utils._classes import public
from ..._utils._state import StoredEstimator


@public
class Covariates(StoredEstimator):
    """Describe what is known in advance: columns, seasons, holidays and a trend.

    Pass it as the ``passthrough`` of a :class:`LagFeaturizer` or of a forecaster. Each
    argument adds *terms*, and each term is one or more numeric features. Terms that
    come from time continue into later rows and forecasts without being given.
    :doc:`/covariates` shows them at work.

    Parameters
    ----------
    columns : column, list of columns or dict, default=None
        Columns of the table. Numbers are used as they are, and text and categories are
        one-hot encoded. A dict gives each column a scikit-learn transformer, or None.
        A clone of the transformer is fitted on the training rows. It must treat each
        row on its own. Each term has its column's name. A search can reach the
        transformer's arguments, as in ``columns__temperature__n_knots``.
    seasons : dict, default=None
        For each period, its number of harmonics: pairs of a sine and a cosine. A number
        is a period in steps, and need not be whole. "1D", "1W", "1Y" and other counts
        of "min", "h", "D", "W" or "Y" follow the local clock. Each term is named by
        its period, as text.
    calendar : sequence of str, default=()
        Fields of the local time, one-hot encoded: "time_of_day", "hour", "weekday",
        "day" (of the month), "week" (ISO, 1 to 53) and "month". "time_of_day" has a
        feature for each time that the training stamps show. "month_end" is one flag,
        for the last day of a month. Each term has its field's name.
    holidays : container of dates, or dict of them, default=None
        A feature that is 1 where the local date is in the container, such as a list or
        a calendar of the holidays package. On weekly or monthly rows it counts the
        dates in each row's span. Its term is "holidays". A dict from names to
        containers gives a term of each name.
    trend : int, default=0
        The number of linear pieces, of equal length over the training rows. The last
        one continues. The first feature counts steps, and each further one counts the
        steps since its piece began. The term is "trend".
    interactions : sequence of pairs, default=()
        Pairs of terms. Each feature of one is multiplied by each feature of the other.
        The term of ``("temperature", "1D")`` is "temperature:1D".

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_arnet import Covariates, LagFeaturizer
    >>> days = pd.date_range("2024-12-23", periods=6)
    >>> sales = pd.Series([5, 9, 0, 4, 6, 7], days, name="sales")
    >>> known = Covariates(holidays=["2024-12-25", "2024-12-28"], trend=1)
    >>> featurizer = LagFeaturizer(1, passthrough=known).fit(sales[:4])
    >>> featurizer.get_feature_names_out().tolist()
    ['sales_lag1', 'holidays', 'trend']
    >>> featurizer.transform(sales[4:])
    array([[4., 0., 4.],
           [6., 1., 5.]])
    """

    def __init__(
        self,
        columns: Any = None,
        *,
        seasons: Any = None,
        calendar: Any = (),
        holidays: Any = None,
        trend: int = 0,
        interactions: Any = (),
    ) -> None:
        self.columns = columns
        self.seasons = seasons
        self.calendar = calendar
        self.holidays = holidays
        self.trend = trend
        self.interactions = interactions

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the arguments, and if `deep` each column's transformer and its own."""
        params = super().get_params(deep)
        if deep and isinstance(self.columns, Mapping):
            for column, transformer in self.columns.items():
                params[prefix := f"columns__{column}"] = transformer
                if hasattr(transformer, "get_params"):
                    own = transformer.get_params().items()
                    params |= {f"{prefix}__{name}": value for name, value in own}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set any of the arguments that `get_params` lists."""
        nested = {name: params[name] for name in params if name.startswith("columns__")}
        super().set_params(**{k: v for k, v in params.items() if k not in nested})
        # A transformer is replaced before its own arguments are set.
        for name in sorted(nested, key=len):
            self.columns = _with_argument(self.columns, name, nested[name])
        return self


def _with_argument(columns: Any, name: str, value: Any) -> dict[Any, Any]:
    """A copy of `columns`, since several of them may share one transformer."""
    for column, transformer in columns.items() if isinstance(columns, Mapping) else ():
        prefix = f"columns__{column}"
        if name == prefix:
            return {**columns, column: value}
        if name.startswith(f"{prefix}__") and hasattr(transformer, "set_params"):
            changed = deepcopy(transformer)
            changed.set_params(**{name.removeprefix(f"{prefix}__"): value})
            return {**columns, column: changed}
    raise ValueError(
        f"Invalid parameter {name!r} for Covariates: columns must be a dict that gives "
        f"that column a transformer; got {columns!r}."
    )


def as_covariates(passthrough: Any) -> Covariates:
    """Any value of `passthrough` in its full form."""
    if isinstance(passthrough, Covariates):
        return passthrough
    is_dict = isinstance(passthrough, Mapping)
    return Covariates(passthrough if is_dict else as_list(passthrough))


def column_keys(passthrough: Any) -> list[Any]:
    """The names or positions of the columns that `passthrough` reads."""
    return as_list(as_covariates(passthrough).columns)


def transformers_of(covariates: Covariates) -> list[Any]:
    """The transformer of each column, or None."""
    columns = covariates.columns
    if isinstance(columns, Mapping):
        return list(columns.values())
    return [None] * len(as_list(columns))
