"""Why this forecast: its parts, found by asking the model what else it would say."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._utils._snapshots import reads_snapshot
from ..._utils._types import Floats
from .._base import BaseForecaster
from .._components import part_names
from .._model import NO_QUANTILES, Origins
from .._predictor import Predictor
from ._overruled import overruled
from ._record import WithHistory

# The median of this many cycles leaves out a holiday, and a slope that lasts this many
# horizons is a trend, and not the fading of a surprise.
_FEWEST_CYCLES, _N_HORIZONS = 3, 3


class ExplainedForecaster(BaseForecaster):
    """A forecaster whose model is a `WithHistory`, and which finds its `periods_`."""

    periods_: list[int]

    @property
    @reads_snapshot
    def overruled_(self) -> np.ndarray:
        """Where the data is not taken as it came, and why, as a structured array.

        A row has the ``series`` of a panel, the ``target``, the ``start`` and ``end``
        of the steps, and the ``reason``. A "code", a "false zero" and an "outlier"
        count as missing. At a "jump", all earlier values are multiplied by ``factor``,
        and ``offset`` is added. Without stamps, steps are counted from 0.
        """
        check_is_fitted(self)
        model = self._predictor.model
        assert isinstance(model, WithHistory)
        return overruled(self._reader, model)

    @reads_snapshot
    def components(self, horizon: int, X: Any = None, *, series: Any = None) -> Any:
        """Split the forecast into parts that sum to it, in the data's units.

        "level" and the periods describe the trend and the cycles that the model
        forecasts past the horizon that it was fitted for, with usual covariates.
        "recent" is how far the nearer steps differ from those, which includes past
        covariates and days of the calendar. The terms of `passthrough` then move from
        their medians in the series to their future values, one after another, and each
        gets the change that it makes.

        Parameters
        ----------
        horizon, X, series
            As in :meth:`forecast`.

        Returns
        -------
        array or table with ``n_series * horizon`` rows
            The ids and time that :meth:`forecast` gives, and then "level", a column for
            each period such as "period_7", one for each term, and "recent". With
            several targets, each name begins with its target's. For an array, the last
            axis is the parts, in that order.
        """
        request, reader = self._request(horizon, X, series), self._reader
        terms, periods = reader.encoder.slices, self.periods_
        if terms and self._predictor.model.reads_tables:
            raise ValueError(
                "components cannot tell what the covariates add to a candidate of your "
                "own. Ask each of candidates_ for its own, or use the default ones."
            )
        values = _split_forecast(self._predictor, request.origins, periods, terms)
        first = ["level", *(f"period_{period}" for period in periods)]
        return request.write_named(part_names(reader, first, ["recent"]), values)


def _split_forecast(
    predictor: Predictor, origins: Origins, periods: list[int], terms: list[slice]
) -> Floats:
    """The level, each period, each term of the covariates, and the rest.

    The result has shape (n_origins, horizon, n_targets, n_parts).
    """
    model, horizon = predictor.model, origins.horizon
    assert isinstance(model, WithHistory)

    def forecast(covariates: Floats) -> Floats:
        changed = origins._replace(covariates=covariates)
        return predictor.forecast(changed, NO_QUANTILES, "auto")[..., 0]

    # Past the trained horizon, little is left of what the last steps add.
    longest = max(periods, default=1)
    n_cycles = max(_FEWEST_CYCLES, _N_HORIZONS * model.horizon // longest)
    far = np.arange(n_cycles * longest) + model.horizon
    usual = _usual_covariates(model, origins)[:, None]
    cycles = forecast(usual.repeat(far[-1] + 1, axis=1))[:, far]
    changes = cycles[:, longest:] - cycles[:, :-longest]
    slope = np.median(changes, axis=1, keepdims=True) / longest
    cycles -= slope * far[:, None]
    cycle = np.median(np.split(cycles, n_cycles, axis=1), axis=0)
    level, steps = cycle.mean(axis=1, keepdims=True), np.arange(horizon)
    parts, cycle = [level + slope * steps[:, None]], cycle - level
    for period in periods:
        phases = far[:longest] % period
        means = np.stack([cycle[:, phases == k].mean(axis=1) for k in range(period)], 1)
        parts.append(means[:, steps % period])
        cycle = cycle - means[:, phases]

    covariates = usual.repeat(horizon, axis=1)
    before = forecast(covariates)
    recent = before - sum(parts)
    for own in terms:
        covariates[..., own] = origins.covariates[..., own]
        after = forecast(covariates)
        parts.append(after - before)
        before = after
    return np.stack(np.broadcast_arrays(*parts, recent), axis=-1)


def _usual_covariates(model: WithHistory, origins: Origins) -> Floats:
    """Their medians over the history that is kept of each series, or else zero."""
    usual = np.zeros((len(origins.codes), origins.covariates.shape[2]))
    for row, code in zip(usual, origins.codes, strict=True):
        if len(row) and (records := model.models[code]):
            known = records[0].current.present.history.covariates
            row[:] = np.ma.median(np.ma.masked_invalid(known), axis=0).filled(0.0)
    return usual
