"""The fitted model of an `AutoForecaster`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._ensemble._leaderboard import merge_leaderboards
from .._forecasting.history._record import WithHistory
from .._utils._by_series import Arrangement
from .._utils._state import stored


@stored("auto model")
@dataclass(frozen=True)
class AutoModel(WithHistory):
    """An `Ensemble` with its history, and what the search found.

    Stored format 2 kept no names of members, so a model from it is not `is_named`.
    """

    periods: tuple[int, ...]
    leaderboard: np.ndarray
    is_named: bool = True

    @classmethod
    def join_fields(
        cls, parts: Sequence[Self], arrangement: Arrangement, **given: Any
    ) -> Self:
        sizes = [sum(map(len, part.models)) for part in parts]
        board = merge_leaderboards([part.leaderboard for part in parts], sizes)
        return super().join_fields(parts, arrangement, leaderboard=board, **given)
