"""A series with long outages, fitted as the stretches between them.

Integrating out a run of holes costs the cube of its length, and the values before a
long one say next to nothing about those after it. So each stretch is conditioned on its
own first values, as the series is at its start, and all share the coefficients.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._utils._types import Floats, Ints
from ._objective import ArimaObjective, Evaluation

# A shorter run of holes is cheap to integrate out.
_SHORTEST_OUTAGE = 128
# Each fresh start uses up some rows, and all together may take this share of them.
_MOST_LOST = 0.05


@dataclass(frozen=True)
class StretchedObjective(ArimaObjective):
    """The objective of all `parts` together. `holes` are only those within them."""

    parts: list[ArimaObjective]

    def at(self, parameters: Floats, near: Evaluation | None = None) -> Evaluation:
        nearby = near.parts if near else [None] * len(self.parts)
        points = [
            part.at(parameters, own)
            for part, own in zip(self.parts, nearby, strict=True)
        ]
        total = sum(point.sum_of_squares for point in points)
        log_determinant = sum(point.log_determinant for point in points)
        return points[0]._replace(
            value=self.n_used * np.log(total / self.n_used) + log_determinant,
            sum_of_squares=total,
            residuals=np.concatenate([point.residuals for point in points]),
            log_determinant=log_determinant,
            parts=tuple(points),
        )

    def gradient(self, point: Evaluation) -> Floats:
        return np.sum([part.gradient(own) for part, own in self._each(point)], axis=0)

    def curvature(self, point: Evaluation) -> Floats:
        return np.sum([part.curvature(own) for part, own in self._each(point)], axis=0)

    def _each(self, point: Evaluation) -> Iterator[tuple[ArimaObjective, Evaluation]]:
        """Each part with its point, at the noise variance that they all share."""
        variance = point.sum_of_squares / self.n_used
        for part, own in zip(self.parts, point.parts, strict=True):
            yield part, own._replace(sum_of_squares=variance * part.n_used)


def split_at_outages(whole: ArimaObjective, observed: Ints) -> ArimaObjective:
    """The objective without its longest outages, or itself if none is worth a cut."""
    orders, lengths = whole.orders, np.diff(observed) - 1
    outages = np.flatnonzero(lengths >= max(_SHORTEST_OUTAGE, orders.n_conditioned))
    n_lost = orders.n_conditioned + orders.ma_reach + 1
    longest = outages[np.argsort(-lengths[outages], kind="stable")]
    cuts = np.sort(longest[: int(_MOST_LOST * whole.n_used / n_lost)])
    if not len(cuts):
        return whole
    stretches = [own for own in np.split(observed, cuts + 1) if orders.n_residuals(own)]
    n_used = sum(map(orders.n_residuals, stretches))
    parts = [_part(whole, own, n_used) for own in stretches]
    holes = [part.holes + own[0] for part, own in zip(parts, stretches, strict=True)]
    return StretchedObjective(
        orders,
        whole.target,
        whole.covariates,
        whole.ridge,
        whole.has_constant,
        np.concatenate(holes),
        n_used,
        parts,
    )


def _part(whole: ArimaObjective, observed: Ints, n_used_in_all: int) -> ArimaObjective:
    """The objective of one stretch, with its share of the ridge."""
    first, last, n_used = observed[0], observed[-1], whole.orders.n_residuals(observed)
    rows = slice(first, last + 1 - whole.orders.n_differenced)
    return replace(
        whole,
        target=whole.target[rows],
        covariates=whole.covariates[:, rows],
        ridge=whole.ridge * n_used / n_used_in_all,
        holes=whole.holes[(whole.holes > first) & (whole.holes < last)] - first,
        n_used=n_used,
    )
