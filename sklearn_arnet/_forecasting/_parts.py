"""The steps of `BaseForecaster.fit`, for fitting a panel one part at a time."""

from typing import Any

from .._features._columns import Roles
from .._features._reader import Reader
from .._tables._panel import Panel
from .._tables._table import Table
from ._base import BaseForecaster
from ._fallback import warn_of_unfitted
from ._last_values import LastValues
from ._model import Model
from ._predictor import Predictor, transformed
from .inputs._arguments import read_limits
from .transforms._pointwise import Pointwise

_ALWAYS_SET = ("_reader", "_predictor")


def check_arguments(forecaster: BaseForecaster) -> None:
    forecaster._check_parameters()


def roles_in(forecaster: BaseForecaster, table: Table) -> Roles:
    return forecaster._assign_roles(table)


def fit_part(
    blank: BaseForecaster,
    reader: Reader,
    panel: Panel,
    transform: Pointwise | None,
    model: Model | None = None,
) -> tuple[Predictor, dict[str, Any]]:
    """Fit a fresh clone on some series, unless their model is given.

    Also returns the attributes that do not follow from the reader and the predictor.
    """
    before, modelled = set(vars(blank)), transformed(panel, transform)
    is_fitted_here = model is None
    model = model or blank._fit_model(modelled, reader)
    reported = set(vars(blank)) - before
    # Whether the naive forecast will be needed depends on the other parts too.
    last = LastValues.of(modelled, reader.targets)
    limits = read_limits(blank.limits)
    predictor = Predictor(model, reader.targets, transform, limits, last_values=last)
    if is_fitted_here:
        blank._reader, blank._predictor = reader, predictor
        blank._publish(panel, is_update=False)
    private = {name for name in vars(blank) if name.startswith("_")}
    kept = reported | private - before - set(_ALWAYS_SET)
    return predictor, {name: getattr(blank, name) for name in kept}


def install(
    forecaster: BaseForecaster,
    reader: Reader,
    predictor: Predictor,
    attributes: dict[str, Any],
) -> None:
    """Give a forecaster the fitted state that a fit in memory would have left."""
    forecaster.__dict__.update(attributes)
    forecaster._reader, forecaster._predictor = reader, predictor
    warn_of_unfitted(predictor, reader.schema.ids)
    forecaster._publish(None, is_update=False)
