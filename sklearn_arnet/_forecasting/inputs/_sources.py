"""Tables that are not in memory, and who fits a forecaster on them.

A higher layer registers itself here, so that `fit` need not know of it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class Source(NamedTuple):
    """`fit(forecaster, X, y)` gives the forecaster its fitted state."""

    accepts: Callable[[Any], bool]
    fit: Callable[[Any, Any, Any], None]


_SOURCES: list[Source] = []


def register_source(source: Source) -> None:
    _SOURCES.append(source)


def source_of(X: Any) -> Source | None:
    return next((source for source in _SOURCES if source.accepts(X)), None)
