"""A linear model's forecast, split into the parts that its terms contribute."""

from typing import Any, NamedTuple

import numpy as np

from .._features._reader import Reader
from .._utils._snapshots import reads_snapshot
from .._utils._types import Floats
from ._base import BaseForecaster


class LinearTerms(NamedTuple):
    """The covariates' coefficients and the intercept, in each series' own units.

    The axis of steps has length 1 if all steps share their coefficients.

    Attributes
    ----------
    coef : ndarray of shape (n_series, n_steps, n_targets, n_covariates)
    intercept : ndarray of shape (n_series, n_steps, n_targets)
    """

    coef: Floats
    intercept: Floats


class DecomposableForecaster(BaseForecaster):
    """A forecaster that is linear in its covariates. A subclass supplies `_effects`."""

    def _effects(self, horizon: int) -> LinearTerms:
        raise NotImplementedError

    @reads_snapshot
    def components(self, horizon: int, X: Any = None, *, series: Any = None) -> Any:
        """Split the forecast into a part for each term, the intercept and the lags.

        A term's part is its features at that step times their coefficients. "lags" is
        all that comes from earlier values, observed or forecast. The parts sum to the
        forecast on the scale of `target_transform`, before any `limits`. The model must
        be linear.

        Parameters
        ----------
        horizon, X, series
            As in :meth:`forecast`.

        Returns
        -------
        array or table with ``n_series * horizon`` rows
            The ids and time that :meth:`forecast` gives, and then a column for each
            term of `passthrough`, for "intercept" and for "lags". With several targets,
            each name begins with its target's: ``load_trend``. For an array, the last
            axis is the parts, in that order.
        """
        request = self._request(horizon, X, series)
        origins, reader = request.origins, self._reader
        coef, intercept = (
            own if len(own) == 1 else own[origins.codes]
            for own in self._effects(horizon)
        )
        covariates = origins.covariates[:, :, None]
        parts = [
            np.einsum("...k,...k", covariates[..., own], coef[..., own])
            for own in reader.encoder.slices
        ]
        forecasts = self._predictor.forecast_transformed(origins)
        values = np.stack(np.broadcast_arrays(*parts, intercept, forecasts[..., 0]), -1)
        values[self._predictor.falls_back(origins), ..., :-1] = 0.0
        values[..., -1] -= values[..., :-1].sum(axis=-1)
        return request.write_named(
            part_names(reader, [], ["intercept", "lags"]), values
        )


def part_names(reader: Reader, first: list[str], last: list[str]) -> list[str]:
    """Name the columns of the components, with the terms between `first` and `last`.

    A term gets its target's name as a prefix if another column has its name. For
    example, the term "month" becomes "load_month" if the time column is "month".
    """
    schema, targets = reader.schema, reader.target_names
    terms = reader.encoder.term_names(schema.names)
    taken = {*first, *last, *(schema.names[key] for key in schema.key_columns)}
    terms = first + [f"{targets[0]}_{t}" if t in taken else t for t in terms] + last
    if len(targets) == 1:
        return terms
    return [f"{target}_{term}" for target in targets for term in terms]
