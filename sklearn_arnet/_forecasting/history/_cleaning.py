"""How the values of a series become its history, without codes and outliers."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils._arrays import magnitude
from ..._utils._state import stored
from ..._utils._types import Floats, Mask
from .._series_model import Series
from ..transforms._events import departures
from ._imputation import ImputedHistory
from ._outliers import OutlierFilter, count_extremes


@stored("auto reading")
class Cleaning(NamedTuple):
    """How one series' values become its history.

    Attributes
    ----------
    fences : OutlierFilter
        The bounds of the target's real values.
    unit : float
        A power of two, by which the values are divided so that no square overflows.
    covariate_fences : list of OutlierFilter
        They serve only to find codes such as -9999.
    usual : ndarray of shape (n_covariates,)
        The value that a covariate nearly always has, or NaN if it has none.
    past_fences : tuple of OutlierFilter
        Like `covariate_fences`, for the past covariates.
    """

    fences: OutlierFilter
    unit: float
    periods: tuple[int, ...]
    covariate_fences: list[OutlierFilter]
    usual: Floats
    past_fences: tuple[OutlierFilter, ...] = ()

    @classmethod
    def of(cls, series: Series, periods: tuple[int, ...]) -> Self:
        usual, differs = departures(series.covariates)
        # The values at a rare event are left out of the range that sets the fences,
        # and would be taken for outliers.
        is_rare = differs.sum(axis=0) <= 2 * count_extremes(len(series.y))
        usual = np.where(is_rare, usual, np.nan)
        fences = OutlierFilter.of(series.y, _has_event(series.covariates, usual))
        unit = float(magnitude(np.array([fences.least, fences.most])))
        of_known = [*map(OutlierFilter.of, series.covariates.T)]
        past = () if series.past_covariates is None else series.past_covariates.T
        of_past = tuple(map(OutlierFilter.of, past))
        return cls(fences, unit, periods, of_known, usual, of_past)

    @property
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest real training value, in the history's units."""
        return self.fences.least / self.unit, self.fences.most / self.unit

    def extend(self, history: ImputedHistory, later: Series) -> ImputedHistory:
        """Add later steps to a history, with their outliers treated as holes."""
        before = history.y[-1] * self.unit if len(history.y) else np.nan
        covariates = self.without_codes(later.covariates)
        y = self.fences.screen(later.y, before, _has_event(covariates, self.usual))
        past = self._past_without_codes(later)
        return history.followed_by(y / self.unit, covariates, self.periods, past)

    def without_codes(self, covariates: Floats) -> Floats:
        """Replace codes such as -9999 with NaN. The covariates are the last axis."""
        result = np.empty(covariates.shape)
        for column, fences in enumerate(self.covariate_fences):
            result[..., column] = fences.without_codes(covariates[..., column])
        return result

    def _past_without_codes(self, later: Series) -> Floats | None:
        if not self.past_fences or later.past_covariates is None:
            return None
        columns = later.past_covariates.T[-len(self.past_fences) :]
        pairs = zip(self.past_fences, columns, strict=True)
        return np.column_stack([fences.without_codes(own) for fences, own in pairs])


def _has_event(covariates: Floats, usual: Floats) -> Mask:
    return np.asarray((np.abs(covariates - usual) > 0).any(axis=1))
