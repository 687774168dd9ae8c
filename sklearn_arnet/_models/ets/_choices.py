"""The ETS forms that the user's arguments and the series allow."""

from itertools import product
from typing import Any

import numpy as np

from ..._forecasting._local import UnfittableError
from ..._utils._parameters import check_flag, check_integer, check_number, check_option
from ..._utils._types import Floats
from ._state import RATES, Form

_KINDS = ("add", "mul", "auto")


def _check_components(arguments: dict[str, Any]) -> None:
    check_option("error", arguments["error"], _KINDS)
    for name in ("trend", "seasonal"):
        check_option(name, arguments[name], (None, *_KINDS))
    if not (isinstance(arguments["damped"], str) and arguments["damped"] == "auto"):
        check_flag("damped", arguments["damped"])
    check_integer("period", arguments["period"], also=[None])
    if arguments["seasonal"] in ("add", "mul") and (arguments["period"] or 1) < 2:
        raise ValueError(
            f"seasonal={arguments['seasonal']!r} needs a period of at least 2, such as "
            f"12 for months; got period={arguments['period']!r}."
        )


def _check_rates(arguments: dict[str, Any]) -> None:
    for name in RATES:
        check_number(name, arguments[name], 0, 1, ends="[]", also=[None])
    may_damp = arguments["damped"] or arguments["trend"] == "auto"
    needs = {
        "damped": (
            "a trend",
            arguments["trend"] or arguments["damped"] in (False, "auto"),
        ),
        "beta": ("a trend", arguments["trend"]),
        "gamma": ("a seasonal component", arguments["seasonal"]),
        "phi": ("a trend with damped=True", arguments["trend"] and may_damp),
    }
    for name, (component, is_there) in needs.items():
        if arguments[name] is not None and not is_there:
            raise ValueError(
                f"{name}={arguments[name]!r} needs {component}. Ask for one, or leave "
                f"{name} at its default."
            )


def _trends(trend: str | None, damped: bool | str) -> list[tuple[str | None, bool]]:
    if trend is None:
        return [(None, False)]
    dampings = [False, True] if damped == "auto" else [bool(damped)]
    if trend != "auto":
        return [(trend, damping) for damping in dampings]
    # A multiplicative trend extrapolates too boldly to be picked unasked.
    undamped = [] if dampings == [True] else [("add", False)]
    return [(None, False), *undamped, ("add", True)]


def requested_forms(
    arguments: dict[str, Any], default_period: int = 1
) -> tuple[list[Form], Floats]:
    """The forms asked for, simplest first, and the rates with NaN for a free one."""
    _check_components(arguments)
    _check_rates(arguments)
    error, seasonal = arguments["error"], arguments["seasonal"]
    period = int(arguments["period"] or default_period)
    errors = ["add", "mul"] if error == "auto" else [error]
    seasons = [seasonal]
    if seasonal == "auto":
        seasons = [None, "add", "mul"] if period > 1 else [None]
    trends = _trends(arguments["trend"], arguments["damped"])
    forms = [
        Form(kind, trend, damped, season, period if season else 1)
        for season, (trend, damped), kind in product(seasons, trends, errors)
        # Additive errors under a multiplicative season have no finite variance.
        if (error, kind, season) != ("auto", "add", "mul")
    ]
    return forms, np.array([arguments[name] for name in RATES], dtype=float)


def sign_obstacle(form: Form, y: Floats) -> str | None:
    """Why the form cannot take these values, if it cannot."""
    if form.is_linear or not (y <= 0).any():
        return None
    return (
        f"{form} is multiplicative and needs positive values, but X holds "
        f"{np.nanmin(y):g}. Use 'add' for each component, or set such values to NaN."
    )


def _obstacle(form: Form, rates: Floats, y: Floats) -> str | None:
    n_observed = np.count_nonzero(~np.isnan(y))
    if form.seasonal and n_observed < 2 * form.period:
        return (
            f"{form} needs two full seasons, {2 * form.period:,} values at "
            f"period={form.period}, but X has {n_observed} that are not NaN. Pass a "
            "longer series, or set seasonal=None."
        )
    if n_observed <= (n_estimated := form.count_estimated(rates)):
        return (
            f"{form} estimates {n_estimated} numbers and needs more values than that, "
            f"but X has {n_observed} sample(s) that are not NaN. Pass a longer series, "
            "or use fewer components."
        )
    return sign_obstacle(form, y)


def feasible_forms(forms: list[Form], rates: Floats, y: Floats) -> list[Form]:
    """The forms that the series allows. If there is none, raise the first's reason."""
    feasible = [form for form in forms if _obstacle(form, rates, y) is None]
    if not feasible:
        kind = ValueError if sign_obstacle(forms[0], y) else UnfittableError
        raise kind(_obstacle(forms[0], rates, y))
    return feasible
