"""The public function, and how it reads each kind of forecaster."""

from collections import Counter
from itertools import product
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._forecasting._base import fitted_parts
from .._forecasting.history._components import ExplainedForecaster
from .._models.arima._arima import ARIMA
from .._models.arima._estimate import ArimaFit
from .._models.arima._model import estimates_of
from .._models.regression._forecaster import Forecaster
from .._models.regression._regressors import stages
from ._automatic import summarise_automatic
from ._regressors import read_regressor, regressor_notes
from ._report import Equation, Summary

# Carrying values into a smaller share of holes is not worth a note.
_FEW_HOLES = 0.01


def summary(model: Any) -> Summary:
    """Tabulate a linear model's coefficients, with standard errors where they hold.

    The standard errors, t and p of :class:`ClassicARRegressor` equal those of
    statsmodels' ``AutoReg``, and :class:`ARIMA`'s agree with its ``ARIMA`` on a long
    series. They take the residuals to be independent and of one variance, and p is
    two-sided, from the normal distribution. After a penalty or a selection they would
    mislead, so the summary leaves them out and says why.

    For :class:`AutoForecaster` the table has the candidates' errors and weights,
    and for :class:`ARNetForecaster` the mean coefficients. Notes give the periods and
    what was cleaned.

    Parameters
    ----------
    model : estimator
        One of those or an :class:`ARIMA`, or a :class:`Forecaster`, pipeline or
        regressor that is linear. It must be fitted.
        A search is read as its best estimator.

    Returns
    -------
    Summary
        It prints as a table in a terminal and in a notebook, with the fit's size,
        noise and information criteria. Its ``to_frame()`` returns a pandas table with
        the columns ``coef``, ``std_error``, ``t`` and ``p``, indexed by name.

    Examples
    --------
    >>> from sklearn_arnet import ARIMA, summary
    >>> from sklearn_arnet.datasets import load_sunspots
    >>> summary(ARIMA((2, 0, 0)).fit(load_sunspots())).to_frame().round(2)
                coef  std_error      t    p
    name
    intercept  49.94       3.17  15.74  0.0
    ar.L1       1.39       0.04  33.68  0.0
    ar.L2      -0.69       0.04 -16.71  0.0
    """
    if isinstance(model, type) or not hasattr(model, "fit"):
        raise ValueError(f"model must be a fitted estimator; got {model!r}.")
    check_is_fitted(model)
    if hasattr(model, "best_estimator_"):
        best = summary(model.best_estimator_)
        caveat = (
            "the model was selected by a search on the same data. To see them all the "
            "same, pass its best_estimator_"
        )
        chosen = [fit._replace(caveat=fit.caveat or caveat) for fit in best.equations]
        return Summary(best.title, chosen, best.notes)
    if isinstance(model, ExplainedForecaster):
        return summarise_automatic(model)
    if isinstance(model, ARIMA):
        title, equations, notes = _read_arima(model)
    elif isinstance(model, Forecaster):
        title, equations, notes = _read_forecaster(model)
    else:
        equations = [
            fit._replace(labels={"target": target})
            for target, fit in enumerate(read_regressor(model))
        ]
        title, notes = type(stages(model)[-1]).__name__, regressor_notes(model)
    return Summary(title, _without_shared_labels(equations), notes)


def _read_arima(model: ARIMA) -> tuple[str, list[Equation], list[str]]:
    reader, predictor = fitted_parts(model)
    labels = product(_series_ids(model), model.targets_)
    equations = [
        _read_estimate(estimate, reader.covariate_names, series=series, target=target)
        for (series, target), estimate in zip(
            labels, estimates_of(predictor.model), strict=True
        )
        if estimate
    ]
    if isinstance(model.order, str):
        return "ARIMA with automatic orders", equations, _notes(model) + _orders(model)
    title = f"ARIMA{tuple(model.order)}"
    if model.seasonal_order is not None:
        title += f"{tuple(model.seasonal_order)}"
    return title, equations, _notes(model)


def _orders(model: ARIMA) -> list[str]:
    """A note on the orders that were chosen most often."""
    counts = Counter(
        f"{found.orders.order}{found.orders.seasonal_order}".removesuffix(
            "(0, 0, 0, 0)"
        )
        for found in estimates_of(fitted_parts(model)[1].model)
        if found
    )
    if counts.total() == 1:
        return [f"The orders chosen are {next(iter(counts))}."]
    commonest = (f"{orders} for {n:,}" for orders, n in counts.most_common(3))
    return [f"The orders chosen most often are {', '.join(commonest)}."]


def _read_estimate(
    estimate: ArimaFit, covariates: list[str], **labels: Any
) -> Equation:
    """The equation of one ARIMA fit, with statsmodels' order and names of the lags."""
    orders, n_lags = estimate.orders, estimate.orders.n_coef
    prefixes = "ar.L", "ar.S.L", "ma.L", "ma.S.L"
    names = [
        f"{prefix}{lag}"
        for prefix, lags in zip(prefixes, orders.lags, strict=True)
        for lag in lags
    ]
    drift = [] if estimate.drift is None else [estimate.drift]
    names += [*covariates, *["drift"] * len(drift), "intercept"]
    coef = np.r_[estimate.lag_coef, estimate.coef, drift, estimate.intercept]
    ar, seasonal_ar, ma, seasonal_ma = orders.positions
    rows = np.r_[n_lags : len(coef) - 1, ar, ma, seasonal_ar, seasonal_ma].astype(int)
    if estimate.intercept:
        rows = np.append(-1, rows)
    statistics = {
        "n_samples": estimate.n_used,
        "noise_std": estimate.noise_std,
        "aic": estimate.aic,
        "bic": estimate.bic,
    }
    return Equation(
        labels,
        [names[row] for row in rows],
        coef[rows],
        estimate.std_errors[rows],
        estimate.caveat,
        statistics,
    )


def _read_forecaster(model: Forecaster) -> tuple[str, list[Equation], list[str]]:
    reader, predictor = fitted_parts(model)
    autoregression: Any = predictor.model
    spec, schema = autoregression.spec, reader.schema
    outputs = [schema.names[schema.observed[output]] for output in spec.outputs]
    features = model.featurizer_.get_feature_names_out()
    ids = [None] if spec.pooled else _series_ids(model)
    equations = []
    for series, own in zip(ids, model.estimators_, strict=True):
        fits = [fit for each in own for fit in read_regressor(each, features)]
        for number, fit in enumerate(fits):
            step, output = divmod(number, len(outputs))
            labels = {"series": series, "step": step + 1, "target": outputs[output]}
            caveat = fit.caveat
            if step and not caveat:
                caveat = "beyond step 1 the errors of neighbouring rows are correlated"
            elif autoregression.imputes and autoregression.hole_share and not caveat:
                caveat = "impute=True counts the values drawn for the holes as observed"
            equations.append(fit._replace(labels=labels, caveat=caveat))
    first = next(each for own in model.estimators_ for each in own)
    title = f"Forecaster of {type(stages(first)[-1]).__name__}"
    notes = _notes(model) + regressor_notes(first)
    if autoregression.hole_share > _FEW_HOLES and not autoregression.imputes:
        notes.append(
            f"{autoregression.hole_share:.0%} of the values are missing, and the fit "
            "carried earlier ones into their lags. That biases the coefficients, which "
            "no standard error allows for. Use impute=True, or missing='nan'."
        )
    return title, equations, notes


def _series_ids(model: ARIMA | Forecaster) -> list[Any]:
    return [None] if model.series_ is None else model.series_.tolist()


def _notes(model: ARIMA | Forecaster) -> list[str]:
    changes = [
        f"{name}={value!r}"
        for name in ("target_transform", "scale", "differences")
        if np.any(value := getattr(model, name, None))
    ]
    notes = []
    if changes:
        notes.append(f"The fit is that of the series after {' and '.join(changes)}.")
    if n_unfitted := len(fitted_parts(model)[1].model.unfitted):
        notes.append(
            f"Left out: {n_unfitted:,} series too short or constant to have a model."
        )
    return notes


def _without_shared_labels(equations: list[Equation]) -> list[Equation]:
    """Keep the labels that tell the equations apart, and any series' id."""
    kept = [
        level
        for level, first in equations[0].labels.items()
        if any(fit.labels[level] != first for fit in equations)
        or (level == "series" and first is not None)
    ]
    return [
        fit._replace(labels={level: fit.labels[level] for level in kept})
        for fit in equations
    ]
