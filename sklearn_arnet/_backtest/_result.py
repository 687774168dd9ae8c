"""What a backtest returns, as arrays, as a long table and as errors."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import Bunch

from .._forecasting.inputs._arguments import ends_of_interval
from .._tables._named_output import quantile_names
from .._time._stamps import StampType
from .._time._writing import stamps_as_array
from .._time._zones import plain_name
from .._utils._arrays import magnitude
from .._utils._parameters import check_integer, check_option
from .._utils._types import Floats, Ints, Mask


class TrainingValues(NamedTuple):
    """What was observed of one target of one series before its first origin."""

    steps: Ints
    values: Floats

    def naive_error(self, period: int) -> float:
        """The mean absolute change over `period` steps, or NaN."""
        earlier = self.steps.searchsorted(self.steps - period)
        changes = np.abs(self.values - self.values[earlier])
        changes = changes[
            (self.steps[earlier] == self.steps - period) & ~np.isnan(changes)
        ]
        return float(changes.mean()) if changes.any() else np.nan


class Context(NamedTuple):
    """What `to_frame` and `errors` need besides the result's arrays.

    Attributes
    ----------
    steps : ndarray of shape (horizon,)
        How far each scored step lies ahead, from 1.
    times : ndarray of shape (n_rows, horizon)
        The ticks or positions of those steps.
    group : ndarray of shape (n_rows,)
        The target and series of each row, as its number in `training`.
    """

    library: str
    stamp_type: StampType | None
    steps: Ints
    times: Ints
    level: float | None
    probabilities: Floats
    group: Ints
    training: list[TrainingValues]
    id_names: list[Any]


class BacktestResult(Bunch):
    """The arrays that :func:`backtest` describes, by key or as attributes."""

    _context: Context

    def __init__(self, context: Context | None = None, **arrays: Any) -> None:
        super().__init__(**arrays)
        # A Bunch would make an attribute one more key.
        object.__setattr__(self, "_context", context)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._context,), None, None, iter(self.items())

    def __dir__(self) -> Any:
        return [*self, "errors", "to_frame"]

    def to_frame(self) -> Any:
        """Return a long table, with a row for each target, series, origin and step."""
        context, (n_rows, horizon) = self._context, self.y_pred.shape
        columns = {
            key: self[key].repeat(horizon) for key in ("series", "target", "origin")
        }
        columns["step"] = np.tile(context.steps, n_rows)
        columns["time"] = times = context.times.ravel()
        if context.stamp_type is not None:
            columns["time"] = stamps_as_array(
                times, context.stamp_type, context.library
            )
        for key in ("y_true", "y_pred", "lower", "upper"):
            if key in self:
                columns[key] = self[key].ravel()
        for number, name in enumerate(quantile_names(["y"], context.probabilities)):
            columns[name] = self.y_quantiles[..., number].ravel()
        return _as_table(columns, context)

    def errors(self, by: str | None = None, *, period: int = 1) -> Any:
        """Return the errors: a dict of them all, or a table by "step" or "series"."""
        check_option("by", by, (None, "step", "series"))
        check_integer("period", period)
        context, shape = self._context, self.y_pred.shape
        labels: dict[str, Any] = {}
        group = np.zeros(shape, dtype=np.intp)
        if by == "step":
            group += np.arange(shape[1])
            labels = {"step": context.steps}
        elif by == "series":
            group += context.group[:, None]
            first = np.unique(context.group, return_index=True)[1]
            labels = {"series": self.series[first], "target": self.target[first]}

        def mean(values: Floats, where: Mask | bool = True) -> Floats:
            is_scored = ~np.isnan(self.y_true) & where
            own, n_groups = group[is_scored], group.max() + 1
            totals = np.bincount(own, values[is_scored], n_groups)
            return totals / np.bincount(own, minlength=n_groups)

        naive = np.array([each.naive_error(period) for each in context.training])
        naive, unit = naive[context.group, None], magnitude(self.y_true.ravel())
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            errors = np.abs(self.y_true - self.y_pred)
            sizes = np.abs(self.y_true) + np.abs(self.y_pred)
            shares = np.where(np.isinf(errors), 1, errors / np.where(sizes, sizes, 1))
            scores = {
                "mae": mean(errors),
                "rmse": unit * np.sqrt(mean((errors / unit) ** 2)),
                "smape": 200 * mean(shares),
                "mase": mean(errors / naive, where=~np.isnan(naive)),
            }
            scores |= {
                name: mean(values) for name, values in self._band_scores().items()
            }
        if by is None:
            return Bunch(**{name: float(values[0]) for name, values in scores.items()})
        return _as_table(labels | scores, context)

    def _band_scores(self) -> dict[str, Floats]:
        """Score the bands at each step.

        If there are both an interval and quantiles, coverage is that of the interval
        and the pinball loss is that of the quantiles.
        """
        context, truth = self._context, self.y_true
        bands = []
        if context.level is not None:
            ends = ends_of_interval(context.level)
            bands.append((ends, np.stack([self.lower, self.upper], axis=-1)))
        if len(context.probabilities):
            bands.append((context.probabilities, self.y_quantiles))
        scores = {}
        if bands and len(bands[0][0]) > 1:
            bounds = bands[0][1]
            is_inside = (bounds.min(axis=-1) <= truth) & (truth <= bounds.max(axis=-1))
            scores["coverage"] = is_inside.astype(float)
        if bands:
            probabilities, quantiles = bands[-1]
            excess = truth[..., None] - quantiles
            scores["pinball"] = (excess * (probabilities - (excess < 0))).mean(axis=-1)
        return scores


def _as_table(columns: dict[str, Any], context: Context) -> Any:
    """Make a table in the input's library, or in pandas if the input was an array."""
    library: Any = context.library
    if library in ("numpy", "pandas"):
        try:
            import pandas as pd
        except ImportError:
            raise ImportError(
                "The backtest of an array needs pandas to make a table. Install it, or "
                "use the result's arrays."
            ) from None
        return pd.DataFrame(columns).infer_objects()
    zone = context.stamp_type and context.stamp_type.zone
    written = {}
    for name, values in columns.items():
        values = values.astype("M8[ms]") if values.dtype == "M8[s]" else values
        own = values.tolist() if values.dtype == object else values
        if name == "series" and len(context.id_names) > 1:  # A struct for a tuple.
            own = [dict(zip(context.id_names, key, strict=True)) for key in own]
        series = nw.new_series(name, own, backend=library)
        if zone and name in ("origin", "time"):
            series = series.dt.replace_time_zone("UTC").dt.convert_time_zone(
                plain_name(zone)
            )
        written[name] = series
    return nw.from_dict(written, backend=library).to_native()
