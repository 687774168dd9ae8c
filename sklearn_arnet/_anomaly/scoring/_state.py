"""State with one entry for each stream, which is one target of one series."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._utils._types import Ints


class ByStream:
    """A frozen dataclass whose arrays all have the streams on their first axis."""

    def take(self, streams: Ints) -> Self:
        """The state of these streams, in this order."""
        return self._mapped(lambda own: own[streams])

    def put(self, streams: Ints, part: Self) -> Self:
        """The state with that of `part` in place of these streams'."""

        def placed(own: Any, new: Any) -> Any:
            own = own.copy()
            own[streams] = new
            return own

        return self._mapped(placed, part)

    def extend(self, later: Self) -> Self:
        """The state with the streams of `later` after its own."""
        return self._mapped(lambda *both: np.concatenate(both), later)

    def _mapped(self, function: Any, *others: Self) -> Self:
        changes = {}
        for name in vars(self):
            own, rest = getattr(self, name), [getattr(each, name) for each in others]
            if isinstance(own, ByStream):
                changes[name] = own._mapped(function, *rest)
            elif isinstance(own, np.ndarray):
                changes[name] = function(own, *rest)
        return replace(self, **changes)  # type: ignore[type-var]
