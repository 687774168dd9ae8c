"""The last observations of each series."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from .._tables._panel import Panel
from .._utils._by_series import BySeries
from .._utils._state import stored
from .._utils._types import Floats, Ints, Mask
from ._model import Revision

# Enough changes for their size to be known to about a tenth.
_N_KEPT = 40


@stored("last values")
@dataclass(frozen=True)
class LastValues(BySeries):
    """The last observations before each series' cutoff, or before some origins.

    Attributes
    ----------
    values, ages : ndarray of shape (n, n_targets, n_kept)
        Oldest first, after any NaN. An age counts the steps back from the last one.
    first_age : ndarray of shape (n, n_targets)
        The age of the very first observation, or NaN.
    """

    values: Floats
    ages: Floats
    first_age: Floats

    series_axes: ClassVar[dict[str, int]] = {"values": 0, "ages": 0, "first_age": 0}

    @classmethod
    def none(cls, n_series: int, n_targets: int) -> Self:
        blank = np.full((n_series, n_targets, _N_KEPT), np.nan)
        return cls(blank, blank.copy(), blank[..., 0].copy())

    @staticmethod
    def of(panel: Panel, targets: list[int]) -> "LastValues":
        return LastValues.none(0, len(targets)).update(panel, targets)

    @classmethod
    def unknown(cls, n_series: int, n_targets: int) -> Self:
        """Series of which nothing was kept, though they are not young."""
        blank = cls.none(n_series, n_targets)
        blank.first_age[:] = np.inf
        return blank

    @classmethod
    def of_rows(cls, values: Floats) -> Self:
        """A quick stand-in for one series, that takes its values to be consecutive."""
        last = cls.none(1, len(values))
        for kept, own in zip(last.values[0], values, strict=True):
            own = own[~np.isnan(own)][-_N_KEPT:]
            kept[_N_KEPT - len(own) :] = own
        last.ages[:] = np.arange(_N_KEPT)[::-1]
        return last

    @property
    def n_missing(self) -> Ints:
        """How many steps have passed since the last observation, if there was one."""
        return np.nan_to_num(self.ages[..., -1]).astype(np.intp)

    def is_younger(self, n_steps: int) -> Mask:
        """Whether some target has been observed for fewer steps than this."""
        return np.nan_to_num(self.first_age + 1).min(axis=1) < n_steps

    def take(self, chosen: Ints | Mask) -> "LastValues":
        return LastValues(
            self.values[chosen], self.ages[chosen], self.first_age[chosen]
        )

    def windows(self, codes: Ints) -> Floats:
        """The values of these series, of shape (n_targets, n_series, n_kept)."""
        return self.values[codes].swapaxes(0, 1)

    def after(self, panel: Panel, targets: list[int], rows: Ints) -> "LastValues":
        """The last observations as they stand just after each of these later rows."""
        series, steps = panel.series_of(rows), panel.steps()
        seen, slots = self.take(panel.codes[series]), np.arange(_N_KEPT)
        now = steps[rows, None]
        seen.ages[:] += now[..., None] + 1
        seen.first_age[:] += now + 1
        for target, column in enumerate(panel.values[targets]):
            observed = np.flatnonzero(~np.isnan(column))
            if not len(observed):
                continue
            start = observed.searchsorted(panel.bounds[series])[:, None]
            n_new = observed.searchsorted(rows, side="right")[:, None] - start
            old = slots + n_new
            new = observed.take(start + old - _N_KEPT, mode="clip")
            for kept, later in (
                (seen.values, column[new]),
                (seen.ages, now - steps[new]),
            ):
                moved = np.take_along_axis(kept[:, target], old.clip(0, _N_KEPT - 1), 1)
                kept[:, target] = np.where(old < _N_KEPT, moved, later)
            first = np.where(
                n_new, now - steps[observed.take(start, mode="clip")], np.nan
            )
            seen.first_age[:, target] = np.fmax(seen.first_age[:, target], first[:, 0])
        return seen

    def update(self, panel: Panel, targets: list[int]) -> "LastValues":
        n_seen = len(self.values)
        grown = self.none(max(n_seen, panel.codes.max() + 1), len(targets))
        grown.write(slice(n_seen), self)
        grown.write(panel.codes, grown.after(panel, targets, panel.bounds[1:] - 1))
        return grown

    def revise(self, revision: Revision, targets: list[int]) -> "LastValues":
        revised = self.take(np.arange(len(self.values)))
        for code, age, row in zip(
            *revision[:2], revision.values[targets].T, strict=True
        ):
            for values, ages, value in zip(
                revised.values[code], revised.ages[code], row, strict=True
            ):
                both = np.array([[*values, value], [*ages, age]])
                both[:, np.append(ages == age, np.isnan(value))] = np.nan
                values[:], ages[:] = both[:, both[1].argsort()[_N_KEPT - 1 :: -1]]
        revised.first_age[:] = np.fmax(self.first_age, np.fmax.reduce(revised.ages, 2))
        return revised

    def write(self, chosen: slice | Ints | Mask, other: "LastValues") -> None:
        """Overwrite some entries in place. Use it only on a fresh copy."""
        self.values[chosen], self.ages[chosen] = other.values, other.ages
        self.first_age[chosen] = other.first_age

    def step_size(self) -> tuple[Floats, Ints]:
        """The root mean square of the changes in one step, and how many are known."""
        changes = np.diff(self.values) / np.sqrt(-np.diff(self.ages))
        count = (~np.isnan(changes)).sum(axis=-1)
        total = np.hypot.reduce(np.nan_to_num(changes), axis=-1)
        return total / np.sqrt(np.maximum(count, 1)), count
