"""The network's forecast, split into parts by asking it what else it would say."""

import numpy as np

from ..._forecasting._model import NO_QUANTILES, Origins
from ..._forecasting._predictor import Predictor
from ..._forecasting.history._record import WithHistory
from ..._utils._types import Floats


def split_forecast(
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

    # One cycle past the trained horizon, little is left of what the last steps add.
    longest = max(periods, default=1)
    usual = _usual_covariates(model, origins)[:, None]
    plain = forecast(usual.repeat(model.horizon + longest, axis=1))
    cycle = plain[:, model.horizon :]
    level = cycle.mean(axis=1, keepdims=True)
    parts, cycle = [level], cycle - level
    for period in periods:
        phases = (model.horizon + np.arange(longest)) % period
        means = np.stack([cycle[:, phases == k].mean(axis=1) for k in range(period)], 1)
        parts.append(means[:, np.arange(horizon) % period])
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
