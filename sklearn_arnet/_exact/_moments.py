"""The moments of a regression's rows, which merge with those of other rows.

They are kept as a square root of the centred cross-products, and merge by QR
decomposition. Sums of squares would lose a close fit, or a large offset.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from .._design._factor import triangle
from .._design._matrix import Design
from .._design._problem import Problem, keep_usable, standardize, units_about
from .._utils._types import Floats, Ints


@dataclass(frozen=True)
class Moments:
    """The mean and the covariance of some rows, with the features before the targets.

    Attributes
    ----------
    origin, mean : ndarray of shape (width,)
        A point among the rows, and their mean less that point. They are kept apart
        because, at a large offset, their sum would round away the small differences
        between the means of several parts.
    root : ndarray of shape (at most width, width)
        ``root.T @ root`` is the covariance.
    """

    n_rows: int
    n_features: int
    origin: Floats
    mean: Floats
    root: Floats

    @classmethod
    def of(cls, design: Design, targets: Floats) -> Self | None:
        """The moments of the rows that hold no NaN, or None if there is no such row."""
        if (design.incomplete_rows | np.isnan(targets).any(axis=1)).all():
            return None
        design, targets, weights = keep_usable(design, targets, np.ones(len(targets)))
        design, origin = _about_first_row(design)
        design, chains = _with_changes(design)
        problem = standardize(design, targets - targets[0], weights, True)
        x, y = problem.x, problem.y
        root = triangle(problem) * np.append(x.std, y.std)
        rows = np.vstack([np.append(x.mean, y.mean), root])
        for columns in chains:
            rows[:, columns] = rows[:, columns].cumsum(axis=1)
        origin = np.append(origin, targets[0])
        return cls(problem.n_rows, problem.n_columns, origin, rows[0], rows[1:])

    def merge(self, other: "Moments") -> Self:
        """The moments of both sets of rows together."""
        n_rows = self.n_rows + other.n_rows
        own, share = self.n_rows / n_rows, other.n_rows / n_rows
        step = (other.origin - self.origin) + (other.mean - self.mean)
        rows = np.vstack(
            [
                np.sqrt(own) * self.root,
                np.sqrt(share) * other.root,
                np.sqrt(own * share) * step,
            ]
        )
        root = linalg.qr(rows, mode="r", check_finite=False)[0][: len(step)]
        return replace(self, n_rows=n_rows, mean=self.mean + share * step, root=root)

    def take_target(self, target: int) -> Self:
        """The moments of the features and one of the targets."""
        kept: Ints = np.append(np.arange(self.n_features), self.n_features + target)
        return replace(
            self,
            origin=self.origin[kept],
            mean=self.mean[kept],
            root=self.root[:, kept],
        )

    def residuals(self, coef: Floats, intercept: Floats) -> Floats:
        """A few rows whose mean products are those of a linear fit's residuals."""
        weights = np.vstack([-coef.T, np.eye(len(coef))])
        bias = (self.origin @ weights - intercept) + self.mean @ weights
        rows = np.vstack([self.root @ weights, bias])
        return rows * np.sqrt(len(rows))

    def as_problem(self, fit_intercept: bool) -> Problem:
        """A problem of a few made-up rows that have these moments, and so this fit."""
        rows = np.vstack([self.root, -self.root]) * np.sqrt(len(self.root))
        centre, split = self.origin + self.mean, [self.n_features]
        (features, x), (targets, y) = (
            units_about(level, deviations, fit_intercept)
            for level, deviations in zip(
                np.split(centre, split), np.hsplit(rows, split), strict=True
            )
        )
        return _Condensed(
            Design.from_dense(features),
            (targets - y.shift) * y.gain,
            np.full(len(rows), 1 / len(rows)),
            float(self.n_rows),
            fit_intercept,
            x,
            y,
        )


class _Condensed(Problem):
    """A problem that reports the number of real rows, for the noise and the AIC."""

    @property
    def n_rows(self) -> int:
        return round(self.total_weight)


def merge_moments(first: Moments | None, second: Moments | None) -> Moments | None:
    return first.merge(second) if first and second else first or second


def _about_first_row(design: Design) -> tuple[Design, Floats]:
    """The design less a value from its first row in each column, and those values."""
    origin = design.cells(slice(1))[0]
    blocks = []
    for block in design.blocks:
        origin[block.columns] = level = origin[block.columns[0]]
        blocks.append(block.with_series(block.series - level))
    dense = design.dense - origin[design.dense_columns]
    return replace(design, blocks=tuple(blocks), dense=dense), origin


def _with_changes(design: Design) -> tuple[Design, list[Ints]]:
    """Write the lags of a smooth series as the latest one and the changes before it.

    The lags themselves are so alike that their Gram matrix loses digits, and the QR
    decomposition that would then be needed takes ten times as long. Also returns the
    runs of columns whose cumulative sums are the lags again.
    """
    chains, changes = [], {}
    is_latest = np.zeros(design.n_columns, dtype=bool)
    for number, block in enumerate(design.blocks):
        if not 1 < len(block.columns) == block.span:
            continue
        back = -np.diff(block.series)
        # Changes have a condition number of about the square of their count.
        size, change = (np.nanmean(np.abs(own)) for own in (block.series, back))
        if change * np.sqrt(block.span) < size:
            chains.append(block.columns[block.offsets.argsort()[::-1]])
            changes[number], is_latest[chains[-1][0]] = back, True
    design = design.make_dense(is_latest)
    blocks = tuple(
        block.with_series(changes[number]) if number in changes else block
        for number, block in enumerate(design.blocks)
    )
    return replace(design, blocks=blocks), chains
