"""The little that a fit in blocks must know of each family of forecasters."""

from typing import Any, TypeGuard

from sklearn.base import clone

from .._auto._forecaster import AutoForecaster
from .._auto._model import periods_of
from .._auto._search import LARGEST_GROUP
from .._features._reader import Reader
from .._forecasting._base import BaseForecaster
from .._regression._forecaster import Forecaster
from .._regression._regressors import split_pipeline
from .._tables._panel import Panel


def is_pooled(forecaster: BaseForecaster) -> TypeGuard[Forecaster]:
    return isinstance(forecaster, Forecaster) and bool(forecaster.pooled)


def refuse_unsupported(forecaster: BaseForecaster) -> None:
    """Refuse the arguments whose fit needs all series in one place."""
    if not isinstance(forecaster, Forecaster):
        return
    warmup = split_pipeline(forecaster.pipeline)[0].warmup
    for is_asked, what, remedy in (
        (warmup == "mean", "warmup='mean'", "Use warmup='nan'"),
        (
            forecaster.pooled and forecaster.impute,
            "A pooled fit with impute=True",
            "Use impute=False or pooled=False",
        ),
    ):
        if is_asked:
            raise ValueError(
                f"{what} needs all series in one place, and X is a Dask DataFrame of "
                f"several partitions. {remedy}, or fit on X.compute()."
            )


def for_workers(forecaster: BaseForecaster) -> Any:
    """A clone that leaves parallel work, and the display of its progress, to Dask."""
    quiet = {"n_jobs": None, "verbose": False}
    names = quiet.keys() & forecaster.get_params(deep=False)
    return clone(forecaster).set_params(**{name: quiet[name] for name in names})


def fewest_series(forecaster: BaseForecaster) -> int:
    """How many series a block should have, since they learn from each other."""
    return LARGEST_GROUP if isinstance(forecaster, AutoForecaster) else 1


def settle_choices(forecaster: BaseForecaster, pilot: Panel, reader: Reader) -> Any:
    """The forecaster, with what it chooses once for a whole panel made an argument."""
    is_auto = isinstance(forecaster, AutoForecaster)
    if is_auto and isinstance(forecaster.get_params()["periods"], str):
        return forecaster.set_params(periods=list(periods_of(pilot, reader)))
    return forecaster


def shared_attributes(forecaster: BaseForecaster) -> dict[str, Any]:
    """What a pooled fit sets beside its model."""
    if not is_pooled(forecaster):
        return {}
    return {"featurizer_": clone(split_pipeline(forecaster.pipeline)[0])}
