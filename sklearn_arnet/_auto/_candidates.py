"""Reading the argument `candidates`, and giving each candidate the table's roles."""

from collections.abc import Iterator
from typing import Any

from .._ensemble._search import Candidate
from .._forecasting._base import BaseForecaster
from .._forecasting._parts import with_roles
from ._defaults import default_candidates
from ._outside import OutsideCandidate

_METHODS = ("fit", "update", "forecast")


def read_candidates(candidates: Any, roles: dict[str, Any]) -> dict[str, Candidate]:
    """The candidates under their names. Ours take the `roles` that they leave open."""
    items = [candidates] if isinstance(candidates, str) else candidates
    if not isinstance(items, list | tuple) or not items:
        raise _misshapen(candidates)
    found: dict[str, Candidate] = {}
    for name, candidate in (pair for item in items for pair in _expand(item, roles)):
        if name in found:
            raise ValueError(
                f"candidates has the name {name!r} twice, counting those that "
                "'default' stands for. Give each candidate a name of its own."
            )
        found[name] = candidate
    return found


def _expand(item: Any, roles: dict[str, Any]) -> Iterator[tuple[str, Candidate]]:
    if isinstance(item, str):
        defaults = default_candidates()
        if item != "default" and item not in defaults:
            raise ValueError(
                f"candidates names {item!r}, which is neither 'default' nor one of "
                f"{list(defaults)}. For a forecaster of your own, pass the pair "
                f"({item!r}, forecaster)."
            )
        if item == "default":
            yield from defaults.items()
        else:
            yield item, defaults[item].when_named()
        return
    is_pair = isinstance(item, list | tuple) and len(item) == 2
    if not (is_pair and isinstance(item[0], str) and item[0] not in ("", "default")):
        raise _misshapen(item)
    name, forecaster = item
    if isinstance(forecaster, type) or not all(
        hasattr(forecaster, m) for m in _METHODS
    ):
        raise ValueError(
            f"The candidate {name!r} must be an object with the methods "
            f"{', '.join(_METHODS)}; got {forecaster!r}. Wrap a pipeline in Forecaster."
        )
    is_ours = isinstance(forecaster, BaseForecaster)
    yield (
        name,
        OutsideCandidate(with_roles(forecaster, roles) if is_ours else forecaster),
    )


def _misshapen(value: Any) -> ValueError:
    return ValueError(
        "candidates must be 'default', or a list whose items are 'default', a name "
        "from the leaderboard, or a pair of a new name and a forecaster, as in "
        f"['default', ('arima', ARIMA())]; got {value!r}."
    )
