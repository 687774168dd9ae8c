"""The candidates that have weight for one series."""

from typing import NamedTuple

import numpy as np

from .._forecasting._knots import between_knots
from .._forecasting.history._imputation import ImputedHistory
from .._forecasting.transforms._asinh import Lens, Rule
from .._utils._state import stored
from .._utils._types import Floats, Ints


@stored("auto committee")
class Committee(NamedTuple):
    """The candidates that have weight, grouped by the lens that they share.

    Attributes
    ----------
    weights : ndarray of shape (n_knots, n_rules)
    """

    members: list[tuple[Lens, list[Rule]]]
    knots: Floats
    weights: Floats

    @property
    def reach(self) -> int:
        return max(lens.reach(rules) for lens, rules in self.members)

    def paths(self, history: ImputedHistory, ends: Ints, ahead: Floats) -> Floats:
        """Each candidate's forecasts, of shape (n_rules, n_origins, horizon).

        Where one has no forecast, it copies the one with most weight among the rest.
        """
        paths = np.concatenate(
            [lens.forecast(rules, history, ends, ahead) for lens, rules in self.members]
        )
        is_absent = np.isnan(paths)
        if not is_absent.any():
            return paths
        heaviest = np.where(is_absent.T, -1, self.weights.mean(axis=0)).argmax(axis=2).T
        return np.where(is_absent, np.take_along_axis(paths, heaviest[None], 0), paths)


def weights_at(knots: Floats, weights: Floats, steps: Ints) -> Floats:
    """The weights at each step, of shape (n_candidates, 1, n_steps)."""
    return (between_knots(knots, steps) @ weights).T[:, None]
