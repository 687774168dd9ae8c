"""The methods of every forecaster that read its fitted state and change nothing."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._features._reader import Reader
from .._tables._named_output import quantile_names
from .._utils._lazy import computed
from .._utils._parameters import as_generator, check_integer
from .._utils._snapshots import reads_snapshot
from .._utils._types import Floats
from .._utils.runtime._memory import check_memory
from ._model import NO_QUANTILES, Origins
from ._predictor import Predictor
from .fleet._warnings import warn_of_young
from .in_sample._predict import predict_in_sample
from .inputs._arguments import ends_of_interval, read_quantiles
from .inputs._future import on_grid, read_future, read_next_steps, warn_of_unknown
from .inputs._request import Request
from .inputs._scoring import read_truth, score_forecasts
from .inputs._series import choose_series
from .paths._distribution import forecast_means, forecast_paths


class ForecastMethods:
    """A new `forecast*` method is `@reads_snapshot`, and starts from `_request`.

    That gives it the origins of the series asked for, and writes its result for them.
    """

    _reader: Reader
    _predictor: Predictor
    # True in a backtest, which uses the training mean of a covariate that the table
    # lacks.
    _allows_unknown_future = False

    @reads_snapshot
    def forecast(self, horizon: int, X: Any = None, *, series: Any = None) -> Any:
        """Forecast the steps that follow the last observation of each series.

        Parameters
        ----------
        horizon : int
            The number of steps.
        X : array-like or table, default=None
            The future `passthrough` columns, with their time and series ids if the
            training data had those. A column that has been constant within each series
            may be left out, and terms that come from time need no X.
        series : list of ids, default=None
            The series of a long table to forecast, in this order. By default all. Only
            these are computed, and X need hold only their rows.

        Returns
        -------
        array, series or table with ``n_series * horizon`` rows
            Of the training data's kind, with future time stamps and series ids.
        """
        request = self._request(horizon, X, series)
        return request.write(self._forecast(request.origins)[..., 0])

    @reads_snapshot
    def forecast_interval(
        self,
        horizon: int,
        X: Any = None,
        *,
        level: float = 0.95,
        method: str = "auto",
        series: Any = None,
    ) -> tuple[Any, Any]:
        """Return the bounds within which each future value falls with chance `level`.

        Parameters
        ----------
        horizon, X, series
            As in :meth:`forecast`.
        level : float, default=0.95
            The share of values to cover, step by step.
        method : {"auto", "analytic", "conformal", "adaptive"}, default="auto"
            "analytic" is for linear models: it takes the noise as Gaussian and the
            coefficients as exact. "conformal" suits any model, and uses the errors
            gathered by `calibration`. "adaptive" uses them too, but follows the recent
            errors and is corrected by each :meth:`update`, so it covers best in
            service. "auto" is conformal if there is a calibration, and else analytic.
            :class:`ExponentialSmoothing` also has "simulated", which "auto" takes for
            its multiplicative forms.

        Returns
        -------
        lower, upper
            Each in the form that :meth:`forecast` returns.
        """
        request = self._request(horizon, X, series)
        results = self._forecast(request.origins, ends_of_interval(level), method)
        return request.write(results[..., 1]), request.write(results[..., 2])

    @reads_snapshot
    def forecast_quantiles(
        self,
        horizon: int,
        X: Any = None,
        *,
        quantiles: Any = (0.1, 0.5, 0.9),
        method: str = "auto",
        series: Any = None,
    ) -> Any:
        """Return the values below which each future value falls with these chances.

        Parameters
        ----------
        horizon, X, series
            As in :meth:`forecast`.
        quantiles : sequence of float, default=(0.1, 0.5, 0.9)
            The chances. A higher one never gets a lower value.
        method : str, default="auto"
            As in :meth:`forecast_interval`.

        Returns
        -------
        table or ndarray with ``n_series * horizon`` rows
            The ids and time that :meth:`forecast` gives, and then a column for each
            target and quantile, such as ``load_q0.1``. For an array, it is the result
            of :meth:`forecast` with one more axis, of quantiles.
        """
        request = self._request(horizon, X, series)
        probabilities = read_quantiles(quantiles)
        values = self._forecast(request.origins, probabilities, method)[..., 1:]
        names = quantile_names(self._reader.target_names, probabilities)
        return request.write_named(names, values)

    @reads_snapshot
    def forecast_mean(self, horizon: int, X: Any = None, *, series: Any = None) -> Any:
        """Return the expected value of each future step, which may be added up.

        It is in the data's units, whatever the transform or the loss. It comes from the
        whole distribution, so a model that is not linear needs a `calibration`.

        Parameters
        ----------
        horizon, X, series
            As in :meth:`forecast`.

        Returns
        -------
        array, series or table with ``n_series * horizon`` rows
            In the form that :meth:`forecast` returns.
        """
        request = self._request(horizon, X, series)
        warn_of_young(self._predictor, self._reader.schema.ids, request.origins)
        return request.write(forecast_means(self._predictor, request.origins))

    @reads_snapshot
    def forecast_paths(
        self,
        horizon: int,
        X: Any = None,
        *,
        n_paths: int = 1000,
        random_state: Any = None,
        series: Any = None,
    ) -> Any:
        """Draw possible futures, from which to read totals, peaks and chances.

        Each path is one future of all steps and all series together. :doc:`/paths`
        says how they move together.

        Parameters
        ----------
        horizon, X, series
            As in :meth:`forecast`.
        n_paths : int, default=1000
            The number of paths.
        random_state : int, Generator, RandomState or None, default=None
            Fixes the paths.

        Returns
        -------
        table or ndarray with ``n_series * horizon`` rows
            The ids and time that :meth:`forecast` gives, and then a column for each
            target and path, such as ``load_p0``. For an array, it is the result of
            :meth:`forecast` with one more axis, of paths.
        """
        check_integer("n_paths", n_paths)
        request, reader = self._request(horizon, X, series), self._reader
        origins, generator = request.origins, as_generator(random_state)
        warn_of_young(self._predictor, reader.schema.ids, origins)
        paths = forecast_paths(
            self._predictor, reader.schema, origins, int(n_paths), generator
        )
        names = [f"{name}_p{k}" for name in reader.target_names for k in range(n_paths)]
        return request.write_named(names, paths)

    @reads_snapshot
    def predict(self, X: Any) -> Floats:
        """Forecast every row of X from the last observation of its series.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen. Only their time, series ids and
            `passthrough` columns are read, never the target.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
        """
        check_is_fitted(self)
        rows = read_future(X, self._reader)
        panel, steps = rows.panel, rows.panel.steps()
        last = steps[panel.bounds[1:] - 1]
        horizon = int(last.max()) + 1
        self._predictor.model.check_horizon(panel.n_series, horizon)
        future = on_grid(rows, self._reader, horizon)
        is_needed = np.arange(horizon) <= last[:, None]
        warn_of_unknown(np.isnan(future) & is_needed[..., None], self._reader)
        paths = self._forecast(Origins(panel.codes, future, table=X))[..., 0]
        values = paths[np.arange(panel.n_series).repeat(panel.n_rows), steps]
        return panel.in_table_order(values[:, 0] if values.shape[1] == 1 else values)

    @reads_snapshot
    def predict_in_sample(self, X: Any) -> Any:
        """Forecast each row of X one step ahead, from the rows of X before it.

        It uses the fitted parameters and changes nothing. The target less the result
        gives the residuals, as :doc:`/diagnostics` shows.

        Parameters
        ----------
        X : array-like, series or table
            Observations with the columns seen in fit: the training table, a part of it,
            or later rows. Their stamps or their pandas index keep seasons in phase.
            Rows with neither are taken to follow ``cutoff_``, with a warning if that
            matters, unless they begin as the training rows did.

        Returns
        -------
        array, series or table
            In the form of :meth:`forecast`, with a row for each row of X in the same
            order. It is NaN where too few rows of the series come before.
        """
        check_is_fitted(self)
        return predict_in_sample(self._reader, self._predictor, X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return R squared of :meth:`predict`, on the rows whose target is known.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The true values. By default the target columns of X.
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float
        """
        X, y = computed(X), computed(y)
        forecasts = self.predict(X)
        return score_forecasts(read_truth(X, y, self._reader), forecasts, sample_weight)

    def _request(self, horizon: int, X: Any, series: Any) -> Request:
        """Check and read the arguments that all `forecast*` methods share."""
        check_is_fitted(self)
        check_integer("horizon", horizon)
        reader, allow_nan = self._reader, self._allows_unknown_future
        codes = choose_series(series, reader.schema)
        self._predictor.model.check_horizon(len(codes), horizon)
        covariates = read_next_steps(X, reader, codes, horizon, allow_nan=allow_nan)
        return Request(Origins(codes, covariates, table=X), reader)

    def _forecast(
        self,
        origins: Origins,
        probabilities: Floats = NO_QUANTILES,
        method: str = "auto",
    ) -> Floats:
        n_values = len(origins.codes) * origins.horizon * len(self._reader.targets)
        check_memory(
            4 * n_values * len(probabilities),
            f"Making {len(probabilities):,} quantiles of {n_values:,} forecasts",
            "Ask for fewer quantiles, or for fewer steps or series at a time.",
        )
        results = self._predictor.forecast(origins, probabilities, method)
        warn_of_young(self._predictor, self._reader.schema.ids, origins)
        return results
