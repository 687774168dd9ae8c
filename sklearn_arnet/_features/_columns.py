"""Which columns are lagged and by how much, forecast, or passed through."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._tables._keys import Keys, find_keys
from .._tables._panel import Panel
from .._tables._table import Table, as_list
from .._utils._arrays import as_floats
from .._utils._parameters import is_integer
from .._utils._types import Floats, Ints
from .._utils.runtime._memory import check_memory
from .covariates._covariates import Covariates, as_covariates, column_keys


class Roles(NamedTuple):
    """What an estimator's arguments make of the columns of a table, by their numbers.

    Attributes
    ----------
    keys : Keys
        The ids and the time, from `find_keys`.
    observed : list of int
        The columns that are lagged or forecast.
    targets : list of int
        Those among them that are forecast for the user.
    passthrough : list of int
        The columns that are known in advance.
    covariates : Covariates or None
        The terms to make of those columns and of time. None takes them as they are.
    """

    keys: Keys
    observed: list[int]
    targets: list[int]
    passthrough: list[int]
    freq: Any
    covariates: Covariates | None = None


def _read_lags(lags: Any, name: str, n_columns: int = 1) -> Ints:
    """The sorted lags that a count or a sequence stands for."""
    is_count = is_integer(lags)
    if is_count or isinstance(lags, range):
        count = int(lags) if is_count else len(lags)
        check_memory(
            8 * count * n_columns,
            f"{name}={lags!r}",
            "Use fewer lags, or list only those that matter, as in lags=[1, 2, 8760].",
        )
        if is_count and count > 0:
            return np.arange(1, count + 1)
    given = [] if isinstance(lags, str | bytes | Mapping) else as_list(lags)
    if not given or not all(map(is_integer, given)):
        raise ValueError(
            f"{name} must be a positive integer, a non-empty sequence of them, or a "
            f"dict that gives either for each column; got {lags!r}."
        )
    if min(given) < 1:
        raise ValueError(
            f"{name} must be at least 1; got {min(given)}. Lag 0 is the value to be "
            "predicted and a negative lag is its future, so either would leak the "
            "target. Name columns that are known in advance in `passthrough`."
        )
    check_memory(4 * int(max(given)), f"A lag of {max(given):,}", "Use shorter lags.")
    return np.unique(np.array(given, dtype=np.intp))


def find_columns(
    table: Table, keys: Any, parameter: str, reserved: Iterable[int]
) -> list[int]:
    """The numbers of distinct columns, none of them the time or the series' name."""
    columns = [table.find(key, parameter) for key in as_list(keys)]
    for number, column in enumerate(columns):
        if column in reserved or column in columns[:number]:
            role = "the time or series_id" if column in reserved else "named twice"
            raise ValueError(
                f"{parameter} must name distinct columns of values; "
                f"{table.names[column]!r} is {role}. Take it out of {parameter}."
            )
    return columns


def with_targets(roles: Roles, table: Table, target: Any) -> Roles:
    """Mark the targets: by default every observed column not known in advance."""
    if target is None:
        targets = [c for c in roles.observed if c not in roles.passthrough]
    else:
        targets = find_columns(table, target, "target", roles.keys)
    if not targets and target is None:
        raise ValueError(
            "X has no target: each of its columns is in passthrough, or is an id or "
            "the time. Put the series to forecast in X as a column of its own."
        )
    if not targets or any(column in roles.passthrough for column in targets):
        raise ValueError(
            "target must name one or more columns that are not in passthrough, where "
            f"they would leak the value to be forecast; got {target!r}."
        )
    observed = list(dict.fromkeys([*roles.observed, *targets]))
    return roles._replace(observed=observed, targets=targets)


def plain_roles(forecaster: Any, table: Table) -> Roles:
    """The roles that a forecaster's arguments give, of those that it has."""
    series_id, time, target, passthrough = (
        getattr(forecaster, name, None)
        for name in ("series_id", "time", "target", "passthrough")
    )
    keys = find_keys(table, series_id, time)
    covariates = find_columns(table, column_keys(passthrough), "passthrough", keys)
    others = [c for c in range(table.n_columns) if c not in (*keys, *covariates)]
    freq = getattr(forecaster, "freq", "infer")
    observed = others if target is None else []
    roles = Roles(keys, observed, [], covariates, freq, as_covariates(passthrough))
    past = getattr(forecaster, "past_covariates", None)
    return _with_past(roles, table, target, past)


def _with_past(roles: Roles, table: Table, target: Any, past_covariates: Any) -> Roles:
    """Mark the targets, and observe the past covariates after them."""
    named = [] if past_covariates is None else past_covariates
    past = find_columns(table, named, "past_covariates", roles.keys)
    others = [column for column in roles.observed if column not in past]
    if roles.observed and not others:
        raise ValueError(
            "X has no target: all that is left of it is in past_covariates. Take the "
            "series to forecast out of there, as its past is read anyway."
        )
    roles = with_targets(roles._replace(observed=others), table, target)
    for column in past:
        if column in (*roles.targets, *roles.passthrough):
            role = "target" if column in roles.targets else "passthrough"
            raise ValueError(
                f"{table.names[column]!r} is in both past_covariates and {role}, and a "
                "column has one role. Take it out of one of them."
            )
    return roles._replace(observed=[*roles.observed, *past])


def plan_lags(
    table: Table, lags: Any, passthrough: list[int], keys: Keys
) -> dict[int, Ints]:
    """The lags of each lagged column, in the table's order."""
    if isinstance(lags, Mapping) and lags:
        columns = find_columns(table, list(lags), "lags", keys)
        named = dict(zip(columns, lags, strict=True))
        return {
            column: _read_lags(lags[named[column]], f"lags[{named[column]!r}]")
            for column in sorted(columns)
        }
    taken = {*passthrough, *keys}
    columns = [column for column in range(table.n_columns) if column not in taken]
    shared = _read_lags(lags, "lags", len(columns))
    if not columns:
        raise ValueError(
            "No column of X is left to lag: each is the time, the series_id or in "
            "passthrough. Put the target in X, and not in passthrough, where it would "
            "leak."
        )
    return dict.fromkeys(columns, shared)


def read_targets(y: Any, n_rows: int) -> Floats:
    """The columns of y as rows. There are none if y is absent or not numbers."""
    try:
        return as_floats(y, "y").T.reshape(-1, n_rows)
    except (TypeError, ValueError):
        return np.empty((0, n_rows))


def is_foreign_target(y: Any, panel: Panel) -> bool:
    """Whether some column of y is none of the panel's, rounding and NaN aside."""
    for given in read_targets(y, panel.table.n_rows):
        given = panel.in_panel_order(given)
        differs = np.abs(panel.values - given) > 1e-6 * np.abs(given)
        if differs.any(axis=1).all():
            return True
    return False


def refuse_leak(covariates: Floats, names: list[Any], targets: Floats) -> None:
    """Refuse a passthrough column that is a copy of a target."""
    for column, name in zip(covariates, names, strict=True):
        for target in targets:
            both = ~(np.isnan(column) | np.isnan(target))
            shared = column[both]
            # Two constants agree by chance, as a flag and a count may in a short fold.
            if (shared == target[both]).all() and (shared != shared[:1]).any():
                raise ValueError(
                    f"The passthrough column {name!r} equals the target, so it would "
                    "leak the value to be predicted. Take it out of passthrough, and "
                    "it is lagged instead."
                )
