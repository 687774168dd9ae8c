"""What the candidates are told about the series that they fit."""

from typing import NamedTuple


class Task(NamedTuple):
    """The horizon, the seasons and the usual length of a group of series.

    Attributes
    ----------
    periods : tuple of int
        Shortest first.
    year : float or None
        The steps in a year, if the stamps tell.
    seed : int
        For the choice of training rows.
    """

    horizon: int
    periods: tuple[int, ...]
    year: float | None
    seed: int
    length: int = 0

    def of_length(self, length: int) -> "Task":
        """The task for series of this length, less the periods too long for them."""
        periods = tuple(each for each in self.periods if 1.6 * each <= length)
        # A single cycle is still better than none.
        periods = periods or tuple(each for each in self.periods[:1] if each <= length)
        return self._replace(periods=periods, length=length)

    @property
    def period(self) -> int:
        """The main period: the day in (day, week) and in (hour, day, week). Else 1."""
        return self.periods[-2:][0] if self.periods else 1

    @property
    def longest(self) -> int:
        return self.periods[-1] if self.periods else 1

    def exact(self, period: int) -> float:
        """The length of a cycle, which for a year is no whole number of steps."""
        is_year = self.year is not None and period > 24 and abs(self.year - period) < 1
        return self.year if self.year and is_year else float(period)
