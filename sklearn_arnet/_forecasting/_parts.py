"""A forecaster in parts: fitted on some series at a time, or cut down to some."""

from collections.abc import Sequence
from copy import copy
from typing import Any, TypeVar

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._features._columns import Roles
from .._features._reader import Reader
from .._tables._panel import Panel
from .._tables._table import Table
from .._time._frequency import is_inferred
from .._utils._by_series import (
    Arrangement,
    join_series,
)
from .._utils._types import Ints
from ._base import BaseForecaster
from ._model import Model
from ._predictor import Predictor, transformed
from .fleet._warnings import warn_of_unfitted
from .inputs._arguments import read_limits
from .transforms._pointwise import Pointwise

ROLES = ("target", "passthrough", "series_id", "time", "freq")
_ALWAYS_SET = ("_reader", "_predictor")
_Forecaster = TypeVar("_Forecaster", bound=BaseForecaster)


def check_arguments(forecaster: BaseForecaster) -> None:
    forecaster._check_parameters()


def with_roles(forecaster: BaseForecaster, roles: dict[str, Any]) -> Any:
    """A clone that has these arguments wherever it, or a step of it, states none."""
    open_roles = {
        name: roles[role]
        for name, value in forecaster.get_params().items()
        if (role := name.rpartition("__")[2]) in roles
        and (is_inferred(value) if role == "freq" else value is None)
    }
    return clone(forecaster).set_params(**open_roles)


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
    predictor = Predictor(model, reader.targets, transform, read_limits(blank.limits))
    predictor = predictor.with_fallback(panel, modelled, reader)
    if is_fitted_here:
        blank._reader, blank._predictor = reader, predictor
        blank._publish(panel, is_update=False)
    private = {name for name in vars(blank) if name.startswith("_")}
    kept = reported | private - before - set(_ALWAYS_SET)
    return predictor, {name: getattr(blank, name) for name in kept}


def join_attributes(
    forecaster: BaseForecaster,
    parts: Sequence[dict[str, Any]],
    arrangement: Arrangement,
) -> dict[str, Any]:
    """Join the attributes that `fit_part` returns. Those not by series are shared."""
    joined = dict(parts[0])
    for name in forecaster._series_attributes:
        own = [part[name] for part in parts]
        is_list = isinstance(own[0], list)
        joined[name] = (
            arrangement.stack(own) if is_list else join_series(own, arrangement)
        )
    return joined


def with_series(forecaster: _Forecaster, codes: Any) -> _Forecaster:
    """A new fitted forecaster of only these series, in this order.

    It forecasts them as the given one does, and shares its immutable state.
    """
    check_is_fitted(forecaster)
    part, codes = copy(forecaster), np.asarray(codes)
    n_series = part._reader.schema.n_series
    is_valid = codes.ndim == 1 and codes.dtype.kind in "iu"
    if not (is_valid and 0 < len(codes) == len(np.intersect1d(codes, range(n_series)))):
        raise ValueError(
            f"codes must be distinct numbers among those of the {n_series:,} series, "
            f"and at least one; got {codes!r}."
        )
    if part._reader.schema.ids is not None:
        part._keep_series(codes)
    return part


def with_rows(forecaster: _Forecaster, panel: Panel) -> _Forecaster:
    """A new forecaster that has also seen later rows, which were read already."""
    later = copy(forecaster)
    later._take_in(*later._reader.after(panel))
    return later


def with_revision(forecaster: _Forecaster, seen: Panel, ages: Ints) -> _Forecaster:
    """A new forecaster with these values, `ages` steps before their cutoffs."""
    revised = copy(forecaster)
    revised._revise(seen, ages)
    return revised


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
