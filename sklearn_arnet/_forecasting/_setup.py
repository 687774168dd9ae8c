"""Checking a forecaster's arguments, and reading a record as they say."""

from numbers import Integral
from typing import Any

from sklearn.base import clone

from .._features._columns import is_foreign_target, refuse_leak
from .._features._featurizer import LagFeaturizer
from .._features._table import Table, as_list
from .._utils._fitting import warn_caller
from .._utils._parameters import check_flag, check_integer, check_option
from ._learning import check_share
from ._parallel import check_n_jobs, check_verbose
from ._plan import Observations, Plan
from ._regressors import split_pipeline


def _read_differences(differences: Any) -> tuple[int, ...]:
    lags = as_list(differences)
    if not all(isinstance(n, Integral) and n is not True and int(n) > 0 for n in lags):
        raise ValueError(
            "differences must be a sequence of positive integers, the lags of the "
            f"differences, such as (1,) or (1, 48); got {differences!r}."
        )
    return tuple(map(int, lags))


def _check_parameters(forecaster: Any) -> None:
    strategy, horizon = forecaster.strategy, forecaster.horizon
    check_option("strategy", strategy, ("recursive", "direct", "multioutput"))
    check_integer("horizon", horizon, also=[None])
    check_share("calibration", forecaster.calibration, optional=True)
    check_flag("pooled", forecaster.pooled)
    check_flag("scale", forecaster.scale)
    check_n_jobs(forecaster.n_jobs)
    check_verbose(forecaster.verbose)
    if horizon is None and (strategy != "recursive" or forecaster.calibration):
        cause = "calibration" if strategy == "recursive" else f"strategy={strategy!r}"
        raise ValueError(
            f"{cause} needs to know how many steps ahead to prepare for. Pass horizon."
        )


def _find_targets(target: Any, table: Table, featurizer: LagFeaturizer) -> list[int]:
    known = featurizer._known
    if target is None:
        columns = [c for c in featurizer._ledger["observed"] if c not in known]
    else:
        columns = [table.find(key, "target") for key in as_list(target)]
    if not columns or any(column in known for column in columns):
        raise ValueError(
            "target must name one or more columns that are not in passthrough, where "
            f"they would leak the value to be forecast; got {target!r}."
        )
    return columns


def set_up(
    forecaster: Any, table: Table, y: Any
) -> tuple[LagFeaturizer, Plan, Observations]:
    """A featurizer fitted to the table, the regressions to make, and their data."""
    _check_parameters(forecaster)
    strategy, target = forecaster.strategy, forecaster.target
    differences = _read_differences(forecaster.differences)
    n_steps = 1 if strategy == "recursive" else int(forecaster.horizon)
    if n_steps > table.n_rows:
        raise ValueError(
            f"strategy={strategy!r} cannot learn horizon={n_steps} from only "
            f"{table.n_rows} rows. Use a shorter horizon, or strategy='recursive'."
        )
    if sum(differences) >= table.n_rows:
        raise ValueError(
            f"differences={differences} leave nothing of the {table.n_rows} rows. Use "
            "shorter ones, or pass a longer series."
        )
    featurizer = clone(split_pipeline(forecaster.pipeline)[0])
    seen = Observations.of(
        *featurizer._fit(table, y, target, sum(differences), n_steps - 1)
    )
    if strategy == "multioutput" and featurizer._known:
        raise ValueError(
            "strategy='multioutput' gives all steps the same features, so they cannot "
            "see the passthrough columns of their own time. Use strategy='direct'."
        )
    targets = _find_targets(target, table, featurizer)
    plan = Plan.of(
        featurizer, targets, strategy, n_steps, differences, bool(forecaster.pooled)
    )
    names = [table.names[column] for column in featurizer._known]
    if names:
        refuse_leak(seen.known, names, seen.record.values[plan.target_buffers])
    if is_foreign_target(y, seen.record):
        warn_caller(
            "y is not a column of X, and it is ignored: a Forecaster forecasts the "
            "columns of X. Put the target in X, and name it as `target`.",
            UserWarning,
        )
    return featurizer, plan, seen
