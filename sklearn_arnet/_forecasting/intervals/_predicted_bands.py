"""Bands that widen where a small regression predicts a large error."""

from dataclasses import dataclass

import numpy as np

from ..._features._running import following
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ..history._origins import origins_in
from ._bands import Bands, PointForecasts
from ._error_predictors import ErrorPredictors
from ._error_sizes import ROUNDING, ErrorSizes

# Adaptive bands review this many earlier origins, spread over this many horizons.
_N_REVIEWED, _N_HORIZONS = 48, 6
# One wild value must not widen them for long, so a miss counts for at most this many
# times its likely size.
_WORST_MISS = 10


@stored("predicted bands")
@dataclass(frozen=True)
class PredictedBands(Bands):
    """The bands of one series, whose fit saw the steps before `fitted_until`."""

    predictors: ErrorPredictors
    sizes: ErrorSizes
    fitted_until: int

    @property
    def review(self) -> int:
        """How many steps back adaptive bands look."""
        return max(_N_HORIZONS * self.predictors.horizon, 2 * _N_REVIEWED)

    def offsets(
        self, made: PointForecasts, probabilities: Floats, method: str
    ) -> Floats:
        sizes = self._likely_sizes(made)
        if method == "adaptive":
            sizes *= self._corrections(made)[:, None]
        return self.sizes.offsets(sizes, probabilities)[:, :, None]

    def _likely_sizes(self, made: PointForecasts) -> Floats:
        """The likely size of an error below and above: (2, n_origins, horizon)."""
        past, steps = made.origins.past, np.arange(1, made.origins.horizon + 1)
        assert past is not None
        assert made.members is not None
        history, forecast = past.histories[past.which[0]], made.values[..., 0]
        measured = self.predictors.at(
            history.y, past.ends, steps, forecast, *made.members
        )
        # A jump that scaled the series since the fit has scaled its errors too.
        factor = history.findings.change.factor
        return factor * self.sizes.sizes(measured / factor, steps)

    def _corrections(self, made: PointForecasts) -> Floats:
        """The factor by which adaptive bands are scaled at each origin.

        It compares the recent errors that are known there with their likely sizes.
        The earlier forecasts are made again, so that `update` need not make any.
        """
        past, window, horizon = made.origins.past, self.review, self.predictors.horizon
        assert past is not None
        assert made.again is not None
        history, ends = past.histories[past.which[0]], past.ends
        first = max(ends.min() - window, self.fitted_until - history.start, 1)
        earlier: Ints = np.arange(first, ends.max())
        steps = np.arange(1, horizon + 1)
        is_due = (earlier + history.start) % -(-window // _N_REVIEWED) == 0
        earlier = earlier[is_due & history.is_observed[earlier - 1]]
        corrections = np.ones(len(ends))
        if not len(earlier):
            return corrections
        codes, units = made.origins.codes[:1], past.units[:1]
        remade = made.again(origins_in([history], [earlier], codes, units, horizon))
        errors = following(history.seen, earlier, steps) - remade.values[..., 0]
        likely = np.where(errors < 0, *self._likely_sizes(remade))
        likely *= np.abs(errors) > ROUNDING * self.sizes.typical[0]
        actual = np.fmin(np.abs(errors), _WORST_MISS * likely)
        # A forecast may read the covariates of its whole horizon, which must be past.
        wait = horizon - 1 if history.covariates.shape[1] else 0
        for k, end in enumerate(ends):
            own = slice(*earlier.searchsorted([end - window, end - wait]))
            is_known = earlier[own, None] + steps <= end
            if (total := likely[own][is_known].sum()) > 0:
                trust = is_known.sum() / (is_known.sum() + _N_REVIEWED * horizon / 4)
                corrections[k] += trust * (actual[own][is_known].sum() / total - 1)
        return corrections
