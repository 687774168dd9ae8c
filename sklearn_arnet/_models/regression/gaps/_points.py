"""The origins whose lags hold a hole, and where each lies in its outage."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ...._forecasting._model import Origins
from ...._utils._types import Floats, Ints, Mask
from .._specification import Specification
from ._outages import Outage


class HoleOrigins(NamedTuple):
    """Origins inside outages, by series and then by time.

    Attributes
    ----------
    outages : dict
    origins : ndarray of shape (n_points,)
        The number of each among the origins of a forecast.
    codes, steps : ndarray of shape (n_points,)
        Its series, and how many steps of that series' outage come before it.
    """

    outages: dict[int, Outage]
    origins: Ints
    codes: Ints
    steps: Ints

    @classmethod
    def of(
        cls, origins: Origins, outages: dict[int, Outage], spec: Specification
    ) -> "HoleOrigins":
        """Select the origins whose lags hold a hole. `outages` are the model's."""
        codes, steps = origins.codes, np.zeros_like(origins.codes)
        if outages:
            steps[:] = [
                outages[c].n_steps if c in outages else 0 for c in codes.tolist()
            ]
        if origins.rows is not None and (outages := origins.track.outages):
            steps = np.where(origins.rows < 0, steps, origins.track.steps[origins.rows])
        return cls.among(outages, codes, steps, spec.outputs, spec.span)

    @classmethod
    def among(
        cls,
        outages: dict[int, Outage],
        codes: Ints,
        steps: Ints,
        outputs: list[int],
        reach: int,
    ) -> "HoleOrigins":
        """Select the origins that have a hole among the `reach` steps before them."""
        if not outages:
            return cls(outages, codes[:0], codes[:0], codes[:0])
        inside = np.flatnonzero(steps > 0)
        inside = inside[np.lexsort([steps[inside], codes[inside]])]
        points = cls(outages, inside, codes[inside], steps[inside])
        n_whole = np.empty_like(inside)
        for _, outage, own in points.by_series():
            n_whole[own] = outage.n_whole(points.steps[own], outputs)
        return points.take(n_whole < reach)

    def take(self, chosen: Mask) -> "HoleOrigins":
        return HoleOrigins(
            self.outages, self.origins[chosen], self.codes[chosen], self.steps[chosen]
        )

    def by_series(self) -> Iterator[tuple[int, Outage, slice]]:
        """Each series' code and outage, and where its points are."""
        starts = np.flatnonzero(np.diff(self.codes, prepend=-1, append=-1)).tolist()
        for start, stop in pairwise(starts):
            code = int(self.codes[start])
            yield code, self.outages[code], slice(start, stop)


class Rewound(NamedTuple):
    """Origins of a direct model, moved back to before the steps that were just missed.

    If the last 2 values are missing, step 1 is forecast as step 3 from the last
    observed value, for which the model has a regression if its horizon is at least 3.

    Attributes
    ----------
    points : HoleOrigins
    n_missed : ndarray of shape (n_points,)
    covariates : ndarray of shape (n_points, n_steps, n_covariates)
        Those of the missed steps, and then those of the steps to forecast.
    """

    points: HoleOrigins
    n_missed: Ints
    covariates: Floats

    @classmethod
    def of(
        cls, points: HoleOrigins, future: Floats, spec: Specification
    ) -> Self | None:
        """Return None if no origin is moved. `future` has all origins' covariates."""
        if spec.n_steps == 1 or not len(points.origins):
            return None
        n_missed = np.empty_like(points.steps)
        for _, outage, own in points.by_series():
            seen = np.flatnonzero(~outage.is_missing[spec.endogenous].all(axis=0))
            seen, steps = np.append(-1, seen), points.steps[own]
            n_missed[own] = steps - 1 - seen[seen.searchsorted(steps) - 1]
        is_near = (n_missed > 0) & (n_missed < spec.n_steps)
        if not is_near.any():
            return None
        points, n_missed = points.take(is_near), n_missed[is_near]
        points = points._replace(steps=points.steps - n_missed)
        n_steps = min(n_missed.max() + future.shape[1], spec.n_steps)
        ahead = (np.arange(n_steps) - n_missed[:, None]).clip(max=future.shape[1] - 1)
        covariates = future[points.origins[:, None], ahead.clip(0)]
        for _, outage, own in points.by_series():
            missed, step = np.nonzero(ahead[own] < 0)
            at = points.steps[own][missed] + step
            covariates[own][missed, step] = outage.covariates.T[at]
        return cls(points, n_missed, covariates)

    def splice(self, earlier: Floats | Ints, results: Floats | Ints) -> None:
        """Write what was found from the earlier origins into the results of all."""
        steps = self.n_missed[:, None] + np.arange(results.shape[1])
        point, step = np.nonzero(steps < earlier.shape[1])
        results[self.points.origins[point], step] = earlier[point, steps[point, step]]
