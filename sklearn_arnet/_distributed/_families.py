"""The points at which a fit in blocks depends on the class of the forecaster."""

from typing import Any, TypeGuard

import numpy as np
from sklearn.base import clone

from .._auto._forecaster import AutoForecaster
from .._features._reader import Reader
from .._forecasting._base import BaseForecaster
from .._forecasting._model import Model
from .._forecasting.history._training import LARGEST_GROUP
from .._forecasting.seasons._of_panel import periods_of
from .._models.arnet._forecaster import ARNetForecaster, warm_model
from .._models.regression._forecaster import Forecaster
from .._models.regression._model import Autoregression
from .._models.regression._regressors import split_pipeline
from .._models.regression.fit._fits import SampleFit
from .._models.regression.fit._unfitted import hides_noise
from .._tables._panel import Panel
from .._utils._segments import never_varies


def is_pooled(forecaster: BaseForecaster) -> TypeGuard[Forecaster]:
    return isinstance(forecaster, Forecaster) and bool(forecaster.pooled)


def refuse_unsupported(forecaster: BaseForecaster) -> None:
    """Refuse the arguments whose fit needs all series in one place."""
    cases = []
    if isinstance(forecaster, AutoForecaster):
        has_own = not all(isinstance(item, str) for item in forecaster.candidates)
        cases = [(has_own, "A candidate of your own", "Use the built-in candidates")]
    if isinstance(forecaster, Forecaster):
        warmup = split_pipeline(forecaster.pipeline)[0].warmup
        cases = [
            (warmup == "mean", "warmup='mean'", "Use warmup='nan'"),
            (
                forecaster.pooled and forecaster.impute,
                "A pooled fit with impute=True",
                "Use impute=False or pooled=False",
            ),
        ]
    for is_asked, what, remedy in cases:
        if is_asked:
            raise ValueError(
                f"{what} needs all series in one place, and X is a Dask DataFrame of "
                f"several partitions. {remedy}, or fit on X.compute()."
            )


def refuse_warm_start(forecaster: BaseForecaster) -> None:
    if isinstance(forecaster, ARNetForecaster) and warm_model(forecaster):
        raise ValueError(
            "warm_start=True cannot go on from the last fit on a Dask DataFrame. Set "
            "warm_start=False, or fit on X.compute() or a part of it."
        )


def for_workers(forecaster: BaseForecaster) -> Any:
    """A clone that leaves parallel work, and the display of its progress, to Dask."""
    quiet = {"n_jobs": None, "verbose": False}
    names = quiet.keys() & forecaster.get_params(deep=False)
    return clone(forecaster).set_params(**{name: quiet[name] for name in names})


def fewest_series(forecaster: BaseForecaster) -> int:
    """The fewest series for a block. In `AutoForecaster` they help each other."""
    return LARGEST_GROUP if isinstance(forecaster, AutoForecaster) else 1


def settle_choices(forecaster: BaseForecaster, pilot: Panel, reader: Reader) -> Any:
    """Find the periods on the pilot, so that all blocks share them."""
    has_periods = isinstance(forecaster, AutoForecaster | ARNetForecaster)
    if has_periods and isinstance(forecaster.get_params()["periods"], str):
        return forecaster.set_params(periods=list(periods_of(pilot, reader)))
    return forecaster


def first_fittable(model: Model, panel: Panel, targets: list[int]) -> int | None:
    """The code of the first series that would keep its model in any panel, or None."""
    if model.is_pooled:
        return 0
    has_model = ~never_varies(panel.values[targets], panel.bounds)
    has_model[model.unfitted] = False
    codes = np.flatnonzero(has_model).tolist()
    return next((code for code in codes if not _is_too_short(model, code)), None)


def _is_too_short(model: Model, code: int) -> bool:
    """Whether some regression of a series has too few rows to measure its noise."""
    if not isinstance(model, Autoregression):
        return False
    fits, n_fits = model.fits, model.spec.n_fits
    if fits.coef is None or fits.noise is None:
        return False
    estimators, fill = fits.estimators[code], fits.fill[code]
    return any(
        hides_noise(SampleFit([first], fill, coef, noise=noise))
        for first, coef, noise in zip(
            estimators[:: len(estimators) // n_fits],
            fits.coef[code].reshape(n_fits, -1, len(fill)),
            fits.noise[code].reshape(n_fits, -1),
            strict=True,
        )
    )


def shared_attributes(forecaster: BaseForecaster) -> dict[str, Any]:
    """The attributes that `_fit_model` would set, since a pooled fit bypasses it."""
    if not is_pooled(forecaster):
        return {}
    return {"featurizer_": clone(split_pipeline(forecaster.pipeline)[0])}
